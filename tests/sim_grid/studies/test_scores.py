import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from sim_grid.signals import regulation_signal
from sim_grid.studies.scores import grade

TIME_S = np.arange(0, 7200, 2)


def wave(late_s=0):
    t = TIME_S - late_s
    return np.sin(t / 70) + 0.5 * np.sin(t / 23)


def test_precision_nrmse_and_mileage_by_hand():
    scores, _ = grade([1, -1, 2, 0], [1, 0, 2, 1], 2)
    assert scores.precision == pytest.approx(1 - 2 / 4)
    assert scores.nrmse == pytest.approx(math.sqrt(2 / 6))
    assert (scores.mileage, scores.response_mileage) == (7, 4)
    assert math.isnan(scores.pjm_score)


@pytest.mark.parametrize("signal", [wave(), np.clip(wave(), -0.1, 0.1), TIME_S / 7200, TIME_S**0])
def test_a_perfect_follower_scores_one(signal):
    scores, hours = grade(signal, signal, 2)
    assert (scores.precision, scores.nrmse, len(hours)) == (1, 0, 2)
    assert scores.pjm_score == pytest.approx(1)


def test_a_flat_response_gets_nothing_for_correlation_or_delay():
    scores, _ = grade(wave(), np.full(len(TIME_S), 0.3), 2)
    assert (scores.pjm_correlation, scores.pjm_delay) == (0, 0)


def test_a_copy_a_minute_late_loses_a_fifth_of_the_delay_part():
    scores, _ = grade(wave(), wave(late_s=60), 2)
    assert (scores.pjm_correlation, scores.pjm_delay) == pytest.approx((1, 0.8))
    assert scores.precision < 0.2


def test_half_the_response_loses_half_the_precision_part_alone():
    assert grade(wave(), wave() / 2, 2)[0].pjm_score == pytest.approx(2.5 / 3)


def test_nothing_asked_is_not_scored():
    scores, hours = grade(0 * TIME_S, wave(), 2)
    assert hours == []
    assert all(map(math.isnan, (scores.precision, scores.nrmse, scores.pjm_score)))
    _, hours = grade(wave() * (TIME_S >= 3600), wave(), 2)
    assert [hour.start_s for hour in hours] == [3600]


@pytest.mark.parametrize(("minutes", "spans"), [(14, []), (15, [15]), (74, [60]), (90, [60, 30])])
def test_a_part_of_an_hour_needs_fifteen_minutes(minutes, spans):
    signal = wave()[: minutes * 30]
    assert [hour.duration_s / 60 for hour in grade(signal, signal, 2)[1]] == spans


@settings(max_examples=20, deadline=None, derandomize=True)
@given(st.integers(0, 999), st.floats(1e-6, 1e6), st.sampled_from([1, 2, 7, 60]))
def test_scores_are_bounded_and_have_no_unit(seed, scale, step_s):
    request, response = (regulation_signal(0.5, step_s, seed + n) for n in (0, 1))
    scores, scaled = (grade(k * request, k * response, step_s)[0] for k in (1, -scale))
    assert 0 <= scores.pjm_score <= 1
    assert scaled.pjm_score == pytest.approx(scores.pjm_score, abs=1e-3)
    assert scaled.precision == pytest.approx(scores.precision)


def test_the_generated_signal_is_as_hard_to_follow_as_its_page_says():
    day = regulation_signal(24, 2, seed=1)
    assert np.abs(day).max() == 1
    assert day.std() == pytest.approx(0.6, abs=0.05)
    assert np.abs(np.diff(day)).sum() / 24 == pytest.approx(25, abs=3)
    assert np.array_equal(regulation_signal(1, 2, seed=1), day[:1800])
    assert not np.array_equal(regulation_signal(1, 2, seed=2), day[:1800])
