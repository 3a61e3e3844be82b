"""The optional hourly report: what it says, and when it is due. No I/O, no clock.

    dd/<area>/report/<kind>/<sender>    DR1 <joined> <duty_permille> <power_w>

docs/protocol.md defines each field.
"""

from device import chance, frame
from device.controller import Controller

HOUR_S = 3600
MAX_POWER_W = 100000
MAX_REPORT_BYTES = 20


class Report:
    """`duty` is the natural share of time on; `power_w` the running power, or 0 if unknown."""

    def __init__(self, joined: bool, duty: float, power_w: int) -> None:
        self.joined, self.duty, self.power_w = joined, duty, power_w


def topic(area: str, kind: str, sender: str) -> str:
    """The MQTT topic of one appliance's reports. ValueError names a part that is not allowed."""
    parts = (("area", area), ("kind", kind), ("sender", sender))
    return "dd/%s/report/%s/%s" % tuple(frame._name(key, text.encode()) for key, text in parts)


def encode(joined: bool, duty: float, power_w: float = 0) -> bytes:
    """ValueError names a field that no operator would accept."""
    if not 0 <= duty <= 1:
        raise ValueError("duty must be from 0 to 1, got %r" % duty)
    if not 0 <= power_w <= MAX_POWER_W:
        raise ValueError("power_w must be from 0 to %d, got %r" % (MAX_POWER_W, power_w))
    return ("DR1 %d %d %d" % (1 if joined else 0, round(duty * 1000), round(power_w))).encode()


def decode(payload: bytes) -> Report:
    """ValueError for anything but a well-formed report."""
    fields = bytes(payload).split(b" ") if len(payload) <= MAX_REPORT_BYTES else []
    if len(fields) != 4 or fields[0] != b"DR1":
        raise ValueError("not a version 1 report")
    return Report(
        frame._integer("joined", fields[1], 0, 1) == 1,
        frame._integer("duty_permille", fields[2], 0, 1000) / 1000,
        frame._integer("power_w", fields[3], 0, MAX_POWER_W),
    )


def compose(controller: Controller, power_w: float = 0) -> bytes:
    """A controller's report. It holds no temperature and nothing of the past hour's use."""
    return encode(controller.status()["joined"], controller.duty(), power_w)


class Schedule:
    """Falls due once in each of the board's own hours, at a fresh random time.

    Its hours begin at a random time too, so boards that boot together do not report together.
    """

    def __init__(self, seed: int) -> None:
        self._random_state = chance.first_state(seed)
        self._after_ms = self._draw_ms()  # from the report to the end of its hour
        self.left_ms = self._draw_ms() - self._after_ms
        self.advance(0)

    def advance(self, elapsed_ms: int) -> bool:
        """Let time pass; True if a report fell due. Missed reports are not made up for."""
        self.left_ms -= max(elapsed_ms, 0)
        due = self.left_ms <= 0
        while self.left_ms <= 0:
            after_ms = self._draw_ms()
            self.left_ms += self._after_ms + HOUR_S * 1000 - after_ms
            self._after_ms = after_ms
        return due

    def _draw_ms(self) -> int:
        self._random_state = chance.next_state(self._random_state)
        return int(chance.uniform(self._random_state) * HOUR_S * 1000)
