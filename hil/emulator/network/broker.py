"""As much of an MQTT 3.1.1 broker as one board needs, with or without TLS. It refuses nothing."""

import ssl
from contextlib import suppress

_CONNECT, _CONNACK, _PUBLISH, _SUBSCRIBE, _SUBACK, _PINGREQ, _PINGRESP = 1, 2, 3, 8, 9, 12, 13


class Session:
    """One connection: `receive` takes the board's bytes, and `take_output` gives those for it."""

    def __init__(self, tls: ssl.SSLContext | None) -> None:
        self.topics: list[str] = []  # to which the board has subscribed
        self.heard: list[tuple[str, bytes]] = []  # what it has published
        self._partial = b""
        self._incoming, self._outgoing = ssl.MemoryBIO(), ssl.MemoryBIO()
        self._tls = tls and tls.wrap_bio(self._incoming, self._outgoing, server_side=True)

    def receive(self, data: bytes) -> None:
        self._incoming.write(data)
        with suppress(ssl.SSLError):  # it wants more, or has put an alert in the output
            while plain := (self._tls or self._incoming).read():
                self._partial += plain
        while found := _first_packet(self._partial):
            kind, body, self._partial = found
            self._answer(kind, body)

    def take_output(self) -> bytes:
        return self._outgoing.read()

    def publish(self, topic: str, payload: bytes) -> None:
        if topic in self.topics:
            self._send(_PUBLISH, len(topic.encode()).to_bytes(2) + topic.encode() + payload)

    def _answer(self, kind: int, body: bytes) -> None:
        if kind == _CONNECT:
            self._send(_CONNACK, bytes(2))
        elif kind == _PINGREQ:
            self._send(_PINGRESP, b"")
        elif kind == _PUBLISH:
            self.heard.append(_split_topic(body))
        elif kind == _SUBSCRIBE:
            packet_id, rest, codes = body[:2], body[2:], b""
            while rest:
                topic, rest = _split_topic(rest)
                self.topics.append(topic)
                rest, codes = rest[1:], codes + b"\0"
            self._send(_SUBACK, packet_id + codes)

    def _send(self, kind: int, body: bytes) -> None:
        header, left = bytearray([kind << 4]), len(body)
        while left > 127:
            header.append(left & 127 | 128)
            left >>= 7
        (self._tls or self._outgoing).write(bytes([*header, left]) + body)


def _first_packet(data: bytes) -> tuple[int, bytes, bytes] | None:
    """Its kind, its body and what follows it, once it is whole."""
    length = 0
    for place, byte in enumerate(data[1:5]):
        length |= (byte & 127) << 7 * place
        if byte < 128:
            start, end = 2 + place, 2 + place + length
            return (data[0] >> 4, data[start:end], data[end:]) if len(data) >= end else None
    return None


def _split_topic(data: bytes) -> tuple[str, bytes]:
    end = 2 + int.from_bytes(data[:2])
    return data[2:end].decode(), data[end:]
