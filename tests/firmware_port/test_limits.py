"""Both sides of the limits in the small drivers: datagrams, Wi-Fi, the panel, the probe, files."""

import socket
import sys
from types import SimpleNamespace

import pytest

from device import line
from firmware_port import datagrams, panel
from firmware_port.desktop import DesktopBoard
from firmware_port.probe import Ds18b20, scratchpad_c
from firmware_port.store import Store
from tests.firmware_port.fake_pico import Bus, scratchpad
from tests.firmware_port.rig import Rig
from tests.firmware_port.test_wifi import UNIX_S, name_answer, time_answer

WIFI = {"wifi_ssid": "home", "wifi_password": None, "wifi_country": None, "quiet_hours": None}


def with_byte(data, at, value):
    return data[:at] + bytes([value]) + data[at + 1 :]


def test_requests_are_laid_out_as_the_standards_say():
    question = b"\x01a\x04test\x00\x00\x01\x00\x01"
    assert datagrams.name_request("a.test.")[2:] == b"\x01\x00\x00\x01" + bytes(6) + question
    request = datagrams.time_request()
    assert (request[:40], len(request)) == (b"\x23" + bytes(39), 48)


def test_only_four_numbers_under_256_are_an_address():
    hosts = ("0.0.0.255", "0.0.0.256", "1.2.3", "1.2.3.4.5", "1.2.3.a")
    assert [datagrams.is_numeric(host) for host in hosts] == [True, False, False, False, False]


@pytest.mark.parametrize(
    ("at", "good", "bad"),
    [(0, [0x24, 0x1C, 0xA4], [0x23, 0x25, 0xE4]), (1, [1, 15], [0, 16])],
    ids=["mode and leap", "stratum"],
)
def test_a_time_is_taken_only_from_a_server_that_knows_it(at, good, bad):
    request = datagrams.time_request()
    answer = time_answer(request)
    told = [datagrams.time_in(with_byte(answer, at, value), request) for value in good + bad]
    assert told == [UNIX_S] * len(good) + [None] * len(bad)
    assert datagrams.time_in(answer[:47], request) is None


@pytest.mark.parametrize(("at", "value"), [(2, 0x01), (3, 0x81), (3, 0x88), (7, 1), (-13, 28)])
def test_a_question_an_error_or_another_type_gives_no_address(at, value):
    request = datagrams.name_request("a.test")
    answer = name_answer(request)
    assert datagrams.address_in(with_byte(answer, at % len(answer), value), request) is None


def test_a_question_is_given_4_s():
    with socket.socket(type=socket.SOCK_DGRAM) as mute:
        mute.bind(("127.0.0.1", 0))
        question = datagrams.Question(mute.getsockname(), b"?")
        assert question.poll(4000) is None
        with pytest.raises(OSError, match="no answer"):
            question.poll(1)
        question.close()


@pytest.fixture
def radio(pico, monkeypatch):
    """Makes the Pico W's radio. Its questions go to `asked`, and are answered while `answering`."""
    world = SimpleNamespace(asked=[], answering=True)

    def question(server, request):
        def poll(_elapsed_ms):
            if not world.answering:
                raise OSError
            return (time_answer if server[1] == 123 else name_answer)(request)

        world.asked.append(server)
        return SimpleNamespace(request=request, poll=poll, close=lambda: None)

    def make(ntp_host=None):
        config = WIFI | {"ntp_host": ntp_host, "mqtt_tls": True}
        return sys.modules["firmware_port.wifi"].WiFi(config), world

    monkeypatch.setattr(datagrams, "Question", question)
    return make


def test_a_join_is_tried_again_after_30_s(pico, radio):
    pico.wlan.in_range, (wifi, _) = False, radio()
    tries = [wifi.poll(ms) or pico.wlan.calls.count("connect") for ms in (0, 29_999, 1)]
    assert tries == [1, 1, 2]


@pytest.mark.parametrize(("answering", "again_ms"), [(True, 21_600_000), (False, 30_000)])
def test_the_time_is_asked_every_6_hours_or_after_30_s(radio, answering, again_ms):
    wifi, world = radio("127.0.0.2")
    world.answering = answering
    for elapsed_ms in (0, 0, 0, again_ms - 1):
        wifi.poll(elapsed_ms)
    assert [wifi.take_time_s(), wifi.take_time_s()] == [UNIX_S if answering else None, None]
    assert world.asked == [("127.0.0.2", 123)]
    wifi.poll(1)
    assert len(world.asked) == 2


@pytest.mark.parametrize(
    ("host", "server"), [("a.test", ("127.0.0.1", 53)), ("HA.Local.", ("224.0.0.251", 5353))]
)
def test_a_name_is_asked_of_the_right_server_and_kept_until_a_restart(radio, host, server):
    wifi, world = radio()
    wifi.poll(0)
    assert [wifi.address(host, 1), wifi.address(host, 1)] == [None, None]
    wifi.poll(0)
    assert (wifi.address(host, 1), world.asked) == (("127.0.0.1", 1), [server])
    wifi.restart()
    assert wifi.address(host, 1) is None


@pytest.mark.parametrize(
    ("state", "shown"),
    [
        ({}, "*..................."),
        ({"relay_on": True}, ".*******************"),
        ({"opt_out": True}, "*..*................"),
        ({"opt_out": True, "problems": ["too-warm"]}, "*..*..*............."),
        ({"problems": ["unconfigured"]}, "*.*.*.*.*.*.*.*.*.*."),
    ],
)
def test_each_tenth_of_the_leds_cycle(tmp_path, state, shown):
    board, lit = DesktopBoard(tmp_path), ""
    lamp = panel.Panel(board, None)
    lamp.pattern = panel.pattern_of({"problems": [], "opt_out": False, "relay_on": False} | state)
    for elapsed_ms in [0] + [99, 1] * 40:
        lamp.poll(elapsed_ms)
        lit += "*" if board.lit else "."
    assert lit[:80:2] == lit[1::2] == 2 * shown


def test_a_press_takes_60_ms(tmp_path):
    board = DesktopBoard(tmp_path)
    button = panel.Panel(board, 14)
    assert not (button.poll(0) or button.poll(60))
    board.pins[14].level = 0
    assert [button.poll(ms) for ms in (500, 59, 1, 500)] == [False, False, True, False]


def test_a_conversion_is_given_a_second():
    clock_ms = [0]
    probe, readings = Ds18b20(Bus(lambda: clock_ms[0])), []
    for elapsed_ms in (0, 0, 999, 1):
        clock_ms[0] += elapsed_ms
        probe.poll(elapsed_ms)
        readings.append(probe.read_c())
    assert readings == [None, None, None, 9]
    assert [scratchpad_c(scratchpad(c)) for c in (-0.0625, 0.0625)] == [-0.0625, 0.0625]


@pytest.mark.parametrize(("size", "read"), [(8192, 8192), (8193, 0)])
def test_a_file_over_8192_bytes_reads_as_empty(tmp_path, size, read):
    store = Store(str(tmp_path))
    store.write("file", bytes(size))
    assert store.read("file") == bytes(read)
    assert [store.remove("file"), store.remove("file"), store.read("file")] == [True, False, None]


def test_the_state_is_told_every_10_s(tmp_path):
    rig, told = Rig(tmp_path), []
    for elapsed_ms in (0, 9_999, 1):
        rig.tick(elapsed_ms)
        told.append([verb for _, verb, _ in rig.cable.heard].count("state"))
    assert told == [1, 1, 2]


def test_a_time_must_fit_32_bits_and_an_echo_gets_no_answer(tmp_path):
    rig = Rig(tmp_path)
    outcomes = [rig.send("time", {"unix_s": s})[0] for s in (-1, 0, 2**32 - 1, 2**32, True)]
    assert outcomes == ["error", "ok", "ok", "error", "error"]
    rig.cable.heard.clear()
    for verb in ("ok", "error", "state", "report", "crash"):
        rig.cable.to_board += line.encode(1, verb)
    rig.tick(0)
    assert rig.cable.heard == []


@pytest.mark.parametrize(("unix_s", "is_set"), [(1_735_689_599, False), (1_735_689_600, True)])
def test_a_time_before_2025_is_not_believed(pico, unix_s, is_set):
    board = sys.modules["firmware_port.pico"].PicoBoard()
    board.set_clock(unix_s)
    assert (board.clock_is_set(), pico.calendar_s == unix_s) == (is_set, is_set)


@pytest.mark.parametrize(
    ("maker", "model", "scratch_4"),
    [("Pico with RP2040", "pico", 0x4005801C), ("Pico 2 W with RP2350", "pico2-w", 0x400D801C)],
)
def test_each_chip_has_its_own_watchdog_register(pico, maker, model, scratch_4):
    drivers = sys.modules["firmware_port.pico"]
    drivers.sys.implementation._machine = "Raspberry Pi " + maker
    board, pico.registers[scratch_4] = drivers.PicoBoard(), 0x6AB73121
    assert (board.model, board.watchdog_bit()) == (model, False)
    pico.reset_cause = 3
    assert board.watchdog_bit()
