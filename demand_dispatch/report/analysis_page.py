"""What `analyze` says and leaves: a summary, analysis.html and response.csv."""

import math
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

from demand_dispatch.report import bode, charts
from demand_dispatch.report.files import write_csv
from demand_dispatch.report.page import Headline, Page
from demand_dispatch.report.units import duration, number
from demand_dispatch.signal_source import Signal
from sim_grid.analysis import Analysis, LinearDesign, LinearLoop, measures, parts
from sim_grid.analysis.loop import SLOWEST_DECAY_RAD_S, Floats

_PLOTTED_DECADES = (-5, 1)
_SWEPT_CUTOFFS = 60


def summary(design: LinearDesign, found: Analysis, source: Signal) -> list[str]:
    rows = _rows(found, source)
    return [f"{_verdict(found)} {_knobs(design)}", *(f"  {name:<26}{text}" for name, text in rows)]


def write_response(path: Path, loop: LinearLoop) -> None:
    omega = frequencies_rad_s(loop)
    columns = {"omega_rad_s": omega}
    for name, gain in loop.at(omega)._asdict().items():
        columns |= {f"{name}_db": bode.decibels(gain), f"{name}_deg": bode.phase_deg(gain)}
    write_csv(path, columns)


def write_page(path: Path, loop: LinearLoop, found: Analysis, source: Signal) -> None:
    page = Page("One design, in the paper's linear model", _knobs(loop.design))
    page.notice(_verdict(found), alarm=not found.ms <= measures.SAFE_MS)
    for text in source.notes:
        page.notice(text)
    if found.stable:
        page.headlines(
            [
                Headline("Peak sensitivity", number(found.ms), "M_S"),
                Headline("Phase margin", _margin(found.phase_margin_deg, "°"), "the least"),
                Headline("Cost J", number(found.j_mw, "MW"), source.marked("fast resource, rms")),
                Headline("Highest safe cut-off", _limit(found.safe_cutoff_rad_s, ""), "rad/s"),
            ]
        )
    page.table(["Measure", "Value"], _rows(found, source), text_columns=2)
    page.heading("The open loop")
    page.figure(
        open_loop_figure(loop), "Where the loads lag, they cancel the fast resource and L dips."
    )
    if found.stable:
        page.heading("The closed loop")
        page.figure(
            closed_loop_figure(loop),
            "M_S is the peak of the first panel, and M_a that of the last.",
        )
    _cutoffs(page, loop.design, found, source)
    _blocks(page, loop.design)
    page.write(path)


def _knobs(design: LinearDesign) -> str:
    name = design.fridge.prefilter_name
    alpha = f" (alpha {design.fridge.inverse_alpha:g})" if name == "inverse" else ""
    loop = design.loop
    return f"Pre-filter {name}{alpha}, cut-off {loop.cutoff_rad_s:g} rad/s, rho {loop.rho:g}."


def _verdict(found: Analysis) -> str:
    if found.stable:
        return "Stable." if found.ms <= measures.SAFE_MS else "Stable, but with little margin."
    if found.growth_rate_per_s <= SLOWEST_DECAY_RAD_S:
        return "Not stable: a pole lies on the imaginary axis."
    return f"Unstable: a swing doubles every {_doubling(found.growth_rate_per_s)}."


def _doubling(growth_rate_per_s: float) -> str:
    doubling_s = math.log(2) / growth_rate_per_s
    return duration(doubling_s) if doubling_s >= 1 else number(doubling_s, "s")


def _rows(found: Analysis, source: Signal) -> list[tuple[str, str]]:
    rows = []
    if found.stable:
        rows = [
            ("Peak sensitivity M_S", f"{found.ms:.4g}"),
            ("Peak fast response M_a", f"{found.ma:.4g}"),
            ("Gain may rise by", _margin(found.gain_margin, " times")),
            ("Gain may fall by", _margin(found.gain_reduction_margin, " times")),
            ("Phase margin", _margin(found.phase_margin_deg, " degrees")),
            ("Cost J", f"{number(found.j_mw, 'MW rms')} ({source.name})"),
        ]
    return [
        *rows,
        ("Crossover", number(found.crossover_rad_s, "rad/s")),
        ("Gain K", "n/a" if math.isnan(found.gain_k) else f"{found.gain_k:g}"),
        ("Highest stable cut-off", _limit(found.stable_cutoff_rad_s)),
        ("Highest safe cut-off", f"{_limit(found.safe_cutoff_rad_s)} (M_S up to 2)"),
    ]


def _margin(value: float, unit: str) -> str:
    return "any amount" if value == math.inf else number(value) + unit


def _limit(cutoff_rad_s: float, unit: str = "rad/s") -> str:
    if math.isnan(cutoff_rad_s):
        return "none"
    if cutoff_rad_s == math.inf:
        return "no limit"
    # Rounded down, so that the figure shown is itself within the limit.
    last_digit = 10 ** (math.floor(math.log10(cutoff_rad_s)) - 2)
    return number(math.floor(cutoff_rad_s / last_digit) * last_digit, unit)


def frequencies_rad_s(loop: LinearLoop) -> Floats:
    """The paper's range, widened to hold any pole outside it."""
    sizes = np.abs(loop.poles)
    sizes = sizes[sizes > SLOWEST_DECAY_RAD_S]
    low = min(10.0 ** _PLOTTED_DECADES[0], sizes.min() / 3)
    high = max(10.0 ** _PLOTTED_DECADES[1], sizes.max() * 3)
    omega = loop.telling_frequencies_rad_s
    return omega[(omega >= low) & (omega <= high)]


def _colour(design: LinearDesign) -> str:
    return bode.PREFILTER_COLOURS[design.fridge.prefilter_name]


def open_loop_figure(loop: LinearLoop) -> Figure:
    omega = frequencies_rad_s(loop)
    gains, colour = loop.at(omega), _colour(loop.design)
    perfect = parts.response(parts.compensator(loop.design), omega) * parts.response(
        parts.grid(loop.design), omega
    )
    figure, (size, turn, loads_size, loads_turn) = charts.panels(4, height_inches=1.6)
    for axes, title, unit, view in (
        (size, "Loop L, gain", "dB", bode.decibels),
        (turn, "Loop L, phase", "Degrees", bode.phase_deg),
    ):
        charts.name_panel(axes, title, unit)
        reference = charts.COLOURS["band"]
        bode.curve(axes, omega, view(perfect), reference, "Perfect actuators", linestyle="dashed")
        bode.curve(axes, omega, view(gains.open_loop), colour, "This design")
    charts.name_panel(loads_size, "Loads H_B, gain", "dB")
    bode.curve(loads_size, omega, bode.decibels(gains.loads), colour)
    charts.name_panel(loads_turn, "Loads H_B, phase", "Degrees")
    bode.curve(loads_turn, omega, bode.phase_deg(gains.loads), colour)
    bode.frequency_axis(loads_turn)
    figure.align_ylabels()
    return figure


def closed_loop_figure(loop: LinearLoop) -> Figure:
    omega = frequencies_rad_s(loop)
    gains = loop.at(omega)
    figure, column = charts.panels(3, height_inches=1.6)
    views = {
        "Sensitivity S": gains.sensitivity,
        "Disturbance to deviation, Y/D": gains.disturbance_to_deviation,
        "Disturbance to fast resource, U_a/D": gains.disturbance_to_fast,
    }
    for axes, (title, gain) in zip(column, views.items(), strict=True):
        charts.name_panel(axes, title, "dB")
        bode.curve(axes, omega, bode.decibels(gain), _colour(loop.design))
    bode.frequency_axis(column[-1])
    figure.align_ylabels()
    return figure


def _cutoffs(page: Page, design: LinearDesign, found: Analysis, source: Signal) -> None:
    page.heading("Other cut-offs")
    own = design.loop.cutoff_rad_s
    marks = [own, *filter(math.isfinite, (found.safe_cutoff_rad_s, found.stable_cutoff_rad_s))]
    lowest, highest = measures.CUTOFF_RANGE_RAD_S
    swept = np.geomspace(min(marks) / 30, max(marks) * 4, _SWEPT_CUTOFFS)
    cutoffs = np.union1d(np.clip(swept, lowest, highest), marks)
    loops = [LinearLoop(design.varied(cutoff_rad_s=cutoff)) for cutoff in cutoffs.tolist()]
    peaks = np.array([measures.sensitivity_peak(loop) for loop in loops])
    costs = np.array([measures.cost_mw(loop, source.spectrum) for loop in loops])
    figure, (risk, cost) = charts.panels(2)
    for axes, title, unit, values, top in (
        (risk, "Peak sensitivity M_S", "Ratio", peaks, 2.5 * measures.SAFE_MS),
        (cost, source.marked("Cost J"), "MW rms", costs, 1.5 * float(np.std(source.values))),
    ):
        charts.name_panel(axes, title, unit)
        bode.curve(axes, cutoffs, values, _colour(design))
        axes.axvline(own, color=charts.COLOURS["asked"], linewidth=1, label="This design")
        if np.isnan(peaks).any():
            charts.shade(axes, cutoffs, np.isnan(peaks), "deviation", "Unstable")
        axes.set_ylim(0, top)
    risk.axhline(
        measures.SAFE_MS, color=charts.COLOURS["band"], linestyle="dashed", label="Safe limit"
    )
    bode.frequency_axis(cost)
    cost.set_xlabel("Cut-off ω_co (rad/s)")
    cost.set_xlim(cutoffs[0], cutoffs[-1])
    figure.align_ylabels()
    page.figure(figure, f"All else as in this design. Disturbance: {source.name}.")


def _blocks(page: Page, design: LinearDesign) -> None:
    page.heading("The blocks")
    loop = design.loop
    ratios = {
        "Grid G_p": parts.grid(design),
        "Compensator G_c": parts.compensator(design),
        "Low-pass H_LP": parts.sped_up(design.low_pass, loop.cutoff_rad_s),
        "High-pass H_HP": parts.sped_up(design.high_pass, loop.fridge_floor_rad_s),
        "Fridges G_tcl": parts.load_model(design.fridge),
        "Their pre-filter M_tcl": parts.prefilter(design.fridge),
        "Pool pumps G_pl": parts.load_model(design.pool),
        "Their pre-filter M_pl": parts.prefilter(design.pool),
    }
    page.table(
        ["Block", "Numerator, highest power of s first", "Denominator"],
        [
            [name, *(", ".join(f"{term:.5g}" for term in terms) for terms in ratio)]
            for name, ratio in ratios.items()
        ],
        text_columns=3,
    )
