"""Discovery as Home Assistant would use it: its templates run on a real board's real state."""

import json

import jinja2
import pytest

from device import frame, home
from gateway.usb.serial_board import SerialBoard
from tests.gateway.rig import address

COMMON = {"temp_c", "relay_on", "reason", "starts", "on_s", "mileage", "problem", "opt_out"}
COMMON |= {"power_w", "energy_wh", "request", "heard"}


def render(template, **values):
    return jinja2.Template(template, undefined=jinja2.StrictUndefined).render(values)


@pytest.mark.parametrize(
    ("kind", "own", "setting", "value"),
    [
        ("fridge", {"band_low_c", "band_high_c", "warm_events"}, "band_low_c", 2.5),
        ("pool", {"daily_hours", "hours_done", "hours_left", "frost"}, "daily_hours", 6),
    ],
)
def test_every_entity_reads_and_every_control_acts(rig, mosquitto, kind, own, setting, value):
    name = 'Kühlschrank "{{ 1 }}" #+/'
    board, watcher = rig.board("x", kind=kind, name=name), rig.watcher(address(mosquitto))
    rig.gateway(address(mosquitto), [board.port])
    payload = watcher.until(lambda: watcher.payloads(home.discovery_topic("x")))[0]
    found = json.loads(payload)
    entities = found["cmps"]
    assert (found["dev"]["ids"], found["dev"]["name"]) == (["dd_x"], name)
    assert found["o"]["name"]
    assert b"obj_id" not in payload and b"object_id" not in payload
    assert set(entities) >= COMMON | own
    assert found["stat_t"] == "dd-home/x/state"
    assert found["avty"] == [{"t": "dd-home/x/availability"}]

    for key, wanted in (("opt_out", "ON"), (setting, value)):
        command = render(entities[key]["cmd_tpl"], value=wanted)
        watcher.publish(entities[key]["cmd_t"], command.encode())
    state = watcher.state("x", lambda state: state[setting] == value)
    shown = {key: render(entity["val_tpl"], value_json=state) for key, entity in entities.items()}
    assert (shown["opt_out"], shown["relay_on"], float(shown[setting])) == ("ON", "OFF", value)
    for key, entity in entities.items():
        assert entity["unique_id"] == f"dd_x_{key}"
        if entity["p"] in ("binary_sensor", "switch"):
            assert shown[key] in ("ON", "OFF")
        elif entity["p"] == "number":
            assert entity["min"] <= float(shown[key]) <= entity["max"]
        elif "unit_of_meas" in entity or "stat_cla" in entity:
            assert shown[key] == "None" or abs(float(shown[key])) < 100
        else:
            assert entity["p"] == "sensor" and 0 < len(shown[key]) <= 255


class Dashboard:
    """What one fridge's entities show."""

    def __init__(self, watcher):
        self.watcher = watcher
        payload = watcher.until(lambda: watcher.payloads(home.discovery_topic("x")))[0]
        self.entities = json.loads(payload)["cmps"]

    def history(self, key):
        states = map(json.loads, self.watcher.payloads("dd-home/x/state"))
        return [render(self.entities[key]["val_tpl"], value_json=state) for state in states]


@pytest.fixture(params=["through a gateway", "on the network"])
def dashboard(request, rig, mosquitto):
    watcher = rig.watcher(address(mosquitto))
    watcher.until(lambda: watcher.online)
    if request.param == "on the network":
        rig.board("x", mqtt_host=mosquitto.host, mqtt_port=mosquitto.port)
    else:
        rig.gateway(address(mosquitto), [rig.board("x").port])
    return Dashboard(watcher)


def test_the_request_is_shown_while_the_broadcast_is_heard(dashboard, signer):
    watcher = dashboard.watcher
    watcher.state("x")
    assert (dashboard.history("request")[-1], dashboard.history("heard")[-1]) == ("None", "OFF")
    for sequence, (request, percent) in enumerate([(-0.25, -25), (0, 0)]):
        payload = frame.encode("home", "fridge", 1, sequence, sequence, 600, request)
        watcher.publish(frame.topic("home", "fridge"), signer.sign(payload))
        watcher.asked_state("x", lambda state, request=request: state["request"] == request)
        assert float(dashboard.history("request")[-1]) == percent
        assert dashboard.history("heard")[-1] == "ON"


def test_a_refused_setting_blanks_its_box_and_fills_it_again(dashboard):
    watcher, box = dashboard.watcher, dashboard.entities["band_high_c"]
    watcher.state("x")
    watcher.publish(box["cmd_t"], render(box["cmd_tpl"], value=-20).encode())
    watcher.until(lambda: "None" in dashboard.history("band_high_c")[:-1])
    assert dashboard.history("band_high_c").count("None") == 1
    assert {float(shown) for shown in dashboard.history("band_high_c") if shown != "None"} == {4}


def test_a_gateway_repeats_the_state_after_discovery_and_fills_in_for_old_firmware(
    rig, mosquitto, monkeypatch
):
    request = SerialBoard.request

    def as_first_released(*arguments, **options):
        reply = request(*arguments, **options)
        return {key: reply[key] for key in reply.keys() - {"power_w", "energy_wh", "has_meter"}}

    monkeypatch.setattr(SerialBoard, "request", as_first_released)
    monkeypatch.setattr(SerialBoard, "unasked", lambda _: [])  # so no periodic state can help
    watcher = rig.watcher(address(mosquitto))
    watcher.until(lambda: watcher.online)
    rig.gateway(address(mosquitto), [rig.board("x").port])
    dashboard = Dashboard(watcher)
    watcher.until(lambda: len(dashboard.history("power_w")) >= 3)
    assert {*dashboard.history("power_w"), *dashboard.history("energy_wh")} == {"None"}
