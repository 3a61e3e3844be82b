"""The host's end of a board's serial line. docs/protocol.md defines the protocol."""

import contextlib
import random
import time
from collections import deque
from collections.abc import Callable
from typing import Self

import serial

from device import frame, home, line
from gateway.usb.client import Body, SerialClient
from gateway.usb.ports import PortError, open_port

# A TLS handshake can hold a board up until its watchdog bites, 8.4 s, and it then boots for 6.3 s.
_ANSWER_TIMEOUT_S = 16.0
_WAIT_SLICE_S = 0.1
_READ_BYTES = 4096
_MOST_UNREAD_LINES = 32


class SerialBoard:
    """Holds a port exclusively until closed. A wait for an answer ends early on `should_stop`."""

    def __init__(self, port: str, should_stop: Callable[[], bool] = lambda: False) -> None:
        self.port = port
        self.heard_s = time.monotonic()
        self._should_stop = should_stop
        self._unasked: deque[tuple[str, Body]] = deque(maxlen=_MOST_UNREAD_LINES)
        # At random, so that a late reply to the port's last user does not pass for ours.
        tag = random.randrange(line.MAX_TAG)
        self._client = SerialClient(self._write, self._read, time.monotonic, self._overhear, tag)
        self._serial = open_port(port, _WAIT_SLICE_S, _ANSWER_TIMEOUT_S)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        with contextlib.suppress(Exception):  # termios has an error class of its own
            self._serial.reset_output_buffer()  # or Linux waits 30 s for a board that is stuck
        with contextlib.suppress(OSError):
            self._serial.close()

    @property
    def junk(self) -> int:
        return self._client.reader.junk

    def hello(self) -> Body:
        """Ask who is there. The question is repeated, since a board that is booting misses it."""
        return checked_hello(self.port, self.request("hello", again_after_s=1))

    def request(
        self, verb: str, body: Body | None = None, *, again_after_s: float = float("inf")
    ) -> Body:
        """The body of the reply. ValueError gives the board's reason for a refusal."""
        reply = self._client.ask(verb, body, _ANSWER_TIMEOUT_S, again_after_s, self._should_stop)
        if reply is None:
            raise PortError(
                f"no answer from {self.port} in {_ANSWER_TIMEOUT_S:g} s. Is the firmware installed "
                "(`flash`), and the board out of its maintenance boot?",
                "silent",
            )
        self.heard_s = time.monotonic()
        if reply[0] == "error":
            raise ValueError(f"the board refused: {reply[1].get('message')}")
        return reply[1]

    def send(self, verb: str, body: Body) -> None:
        """A request that wants no reply."""
        self._write(line.encode(0, verb, body))

    def unasked(self) -> list[tuple[str, Body]]:
        """The verb and body of what the board has sent by itself. Does not wait."""
        self._client.hear(self._read(wait=False))
        return [self._unasked.popleft() for _ in range(len(self._unasked))]

    def _write(self, data: bytes) -> None:
        try:
            # The newline ends whatever another program, such as ModemManager, left half typed.
            self._serial.write(b"\n" + data)
        except serial.SerialTimeoutException as error:
            raise PortError(f"the board on {self.port} has stopped reading", "silent") from error
        except OSError as error:
            raise self._lost() from error

    def _read(self, *, wait: bool = True) -> bytes:
        try:
            return self._serial.read(max(min(self._serial.in_waiting, _READ_BYTES), int(wait)))
        except OSError as error:
            raise self._lost() from error

    def _overhear(self, verb: str, body: Body) -> None:
        if verb in ("hello", "state", "report", "crash"):
            self._unasked.append((verb, body))
            self.heard_s = time.monotonic()

    def _lost(self) -> PortError:
        return PortError(f"lost {self.port}: the board was unplugged, or has rebooted", "lost")


def checked_hello(port: str, hello: Body) -> Body:
    """Raise PortError unless the names in it are fit for topics."""
    try:
        if hello.get("protocol") != line.PROTOCOL:
            raise ValueError(f"it speaks another protocol than version {line.PROTOCOL}")
        home.topic(hello.get("id", ""), "state")
        if hello.get("configured"):
            for key in ("name", "kind", "area", "board", "firmware"):
                if not isinstance(hello.get(key), str):
                    raise ValueError(f"its hello has no {key}")
            frame.topic(hello["area"], hello["kind"])
        line.to_json(hello)
    except ValueError as error:
        raise PortError(f"cannot use the board on {port}: {error}", "alien") from error
    return hello
