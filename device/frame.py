"""The broadcast's wire format, and a receiver that holds the latest request. No I/O, no clock.

    DD1 <area> <kind> <epoch> <sequence> <time_s> <lifetime_s> <request_ppm>[ <key_id> <signature>]

docs/protocol.md defines each field.
"""

from device.const import const

MAX_REQUEST = 10
MAX_LIFETIME_S = 86400
MAX_FRAME_BYTES = 700

_MAGIC = b"DD1"
_PPM = const(1000000)
_MAX_COUNT = const(999999999)  # fits a small int on the board
_MAX_EPOCH = const(999999999999999)  # exact in a double, for clients that have no other number
_MAX_NAME_CHARS = const(32)
_SIGNATURE_CHARS = const(512)  # RSA-2048 in hex, which int(text, 16) reads with no library
_NAME_BYTES = b"abcdefghijklmnopqrstuvwxyz0123456789-_"
_HEX_BYTES = b"0123456789abcdef"


class Frame:
    """One decoded broadcast. `signed` is the bytes that `signature`, if there is one, covers."""

    def __init__(self, payload: bytes) -> None:
        fields = payload.split(b" ", 10)
        if len(fields) not in (8, 10) or fields[0] != _MAGIC:
            raise ValueError("not a version 1 frame")
        self.area = _name("area", fields[1])
        self.kind = _name("kind", fields[2])
        self.epoch = _integer("epoch", fields[3], 0, _MAX_EPOCH)
        self.sequence = _integer("sequence", fields[4], 0, _MAX_COUNT)
        self.time_s = _integer("time_s", fields[5], 0, _MAX_COUNT)
        self.lifetime_s = _integer("lifetime_s", fields[6], 1, MAX_LIFETIME_S)
        limit_ppm = MAX_REQUEST * _PPM
        self.request = _integer("request", fields[7], -limit_ppm, limit_ppm) / _PPM
        self.key_id: int | None = None
        self.signature = b""
        self.signed = b""
        if len(fields) == 10:
            self.key_id = _integer("key_id", fields[8], 0, _MAX_COUNT)
            self.signature = fields[9]
            # strip() leaves something exactly when a byte is outside the set.
            if len(self.signature) != _SIGNATURE_CHARS or self.signature.strip(_HEX_BYTES):
                raise ValueError("signature must be 512 lower-case hex digits")
            self.signed = payload[: -_SIGNATURE_CHARS - 1]


def topic(area: str, kind: str) -> str:
    """The MQTT topic of one area's broadcast to one class of appliance."""
    return "dd/%s/signal/%s" % (_name("area", area.encode()), _name("kind", kind.encode()))


def encode(
    area: str, kind: str, epoch: int, sequence: int, time_s: int, lifetime_s: int, request: float
) -> bytes:
    """An unsigned frame. ValueError names a field that no receiver would accept."""
    if not -MAX_REQUEST <= request <= MAX_REQUEST:
        raise ValueError("request must be within -10 and 10, got %r" % request)
    fields = [_MAGIC, area.encode(), kind.encode()]
    _name("area", fields[1])
    _name("kind", fields[2])
    for number in (epoch, sequence, time_s, lifetime_s, round(request * _PPM)):
        fields.append(str(number).encode())
    payload = b" ".join(fields)
    Frame(payload)
    return payload


def decode(payload: bytes) -> Frame:
    """ValueError for anything but a well-formed frame. The signature is not checked."""
    if len(payload) > MAX_FRAME_BYTES:
        raise ValueError("frame is longer than %d bytes" % MAX_FRAME_BYTES)
    return Frame(bytes(payload))


class Receiver:
    """Holds the newest request for one area and class until its lifetime runs out.

    `request` is None when there is none, and `ignored` counts the frames refused, by reason.
    """

    def __init__(self, area: str, kind: str) -> None:
        self.topic = topic(area, kind)
        self.request: float | None = None
        self.accepted = 0
        self.ignored = {
            "retained": 0,
            "oversized": 0,
            "malformed": 0,
            "wrong_area": 0,
            "wrong_kind": 0,
            "duplicate": 0,
            "reordered": 0,
        }
        self._area = area
        self._kind = kind
        self._newest = (-1, -1)
        # A countdown, not a deadline, because the board's tick counter wraps.
        self._left_ms = 0

    def receive(self, payload: bytes, retained: bool = False) -> bool:
        """Offer a message from the topic. True if it became the request; never raises."""
        if retained:
            return self._ignore("retained")
        try:
            frame = decode(payload)
        except ValueError:
            return self._ignore("oversized" if len(payload) > MAX_FRAME_BYTES else "malformed")
        if frame.area != self._area:
            return self._ignore("wrong_area")
        if frame.kind != self._kind:
            return self._ignore("wrong_kind")
        objection = self._objection(frame)
        if objection:
            return self._ignore(objection)
        self._newest = (frame.epoch, frame.sequence)
        self._left_ms = frame.lifetime_s * 1000
        self.request = frame.request
        self.accepted += 1
        return True

    def advance(self, elapsed_ms: int) -> None:
        """Let time pass. Call it before offering the frames that arrived in that time."""
        if elapsed_ms > 0:
            self._left_ms -= elapsed_ms
        if self._left_ms <= 0:
            self._left_ms = 0
            self.request = None

    def _objection(self, frame: Frame) -> str:
        place = (frame.epoch, frame.sequence)
        if place > self._newest:
            return ""
        return "duplicate" if place == self._newest else "reordered"

    def _ignore(self, reason: str) -> bool:
        self.ignored[reason] += 1
        return False


def _name(field: str, text: bytes) -> str:
    if not 0 < len(text) <= _MAX_NAME_CHARS or text.strip(_NAME_BYTES):
        raise ValueError("%s must be 1 to 32 of a-z, 0-9, - and _" % field)
    return text.decode()


def _integer(field: str, text: bytes, low: int, high: int) -> int:
    # One spelling for each number: int() alone also takes "+1", "01", "1_0" and "0x1".
    digits = text[1:] if text.startswith(b"-") else text
    if len(digits) <= 15 and digits.isdigit() and (text == b"0" or not digits.startswith(b"0")):
        number = int(text)
        if low <= number <= high:
            return number
    raise ValueError("%s must be a whole number from %s to %s" % (field, low, high))
