"""What a board has yet to send to its broker, and how much of it may be unacknowledged. No I/O.

lwIP keeps what was sent in a pool of 8000 bytes until the peer acknowledges it. With the pool
full, even a non-blocking write waits for 10 s, which outlasts the watchdog. A program cannot see
TCP's acknowledgements, so the answer to a ping stands for them: all that went before has arrived.
"""

from firmware_port import mqtt

WRITE_BYTES = 700  # one TCP segment, with TLS's framing
WRITE_COST_BYTES = 130  # what lwIP and TLS add to each
ROOM_BYTES = 1200  # with less than this held, the longest packet still fits
MOST_HELD_BYTES = 6000
MOST_PINGS = 4
LINGER_MS = 11000  # a closed connection keeps its share for up to 10 s
_PROOF_BYTES = 8192  # more than the TCP window, so the board's acknowledgements are getting out


class Outbox:
    def __init__(self) -> None:
        self.pings: list = []  # for each unanswered one, the bytes that its answer will free
        self.unsent = b""  # of a packet that has begun
        self._queue: list = []
        self._rest = None  # a generator of what follows `unsent`
        self._since_ping_bytes = self._heard_bytes = self._lingering_bytes = self._linger_ms = 0

    def held_bytes(self) -> int:
        return self._lingering_bytes + self._since_ping_bytes + sum(self.pings)

    def has_room(self) -> bool:
        """Whether a packet of any length may follow."""
        return not (self._queue or self.unsent) and self.held_bytes() < ROOM_BYTES

    def add(self, packet: bytes, rest: object = None, rest_bytes: int = 0) -> None:
        """`rest` is a generator of the packet's remaining bytes."""
        length = len(packet) + rest_bytes
        self._since_ping_bytes += length + WRITE_COST_BYTES * -(-length // WRITE_BYTES)
        self._queue.append((packet, rest))

    def ping(self, due: bool) -> bool:
        """Queue a ping if one is due or would make room, and return whether it did."""
        if not (due or (self._since_ping_bytes >= ROOM_BYTES and not self.pings)):
            return False
        if len(self.pings) >= MOST_PINGS and self._heard_bytes < _PROOF_BYTES:
            return False
        self.pings.append(self._since_ping_bytes)
        self._since_ping_bytes = self._heard_bytes = 0
        self._queue.append((mqtt.PING, None))
        return True

    def heard(self, count_bytes: int) -> None:
        self._heard_bytes += count_bytes

    def advance(self, elapsed_ms: int) -> None:
        self._linger_ms = max(self._linger_ms - elapsed_ms, 0)
        if not self._linger_ms:
            self._lingering_bytes = 0

    def send(self, write) -> bool:  # type: ignore[no-untyped-def]
        """Offer bytes to `write` until it takes none, and return whether it took any."""
        queue, took = self._queue, False
        while self.unsent or queue:
            if not self.unsent:
                self.unsent, self._rest = queue.pop(0)
            while self._rest and len(self.unsent) <= WRITE_BYTES:
                try:
                    self.unsent += next(self._rest)  # a Pico's next() may take no default
                except StopIteration:
                    self._rest = None
            taken = write(self.unsent[:WRITE_BYTES])
            if not taken:
                break
            self.unsent, took = self.unsent[taken:], True
        return took

    def clear(self) -> None:
        """The connection has been closed."""
        self._lingering_bytes, self._linger_ms = self.held_bytes(), LINGER_MS
        self.pings, self._queue, self.unsent, self._rest = [], [], b"", None
        self._since_ping_bytes = 0
