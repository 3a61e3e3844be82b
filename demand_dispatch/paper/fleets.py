"""Beyond the paper: fleets of randomized appliances, beside its linear stand-ins for them."""

from typing import TYPE_CHECKING

import numpy as np

from demand_dispatch.paper.findings import PAPER, Claim, Plate, Section
from demand_dispatch.paper.inputs import Inputs
from demand_dispatch.report import bode, charts
from sim_grid.kinds import PLURALS

if TYPE_CHECKING:
    from sim_grid.analysis.fleet_response import FleetResponse

TITLE = "9. Randomized fleets beside the stand-ins"
PLATES = ("fleet_fridge", "fleet_pool")

_KINDS = ("fridge", "pool")  # the paper's two
_PAPERS_PREFILTERS = ("none", "lead", "inverse")
_GAIN_DB, _PHASE_DEG = 3, 30
_AGREES = f"within {_GAIN_DB} dB and {_PHASE_DEG}°"
_STAND_INS_SAY = "A second-order low-pass model describes a fleet of randomized appliances."
_FLAT_SAYS = {
    "inverse": "Inverting that second-order model at each load makes a fleet nearly ideal.",
    "mean-field": "Local filtering can make a fleet serve well, with no reply to the operator.",
}

Measured = dict[str, "FleetResponse"]


def section(inputs: Inputs) -> Section:
    if not inputs.count:
        claim = Claim("stand-ins", _STAND_INS_SAY, "None", "Left out by `count=0`", None)
        return Section(TITLE, "No fleet was measured.", [claim])

    from sim_grid.analysis.fleet_response import measure_fleet  # numba is slow to import

    fleets = {
        kind: {
            name: measure_fleet(kind, name, inputs.count, inputs.seed)
            for name in (*_PAPERS_PREFILTERS, "mean-field")
        }
        for kind in _KINDS
    }
    opening = (
        f"The paper simulates G_tcl and G_pl, not appliances. Here {inputs.count:,} simulated "
        "appliances of each kind run the board's controller and hear a sum of sines. A fleet "
        "stores energy, so it cannot follow a lasting request as a low-pass model does. The "
        "paper's pre-filters carry a gain k, chosen to match the stand-in's gain at resonance. "
        "The mean-field pre-filter is ours: it inverts a model of the crowd itself, and is "
        "compared with a gain of 1."
    )
    claims = [
        *(_resonance_claim(kind, measured["none"]) for kind, measured in fleets.items()),
        _stand_in_claim(fleets),
        *(_flat_claim(fleets, prefilter) for prefilter in _FLAT_SAYS),
    ]
    plates = [_plate(kind, measured) for kind, measured in fleets.items()]
    return Section(TITLE, opening, claims, plates, _table(fleets))


def _agreement(found: "FleetResponse") -> tuple[np.ndarray, np.ndarray]:
    """At each frequency, whether the gain agrees with the stand-in, and whether the phase does."""
    misfit = found.measured / found.stand_in
    return np.abs(bode.decibels(misfit)) <= _GAIN_DB, np.abs(
        np.angle(misfit, deg=True)
    ) <= _PHASE_DEG


def _agreeing(*responses: "FleetResponse") -> tuple[int, int]:
    both = np.concatenate([np.logical_and(*_agreement(found)) for found in responses])
    return int(both.sum()), len(both)


def _resonance_claim(kind: str, bare: "FleetResponse") -> Claim:
    from sim_grid.kinds import BENCHMARK_FLEETS

    peak_rad_s = bare.omega_rad_s[np.abs(bare.measured).argmax()]
    cycle_rad_s = 2 * np.pi / sum(BENCHMARK_FLEETS[kind].natural_runs_s())
    return Claim(
        f"{kind}-resonance",
        f"{PLURALS[kind]} resonate at the period of their own cycle.",
        "With no pre-filter, the gain peaks within a factor of 1.5 of it",
        f"Peak at {peak_rad_s:.2g} rad/s; this fleet cycles at {cycle_rad_s:.2g}, and the paper's "
        f"model at {getattr(PAPER, kind).resonance_rad_s:g}",
        1 / 1.5 <= peak_rad_s / cycle_rad_s <= 1.5,
    )


def _stand_in_claim(fleets: dict[str, Measured]) -> Claim:
    bare = [measured["none"] for measured in fleets.values()]
    agreeing, tried = _agreeing(*bare)
    leads_deg = np.angle(np.concatenate([b.measured / b.stand_in for b in bare]), deg=True)
    return Claim(
        "stand-ins",
        _STAND_INS_SAY,
        f"With no pre-filter, {_AGREES} at most frequencies",
        f"Holds at {agreeing} of {tried}. At the lowest frequency the gain is "
        f"{abs(bare[0].measured[0]):.2g} for fridges and {abs(bare[1].measured[0]):.2g} for pumps, "
        f"not 1. The fleets lead the models by a median of {np.median(leads_deg):.0f}°",
        agreeing > tried / 2,
    )


def _flat_claim(fleets: dict[str, Measured], prefilter: str) -> Claim:
    agreeing, tried = _agreeing(*(measured[prefilter] for measured in fleets.values()))
    return Claim(
        f"{prefilter}-on-fleets",
        _FLAT_SAYS[prefilter],
        f"With the {prefilter} pre-filter, {_AGREES} of the stand-in's nearly flat gain of 1 at "
        "most frequencies",
        f"Holds at {agreeing} of {tried}",
        agreeing > tried / 2,
    )


def _spans(omega_rad_s: np.ndarray, where: np.ndarray) -> str:
    if where.all() or not where.any():
        return "everywhere" if where.all() else "nowhere"
    edges = np.flatnonzero(np.diff(where.astype(int), prepend=0, append=0)).reshape(-1, 2)
    ends = [
        dict.fromkeys(f"{omega_rad_s[i]:.2g}" for i in (first, past - 1)) for first, past in edges
    ]
    return "; ".join(" to ".join(pair) for pair in ends)


def _table(fleets: dict[str, Measured]) -> list[list[str]]:
    header = ["Fleet", "Pre-filter", f"Gain holds (±{_GAIN_DB} dB), rad/s"]
    return [[*header, f"Phase holds (±{_PHASE_DEG}°), rad/s"]] + [
        [PLURALS[kind], name, *(_spans(found.omega_rad_s, where) for where in _agreement(found))]
        for kind, measured in fleets.items()
        for name, found in measured.items()
    ]


def _plate(kind: str, measured: Measured) -> Plate:
    from sim_grid.analysis.fleet_response import stand_in, stand_in_response

    figure, (size, turn) = charts.panels(2, height_inches=2.4)
    charts.name_panel(size, f"{PLURALS[kind]}, simulated: gain", "dB")
    charts.name_panel(turn, "Phase", "Degrees")
    omega = measured["none"].omega_rad_s
    fine = np.geomspace(omega[0] / 1.1, omega[-1] * 1.1, 150)
    numbers = {"omega_rad_s": omega}
    for name, found in measured.items():
        colour, label = bode.PREFILTER_COLOURS[name], bode.PREFILTER_NAMES[name]
        model = stand_in_response(stand_in(kind, name), fine)
        for axes, unit, view in ((size, "db", bode.decibels), (turn, "deg", bode.phase_deg)):
            bode.curve(axes, fine, view(model), colour, linestyle="dashed", linewidth=1)
            bode.curve(axes, omega, view(found.measured), colour, label, marker="o", markersize=4)
            numbers[f"{name}_measured_{unit}"] = view(found.measured)
            numbers[f"{name}_stand_in_{unit}"] = view(found.stand_in)
        numbers[f"{name}_noise_db"] = bode.decibels(found.noise)
    turn.plot(
        [], [], linestyle="dashed", color=charts.COLOURS["band"], label="Dashed: the stand-in, M G"
    )
    bode.frequency_axis(turn)
    caption = (
        "Dots are measured. The CSV gives the noise beside each frequency, which is greatest near "
        "resonance and falls as `count` rises."
    )
    return Plate(f"fleet_{kind}", figure, caption, numbers)
