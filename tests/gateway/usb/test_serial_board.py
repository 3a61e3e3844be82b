"""The host's end of the line. The test plays the board wherever a real one would not misbehave."""

import itertools
import json
import os
import time
import zlib
from types import SimpleNamespace

import pytest
from serial.tools.list_ports_common import ListPortInfo

from demand_dispatch.cli.app import main
from device import line
from gateway.usb import serial_board
from gateway.usb.ports import PortError
from gateway.usb.serial_board import SerialBoard, checked_hello
from tests.gateway.rig import eventually, open_terminal


def pico(port, serial_number, product=0x0005):
    info = ListPortInfo(port, skip_link_detection=True)
    info.vid, info.pid, info.serial_number = 0x2E8A, product, serial_number
    return info


@pytest.fixture
def terminal():
    board_end, host_end, port = open_terminal()
    yield board_end, port
    os.close(board_end)
    os.close(host_end)


def status(capsys, *words):
    code = main(["status", "--json", *words])
    printed = capsys.readouterr()
    return code, json.loads(printed.out), printed.err


def test_a_line_split_at_any_byte_is_one_message(terminal):
    board_end, port = terminal
    whole = line.encode(0, "state", {"name": "Kühlschrank"})
    with SerialBoard(port) as board:
        for cut in range(1, len(whole)):
            os.write(board_end, whole[:cut])
            time.sleep(0.002)
            assert board.unasked() == []
            os.write(board_end, whole[cut:])
            assert eventually(board.unasked, lambda: time.sleep(0.001)) == [
                ("state", {"name": "Kühlschrank"})
            ]


def test_endless_junk_is_not_kept(terminal):
    board_end, port = terminal
    with SerialBoard(port) as board:
        for _ in range(100):
            os.write(board_end, b"\xff" * 1000)
            eventually(lambda: board._serial.in_waiting, lambda: time.sleep(0.001))
            assert board.unasked() == []
        assert len(board._client.reader._partial) <= line.MAX_LINE_BYTES
        os.write(board_end, line.encode(0, "state", {}))
        assert eventually(board.unasked) == [("state", {})]


def test_dtr_is_raised_and_a_silent_port_times_out(terminal, monkeypatch):
    monkeypatch.setattr(serial_board, "_ANSWER_TIMEOUT_S", 0.3)
    with SerialBoard(terminal[1]) as board:
        assert board._serial.dtr
        with pytest.raises(PortError, match=r"no answer .* in 0.3 s"):
            board.hello()


def test_the_host_outwaits_a_stall_to_the_watchdogs_limit_and_then_a_boot(terminal, monkeypatch):
    clock_s = itertools.count(step=0.5)
    monkeypatch.setattr(serial_board, "time", SimpleNamespace(monotonic=lambda: next(clock_s)))
    monkeypatch.setattr(serial_board, "_WAIT_SLICE_S", 0.001)
    with SerialBoard(terminal[1]) as board, pytest.raises(PortError, match="no answer"):
        board.hello()
    assert 8.388 + 6.3 + 1 < next(clock_s) < 20


def test_a_board_that_stops_reading_does_not_hang_its_host(terminal, monkeypatch):
    monkeypatch.setattr(serial_board, "_ANSWER_TIMEOUT_S", 0.3)
    with SerialBoard(terminal[1]) as board, pytest.raises(PortError, match="stopped reading"):
        for _ in range(1000):
            board.send("signal", {"frame": "x" * 700})


@pytest.mark.parametrize(
    "change", [{"id": "a/#"}, {"id": 7}, {"area": "+"}, {"kind": None}, {"protocol": 2}], ids=str
)
def test_a_hello_cannot_choose_its_own_topics(change):
    hello = dict.fromkeys(("id", "name", "kind", "area", "board", "firmware"), "x")
    hello |= {"protocol": 1, "configured": True}
    assert checked_hello("port", hello) == hello
    with pytest.raises(PortError, match="cannot use"):
        checked_hello("port", hello | change)


def test_status_opts_out_with_no_broker_and_it_survives_a_power_cut(rig, usb, capsys, micropython):
    secret = {"wifi_ssid": "home", "wifi_password": "open sesame"}
    board = rig.board(interpreter=micropython, name="Kühlschrank", **secret)
    usb += [pico(board.port, "E661"), pico("a debug probe", "F000", product=0x000C)]
    eventually(lambda: (board.folder / "config.bak").exists())
    os.write(board.host_end, b"AT+GCAP\r\x03\xff@DD1 5 set {")
    code, result, text = status(capsys, "--opt-out", "--band-low-c", "2")
    assert (code, result["name"], result["opt_out"]) == (0, "Kühlschrank", True)
    assert "opted out" in text and "band 2 to 4" in text
    assert "sesame" not in text + str(result)

    eventually(lambda: (board.folder / "state.txt").exists())
    board.unplug()
    board.plug()
    usb[0] = pico(board.port, "E661")
    code, result, _ = status(capsys, "--serial-number", "e661")
    assert (code, result["opt_out"], result["band_low_c"]) == (0, True, 2)
    code, result, _ = status(capsys, "--opt-in", "--band-high-c", "9")
    assert code == 2 and "warm_band_ok" in result["error"]
    assert status(capsys)[1]["opt_out"] is True


@pytest.mark.parametrize(
    ("config", "words"), [({"kind": "pool"}, "of 8 h"), ({"relay_active": None}, "run `flash`")]
)
def test_status_describes_a_pump_and_an_unconfigured_board(rig, capsys, config, words):
    code, _, text = status(capsys, "--port", rig.board(**config).port)
    assert code == 0 and words in text


def test_status_says_what_is_wrong_with_the_port(terminal, usb, tmp_path, capsys):
    def error(*words):
        code, result, _ = status(capsys, *words)
        assert code == 2
        return result["error"]

    assert "no Pico" in error()
    usb += [pico("one", "AA"), pico("two", "BB")]
    assert "aa on one, bb on two" in error()
    assert "there is no port" in error("--port", str(tmp_path / "absent"))
    (tmp_path / "file").touch()
    assert "as a serial port" in error("--port", str(tmp_path / "file"))
    assert "--daily-hours" in error("--daily-hours", "nan")
    with SerialBoard(terminal[1]):
        assert "in use" in error("--port", terminal[1])


@pytest.mark.parametrize("inner", ['test {"clock":"real"}', "reboot {}", "reboot {", "reboot {\\"])
def test_text_from_the_network_is_no_request_even_if_its_line_loses_its_head(inner):
    """A reader may begin at any `@DD1`, and an attacker can make the checksum fit."""
    text = f"@DD1 0 {inner}"
    carriers = [("signal", {"frame": text, "retained": False}), ("set", {text: 1, ":0}": 1})]
    for verb, body in carriers:
        whole = line.encode(0, verb, body)
        tail = whole[whole.rindex(b"@DD1 ") : whole.rindex(b"*")]
        assert line.Reader().feed(whole) == [(0, verb, body)]
        assert line.Reader().feed(tail + b"*%08x\n" % zlib.crc32(tail)) == []
