"""Disturbance rejection in time."""

import numpy as np

from demand_dispatch.paper.findings import Claim, Plate, Section, paper_loop
from demand_dispatch.paper.inputs import Inputs
from demand_dispatch.report import bode, charts
from demand_dispatch.report.units import number
from demand_dispatch.signal_source import Signal
from sim_grid.analysis.loop import Floats, faded_in
from sim_grid.studies.scores import rms

TITLE = "8. Disturbance rejection in time"
PLATES = ("rejection",)

_STEP_S = 10
_RUN_S = 86_400
_CLOSE_UP_S = 3 * 3600
_RINGING, _BEST = ("lead", 0.007), ("inverse", 0.013)
# The stable designs that the paper reports on.
_TRIED = (("none", 0.003), ("lead", 0.003), ("lead", 0.005), _RINGING, _BEST)

Design = tuple[str, float]


def section(inputs: Inputs) -> Section:
    source = inputs.disturbance
    time_s, values = source.at_step(_STEP_S, _RUN_S)
    surplus_mw = faded_in(values, _STEP_S)
    runs = {design: paper_loop(*design).simulate(surplus_mw, _STEP_S) for design in _TRIED}
    deviation = {design: rms(run[0]) for design, run in runs.items()}
    fast = {design: rms(run[1]) for design, run in runs.items()}
    least = min(deviation, key=lambda design: deviation[design])
    cheapest = min(fast, key=lambda design: fast[design])
    lead_share = max(deviation["lead", 0.003], deviation["lead", 0.005]) / (rms(surplus_mw) or 1)
    (damping, period_s), (best_damping, _) = _least_damped(_RINGING), _least_damped(_BEST)
    both = f"{number(deviation[_BEST], 'MW')} against {number(deviation[_RINGING], 'MW')}"
    claims = [
        Claim(
            "lead-rejects",
            "With lead, rejection is very good up to ω_co = 0.005.",
            "The deviation is under 5 % of the disturbance, in rms",
            f"{100 * lead_share:.1f} % at most",
            lead_share < 0.05,
        ),
        Claim(
            "lead-oscillates",
            "Lead at 0.007 oscillates, from a resonance of the closed loop.",
            "A pole has a damping ratio under 0.1, and the deviation exceeds that at 0.005",
            f"Damping {damping:.3f}, period {period_s / 60:.1f} min; "
            f"{number(deviation[_RINGING], 'MW')} against {number(deviation['lead', 0.005], 'MW')}",
            damping < 0.1 and deviation[_RINGING] > deviation["lead", 0.005],
        ),
        Claim(
            "inverse-cures",
            "Inverse at 0.013 does not oscillate, and rejects better than lead at 0.007.",
            "The least damping of a pole under 0.05 rad/s is over 0.3, and the deviation is less",
            f"Damping {best_damping:.2f}; {both}",
            best_damping > 0.3 and deviation[_BEST] < deviation[_RINGING],
        ),
        Claim(
            "inverse-best",
            "Inverse at 0.013 rejects best of all the designs tried.",
            "It has the least rms deviation in the table below",
            f"{number(deviation[_BEST], 'MW')}; the least is {number(deviation[least], 'MW')} "
            f"({_name(least)}). The least fast power is used by {_name(cheapest)}",
            least == _BEST,
        ),
    ]
    table = [["Pre-filter", "ω_co (rad/s)", "Deviation, rms", "Fast resource, rms"]] + [
        [d[0], f"{d[1]}", number(deviation[d], "MW"), number(fast[d], "MW")] for d in _TRIED
    ]
    plate = _plate(source, time_s, surplus_mw, {design: run[0] for design, run in runs.items()})
    opening = f"The first day of {source.name}, faded in over an hour, at ρ = 1."
    return Section(TITLE, opening, claims, [plate], table)


def _name(design: Design) -> str:
    return f"{design[0]} at {design[1]}"


def _least_damped(design: Design) -> tuple[float, float]:
    """The damping ratio and period of the pole that rings most, below the crossover."""
    poles = paper_loop(*design).poles
    poles = poles[np.abs(poles) < 0.05]
    pole = poles[np.argmin(-poles.real / np.abs(poles))]
    return -pole.real / abs(pole), 2 * np.pi / abs(pole)


def _plate(
    source: Signal, time_s: Floats, surplus_mw: Floats, deviations_mw: dict[Design, Floats]
) -> Plate:
    figure, (given, ringing, best, close) = charts.panels(4, height_inches=1.6, share_x=False)
    best.sharey(ringing)
    steps = _CLOSE_UP_S // _STEP_S
    peak = int(np.abs(deviations_mw[_RINGING]).argmax())
    first = max(min(peak - steps // 3, len(time_s) - steps), 0)
    window = slice(first, first + steps)
    time = charts.time_axis(close, time_s)
    charts.name_panel(given, source.marked("Disturbance D"), "MW")
    charts.line(given, time, surplus_mw, "disturbance")
    charts.name_panel(close, "Both, around the largest swing", "MW")
    for axes, design in ((ringing, _RINGING), (best, _BEST)):
        colour, label = bode.PREFILTER_COLOURS[design[0]], _name(design).capitalize()
        charts.name_panel(axes, f"Deviation Y, {_name(design)} rad/s", "MW")
        bode.curve(axes, time, deviations_mw[design], colour, linewidth=0.8)
        bode.curve(close, time[window], deviations_mw[design][window], colour, label)
    numbers = {"time_s": time_s, "disturbance_mw": surplus_mw}
    numbers |= {f"{name}_{cutoff}_deviation_mw": y for (name, cutoff), y in deviations_mw.items()}
    caption = "The deviation is in MW of imbalance, as the paper's G_p gives it."
    return Plate("rejection", figure, caption, numbers)
