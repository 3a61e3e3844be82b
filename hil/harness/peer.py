"""The far end of a board's MQTT connection, played packet by packet.

It can give the answers that a real broker gives only when it is misconfigured or broken.
"""

import datetime
import ipaddress
import select
import socket
import ssl
import struct
import tempfile
from pathlib import Path
from typing import NamedTuple, Self

from cryptography import x509
from cryptography.hazmat.primitives import hashes, serialization
from cryptography.hazmat.primitives.asymmetric import ec

from hil.harness.board import BoardUnderTest
from hil.harness.network import HOST
from hil.harness.session import BoardError

CONNECT, CONNACK, PUBLISH, RETAINED, SUBSCRIBE, SUBACK = 0x10, 0x20, 0x30, 0x31, 0x82, 0x90
PINGREQ, PINGRESP, DISCONNECT = 0xC0, 0xD0, 0xE0
_PATIENCE_S = 10


class Publication(NamedTuple):
    topic: str
    payload: bytes
    retained: bool


class Peer:
    """Listens on loopback, for one connection at a time."""

    def __init__(self, board: BoardUnderTest) -> None:
        self._board = board
        self._listener = socket.create_server((HOST, 0))
        self.settings = {"mqtt_host": HOST, "mqtt_port": self._listener.getsockname()[1]}
        self.messages: list[Publication] = []
        self.pings = 0
        self.topics: list[str] = []
        self._socket: socket.socket | None = None

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.hang_up()
        self._listener.close()

    def hurry(self, ms: int) -> None:
        self._board.link.ask("fault", {"kind": "network", "ms": ms})

    def accept(self, tls: ssl.SSLContext | None = None) -> int:
        """Return how many seconds of the board's backoff had to be hurried away."""
        self.hang_up()
        for waited_s in range(90):
            if select.select([self._listener], [], [], 0.002)[0]:
                self._socket = self._listener.accept()[0]
                self._socket.settimeout(_PATIENCE_S)
                self._socket.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
                if tls:
                    self._socket = tls.wrap_socket(self._socket, server_side=True)
                return waited_s
            self.hurry(1000)
        raise BoardError("the board did not connect to its broker")

    def hang_up(self) -> None:
        if self._socket:
            self._socket.close()
        self._socket = None

    def welcome(self, codes: bytes = bytes(3)) -> bytes:
        """Take the login and the subscriptions. Return the body of the CONNECT."""
        login = self.expect(CONNECT)
        self.send(CONNACK, b"\0\0")
        rest = body = self.expect(SUBSCRIBE)
        self.topics, rest = [], body[2:]
        while rest:
            topic, rest = split_text(rest)
            if rest[:1] != b"\0" or body[:2] == b"\0\0":
                raise BoardError(f"the board's SUBSCRIBE is malformed: {body!r}")
            self.topics, rest = [*self.topics, topic], rest[1:]
        self.send(SUBACK, body[:2] + codes[: len(self.topics)])
        return login

    def send(self, first_byte: int, body: bytes = b"") -> None:
        length, header = len(body), bytearray([first_byte])
        while length >= 128:
            length, low = divmod(length, 128)
            header.append(128 + low)
        self.write(bytes([*header, length]) + body)

    def write(self, data: bytes) -> None:
        try:
            self._live().sendall(data)
        except OSError as error:
            raise BoardError(f"the board left its broker: {error}") from error

    def publish(self, topic: str, payload: bytes, first_byte: int = PUBLISH) -> None:
        self.send(first_byte, text(topic) + payload)

    def expect(self, first_byte: int) -> bytes:
        """The body of the next such packet. Pings and messages before it are dealt with."""
        while (packet := self._next())[0] != first_byte:
            if packet[0] not in (PINGREQ, PUBLISH, RETAINED):
                raise BoardError(f"the board sent packet {packet[0]:#x}, not {first_byte:#x}")
        return packet[1]

    def await_message(self, topic: str, holding: bytes = b"") -> Publication:
        """The first such message since `messages` was cleared."""
        deadline_s = self._board.link.cable.now_s() + _PATIENCE_S
        while not (
            found := [m for m in self.messages if m.topic == topic and holding in m.payload]
        ):
            if self._board.link.cable.now_s() > deadline_s:
                raise BoardError(f"the board never published {holding.decode()} on {topic}")
            self._next()
        return found[0]

    def serve(self, seconds: int, answering: bool = True) -> None:
        """Hurry this much time away, taking all that the board sends."""
        for _ in range(seconds):
            self.hurry(1000)
            while answering and select.select([self._live()], [], [], 0.002)[0]:
                self._next()

    def _next(self) -> tuple[int, bytes]:
        first_byte, length, scale = self._read(1)[0], 0, 1
        while (byte := self._read(1)[0]) >= 128:
            length, scale = length + scale * (byte - 128), scale * 128
        body = self._read(length + scale * byte)
        if first_byte == PINGREQ:
            self.pings += 1
            self.send(PINGRESP)
        elif first_byte in (PUBLISH, RETAINED):
            self.messages.append(Publication(*split_text(body), first_byte == RETAINED))
        return first_byte, body

    def _read(self, count: int) -> bytes:
        data = b""
        try:
            while len(data) < count:
                if not (part := self._live().recv(count - len(data))):
                    raise BoardError("the board left its broker")
                data += part
        except OSError as error:
            raise BoardError(f"the board sent its broker nothing more: {error}") from error
        return data

    def _live(self) -> socket.socket:
        if self._socket is None:
            raise ValueError("accept a connection first")
        return self._socket


def text(value: str) -> bytes:
    return struct.pack(">H", len(value.encode())) + value.encode()


def split_text(data: bytes) -> tuple[str, bytes]:
    end = 2 + int.from_bytes(data[:2])
    return data[2:end].decode(errors="replace"), data[end:]


def identity() -> tuple[str, ssl.SSLContext]:
    """A new self-signed certificate for loopback, and a server that presents it."""
    key, pem = ec.generate_private_key(ec.SECP256R1()), serialization.Encoding.PEM
    name = x509.Name([x509.NameAttribute(x509.NameOID.COMMON_NAME, HOST)])
    names = [x509.IPAddress(ipaddress.ip_address(HOST)), x509.DNSName(HOST)]
    now, day = datetime.datetime.now(datetime.UTC), datetime.timedelta(days=1)
    builder = x509.CertificateBuilder(name, name, key.public_key(), 1, now - day, now + day)
    builder = builder.add_extension(x509.SubjectAlternativeName(names), critical=False)
    certificate = builder.sign(key, hashes.SHA256()).public_bytes(pem)
    secret = key.private_bytes(pem, serialization.PrivateFormat.PKCS8, serialization.NoEncryption())
    server = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
    with tempfile.TemporaryDirectory(prefix="dd-broker-") as folder:
        Path(folder, "broker.pem").write_bytes(certificate + secret)
        server.load_cert_chain(Path(folder, "broker.pem"))
    return certificate.decode(), server
