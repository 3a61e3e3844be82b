"""What plugs and thermometers may say, sound or not."""

import json

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from gateway.plugs.shelly import ShellyDialect
from gateway.plugs.tasmota import TasmotaDialect
from gateway.plugs.thermometers import Thermometer, ThermometerSpec

KEYS = "POWER UptimeSec PulseTime1 Set Remaining StatusSNS ENERGY Power DS18B20 Temperature"
KEYS += " switch:0 output sys uptime apower errors temperature:100 tC TempUnit state attributes t"
ANY_JSON = st.recursive(
    st.none() | st.booleans() | st.integers() | st.floats() | st.sampled_from(["ON", "nan", "3"]),
    lambda inner: (
        st.lists(inner, max_size=2) | st.dictionaries(st.sampled_from(KEYS.split()), inner)
    ),
)


def on_topic(path="t", unit="C"):
    return Thermometer(ThermometerSpec("mqtt", topic="probe", path=path, unit=unit), 300)


@settings(max_examples=150, derandomize=True, deadline=None)
@given(ANY_JSON)
def test_no_message_raises_or_gives_a_reading_that_is_not_a_number(value):
    payload, thermometer, shelly = json.dumps(value).encode(), on_topic(), ShellyDialect("a")
    shelly.look()
    shelly.hear("", json.dumps({"id": 1, "result": value}).encode(), False)
    TasmotaDialect("a").hear("stat/a/RESULT", payload, False)
    thermometer.hear_topic(payload, False, 0)
    thermometer.hear_entity(payload, 0)

    assert thermometer.latest_c is None or abs(thermometer.latest_c) <= 1e12


@pytest.mark.parametrize(
    ("path", "unit", "payload", "temp_c"),
    [
        ("temperature", "C", b'{"battery": 90, "temperature": 3.5, "device_temperature": 30}', 3.5),
        ("", "F", b"41.0", 5.0),
        ("", "C", b"nan", None),
        ("", "C", b"\xff", None),
        ("probes.1.value", "C", b'{"probes": [{"value": 9}, {"value": "-18.5"}]}', -18.5),
        ("t", "C", b'{"t": null}', None),
        ("t", "C", b'{"t": true}', None),
        ("DS18B20.Temperature", "C", b'{"DS18B20": {"Temperature": 38}, "TempUnit": "F"}', None),
    ],
)
def test_a_topics_reading(path, unit, payload, temp_c):
    thermometer = on_topic(path, unit)
    thermometer.hear_topic(payload, False, 0)

    assert thermometer.reading_c(0) == temp_c and bool(thermometer.trouble) == (temp_c is None)


def test_a_wrong_path_lists_the_keys_that_there_are():
    thermometer = on_topic("temp")
    thermometer.hear_topic(b'{"battery": 90, "temperature": 3}', False, 0)

    assert "'temp'" in thermometer.trouble and "battery, temperature" in thermometer.trouble


def test_a_reading_expires_and_a_retained_one_is_never_fresh():
    thermometer = on_topic()
    thermometer.hear_topic(b'{"t": 2}', True, 0)
    assert thermometer.reading_c(0) is None and "first reading" in thermometer.silence(389)
    assert "check the thermometer's topic" in thermometer.silence(390)
    thermometer.hear_topic(b'{"t": 3}', False, 10)
    thermometer.hear_topic(b'{"t": 3}', True, 300)

    assert [thermometer.reading_c(now_s) for now_s in (400, 401)] == [3, None]


def test_an_entity_that_only_repeats_itself_expires():
    thermometer = Thermometer(ThermometerSpec("home-assistant", entity="sensor.a"), 300)
    for now_s, state, stamp in ((0, "2", "a"), (10, "3", "b"), (400, "3", "b")):
        body = {"state": state, "last_updated": stamp, "attributes": {"unit_of_measurement": "°C"}}
        thermometer.hear_entity(json.dumps(body).encode(), now_s)

    assert [thermometer.reading_c(now_s) for now_s in (400, 401)] == [3, None]


def test_a_shellys_overtaken_or_retained_answer_is_ignored():
    dialect = ShellyDialect("a", "plug")
    first, second = (json.loads(dialect.switch(on, 400)[0].payload) for on in (False, True))
    assert first["params"]["toggle_after"] == 400 and "toggle_after" not in second["params"]

    def hear(frame, retained=False):
        return dialect.hear("", json.dumps({"id": frame["id"], "result": {}}).encode(), retained)

    assert hear(second, True) is None and hear(second).on and hear(first) is None
