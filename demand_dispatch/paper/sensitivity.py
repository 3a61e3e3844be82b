"""Bode plots of the loads and of the closed loop, for the lead and inverse designs."""

import control
import numpy as np

from demand_dispatch.paper.findings import PAPER, Claim, Plate, Section, near, paper_loop
from demand_dispatch.paper.inputs import Inputs
from demand_dispatch.report import bode, charts
from sim_grid.analysis import LinearLoop, parts
from sim_grid.analysis.measures import fast_peak, sensitivity_peak

TITLE = "5. Sensitivity"
PLATES = ("loads_bode", "sensitivity", "disturbance_response")

_OMEGA = np.logspace(-5, 0, 751)
_CUTOFFS = {"lead": (0.003, 0.005, 0.007), "inverse": (0.003, 0.005, 0.007, 0.013)}
_ALIKE_DB = 3

Loops = dict[tuple[str, float, int], LinearLoop]


def section(_: Inputs) -> Section:
    loops = {
        (name, cutoff, rho): paper_loop(name, cutoff, rho)
        for name, cutoffs in _CUTOFFS.items()
        for cutoff in cutoffs
        for rho in (1, 0)
    }
    plates = [
        _loads_plate(),
        _closed_loop_plate("sensitivity", loops, "sensitivity", "Sensitivity S"),
        _closed_loop_plate("disturbance_response", loops, "disturbance_to_deviation", "Y/D"),
    ]
    table = [["Pre-filter", "ω_co (rad/s)", "ρ", "M_S", "M_a"]] + [
        [name, f"{cutoff}", f"{rho}", f"{sensitivity_peak(loop):.4f}", f"{fast_peak(loop):.3f}"]
        for (name, cutoff, rho), loop in loops.items()
    ]
    claims = [*_model_claims(), *_sensitivity_claims(loops), *_rejection_claims(loops)]
    opening = (
        "Loads serve below the cut-off ω_co, and fridges take the share ρ of their band. The "
        "pre-filter named is the fridges'; pools always have the lead design."
    )
    return Section(TITLE, opening, claims, plates, table)


def _loads_plate() -> Plate:
    omega = _OMEGA[_OMEGA <= 0.1]
    figure, (size, turn) = charts.panels(2)
    charts.name_panel(size, "Loads H_B at ρ = 1, gain", "dB")
    charts.name_panel(turn, "Phase", "Degrees")
    numbers = {"omega_rad_s": omega}
    for name in ("none", "lead", "inverse"):
        gain = paper_loop(name, 0.003).at(omega).loads
        for axes, unit, values in (
            (size, "db", bode.decibels(gain)),
            (turn, "deg", bode.phase_deg(gain)),
        ):
            bode.curve(
                axes, omega, values, bode.PREFILTER_COLOURS[name], bode.PREFILTER_NAMES[name]
            )
            numbers[f"{name}_{unit}"] = values
    bode.frequency_axis(turn)
    return Plate(
        "loads_bode", figure, "Pools and fridges together, as the operator sees them.", numbers
    )


def _closed_loop_plate(plate_name: str, loops: Loops, response: str, title: str) -> Plate:
    figure, column = charts.panels(2, height_inches=2.3, share_y=True)
    panels = dict(zip(_CUTOFFS, column, strict=True))
    numbers = {"omega_rad_s": _OMEGA}
    for (name, cutoff, rho), loop in loops.items():
        gain = getattr(loop.at(_OMEGA), response)
        numbers[f"{name}_{cutoff}_rho{rho}_db"] = level = bode.decibels(gain)
        numbers[f"{name}_{cutoff}_rho{rho}_deg"] = bode.phase_deg(gain)
        style = {} if rho else {"linestyle": "dashed", "linewidth": 0.9}
        label = f"ω_co = {cutoff}" if rho else ""
        bode.curve(panels[name], _OMEGA, level, bode.CUTOFF_COLOURS[cutoff], label, **style)
    for name, axes in panels.items():
        charts.name_panel(axes, f"{title}, {name} design", "dB")
    column[-1].plot(
        [],
        [],
        linestyle="dashed",
        color=charts.COLOURS["band"],
        label="Dashed: ρ = 0; solid: ρ = 1",
    )
    bode.frequency_axis(column[-1])
    return Plate(plate_name, figure, "Cut-offs are in rad/s. The CSV also has the phases.", numbers)


def _model_claims() -> list[Claim]:
    periods_s = [2 * np.pi / load.resonance_rad_s for load in (PAPER.pool, PAPER.fridge)]
    lead_deg, inverse_deg = (
        -np.angle(paper_loop(name, 0.003).at([0.003, 0.013]).loads, deg=True)
        for name in ("lead", "inverse")
    )
    return [
        _lemma_claim(),
        Claim(
            "load-periods",
            "The load models resonate at a pool's day, and roughly at a fridge's 30-minute cycle.",
            "Within 0.5 % and 20 %",
            f"{periods_s[0] / 3600:.2f} h and {periods_s[1] / 60:.1f} min",
            near(periods_s[0], 86_400, 0.005) and near(periods_s[1], 1800, 0.2),
        ),
        Claim(
            "loads-phase",
            "Above 0.003 rad/s the loads' phase falls quickly with lead, but not with inverse.",
            "The lag at 0.013 rad/s is over 45° with lead, and under 10° with inverse",
            f"Lead: {lead_deg[0]:.0f}° at 0.003, {lead_deg[1]:.0f}° at 0.013. "
            f"Inverse: {inverse_deg[1]:.1f}° at 0.013",
            lead_deg[1] > 45 and abs(inverse_deg[1]) < 10,
        ),
    ]


def _lemma_claim() -> Claim:
    """Lemma 1's formulas against the diagram itself, with the fridge model as the poor resource."""
    rho, omega = 0.4, np.logspace(-4, 0, 9)
    grid, compensator, poor = (
        parts.state_space(ratio)
        for ratio in (parts.grid(PAPER), parts.compensator(PAPER), parts.load_model(PAPER.fridge))
    )
    diagram = control.interconnect(
        [
            control.summing_junction(["d", "accurate", "poor"], "surplus"),
            control.ss(grid, inputs="surplus", outputs="y"),
            control.ss(-compensator, inputs="y", outputs="u"),
            control.ss([], [], [], 1 - rho, inputs="u", outputs="accurate"),
            control.ss(rho * poor, inputs="u", outputs="poor"),
        ],
        inputs="d",
        outputs=["y", "accurate"],
    )
    s = 1j * omega
    accurate_loop = compensator(s) * grid(s)
    closing = 1 + accurate_loop * (1 - rho + rho * poor(s))
    formulas = np.array([grid(s), -(1 - rho) * accurate_loop]) / closing
    error = float(np.abs(diagram(s)[:, 0] / formulas - 1).max())
    return Claim(
        "lemma-1",
        "Y/D = G_p / (1 + L), and U_a/D = −(1 − ρ) L_a / (1 + L).",
        "Both match the wired-up block diagram within one part in a million",
        f"Largest relative error {error:.0e}",
        error < 1e-6,
    )


def _rho_effect_db(loops: Loops, name: str, cutoff: float) -> float:
    """The most that ρ changes S, and so Y/D = G_p S, at any frequency."""
    full, without = (loops[name, cutoff, rho].at(_OMEGA).sensitivity for rho in (1, 0))
    return float(np.abs(bode.decibels(full / without)).max())


def _sensitivity_claims(loops: Loops) -> list[Claim]:
    peak = {key: sensitivity_peak(loop) for key, loop in loops.items()}
    lead, inverse = ([peak[name, cutoff, 1] for cutoff in _CUTOFFS[name]] for name in _CUTOFFS)
    lead_edge = sensitivity_peak(paper_loop("lead", 0.008))
    lead_db = _rho_effect_db(loops, "lead", 0.003)
    gains = loops["lead", 0.007, 1].at([0.01])
    size, distance = abs(gains.sensitivity[0]), abs(1 + gains.open_loop[0])
    return [
        Claim(
            "sensitivity-distance",
            "|S| equals the distance from L to −1.",
            "Within 0.5 %, for lead with ω_co = 0.007 at 0.01 rad/s",
            f"|S| = {size:.3f} and the distance is {distance:.3f}: they are reciprocals, as the "
            "paper's next lines assume",
            near(size, distance, 0.005),
        ),
        Claim(
            "lead-insensitive",
            "With lead, the fridges' flaws do not matter up to ω_co = 0.005.",
            "M_S at ρ = 1 is within 5 % of M_S at ρ = 0",
            f"M_S = {lead[1]:.4f} and {peak['lead', 0.005, 0]:.4f} at 0.005",
            all(near(peak["lead", c, 1], peak["lead", c, 0], 0.05) for c in (0.003, 0.005)),
        ),
        Claim(
            "lead-grows",
            "With lead and ρ = 1, M_S climbs fast as ω_co rises further.",
            "It more than doubles from 0.005 to 0.007, and again by 0.008",
            f"{lead[1]:.3f}, {lead[2]:.3f}, {lead_edge:.3f}",
            lead_edge > 2 * lead[2] > 4 * lead[1],
        ),
        Claim(
            "lead-alike",
            "With lead at 0.003, S looks much the same for ρ = 0 and ρ = 1.",
            f"Within {_ALIKE_DB} dB at every frequency",
            f"Up to {lead_db:.1f} dB apart",
            lead_db <= _ALIKE_DB,
        ),
        Claim(
            "inverse-lower",
            "The inverse design is less sensitive, for any ω_co up to 0.013.",
            "Its M_S never exceeds the lead design's least by more than 0.5 %",
            f"M_S at most {np.max(inverse):.4f}; lead {lead[0]:.4f} to {lead[2]:.3f}",
            np.max(inverse) <= 1.005 * min(lead),
        ),
    ]


def _rejection_claims(loops: Loops) -> list[Claim]:
    slow = _OMEGA[_OMEGA <= 0.01]
    worst = [
        float(np.abs(loops["lead", cutoff, 1].at(slow).disturbance_to_deviation).max())
        for cutoff in _CUTOFFS["lead"]
    ]
    inverse_db = max(_rho_effect_db(loops, "inverse", cutoff) for cutoff in _CUTOFFS["inverse"])
    return [
        Claim(
            "inverse-ignores-rho",
            "With inverse, ρ hardly changes S or Y/D, for any ω_co up to 0.013.",
            f"Within {_ALIKE_DB} dB at every frequency",
            f"Up to {inverse_db:.1f} dB apart",
            inverse_db <= _ALIKE_DB,
        ),
        Claim(
            "lead-suppresses",
            "Lead at 0.003 holds down disturbances below 0.01 rad/s; higher cut-offs do worse.",
            "The largest |Y/D| there is under ½, and rises with ω_co",
            ", ".join(f"{w:.2f} at {c}" for w, c in zip(worst, _CUTOFFS["lead"], strict=True)),
            worst[0] < 0.5 and worst == sorted(worst),
        ),
    ]
