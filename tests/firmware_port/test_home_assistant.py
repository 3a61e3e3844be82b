"""What a board tells Home Assistant, and when: power, energy, expiry and repeated states."""

import json

import pytest

from device import home, kinds, line
from firmware_port import application, mqtt, outbox
from tests.firmware_port.rig import Rig

PICO_ID = "e" * 16


def entities(rig):
    return json.loads(home.discovery(rig.application.hello()))["cmps"]


def states(broker):
    return [json.loads(data) for data, _ in broker.published("state")]


@pytest.fixture
def metered(tmp_path):
    rig = Rig(tmp_path)
    rig.board.has_meter = True
    rig.boot()
    return rig


@pytest.mark.parametrize(("configured_w", "running_w"), [(0, 100), (72, 72)])
def test_without_a_meter_energy_is_estimated_from_the_relay(tmp_path, configured_w, running_w):
    rig = Rig(tmp_path, power_w=configured_w)
    assert (rig.state["power_w"], entities(rig)["power_w"]["name"]) == (0, "Power estimate")
    rig.until(lambda: rig.on, every_ms=2000, pause_s=0)
    assert rig.state["power_w"] == running_w
    rig.until(lambda: len(rig.switches_s) == 3, every_ms=700, pause_s=0)
    run_h = (rig.switches_s[1] - rig.switches_s[0]) / 3600
    assert rig.state["energy_wh"] == pytest.approx(running_w * run_h, abs=1.1)
    assert rig.state["energy_wh"] > 3


def test_a_meter_is_believed_whatever_the_relay_does(metered):
    metered.application.control.measured_w = 36.5
    metered.run(7200, 10_000)
    metered.application.control.save()
    assert (metered.state["power_w"], metered.state["energy_wh"]) == (36.5, 73)
    assert entities(metered)["energy_wh"]["name"] == "Energy"


@pytest.mark.parametrize("reading", [None, -5, float("nan"), 1e9])
def test_a_missing_or_absurd_reading_is_unknown_and_adds_nothing(metered, reading):
    metered.application.control.measured_w = reading
    metered.run(1200, 10_000)
    assert (metered.state["power_w"], metered.state["energy_wh"]) == (None, 0)


def test_no_power_cut_sets_the_energy_back(tmp_path):
    rig, shown_wh = Rig(tmp_path, power_w=2000), []
    for _ in range(3):
        rig.until(lambda: rig.on, every_ms=2000, pause_s=0)
        rig.run(900)
        shown_wh.append(rig.state["energy_wh"])
        rig.boot()
        assert rig.state["energy_wh"] == shown_wh[-1]
    assert shown_wh == sorted(shown_wh) and shown_wh[-1] > 0


@pytest.mark.parametrize("kind", kinds.NAMES)
def test_every_sensor_expires_but_outlasts_a_few_lost_states(tmp_path, kind):
    hello = Rig(tmp_path).application.hello() | {"kind": kind}
    found = json.loads(home.discovery(hello))["cmps"]
    for entity in found.values():
        if "cmd_t" in entity:
            assert "exp_aft" not in entity
        else:
            assert 3 * application.STATE_EVERY_MS < 1000 * entity["exp_aft"] <= 60_000
    needs = [found["energy_wh"][option] for option in ("dev_cla", "stat_cla", "unit_of_meas")]
    assert needs == ["energy", "total_increasing", "Wh"]  # of the Energy dashboard


@pytest.mark.parametrize("kind", kinds.NAMES)
def test_a_picos_longest_discovery_fits_its_send_pool(tmp_path, kind):
    hello = Rig(tmp_path, name='"' * 64, board_id=PICO_ID).application.hello() | {"kind": kind}
    box = outbox.Outbox()
    box.add(mqtt.publish(home.discovery_topic(PICO_ID), home.discovery(hello), True))
    assert box.held_bytes() + outbox.ROOM_BYTES <= outbox.MOST_HELD_BYTES


def test_states_follow_discovery_each_second_and_then_slow_down(tmp_path, broker):
    rig = Rig(tmp_path, mqtt_host="127.0.0.1")
    rig.run(30, 100)
    broker.packets.clear()
    broker.publish(home.BIRTH_TOPIC, b"online")
    rig.run(9, 100)
    assert len(broker.published("config")) == 1
    assert [state["uptime_s"] for state in states(broker)][-3:] == [30, 31, 32]


def test_a_refusal_marks_one_state_and_the_next_follows_in_a_second(tmp_path, broker):
    rig = Rig(tmp_path, mqtt_host="127.0.0.1")
    rig.run(5, 100)
    broker.packets.clear()
    broker.publish(home.topic("one", "set"), line.to_json({"band_high_c": -20}))
    rig.run(1.5, 100)
    told = [("undo" in state, state["band_high_c"]) for state in states(broker)]
    assert told == [(True, 4), (False, 4)]
