"""The gateway between a real mosquitto and the real firmware."""

import json
import os
import signal
import time
import tracemalloc

import pytest

from demand_dispatch.cli.app import main
from device import frame, home, line
from gateway.mqtt.reconnecting import ReconnectingClient
from gateway.usb import bridge, serial_board
from tests.gateway.rig import address, eventually
from tests.gateway.usb.test_serial_board import pico

pytestmark = pytest.mark.filterwarnings("error")
SIGNAL, SET = "dd/home/signal/fridge", "dd-home/fridge-1/set"
DISCOVERY = home.discovery_topic("fridge-1")


@pytest.fixture
def signed(signer):
    return lambda n, request=0.25: signer.sign(
        frame.encode("home", "fridge", 1, n, n, 600, request)
    )


@pytest.fixture
def bridged(rig, mosquitto):
    """A board that is online, its gateway, and a watcher."""
    board, watcher = rig.board(), rig.watcher(address(mosquitto))
    gateway = rig.gateway(address(mosquitto), [board.port])
    watcher.state(board.id)
    return board, gateway, watcher


def test_bad_messages_are_counted_and_the_next_good_one_acts(rig, mosquitto, micropython, signed):
    board, watcher = rig.board(interpreter=micropython), rig.watcher(address(mosquitto))
    watcher.publish(SIGNAL, signed(1, -1), retain=True)
    watcher.publish(SET, b'{"opt_out": true}', retain=True)
    watcher.until(lambda: watcher.payloads(SET))
    gateway = rig.gateway(address(mosquitto), [board.port])
    watcher.asked_state(board.id, lambda state: state["ignored"]["retained"])

    for junk in (b"{bad json", b"\xff\xfe\n", b"", b"x" * 50_000):
        watcher.publish(SIGNAL, junk)
        watcher.publish(SET, junk)
    for command in (b'{"band_low_c": NaN}', b'{"min_off_s": 0}', b'{"\\ud800": 1}'):
        watcher.publish(SET, command)
    watcher.publish(SET, b'{"band_low_c": 2}')
    watcher.state(board.id, lambda state: state["band_low_c"] == 2)
    watcher.publish(SIGNAL, signed(2).replace(b" 250000 ", b" 999999 "))
    watcher.publish(SIGNAL, signed(3))
    state = watcher.asked_state(board.id, lambda state: state["accepted"])
    ignored = {why: count for why, count in state["ignored"].items() if count}
    assert ignored == {"retained": 1, "malformed": 3, "oversized": 1, "forged": 1}
    assert (state["request"], state["opt_out"]) == (0.25, False)
    assert gateway.stop()[0]["commands_refused"] == 8


def test_a_flood_is_thinned_and_the_newest_frame_gets_through(bridged, signed):
    board, gateway, watcher = bridged
    for _ in range(500):
        watcher.publish(SIGNAL, b"junk")
    watcher.publish(SIGNAL, signed(1))
    state = watcher.asked_state(board.id, lambda state: state["accepted"])
    counts = gateway.stop()[0]
    assert counts["frames"] + counts["dropped"] == 501
    assert state["ignored"]["malformed"] == counts["frames"] - 1 < 250


def test_a_restarted_broker_gets_everything_again(bridged, mosquitto, rig, signed):
    board, gateway, _ = bridged
    mosquitto.kill()
    gateway.said("retrying")
    mosquitto.start()
    watcher = rig.watcher(address(mosquitto))
    watcher.availability(board.id, b"online")
    watcher.until(lambda: watcher.payloads(DISCOVERY))
    watcher.publish(SIGNAL, signed(1))
    watcher.asked_state(board.id, lambda state: state["request"] == 0.25)
    late = rig.watcher(address(mosquitto))
    late.until(lambda: len(late.seen) >= 2)
    retained = {message.topic for message in late.seen if message.retained}
    assert retained == {DISCOVERY, "dd-home/fridge-1/availability"}


def test_an_hour_without_a_broker_leaves_nothing_to_send(mosquitto):
    heard, notes = [], []
    with ReconnectingClient(address(mosquitto), ["state"], notes.append) as link:
        mosquitto.kill()
        eventually(lambda: link.poll(0.05) or not link.online)
        tracemalloc.start()
        sent = [link.publish("state", os.urandom(1000)) for _ in range(1800)]
        held_bytes = tracemalloc.get_traced_memory()[0]
        tracemalloc.stop()
        mosquitto.start()
        eventually(lambda: link.poll(0.05) or link.online)
        link.publish("state", b"fresh")
        eventually(lambda: heard.extend(link.poll(0.05)) or heard)
    assert not any(sent) and held_bytes < 100_000
    assert [message.payload for message in heard] == [b"fresh"]
    assert "lost the broker" in notes[0] and "connected" in notes[-1]


def test_home_assistants_birth_brings_discovery_and_state_again(bridged):
    board, _, watcher = bridged
    watcher.seen.clear()
    watcher.publish("homeassistant/status", b"online")
    watcher.until(lambda: watcher.payloads(DISCOVERY))
    assert watcher.state(board.id)["band_high_c"] == 4


def test_a_board_that_returns_under_a_new_name_is_served_again(rig, mosquitto, usb, signed):
    watcher, gateway = rig.watcher(address(mosquitto)), rig.gateway(address(mosquitto))
    gateway.said("Waiting for a Pico")
    board = rig.board()
    usb.append(pico(board.port, "E661"))
    watcher.availability(board.id, b"online")

    old_port, keeps_the_name = board.port, os.dup(board.host_end)
    usb.clear()
    board.unplug()
    watcher.availability(board.id, b"offline")
    board.plug()
    os.close(keeps_the_name)
    assert board.port != old_port
    usb.append(pico(board.port, "E661"))
    watcher.availability(board.id, b"online")
    watcher.publish(SIGNAL, signed(1))
    watcher.asked_state(board.id, lambda state: state["request"] == 0.25)


def test_a_board_that_hangs_goes_offline_and_returns(bridged, monkeypatch):
    board, _, watcher = bridged
    monkeypatch.setattr(bridge, "_QUIET_S", 0.2)
    monkeypatch.setattr(serial_board, "_ANSWER_TIMEOUT_S", 1.0)
    board.process.send_signal(signal.SIGSTOP)
    watcher.availability(board.id, b"offline")
    monkeypatch.setattr(serial_board, "_ANSWER_TIMEOUT_S", 5.0)
    board.process.send_signal(signal.SIGCONT)
    watcher.availability(board.id, b"online")


def test_junk_is_dropped_and_a_report_goes_only_to_the_boards_own_topic(bridged):
    board, gateway, watcher = bridged
    reports = [{"topic": SIGNAL, "payload": text} for text in ("nonsense", "DR1 1 250 100")]
    lines = b"".join(line.encode(0, "report", body) for body in reports)
    os.write(board.board_end, b"AT+GCAP\r\n\x00\xff\n" + lines)
    published = watcher.until(lambda: watcher.payloads("dd/home/report/fridge/fridge-1"))
    assert (published, watcher.payloads(SIGNAL)) == ([b"DR1 1 250 100"], [])
    assert gateway.stop()[0]["junk"] >= 2


def test_a_board_that_reboots_as_a_pump_is_announced_as_one(bridged):
    board, _, watcher = bridged
    os.write(board.host_end, line.encode(0, "configure", {"kind": "pool", "quiet_hours": [22, 7]}))
    watcher.until(lambda: b"daily_hours" in watcher.payloads(DISCOVERY)[-1])
    # Quiet hours need the time, which only the gateway can have told it.
    watcher.asked_state(board.id, lambda state: "daily_hours" in state and not state["problems"])


def test_two_gateways_with_two_boards_each_never_evict_one_another(rig, mosquitto):
    watcher, boards = rig.watcher(address(mosquitto)), [rig.board(name) for name in "abcd"]
    gateways = [rig.gateway(address(mosquitto), [b.port for b in boards[n::2]]) for n in (0, 1)]
    for board in boards:
        watcher.state(board.id)
    watcher.publish("dd-home/c/set", b'{"opt_out": true}')
    watcher.state("c", lambda state: state["opt_out"])
    time.sleep(1)
    for board in boards:
        assert watcher.asked_state(board.id, bool)["opt_out"] == (board.id == "c")
        assert watcher.payloads(f"dd-home/{board.id}/availability") == [b"online"]
    assert not any("retrying" in note for gateway in gateways for note in gateway.notes)


@pytest.mark.parametrize("twin", ["on another gateway", "on the network"])
def test_a_twin_of_a_board_is_named(bridged, rig, mosquitto, tmp_path, twin):
    board, gateway, _ = bridged
    board.folder.rename(tmp_path / "first")
    if twin == "on the network":
        rig.board(board.id, mqtt_host=mosquitto.host, mqtt_port=mosquitto.port)
    else:
        rig.gateway(address(mosquitto), [rig.board(board.id).port])
    gateway.said("another gateway or board probably has the same id, dd-fridge-1")


def test_a_second_gateway_says_that_the_port_is_in_use(bridged, mosquitto, capsys):
    assert main(["gateway", "--broker", str(mosquitto), "--port", bridged[0].port]) == 2
    assert "in use" in capsys.readouterr().err


def test_a_dead_thread_ends_the_gateway(bridged, monkeypatch):
    board, gateway, watcher = bridged
    monkeypatch.setattr(bridge.Bridge, "_forward_frame", lambda *_: 1 / 0)
    watcher.publish(SIGNAL, b"")
    assert isinstance(gateway.ended.exception(30).__cause__, ZeroDivisionError)
    watcher.availability(board.id, b"offline")


def test_each_failure_to_connect_has_its_own_hint(start_mosquitto, capsys):
    broker = start_mosquitto(users={"gateway": "right"})

    def error(*words):
        assert main(["gateway", "--json", *words]) == 2
        printed = capsys.readouterr()
        assert "sesame" not in printed.err and "Broker:" not in printed.err
        return json.loads(printed.out)["error"]

    assert "--broker" in error()
    assert "anonymous" in error("--broker", str(broker))
    login = ["--username", "gateway", "--password", "sesame"]
    assert "or its password" in error("--broker", str(broker), *login)
    broker.kill()
    assert "nothing is listening" in error("--broker", str(broker))


@pytest.mark.parametrize("ending", ["terminate", "kill"])
def test_however_the_command_ends_its_board_goes_offline(rig, mosquitto, ending):
    board, watcher = rig.board(), rig.watcher(address(mosquitto))
    gateway = rig.command("gateway", "--broker", mosquitto, "--port", board.port)
    watcher.state(board.id)
    result = getattr(gateway, ending)()
    watcher.availability(board.id, b"offline")
    assert ending == "kill" or result["boards"][0]["id"] == board.id


def test_a_board_with_its_own_broker_gets_frames_and_is_not_announced(
    rig, mosquitto, start_mosquitto, signed
):
    own = start_mosquitto()
    ours, theirs = rig.watcher(address(mosquitto)), rig.watcher(address(own))
    board = rig.board(mqtt_host=own.host, mqtt_port=own.port)
    gateway = rig.gateway(address(mosquitto), [board.port])
    theirs.asked_state(
        board.id, lambda state: ours.publish(SIGNAL, signed(1)) and state["accepted"]
    )
    gateway.stop()
    ours.publish("marker", b"end")
    ours.until(lambda: ours.payloads("marker"))
    assert {message.topic for message in ours.seen} == {SIGNAL, "marker"}


def test_a_board_can_stay_out_of_home_assistant(rig, mosquitto):
    board, watcher = rig.board(home_assistant=False), rig.watcher(address(mosquitto))
    rig.gateway(address(mosquitto), [board.port])
    watcher.state(board.id)
    assert not any(watcher.payloads(DISCOVERY))
