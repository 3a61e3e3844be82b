"""The host's end of a board's serial line. docs/serial.md defines the protocol."""

import contextlib
import random
import time
from collections import deque
from collections.abc import Callable
from typing import Any, Self

import serial

from device import frame, home, line
from gateway.usb.ports import PortError, open_port

Body = dict[str, Any]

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
        self._reader = line.Reader()
        self._unasked: deque[tuple[str, Body]] = deque(maxlen=_MOST_UNREAD_LINES)
        # At random, so that a late reply to the port's last user does not pass for ours.
        self._tag = random.randrange(line.MAX_TAG)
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
        return self._reader.junk

    def hello(self) -> Body:
        """Ask who is there. The question is repeated, since a board that is booting misses it."""
        return checked_hello(self.port, self.request("hello", again_after_s=1))

    def request(
        self, verb: str, body: Body | None = None, *, again_after_s: float = float("inf")
    ) -> Body:
        """The body of the reply. ValueError gives the board's reason for a refusal."""
        self._tag = self._tag % line.MAX_TAG + 1
        deadline_s, send_at_s = time.monotonic() + _ANSWER_TIMEOUT_S, 0.0
        while (now_s := time.monotonic()) < deadline_s and not self._should_stop():
            if now_s >= send_at_s:
                send_at_s = now_s + again_after_s
                self._write(line.encode(self._tag, verb, body))
            reply = self._read(wait=True)
            if reply is not None and reply[0] == "ok":
                return reply[1]
            if reply is not None:
                raise ValueError(f"the board refused: {reply[1].get('message')}")
        raise PortError(
            f"no answer from {self.port} in {_ANSWER_TIMEOUT_S:g} s. Is the firmware installed "
            "(`flash`), and the board out of its maintenance boot?",
            "silent",
        )

    def send(self, verb: str, body: Body) -> None:
        """A request that wants no reply."""
        self._write(line.encode(0, verb, body))

    def unasked(self) -> list[tuple[str, Body]]:
        """The verb and body of what the board has sent by itself. Does not wait."""
        self._read(wait=False)
        return [self._unasked.popleft() for _ in range(len(self._unasked))]

    def _write(self, data: bytes) -> None:
        try:
            # The newline ends whatever another program, such as ModemManager, left half typed.
            self._serial.write(b"\n" + data)
        except serial.SerialTimeoutException as error:
            raise PortError(f"the board on {self.port} has stopped reading", "silent") from error
        except OSError as error:
            raise self._lost() from error

    def _read(self, *, wait: bool) -> tuple[str, Body] | None:
        try:
            data = self._serial.read(max(min(self._serial.in_waiting, _READ_BYTES), int(wait)))
        except OSError as error:
            raise self._lost() from error
        reply = None
        for tag, verb, body in self._reader.feed(data):
            if tag == 0 and verb in ("hello", "state", "report", "crash"):
                self._unasked.append((verb, body))
            elif tag == self._tag and verb in ("ok", "error"):
                reply = (verb, body)
            else:
                continue  # a late reply, or a REPL's echo of our own line
            self.heard_s = time.monotonic()
        return reply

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
