"""The USB serial line format, for both ends of the cable. No I/O.

    @DD1 <tag> <verb> <JSON object>*<CRC-32>

docs/protocol.md defines it.
"""

import sys

PROTOCOL = 1
MAX_LINE_BYTES = 6144
MAX_TAG = 999999

_START = b"@DD1 "
_TRAILER_BYTES = 9


def to_json(value: object) -> bytes:
    """Compact JSON in UTF-8. MicroPython cannot read the escapes that CPython writes for emoji."""
    import json

    options: dict = {"separators": (",", ":")}
    if sys.implementation.name != "micropython":
        options["ensure_ascii"] = False
    return json.dumps(value, **options).encode()


def from_json(data: bytes) -> dict:
    """ValueError for anything but one JSON object in UTF-8."""
    import json

    try:
        value = json.loads(data.decode())
    except RuntimeError:
        raise ValueError("JSON is nested too deeply")
    if not isinstance(value, dict):
        raise ValueError("expected a JSON object")
    return value


def encode(tag: int, verb: str, body: "dict | None" = None) -> bytes:
    """One whole line, with its newline. ValueError if it would be too long."""
    text = _START + ("%d %s " % (tag, verb)).encode() + to_json(body or {})
    if len(text) + _TRAILER_BYTES >= MAX_LINE_BYTES:
        raise ValueError("a line holds at most %d bytes" % MAX_LINE_BYTES)
    return text + _trailer(text) + b"\n"


def decode(line: bytes) -> "tuple[int, str, dict]":
    """Return the tag, verb and body of a line, skipping junk before it. Otherwise ValueError."""
    line = line.rstrip()
    # The last start rescues a line that follows a cut-off one; the first, one that quotes a start.
    for at in (line.find(_START), line.rfind(_START)):
        text = line[at:-_TRAILER_BYTES]
        if at >= 0 and line[-_TRAILER_BYTES:] == _trailer(text):
            _, tag, verb, body = text.split(b" ", 3)
            if tag.isdigit() and len(tag) <= 6:
                return int(tag), verb.decode(), from_json(body)
    raise ValueError("not a line of protocol %d with a good checksum" % PROTOCOL)


class Reader:
    """Turns a byte stream, split anywhere, into messages. `junk` counts the lines thrown away."""

    def __init__(self) -> None:
        self.junk = 0
        self._partial = b""

    def feed(self, data: bytes) -> list:
        """Return the (tag, verb, body) of each line that these bytes complete. Never raises."""
        messages = []
        lines = (self._partial + data).split(b"\n")
        self._partial = lines.pop()[-MAX_LINE_BYTES:]
        for line in lines:
            if line.strip():
                try:
                    messages.append(decode(line[-MAX_LINE_BYTES:]))
                except ValueError:
                    self.junk += 1
        return messages


def _trailer(text: bytes) -> bytes:
    from binascii import crc32

    crc = crc32(text)
    return ("*%04x%04x" % (crc >> 16, crc & 0xFFFF)).encode()
