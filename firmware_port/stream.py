"""A TCP connection, with or without TLS, that never waits. The two Pythons differ only here."""

import errno
import select
import socket
import sys

from device.const import const

_MICROPYTHON = sys.implementation.name == "micropython"
_READ_BYTES = const(1024)
_WRITE_BYTES = const(1024)
_IPPROTO_TCP = const(6)
# Unix MicroPython lacks the name. An older lwIP lacks the option, and would print a warning.
_TCP_NODELAY = getattr(socket, "TCP_NODELAY", 0 if sys.platform == "rp2" else 1)


class Stream:
    """Any failure is an OSError, or a ValueError for a certificate that MicroPython refuses."""

    def __init__(self, address: object, host: str, ca_pem: "str | None") -> None:
        self.connected = False
        self._host, self._ca_pem = host, ca_pem
        self._not_yet: tuple = () if _MICROPYTHON else (BlockingIOError,)  # type: ignore
        self._socket = socket.socket()  # type: ignore
        try:
            self._socket.setblocking(False)
            self._socket.connect(address)  # type: ignore
        except OSError as error:
            if error.args[0] != errno.EINPROGRESS and not isinstance(error, self._not_yet):
                self.close()
                raise

    def ready(self) -> bool:
        """Whether TCP is up. TLS then shakes hands inside the first writes."""
        if not self.connected and self._writable():
            self.connected = True
            try:
                if _TCP_NODELAY:
                    self._socket.setsockopt(_IPPROTO_TCP, _TCP_NODELAY, 1)
            except OSError:
                pass  # it only costs latency
            if self._ca_pem:
                self._start_tls(self._ca_pem)
        return self.connected

    def read(self) -> bytes:
        receive = self._socket.read if _MICROPYTHON else self._socket.recv  # type: ignore
        try:
            data = receive(_READ_BYTES)
        except self._not_yet:
            return b""
        if data == b"":
            raise OSError(errno.ECONNRESET)
        return data or b""

    def write(self, data: bytes) -> int:
        """Return how much was taken. After 0, TLS must be offered the same bytes again."""
        send = self._socket.write if _MICROPYTHON else self._socket.send  # type: ignore
        try:
            return send(data[:_WRITE_BYTES]) or 0
        except self._not_yet:
            return 0

    def close(self) -> None:
        try:
            self._socket.close()
        except OSError:
            pass

    def _writable(self) -> bool:
        if not hasattr(select, "poll"):  # Windows
            _, writable, failed = select.select([], [self._socket], [self._socket], 0)  # type: ignore
            if failed:
                raise OSError(errno.ECONNREFUSED)
            return bool(writable)
        poller = select.poll()
        poller.register(self._socket, select.POLLOUT)
        events = poller.poll(0)
        if events and events[0][1] & (select.POLLERR | select.POLLHUP):
            raise OSError(errno.ECONNREFUSED)
        return bool(events)

    def _start_tls(self, ca_pem: str) -> None:
        import gc
        import ssl
        from binascii import a2b_base64

        gc.collect()  # mbedTLS is about to ask for 16 KB in one piece
        context = ssl.SSLContext(ssl.PROTOCOL_TLS_CLIENT)
        # MicroPython's default checks nothing.
        context.verify_mode = ssl.CERT_REQUIRED  # type: ignore
        context.load_verify_locations(cadata=a2b_base64(ca_pem.split("-----")[2]))
        self._socket = context.wrap_socket(  # type: ignore
            self._socket, server_hostname=self._host, do_handshake_on_connect=False
        )
        if not _MICROPYTHON:
            self._not_yet += (ssl.SSLWantReadError, ssl.SSLWantWriteError)  # type: ignore
