"""The grid operator. Its only input is frequency, unless it is told a class's size anew."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from device import crowd, cycle
from device.controller import MOST_REQUEST
from sim_grid import kinds
from sim_grid.kernels.jit import kernel
from sim_grid.kernels.steering import reset_crowd
from sim_grid.kinds import BENCHMARK_FLEETS, Spec
from sim_grid.kinds.mix import Mix
from sim_grid.loop.blocks import high_pass, low_pass
from sim_grid.loop.design import LoopDesign

_steer_crowd = kernel(crowd.steer)


@dataclass(frozen=True)
class Orders:
    """MW are positive when a resource is to absorb surplus."""

    fast_mw: float
    slow_mw: float
    asked_mw: dict[str, float]  # by class
    requests: dict[str, float]  # the numbers to broadcast: asked_mw over the class's mean power


def mean_power_w(spec: Spec) -> float:
    """Return a typical appliance's mean power as a plain thermostat."""
    off_s, on_s = spec.natural_runs_s()
    return spec.power_w * on_s / (off_s + on_s)


class NominalCrowd:
    """The operator's picture of a class: the controller's crowd model, for a typical appliance."""

    def __init__(self, spec: Spec, step_s: int) -> None:
        off_s, on_s = spec.natural_runs_s()
        bend = spec.natural_bend()
        self._cycle = np.zeros(cycle.CYCLE_SIZE, np.float32)
        self._crowd = np.zeros(crowd.CROWD_SIZE, np.float32)
        limits = (spec.min_off_s, spec.min_on_s, spec.max_starts_per_hour)
        self.serves = cycle.describe(self._cycle, off_s, on_s, bend, step_s, *limits)  # type: ignore[arg-type]
        reset_crowd(self._crowd, self._cycle)

    def feasible(self, request: float) -> float:
        return float(crowd.feasible(self._crowd, request))  # type: ignore[arg-type]

    def request_for(self, response: float) -> float:
        return response

    def step(self, request: float) -> float:
        """Return the response that the class should give."""
        _steer_crowd(self._crowd, self._cycle, np.float32(request))
        return float(crowd.response(self._crowd))  # type: ignore[arg-type]


def _model_of(spec: Spec, step_s: int) -> NominalCrowd:
    """A kind's own model has the same methods."""
    return kinds.kind(spec.kind).nominal(spec, step_s) or NominalCrowd(spec, step_s)


class NominalMix:
    """A crowd for each group of a class, weighted by mean power. All hear the same request."""

    def __init__(self, mix: Mix, step_s: int) -> None:
        total_w = sum(share * mean_power_w(spec) for spec, share in mix)
        groups = [(_model_of(s, step_s), share * mean_power_w(s) / total_w) for s, share in mix]
        self._groups = [(model, weight) for model, weight in groups if model.serves]
        self._note_ranges()

    def feasible(self, response: float) -> float:
        return min(max(response, self._responses[0]), self._responses[-1])

    def request_for(self, response: float) -> float:
        """Ask for more when some groups are spent, so that the others make up for them."""
        return float(np.interp(response, self._responses, self._requests))

    def step(self, request: float) -> float:
        response = sum(weight * model.step(request) for model, weight in self._groups)
        self._note_ranges()
        return response

    def _note_ranges(self) -> None:
        """Tabulate the response, which bends wherever a group reaches its limit."""
        ranges = [
            (model.feasible(-MOST_REQUEST), model.feasible(MOST_REQUEST), weight)
            for model, weight in self._groups
        ]
        self._requests = sorted(end for low, high, _ in ranges for end in (low, high)) or [0.0]
        self._responses = [
            sum(weight * min(max(request, low), high) for low, high, weight in ranges)
            for request in self._requests
        ]


def _nominal(typical: Spec | Mix, step_s: int) -> NominalCrowd | NominalMix:
    mix = [(typical, 1.0)] if isinstance(typical, Spec) else typical
    first = _model_of(mix[0][0], step_s)
    return first if len(mix) == 1 and first.serves else NominalMix(mix, step_s)


class Operator:
    """The paper's PI compensator, and the split of its output by frequency band.

    `class_mw` is the mean power that the operator assumes for each class, and `specs` a typical
    appliance of each, or a mix of them. Below the cut-off, each kind takes its band in turn, the
    quickest first, and generation takes the rest. With `hand_over`, what a class cannot deliver is
    offered to the others, and what none can goes to the fast resource. A class of 0 MW is always
    handed over.
    """

    def __init__(
        self,
        design: LoopDesign,
        step_s: int,
        class_mw: Mapping[str, float],
        hand_over: bool = True,
        specs: Mapping[str, Spec | Mix] = BENCHMARK_FLEETS,
    ) -> None:
        present = [k for k in kinds.KINDS if k.default_mw > 0 or class_mw.get(k.name, 0.0) > 0]
        self.class_mw = {kind.name: class_mw.get(kind.name, 0.0) for kind in present}
        self._design, self._step_s = design, step_s
        self._integral_mw_s = self._last_deviation_mw = 0.0
        self._for_loads = low_pass(design.cutoff_rad_s, step_s)
        bands = {kind.name: kind.band(design) for kind in present}
        self._bands = dict(sorted(bands.items(), key=lambda item: -item[1].floor_rad_s))
        self._filters = {kind: high_pass(band.floor_rad_s, step_s) for kind, band in bands.items()}
        served = [kind for kind in self._bands if hand_over and self.class_mw[kind] > 0]
        self._crowds = {kind: _nominal(specs[kind], step_s) for kind in served}

    def resize(self, kind: str, size_mw: float) -> None:
        """Correct a class's mean power, and with it the gain from MW to its request."""
        if not (size_mw > 0 and self.class_mw[kind] > 0):
            raise ValueError(f"only a class above 0 MW can be resized, and not to {size_mw!r}")
        self.class_mw[kind] = size_mw

    def step(self, deviation_mw: float, usual_shares: Mapping[str, float] | None = None) -> Orders:
        """`usual_shares` is the forecast of a class's power now, as a share of its mean."""
        design, usual = self._design, usual_shares or {}
        self._now_mw = {kind: mw * usual.get(kind, 1.0) for kind, mw in self.class_mw.items()}
        self._integral_mw_s += (deviation_mw + self._last_deviation_mw) / 2 * self._step_s
        self._last_deviation_mw = deviation_mw
        total_mw = design.gain_k * (deviation_mw + design.beta_rad_s * self._integral_mw_s)
        slow_mw, band_mw = self._for_loads.step(total_mw), dict.fromkeys(self.class_mw, 0.0)
        for kind, band in self._bands.items():
            in_band_mw = self._filters[kind].step(slow_mw)
            band_mw[kind] = band.share * in_band_mw
            slow_mw -= in_band_mw

        asked_mw = self._allot(band_mw)
        fast_mw, requests = total_mw - slow_mw, {}
        for kind, size_mw in self._now_mw.items():
            if size_mw > 0:
                model, wanted = self._crowds.get(kind), asked_mw[kind] / size_mw
                request = model.request_for(wanted) if model else wanted
                requests[kind] = min(max(request, -MOST_REQUEST), MOST_REQUEST)
                fast_mw -= size_mw * model.step(requests[kind]) if model else asked_mw[kind]
        return Orders(fast_mw, slow_mw, asked_mw, requests)

    def _allot(self, band_mw: dict[str, float]) -> dict[str, float]:
        """Give each class what it can take of its own band, then of what the others left over."""
        asked_mw = {kind: self._feasible_mw(kind, band_mw[kind]) for kind in band_mw}
        left_mw = sum(band_mw.values()) - sum(asked_mw.values())
        for kind in self._crowds:
            if self._bands[kind].share == 1:
                more_mw = self._feasible_mw(kind, asked_mw[kind] + left_mw) - asked_mw[kind]
                asked_mw[kind] += more_mw
                left_mw -= more_mw
        return asked_mw

    def _feasible_mw(self, kind: str, wanted_mw: float) -> float:
        size_mw, model = self._now_mw[kind], self._crowds.get(kind)
        if model is None:
            return wanted_mw if size_mw > 0 else 0.0
        return size_mw * model.feasible(wanted_mw / size_mw)
