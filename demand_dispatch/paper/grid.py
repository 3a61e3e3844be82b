"""The grid model: its response to an outage, and the loop's margins as its speed varies."""

import math
from dataclasses import replace

import control
import numpy as np

from demand_dispatch.paper.findings import PAPER, Claim, Plate, Section, near, paper_loop
from demand_dispatch.paper.inputs import Inputs
from demand_dispatch.report import bode, charts
from sim_grid.analysis import LinearDesign, LinearLoop, Ratio, measures, parts
from sim_grid.loop.linear_design import CROSSOVER_RAD_S

TITLE = "1. The grid"
PLATES = ("outage", "margins")

_OUTAGE_MW = 1000
_NATURAL_RAD_S = np.linspace(0.2, 1, 17)
_DESIGNS = (("ideal", 0.013), ("lead", 0.005), ("inverse", 0.013))


def section(_: Inputs) -> Section:
    pole = LinearLoop(PAPER).grid.poles()[0]
    natural_rad_s, damping = abs(pole), -pole.real / abs(pole)
    outage_claim, outage = _outage(natural_rad_s, damping)
    margins_claim, margins = _margins(natural_rad_s)
    crossovers = measures.margins(paper_loop("ideal", 0.013)).crossovers_rad_s
    claims = [
        Claim(
            "grid-poles",
            "The ERCOT model has ω_n = 0.3834 rad/s and ζ = 0.6256.",
            "Both within 0.5 %",
            f"ω_n = {natural_rad_s:.4f} rad/s, ζ = {damping:.4f}",
            near(natural_rad_s, 0.3834, 0.005) and near(damping, 0.6256, 0.005),
        ),
        outage_claim,
        Claim(
            "crossover",
            "The loop's gain crosses 1 just once, at 0.05 rad/s.",
            "With ideal fridges: one crossing, within 0.5 %",
            f"K = {PAPER.loop.gain_k:g}; crosses at "
            f"{', '.join(f'{omega:.4f}' for omega in crossovers)} rad/s",
            len(crossovers) == 1 and near(crossovers[0], CROSSOVER_RAD_S, 0.005),
        ),
        margins_claim,
    ]
    opening = "G_p turns a surplus of power into frequency. A PI compensator closes the loop."
    return Section(TITLE, opening, claims, [outage, margins])


def _outage(natural_rad_s: float, damping: float) -> tuple[Claim, Plate]:
    grid, time_s = parts.grid(PAPER), np.linspace(0, 40, 401)
    hz_per_unit = -_OUTAGE_MW * 0.1 / PAPER.loop.mw_per_tenth_hz
    whole, without_zero = (
        np.asarray(control.step_response(parts.state_space(ratio), time_s).outputs)
        for ratio in (grid, Ratio(grid.numerator[-1:], grid.denominator))
    )
    figure, (axes,) = charts.panels(1, height_inches=2.4)
    title = f"Outage: ω_n = {natural_rad_s:.4f} rad/s, ζ = {damping:.4f}"
    charts.name_panel(axes, title, "Frequency deviation (Hz)")
    charts.line(axes, time_s, whole * hz_per_unit, "deviation", "G_p", linewidth=1.8)
    charts.line(
        axes, time_s, without_zero * hz_per_unit, "band", "Without its zero", linestyle="dashed"
    )
    axes.set_xlabel("Time (s)")
    overshoot, smooth_overshoot = (100 * (y.max() / y[-1] - 1) for y in (whole, without_zero))
    claim = Claim(
        "grid-zero",
        "The deep dip after an outage comes from the model's zero.",
        "Removing the zero more than halves the overshoot",
        f"Overshoot {overshoot:.0f} % with it, {smooth_overshoot:.0f} % without",
        smooth_overshoot < overshoot / 2,
    )
    numbers = {
        "time_s": time_s,
        "deviation_hz": whole * hz_per_unit,
        "without_zero_hz": without_zero * hz_per_unit,
    }
    caption = (
        f"{_OUTAGE_MW:,} MW is lost, and no operator acts. The scale of "
        f"{PAPER.loop.mw_per_tenth_hz:g} MW to 0.1 Hz is ours."
    )
    return claim, Plate("outage", figure, caption, numbers)


def _margins(natural_rad_s: float) -> tuple[Claim, Plate]:
    figure, (phase_axes, peak_axes) = charts.panels(2)
    charts.name_panel(phase_axes, "Phase margin", "Degrees")
    charts.name_panel(peak_axes, "Peak sensitivity M_S", "Ratio")
    peak_axes.set_xlabel("The grid's natural frequency ω_n (rad/s)")
    numbers = {"omega_n_rad_s": _NATURAL_RAD_S}
    worst_peak, least_phase_deg, least_gain = 0.0, math.inf, math.inf
    for name, cutoff_rad_s in _DESIGNS:
        design = PAPER.varied(prefilter=name, cutoff_rad_s=cutoff_rad_s)
        loops = [_with_faster_grid(design, omega / natural_rad_s) for omega in _NATURAL_RAD_S]
        found = [measures.margins(loop) for loop in loops]
        phases_deg = np.array([margins.phase_deg for margins in found])
        gains = np.array([min(margins.gain, margins.gain_reduction) for margins in found])
        peaks = np.array([measures.sensitivity_peak(loop) for loop in loops])
        label = f"{bode.PREFILTER_NAMES[name]}, ω_co = {cutoff_rad_s}"
        style = {"linewidth": 4, "alpha": 0.4} if name == "ideal" else {}
        for axes, values in ((phase_axes, phases_deg), (peak_axes, peaks)):
            bode.curve(axes, _NATURAL_RAD_S, values, bode.PREFILTER_COLOURS[name], label, **style)
        numbers |= {
            f"{name}_phase_margin_deg": phases_deg,
            f"{name}_gain_margin": gains,
            f"{name}_ms": peaks,
        }
        # numpy's forms, because they pass on the NaN of an unstable loop.
        worst_peak = float(np.max([worst_peak, *peaks]))
        least_phase_deg = float(np.min([least_phase_deg, *phases_deg]))
        least_gain = float(np.min([least_gain, *gains]))
    gain_text = "unlimited" if least_gain == math.inf else f"{least_gain:.3g} or more"
    claim = Claim(
        "grid-uncertainty",
        "The design tolerates any ω_n from 0.2 to 1 rad/s.",
        "Stable with M_S up to 2 throughout, for the three designs shown",
        f"M_S at most {worst_peak:.3f}, phase margin at least {least_phase_deg:.0f}°, "
        f"gain margin {gain_text}",
        worst_peak <= measures.SAFE_MS,
    )
    caption = "The grid's response is made faster or slower as a whole, keeping ζ; K stays fixed."
    return claim, Plate("margins", figure, caption, numbers)


def _with_faster_grid(design: LinearDesign, factor: float) -> LinearLoop:
    top, bottom = parts.sped_up(parts.grid(design), float(factor))
    loop = replace(design.loop, grid_numerator=top, grid_denominator=bottom)
    return LinearLoop(replace(design, loop=loop))
