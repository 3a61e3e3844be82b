"""The serial protocol and test mode."""

import contextlib
import math

import pytest
from hypothesis import given
from hypothesis import strategies as st

from device import line
from firmware_port import panel
from firmware_port.board import Reset
from firmware_port.store import PowerCut
from tests.firmware_port.rig import FRIDGE, Rig, key

SECRETS = {
    "wifi_ssid": "home",
    "wifi_password": "first secret",
    "mqtt_host": "127.0.0.1",
    "mqtt_user": "fridge",
    "mqtt_password": "second secret",
}


def test_unconfigured_board_drives_nothing_until_told_the_polarity(tmp_path):
    rig = Rig(tmp_path, {"kind": "fridge"})
    rig.run(700)
    assert 15 not in rig.board.pins and not rig.ask("hello")["configured"]
    assert "unconfigured" in rig.refusal("set", opt_out=True)
    assert "8388" in rig.refusal("configure", relay_active="low", watchdog_ms=8389)
    with pytest.raises(Reset):
        rig.ask("configure", relay_active="low", name="Kühlschrank")
    rig.boot()
    assert rig.ask("hello")["name"] == "Kühlschrank" and rig.board.pins[15].level == 1


def test_changing_the_kind_drops_the_other_kinds_times(tmp_path):
    rig = Rig(tmp_path, relay_pin=3)
    with pytest.raises(Reset):
        rig.ask("configure", kind="pool", probe_pin=None)
    rig.boot()
    config = rig.ask("config")
    assert (config["min_on_s"], config["relay_pin"], config["probe_pin"]) == (1800, 3, None)
    assert rig.state["problems"] == []


def test_secrets_never_leave_the_board(tmp_path, monkeypatch):
    monkeypatch.setattr("firmware_port.desktop.DesktopBoard.radio", lambda *_: None)
    rig = Rig(tmp_path, **SECRETS)
    said = [rig.ask(verb) for verb in ("hello", "status", "config")]
    said.append(rig.refusal("configure", mqtt_password="third secret\n"))
    said.append(rig.refusal("configure", wifi_password="secret"))
    rig.run(600)
    assert "secret" not in str(said + rig.cable.heard) + (tmp_path / "state.txt").read_text()
    assert (tmp_path / "config.bak").stat().st_mode & 0o077 == 0


def test_host_that_stops_reading_delays_nothing(tmp_path):
    rig = Rig(tmp_path)
    rig.cable.room = 30
    for _ in range(300):
        rig.cable.to_board = line.encode(1, "status")
        rig.tick(2000)
    assert (rig.state["steps"], rig.state["most_late_ms"]) == (300, 0)
    rig.cable.room = math.inf
    rig.cable.heard.clear()
    rig.tick(0)
    assert 0 < len(rig.cable.heard) < 20 and rig.cable.reader.junk == 0
    assert rig.ask("status")["steps"] == 300


def test_modem_commands_and_ctrl_c_are_junk(tmp_path):
    rig = Rig(tmp_path)
    opt_out = line.encode(0, "set", {"opt_out": True})
    rig.cable.to_board = b"AT+GCAP\r\n" + opt_out[:20] + b"\x03" + opt_out[20:] + b"AT\r\xff"
    state = rig.ask("status")
    assert (state["opt_out"], state["junk"]) == (False, 2)


def test_button_opts_out_and_in_and_ignores_a_spike(tmp_path):
    rig = Rig(tmp_path)
    seen = []
    for press_s in (0.02, 0.2, 5):
        rig.run(1, 20)
        rig.board.pins[14].level = 0
        rig.run(press_s, 20)
        rig.board.pins[14].level = 1
        seen.append(rig.state["opt_out"])
    assert seen == [False, True, False]


@pytest.mark.parametrize(
    ("config", "held_c", "flashes"),
    [(FRIDGE, 2, 1), (FRIDGE | {"opt_out": True}, 2, 2), (FRIDGE, 85, 3), (None, 2, 10)],
)
def test_led_flashes_tell_the_state(tmp_path, config, held_c, flashes):
    rig, lit = Rig(tmp_path, config), ""
    rig.held_c = held_c
    rig.run(60)
    for _ in range(21):
        rig.tick(100)
        lit += "*" if rig.board.lit else "."
    assert lit.count(".*") == flashes
    assert panel.pattern_of({"problems": [], "opt_out": False, "relay_on": True}) == panel.RUNNING


def test_injection_needs_test_mode(tmp_path):
    rig = Rig(tmp_path)
    for verb in ("step", "inject", "fault"):
        assert "test mode" in rig.refusal(verb, probe=[9], kind="hang")


@pytest.mark.parametrize("physical", [False, True])
def test_batch_stops_at_a_switch_and_the_pin_follows_only_if_asked(tmp_path, physical):
    rig = Rig(tmp_path)
    rig.ask("test", clock="lockstep", seed=1, relay=physical)
    reply = rig.ask("step", probe=[9] * 600)
    assert 150 < reply["steps"] < 275 and reply["relay_on"]
    assert rig.on == reply["pin_on"] == physical
    rig.run(60)
    assert rig.state["steps"] == reply["steps"]


def test_test_mode_leaves_the_real_files_and_keys_alone(tmp_path):
    rig = Rig(tmp_path, public_keys=[key().public])
    rig.held_c = 9
    rig.run(600)
    assert rig.on
    real = {path: path.read_bytes() for path in tmp_path.iterdir()}
    config = {"kind": "fridge", "public_keys": [key("harness").public]}
    rig.ask("test", clock="lockstep", config=config)
    assert not rig.on
    far_future = key("harness").sign(1, epoch=10**14).decode()
    rig.ask("set", opt_out=True)
    rig.ask("step", probe=[9] * 300, frames=[[0, far_future]])
    assert rig.state["accepted"] == 1
    rig.ask("test", clock="lockstep", config=config, fresh=False)
    assert (rig.state["starts"], rig.state["opt_out"]) == (1, True)
    assert rig.ask("test", clock=None)["test"] is None
    assert {path: path.read_bytes() for path in real} == real
    assert not rig.state["opt_out"] and not rig.offer(key("harness").sign(2))
    assert rig.offer(key().sign(1))


def test_forgotten_test_ends_and_the_fridge_is_cooled(tmp_path):
    rig = Rig(tmp_path)
    rig.held_c = 9
    rig.ask("test", clock="real")
    rig.ask("inject", probe=3.0)
    rig.run(890)
    assert (rig.state["test"], rig.state["temp_c"], rig.on) == ("real", 3.0, False)
    rig.run(600)
    assert rig.state["test"] is None and rig.on


def test_cut_start_never_reaches_the_relay(tmp_path):
    rig = Rig(tmp_path)
    rig.ask("test", clock="lockstep", relay=True)
    rig.ask("step", probe=[2] * 290)
    rig.ask("fault", kind="cut", bytes=40)
    with pytest.raises(PowerCut):
        rig.ask("step", probe=[9, 9])
    assert rig.board.pins[15].level == 0


JSON = st.recursive(
    st.none() | st.booleans() | st.integers() | st.floats() | st.text(max_size=20),
    lambda inner: st.lists(inner, max_size=3) | st.dictionaries(st.just("kind"), inner),
    max_leaves=5,
)
KEYS = "clock config seed ticks_ms probe frames late_ms kind bytes ms frame unix_s band_low_c name"
VERBS = ("test", "step", "inject", "fault", "signal", "time", "set", "configure", "nonsense")


@given(st.dictionaries(st.sampled_from(KEYS.split()), JSON, max_size=3))
def test_any_request_gets_an_answer(tmp_path_factory, body):
    rig = Rig(tmp_path_factory.mktemp("board"))
    for verb in VERBS:
        rig.ask("test", clock="real" if verb == "inject" else "lockstep")
        usual = {"test": {"clock": "real"}, "step": {"probe": [3]}}.get(verb, {})
        with contextlib.suppress(Reset):  # a configuration that happens to be good
            assert rig.send(verb, usual | body)[0] in ("ok", "error")
