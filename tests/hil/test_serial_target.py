"""`serial:PORT`, against pseudo-terminals: the firmware behind one, and ports that are wrong."""

import errno
import json
import os
import select as selecting
import threading
from contextlib import contextmanager, suppress

import pytest
import serial

from demand_dispatch.cli.app import main
from device import line
from hil.harness.board import configuration
from hil.harness.runner import Options, play
from hil.harness.session import BoardSession
from hil.scenarios import select, suite
from hil.targets import TargetError, open_target, serial_port
from hil.targets.micropython import installed

pty, tty = pytest.importorskip("pty"), pytest.importorskip("tty")


@pytest.fixture
def board_port(micropython):
    """A configured board that is running its owner's fridge."""
    with installed() as emulator, emulator.emulate() as process:
        (process.folder / "config.json").write_text(json.dumps(configuration("fridge")))
        process.restart(watchdog_ms=8000)
        with serial_port.SerialTarget(process.path).connect() as cable:
            BoardSession(cable).await_boot()
        yield process


@contextmanager
def port_that_answers(answer):
    far_end, near_end = pty.openpty()
    tty.setraw(near_end)

    def serve():
        with suppress(OSError):
            while request := os.read(far_end, 4096):
                os.write(far_end, answer(request))

    thread = threading.Thread(target=serve, daemon=True)
    thread.start()
    try:
        yield os.ttyname(near_end)
    finally:
        os.close(near_end)
        thread.join(5)
        os.close(far_end)


def test_default_suite_passes_through_the_cable_alone(board_port):
    with open_target(f"serial:{board_port.path}") as target:
        results = {scenario.name: play(scenario, target, Options()) for scenario in suite()}

    assert [result.message for result in results.values() if result.outcome == "failed"] == []
    assert sum(result.outcome == "passed" for result in results.values()) >= 25
    assert "cannot cut the board's power" in results["power-cuts-fridge"].message
    assert "ask for it by name" in results["hostile-fridge"].message


def test_board_is_given_back_with_its_own_settings(board_port, tmp_path):
    before = (board_port.folder / "config.json").read_bytes()
    flags = ["--scenario", "frost", "--drive-relay", "--out", str(tmp_path)]

    assert main(["hil", "--target", f"serial:{board_port.path}", *flags]) == 0

    with serial_port.SerialTarget(board_port.path).connect() as cable:
        hello = BoardSession(cable).ask("hello")
    assert (hello["test"], hello["kind"], hello["configured"]) == (None, "fridge", True)
    assert (board_port.folder / "config.json").read_bytes() == before


def test_board_that_leaves_the_bus_when_it_resets_is_found_again(board_port, tmp_path):
    name, done, plugged = tmp_path / "ttyACM0", threading.Event(), []

    def plug_in():
        plugged.append(pty.openpty())
        tty.setraw(plugged[-1][1])
        name.symlink_to(os.ttyname(plugged[-1][1]))

    def pull_out():
        name.unlink()
        for end in plugged[-1]:
            os.close(end)

    def usb(board):
        while not done.is_set():
            for source in selecting.select([board, plugged[-1][0]], [], [], 0.05)[0]:
                data = os.read(source, 4096)
                if b" crash " in data:
                    pull_out()
                    done.wait(0.5)
                    plug_in()
                    break
                os.write(plugged[-1][0] if source == board else board, data)

    plug_in()
    board = os.open(board_port.path, os.O_RDWR | os.O_NOCTTY)
    thread = threading.Thread(target=usb, args=[board], daemon=True)
    thread.start()
    try:
        with open_target(f"serial:{name}") as target:
            result = play(select(["exception"])[0], target, Options())
    finally:
        done.set()
        thread.join()
        pull_out()
        os.close(board)

    assert (result.outcome, result.message, len(plugged)) == ("passed", "", 2)


def test_port_that_vanishes_fails_the_scenario_with_a_reason():
    with port_that_answers(lambda request: b"") as path:
        target = serial_port.SerialTarget(path)

    result = play(select(["frost"])[0], target, Options())

    assert result.outcome == "failed"
    assert path in result.message


def hello_from(**hello):
    return lambda request: line.encode(line.decode(request)[0], "ok", hello)


@pytest.mark.parametrize(
    ("answer", "says"),
    [
        (lambda request: b"", "is silent after 10 s: check the port's name"),
        (lambda request: request + b"SyntaxError\r\n>>> ", "at MicroPython's prompt"),
        (lambda request: b"@DD2 1 ok {}\n", "another version of the serial protocol"),
        (lambda request: b"$GPGGA,,,\r\n", "answers, but not as this firmware does"),
        (hello_from(protocol=1, firmware="0.0.9"), "has firmware 0.0.9"),
    ],
    ids=["silent", "prompt", "protocol", "stranger", "firmware"],
)
def test_wrong_port_exits_2_and_says_what_to_do(answer, says, tmp_path, capsys):
    with port_that_answers(answer) as path:
        status = main(["hil", "--target", f"serial:{path}", "--out", str(tmp_path / "out")])

    error = capsys.readouterr().err
    assert status == 2
    assert says in error and "demand-dispatch flash" in error
    assert not (tmp_path / "out").exists()


def test_other_firmware_is_accepted_once_named():
    with (
        port_that_answers(hello_from(protocol=1, firmware="c-2")) as path,
        open_target(f"serial:{path}", "c-2") as target,
    ):
        assert "firmware c-2" in target.about


def refusal(name):
    with pytest.raises(TargetError) as refused, open_target(name):
        pass
    return str(refused.value)


def test_busy_port_is_named_as_such():
    with port_that_answers(lambda request: b"") as path, serial.Serial(path, exclusive=True):
        assert "is in use: stop the gateway" in refusal(f"serial:{path}")


def test_forbidden_port_is_named_as_such(monkeypatch):
    def forbidden(*_, **__):  # root may open anything, so a file's mode cannot show this
        raise serial.SerialException(errno.EACCES, "could not open port")

    monkeypatch.setattr(serial, "Serial", forbidden)

    assert "join the group" in refusal("serial:/dev/ttyACM0")


def test_missing_port_and_plain_file_are_refused(tmp_path):
    (tmp_path / "notes.txt").write_text("mine")

    assert "there is no port" in refusal(f"serial:{tmp_path}/ttyACM9")
    assert "as a serial port" in refusal(f"serial:{tmp_path}/notes.txt")
    assert (tmp_path / "notes.txt").read_text() == "mine"
