"""Asking for an address (DNS) and for the time (SNTP) without waiting for the answer.

The stock `getaddrinfo` waits for as long as lwIP retries, which can outlast the watchdog.
"""

import socket
from os import urandom

from device.const import const

ANSWER_WITHIN_MS = 4000
_ANSWER_BYTES = const(512)
_NTP_TO_UNIX_S = const(2208988800)


class Question:
    """One UDP request that awaits its answer."""

    def __init__(self, server: tuple, request: bytes) -> None:
        self.request = request
        self._left_ms = ANSWER_WITHIN_MS
        self._socket = socket.socket(socket.AF_INET, socket.SOCK_DGRAM)
        try:
            self._socket.setblocking(False)
            self._socket.sendto(request, server)
        except OSError:
            self.close()
            raise

    def poll(self, elapsed_ms: int) -> "bytes | None":
        """Return a datagram if one has come, and raise OSError once it is too late."""
        self._left_ms -= elapsed_ms
        if self._left_ms < 0:
            raise OSError("no answer")
        try:
            return self._socket.recvfrom(_ANSWER_BYTES)[0]
        except OSError:
            return None

    def close(self) -> None:
        self._socket.close()


def is_numeric(host: str) -> bool:
    parts = host.split(".")
    return len(parts) == 4 and all(part.isdigit() and int(part) < 256 for part in parts)


def name_request(host: str) -> bytes:
    labels = b"".join(bytes((len(label),)) + label for label in host.encode().split(b".") if label)
    # Recursion wanted, one question; then type A, class IN.
    return urandom(2) + b"\x01\x00\x00\x01" + bytes(6) + labels + b"\x00\x00\x01\x00\x01"


def address_in(answer: bytes, request: bytes) -> "str | None":
    """The first IPv4 address in the answer to this request."""
    try:
        if answer[:2] != request[:2] or not answer[2] & 0x80 or answer[3] & 0x0F:
            return None
        at = 12
        for _ in range(answer[5]):
            at = _after_name(answer, at) + 4
        for _ in range(answer[7]):
            at = _after_name(answer, at) + 10
            length = answer[at - 2] << 8 | answer[at - 1]
            if answer[at - 10 : at - 8] == b"\x00\x01" and length == 4:
                return ".".join(str(answer[at + i]) for i in range(4))
            at += length
    except IndexError:
        pass
    return None


def time_request() -> bytes:
    # Version 4, client. A server echoes the last 8 bytes, which ties its answer to this request.
    return b"\x23" + bytes(39) + urandom(8)


def time_in(answer: bytes, request: bytes) -> "int | None":
    """The Unix time in the answer to this request, from a server that claims to know it."""
    if len(answer) < 48 or answer[24:32] != request[40:]:
        return None
    if answer[0] & 7 != 4 or answer[0] >> 6 == 3 or not 0 < answer[1] < 16:
        return None
    return (int.from_bytes(answer[40:44], "big") - _NTP_TO_UNIX_S) % (1 << 32)  # past 2036 too


def _after_name(data: bytes, at: int) -> int:
    while 0 < data[at] < 0xC0:
        at += data[at] + 1
    return at + (2 if data[at] else 1)
