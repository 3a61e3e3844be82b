"""Drivers for a desktop, under CPython or unix MicroPython."""

import os
import select
import sys
import time

from firmware_port.board import Board, Pin, Radio, Reset, Serial
from firmware_port.probe import Probe
from firmware_port.ticks import TICKS_MASK, ticks_between

_MICROPYTHON = sys.implementation.name == "micropython"
_READ_BYTES = 8192
_WRITE_BYTES = 256  # what a terminal or pipe that polls as writable takes without waiting
_TIME_EVERY_MS = 3600000
_USAGE = "usage: main.py [--folder DIR] [--id NAME] [--ticks-ms N] [--watchdog-ms N]"


def _now_us() -> int:
    return time.ticks_us() if _MICROPYTHON else time.monotonic_ns() // 1000  # type: ignore


class StandardStreams(Serial):
    """Standard input and output as a serial port."""

    def __init__(self) -> None:
        self.ended = False
        self._input, self._output = select.poll(), select.poll()
        self._input.register(sys.stdin, select.POLLIN)
        self._output.register(sys.stdout, select.POLLOUT)

    def wait(self, most_ms: int) -> None:
        self._input.poll(most_ms)

    def read(self) -> bytes:
        """Up to the end of a line, if that much has arrived."""
        data, part, poll = bytearray(), b"", self._input.poll
        # MicroPython's read waits for all that it was asked for, so it is asked for one byte.
        read = sys.stdin.buffer.read if _MICROPYTHON else lambda _: os.read(0, _READ_BYTES)  # type: ignore
        try:
            while part != b"\n" and len(data) < _READ_BYTES and poll(0):
                part = read(1)
                if not part:
                    raise OSError
                data += part
        except OSError:
            self.ended = True
        return bytes(data)

    def write(self, data: bytes) -> int:
        try:
            if not self._output.poll(0):
                return 0
            part = data[:_WRITE_BYTES]
            return sys.stdout.buffer.write(part) if _MICROPYTHON else os.write(1, part)  # type: ignore
        except OSError:
            return len(data)


class HostNetwork(Radio):
    """The desktop's own network and calendar."""

    def __init__(self) -> None:
        self._time_due_ms = 0

    def poll(self, elapsed_ms: int) -> bool:
        self._time_due_ms -= elapsed_ms
        return True

    def address(self, host: str, port: int) -> object:
        import socket

        return socket.getaddrinfo(host, port, socket.AF_INET, socket.SOCK_STREAM)[0][-1]

    def take_time_s(self) -> "int | None":
        if self._time_due_ms > 0:
            return None
        self._time_due_ms = _TIME_EVERY_MS
        return int(time.time())


class DesktopBoard(Board):
    """`pins` holds each pin in use, by number. The watchdog bites only if `watchdog` is true."""

    model = "desktop"

    def __init__(  # type: ignore[no-untyped-def]
        self,
        folder: object,
        board_id: str = "desktop",
        read_c=None,
        ticks_ms=None,
        serial: "Serial | None" = None,
        seed: "int | None" = None,
        watchdog: bool = False,
    ) -> None:
        self.folder, self.id = str(folder), board_id
        self.serial = serial or Serial()
        self.pins: dict = {}
        self.lit = False
        self.first_ms = 0
        self.watchdog_ms: int | None = None  # overrides the configuration's
        self._probe = Probe()
        if read_c:
            self._probe.read_c = read_c  # type: ignore[method-assign]
        self._ticks_ms, self._seed, self._watchdog = ticks_ms, seed, watchdog
        self._began_us = _now_us()
        self._timeout_ms = self._fed_ms = 0
        self._bit = False

    def real_ms(self) -> int:
        return (self.first_ms + (_now_us() - self._began_us) // 1000) & TICKS_MASK

    def ticks_ms(self) -> int:
        return int(self._ticks_ms()) & TICKS_MASK if self._ticks_ms else self.real_ms()

    def ticks_us(self) -> int:
        return _now_us() & TICKS_MASK

    def wait(self, most_ms: int) -> None:
        try:
            if isinstance(self.serial, StandardStreams):
                self.powered = not self.serial.ended
                self.serial.wait(most_ms)
            else:
                time.sleep(most_ms / 1000)
        except KeyboardInterrupt:
            self.powered = False
        self._check_watchdog()

    def output(self, number: int, level: int) -> Pin:
        pin = self.pins.setdefault(number, Pin(level))
        pin.value(level)
        return pin

    def button(self, number: int) -> Pin:
        return self.pins.setdefault(number, Pin(1))

    def probe(self, number: int) -> Probe:
        return self._probe

    def led(self, on: bool) -> None:
        self.lit = on

    def radio(self, config: dict) -> "Radio | None":
        return HostNetwork() if config["mqtt_host"] else None

    def watchdog_bit(self) -> bool:
        return self._bit

    def start_watchdog(self, timeout_ms: int) -> None:
        self._bit = False
        if self._watchdog:
            self._timeout_ms, self._fed_ms = self.watchdog_ms or timeout_ms, self.real_ms()

    def feed_watchdog(self) -> None:
        if self._timeout_ms:
            self._check_watchdog()
            self._fed_ms = self.real_ms()

    def reset(self) -> None:
        self._timeout_ms = 0
        raise Reset

    def note_crash(self, error: BaseException) -> None:
        if isinstance(error, KeyboardInterrupt):
            raise SystemExit(130)
        if _MICROPYTHON:
            sys.print_exception(error, sys.stderr)  # type: ignore
        else:
            sys.excepthook(type(error), error, error.__traceback__)  # type: ignore
        time.sleep(0.1)  # a crash at every boot must not spin

    def seed(self) -> int:
        if self._seed is None:
            return super().seed()
        return int.from_bytes(("%s %s" % (self.id, self._seed)).encode(), "big")

    def _check_watchdog(self) -> None:
        if self._timeout_ms and ticks_between(self._fed_ms, self.real_ms()) > self._timeout_ms:
            self._bit = True
            self.reset()


def from_arguments(arguments: list) -> DesktopBoard:
    """The board that a command line asks for, on standard input and output."""
    from device.home import topic

    flags = {"--folder": ".", "--id": "desktop", "--ticks-ms": "0", "--watchdog-ms": "0"}
    try:
        if len(arguments) % 2 or any(flag not in flags for flag in arguments[::2]):
            raise ValueError(_USAGE)
        flags.update(zip(arguments[::2], arguments[1::2]))
        topic(flags["--id"], "state")
        os.listdir(flags["--folder"])
        board = DesktopBoard(
            flags["--folder"], flags["--id"], serial=StandardStreams(), watchdog=True
        )
        board.first_ms, board.watchdog_ms = int(flags["--ticks-ms"]), int(flags["--watchdog-ms"])
    except (ValueError, OSError) as error:
        message = "cannot open " + flags["--folder"] if isinstance(error, OSError) else error
        print(message, file=sys.stderr)
        raise SystemExit(2)
    return board
