"""What a controller owes and believes, read from its snapshot, against sums done by hand."""

import pytest
from pytest import approx

import device
from device import cycle, pump
from tests.device.bench import Bench, joined_fridge

HOUR_S, DAY_S = 3600, 86_400


def pump_at(empty, settings=None, **saved):
    """A pump of 8 hours a day, so a swing is 16 hours' rest or 8 hours' run."""
    settings = {"kind": "pool", "step_s": 300, "prefilter": "none", **(settings or {})}
    blank = device.create(settings, 1).snapshot()
    return device.create(settings, 1, blank | {"empty": empty, "running": False} | saved)


def run(controller, seconds, air_c=None, request=None):
    return [
        controller.step(request, air_c)
        for _ in range(int(seconds) // controller.settings["step_s"])
    ]


def empty_of(controller):
    return controller.snapshot()["empty"]


def test_first_state_is_the_place_at_that_phase_of_the_day():
    states = [pump.first_state(phase, 0.25) for phase in (0.05, 0.25, 0.85)]

    assert states == [(approx(0.8), True), (0, False), (approx(0.8), False)]


def test_rest_fills_the_store_a_run_empties_it_and_midnight_ends_the_days_count():
    controller = pump_at(0.75, day_s=18 * HOUR_S, done_s=HOUR_S)

    assert run(controller, 5 * HOUR_S) == [False] * 48 + [True] * 12
    status = controller.status()
    assert (empty_of(controller), status["hours_done"], status["hours_left"]) == approx(
        (7 / 8, 2, 6)
    )
    controller.skip(13)
    assert (empty_of(controller), controller.snapshot()["day_s"]) == approx((71 / 96, 300))
    assert controller.snapshot()["done_s"] == 300


def test_quiet_hours_owe_nothing_and_a_frosty_run_in_them_is_credited_in_full():
    controller = pump_at(0.5, {"quiet_hours": [0, 8], "min_off_s": 300})
    controller.step(None, 9.0, 0)
    run(controller, HOUR_S, 9.0)
    assert empty_of(controller) == 0.5

    ran_s = 300 * sum(run(controller, HOUR_S, -5.0))

    off_s = 8 * HOUR_S - controller._stagger_s
    assert empty_of(controller) == approx(0.5 - ran_s / controller._swing_s())
    assert (ran_s, controller._swing_s()) == approx((HOUR_S, 1 / (1 / off_s + 1 / (8 * HOUR_S))))


@pytest.mark.parametrize(("before_s", "starts"), [(2100, True), (2099, False), (1, False)])
def test_no_start_comes_too_near_to_quiet_hours_to_run_its_minimum(before_s, starts):
    controller = pump_at(1.0, {"quiet_hours": [22, 7], "opt_out": True})
    controller.skip(12)

    assert controller.step(None, None, 22 * HOUR_S - before_s) == starts


@pytest.mark.parametrize(
    ("from_h", "until_h", "usable_h"),
    [(2, 24, 15), (12, 24, 10), (23, 24, 0), (12, 36, 15), (23, 47.5, 15), (8, 9, 1)],
)
def test_usable_time_leaves_out_quiet_hours(from_h, until_h, usable_h):
    controller = pump_at(0.5, {"quiet_hours": [22, 7]})
    controller._stagger_s = 0
    controller.step(None, None, from_h * HOUR_S - 300)

    assert controller._usable_s(until_h * HOUR_S) == usable_h * HOUR_S


@pytest.mark.parametrize(
    ("empty", "hours", "owed_h"),
    [(0.375, 12, 3), (0.375, 4, 1), (0.075, 4, 0), (0.975, 12, 6), (-0.3, 4, -1.6), (1.5, 12, 8)],
)
def test_under_dispatch_new_hours_count_from_midnight_within_the_new_swing(empty, hours, owed_h):
    controller = pump_at(empty, day_s=6 * HOUR_S)
    controller._unheard_s = pump.ALONE_AFTER_S - 1

    controller.update({"daily_hours": hours})

    assert empty_of(controller) * hours * (1 - hours / 24) == approx(owed_h)


@pytest.mark.parametrize(
    ("day_h", "done_h", "empty"), [(12, 2, 5 / 7), (12, 11, 1 / 7), (20, 0, 1), (0, 10, 0)]
)
def test_alone_new_hours_are_planned_to_end_at_midnight(day_h, done_h, empty):
    controller = pump_at(0.5, day_s=day_h * HOUR_S, done_s=done_h * HOUR_S)

    controller.update({"daily_hours": 10})

    assert empty_of(controller) == approx(empty)


def test_alone_a_running_pump_runs_what_is_left_of_its_new_hours():
    controller = pump_at(1.0)
    ran_h = sum(run(controller, 3 * HOUR_S)) / 12

    controller.update({"daily_hours": 10})

    assert empty_of(controller) == approx(1 - ran_h / 10)


@pytest.mark.parametrize(("clock_h", "empty"), [(22, 0.1 + 2 / 16), (4, 0.1 + 8 / 16), (19.9, 0.1)])
def test_power_cut_counts_as_a_rest_once_the_time_is_known(clock_h, empty):
    controller = pump_at(0.1, day_s=20 * HOUR_S, had_clock=True)

    controller.step(None, None, clock_h * HOUR_S)

    assert empty_of(controller) == approx(empty + 300 / (16 * HOUR_S))


def test_pumps_left_due_by_a_long_cut_start_over_an_hour():
    saved = pump_at(0.9, day_s=20 * HOUR_S, had_clock=True).snapshot()
    waits_s = []
    for seed in range(200):
        controller = device.create({"kind": "pool", "prefilter": "none"}, seed, saved)
        controller.step(None, None, 6 * HOUR_S)
        waits_s.append((1 - empty_of(controller)) * 16 * HOUR_S)

    assert (min(waits_s), max(waits_s)) == approx((0, HOUR_S), abs=120)


@pytest.mark.parametrize(
    ("told", "back_s", "new_day"),
    [(False, 600, False), (False, 601, True), (True, 43_200, False), (True, 43_201, True)],
)
def test_clock_that_goes_back_far_enough_has_passed_midnight(told, back_s, new_day):
    controller = pump_at(0.1, day_s=20 * HOUR_S, done_s=HOUR_S)
    if told:
        controller.step(None, None, 20 * HOUR_S - 300)

    controller.step(None, None, 20 * HOUR_S - back_s)

    assert controller.status()["hours_done"] == (0 if new_day else 1)


@pytest.mark.parametrize(("min_on_s", "least_s"), [(300, 1800), (2400, 2400)])
def test_broken_run_is_resumed_only_if_enough_is_left(min_on_s, least_s):
    for more_s in (-0.5, 0.5):
        controller = pump_at(
            (least_s + more_s) / (8 * HOUR_S), {"min_on_s": min_on_s}, running=True
        )
        assert controller.snapshot()["running"] == (more_s > 0)


def test_pumps_alarms_and_timers_bind_exactly():
    assert [pump_at(empty).status()["problems"] for empty in (1.49999, 1.50001)] == [
        [],
        ["behind-hours"],
    ]
    idle = [pump_at(0, idle_in_frost_s=idle_s) for idle_s in (1199, 1200, 3599, 3600)]
    assert [bool(each.status()["problems"]) for each in idle] == [False, False, False, True]
    assert len({each.milestone() for each in idle}) == 4
    for step_s, silent_s in ((2, 60), (300, 600)):
        silent = [pump_at(0, {"step_s": step_s}, probe_silent_s=silent_s + s) for s in (0, 1)]
        assert [each.status()["problems"] for each in silent] == [[], ["probe-failed"]]
    for silent_s, frost in ((12 * HOUR_S - 1, True), (12 * HOUR_S, False)):
        controller = pump_at(0, frost=True, probe_silent_s=silent_s)
        controller.step(None, None)
        assert controller.status()["frost"] == frost


@pytest.mark.parametrize("step_s", [60, 61])
def test_frost_begins_at_its_limit_and_ends_a_kelvin_above(step_s):
    controller, frosts = pump_at(0, {"step_s": step_s}), []
    for air_c in (2.1, 2.0, 2.5, 3.0, 3.1, 2.5, 9, 9, 2.0):
        controller.step(None, air_c)
        frosts.append(controller.status()["frost"])

    assert frosts == [False, True, True, True, False, False, False, False, step_s > 60]


def test_long_frost_earns_no_more_credit_than_the_hard_margin():
    controller = pump_at(0.1)
    run(controller, DAY_S, -5.0)

    assert empty_of(controller) == approx(-0.06 - 300 / (8 * HOUR_S))


def test_pump_keeps_its_own_schedule_after_exactly_two_days_without_a_request():
    controller = pump_at(0.1)
    controller.step(0.0, None)
    controller.skip(2 * 288 - 2)
    assert controller._unheard_s == 2 * DAY_S - 300
    controller.skip(5)
    assert controller._unheard_s == pump.ALONE_AFTER_S == 2 * DAY_S


@pytest.mark.parametrize(
    ("name", "low", "high"),
    [
        ("empty", -100, 100),
        ("day_s", 0, DAY_S),
        ("done_s", 0, 2 * DAY_S),
        ("idle_in_frost_s", 0, HOUR_S),
        ("probe_silent_s", 0, 12 * HOUR_S),
        ("mileage_part", 0, 1),
        ("starts", 0, 2**30 - 1),
    ],
)
def test_saved_number_opens_over_its_whole_range_and_no_further(name, low, high):
    def opened(value):
        return pump_at(**{"empty": 0} | {name: value}).snapshot()[name]

    assert (opened(low), opened(high)) == (low, high)
    for value in (low - 0.5, high + 0.5):
        with pytest.raises(ValueError, match=name):
            opened(value)


def test_starts_of_the_last_hour_are_saved_with_their_ages():
    controller = pump_at(0, start_ages_s=[0, 3300, 3301])

    controller.step(None, None)

    assert controller.snapshot()["start_ages_s"] == [300, 3600]


def test_mileage_sums_the_changes_in_requests_of_up_to_ten():
    controller = pump_at(0.5)
    for request in (0.25, None, -10, 10.01, 10, -10.01):
        controller.step(request, None)

    assert (controller.status()["mileage"], controller.snapshot()["mileage"]) == (30.5, 30)


@pytest.mark.parametrize(
    ("reading_c", "taken"), [(-50.1, False), (-50, True), (60, True), (60.1, False)]
)
def test_reading_has_its_range(reading_c, taken):
    controller = device.create({"kind": "fridge"}, 1)

    controller.step(None, reading_c)

    assert controller.status()["temp_c"] == (reading_c if taken else None)


@pytest.fixture(scope="module")
def learned():
    return joined_fridge({"prefilter": "none"}).controller.snapshot() | {"start_ages_s": []}


def fridge(learned, seed=1):
    return device.create({"kind": "fridge", "step_s": 10, "prefilter": "none"}, seed, learned)


def test_fridge_serves_with_its_runs_rounded_and_its_duty_unrounded(learned):
    controller = fridge(learned)

    assert list(controller._cycle[:2]) == approx([1237, 465], rel=0.07)
    assert controller.duty() == approx(465 / (1237 + 465), rel=0.02)


@pytest.mark.parametrize(
    ("band", "empty"), [((0, 2.5), 0.8), ((-4, 4), 0.75), ((-9, -8), 1.5), ((3, 4), -0.5)]
)
def test_belief_keeps_its_temperature_when_the_band_moves(learned, band, empty):
    controller = fridge(learned)
    controller.step(None, 2.0)

    controller.update(dict(zip(("band_low_c", "band_high_c"), band)))

    assert controller._empty == approx(empty)


@pytest.mark.parametrize(
    ("missed", "next_c", "at_once"),
    [(0, 2.62, True), (1, 2.62, True), (2, 2.62, False), (0, 2.58, False), (2, 2.3, False)],
)
def test_probe_is_believed_over_an_hour_unless_it_overturns_the_first_reading(
    learned, missed, next_c, at_once
):
    controller, reckoned = fridge(learned), 1 / 3
    controller.step(None, 2.0)
    controller.skip(missed)
    for _ in range(missed + 1):
        reckoned += controller._cycle[cycle.DRIFT] - controller._cycle[cycle.LEAK] * reckoned

    controller.step(None, next_c)

    trust = 1 if at_once else (missed + 1) * 10 / HOUR_S
    assert controller._empty == approx(reckoned + trust * ((next_c - 1) / 3 - reckoned))


def test_first_runs_after_a_cut_end_all_over_the_band_and_later_ones_do_not(learned):
    ends_c = []
    for seed in range(30):
        bench = Bench({"step_s": 10, "prefilter": "none"}, seed, temp_c=6.0, saved=learned)
        while len(bench.switches) < 2:
            bench.step(10.0)
        ends_c.append(bench.temp_c)
        assert bench.controller._cut_at_s == 0

    assert min(ends_c) < 1.6 and max(ends_c) > 3.5 and 2 < sum(ends_c) / 30 < 3


def test_each_switch_is_named_for_its_cause(learned):
    for request, causes in ((10.0, {"dispatch", "band"}), (None, {"band"})):
        bench = Bench({"step_s": 10, "prefilter": "none", "opt_out": not request}, saved=learned)
        reasons = set()
        while len(bench.switches) < 8:
            if bench.on != bench.step(request):
                reasons.add(bench.status("reason"))
        assert reasons - {"too-cold"} == causes
