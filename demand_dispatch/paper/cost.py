"""The mean-square cost J."""

from dataclasses import replace

import numpy as np

from demand_dispatch.paper.findings import PAPER, Claim, Plate, Section, near, paper_loop
from demand_dispatch.paper.inputs import Inputs
from demand_dispatch.report import bode, charts
from demand_dispatch.report.units import number
from demand_dispatch.signal_source import Signal
from sim_grid.analysis import LinearLoop
from sim_grid.analysis.loop import Floats, faded_in
from sim_grid.analysis.measures import cost_mw
from sim_grid.analysis.spectrum import measured_density
from sim_grid.studies.scores import rms

TITLE = "7. The mean-square cost"
PLATES = ("disturbance_spectrum", "cost")

_RHOS = np.linspace(0, 1, 11)
_CUTOFFS = {
    "lead": (0.003, 0.005, 0.007),
    "inverse": (0.003, 0.005, 0.007, 0.013),
    "ideal": (0.013,),
}
_CHECKED = (("lead", 0.003), ("lead", 0.007), ("inverse", 0.013), ("ideal", 0.013))
_MOST_RUN_STEPS = 25_000
_POOL_ALPHAS = (0.9, 0.5, 0.1, 0.01, 0.001)
_CLOSE = 0.1

Costs = dict[tuple[str, float], Floats]


def section(inputs: Inputs) -> Section:
    source = inputs.disturbance
    costs = {
        (name, cutoff): np.array(
            [cost_mw(paper_loop(name, cutoff, rho), source.spectrum) for rho in _RHOS.tolist()]
        )
        for name, cutoffs in _CUTOFFS.items()
        for cutoff in cutoffs
    }
    run_claim, table = _against_time(source, costs)
    opening = (
        "J is the rms power of the accurate, costly resource. It is computed from a model of the "
        f"disturbance: white noise through a filter of order {len(source.spectrum.weights)}, "
        f"fitted to {source.name}."
    )
    claims = [run_claim, *_cost_claims(costs), _pool_claim(source, costs)]
    return Section(TITLE, opening, claims, [_spectrum(source), _curves(source, costs)], table)


def _against_time(source: Signal, costs: Costs) -> tuple[Claim, list[list[str]]]:
    step_s = max(min(source.step_s, 60), source.duration_s / _MOST_RUN_STEPS)
    _, values = source.at_step(step_s)
    surplus_mw = faded_in(values - values.mean(), step_s)
    table = [["Pre-filter", "ω_co (rad/s)", "J from the spectrum", "J from a run in time"]]
    errors = []
    for name, cutoff in _CHECKED:
        timed_mw = rms(paper_loop(name, cutoff).simulate(surplus_mw, step_s)[1])
        fitted_mw = costs[name, cutoff][-1]
        errors.append(abs(fitted_mw / timed_mw - 1))
        table.append([name, f"{cutoff}", number(fitted_mw, "MW"), number(timed_mw, "MW")])
    claim = Claim(
        "cost-from-spectrum",
        "The spectrum gives the same J as an average over time.",
        "Within 10 %, for four designs at ρ = 1",
        f"They differ by {100 * max(errors):.1f} % at most",
        max(errors) <= _CLOSE,
    )
    return claim, table


def _cheapest(costs: Costs, name: str) -> tuple[float, float, float]:
    """The least cost of a design, with its cut-off and ρ."""
    return min(
        (float(costs[name, cutoff].min()), cutoff, float(_RHOS[costs[name, cutoff].argmin()]))
        for cutoff in _CUTOFFS[name]
    )


def _cost_claims(costs: Costs) -> list[Claim]:
    lead_mw, inverse_mw, ideal_mw = (
        costs[key][-1] for key in (("lead", 0.003), ("inverse", 0.013), ("ideal", 0.013))
    )
    least_mw, least_cutoff, least_rho = _cheapest(costs, "lead")
    _, inverse_cutoff, inverse_rho = _cheapest(costs, "inverse")
    return [
        Claim(
            "cost-lead",
            "With lead, ρ = 1 and ω_co = 0.003 is close to the cheapest choice.",
            "Within 10 % of the least J shown",
            f"{number(lead_mw, 'MW')}; the least is {number(least_mw, 'MW')}, at "
            f"ω_co = {least_cutoff} and ρ = {least_rho:g}",
            near(lead_mw, least_mw, _CLOSE),
        ),
        Claim(
            "cost-inverse",
            "With inverse, the cost is least at ω_co = 0.013.",
            "The least J shown is there",
            f"Least at ω_co = {inverse_cutoff} and ρ = {inverse_rho:g}",
            inverse_cutoff == 0.013,
        ),
        Claim(
            "cost-nearly-ideal",
            "Inverse at 0.013 is almost as cheap as ideal fridges.",
            "Within 10 %, at every ρ",
            f"{number(inverse_mw, 'MW')} against {number(ideal_mw, 'MW')} at ρ = 1",
            np.allclose(costs["inverse", 0.013], costs["ideal", 0.013], rtol=_CLOSE, atol=0),
        ),
    ]


def _pool_claim(source: Signal, costs: Costs) -> Claim:
    lead_mw, inverse_mw = costs["inverse", 0.013][-1], {}
    for alpha in _POOL_ALPHAS:
        pool = replace(PAPER.pool, prefilter="inverse", inverse_alpha=alpha)
        inverse_mw[alpha] = cost_mw(LinearLoop(replace(PAPER, pool=pool)), source.spectrum)
    each = ", ".join(
        f"{'unstable' if np.isnan(j_mw) else number(j_mw, 'MW')} at α = {alpha}"
        for alpha, j_mw in inverse_mw.items()
    )
    return Claim(
        "pool-prefilter",
        "The pools do about as well with the inverse design as with lead.",
        "J within 10 % for some α, as the paper gives none; fridges inverse at 0.013",
        f"{number(lead_mw, 'MW')} with lead. With inverse: {each}",
        any(near(j_mw, lead_mw, _CLOSE) for j_mw in inverse_mw.values()),
    )


def _spectrum(source: Signal) -> Plate:
    fine_step_s = source.step_s / 4  # to show the straight lines between samples, as the model has
    omega, measured = measured_density(source.at_step(fine_step_s)[1], fine_step_s)
    kept = omega <= 1.5 * np.pi / source.step_s
    omega, measured = omega[kept], measured[kept]
    fitted = source.spectrum.density(omega)
    figure, (axes,) = charts.panels(1, height_inches=2.4)
    charts.name_panel(axes, source.marked("Disturbance spectrum"), "dB, 0 being 1 MW² s")
    charts.line(axes, omega, bode.power_decibels(measured), "disturbance", "Estimate", linewidth=3)
    charts.line(axes, omega, bode.power_decibels(fitted), "asked", "Fitted model")
    bode.frequency_axis(axes)
    numbers = {"omega_rad_s": omega, "measured_mw2_s": measured, "fitted_mw2_s": fitted}
    caption = (
        f"The samples are {source.step_s:g} s apart, so above {np.pi / source.step_s:.2g} rad/s "
        "the spectrum is only that of the straight lines between them. Faster content in the true "
        "disturbance would raise J most for the designs that resonate there."
    )
    return Plate("disturbance_spectrum", figure, caption, numbers)


def _curves(source: Signal, costs: Costs) -> Plate:
    figure, column = charts.panels(2, height_inches=2.3, share_y=True)
    for axes, name in zip(column, ("lead", "inverse"), strict=True):
        charts.name_panel(axes, source.marked(f"Cost J, {name} design"), "MW rms")
        ideal, label = costs["ideal", 0.013], "Ideal, ω_co = 0.013"
        bode.curve(axes, _RHOS, ideal, charts.COLOURS["ideal"], label, linewidth=5, alpha=0.4)
        for cutoff in _CUTOFFS[name]:
            colour = bode.CUTOFF_COLOURS[cutoff]
            bode.curve(axes, _RHOS, costs[name, cutoff], colour, f"ω_co = {cutoff}")
    column[-1].set_xlabel("The fridges' share ρ")
    column[-1].set_ylim(bottom=0)
    numbers = {"rho": _RHOS, **{f"{name}_{cutoff}_mw": j for (name, cutoff), j in costs.items()}}
    return Plate("cost", figure, "Cut-offs are in rad/s.", numbers)
