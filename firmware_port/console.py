"""Lines to and from the USB port, never waiting for the host."""

from device import line
from firmware_port.board import Serial
from firmware_port.ticks import ticks_between

FLUSH_MS = 200  # a Pico takes about as long over one state


class Console:
    """`now_ms` is a clock that bounds the time spent writing."""

    def __init__(self, serial: Serial, now_ms=lambda: 0) -> None:  # type: ignore[no-untyped-def]
        self.reader = line.Reader()
        self._serial, self._now_ms = serial, now_ms
        self._unsent = b""

    def receive(self) -> list:
        try:
            data = self._serial.read()
            return self.reader.feed(data) if data else []
        except MemoryError:  # a line can hold more objects than a board's heap
            junk, self.reader = self.reader.junk, line.Reader()
            self.reader.junk = junk + 1
            return []

    def has_room(self, tag: int) -> bool:
        """Replies may queue up to a line's worth; what nobody asked for does not queue at all."""
        return len(self._unsent) < (line.MAX_LINE_BYTES if tag else 1)

    def send(self, tag: int, verb: str, body: dict) -> None:
        if self.has_room(tag):
            was_idle = not self._unsent
            self._unsent += line.encode(tag, verb, body)
            if was_idle:
                self.flush()

    def flush(self) -> bool:
        """Return whether everything has gone."""
        began_ms = self._now_ms()
        while self._unsent and ticks_between(began_ms, self._now_ms()) < FLUSH_MS:
            taken = self._serial.write(self._unsent)
            if not taken:
                return False
            self._unsent = self._unsent[taken:]
        return not self._unsent
