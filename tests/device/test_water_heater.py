"""The water heater's controller, on readings given by hand and on a simple tank."""

import device
from tests.device.bench import HOUR_S, assert_within_limits, refusal

SHED, STEP_S = -10.0, 20


class Tank:
    """One well-mixed volume behind a thermostat of its own, with a small draw every two hours."""

    def __init__(self, seed=1, saved=None, thermostat_c=62, temp_c=59, draw_k=7, **settings):
        settings = dict({"kind": "water-heater", "step_s": STEP_S}, **settings)
        self.controller = device.create(settings, seed, saved)
        self.thermostat_c, self.temp_c, self.draw_k = thermostat_c, temp_c, draw_k
        self.heating_k_per_s, self.hottest_c = 0.007, temp_c
        self.closed = self.on = False
        self.now_s, self.switches = 0, []

    def tell(self, request, lower_c, top_c):
        on = self.controller.step(request, lower_c, top_c=top_c)
        if on != self.on:
            self.switches.append(self.now_s)
        self.on, self.now_s = on, self.now_s + STEP_S
        return on

    def until_on(self, request, lower_c, top_c, most_s=HOUR_S):
        began_s = self.now_s
        while not self.tell(request, lower_c, top_c) and self.now_s - began_s < most_s:
            pass
        return self.now_s - began_s if self.on else None

    def run(self, hours, request):
        """Return the share of the time for which the relay was closed."""
        steps, closed = int(hours * HOUR_S / STEP_S), 0
        for _ in range(steps):
            reading_c = round(self.temp_c * 16) / 16
            asked = request(self.now_s) if callable(request) else request
            closed += self.tell(asked, reading_c, max(reading_c, self.thermostat_c - 3))
            self.closed = self.temp_c < self.thermostat_c - (0 if self.closed else 5)
            self.temp_c += STEP_S * (self.heating_k_per_s * (self.on and self.closed) - 0.0001)
            self.temp_c -= self.draw_k * (self.now_s % (2 * HOUR_S) == 0)
            self.hottest_c = max(self.hottest_c, self.temp_c)
        return closed / steps

    def status(self, key):
        return self.controller.status()[key]


def resting(**settings):
    tank = Tank(**settings)
    assert tank.until_on(SHED, 58, 59, 600) is None
    return tank


def test_a_cool_top_or_a_large_draw_closes_the_relay_in_that_step():
    for lower_c, top_c, closes in (
        (49, 49.9, True),
        (49, 50, False),
        (34.9, 59, True),
        (35, 59, False),
    ):
        tank = resting()
        assert tank.tell(SHED, lower_c, top_c) == closes
        assert tank.status("reason") == ("comfort" if closes else "waiting")


def test_with_the_lower_probe_alone_it_is_more_careful_and_still_waits():
    for lower_c, closes in ((41.9, True), (42, False)):
        tank = Tank()
        assert tank.until_on(SHED, 58, None, 600) is None
        assert tank.tell(SHED, lower_c, None) == closes
        assert tank.status("problems") == []


def test_no_call_waits_longer_than_its_limit_and_then_it_is_not_paused():
    tank = resting(max_wait_s=900)
    assert tank.until_on(SHED, 50, 59) == 900 + STEP_S
    assert all(tank.tell(SHED, 50 + n / 10, 59) for n in range(100))
    assert not tank.tell(SHED, 60, 60)


def test_a_reset_does_not_begin_the_wait_again():
    tank = resting(max_wait_s=1800)
    assert tank.until_on(SHED, 50, 59, 1200) is None
    saved = tank.controller.snapshot()
    waits_s = [Tank(n, saved, max_wait_s=1800).until_on(SHED, 50, 59) for n in range(30)]
    assert 450 <= max(waits_s) <= 640


def test_calls_that_a_power_cut_began_together_end_their_waits_apart():
    tanks = [Tank(seed, max_wait_s=3600) for seed in range(40)]
    waits_s = [tank.until_on(SHED, 50, 59, 2 * HOUR_S) for tank in tanks]
    assert max(waits_s) <= 3600 + STEP_S
    assert max(sum(at_s <= s < at_s + 120 for s in waits_s) for at_s in waits_s) <= 8
    tank = tanks[0]
    for lower_c in (59, 60, 60, 60, 60):
        tank.tell(SHED, lower_c, 60)
    assert tank.until_on(SHED, 50, 59, 2 * HOUR_S) == 3600 + STEP_S


def test_with_no_probe_or_an_opt_out_the_tank_is_left_to_its_thermostats():
    for false_c in (None, 85, -127, float("nan"), "57"):
        tank = resting()
        assert tank.until_on(SHED, false_c, 59) == 2 * STEP_S
        assert (tank.status("reason"), tank.status("problems")) == ("no-probe", ["probe-failed"])
    tank = resting()
    tank.controller.update({"opt_out": True})
    assert tank.run(3, SHED) == 1 and not tank.status("joined")


def test_a_street_neither_boots_nor_loses_its_signal_in_step():
    after_boot_s = [Tank(seed).until_on(None, 20, 45) for seed in range(40)]
    after_silence_s = [resting(seed=seed).until_on(None, 50, 59) for seed in range(40)]
    for waits_s, least_s, most_s in ((after_boot_s, 60, 320), (after_silence_s, 40, 540)):
        assert least_s <= min(waits_s) and max(waits_s) <= most_s
        assert max(sum(at_s <= s < at_s + 60 for s in waits_s) for at_s in waits_s) <= 16


def test_a_request_for_more_starts_waiting_calls_and_one_for_less_holds_them():
    def started(request):
        return sum(bool(resting(seed=n).until_on(request, 50, 59, 300)) for n in range(60))

    assert started(SHED) <= 3 and started(1.0) >= 25


def test_it_learns_how_long_its_tank_takes_to_recover():
    for k_per_s, expected_s in ((0.014, 600), (0.005, 1700)):
        tank = Tank()
        tank.heating_k_per_s = k_per_s
        tank.run(48, 0.0)
        assert 0.8 * expected_s < tank.status("recovery_s") < 1.3 * expected_s


def test_a_cool_band_still_reaches_60_in_each_interval_whatever_is_asked():
    tank = Tank(temp_c=50, draw_k=2, band_low_c=46, band_high_c=52, comfort_c=44, hygiene_days=1)
    tank.run(17, SHED)
    assert tank.hottest_c < 53
    tank.run(8, SHED)
    assert tank.hottest_c >= 59.9 and tank.status("problems") == []


def test_one_false_reading_is_no_hygiene():
    tank = resting(hygiene_days=1)
    before = tank.controller.snapshot()["call"][6]
    tank.tell(SHED, 70, 70)
    assert tank.controller.snapshot()["call"][6] == before + STEP_S


def test_a_low_thermostat_moves_the_band_down_raises_the_alarm_and_can_be_turned_up():
    tank = Tank(thermostat_c=51, temp_c=50, draw_k=3, hygiene_days=1)
    tank.run(10, 0.0)
    assert 50 <= tank.status("heats_to_c") <= 51.5
    assert tank.run(22, 0.0) < 0.3
    assert tank.status("problems") == ["hygiene-missed"]
    tank.thermostat_c = 62
    tank.run(26, 0.0)
    assert tank.status("heats_to_c") > 59 and tank.status("problems") == []


def test_a_thermostat_that_has_not_closed_yet_teaches_nothing():
    tank = resting(max_wait_s=300)
    for _ in range(200):
        tank.tell(0.0, 53, 59)
    assert tank.on and tank.status("heats_to_c") == 60


def after_a_rise_to_56(k_per_h):
    tank = resting(max_wait_s=300)
    assert tank.until_on(SHED, 50, 59)
    for n in range(61):
        tank.tell(SHED, 50 + n / 10, 59)
    for n in range(20 * 60 // STEP_S):
        tank.tell(SHED, 56 + k_per_h * n * STEP_S / HOUR_S, 59)
    return tank.on, tank.status("heats_to_c")


def test_a_probe_that_sags_after_the_thermostat_has_opened_still_ends_the_call():
    for k_per_h in (0, -1.5, -5):
        assert after_a_rise_to_56(k_per_h) == (False, 55.625)


def test_neither_a_slow_element_nor_a_draw_is_taken_for_an_open_thermostat():
    for k_per_h in (2, -12, -40):
        assert after_a_rise_to_56(k_per_h) == (True, 60)


def test_a_signal_or_a_probe_that_comes_and_goes_cannot_wear_the_contactor():
    for lost in ("signal", "probe"):
        tank = resting()
        for n in range(12 * HOUR_S // STEP_S):
            gone, lower_c = n % 36 >= 6, 58 + n % 2 / 2
            request = None if gone and lost == "signal" else SHED
            tank.tell(request, None if gone and lost == "probe" else lower_c, 59)
            assert tank.on or n % 36 < 35
        assert 12 <= len(tank.switches) / 2 <= 12 + 6 + 1
        for _ in range(HOUR_S // STEP_S):
            tank.tell(SHED, 58, 59)
        assert not tank.on


def test_a_stuck_top_probe_is_shown_and_no_longer_vouches_for_the_tank():
    tank = resting()
    for n in range(24 * HOUR_S // STEP_S):
        tank.tell(SHED, 60 + n % 2 / 2, 59)
    assert (tank.on, tank.status("problems")) == (False, ["top-probe-failed"])
    assert tank.tell(SHED, 41, 59) and tank.status("reason") == "comfort"
    tank.tell(SHED, 41, 58)
    assert tank.status("problems") == []


def test_a_hostile_signal_cannot_wear_the_contactor():
    calm, hostile = Tank(), Tank()
    calm.run(24, 0.0)
    hostile.run(24, lambda now_s: 10.0 if now_s % 160 < 80 else -10.0)
    assert_within_limits(hostile.switches, 60, 60, 5)
    assert len(calm.switches) + 20 < len(hostile.switches) <= len(calm.switches) + 2 * (24 + 6 + 3)


def test_it_stays_closed_when_it_could_not_close_again():
    tank = resting(max_starts_per_hour=2)
    for _ in range(2):
        assert tank.until_on(SHED, 30, 59, 200)
        for _ in range(6):
            tank.tell(SHED, 60, 60)
    assert (tank.on, tank.status("reason")) == (True, "start-limit")


def test_faults_of_the_tank_are_shown():
    def problems(hours, lower_c, top_c):
        tank = resting()
        for n in range(int(hours * HOUR_S / STEP_S)):
            tank.tell(SHED, lower_c(n), top_c)
        return tank.status("problems"), tank.on

    assert problems(3.8, lambda n: 58, 59) == ([], False)
    assert problems(4, lambda n: 58, 59) == (["probe-stuck"], True)
    assert problems(4.1, lambda n: 20 + n % 2, 59) == (["not-heating"], True)
    assert problems(0.1, lambda n: 58, None) == (["top-probe-failed"], False)
    assert problems(0.6, lambda n: 58, 20) == (["top-probe-failed"], True)
    assert problems(0.5, lambda n: 50 + n / 10, 60) == (["relay-stuck-on"], False)


def test_unsuitable_heaters_and_settings_are_refused_by_name():
    for key, value in (
        ("heater_type", "heat-pump"),
        ("heater_type", "gas"),
        ("heater_type", "instantaneous"),
        ("band_low_c", 58.5),
        ("band_high_c", 4),
        ("max_on_s", 600),
        ("max_starts_per_hour", 1),
        ("prefilter", "lead"),
        ("hygiene_days", 0),
        ("top_probe", "28FF"),
        ("top_probe", 28),
    ):
        assert key in refusal(device.create, {"kind": "water-heater", key: value})
    assert "max_wait_s" in refusal(device.create, {"kind": "fridge", "max_wait_s": 600})


def test_a_damaged_snapshot_is_refused():
    saved, settings = resting().controller.snapshot(), {"kind": "water-heater"}
    damages = [("call", []), ("call", [0] * 10), ("call", [9] * 10), ("alarms_s", [0])]
    for key, value in damages + [("call", None), ("flat_c", "x")]:
        assert key in refusal(device.create, settings, 1, dict(saved, **{key: value}))
