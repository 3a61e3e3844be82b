"""A pump's hours, frost protection and alarms through changes, resets and a failing probe."""

from tests.device.bench import refusal
from tests.device.test_pump import DAY, hours, pump, run, switches_s


def problems(controller):
    return controller.status()["problems"]


def test_hours_changed_each_day_under_a_held_shed_are_all_run():
    for request in (-0.4, 0.4):
        for choices in ((8, 8.5), (4, 10)):
            controller, relay = pump(), []
            for day in range(16):
                relay += run(controller, DAY // 4, request, first=0)
                controller.update({"daily_hours": choices[day % 2]})
                relay += run(controller, DAY - DAY // 4, request, first=DAY // 4)
            assert -6 < hours(relay) - 8 * sum(choices) < 9
            assert problems(controller) == []


def test_a_change_late_in_the_day_buys_no_days_off_and_no_days_on():
    for before, after in ((23, 1), (1, 23)):
        controller = pump(daily_hours=before)
        run(controller, DAY - 12, 0.0, first=0)
        controller.update({"daily_hours": after})
        assert abs(hours(run(controller, 3 * DAY, 0.0, first=DAY - 12)) - 3 * after) < 1.5


def test_a_night_without_power_begins_a_new_day_and_a_blink_does_not():
    controller = pump(daily_hours=20)
    run(controller, 20 * 12, first=0)
    done = controller.status()["hours_done"]
    for back_h, expected in ((9, 0), (19, 0), (19.95, done), (21, done)):
        rebooted = pump(2, controller.snapshot(), daily_hours=20)
        rebooted.step(None, None, int(back_h * 3600))
        assert done > 10 and rebooted.status()["hours_done"] == expected


def test_a_save_in_the_last_step_of_a_day_does_not_make_a_cut_a_day_longer():
    owed = []
    for last_step in (DAY - 2, DAY - 1):
        controller = pump(saved=dict(pump().snapshot(), empty=0.0, running=False))
        run(controller, 1, first=last_step)
        rebooted = pump(2, controller.snapshot())
        rebooted.note_new_day()
        run(rebooted, 1, first=4 * 12)
        owed.append(rebooted.snapshot()["empty"])
    assert all(0.25 < empty < 0.28 for empty in owed), owed


def test_a_pump_that_has_no_power_at_night_runs_its_hours_each_day():
    for settings in ({}, {"quiet_hours": [22, 7]}):
        for seed in range(3):
            controller, days = pump(seed, **settings), []
            for day in range(8):
                days.append(hours(run(controller, 12 * 12, first=8 * 12)))
                controller = pump(10 * seed + day, controller.snapshot(), **settings)
            assert all(7.5 < done < 8.7 for done in days[2:]), days


def test_a_probe_read_at_every_step_or_every_other_has_not_failed():
    for step_s in (2, 30, 60, 61, 300):
        controller = pump(step_s=step_s)
        for k in range(20):
            controller.step(None, None if k > 9 and k % 2 else 15.0)
            assert problems(controller) == []
        run(controller, max(2, 62 // step_s))
        assert problems(controller) == ["probe-failed"] and controller.status()["temp_c"] is None


def test_frost_and_a_failed_probe_survive_a_reset_and_its_night_still_ends():
    controller = pump(daily_hours=1)
    run(controller, 24, air_c=-5.0)
    run(controller, 12)
    rebooted = pump(2, controller.snapshot(), daily_hours=1)
    assert rebooted.status()["frost"] and problems(rebooted) == ["probe-failed"]
    relay = run(rebooted, 12 * 12)
    assert all(relay[8 : 10 * 12 + 10]) and not relay[-1]


def test_a_probe_that_is_fitted_is_missed_and_one_that_is_removed_is_not():
    controller = pump()
    controller.expect_probe(True)
    run(controller, 3)
    assert problems(controller) == ["probe-failed"]
    run(controller, 3, air_c=-5.0)
    controller.expect_probe(False)
    run(controller, 3)
    assert problems(controller) == [] and not controller.status()["frost"]


def test_a_lone_false_reading_neither_begins_nor_ends_a_frost():
    for true_c, false_c in ((15.0, 0.0), (0.0, 15.0)):
        controller = pump(step_s=60)
        for k in range(30):
            controller.step(None, false_c if k % 5 == 4 else true_c)
            assert controller.status()["frost"] == (true_c < 2)


def test_a_pump_held_off_in_frost_for_an_hour_says_so_across_resets():
    controller = pump()
    for boot in range(4):
        assert problems(controller) == ([] if boot < 3 else ["idle-in-frost"])
        assert not any(run(controller, 4, air_c=-5.0))
        controller = pump(boot, controller.snapshot())
    assert run(controller, 9, air_c=-5.0)[-1] and problems(controller) == []


def test_the_last_minutes_of_a_run_are_not_resumed_but_are_still_owed():
    controller = pump(daily_hours=6)
    while run(controller, 1)[0] or controller.status()["starts"] < 1:
        pass
    while not run(controller, 1)[0]:
        pass
    run(controller, 6 * 12 - 5)
    relay = run(pump(2, controller.snapshot(), daily_hours=6), DAY)
    assert 16.5 * 3600 < switches_s(relay)[0] < 17.5 * 3600


def test_hours_that_cannot_be_met_are_refused_and_the_most_that_can_are_run():
    for limits, most in (
        ({"max_on_s": 3600}, 16),
        ({"max_on_s": 3600, "quiet_hours": [22, 7]}, 10),
        ({"max_on_s": 600, "min_on_s": 300, "min_off_s": 300, "max_starts_per_hour": 1}, 3.6),
    ):
        message = refusal(lambda limits=limits, most=most: pump(daily_hours=most + 0.2, **limits))
        assert "daily_hours" in message and "%.1f hours" % most in message
        controller = pump(daily_hours=most, **limits)
        assert "daily_hours" in refusal(controller.update, {"daily_hours": most + 0.2})
        run(controller, 2 * DAY, first=0)
        assert hours(run(controller, 6 * DAY, first=0)) > 6 * most * 0.97
        assert problems(controller) == []


def test_a_pump_far_behind_its_hours_says_so():
    saved = pump().snapshot()
    for owed_h, expected in ((7.9, []), (8.1, ["behind-hours"])):
        assert problems(pump(1, dict(saved, empty=owed_h * 3 / 16))) == expected
