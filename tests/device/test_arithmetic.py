"""The cycle's constants, the policy, the linear filters and the generator, against closed forms."""

from array import array
from math import exp, sqrt

import numpy as np
import pytest
from pytest import approx

from device import chance, cycle, linear, policy


def described(off_s=2400, on_s=800, bend=0.3, step_s=10, min_off_s=300, min_on_s=180, starts=5):
    shape = array("d", [0] * 14)
    serves = cycle.describe(shape, off_s, on_s, bend, step_s, min_off_s, min_on_s, starts)
    return serves, shape


@pytest.mark.parametrize("bend", [0.0, 0.3, 1.5])
def test_reckoning_crosses_the_band_in_exactly_a_run_and_the_guard_leaves_the_next_its_lock(bend):
    _, shape = described(bend=bend)
    for on, steps, next_lock_s in ((False, 240, 180), (True, 80, 540)):
        empty, drift, leak = float(on), shape[cycle.DRIFT + on], shape[cycle.LEAK]
        for step in range(1, steps + 1):
            empty = policy.reckon(empty, drift, leak)
            done = policy.progress_of(empty, on)
            assert cycle.phase_at(done, bend * steps / 240) == approx(step / steps, abs=1e-5)
        guard = shape[cycle.GUARD + on]
        empty = 1 - guard if on else guard
        for _ in range(next_lock_s // 10):
            empty = policy.reckon(empty, shape[cycle.DRIFT + (not on)], leak)
        assert empty == approx(float(on), abs=1e-5)
        assert shape[cycle.ODDS + on] == approx(4 / steps)


@pytest.mark.parametrize(
    ("given", "lock_s", "brisk_s"),
    [
        ({}, 540, 2560),
        ({"min_off_s": 600}, 600, 2560),
        ({"off_s": 1000}, 400, 1440),
        ({"starts": 4, "min_on_s": 100}, 800, 2560),
        ({"min_off_s": 2000, "min_on_s": 700}, 2000, 2700),
    ],
)
def test_early_starts_are_spaced_to_fit_the_hour(given, lock_s, brisk_s):
    _, shape = described(**given)

    assert (shape[cycle.LOCK_S], shape[cycle.BRISK_S]) == approx((lock_s, brisk_s))


@pytest.mark.parametrize(
    ("key", "serving", "not_serving", "others"),
    [
        ("min_off_s", 1800, 1801, {}),
        ("min_on_s", 600, 601, {}),
        ("off_s", 3421, 3420, {"starts": 1}),
        ("off_s", 608, 606, {"starts": 3}),
        ("on_s", 311, 310, {"starts": 4, "off_s": 622.5}),
    ],
)
def test_cycle_must_leave_room_to_serve(key, serving, not_serving, others):
    assert described(**{key: serving}, **others)[0]
    assert not described(**{key: not_serving}, **others)[0]


def test_lock_as_long_as_the_next_run_rules_out_early_switches():
    assert described(min_on_s=900)[1][cycle.GUARD] == 1


@pytest.mark.parametrize(
    ("place", "believed"), [(-0.6, -0.5), (-0.4, -0.4), (1.4, 1.4), (1.6, 1.5)]
)
def test_observer_moves_its_share_of_the_way_to_a_bounded_place_and_is_never_far_from_it(
    place, believed
):
    for gap, left in ((0.4, 0.3), (-0.4, -0.3), (0.8, 0.5), (-0.8, -0.5)):
        assert policy.observe(believed + gap, place, 0.25) == approx(believed + left)


def test_coin_is_flipped_from_the_guard_and_the_lock_on():
    assert policy.flip(0.5, 0.4, 0.4, 300, 300, 3.0) == approx(0.5 * (1 + 3 * 0.4**3))
    assert (
        policy.flip(0.5, 0.39, 0.4, 300, 300, 3.0)
        == policy.flip(0.5, 0.4, 0.4, 299, 300, 3.0)
        == 0.5
    )
    assert policy.is_due(0.999999) and not policy.is_due(0.99999)


@pytest.mark.parametrize(
    ("place", "run_s"), [(0.9, 0), (1.0, 0), (1.5, 1001), (3.0, 2201), (9.0, 2201)]
)
def test_first_run_after_a_boot_ends_at_a_drawn_depth(place, run_s):
    assert policy.first_run_s(place, 800.0, 0.25) == run_s


@pytest.mark.parametrize(
    ("kind", "step_s", "resonance", "tau_s", "lead_alpha", "k"),
    [("fridge", 20, 0.003, 350, 1 / 5, 3.8), ("pool", 300, 7.27e-5, 15_000, 1 / 15, 1.1)],
)
@pytest.mark.parametrize(
    ("name", "alpha"), [("none", 1), ("lead", 1), ("inverse", 0.3), ("inverse", 0.01)]
)
def test_filter_is_the_bilinear_transform_of_the_papers(
    kind, step_s, resonance, tau_s, lead_alpha, k, name, alpha
):
    state, turns = linear.design(name, kind, step_s, alpha), np.array([0, 0.01, 0.05, 0.3, 2])
    impulse = [linear.filtered(state, float(step == 0)) for step in range(2500)]

    s = 2j / step_s * np.tan(turns / 2)
    load = resonance**2 / (s**2 + resonance * s + resonance**2)
    lead = ((tau_s * s + 1) / (lead_alpha * tau_s * s + 1)) ** 2
    wanted = {"none": s**0, "lead": lead, "inverse": 1 / (alpha + load)}[name]
    assert np.exp(-1j * np.outer(turns, np.arange(2500))) @ impulse == approx(wanted, rel=1e-3)
    plain = linear.design("none", kind, step_s, alpha)
    for request, zeta in ((0.5, 0.5 * k), (10, 9), (-10, -9)):
        assert linear.gains(plain, request) == approx((0.3 * exp(zeta), 0.3 / exp(zeta)), rel=1e-4)


def test_slow_filter_reaches_its_input_in_single_precision():
    state = linear.design("lead", "pool", 2, 1)
    for _ in range(12_000):
        output = linear.filtered(state, sqrt(0.5))

    assert output == approx(sqrt(0.5), rel=1e-4)


def test_a_seed_gives_the_draws_that_it_gave_in_the_first_release():
    states = [chance.first_state(seed) for seed in (0, 1, -1, 2**30, 2**64 + 5)]

    assert states == [374822327, 621712896, 0, 280510863, 504291347]
    assert [chance.uniform(chance.next_state(state)) * 2**23 for state in states] == [
        5347217,
        552221,
        3998233,
        2750625,
        1650569,
    ]
