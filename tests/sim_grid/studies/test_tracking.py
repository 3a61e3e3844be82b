import copy
import time
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from sim_grid.kinds import FridgeSpec, PoolSpec
from sim_grid.kinds.mix import split_count
from sim_grid.signals import regulation_signal
from sim_grid.studies.open_loop import OpenLoop, TrackOptions, scaled_request
from sim_grid.studies.sizing import Goal, precision_at_scale, size_fleet
from sim_grid.studies.tracking import figures_of, track

FRIDGES = [(FridgeSpec(), 1.0)]
OPTIONS = TrackOptions(count=3000, step_s=10)
REQUEST = 0.4 * regulation_signal(6, 10, seed=1)


@pytest.fixture(scope="module")
def ready():
    return OpenLoop(FRIDGES, OPTIONS)


def test_a_fleet_follows_within_its_limits_at_a_price_in_starts(ready):
    figures, _ = figures_of(copy.deepcopy(ready).follow(REQUEST), seed=1)
    assert 0.75 < figures.precision < figures.noise_floor_precision + 0.03
    assert figures.violations == 0
    assert figures.shortest_on_s >= 180 and figures.shortest_off_s >= 300
    assert figures.thermostat_starts_per_hour == pytest.approx(1.21, abs=0.03)
    assert 1.4 < figures.starts_per_hour < 2.3
    assert figures.baseline_mw == pytest.approx(3000 * 100e-6 * 0.241, rel=0.02)
    assert 1 < figures.temperature_min_c < 2 and 7 < figures.temperature_max_c < 9


def test_the_noise_floor_is_what_an_idle_fleet_shows(ready):
    record = copy.deepcopy(ready).follow(np.zeros(48 * 360))
    assert record.response.std() == pytest.approx(record.noise, rel=0.15)


def test_a_fork_and_more_threads_give_the_same_response():
    options = replace(OPTIONS, count=12_000)
    one = OpenLoop(FRIDGES, options)
    two = OpenLoop(FRIDGES, replace(options, threads=2))
    responses = [loop.follow(REQUEST[:360]).response for loop in (copy.deepcopy(one), one, two)]
    assert np.array_equal(responses[0], responses[1])
    assert np.array_equal(responses[0], responses[2])


def test_a_delay_shifts_what_is_heard_and_not_what_is_scored(ready):
    late = OpenLoop(FRIDGES, replace(OPTIONS, delay_s=55)).follow(REQUEST)
    shifted = copy.deepcopy(ready).follow(np.concatenate([[np.nan] * 6, REQUEST[:-6]]))
    assert np.array_equal(late.request, REQUEST)
    assert np.array_equal(late.response, shifted.response)


def test_a_fleet_that_hears_nothing_does_not_follow():
    assert track(FRIDGES, REQUEST, replace(OPTIONS, loss=1)).precision < 0.1


def test_the_clock_covers_the_whole_scored_run(ready):
    loop = copy.deepcopy(ready)
    record = loop.follow(REQUEST[:180], on_progress=lambda done: time.sleep(0.05))
    assert record.wall_s >= 0.1
    assert figures_of(record, 1)[0].device_steps_per_s == 3000 * 180 / record.wall_s


def test_a_mix_is_weighted_by_power_and_audited_by_group():
    figures = track([(FridgeSpec(), 0.75), (PoolSpec(), 0.25)], REQUEST[:720], OPTIONS)
    fridges, pools = figures.groups
    assert (fridges.count, pools.count) == (2250, 750)
    assert pools.baseline_mw == pytest.approx(0.75 * 9 / 24, rel=0.03)
    assert 24 * pools.thermostat_starts_per_hour == pytest.approx(1, abs=0.01)
    assert figures.baseline_mw == fridges.baseline_mw + pools.baseline_mw
    assert figures.shortest_on_s == fridges.shortest_on_s < 1800 <= pools.shortest_on_s


def test_only_a_signal_past_one_is_scaled_down():
    assert scaled_request([0.5, -0.25], 0.2).tolist() == [0.1, -0.05]
    assert scaled_request([200, -400], 0.2).tolist() == [0.1, -0.2]


@settings(max_examples=100, deadline=None, derandomize=True)
@given(st.lists(st.floats(1e-9, 1e3), min_size=1, max_size=8), st.integers(8, 10**8))
def test_a_count_splits_exactly_and_leaves_no_group_empty(shares, count):
    counts = [n for _, n in split_count([(PoolSpec(), share) for share in shares], count)]
    assert sum(counts) == count and min(counts) >= 1
    assert counts == pytest.approx([count * s / sum(shares) for s in shares], abs=len(shares))


def test_a_sample_predicts_a_larger_fleet_better_than_its_own_precision_does(ready):
    sample = copy.deepcopy(ready).follow(REQUEST)
    truth = track(FRIDGES, REQUEST, replace(OPTIONS, count=30_000)).precision
    estimate, own = precision_at_scale(sample, 10), precision_at_scale(sample, 1)
    assert own + 0.02 < estimate < truth + 0.02


def test_the_size_found_meets_the_goal_and_the_next_smaller_does_not():
    signal = np.sin(np.arange(720) * 2 * np.pi / 120)  # 20 minutes a period
    sizing = size_fleet(FRIDGES, signal, Goal(5, 0.7, max_wear=1.6), OPTIONS)
    answer = sizing.answer
    smaller = [trial for trial in sizing.curve if trial.count < answer.count]
    assert answer.precision >= 0.7 and answer.wear <= 1.6
    assert smaller[-1].precision < 0.7 or smaller[-1].wear > 1.6
    assert smaller[-1].count > answer.count / 1.04
    assert answer.amplitude * answer.count * 100e-6 * 0.241 == pytest.approx(5, rel=0.02)
    assert (sizing.battery_mw, sizing.battery_mwh) == pytest.approx((5, 5 / 3 / np.pi), rel=0.01)
