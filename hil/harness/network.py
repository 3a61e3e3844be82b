"""A real broker for the board's own MQTT client, behind a link that can go dead."""

import selectors
import socket
import threading
from contextlib import ExitStack, suppress
from typing import Self

from gateway.mqtt.broker import embedded_broker
from gateway.mqtt.connection import Connection

HOST = "127.0.0.1"


class Network:
    """The board connects to `port`, and the harness relays its bytes to the embedded broker."""

    def __init__(self) -> None:
        self.connections = 0  # that the board has made and the broker has taken
        self._listener = socket.create_server((HOST, 0))
        self.port: int = self._listener.getsockname()[1]
        self._broker_port: int | None = None
        self._broker = ExitStack()
        self._peers: dict[socket.socket, socket.socket] = {}
        self._dead: set[socket.socket] = set()
        self._closing = threading.Event()
        self._thread = threading.Thread(target=self._relay, daemon=True)

    def __enter__(self) -> Self:
        try:
            self.start_broker()
        except BaseException:
            self._broker.close()
            self._listener.close()
            raise
        self._thread.start()
        return self

    def __exit__(self, *_: object) -> None:
        self._closing.set()
        self._thread.join()
        self.kill_broker()
        for end in (self._listener, *self._peers):
            end.close()

    def start_broker(self) -> None:
        """Start a broker that knows nothing of earlier subscriptions."""
        address = self._broker.enter_context(embedded_broker())
        self._operator = self._broker.enter_context(Connection(address, keepalive_s=1200))
        self._broker_port = address.port

    def kill_broker(self) -> None:
        self._broker_port = None
        self._broker.close()

    def go_dead(self) -> None:
        """Swallow all that is sent on the present connections, and close none of them."""
        self._dead = set(self._peers)

    def publish(self, topic: str, payload: bytes, retain: bool = False) -> None:
        self._operator.publish(topic, payload, retain=retain)

    def _relay(self) -> None:
        with selectors.DefaultSelector() as selector:
            selector.register(self._listener, selectors.EVENT_READ)
            while not self._closing.is_set():
                for key, _ in selector.select(0.05):
                    if key.fileobj is self._listener:
                        self._accept(selector)
                    elif isinstance(key.fileobj, socket.socket) and key.fileobj in self._peers:
                        self._pass_on(key.fileobj, selector)

    def _accept(self, selector: selectors.BaseSelector) -> None:
        board, _ = self._listener.accept()
        try:
            if (port := self._broker_port) is None:
                raise ConnectionRefusedError
            broker = socket.create_connection((HOST, port))
        except OSError:
            board.close()
            return
        self.connections += 1
        for end, peer in ((board, broker), (broker, board)):
            end.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
            self._peers[end] = peer
            selector.register(end, selectors.EVENT_READ)

    def _pass_on(self, end: socket.socket, selector: selectors.BaseSelector) -> None:
        data, peer = b"", self._peers[end]
        with suppress(OSError):
            data = end.recv(65_536)
            if data and end not in self._dead:
                peer.sendall(data)
        if not data:
            for closing in (end,) if end in self._dead else (end, peer):
                selector.unregister(closing)
                del self._peers[closing]
                closing.close()
