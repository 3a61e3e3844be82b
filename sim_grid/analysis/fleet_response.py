"""The frequency response of a randomized fleet, measured by broadcasting a sum of sines."""

from typing import NamedTuple

import numpy as np

from sim_grid import kinds
from sim_grid.analysis import parts
from sim_grid.analysis.loop import Complexes, Floats
from sim_grid.fleet import Fleet
from sim_grid.kinds import BENCHMARK_FLEETS
from sim_grid.loop.linear_design import LinearDesign, LoadModel

# Cycles in one period. All are odd, so the fleet's even-order distortion falls between them.
_HARMONICS = np.array([3, 5, 7, 11, 17, 23, 29, 37, 47, 61, 83, 113, 173])
_SETTLING_SHARE = 0.25
_MEAN_FIELD_AMPLITUDE = 0.03


class FleetResponse(NamedTuple):
    """Gains from the request to the change in power, both as fractions of the fleet's mean."""

    omega_rad_s: Floats
    measured: Complexes
    noise: Floats  # the rms size of what the fleet does at neighbouring, silent frequencies
    stand_in: Complexes  # the paper's M G; 1 for the mean-field pre-filter


def stand_in(kind: str, prefilter: str) -> LoadModel:
    """The paper's model of this class under a board's pre-filter."""
    paper: LoadModel = getattr(LinearDesign(), kind)
    name = "ideal" if prefilter == "mean-field" else prefilter
    return LoadModel(paper.resonance_rad_s, paper.lead_tau_s, paper.lead_alpha, name)


def stand_in_response(load: LoadModel, omega_rad_s: Floats) -> Complexes:
    filtered = parts.response(parts.prefilter(load), omega_rad_s)
    return filtered * parts.response(parts.load_model(load), omega_rad_s)


def measure_fleet(kind: str, prefilter: str, count: int, seed: int) -> FleetResponse:
    """Run `count` appliances of the benchmark fleet `kind` for one period, once it has settled."""
    step_s, period_s, amplitude = kinds.kind(kind).sine_trial
    omega = 2 * np.pi * _HARMONICS / period_s
    load = stand_in(kind, prefilter)
    if prefilter == "mean-field":
        amplitude = _MEAN_FIELD_AMPLITUDE
    amplitudes = amplitude / np.abs(parts.response(parts.prefilter(load), omega))
    steps = period_s // step_s
    time_s = np.arange(-round(_SETTLING_SHARE * steps), steps) * step_s
    # Schroeder's phases keep the sum's peaks low.
    phases = np.pi * np.arange(len(omega)) ** 2 / len(omega)
    requests = np.sin(np.outer(time_s, omega) + phases) @ amplitudes

    settings = {"prefilter": prefilter}
    fleet = Fleet(BENCHMARK_FLEETS[kind], count, step_s=step_s, seed=seed, controller=settings)
    if fleet.kind.learns:
        fleet.warm_up()
    power_w = fleet.run(requests)[-steps:]
    asked = np.fft.rfft(requests[-steps:])[_HARMONICS]
    given = np.fft.rfft(power_w / power_w.mean() - 1)
    beside = np.hypot(np.abs(given[_HARMONICS - 1]), np.abs(given[_HARMONICS + 1])) / np.sqrt(2)
    return FleetResponse(
        omega, given[_HARMONICS] / asked, beside / np.abs(asked), stand_in_response(load, omega)
    )
