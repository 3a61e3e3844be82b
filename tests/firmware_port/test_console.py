"""Nothing that comes down the cable may hold up the appliance."""

import runpy
import sys
from types import SimpleNamespace

import pytest

from device import line
from firmware_port import boot, heap
from firmware_port.board import Reset
from firmware_port.console import Console
from tests.firmware_port.rig import FRIDGE, Cable, Rig


def slow_down(rig, answer_ms):
    """Make each status take this long, and return the list of those worked out."""
    asked = []

    def free_heap(collect):
        if collect:
            asked.append(rig.board.now_ms)
            rig.board.now_ms += answer_ms

    rig.board.free_heap = free_heap
    return asked


def test_a_burst_of_requests_costs_no_step_and_each_is_answered_in_order(tmp_path):
    rig = Rig(tmp_path, step_s=1)
    slow_down(rig, 230)
    rig.cable.to_board = b"".join(line.encode(tag, "status") for tag in range(1, 41))
    rig.tick(20)
    rig.cable.to_board = line.encode(41, "status")
    rig.run(1, 20)
    assert [tag for tag, _, _ in rig.cable.heard if tag] == list(range(1, 42))
    assert rig.state["skipped"] == 0 and rig.state["most_late_ms"] <= 250


@pytest.mark.parametrize(("answer_ms", "answered"), [(49, 2), (50, 1)])
def test_no_request_is_begun_after_50_ms(tmp_path, answer_ms, answered):
    rig = Rig(tmp_path)
    asked = slow_down(rig, answer_ms)
    rig.cable.to_board = line.encode(1, "status") * 5
    rig.tick(0)
    assert len(asked) == answered


def test_an_answer_that_nobody_would_see_is_not_worked_out_but_a_command_acts(tmp_path):
    rig = Rig(tmp_path)
    asked = slow_down(rig, 0)
    rig.cable.to_board = line.encode(0, "status")
    rig.tick(0)
    assert asked == []
    rig.cable.room = 0
    rig.cable.to_board = line.encode(1, "status") * 100 + line.encode(2, "set", {"opt_out": True})
    rig.tick(0)
    assert 5 < len(asked) < 15 and rig.state["opt_out"]


@pytest.mark.parametrize(("write_ms", "written"), [(199, 2), (200, 1)])
def test_writing_stops_after_200_ms(write_ms, written):
    writes = []
    port = SimpleNamespace(write=lambda data: writes.append(data) or 1)
    console = Console(port, lambda: len(writes) * write_ms)
    console.send(1, "ok", {})
    console.send(2, "ok", {})
    assert len(writes) == written
    assert not console.flush()
    port.write = len
    assert console.flush()


@pytest.mark.parametrize(
    ("unread", "tags"), [(0, [0, 1]), (1, [1]), (6143, [1]), (6144, [])], ids=str
)
def test_replies_queue_up_to_a_line_and_telemetry_not_at_all(unread, tags):
    console = Console(Cable())
    console._unsent = bytes(unread)
    assert [tag for tag in (0, 1) if console.has_room(tag)] == tags


def test_a_line_too_large_for_the_heap_is_junk(tmp_path, monkeypatch):
    def exhaust(*_):
        raise MemoryError

    rig = Rig(tmp_path)
    rig.cable.to_board = b"junk\n"
    rig.tick(0)
    rig.application.console.reader.feed = exhaust
    rig.cable.to_board = b"[[],[],[]"
    rig.tick(0)
    assert rig.ask("status")["junk"] == 2
    monkeypatch.setattr(rig.application.control, "update", exhaust)
    assert rig.send("set", {"opt_out": True})[0] == "error"


@pytest.mark.parametrize(("verb", "test"), [("status", None), ("time", None), ("inject", "real")])
def test_only_test_requests_keep_a_test_going(tmp_path, verb, test):
    rig = Rig(tmp_path)
    rig.ask("test", clock="real")
    rig.tick(899_999)
    rig.ask(verb, unix_s=1_800_000_000, probe=3)
    assert rig.state["test"] == "real"
    rig.tick(1)
    assert rig.state["test"] == test


@pytest.mark.parametrize(("platform", "first"), [("rp2", [-1]), ("linux", [])])
def test_ctrl_c_is_a_plain_byte_before_anything_is_loaded(monkeypatch, platform, first):
    calls = []
    monkeypatch.setitem(sys.modules, "micropython", SimpleNamespace(kbd_intr=calls.append))
    monkeypatch.setattr(heap, "collect_every", lambda _: calls.append("loading"))
    monkeypatch.setattr(boot, "main", lambda: calls.append("main"))
    with monkeypatch.context() as patch:
        patch.setattr(sys, "platform", platform)
        runpy.run_path(boot.__file__.replace("boot.py", "main.py"), run_name="__main__")
    assert calls == [*first, "loading", "main"]


@pytest.mark.parametrize(("at_s", "stops"), [(0, True), (2.95, True), (3.05, False)])
def test_ctrl_c_in_the_first_3_s_gives_a_maintenance_boot_that_ends_itself(pico, at_s, stops):
    pico.at(at_s, lambda: pico.typed.extend(b"\r\x03\r\x01"))
    pico.end_s = 10
    pico.run(FRIDGE)
    assert (pico.watchdog_ms is None, pico.timer and pico.timer[0]) == (
        (True, 1_800_000) if stops else (False, None)
    )
    assert pico.typed == (b"\r\x01" if stops else b"")


def test_ctrl_c_at_every_boot_cannot_keep_the_appliance_off(pico):
    def boot_under_ctrl_c():
        pico.typed[:], pico.watchdog_ms, pico.end_s = b"\x03" * 9, None, pico.now_ms / 1000 + 10
        pico.run(FRIDGE)
        return pico.watchdog_ms is not None

    assert not boot_under_ctrl_c()
    with pytest.raises(Reset):
        pico.timer[1](None)
    assert [boot_under_ctrl_c(), boot_under_ctrl_c()] == [True, False]


@pytest.mark.parametrize(("over", "answers"), [(0, 1), (1, 0)])
def test_the_first_1024_bytes_sent_during_a_boot_are_kept(pico, over, answers):
    pico.typed += line.encode(1, "hello").rjust(1024 + over)
    pico.end_s = 5
    pico.run(FRIDGE)
    assert len(pico.said("ok")) == answers


def test_a_time_that_the_calendar_cannot_hold_is_no_crash(pico, monkeypatch):
    def overflow(_unix_s):
        raise OverflowError

    monkeypatch.setattr(sys.modules["firmware_port.pico"].time, "gmtime", overflow)
    pico.typed += line.encode(1, "time", {"unix_s": 2**32 - 1})
    pico.end_s = 5
    pico.run(FRIDGE)
    assert pico.said("ok") == [{}]
