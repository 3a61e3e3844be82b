"""The learner on a fridge that obeys its model exactly, so that each rate has a known answer."""

from array import array
from math import exp, log

import pytest
from pytest import approx

from device import learner
from device.learner import _COOLING_WEIGHT_S, _CYCLES, _GAP_K, _SCATTER, _TREND, _WARMING_WEIGHT_S

DECAY, COOLING = 1 / 7200, 64 / 7200


def knowing(decay=0.0, cooling=0.0, weight_s=0.0, cycles=0):
    return array("d", [decay, cooling, weight_s, weight_s, cycles, 0, 0, 0, 0, 0])


def cycled(state, cycles=1, decay=DECAY, cooling=COOLING, rest_s=1300, run_s=400):
    """Each cycle runs from a settled reading, by a start and a stop, to the next."""

    def after(temp_c, seconds, on):
        target_c = 20 - on * cooling / decay
        return target_c + (temp_c - target_c) * exp(-decay * seconds)

    if not state[_GAP_K]:
        learner.settled(state, 2.0, 0.5, 300)
    for _ in range(cycles):
        temp_c = after(20 - state[_GAP_K], rest_s - 300, False)
        learner.started(state, temp_c, 0.5, rest_s)
        learner.stopped(state, run_s)
        assert learner.awaits_settling(state)
        learner.settled(state, after(after(temp_c, run_s, True), 300, False), 0.5, 300)
    return state


def test_one_clean_cycle_gives_both_rates_and_the_fifth_makes_them_steady():
    state = cycled(knowing())

    assert list(state[:5]) == approx([DECAY, COOLING, 1000, 400, 0.5])
    assert not learner.is_steady(cycled(state, 3))
    assert learner.is_steady(cycled(state)) and state[_CYCLES] == 4


@pytest.mark.parametrize(
    ("ratio", "change", "counted"),
    [(1.2, 0.0625, 1), (0.76, -0.075, 1), (1.27, 0.084375, 0.5), (3, 0.33, 0.5), (0.1, -0.25, 0.5)],
)
def test_sample_is_averaged_by_time_within_bounds(ratio, change, counted):
    state = cycled(knowing(DECAY, COOLING, 1000), cooling=ratio * COOLING)

    assert state[learner.COOLING_K_PER_S] == approx(COOLING * (1 + change))
    assert (state[_COOLING_WEIGHT_S], state[_CYCLES]) == approx((1280, counted))


def test_rate_stays_positive_and_bounded():
    for old, sample, new in ((0, -1, 0), (0, 0, 0), (1.1e-7, 0, 1e-7), (0.9, 9, 1)):
        state = knowing(old)
        learner._blend(state, learner.DECAY_PER_S, _WARMING_WEIGHT_S, sample, 100)
        assert state[learner.DECAY_PER_S] == new


@pytest.mark.parametrize("cycles", [3, 4])
def test_errors_of_one_sign_shorten_the_memory_of_a_steady_fridge(cycles):
    state = knowing(DECAY, COOLING, 8000, cycles)
    state[_TREND], state[_SCATTER] = -0.02, 0.04

    learner._forget_if_trending(state, DECAY - 1e-5, 1000)

    kept = 1 - (0.025 / 0.045) ** 4 if cycles == 4 else 1
    assert (state[_TREND], state[_SCATTER], state[_WARMING_WEIGHT_S]) == approx(
        (-0.025, 0.04, 8000 * kept)
    )


@pytest.mark.parametrize(
    ("temp_c", "place", "rest_s", "learns"),
    [
        (3, 1.59, 360, True),
        (3, -0.99, 900, True),
        (2.002, 0.5, 900, True),
        (19.5, 0.5, 900, True),
        (3, 1.6, 900, False),
        (3, -1, 900, False),
        (3, 0.5, 359, False),
        (2.0005, 0.5, 900, False),
        (21, 0.5, 900, False),
    ],
)
def test_nothing_is_learned_far_from_the_band_in_a_moment_or_from_a_flat_probe(
    temp_c, place, rest_s, learns
):
    state = cycled(knowing(), 0)

    learner.started(state, temp_c, place, rest_s)

    assert state[learner.DECAY_PER_S] == approx(
        log(18 / (20 - temp_c)) / (rest_s - 300) if learns else 0
    )


def test_forgotten_reading_teaches_nothing_and_a_start_before_settling_stands_in_for_it():
    state = cycled(knowing(DECAY), 0)
    learner.forget_reading(state)
    learner.started(state, 4.0, 0.5, 1300)
    learner.stopped(state, 400)
    assert list(state[:2]) == [DECAY, 0]

    learner.started(state, 20 - (64 - 48 * exp(-400 * DECAY)) * exp(-200 * DECAY), 0.5, 200)

    assert list(state[:2]) == approx([DECAY, COOLING])


@pytest.mark.parametrize(
    ("rates", "runs_s"),
    [
        ((DECAY, COOLING), (7200 * log(19 / 16), 7200 * log(48 / 45))),
        ((DECAY, 0), (2100, 900)),
        ((0, COOLING), (2100, 900)),
        ((0.01, 0.64), (60, 60)),
        ((1e-6, 64e-6), (43_200, 43_200)),
        ((0.001, 0.01), (1000 * log(19 / 16), 1000 * log(301))),
    ],
)
def test_runs_span_the_band(rates, runs_s):
    assert learner.runs_s(knowing(*rates), 1, 4) == approx(runs_s)


@pytest.mark.parametrize(
    ("exact", "grade"),
    [(70.74, 70), (69.26, 70), (70.76, 71), (69.24, 69), (75.49, 75), (75.51, 76)],
)
def test_grade_of_a_run_sticks_near_a_boundary(exact, grade):
    assert learner.run_grade(exp(exact / 10), 70) == grade
    assert learner.graded_run_s(grade) == approx(exp(grade / 10))


@pytest.mark.parametrize("low_c", range(-30, 4, 3))
def test_graded_bend_is_the_nearest(low_c):
    bend = log((20 - low_c) / 16)

    assert learner.graded_bend(learner.bend_grade(low_c, 4)) == approx(
        exp(0.35 * round(log(bend) / 0.35))
    )
