"""The sieve, the trend and the alarms' timers, each fed readings with a known answer."""

from math import sqrt

import pytest
from pytest import approx

from device.sieve import Sieve
from device.trend import Trend
from device.watch import Watch


@pytest.mark.parametrize("step_s", [2, 60])
@pytest.mark.parametrize("sign", [1, -1])
def test_jump_waits_for_a_second_the_same_way(step_s, sign):
    most_k = 0.6 + 0.005 * step_s

    def believed(*moves_k):
        sieve = Sieve(step_s)
        return [sieve.take(3 + sign * move_k, False) is not None for move_k in (0, *moves_k)][1:]

    assert believed(most_k - 0.001) == [True]
    assert believed(most_k + 0.001, most_k + 0.001, most_k) == [False, True, True]
    assert believed(5, -5, 5, 0, 5) == [False, False, False, True, False]


@pytest.mark.parametrize(
    ("missed", "second_c", "believed"),
    [
        (0, 3.64, True),
        (0, 3.66, False),
        (0, 2.34, False),
        (29, 3, True),
        (30, 3, False),
        (99, 3, False),
    ],
)
def test_failed_probe_needs_two_readings_alike_within_five_minutes(missed, second_c, believed):
    sieve = Sieve(10)

    taken = [sieve.take(reading_c, True) for reading_c in (3, *[None] * missed, second_c)]

    assert taken == [None] * (missed + 1) + [second_c if believed else None]


def trend_after(readings_c, step_s=60, warm=False, cold=False, rest_s=0):
    trend = Trend()
    drifts_k = [trend.note(reading_c, warm, cold, rest_s, step_s) for reading_c in readings_c]
    return trend, drifts_k


@pytest.mark.parametrize("step_s", [30, 120, 240])
def test_ramp_gives_its_slope_and_a_level_two_minutes_behind(step_s):
    trend, drifts_k = trend_after([5 + 2e-4 * step_s * k for k in range(400)], step_s)

    assert trend.k_per_s() == approx(2e-4, rel=1e-4)
    assert trend.level_c == approx(5 + 2e-4 * (399 * step_s - max(120 - step_s, 0)))
    assert sum(drifts_k) == approx(trend.level_c - 5)


@pytest.mark.parametrize(
    ("jump_k", "drift_k"), [(0.41, 0.205), (-0.41, -0.205), (0.43, 0), (-9, 0)]
)
def test_jump_is_no_drift(jump_k, drift_k):
    assert trend_after([5, 5 + jump_k])[1] == approx([0, drift_k])


@pytest.mark.parametrize(("jitter_k", "noise_k"), [(0.01, 0.01), (0.3, 0.3), (2, 0.5)])
def test_what_counts_as_flat_grows_with_the_noise(jitter_k, noise_k):
    trend, _ = trend_after([5 + jitter_k * (k % 2) for k in range(41)], step_s=30)

    assert trend.flat_k == approx(max(4 * noise_k * (1 - (1200 / 1230) ** 40) * sqrt(1 / 4), 0.14))


@pytest.mark.parametrize(
    ("readings_c", "choices", "k_per_s"),
    [
        ([1, 0, -0.1, -0.2, -0.3], {}, 0.3 / 240),
        ([0, 1, 0, -0.1, -0.2, -0.3, -0.6], {}, 0.6 / 300),
        ([1, 0, -0.1, -0.3], {}, 0),
        ([1, 0, -0.1, -0.2, -0.27], {}, 0),
        ([1, 0.01, -0.1, -0.2, -0.4], {}, 0),
        ([1, 0, -0.1, -0.2, -0.3], {"rest_s": 899}, 0),
        ([1, 0, -0.1, -0.2, -0.3], {"cold": False}, 0),
    ],
)
def test_sinking_is_a_fall_that_goes_on_after_the_coast(readings_c, choices, k_per_s):
    trend, _ = trend_after(readings_c, **{"cold": True, "rest_s": 900} | choices)

    assert trend.sinking_k_per_s == approx(k_per_s)


@pytest.mark.parametrize(
    ("levels_c", "choices", "ripple_k"),
    [
        ([21, 20.6], {}, 0.6),
        ([19, 19.4], {}, 0.6),
        ([25, 20], {}, 3),
        ([19, 18], {}, 0),
        ([21, 20], {"rest_s": 1}, 0),
        ([21, 20], {"warm": False}, 0),
    ],
)
def test_ripple_is_a_swing_both_ways_while_running_warm(levels_c, choices, ripple_k):
    trend, _ = trend_after([5, 30, 9, 20, 20, *levels_c], 180, **{"warm": True} | choices)

    assert trend.ripple_k == approx(ripple_k)
    trend.forget_ripple()
    trend.note(levels_c[-1], False, False, 0, 180)
    assert trend.ripple_k == 0


def watched(watch, seconds, problem, step_s=1):
    for _ in range(seconds // step_s):
        watch.note(3.0, problem == "too-warm", False, 1, step_s, problem == "too-cold")
    return watch.problems()


@pytest.mark.parametrize("problem", ["too-warm", "too-cold"])
def test_alarm_takes_half_an_hour_and_clears_after_two_minutes(problem):
    watch = Watch()

    assert watched(watch, 1799, problem) == watched(watch, 120, "") == []
    assert watched(watch, 1, problem) == watched(watch, 120, "") == [problem]
    assert watched(watch, 1, "") == watched(watch, 1799, problem) == []
    assert watch.warm_events == (problem == "too-warm")


def test_one_reading_speaks_for_five_minutes_at_most_and_two_clear_nothing():
    watch = Watch()

    assert watched(watch, 5 * 900, "too-warm", 900) == watched(watch, 299, "too-warm") == []
    assert watched(watch, 1, "too-warm") == watched(watch, 1800, "", 900) == ["too-warm"]
    assert watched(watch, 1, "") == []


@pytest.mark.parametrize(("step_s", "missed"), [(1, 30), (30, 1), (60, 1)])
def test_probe_fails_after_thirty_seconds_and_two_steps(step_s, missed):
    watch = Watch()
    watch.doubt.trial = 1
    for count in range(1, missed + 2):
        watch.note(None, False, False, 0, step_s)
        assert (watch.failed(), watch.doubt.trial) == (count > missed, count <= missed)


@pytest.mark.parametrize("problem", ["too-warm", "too-cold", ""])
def test_milestones_mark_each_third_of_the_way(problem):
    watch, seen = Watch(), {}
    for second in range(1, 1801):
        watched(watch, 1, problem)
        seen.setdefault(watch.milestone(), second)

    flat = [] if problem == "too-warm" else [801, 1601]  # warm at rest is no wait for a trial
    assert list(seen.values()) == sorted([1, *flat, *[600, 1200, 1800] * bool(problem)])


def test_saved_watch_opens_whole_and_an_empty_one_as_new():
    saved = {"probe_failed": True, "warm_s": 1800, "chilled_s": 17, "doubted": True, "welded": True}
    saved |= {"waited_s": 43_200, "patience_s": 21_600, "mark_kelvin": 250.0, "warm_events": 0}
    watch, new, again, as_new = Watch(), {}, {}, {}

    watch.save(new)
    watch.restore(saved)
    watch.save(again)
    assert watch.doubt.mark_c == approx(-23.15)
    blank = Watch()
    blank.restore({})
    blank.save(as_new)

    assert (again, as_new) == (approx(saved), new)
    for name in ("warm_s", "waited_s", "patience_s"):
        with pytest.raises(ValueError, match=name):
            Watch().restore(saved | {name: saved[name] + 1})
