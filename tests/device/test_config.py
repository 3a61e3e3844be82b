import json
import re
from pathlib import Path

import pytest
from hypothesis import given
from hypothesis import strategies as st

import device
from device import config, home

KEY = "f" * 512
BROKER = {"mqtt_host": "broker.test"}
CA = "-----BEGIN CERTIFICATE-----\r\nAAAA\r\n-----END CERTIFICATE-----\r\n"


@pytest.mark.parametrize(
    ("changes", "named"),
    [
        ({"version": 2, "novelty": 1}, "version"),
        ({"watchdog_ms": 8389}, "watchdog_ms"),
        ({"relay_active": "yes"}, "relay_active"),
        ({"relay_pin": 25}, "relay_pin"),
        ({"probe_pin": 15}, "probe_pin"),
        ({"probe_pin": None}, "probe_pin"),
        ({"area": "a/#"}, "area"),
        ({"unsigned": "false"}, "unsigned"),
        ({"unsigned": True, "public_keys": [KEY]}, "unsigned"),
        ({"public_keys": KEY}, "public_keys"),
        ({"mqtt_host": "broker.test:1883"}, "mqtt_host"),
        (BROKER | {"mqtt_tls": True}, "mqtt_ca"),
        (BROKER | {"mqtt_ca": CA}, "mqtt_tls"),
        (BROKER | {"mqtt_tls": True, "mqtt_ca": CA * 2}, "mqtt_ca"),
        ({"name": "a\nb"}, "name"),
        ({"min_off_s": 0}, "min_off_s"),
        ({"relay_pni": 3}, "relay_pni"),
    ],
)
def test_refusal_names_the_key(changes, named):
    with pytest.raises(ValueError, match=named):
        config.checked({"kind": "fridge"} | changes)


def test_checking_twice_changes_nothing():
    full = config.checked({"kind": "pool", "mqtt_tls": True, "mqtt_ca": CA} | BROKER)
    assert config.checked(json.loads(json.dumps(full))) == full
    assert (full["mqtt_port"], config.is_configured(full)) == (8883, False)


@given(st.none() | st.booleans() | st.integers() | st.floats() | st.text() | st.lists(st.text()))
def test_any_value_is_taken_or_refused_cleanly(value):
    for key in config.BOARD_KEYS:
        try:
            assert key in config.checked({"kind": "fridge", key: value})
        except ValueError as error:
            assert key in str(error)


def test_version_is_the_packages():
    project = (Path(__file__).resolve().parents[2] / "pyproject.toml").read_text()
    assert f'\nversion = "{config.FIRMWARE_VERSION}"\n' in project


@pytest.mark.parametrize("kind", ["fridge", "pool"])
def test_discovery_is_complete_and_reads_keys_that_exist(kind):
    hello = {"id": "one", "name": '{{ "x" }}', "kind": kind, "board": "pico", "firmware": "1"}
    text = home.discovery(hello, "gateway/up").decode()
    found = json.loads(text)
    assert found["dev"]["ids"] and found["o"]["name"] and found["dev"]["name"] == hello["name"]
    assert [entry["t"] for entry in found["avty"]] == ["dd-home/one/availability", "gateway/up"]
    components = found["cmps"].values()
    assert len({each["unique_id"] for each in components if each["p"]}) == len(components)
    assert "obj_id" not in text and "object_id" not in text
    assert set(re.findall(r"value_json\.(\w+)", text)) <= {
        *device.create({"kind": kind}).status(),
        *("request", "power_w", "energy_wh"),  # the firmware adds these
    }
    commands = {key for key, each in found["cmps"].items() if "cmd_t" in each}
    assert commands - {"opt_out"} == (
        {"daily_hours"} if kind == "pool" else {"band_low_c", "band_high_c"}
    )


def test_an_id_cannot_reach_another_topic():
    with pytest.raises(ValueError, match="id"):
        home.topic("one/#", "set")
