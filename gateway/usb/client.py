"""The one client of the serial protocol: it tags a request, repeats it, and finds its reply.

It owns no port and no clock, so the gateway gives it pyserial and the harness a simulated cable.
"""

import math
from collections.abc import Callable
from typing import Any

from device import line

Body = dict[str, Any]
Message = tuple[str, Body]


class SerialClient:
    """`read` may wait briefly. `overhear` gets each line that the board sends unasked."""

    def __init__(
        self,
        write: Callable[[bytes], None],
        read: Callable[[], bytes],
        now_s: Callable[[], float],
        overhear: Callable[[str, Body], None],
        last_tag: int = 0,
    ) -> None:
        self.reader = line.Reader()
        self._write, self._read, self._now_s, self._overhear = write, read, now_s, overhear
        self._tag = last_tag

    def ask(
        self,
        verb: str,
        body: Body | None,
        timeout_s: float,
        again_after_s: float = math.inf,
        should_stop: Callable[[], bool] = lambda: False,
    ) -> Message | None:
        """Return "ok" or "error" with the reply's body, or None if there is none in time."""
        self._tag = self._tag % line.MAX_TAG + 1
        request = line.encode(self._tag, verb, body)
        deadline_s, send_at_s = self._now_s() + timeout_s, -math.inf
        while (now_s := self._now_s()) < deadline_s and not should_stop():
            if now_s >= send_at_s:
                send_at_s = now_s + again_after_s
                self._write(request)
            if reply := self.hear(self._read()):
                return reply
        return None

    def hear(self, data: bytes) -> Message | None:
        """Take bytes from the board; return the reply to the latest request, if they hold it."""
        reply = None
        for tag, verb, body in self.reader.feed(data):
            # Anything else is a late reply, or a REPL's echo of our own line.
            if tag == 0:
                self._overhear(verb, body)
            elif tag == self._tag and verb in ("ok", "error"):
                reply = (verb, body)
        return reply
