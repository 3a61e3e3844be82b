"""Stand-ins on real sockets: on a broker, or as Shelly's HTTP server on loopback."""

import json
import secrets
import threading
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from typing import Any
from urllib.request import parse_http_list, parse_keqv_list

from gateway.mqtt.address import BrokerAddress
from gateway.mqtt.connection import BrokerError, Connection, Poller
from hil.plugs.stand_ins.base import StandIn
from hil.plugs.stand_ins.shelly import ShellyStandIn

# Hold it to touch a stand-in that is being served.
TURN = threading.RLock()
_POLL_S = 0.01


@contextmanager
def on_broker(
    plugs: Sequence[StandIn], broker: BrokerAddress, clock: Callable[[], float]
) -> Iterator[None]:
    """Keep their time, and carry their messages, on one connection."""
    by_stem = {plug.subscription.rpartition("/")[0]: plug for plug in plugs}
    stopping = threading.Event()

    def deliver(topic: str, payload: bytes, _retained: bool) -> None:
        with TURN:
            plug = by_stem[topic.rpartition("/")[0]]
            plug.advance(clock())
            plug.receive(topic, payload)

    def serve(connection: Connection) -> None:
        with suppress(BrokerError), Poller([connection]) as poller:
            while not stopping.is_set():
                poller.poll(_POLL_S)
                with TURN:
                    for plug in plugs:
                        plug.advance(clock())
                        posts, plug.outbox = plug.outbox, []
                        for post in posts:
                            connection.publish(post.topic, post.payload, retain=post.retained)

    with Connection(broker, [plug.subscription for plug in plugs], deliver) as connection:
        for plug in plugs:
            plug.announce()
        thread = threading.Thread(target=serve, args=[connection], daemon=True)
        thread.start()
        try:
            yield
        finally:
            stopping.set()
            thread.join()


@contextmanager
def on_http(plug: ShellyStandIn, clock: Callable[[], float]) -> Iterator[str]:
    """Yield its address."""
    nonce = secrets.token_hex(4)

    class Handler(BaseHTTPRequestHandler):
        def do_GET(self) -> None:
            self._reply(*((200, plug.info()) if self.path == "/shelly" else (404, None)))

        def do_POST(self) -> None:
            frame = json.loads(self.rfile.read(int(self.headers["Content-Length"])))
            with TURN:
                plug.advance(clock())
                if not plug.online:
                    return
                if self.path != "/rpc":
                    self._reply(404, None)
                elif frame.get("method") == "Shelly.GetDeviceInfo" or self._is_allowed():
                    self._reply(200, plug.answer(frame, "HTTP_in"))
                else:
                    self._reply(401, None)

        def _is_allowed(self) -> bool:
            login = self.headers.get("Authorization", "").removeprefix("Digest ")
            given = parse_keqv_list(parse_http_list(login))
            expected = plug.digest(nonce, given.get("nc"), given.get("cnonce"), "POST:/rpc")
            return not plug.password or given.get("response") == expected

        def _reply(self, status: int, body: dict[str, Any] | None) -> None:
            data = json.dumps(body).encode() if body else b""
            self.send_response(status)
            if status == 401:
                offer = f'qop="auth", realm="{plug.id}", nonce="{nonce}", algorithm=SHA-256'
                self.send_header("WWW-Authenticate", f"Digest {offer}")
            self.send_header("Content-Type", "application/json")
            self.send_header("Content-Length", str(len(data)))
            self.end_headers()
            self.wfile.write(data)

        def log_message(self, *_: Any) -> None:
            pass

    with ThreadingHTTPServer(("127.0.0.1", 0), Handler) as server:
        server.handle_error = lambda *_: None  # type: ignore[method-assign]  # a client that left
        threading.Thread(target=server.serve_forever, args=[0.25], daemon=True).start()
        try:
            yield f"127.0.0.1:{server.server_port}"
        finally:
            server.shutdown()
