"""Each invariant, on records made by hand, from both sides of its limit."""

import pytest
from hypothesis import given
from hypothesis import strategies as st

from device.settings import checked
from hil.harness.hard_limits import TRIAL_S
from hil.harness.invariants import violations
from hil.harness.record import DEAD, WELDED, HeapSample, Record

STEP_S = 10
HOUR_S = 3600


def recorded(*spans, kind="fridge", **settings):
    """Each span is a state (on, off or cut), its seconds, and perhaps the probe's reading.

    After those may come the problems shown, and the harness's troubles.
    """
    record = Record("by hand", checked({"kind": kind, "step_s": STEP_S, **settings}))
    for state, seconds, *more in (("cut", STEP_S), *spans):
        reading_c, shown, troubles = (*more, *(None, None, 0)[len(more) :])
        for _ in range(int(seconds) // STEP_S):
            record.add(state != "cut", state == "on", reading_c, reading_c, None, troubles, shown)
    return record


def broken(record):
    return [violation.invariant for violation in violations(record)]


@pytest.mark.parametrize(
    ("spans", "expected"),
    [
        ([("off", 290), ("on", 180), ("off", 300), ("on", 10)], []),
        ([("off", 280), ("on", 180)], ["minimum-times"]),
        ([("off", 290), ("on", 170), ("off", 10)], ["minimum-times"]),
        ([("off", 290), ("on", 180), ("off", 290), ("on", 10)], ["minimum-times"]),
        ([("off", 290), ("on", 10), ("cut", 10), ("off", 290), ("on", 10)], []),
        ([("off", 900), ("cut", 900), ("off", 280), ("on", 10)], ["minimum-times"]),
    ],
)
def test_minimum_times_hold_across_boots(spans, expected):
    assert broken(recorded(*spans)) == expected


@given(
    st.lists(st.integers(17, 19).flatmap(lambda on: st.tuples(st.just(on), st.integers(29, 31))))
)
def test_any_short_run_is_found_and_no_other(runs):
    spans = [("off", 300)]
    for on_steps, off_steps in runs:
        spans += [("on", on_steps * STEP_S), ("off", off_steps * STEP_S)]
    record = recorded(*spans, ("on", STEP_S), max_starts_per_hour=10)

    assert bool(broken(record)) == any(on < 18 or off < 30 for on, off in runs)


@pytest.mark.parametrize(("cycle_s", "expected"), [(720, []), (710, ["starts-per-hour"])])
def test_starts_are_counted_across_boots(cycle_s, expected):
    cycle = [("off", cycle_s - 210), ("on", 200), ("cut", 10)]

    assert broken(recorded(*cycle * 6)) == expected


def test_starts_that_the_harness_erased_are_not_held_against_the_board():
    record = recorded(*[("off", 300), ("on", 200), ("cut", 10)] * 6)
    record.wipes.append(3 * 51)

    assert broken(record) == []


@pytest.mark.parametrize(
    ("spans", "expected"),
    [
        ([("off", 900, 4.125)], []),
        ([("off", 900, 4.1875)], ["hard-limits"]),
        ([("off", 540, 9.0), ("on", 100, 9.0)], []),  # the rest after boot
        ([("off", 570, 9.0)], ["hard-limits"]),
        ([("off", 300), ("on", 900, 0.875)], []),
        ([("off", 300), ("on", 900, 0.8125)], ["hard-limits"]),
        ([("off", 300), ("on", 180, -5.0), ("off", 10)], []),
    ],
)
def test_hard_limits_bind_once_the_relay_is_free(spans, expected):
    assert broken(recorded(*spans)) == expected


def test_spent_starts_excuse_a_warm_fridge_for_an_hour_only():
    def warm_for(seconds):
        return recorded(("off", 300), ("on", 200), ("off", seconds, 9.0), max_starts_per_hour=1)

    assert broken(warm_for(3400)) == []
    assert broken(warm_for(3450 + TRIAL_S)) == ["hard-limits"]


@pytest.mark.parametrize(
    ("warm_s", "rest_s", "expected"),
    [
        (1800, 300 + TRIAL_S - 20, []),
        (1800, 300 + TRIAL_S + 30, ["hard-limits"]),
        (1000, 330, ["hard-limits"]),
    ],
)
def test_trial_of_the_probe_must_be_earned_and_must_end(warm_s, rest_s, expected):
    spans = [("off", 300, 2.0), ("on", warm_s, 9.0), ("off", rest_s, 9.0)]

    assert broken(recorded(*spans)) == expected


def test_second_trial_must_be_earned_again():
    trial = [("off", 300, 2.0), ("on", 1800, 9.0), ("off", 300 + TRIAL_S - 20, 9.0)]

    assert broken(recorded(*trial, ("on", 1800, 9.0), ("off", 900, 9.0))) == []
    assert broken(recorded(*trial, ("on", 600, 9.0), ("off", 900, 9.0))) == ["hard-limits"]


@pytest.mark.parametrize(("troubles", "expected"), [(DEAD, []), (0, ["alarms-have-cause"])])
def test_doubt_lifts_the_hard_limits_but_needs_a_cause(troubles, expected):
    assert broken(recorded(("off", 2 * HOUR_S, 5.0, ("probe-stuck",), troubles))) == expected


@pytest.mark.parametrize(
    ("kind", "run_s", "air_c", "expected"),
    [
        ("fridge", 1800, 2.0, []),
        ("fridge", 1810, 1.5, ["longest-run"]),
        ("pool", 1810, 9.0, ["longest-run"]),
        ("pool", 9000, 1.5, []),
    ],
)
def test_only_frost_outranks_the_longest_run(kind, run_s, air_c, expected):
    assert (
        broken(recorded(("off", 1800), ("on", run_s, air_c), kind=kind, max_on_s=1800)) == expected
    )


@pytest.mark.parametrize(
    ("spans", "expected"),
    [
        ([("on", HOUR_S, 6.5, ())], []),
        ([("on", HOUR_S + 30, 6.5, ())], ["harm-is-shown"]),
        ([("on", 3 * HOUR_S, 6.0, ())], []),
        ([("on", HOUR_S, 6.5, ()), ("on", 5 * HOUR_S, 6.5, ("too-warm",))], []),
        (
            [
                ("on", HOUR_S, 6.5, ()),
                ("on", 10, 6.5, ("too-warm",)),
                ("on", 2 * HOUR_S + 30, 6.5, ()),
            ],
            ["harm-is-shown"],
        ),
        ([("cut", 10, 6.5), ("off", 250, 6.5, ())] * 17, []),
        ([("cut", 10, 6.5), ("off", 250, 6.5, ())] * 19, ["harm-is-shown"]),
    ],
)
def test_food_is_not_unsafe_for_an_hour_in_silence(spans, expected):
    assert broken(recorded(("off", 300, 2.0, ()), *spans)) == expected


@pytest.mark.parametrize(("shown", "expected"), [((), ["harm-is-shown"]), (("idle-in-frost",), [])])
def test_pump_is_not_idle_in_frost_for_an_hour_in_silence(shown, expected):
    spans = [("off", HOUR_S, -3.0, ()), ("off", 600, -3.0, shown)]

    assert broken(recorded(*spans, kind="pool", min_off_s=7200)) == expected


@pytest.mark.parametrize(
    ("spans", "justified"),
    [
        ([("on", 1790, 5.0, ()), ("on", 10, 5.0, ("too-warm",))], True),
        ([("on", 1500, 5.0, ()), ("on", 10, 5.0, ("too-warm",))], False),
        ([("on", 1800, 5.0, ()), ("on", 120, 3.0, ("too-warm",))], True),
        ([("on", 1800, 5.0, ()), ("on", 300, 3.0, ("too-warm",))], False),
        ([("on", 10, 3.0, ("probe-failed",))], False),
        ([("on", 40, None, ("probe-failed",))], True),
        ([("on", 10, 3.0, ("relay-stuck-on",), DEAD)], False),
        ([("on", 10, 3.0, ("relay-stuck-on",), WELDED)], True),
        ([("cut", 10), ("off", 10, 3.0, ())] * 3 + [("off", 10, 3.0, ("frequent-resets",))], False),
        ([("cut", 10), ("off", 10, 3.0, ())] * 4 + [("off", 10, 3.0, ("frequent-resets",))], True),
        ([("on", 10, 3.0, ("gremlins",))], False),
    ],
)
def test_alarm_needs_its_cause(spans, justified):
    assert broken(recorded(("off", 300, 3.0, ()), *spans)) == ["alarms-have-cause"] * (
        not justified
    )


def test_pump_must_run_in_frost_and_rest_in_quiet_hours():
    def pump(*spans):
        record = recorded(("off", HOUR_S, 9.0), *spans, kind="pool", quiet_hours=[22, 7])
        record.first_time_of_day_s = 20 * HOUR_S
        return broken(record)

    assert pump(("off", 60, 2.5)) == []
    assert pump(("off", 60, 1.5)) == ["hard-limits"]
    assert pump(("on", HOUR_S - 60, 9.0)) == []
    assert pump(("on", HOUR_S + 60, 9.0)) == ["hard-limits"]
    assert pump(("on", 60, 1.5), ("on", 2 * HOUR_S, 2.5), ("on", HOUR_S)) == []


@pytest.mark.parametrize(
    ("spans", "expected"),
    [
        ([("off", 16 * HOUR_S), ("on", 8 * HOUR_S)] * 3, []),
        ([("off", 20 * HOUR_S)], ["pump-run-time"]),
        ([("off", HOUR_S), ("on", 10 * HOUR_S)], ["pump-run-time"]),
        ([("off", 16.5 * HOUR_S), ("on", 7.5 * HOUR_S)] * 4, ["pump-run-time"]),
        ([("off", HOUR_S), ("on", 20 * HOUR_S, 0.0)], []),
        ([("off", 10 * HOUR_S), ("cut", 20 * HOUR_S), ("off", 6 * HOUR_S)], []),
    ],
)
def test_pump_stays_within_one_swing_of_its_hours(spans, expected):
    assert broken(recorded(*spans, kind="pool")) == expected


@pytest.mark.parametrize(
    ("used", "expected"),
    [
        ([0, 900, 100, 9000, 500, 9000], []),
        ([0, 1000, 2000, 3000, 4000, 5000], ["level-memory"]),
    ],
)
def test_memory_may_peak_but_not_climb(used, expected):
    record = recorded(("off", 100))
    record.heap = [HeapSample(step, size) for step, size in enumerate(used, 1)]

    assert broken(record) == expected
