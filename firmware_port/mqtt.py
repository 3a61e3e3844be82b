"""MQTT 3.1.1 packets at QoS 0: all that a board needs. No I/O."""

CONNACK, PUBLISH, SUBACK, PINGRESP = 2, 3, 9, 13
REFUSED = 0x80  # a SUBACK's code
PING = b"\xc0\x00"
DISCONNECT = b"\xe0\x00"
MOST_BODY_BYTES = 1024  # a longer packet is cut to this, and its rest thrown away

# All that a broker may send to a client that uses QoS 0: first byte, shortest and longest body.
_ALLOWED = {0x20: (2, 2), 0x30: (3, 1 << 28), 0x31: (3, 1 << 28), 0x90: (3, 5), 0xD0: (0, 0)}
# After these first bytes of UTF-8, the second's range. MicroPython's decoder does not check it.
_SECOND_BYTES = {0xE0: (0xA0, 0xBF), 0xED: (0x80, 0x9F), 0xF0: (0x90, 0xBF), 0xF4: (0x80, 0x8F)}


def connect(
    client_id: str, keepalive_s: int, will_topic: str, user: "str | None", password: "str | None"
) -> bytes:
    """A clean session, whose will is a retained `offline`."""
    flags = 0x26 | (0x80 if user else 0) | (0x40 if password else 0)
    body = _text("MQTT") + bytes((4, flags, keepalive_s >> 8, keepalive_s & 0xFF))
    for field in (client_id, will_topic, "offline", user, password):
        if field:
            body += _text(field)
    return _header(0x10, len(body)) + body


def subscribe(topics: list) -> bytes:
    body = b"\x00\x01" + b"".join(_text(topic) + b"\x00" for topic in topics)
    return _header(0x82, len(body)) + body


def publish(topic: str, payload: bytes, retain: bool = False) -> bytes:
    return publish_head(topic, len(payload), retain) + payload


def publish_head(topic: str, payload_bytes: int, retain: bool) -> bytes:
    name = _text(topic)
    return _header(0x31 if retain else 0x30, len(name) + payload_bytes) + name


def message(first_byte: int, body: bytes) -> "tuple[bytes, bytes, bool]":
    """The topic, payload and retain flag of a PUBLISH."""
    end = 2 + int.from_bytes(body[:2], "big")
    packet_id_bytes = 2 if first_byte & 0x06 else 0
    return body[2:end], body[end + packet_id_bytes :], bool(first_byte & 1)


class Parser:
    """Splits a byte stream into packets, in bounded memory.

    With `from_broker`, it refuses each packet that a broker may not send in any order.
    """

    def __init__(self, from_broker: bool = False) -> None:
        self.skipping = False  # the last bytes fed began with the rest of a long packet
        self._from_broker = from_broker
        self._held = b""
        self._to_skip = 0

    def feed(self, data: bytes) -> list:
        """Return the first byte and body of each packet completed. ValueError if it is not MQTT."""
        packets: list = []
        held = self._held + data
        self.skipping = self._to_skip > 0
        while True:
            skipped = min(self._to_skip, len(held))
            self._to_skip -= skipped
            self._held = held = held[skipped:]
            length, start = _length(held)
            if not start:
                return packets
            if self._from_broker:
                shortest, longest = _ALLOWED.get(held[0], (1, 0))
                _require(shortest <= length <= longest)
            end = start + min(length, MOST_BODY_BYTES)
            if len(held) < end:
                return packets
            body = held[start:end]
            if self._from_broker:
                _check_body(held[0] >> 4, body, length)
            packets.append((held[0], body))
            self._to_skip = start + length


def _check_body(kind: int, body: bytes, length: int) -> None:
    if kind == CONNACK:
        _require(body[0] == 0)  # a clean session is never present
    elif kind == SUBACK:
        _require(body[:2] == b"\x00\x01" and all(code < 3 or code == REFUSED for code in body[2:]))
    elif kind == PUBLISH:
        end = 2 + (body[0] << 8 | body[1])
        _require(2 < end <= length)
        topic, low, high = body[2:end], 0, 0xF4
        for byte in topic:
            _require(low <= byte <= high and byte not in (0, 0x23, 0x2B, 0xC0, 0xC1))  # nor # or +
            low, high = _SECOND_BYTES.get(byte, (0, 0xF4))
        if end <= len(body):
            topic.decode()


def _require(allowed: bool) -> None:
    if not allowed:
        raise ValueError("not an MQTT packet")


def _length(data: bytes) -> "tuple[int, int]":
    """The body's length and where it starts, or zeros while the header is incomplete."""
    length = 0
    for i in range(1, min(len(data), 5)):
        length |= (data[i] & 0x7F) << (7 * (i - 1))
        if data[i] < 0x80:
            return length, i + 1
    _require(len(data) < 5)
    return 0, 0


def _header(first_byte: int, length: int) -> bytes:
    header = [first_byte]
    while length > 0x7F:
        header.append(length & 0x7F | 0x80)
        length >>= 7
    return bytes(header + [length])


def _text(text: str) -> bytes:
    data = text.encode()  # lengths count bytes, not characters
    return len(data).to_bytes(2, "big") + data
