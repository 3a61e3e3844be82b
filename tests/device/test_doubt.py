"""A probe that does not answer the relay is doubted, and one that does is believed."""

from math import sin

from tests.device.bench import HOUR_S
from tests.device.cabinet import Cabinet, flickering, in_the_room, learned, wavering

FREEZER = {"middle_c": -20, "band_low_c": -22, "band_high_c": -18, "duty": 0.4}
FAULTS = (in_the_room, flickering(9), flickering(2.5), flickering(0.5), flickering(-12))


def test_a_probe_that_does_not_answer_gives_an_alarm_and_the_learned_duty_until_it_does():
    for probe in FAULTS:
        cabinet = learned()
        seen = cabinet.run(2, wavering, probe)
        assert 3000 <= seen["problems"]["probe-stuck"] < 5000
        assert "probe-trial" in seen["reasons"] and "relay-stuck-on" not in seen["problems"]
        seen = cabinet.run(12, wavering, probe)
        assert list(seen["reasons"]) in (["timed-cycle"], ["probe-trial", "timed-cycle"])
        assert abs(seen["duty"] - 0.3) < 0.03 and 0.5 < cabinet.food_c < 4.5
        assert "probe-stuck" in cabinet.problems() and not cabinet.controller.status()["joined"]
        cabinet.run(1.5)
        assert cabinet.problems() == [] and cabinet.controller.status()["joined"]


def test_a_probe_that_jumps_to_a_cold_value_at_any_moment_is_no_welded_relay():
    for minutes in range(0, 40, 4):
        for stuck_c in (0.5, -1, -12):
            cabinet = learned(opt_out=True)
            cabinet.run(minutes / 60 + 0.01)
            seen = cabinet.run(1.3, None, flickering(stuck_c))["problems"]
            assert "probe-stuck" in seen and "relay-stuck-on" not in seen


def test_a_fridge_that_has_learned_nothing_or_is_opted_out_doubts_too():
    for probe in FAULTS:
        for cabinet in (Cabinet(), learned(opt_out=True)):
            assert cabinet.run(1.5, None, probe)["problems"]["probe-stuck"] < 5000
            assert abs(cabinet.run(10, None, probe)["duty"] - 0.3) < 0.04


def test_a_probe_in_air_that_swings_or_with_much_noise_is_doubted_too():
    for probe in (
        lambda cabinet: 20 + sin(cabinet.now_s / 290),
        lambda cabinet: 20 + sin(cabinet.now_s / 1150),
        lambda cabinet: 2.5 + 0.25 * sin(cabinet.now_s * cabinet.now_s % 997),
    ):
        cabinet = learned()
        assert "probe-stuck" in cabinet.run(5, None, probe)["problems"]
        assert abs(cabinet.run(24, None, probe)["duty"] - 0.3) < 0.04


def test_a_very_slow_appliance_is_not_doubted_from_warm_or_from_cold():
    for choices in ({"air_j_per_k": 30000, "duty": 0.6}, dict(FREEZER, air_j_per_k=200000)):
        for start_c in (None, 20):
            cabinet = Cabinet(step_s=60, **choices)
            if start_c:
                cabinet.air_c = cabinet.food_c = cabinet.probe_c = start_c
            assert "probe-stuck" not in cabinet.run(72, wavering)["problems"]
            assert cabinet.problems() == []


def test_a_freezer_with_its_probe_in_the_room_keeps_its_own_duty():
    cabinet = learned(**FREEZER)
    cabinet.run(2, None, in_the_room)
    assert abs(cabinet.run(12, None, in_the_room)["duty"] - 0.4) < 0.04
    assert cabinet.problems() == ["probe-stuck", "too-warm"]


def test_an_overloaded_fridge_in_a_hot_room_runs_nearly_all_the_time():
    for cabinet in (learned(duty=0.6), Cabinet(duty=0.6, air_j_per_k=25000)):
        cabinet.room_c = 42
        cabinet.run(2)
        seen = cabinet.run(24, -1.0)
        assert seen["duty"] > 0.95 and 3 <= seen["starts"] <= 7
        assert list(seen["problems"]) == ["too-warm"] and "probe-trial" in seen["reasons"]
        cabinet.room_c = 20
        cabinet.run(8)
        assert cabinet.problems() == []


def test_a_fridge_in_a_freezing_garage_stays_off_and_says_too_cold():
    for room_c in (-3, -15):
        for cabinet in (learned(), learned(dial_c=-0.5), Cabinet()):
            cabinet.room_c = room_c
            seen = cabinet.run(10, 1.0)
            assert "relay-stuck-on" not in seen["problems"] and "too-cold" in cabinet.problems()
            if cabinet.dial_c is None:  # with its own dial open, nothing can answer
                assert cabinet.run(24, 1.0)["duty"] < 0.02 and cabinet.problems() == ["too-cold"]


def test_the_long_wait_ends_with_the_room_that_earned_it():
    for room_c, duty in ((-3, 0.3), (42, 0.6)):
        cabinet = learned(duty=duty, opt_out=True)
        cabinet.room_c = room_c
        cabinet.run(12)
        cabinet.room_c = 20
        while not 1.5 < cabinet.reading_c() < 3.5:
            cabinet.step()
        assert "probe-stuck" in cabinet.run(1.3, None, flickering(2.5))["problems"]


def test_a_fridge_in_a_room_inside_its_band_raises_nothing():
    cabinet = learned(opt_out=True)
    cabinet.room_c = 2.5
    seen = cabinet.run(36)
    assert not seen["problems"] and seen["duty"] < 0.02


def test_a_welded_relay_is_named_until_the_fridge_recovers():
    for cabinet in (learned(), Cabinet(), learned(**dict(FREEZER, duty=0.6))):
        while not cabinet.on:
            cabinet.step()
        cabinet.welded = True
        seen = cabinet.run(6)
        assert seen["problems"]["relay-stuck-on"] < 1.2 * HOUR_S and seen["duty"] < 0.2
        assert "probe-stuck" not in cabinet.run(24)["problems"]
        assert cabinet.problems() == ["too-cold", "relay-stuck-on"]
        cabinet.reboot()
        assert cabinet.run(0.1)["problems"] == {"too-cold": 30, "relay-stuck-on": 30}
        cabinet.welded = False
        cabinet.run(12)
        assert cabinet.problems() == []


def test_a_dead_compressor_is_too_warm_and_a_mended_one_is_believed_again():
    cabinet = learned()
    cabinet.broken = True
    cabinet.run(12)
    assert cabinet.problems() == ["probe-stuck", "too-warm"]
    cabinet.broken = False
    cabinet.run(1.5)
    assert "probe-stuck" not in cabinet.problems()


def test_sound_fridges_are_never_tried_through_doors_and_a_pull_down():
    for choices in ({}, FREEZER, {"air_j_per_k": 40000}, {"middle_c": 3.5, "band_low_c": 3}):
        cabinet = Cabinet(**choices)
        cabinet.air_c = cabinet.food_c = cabinet.probe_c = 20
        assert "probe-stuck" not in cabinet.run(12)["problems"]
        for _ in range(12):
            cabinet.air_c += 1
            seen = cabinet.run(1.3, wavering)
            assert not seen["problems"] and "probe-trial" not in seen["reasons"]


def test_a_lone_false_reading_starts_and_stops_nothing():
    for false_c in (-20, 25):
        for choices in ({}, {"opt_out": True}):
            fooled, twin = learned(**choices), learned(**choices)
            for k in range(600):
                fooled.step(0.1, (lambda _, c=false_c: c) if k % 7 == 0 else None)
                twin.step(0.1, (lambda _: None) if k % 7 == 0 else None)
                assert fooled.on == twin.on
            assert fooled.problems() == []


def test_a_false_first_reading_does_not_outlast_the_true_ones():
    cabinet = learned()
    cabinet.reboot()
    for reading_c in [25.0] + [1.5] * 21:
        assert not cabinet.controller.step(None, reading_c)


def test_a_false_reading_or_two_clear_no_alarm():
    cabinet = learned()
    cabinet.broken = True
    cabinet.run(1.5)
    for burst in (1, 2, 3):
        for k in range(10):
            cabinet.step(None, (lambda _: 2.0) if k < burst else None)
            assert "too-warm" in cabinet.problems()
    assert cabinet.controller.status()["warm_events"] == 1


def test_a_missed_reading_lifts_no_hard_limit():
    cabinet = learned()
    cabinet.room_c = 0.5
    cabinet.run(0.2, None, lambda _: 0.75)
    assert cabinet.run(0.4, 1.0, lambda c: None if c.now_s % 60 else 0.75)["duty"] == 0


def test_too_cold_needs_half_an_hour_a_kelvin_below_the_band():
    assert Cabinet().run(0.6, None, lambda _: 0.0)["problems"] == {"too-cold": 1800}
    assert Cabinet().run(0.6, None, lambda _: 0.0625)["problems"] == {}


def test_alarms_and_the_way_to_them_survive_reboots():
    for probe, alarms in (
        (in_the_room, ["probe-stuck", "too-warm"]),
        (flickering(-12), ["probe-stuck", "too-cold"]),
        (flickering(2.5), ["probe-stuck"]),
        (lambda _: None, ["probe-failed"]),
    ):
        cabinet = learned()
        for _ in range(5):
            cabinet.run(0.49, None, probe)
            cabinet.reboot()
        assert cabinet.problems() == alarms
        assert sorted(cabinet.run(0.5, None, probe)["problems"]) == alarms == cabinet.problems()


def test_the_fraction_of_mileage_survives_a_reboot():
    cabinet = learned()
    cabinet.run(0.1, 0.1)
    mileage = cabinet.controller.status()["mileage"]
    cabinet.reboot()
    assert 0.05 < mileage == cabinet.controller.status()["mileage"] < 1


def test_a_probe_that_comes_unstuck_during_a_broken_trial_earns_a_new_wait():
    cabinet = learned()
    while cabinet.controller.status()["reason"] != "probe-trial":
        cabinet.step(probe=lambda cabinet: 7.5)
    cabinet.run(0.05, probe=lambda cabinet: None)
    assert cabinet.probe_c < 0
    assert "probe-trial" not in cabinet.run(0.3)["reasons"]


def test_a_probe_that_sticks_in_the_band_across_a_reset_has_earned_no_longer_wait():
    cabinet = learned()
    cabinet.room_c = -5
    assert "probe-trial" in cabinet.run(9)["reasons"]
    assert cabinet.controller.snapshot()["patience_s"] >= 7200
    cabinet.reboot()
    assert "probe-stuck" in cabinet.run(1.1, probe=flickering(2.5))["problems"]
