"""After a reset that the network may have caused, control comes first."""

import contextlib

import pytest

from demand_dispatch.cli.commands import status
from device import line
from firmware_port.board import Reset
from firmware_port.pause import Pause
from firmware_port.store import Store
from tests.firmware_port.rig import FRIDGE, Rig
from tests.gateway.certificates import write_certificate

TIMES = {"min_off_s": 300, "min_on_s": 180}
FIRST_MS = 1_080_000
ON_WIFI = FRIDGE | {"wifi_ssid": "home"}


@pytest.fixture
def boot(tmp_path):
    return lambda bitten=False: Pause(Store(str(tmp_path)), TIMES, bitten)


def test_each_reset_doubles_the_pause_up_to_a_day(boot):
    assert (boot().on, boot().resets, boot().cause) == (False, 0, None)
    minutes = [boot(True).wait_s() / 60 for _ in range(11)]
    assert minutes == [18, 36, 72, 144, 288, 576, 1152, 1440, 1440, 1440, 1440]
    assert (boot().on, boot().resets, boot().cause) == (True, 11, "watchdog")


@pytest.mark.parametrize(("relay_on", "length_ms"), [(False, FIRST_MS), (True, 2 * FIRST_MS)])
def test_pause_ends_on_time_or_waits_as_long_again_for_a_run_to_end(boot, relay_on, length_ms):
    pause = boot(True)
    assert not pause.poll(length_ms - 1, relay_on) and pause.wait_s() == 0
    assert [pause.poll(1, relay_on), pause.poll(1, relay_on), pause.on] == [True, False, False]
    assert (boot().on, boot().resets) == (False, 1)


def test_a_power_cut_loses_at_most_an_hour_of_the_pause_served(boot):
    pause = [boot(True) for _ in range(4)][-1]
    for served_s in (0, 3600):
        pause.poll(3_599_999, False)
        assert boot().wait_s() == 8640 - served_s
        pause.poll(1, False)
    assert boot().wait_s() == 1440


def test_a_day_without_a_reset_is_a_fresh_start(boot):
    pause = boot(True)
    pause.poll(FIRST_MS, False)
    pause.poll(86_399_999, False)
    assert boot().resets == 1
    assert not pause.poll(1, False)
    assert (boot().resets, boot().cause, boot(True).wait_s()) == (0, None, 1080)


def test_only_a_boots_first_handshake_is_written_down(boot, tmp_path):
    pause = boot()
    pause.handshake(False)
    pause.poll(10**8, False)
    assert not list(tmp_path.iterdir())
    for begins in (True, True, False, True):
        pause.handshake(begins)
    assert not boot().on
    boot().handshake(True)
    assert (boot().on, boot().cause, boot().resets) == (True, "handshake", 1)


GOOD = {"version": 1, "resets": 2, "left_s": 1, "cause": "crash", "suspect": None}


@pytest.mark.parametrize(
    "change", [{}, {"version": 2}, {"resets": None}, {"left_s": "x"}, {"left_s": 1e999}], ids=str
)
def test_a_record_that_cannot_be_read_counts_as_none(boot, tmp_path, change):
    (tmp_path / "network.txt").write_bytes(line.encode(0, "network", GOOD | change))
    assert (boot().on, boot().resets) == ((False, 0) if change else (True, 2))


def test_a_full_flash_does_not_stop_the_pause(tmp_path):
    assert Pause(Store(str(tmp_path / "absent")), TIMES, True).on


def live(rig, seconds):
    """Run through every reset, and return when each came."""
    resets_s, end_ms = [], rig.board.now_ms + 1000 * seconds
    while rig.board.now_ms < end_ms:
        try:
            rig.tick(2000)
        except Reset:
            resets_s.append(rig.board.now_ms / 1000)
            rig.boot()
    return resets_s


@pytest.fixture
def stalling(tmp_path, broker):
    """A board on which the first write of each connection outlasts the watchdog."""
    rig = Rig(tmp_path, mqtt_host="127.0.0.1")
    rig.board._watchdog, broker.on_write = True, lambda: rig.board.wait(9000)
    rig.boot()
    return rig


def test_a_stall_at_every_connection_leaves_the_fridge_cold_and_says_why(stalling):
    resets_s = live(stalling, 3 * 3600)
    assert len(resets_s) == 4
    for doublings, (sooner, later) in enumerate(zip(resets_s, resets_s[1:], strict=False)):
        assert later - sooner > 1080 * 2**doublings
    switches_s = stalling.switches_s
    assert min(off - on for on, off in zip(switches_s[::2], switches_s[1::2], strict=False)) >= 180
    state = stalling.state
    assert stalling.temp_c < 4.5 and "network-paused" in state["problems"]
    assert status._network(state).startswith("paused for another ")
    assert status._network(state).endswith("; 4 resets, the last by the watchdog")


def test_the_network_returns_after_the_pause_and_a_gateway_is_told(stalling, broker):
    live(stalling, 20)
    broker.on_write, stalling.held_c = lambda: None, 2
    assert not stalling.ask("hello")["mqtt"]
    live(stalling, 1100)
    state = stalling.state
    assert (state["network"], state["problems"], state["network_resets"]) == ("online", [], 1)
    assert [body["mqtt"] for _, verb, body in stalling.cable.heard if verb == "hello"] == [True]


def test_a_test_is_never_paused_and_a_reboot_by_the_owner_ends_the_pause(stalling, broker):
    live(stalling, 20)
    broker.on_write = lambda: None
    assert stalling.ask("test", clock="real")["mqtt"]
    assert "network-paused" not in stalling.state["problems"]
    stalling.ask("test", clock=None)
    assert (stalling.state["network"], stalling.state["network_resets"]) == ("paused", 1)
    with pytest.raises(Reset):
        stalling.ask("reboot")
    stalling.boot()
    assert stalling.state["network"] == "joining" and "network_resets" not in stalling.state


@pytest.mark.parametrize("tls", [True, False])
@pytest.mark.parametrize("ending", ["power cut", "success", "failure"])
def test_a_reset_of_any_kind_in_a_handshake_counts(tmp_path, broker, tls, ending):
    ca = write_certificate(tmp_path)[0].read_text() if tls else None
    rig = Rig(tmp_path, mqtt_host="127.0.0.1", mqtt_tls=tls, mqtt_ca=ca)
    broker.on_write = lambda: 0
    rig.run(6)
    if ending != "power cut":
        broker.on_write = lambda: None if ending == "success" else int("bad certificate")
        rig.tick(0)
        failure = "tls-failed" if tls else "refused"
        assert rig.state["network"] == ("connecting" if ending == "success" else failure)
    cause = Pause(rig.application.store, TIMES, False).cause
    assert cause == ("handshake" if tls and ending == "power cut" else None)


@pytest.mark.parametrize("trouble", ["watchdog", "crash", "other crash", "power cut"])
def test_the_pico_tells_one_reset_from_another(pico, trouble):
    def crash():
        raise RuntimeError

    if trouble == "watchdog":
        pico.at(10, lambda: pico.pass_time(9000))
    elif trouble == "crash":
        pico.at(10, lambda: setattr(pico.wlan, "isconnected", crash))
    elif trouble == "other crash":
        pico.at(10, lambda: setattr(pico.bus, "reset", crash))
    pico.end_s = 25
    with contextlib.suppress(Reset):
        pico.run(ON_WIFI)
    vars(pico.wlan).pop("isconnected", None), vars(pico.bus).pop("reset", None)
    pico.wlan.calls, pico.watchdog_ms, pico.end_s = [], None, 60
    pico.board.powered = True
    pico.run(ON_WIFI)
    blamed = trouble in ("watchdog", "crash")
    assert pico.said("state")[-1].get("network_reset_by") == (trouble if blamed else None)
    assert (pico.wlan.calls == []) == blamed
