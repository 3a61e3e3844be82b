"""What is broadcast for a live signal, on a clock that the test moves."""

import json
import math

import numpy as np
import pytest

from demand_dispatch.pilot.payloads import Instant
from gateway.live.broadcast import LIFETIME_S
from tests.demand_dispatch.pilot.bench import PLUGS, Bench


def dated(bench, value, age_s):
    return json.dumps({"value": value, "time": bench.now.unix_s - age_s})


@pytest.mark.parametrize("meanwhile", [None, "junk", "nan", 7, '{"value": 0.5, "ts": 1500000000}'])
def test_appliances_are_released_within_30_s_of_the_last_good_message(meanwhile):
    bench = Bench()
    requests = [bench.step(0.2).request] + [bench.step(meanwhile).request for _ in range(30)]
    assert requests == [0.2] * 10 + [None] * 21
    assert 2 * requests.index(None) + LIFETIME_S <= 30
    assert bench.said("The broadcast has stopped") == 1
    assert bench.said("Ignored a signal message") == (meanwhile is not None)
    assert bench.step(-0.1).request == -0.1
    assert bench.notes[-1] == "The signal is back."


def test_a_retained_signal_is_never_acted_on():
    bench = Bench()
    assert bench.step(0.2, retained=True).request is None
    assert bench.said("retained") == 1


def test_a_dated_message_ages_from_its_date():
    bench = Bench()
    assert bench.step(dated(bench, 0.3, -11)).request is None
    requests = [bench.step(dated(bench, 0.2, 15)).request] + [bench.step().request for _ in "abc"]
    assert requests == [0.2, 0.2, 0.2, None]


@pytest.mark.parametrize("date", ["2020-01-01T00:00:00", "2026-07-01 16:00"])
def test_a_date_that_is_not_now_in_any_zone_is_refused(date):
    bench = Bench()
    assert bench.step(json.dumps({"value": 0.2, "time": date})).request is None
    assert bench.said("not now in any time zone") == 1


@pytest.mark.parametrize("date", ["2026-07-01T14:00:00", "2026-06-30T12:00:00", "today", 5000])
def test_a_date_that_cannot_be_checked_is_warned_of(date):
    bench = Bench()
    assert bench.step(json.dumps({"value": 0.2, "time": date})).request == 0.2
    assert bench.said(f"'{date}', does not tell its age") == 1
    bench.step(dated(bench, 0.2, 0))
    assert bench.status.alarms == []


def test_a_message_that_was_overtaken_changes_nothing():
    bench = Bench()
    bench.step(dated(bench, 0.2, 0))
    assert bench.step(dated(bench, -0.2, 5)).request == 0.2


@pytest.mark.parametrize("steady_s", [600, 0], ids=["stopped", "asleep"])
def test_what_waited_through_a_suspension_is_not_taken_for_new(steady_s):
    bench = Bench()
    bench.step(0.2)
    bench.now = Instant(bench.now.steady_s + steady_s, bench.now.unix_s + 600)
    assert bench.step(0.3).request is None
    assert bench.step(0.1).request == 0.1


@pytest.mark.parametrize(("unit", "value"), [("%", -10), ("kW", -3), ("MW", -0.003), ("W", -3000)])
def test_a_signal_in_another_unit_becomes_a_share(unit, value):
    assert Bench(signal_unit=unit, fleet_kw=30).step(value).request == pytest.approx(-0.1)


def test_a_signal_in_kilowatts_waits_for_the_meter_and_cannot_pass_the_fleet():
    bench = Bench(signal_unit="kW", meter_topic=["plugs/all"])
    assert bench.step(3).request is None and bench.said("no meter has yet told")
    bench.step(3, {"all": 30_000})
    assert bench.step(3, {"all": 30_000}).signal == pytest.approx(0.1)
    assert bench.step(3000, {"all": 30_000}).signal == pytest.approx(0.1)
    assert bench.said("more than the fleet's 30")


def test_the_first_basepoint_comes_from_a_fleet_that_was_not_yet_asked():
    bench, request = Bench(meter_topic=PLUGS), None
    for _ in range(6):
        row = bench.step(0.2, dict.fromkeys(range(5), 100 * (1 + (request or 0))))
        request = row.request
    assert (row.basepoint_w, row.power_w) == pytest.approx((500, 600), rel=0.08)
    assert row.basepoint_w == 500


def test_an_absent_meter_delays_the_broadcast_only_briefly():
    bench = Bench(meter_topic=PLUGS)
    assert [bench.step(0.2).request for _ in range(20)] == [None] * 3 + [0.2] * 17
    assert bench.said("No reading has come from the meter") == 1


def droop(deviation_hz, steps, nominal_hz=50):
    signal = Bench(signal_unit="Hz").pilot.signal
    requests = []
    for time_s in range(0, 2 * steps, 2):
        now = Instant(time_s, time_s)
        signal.hear(str(nominal_hz + deviation_hz(time_s)).encode(), False, now)
        requests.append(signal.wanted(now, None))
    return np.array(requests)


@pytest.mark.parametrize("nominal_hz", [50, 60])
def test_a_low_frequency_sheds_load_and_a_lasting_offset_fades(nominal_hz):
    requests = droop(lambda _: -0.1, 7200, nominal_hz)
    assert -0.1 < requests.min() < -0.085 and requests.max() < 0
    assert requests[-1] > -0.001


@pytest.mark.parametrize("rad_s", [0.0004, 0.002, 0.13])
def test_the_droop_has_the_gain_of_its_band(rad_s):
    requests = droop(lambda time_s: 0.1 * math.sin(rad_s * time_s), round(5 / rad_s) + 600)
    gain = abs(0.013 / (1j * rad_s + 0.013) * rad_s / (1j * rad_s + 0.0004))
    assert abs(requests[len(requests) // 2 :]).max() == pytest.approx(0.1 * gain, rel=0.08)


def test_the_droop_never_passes_its_amplitude():
    assert droop(lambda _: 2.5, 300).max() == 0.2


def test_a_late_or_absurd_frequency_is_refused():
    bench = Bench(signal_unit="Hz")
    for message in (dated(bench, 49.9, 120), 0, 55, 4990):
        assert bench.step(message).request is None
    assert bench.said("too late to help") == bench.said("is no frequency") == 1


def test_a_grid_does_not_change_its_nominal_frequency():
    bench = Bench(signal_unit="Hz")
    bench.step(49.9)
    bench.step(60.1)
    assert bench.status.frequency_hz == 49.9 and bench.said("60.1 Hz follows 49.9 Hz")


def test_a_polled_frequency_without_a_date_is_warned_of():
    bench = Bench(signal_url="http://127.0.0.1/", signal_unit="Hz")
    bench.step(49.9)
    assert bench.said("has no date") == 1
    bench.step(dated(bench, 49.9, 1))
    assert bench.status.alarms == []
