import math
from dataclasses import replace

import control
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.integrate import solve_ivp

from sim_grid.analysis import LinearDesign, LinearLoop, Ratio, analyze, measures, parts
from sim_grid.analysis.heterogeneity import mixing_cost
from sim_grid.loop.design import LoopDesign
from sim_grid.loop.linear_design import PREFILTERS, gain_for_crossover

PAPER = LinearDesign()


def design(prefilter, cutoff, rho=1, alpha=None):
    return PAPER.varied(prefilter=prefilter, cutoff_rad_s=cutoff, rho=rho, inverse_alpha=alpha)


def with_gain(base, factor):
    return LinearLoop(replace(base, loop=replace(base.loop, gain_k=base.loop.gain_k * factor)))


# Computed independently of this code.
@pytest.mark.parametrize(
    ("knobs", "ms", "ma"),
    [
        (("lead", 0.003), 1.0126, 3.004),
        (("lead", 0.005), 1.0126, 7.206),
        (("lead", 0.007), 2.352, 22.37),
        (("lead", 0.003, 0), 1.0126, 1.561),
        (("lead", 0.005, 0), 1.0126, 1.473),
        (("lead", 0.007, 0), 1.0126, 1.429),
        (("inverse", 0.013, 1, 0.01), 1.266, 2.677),
        (("inverse", 0.013, 1, 0.001), 1.0126, 1.183),
        (("ideal", 0.013), 1.0126, 1.171),
    ],
    ids=str,
)
def test_peaks_match_the_reference(knobs, ms, ma):
    loop = LinearLoop(design(*knobs))
    assert measures.sensitivity_peak(loop) == pytest.approx(ms, rel=0.005)
    assert measures.fast_peak(loop) == pytest.approx(ma, rel=0.005)


@pytest.mark.parametrize("start", [0.001, 0.013])
@pytest.mark.parametrize(("prefilter", "limit"), [("none", 0.003412), ("lead", 0.008398)])
def test_stability_limits_match_the_reference_from_either_side(prefilter, limit, start):
    found = analyze(design(prefilter, start))
    assert found.stable == (start < limit)
    assert found.stable_cutoff_rad_s == pytest.approx(limit, rel=0.005)
    at_edge = LinearLoop(design(prefilter, found.safe_cutoff_rad_s))
    assert measures.sensitivity_peak(at_edge) == pytest.approx(2, rel=0.005)


def test_gain_matches_the_reference():
    assert gain_for_crossover(LoopDesign()) == pytest.approx(0.096853, rel=1e-5)


def test_an_unstable_design_has_no_peaks_or_margins():
    found = analyze(design("inverse", 0.013, alpha=0.02))
    assert not found.stable
    assert found.growth_rate_per_s > 0
    assert np.isnan([found.ms, found.ma, found.gain_margin, found.phase_margin_deg]).all()


def test_the_gain_margin_is_where_the_poles_cross():
    base = design("inverse", 0.013, alpha=0.01)
    margin = measures.margins(LinearLoop(base)).gain
    assert with_gain(base, 0.99 * margin).stable
    assert not with_gain(base, 1.01 * margin).stable


def test_an_unstable_grid_has_a_margin_for_falling_gain():
    loop = LoopDesign((1.0,), (1.0, -1.0), gain_k=4, beta_rad_s=0, cutoff_rad_s=1e-5)
    base = replace(PAPER, loop=loop)
    margin = measures.margins(LinearLoop(base)).gain_reduction
    assert with_gain(base, 1.01 / margin).stable
    assert not with_gain(base, 0.99 / margin).stable


def test_the_phase_margin_is_the_least_of_all_crossings():
    loop = LinearLoop(design("lead", 0.007))
    sampled = control.frd(loop.open_loop, np.geomspace(1e-3, 1, 1500))
    _, phases_deg, _, _, crossovers, _ = control.stability_margins(sampled, returnall=True)
    found = measures.margins(loop)
    assert len(crossovers) == 3
    assert found.crossovers_rad_s == pytest.approx(crossovers, rel=0.005)
    assert found.phase_deg == pytest.approx(np.abs(phases_deg).min(), rel=0.005)


def test_a_pole_that_feedback_cannot_move_off_the_axis_is_not_stable():
    blind_at_rest = LoopDesign((1.0, 0.0), (1.0, 0.5, 0.15))
    assert not LinearLoop(replace(PAPER, loop=blind_at_rest)).stable


def test_slow_blocks_of_high_order_keep_their_gain():
    sixth_order = Ratio((1.0,), tuple(np.poly([-1.0] * 6)))
    slow = parts.state_space(parts.sped_up(sixth_order, 1e-5))
    assert slow(1e-5j) == pytest.approx(sixth_order.at(1), rel=1e-9)


@settings(max_examples=25, deadline=None, derandomize=True)
@given(st.sampled_from(PREFILTERS), st.floats(-4.5, -0.5), st.floats(0, 1), st.floats(-5, -0.5))
def test_systems_and_responses_agree_over_seven_decades(prefilter, cutoff, rho, alpha):
    base = design(prefilter, 10**cutoff, rho, 10**alpha)
    loop, omega = LinearLoop(base), np.logspace(-6, 1, 15)
    for name, gains in loop.at(omega)._asdict().items():
        assert getattr(loop, name)(1j * omega) == pytest.approx(gains, rel=1e-5, abs=1e-11)
    mapped = measures.growth_rates_per_s(base, np.array([10**cutoff]), np.array([rho]))
    assert mapped[0, 0] == pytest.approx(loop.poles.real.max(), rel=1e-4)


def settled_sines(slopes, states, omega, settle_s, outputs):
    """The complex gain from sin(omega t) to each output, by integrating the equations."""
    time_s = settle_s + np.arange(64) / 64 * 2 * np.pi / omega
    run = solve_ivp(
        slopes, (0, time_s[-1]), np.zeros(states), "LSODA", time_s, rtol=1e-8, atol=1e-10
    )
    return [2j * np.mean(signal * np.exp(-1j * omega * time_s)) for signal in outputs(run.y)]


def grid_and_compensator(x):
    """Y and U from the first three states, with the paper's numbers."""
    deviation = 0.147 * x[0] + 0.644 * x[1]
    return deviation, -0.096853 * (deviation + 0.5 * x[2])


def grid_slopes(x, surplus):
    return [x[1], surplus - 0.147 * x[0] - 0.4797 * x[1], grid_and_compensator(x)[0]]


@pytest.mark.parametrize(("rho", "lag_s", "omega"), [(0.3, 100, 0.01), (0.8, 5, 0.04)])
def test_lemma_1_against_a_simulation_of_the_diagram(rho, lag_s, omega):
    """The poor resource is an all-pass, (1 - lag s) / (1 + lag s)."""

    def slopes(t, x):
        order = grid_and_compensator(x)[1]
        surplus = math.sin(omega * t) + (1 - rho) * order + rho * (2 * x[3] - order)
        return [*grid_slopes(x, surplus), (order - x[3]) / lag_s]

    deviation, order = settled_sines(slopes, 4, omega, 4000, grid_and_compensator)
    grid = parts.grid(PAPER).at(omega)
    accurate_loop = parts.compensator(PAPER).at(omega) * grid
    lag = 2 * math.atan(lag_s * omega)
    closing = 1 + accurate_loop * (1 - rho + rho * np.exp(-1j * lag))
    fast = (1 - rho) * order
    assert deviation == pytest.approx(grid / closing, rel=0.005)
    assert fast == pytest.approx(-(1 - rho) * accurate_loop / closing, rel=0.005)
    assert abs(fast) == pytest.approx(mixing_cost(PAPER, omega, rho, math.degrees(lag)), rel=0.005)


def test_the_full_loop_against_a_simulation_of_the_diagram():
    rho, cutoff, omega = 0.6, 0.003, 0.002

    def second_order(x, source, corner, damping):
        return [corner * x[1], corner * (source - x[0] - 2 * damping * x[1])]

    def signals(x):
        deviation, order = grid_and_compensator(x)
        band = x[3] - x[5] - 2**0.5 * x[6]
        return deviation, order - x[3] + (1 - rho) * band, order, band

    def slopes(t, x):
        _, fast, order, band = signals(x)
        return [
            *grid_slopes(x, math.sin(omega * t) + fast + rho * x[7] + x[9]),
            *second_order(x[3:], order, cutoff, 0.5**0.5),
            *second_order(x[5:], x[3], 0.0004, 0.5**0.5),
            *second_order(x[7:], band, 0.003, 0.5),
            *second_order(x[9:], x[3], 0.0005, 0.5),
        ]

    deviation, fast = settled_sines(slopes, 11, omega, 60_000, lambda x: signals(x)[:2])
    quick_pool = replace(PAPER.pool, prefilter="none", resonance_rad_s=0.0005)
    gains = LinearLoop(replace(design("none", cutoff, rho), pool=quick_pool)).at([omega])
    assert deviation == pytest.approx(gains.disturbance_to_deviation[0], rel=0.005)
    assert fast == pytest.approx(gains.disturbance_to_fast[0], rel=0.005)
