"""RegA and RegD, and how an operator makes such a pair from its area control error."""

import numpy as np

from demand_dispatch.paper.findings import PAPER, Claim, Plate, Section
from demand_dispatch.paper.inputs import Inputs
from demand_dispatch.report import bode, charts
from demand_dispatch.signal_source import Signal
from sim_grid.analysis import spectrum, splits
from sim_grid.analysis.loop import faded_in

TITLE = "3. Regulation signals"
PLATES = ("regulation_time", "regulation_spectra", "ace")

_SHOWN_S = 2 * 3600
_STEP_S = 2
_QUIET_ABOVE_RAD_S = 0.1
_ACE_STEP_S = 10
_ACE_RUN_S = 24 * 3600
_TIE_LINE_STYLE = {"color": "#22b8cf", "linestyle": "dashed"}


def section(inputs: Inputs) -> Section:
    pair = (inputs.rega, inputs.regd)
    slow_rad_s, fast_rad_s = (spectrum.median_frequency_rad_s(s.values, s.step_s) for s in pair)
    shares = [spectrum.share_above(s.values, s.step_s, _QUIET_ABOVE_RAD_S) for s in pair]
    lacking = "; needs `rega` and `regd`" if any(s.generated for s in pair) else ""
    too_coarse = any(np.pi / s.step_s < 2 * _QUIET_ABOVE_RAD_S for s in pair)
    coarse = "; needs a step of 15 s or less" if too_coarse else ""
    ace_claim, ace = _ace(inputs.disturbance)
    claims = [
        Claim(
            "regd-faster",
            "RegD holds higher frequencies than RegA.",
            "Its median frequency is higher",
            f"{fast_rad_s:.2g} against {slow_rad_s:.2g} rad/s{lacking}",
            None if lacking else fast_rad_s > slow_rad_s,
        ),
        Claim(
            "regulation-bandwidth",
            "Neither RegA nor RegD has much energy above 0.1 rad/s.",
            "Under 1 % of each one's variance",
            f"RegA {100 * shares[0]:.2g} %, RegD {100 * shares[1]:.2g} %{lacking}{coarse}",
            None if lacking or coarse else max(shares) < 0.01,
        ),
        ace_claim,
    ]
    opening = "PJM sends a slow signal, RegA, and a fast one, RegD."
    return Section(TITLE, opening, claims, [_in_time(*pair), _as_spectra(*pair), ace])


def _label(name: str, source: Signal) -> str:
    return f"Generated stand-in for {name}" if source.generated else name


def _in_time(rega: Signal, regd: Signal) -> Plate:
    shown_s = min(_SHOWN_S, rega.duration_s, regd.duration_s)
    (time_s, slow), (_, fast) = (source.at_step(_STEP_S, shown_s) for source in (rega, regd))
    figure, (axes,) = charts.panels(1, height_inches=2.4)
    time = charts.time_axis(axes, time_s)
    charts.name_panel(axes, "Regulation signals in time", "Signal (as given; ±1 at PJM)")
    charts.line(axes, time, fast, "fast", _label("RegD", regd))
    charts.line(axes, time, slow, "slow", _label("RegA", rega), linewidth=1.8)
    numbers = {"time_s": time_s, "rega": slow, "regd": fast}
    return Plate(
        "regulation_time", figure, f"The start of {rega.name}, and of {regd.name}.", numbers
    )


def _as_spectra(rega: Signal, regd: Signal) -> Plate:
    figure, (axes,) = charts.panels(1, height_inches=2.4)
    charts.name_panel(axes, "Power spectral density", "dB, 0 being 1 signal² s")
    numbers: dict[str, list] = {"signal": [], "omega_rad_s": [], "density_s": []}
    for name, source, thing in (("RegD", regd, "fast"), ("RegA", rega, "slow")):
        omega, density = spectrum.measured_density(source.values, source.step_s)
        level = bode.power_decibels(density)
        charts.line(axes, omega, level, thing, _label(name, source), linewidth=1.5)
        numbers["signal"] += [name] * len(omega)
        numbers["omega_rad_s"] += omega.tolist()
        numbers["density_s"] += density.tolist()
    bode.frequency_axis(axes)
    return Plate("regulation_spectra", figure, "Welch's estimate, over all that was read.", numbers)


def _ace(disturbance: Signal) -> tuple[Claim, Plate]:
    time_s, surplus_mw = disturbance.at_step(_ACE_STEP_S, _ACE_RUN_S)
    run = splits.regulation(PAPER, faded_in(surplus_mw, _ACE_STEP_S), _ACE_STEP_S)
    figure, (errors, slow, fast) = charts.panels(3)
    shown = slice(3 * _SHOWN_S // _ACE_STEP_S)
    time = charts.time_axis(fast, time_s[shown])
    charts.name_panel(errors, disturbance.marked("Area control error"), "MW")
    charts.line(errors, time, run.ace_mw[shown], "asked", "ACE")
    charts.line(errors, time, run.frequency_mw[shown], "deviation", "Frequency term", linewidth=2)
    charts.line(errors, time, run.tie_line_mw[shown], "band", "Tie-line error", **_TIE_LINE_STYLE)
    charts.name_panel(slow, "After the PI compensator", "MW")
    charts.line(slow, time, run.total_mw[shown], "disturbance", "Whole signal U")
    charts.line(slow, time, run.slow_mw[shown], "slow", "Slow signal", linewidth=1.8)
    charts.name_panel(fast, "What the slow signal leaves", "MW")
    charts.line(fast, time, run.fast_mw[shown], "fast", "Fast signal")
    error_mw = np.abs(run.slow_mw + run.fast_mw - run.total_mw).max()
    slow_rad_s, fast_rad_s = (
        spectrum.median_frequency_rad_s(values, _ACE_STEP_S)
        for values in (run.slow_mw, run.fast_mw)
    )
    claim = Claim(
        "ace-split",
        "A slow and a fast signal come from passing ACE through a PI compensator and splitting it.",
        "The two add up to the whole within 1 W, and the fast one's median frequency is higher",
        f"Largest error {error_mw * 1e6:.1g} W; "
        f"medians {slow_rad_s:.2g} and {fast_rad_s:.2g} rad/s",
        error_mw < 1e-6 and slow_rad_s < fast_rad_s,
    )
    caption = (
        "Our construction, as the paper gives no model: two of its grids share a tie line, and one "
        "is disturbed and regulated. Being alike, they make the two terms of ACE nearly equal. The "
        f"split is at {splits.HIGH_CORNER_RAD_S:g} rad/s. Disturbance: {disturbance.name}."
    )
    return claim, Plate("ace", figure, caption, {"time_s": time_s, **run._asdict()})
