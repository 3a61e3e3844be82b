"""The sum of the plugs, and the feedback from it."""

import json

import pytest

from demand_dispatch.pilot import meter, rehearsal
from demand_dispatch.pilot.saved import STATE_FILE
from device import frame
from sim_grid.kinds import FridgeSpec
from tests.demand_dispatch.pilot.bench import MIDNIGHT_S, PLUGS, Bench


def test_each_plug_goes_stale_by_itself_and_comes_back():
    bench = Bench(meter_topic=PLUGS)
    rows = [bench.step(None, {"a": 100, "b": 50})]
    rows += [bench.step(None, {"a": 100}) for _ in range(16)]
    assert [row.power_w for row in rows] == [150] * 15 + [100] * 2
    assert bench.said("gone silent: plugs/b") == 1
    assert bench.status.reporters[0][:2] == ("plugs/b", "silent")
    assert bench.step(None, {"b": 70})[4:6] == (170, 2)
    assert bench.status.silent_meters == 0


@pytest.mark.parametrize("reading", ["Online", "nan", -50, 65_535, '{"power": 9, "ts": 1.5e9}'])
def test_a_bad_reading_leaves_the_sum_alone(reading):
    bench = Bench(meter_topic=PLUGS)
    bench.step(None, dict.fromkeys(range(10), 100))
    assert bench.step(None, {3: reading}).power_w == 1000
    assert bench.said("(on plugs/3)") == 1


def test_a_retained_reading_is_left_out():
    assert Bench(meter_topic=PLUGS).step(None, {"a": 100}, retained=True).power_w is None


def test_the_sum_is_not_used_until_every_plug_has_had_its_turn():
    bench = Bench(meter_topic=PLUGS, meter_timeout_s=90)
    rows = [bench.step(None, {step % 30: 100}) for step in range(32)]
    assert [row.basepoint_w for row in rows] == [None] * 30 + [3000] * 2


def test_the_number_of_plugs_is_bounded(monkeypatch):
    monkeypatch.setattr(meter, "MOST_METERS", 5)
    bench = Bench(meter_topic=PLUGS)
    assert bench.step(None, dict.fromkeys(range(9), 1)).meters == 5
    assert bench.said("past the limit")


def test_a_topic_that_is_too_long_is_left_out():
    bench = Bench(meter_topic=PLUGS)
    assert bench.step(None, {"x" * 300: 1}).meters == 0
    assert bench.said("has a topic of over 256 characters")


def follow(bench, steps, plugs=20, each_w=100, signal=0.1):
    """Plugs that do just as they are asked, and flicker a little as real ones do."""
    row = bench.step(signal, dict.fromkeys(range(plugs), each_w))
    for step in range(steps):
        power_w = each_w * (1 + (row.request or 0)) + 0.01 * (step % 2)
        row = bench.step(signal, dict.fromkeys(range(plugs), power_w))
    return row


def test_a_stale_meter_leaves_the_plain_signal():
    bench = Bench(meter_topic=PLUGS)
    follow(bench, 10)
    assert follow(bench, 20, each_w=90).request == pytest.approx(0.22, abs=0.02)
    rows = [bench.step(0.1) for _ in range(25)]
    assert (rows[-1].request, rows[-1].status) == (0.1, "no meter")
    assert bench.said("The meter is stale") == 1


def test_plugs_that_remain_do_not_make_up_for_those_that_left():
    bench = Bench(meter_topic=PLUGS)
    follow(bench, 10)
    row = follow(bench, 40, plugs=10)
    assert row.meters == 10 and row.request == pytest.approx(0.1, abs=0.02)


@pytest.mark.parametrize(
    ("plugs", "status"),
    [(60, "meters changed"), (97, "meters changed"), (98, "ok"), (105, "meters changed")],
)
def test_plugs_that_come_or_go_are_not_graded_as_a_delivery(plugs, status):
    bench = Bench(meter_topic=PLUGS)
    follow(bench, 10, plugs=100)
    assert follow(bench, 20, plugs=plugs).status == status
    assert bench.said(f"has {plugs}% of the meters") == (status != "ok")
    assert follow(bench, 20, plugs=100).status == "ok"


def test_a_smaller_fleet_is_graded_from_the_next_quarter_even_after_a_restart(tmp_path):
    first = Bench(meter_topic=PLUGS, out=tmp_path)
    follow(first, 10, signal=-0.1)
    follow(first, 40, plugs=10, signal=-0.1)
    first.running.close()
    figures = first.running.figures()
    assert figures["energy_delivered_kwh"] == pytest.approx(figures["energy_asked_kwh"], rel=0.1)
    again = Bench(meter_topic=PLUGS, out=tmp_path, start_s=MIDNIGHT_S + 880)
    assert follow(again, 8, plugs=10).status == "meters changed"
    row = follow(again, 1, plugs=10)
    assert row.status == "ok" and row.basepoint_w == pytest.approx(1000, rel=0.05)


def test_an_absurd_total_is_neither_followed_nor_graded():
    bench = Bench(meter_topic=["plugs/0"])
    follow(bench, 10, plugs=1)
    row = follow(bench, 20, plugs=1, each_w=100_000)
    assert (row.request, row.status, row.basepoint_w) == (0.1, "meter absurd", 100)
    assert bench.said("far above the basepoint") == 1


def test_a_restart_keeps_the_declared_basepoint(tmp_path):
    first = Bench(meter_topic=PLUGS, out=tmp_path)
    follow(first, 10)
    first.running.close()
    again = Bench(meter_topic=PLUGS, out=tmp_path, start_s=MIDNIGHT_S + 120)
    assert follow(again, 3, each_w=120).basepoint_w == 2000


@pytest.mark.parametrize(
    "change", [{"version": 2}, {"meter": "other/+"}, {"follower": 3}, {"meters": "many"}, None]
)
def test_what_cannot_be_restored_is_set_aside(tmp_path, change):
    follow(Bench(meter_topic=PLUGS, out=tmp_path), 3)
    saved = tmp_path / STATE_FILE
    text = json.dumps(json.loads(saved.read_text()) | change) if change else '{"vers'
    saved.write_text(text)
    again = Bench(meter_topic=PLUGS, out=tmp_path, start_s=MIDNIGHT_S + 120)
    assert follow(again, 3, each_w=120).basepoint_w == 2400
    assert again.said("afresh") and (tmp_path / f"{STATE_FILE}.unused").read_text() == text


def test_simulated_fridges_follow_through_frames_and_their_plugs_messages():
    fleet = rehearsal.MeteredFleet([(FridgeSpec(), 200)], "home", seed=1)
    fleet.warm_up(lambda: False)
    bench, signal = Bench(meter_topic=PLUGS), rehearsal.generated_signal(0.2, seed=1)
    (receiver,) = fleet.receivers.values()
    for step in range(400):
        readings = {topic: payload.decode() for topic, payload in fleet.step()}
        request = bench.step(signal(step), readings).request
        if request is not None:
            receiver.receive(frame.encode("home", "fridge", 1, step, 2 * step, 10, request), False)
    assert bench.status.row.meters == 200
    assert bench.running.figures()["precision"] > 0.7
