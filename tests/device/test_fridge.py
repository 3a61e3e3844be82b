from math import log

import device
from tests.device.bench import HOUR_S, Bench, assert_within_limits, dead, joined_fridge, refusal

NAN, INFINITY = float("nan"), float("inf")
NATURAL_DUTY = log(48 / 45) / (log(48 / 45) + log(19 / 16))


def test_it_is_a_plain_thermostat_until_it_has_learned():
    asked, left_alone = Bench(), Bench()
    asked.run(1.4, request=0.5)
    left_alone.run(1.4)
    assert not asked.status("joined")
    assert len(asked.switches) >= 4
    assert asked.switches == left_alone.switches


def test_it_learns_cycles_from_twenty_minutes_to_four_hours_within_six_and_a_review():
    for tau_s, cold_c in ((5100, -44), (7200, -44), (30000, -15), (61000, -44)):
        bench = Bench({"step_s": 10}, tau_s=tau_s, cold_c=cold_c)
        off_s, on_s = tau_s * log(19 / 16), tau_s * log((4 - cold_c) / (1 - cold_c))
        bench.run(6 * (off_s + on_s) / HOUR_S + 0.5)
        assert bench.status("joined")
        assert abs(bench.controller._cycle[0] / off_s - 1) < 0.1
        assert abs(bench.controller._cycle[1] / on_s - 1) < 0.1


def test_it_follows_a_warming_room_while_it_serves():
    bench = joined_fridge()
    bench.room_c = 28
    bench.run(8, request=lambda now_s: 0.2 if now_s % 1200 < 600 else -0.2)
    assert abs(bench.controller._cycle[0] / (7200 * log(27 / 24)) - 1) < 0.12


def test_with_no_request_it_keeps_its_band():
    duty, low_c, high_c = joined_fridge().run(8)
    assert 0.7 < low_c < 1.6 and 3.4 < high_c < 4.3
    assert abs(duty - NATURAL_DUTY) < 0.03


def test_a_request_moves_the_temperature_but_not_out_of_the_band():
    for prefilter in ("mean-field", "none", "lead", "inverse"):
        means_c = []
        for request in (1, -1):
            bench, total_c = joined_fridge({"prefilter": prefilter, "step_s": 20}), 0
            for k in range(540):
                bench.step(request * min(k / 90, 1))  # a step would set the inverse filter ringing
                total_c += bench.temp_c
                assert 0.4 < bench.temp_c < 4.4
            means_c.append(total_c / 540)
        assert means_c[0] < means_c[1] - 0.5, prefilter


def test_a_signal_that_flips_every_step_breaks_no_limit():
    bench = joined_fridge({"step_s": 2})
    _, low_c, high_c = bench.run(3, request=lambda now_s: 1 if now_s % 4 else -1)
    assert_within_limits(bench.switches)
    assert low_c > 0.7 and high_c < 4.3
    assert bench.status("mileage") > 100


def test_nonsense_counts_as_missing():
    nonsense = (NAN, INFINITY, -INFINITY, 1e30, 10**400, "1", b"1", True, [1], {}, 85.0, -127)
    fed, starved = joined_fridge(), joined_fridge()
    for i in range(700):
        junk = nonsense[i % len(nonsense)]
        probe = (lambda _, junk=junk: junk) if i % 5 == 0 else None
        assert fed.step(junk, probe, NAN) == starved.step(None, dead if probe else None)
    assert fed.controller.snapshot() == starved.controller.snapshot()


def test_the_power_on_reading_of_85_starts_nothing():
    controller = device.create({"kind": "fridge"}, seed=1)
    for reading_c in [3.0] * 400 + [3.5, 85.0, 3.6, -127, 0.0]:
        assert not controller.step(None, reading_c)
    assert controller.status()["problems"] == []
    assert controller.status()["temp_c"] == 0.0


def test_a_warm_fridge_rests_after_a_boot_and_boots_are_staggered():
    saved, first_starts_s = joined_fridge().controller.snapshot(), set()
    for seed in range(20):
        bench = Bench(seed=seed, temp_c=12, saved=saved)
        assert bench.status("joined")
        while not bench.step(1.0):
            assert bench.status("reason") == "minimum-time"
        assert 300 <= bench.switches[0] <= 540
        first_starts_s.add(bench.switches[0])
    assert len(first_starts_s) > 15


def test_reboots_do_not_renew_the_hours_starts():
    saved, starts_s, now_s = None, [], 0
    while len(starts_s) < 8:
        controller = device.create({"kind": "fridge", "step_s": 10}, now_s, saved)
        while not controller.step(None, 9.0):
            now_s += 10
        starts_s.append(now_s)
        now_s += 10
        saved = controller.snapshot()
    assert all(starts_s[i + 5] - starts_s[i] > HOUR_S for i in range(3))


def test_hard_limits_outrank_any_request():
    bench = joined_fridge()
    for reading_c, request, expected in ((4.2, -10, True), (0.5, 10, False), (4.2, -10, True)):
        for _ in range(31):
            on = bench.controller.step(request, reading_c)
        assert on == expected
        assert bench.status("reason") == ("too-warm" if expected else "too-cold")


def test_a_dead_probe_gives_a_timed_cycle_at_the_fridges_own_duty():
    asked, left_alone = joined_fridge(), joined_fridge()
    for bench in (asked, left_alone):
        bench.run(1 / 60, probe=dead)
    assert asked.status("problems") == ["probe-failed"] and asked.status("temp_c") is None
    duty, low_c, high_c = asked.run(12, request=1.0, probe=dead)
    left_alone.run(12, probe=dead)
    assert asked.switches == left_alone.switches
    assert abs(duty - NATURAL_DUTY) < 0.02 and low_c > 0.3 and high_c < 4.7
    asked.run(0.1)
    assert asked.status("problems") == [] and asked.status("joined")


def test_with_no_probe_from_the_start_the_duty_is_thirty_percent():
    duty, _, _ = Bench({"step_s": 10}).run(25, probe=dead)
    assert abs(duty - 0.3) < 0.015


def test_a_failed_probe_needs_two_readings_alike_to_reach_the_hard_limits():
    controller = device.create({"kind": "fridge", "step_s": 10}, seed=1)
    for _ in range(60):
        assert not controller.step(None, None)
    for reading_c in (9.0, None, 20.0, None):
        assert not controller.step(None, reading_c)
        assert controller.status()["problems"] == ["probe-failed"]
        assert controller.status()["temp_c"] is None
    assert controller.step(None, 20.0)
    assert controller.status()["problems"] == []


def test_a_probe_stuck_inside_the_band_gives_way_to_the_timed_cycle():
    bench = joined_fridge()
    bench.run(5, probe=lambda _: 1.25)
    assert bench.status("problems") == ["probe-stuck"]
    _, low_c, high_c = bench.run(3, probe=lambda _: 1.25)
    assert low_c > 0 and high_c < 5.5


def test_cooling_with_the_relay_off_raises_an_alarm():
    bench = joined_fridge()
    bench.room_c = -44  # the contacts are welded
    bench.run(0.5)
    assert bench.status("problems") == ["relay-stuck-on"] and not bench.on


def test_half_an_hour_too_warm_is_reported_and_remembered():
    bench = joined_fridge()
    bench.run(0.45, probe=lambda _: 8.0)
    assert bench.status("problems") == []
    bench.run(0.1, probe=lambda _: 8.0)
    assert bench.status("problems") == ["too-warm"]
    bench.run(0.1)
    assert bench.status("problems") == [] and bench.status("warm_events") == 1


def test_the_longest_run_is_a_limit():
    bench = Bench({"max_on_s": 1200, "step_s": 10})
    bench.run(1, probe=lambda _: 9.0)
    assert [bench.switches[i + 1] - bench.switches[i] for i in range(3)] == [1200, 300, 1200]


def test_the_probe_offset_applies_everywhere():
    bench = Bench({"probe_offset_c": -0.5, "step_s": 10})
    bench.run(0.3, probe=lambda _: 4.4375)
    assert not bench.on
    assert bench.step(probe=lambda _: 4.5) and bench.status("temp_c") == 4.0


def test_an_owner_who_opts_out_is_deaf_to_requests():
    asked, left_alone = joined_fridge(), joined_fridge()
    for bench, request in ((asked, 1.0), (left_alone, None)):
        bench.controller.update({"opt_out": True})
        bench.run(3, request)
    assert asked.switches == left_alone.switches


def test_the_band_can_change_while_running_but_the_limits_cannot():
    bench = joined_fridge()
    assert "min_off_s" in refusal(bench.controller.update, {"min_off_s": 200})
    assert "band_high_c" in refusal(bench.controller.update, {"band_high_c": 9})
    bench.controller.update({"band_low_c": 0.5, "band_high_c": 2.5})
    bench.run(0.5)
    _, low_c, high_c = bench.run(3)
    assert low_c > 0.2 and high_c < 2.8 and bench.status("joined")


def test_skipped_steps_count_as_time_and_never_switch():
    controller = device.create({"kind": "fridge"}, seed=1)
    controller.skip(149)
    assert not controller.step(None, 9.0)
    controller.skip(121)
    assert not controller.relay_on
    assert controller.step(None, 9.0)


def test_a_damaged_snapshot_is_refused_by_key():
    saved = joined_fridge().controller.snapshot()
    for key in saved:
        for junk in (None, "x", -1, NAN, [NAN]):
            assert key in refusal(device.create, {"kind": "fridge"}, 1, dict(saved, **{key: junk}))
