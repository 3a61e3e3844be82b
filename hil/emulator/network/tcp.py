"""The server's end of one TCP connection. What is not acknowledged in time is all sent again."""

from hil.emulator.network.packets import ACK, FIN, RESET, SYN, Segment

_MOST_DATA_BYTES = 800  # the segment size that a Pico W's lwIP asks for
_WINDOW_BYTES = 0xFFFF
_RESEND_AFTER_S = 1.0
_FIRST_SEQUENCE = 1000


class TcpConnection:
    """Add to `unacknowledged` to send. `segments` gives what is due to go."""

    def __init__(self, syn: Segment) -> None:
        self.unacknowledged = b""
        self.closed = False
        self._ports = syn.destination_port, syn.source_port
        self._expected = syn.sequence + 1
        self._oldest = _FIRST_SEQUENCE + 1  # the number of the first unacknowledged byte
        self._in_flight_bytes = self._window_bytes = 0
        self._resend_s = 0.0
        self._owed_flags = SYN | ACK

    def receive(self, segment: Segment) -> bytes:
        """Returns the data that is new."""
        if segment.flags & RESET:
            self.closed, self._owed_flags = True, 0
            return b""
        if 0 <= (taken := segment.acknowledged - self._oldest) <= len(self.unacknowledged):
            self.unacknowledged = self.unacknowledged[taken:]
            self._oldest += taken
            self._in_flight_bytes = max(self._in_flight_bytes - taken, 0)
            self._window_bytes = segment.window
        if segment.data:
            self._owed_flags |= ACK
        if segment.sequence != self._expected % 2**32:
            return b""
        self._expected += len(segment.data)
        if segment.flags & FIN:
            self._expected += 1
            self.closed, self._owed_flags = True, FIN | ACK
        return segment.data

    def segments(self, now_s: float) -> list[Segment]:
        if not self._in_flight_bytes or now_s >= self._resend_s:
            self._in_flight_bytes, self._resend_s = 0, now_s + _RESEND_AFTER_S
        due = []
        allowed = b"" if self.closed else self.unacknowledged[: self._window_bytes]
        while data := allowed[self._in_flight_bytes :][:_MOST_DATA_BYTES]:
            due.append(self._segment(ACK, data))
            self._in_flight_bytes += len(data)
        if self._owed_flags and not due:
            due.append(self._segment(self._owed_flags, b""))
        self._owed_flags = 0
        return due

    def _segment(self, flags: int, data: bytes) -> Segment:
        sequence = _FIRST_SEQUENCE if flags & SYN else self._oldest + self._in_flight_bytes
        return Segment(*self._ports, sequence, self._expected, flags, _WINDOW_BYTES, data)
