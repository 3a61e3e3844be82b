"""Each part of the crowd model against its docstring, and the whole against real coins."""

from array import array
from math import exp, sin

import numpy as np
import pytest
from pytest import approx

from device import crowd, cycle, policy
from device.crowd import _FREE, _HELD, _LANDING, _ODDS, _PART, _PROGRESS, _SLOT, _SLOTS

WIDTH = 25
OFF_S, ON_S, BEND, STEP_S = 2400.0, 720.0, 0.3, 10
BENDS = BEND, BEND * ON_S / OFF_S


def model(off_s=OFF_S, on_s=ON_S, bend=BEND, step_s=STEP_S, least_s=(300, 180)):
    shape, mass = array("d", [0] * cycle.CYCLE_SIZE), array("d", [7] * crowd.CROWD_SIZE)
    assert cycle.describe(shape, off_s, on_s, bend, step_s, *least_s, 5)
    crowd.reset(mass, shape)
    return mass, shape


def row(mass, mode):
    return np.frombuffer(mass)[crowd._ROWS :].reshape(2, -1)[mode]


def free(mass, mode):
    return row(mass, mode)[_FREE:_HELD]


def held(mass, mode):
    return row(mass, mode)[_HELD:].reshape(_SLOTS, WIDTH)


def emptied(part=0.0, slot=0):
    mass, shape = model()
    for mode in range(2):
        row(mass, mode)[_FREE:] = 0
        row(mass, mode)[[_PART, _SLOT]] = part, slot
    return mass, shape


def progress(ticks, mode):
    return (1 - np.exp(-BENDS[mode] * np.clip(ticks / 24, 0, 1))) / (1 - exp(-BENDS[mode]))


def between(ticks, part, mode):
    return (1 - part) * progress(ticks - 0.5, mode) + part * progress(ticks + 0.5, mode)


def test_array_holds_two_rows_with_room_for_the_longest_lock_and_no_more():
    assert _SLOTS == 24 * cycle.MOST_LOCKED + 2
    assert [_PART, _SLOT, _PROGRESS, _LANDING, _ODDS, _FREE, _HELD] == [0, 1, 2, 28, 54, 79, 104]
    assert crowd.CROWD_SIZE == 5 + 2 * (104 + 20 * WIDTH)


def test_reset_spreads_one_unit_evenly_in_time():
    mass, _ = model()
    duty, middles = ON_S / (OFF_S + ON_S), np.arange(24) + 0.5

    for mode, share in enumerate((1 - duty, duty)):
        assert free(mass, mode) == approx([0] + [share / 24] * 24)
        assert not held(mass, mode).any()
        here, landing = row(mass, mode)[_PROGRESS:_ODDS].reshape(2, -1)
        assert here == approx(progress(np.arange(26) - 0.5, mode))
        assert progress(landing, 1 - mode) == approx(1 - here, abs=1e-9)
    empty = (1 - duty) * progress(middles, 0).mean() + duty * (1 - progress(middles, 1)).mean()
    assert list(mass[:5]) == approx([duty, duty, empty, empty, 0])


@pytest.mark.parametrize(
    ("empty", "duty", "strain", "least", "most"),
    [
        (0.5, 0.3, 0, -0.6, 0.6),
        (0.3, 0.3, 1, -0.6, 0.3),
        (0.75, 0.3, 0, -0.15, 0.6),
        (0.5, 0.8, 0, -0.6, 0.2),
        (0.4, 0.3, 3, -0.6, 0.3),
        (0.5, 0.3, 5, -0.3, 0.3),
    ],
)
def test_request_tapers_near_the_ends_and_more_under_strain(empty, duty, strain, least, most):
    mass = array("d", [0, duty, empty, 0.45, strain])

    assert [crowd.feasible(mass, r) for r in (-9, 0.1, 9)] == approx([least, 0.1, most])
    assert crowd.resting_request(mass) == approx(0.3 * (empty - 0.45))


@pytest.mark.parametrize(
    ("empty", "asked", "before", "after"),
    [
        (0.56, 9, 2, 1),
        (0.44, -9, 2, 1),
        (0.54, 9, 2, -2),
        (0.6, 0.1, 2, -2),
        (0.6, 9, 5, 0),
        (0.5, 0, 0, 0),
    ],
)
def test_strain_grows_while_cornered_and_eases_twice_as_fast(empty, asked, before, after):
    mass, shape = model()
    mass[crowd.EMPTY], mass[crowd._STRAIN] = empty, before

    crowd.steer(mass, shape, asked)

    assert mass[crowd._STRAIN] == approx(before + after * STEP_S / (OFF_S + ON_S))


def test_ageing_frees_the_due_slot_and_ends_the_last_bin_evenly_over_a_tick():
    mass, shape = emptied(part=0.5, slot=_SLOTS - 1)
    free(mass, 0)[[3, 24]], held(mass, 0)[-1, 7], held(mass, 0)[0, 8] = (0.2, 0.1), 0.5, 0.3

    assert crowd._age(mass, shape, 0) == approx(0.02)
    assert (free(mass, 0)[7], held(mass, 0)[-1, 7], row(mass, 0)[_PART]) == approx((0.1, 0.4, 0.6))
    assert sum(crowd._age(mass, shape, 0) for _ in range(4)) == approx(0.08)
    assert free(mass, 0) == approx(np.bincount([4, 8], [0.2, 0.5], WIDTH))
    assert (row(mass, 0)[_PART], row(mass, 0)[_SLOT], held(mass, 0).sum()) == approx((0, 0, 0.3))


def test_long_step_ages_several_ticks():
    mass, shape = model(step_s=100)

    assert crowd._age(mass, shape, 1) == approx(100 / (OFF_S + ON_S))
    assert (row(mass, 1)[_PART], row(mass, 1)[_SLOT]) == approx((1 / 3, 3))


@pytest.mark.parametrize("mode", [0, 1])
@pytest.mark.parametrize("part", [0.1, 0.4, 0.8])
def test_odds_are_the_policys_for_the_share_of_a_bin_past_its_guard(mode, part):
    mass, shape = model()
    row(mass, mode)[_PART] = part
    bins = np.arange(WIDTH)
    here, width = between(bins, part, mode), between(bins, 1, mode) - between(bins, 0, mode)
    past = np.clip((here + width / 2 - shape[cycle.GUARD + mode]) / width, 0, 1)
    odds = 4 * here**3 * STEP_S / (OFF_S, ON_S)[mode] * past

    assert crowd._weigh(mass, shape, mode) == approx(odds @ free(mass, mode))
    assert row(mass, mode)[_ODDS:_FREE] == approx(odds)


@pytest.mark.parametrize(("mode", "lock_ticks"), [(0, 6.0), (1, 5.4)])
@pytest.mark.parametrize(("part", "slot"), [(0.25, 2), (0.75, 17)])
def test_mass_that_switches_is_held_for_its_lock_at_the_same_level(mode, lock_ticks, part, slot):
    mass, shape = emptied(part, slot)
    free(mass, mode)[[2, 20]], row(mass, mode)[_ODDS:_FREE] = (0.1, 0.4), 0
    row(mass, mode)[_ODDS + 20] = 1.5

    assert crowd._switch(mass, shape, mode, 2.0) == approx(0.3)

    ahead = int(part + lock_ticks)
    landed = held(mass, 1 - mode)[(slot + ahead) % _SLOTS]
    assert (free(mass, mode).sum(), landed.sum(), np.count_nonzero(landed)) == approx((0.2, 0.3, 2))
    ticks = landed @ np.arange(WIDTH) / 0.3 - ahead + part - 0.5
    assert progress(ticks, 1 - mode) == approx(1 - between(20, part, mode), abs=2e-4)


def test_lock_longer_than_the_ring_takes_its_last_slot():
    mass, shape = emptied()
    shape[cycle.LOCK_S] = OFF_S

    assert crowd._entry(mass, shape, 0) == (crowd._ROWS + _HELD + 19 * WIDTH, 19.5)


@pytest.mark.parametrize(
    ("position", "lands"), [(-0.5, 0), (0, 0), (0.25, 0.25), (23.5, 23.5), (24, 24), (30, 24)]
)
def test_mass_lands_inside_its_row_with_its_mean_where_it_is_put(position, lands):
    bins = array("d", [0] * 30)

    crowd._land(bins, 3, position, 2.0)

    assert min(bins) >= 0 and not any(bins[:3] + bins[28:])
    assert (sum(bins), np.dot(bins, np.arange(30) - 3) / 2) == approx((2, lands), abs=2e-4)


@pytest.mark.parametrize("scale", [1, 0.999, 3])
def test_census_places_held_mass_where_it_is_now_and_restores_the_unit(scale):
    mass, _ = emptied(part=0.25, slot=18)
    free(mass, 0)[10], held(mass, 0)[1, 15], held(mass, 0)[3, 2] = (
        0.4 * scale,
        0.2 * scale,
        0.1 * scale,
    )
    held(mass, 1)[19, 24], held(mass, 1)[0, 9] = 0.1 * scale, 0.2 * scale

    crowd._take_census(mass)

    off = between(np.array([10, 12, 0]), 0.25, 0) @ [0.4, 0.2, 0.1]
    on = (1 - between(np.array([23, 7]), 0.25, 1)) @ [0.1, 0.2]
    assert (mass[crowd.SHARE_ON], mass[crowd.EMPTY]) == approx((0.3, off + on))
    assert sum(row(mass, mode)[_FREE:].sum() for mode in range(2)) == approx(1)


def test_running_totals_agree_with_a_recount_at_every_step():
    mass, shape = model()
    for k in range(150):
        crowd.steer(mass, shape, 0.5 * sin(k / 15))
        recounted = array("d", mass)
        crowd._take_census(recounted)
        assert mass[crowd.SHARE_ON] == approx(recounted[crowd.SHARE_ON], abs=1e-9)
        assert mass[crowd.EMPTY] == approx(recounted[crowd.EMPTY], abs=1e-3)


def test_coasting_moves_the_store_by_the_physics_and_recounts_once_a_tick():
    mass, shape = model()
    mass[crowd.SHARE_ON], mass[crowd.EMPTY] = 0.5, 0.9
    drift = (shape[cycle.DRIFT] + shape[cycle.DRIFT + 1]) / 2

    crowd.coast(mass, shape)
    assert mass[crowd.EMPTY] == approx(0.9 + drift - 0.9 * shape[cycle.LEAK], abs=1e-9)
    for _ in range(9):
        assert mass[crowd.EMPTY] > 0.8
        crowd.coast(mass, shape)
    assert mass[crowd.EMPTY] == approx(mass[crowd.USUAL_EMPTY], abs=0.003)


@pytest.mark.parametrize("asked", [-0.1, -0.001, 0.0, 0.001, 0.1])
def test_gains_solve_the_documented_equations(asked):
    (mass, shape), (ahead, _) = model(), model()
    crowd.coast(ahead, shape)
    need = ahead[crowd.DUTY] * (1 + asked) - ahead[crowd.SHARE_ON]

    up, down = crowd.steer(mass, shape, asked)

    moved = up * crowd._weigh(ahead, shape, 0) - down * crowd._weigh(ahead, shape, 1)
    assert (moved, up * down) == approx((need, 0.09), abs=1e-9)


@pytest.mark.parametrize("mode", [0, 1])
def test_gains_are_bounded_when_nothing_is_free_to_switch(mode):
    mass, shape = emptied()
    held(mass, mode)[9, 12], mass[crowd.SHARE_ON] = 1, mode

    gains = crowd.steer(mass, shape, 0.0)

    assert (gains[mode], gains[1 - mode]) == approx((3000, 0.09 / 3000))


def test_copies_that_flip_real_coins_with_its_gains_follow_the_request():
    mass, shape = model(bend=0.0)
    rng = np.random.default_rng(1)
    age_s = (np.arange(20_000) + 0.5) / 20_000 * (OFF_S + ON_S)
    on, run_s = (age_s > OFF_S).astype(int), np.full(age_s.size, 1e9)
    empty = np.where(on, 1 - (age_s - OFF_S) / ON_S, age_s / OFF_S)
    guard, drift, scale, lock_s = (
        np.array(shape[at : at + 2]) for at in (cycle.GUARD, cycle.DRIFT, cycle.ODDS, cycle.LOCK_S)
    )
    errors = []
    for k in range(400):
        gains = np.array(crowd.steer(mass, shape, asked := 0.4 * sin(k / 25)))
        empty, run_s = empty + drift[on], run_s + STEP_S
        done = np.where(on, 1 - empty, empty)
        odds = (gains * scale)[on] * done**3 * (done >= guard[on]) * (run_s >= lock_s[on])
        switch = policy.is_due(done) | (rng.random(on.size) < odds / (1 + odds))
        on, run_s = on ^ switch, run_s * ~switch
        errors.append(on.mean() / mass[crowd.DUTY] - 1 - asked)

    assert np.abs(errors).mean() < 0.025
