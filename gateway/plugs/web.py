"""Requests to one HTTP address, made in turn by a thread so that the control loop never waits."""

import queue
import socket
import ssl
import struct
import sys
import threading
import time
from functools import cache
from typing import NamedTuple, Self

import httpx

_TIMEOUT_S = 4.0
_STALE_S = 3.0  # a request that has waited longer is dropped: it was meant for another moment
_MOST_WAITING = 8
_MOST_BYTES = 65_536
# Closing then discards what is unsent, which the system would otherwise deliver minutes later.
_NO_LINGER = struct.pack("hh" if sys.platform == "win32" else "ii", 1, 0)


class WebAnswer(NamedTuple):
    body: bytes
    trouble: str = ""


class WebLine:
    """Goes to `url` alone: it follows no redirect, and takes no proxy from the environment.

    `refusals` words the statuses that the user can mend.
    """

    def __init__(
        self, url: str, refusals: dict[int, str], auth: httpx.Auth | None = None, token: str = ""
    ) -> None:
        self._url, self._refusals = url, refusals
        self._requests: queue.SimpleQueue[tuple[float, bytes | None] | None] = queue.SimpleQueue()
        self._answers: queue.SimpleQueue[WebAnswer] = queue.SimpleQueue()
        headers = {"Content-Type": "application/json", "Connection": "close"}
        self._client = httpx.Client(
            auth=auth,
            headers=headers | ({"Authorization": f"Bearer {token}"} if token else {}),
            timeout=_TIMEOUT_S,
            trust_env=False,
            transport=httpx.HTTPTransport(
                verify=_trusted(),
                socket_options=[(socket.SOL_SOCKET, socket.SO_LINGER, _NO_LINGER)],
            ),
        )
        threading.Thread(target=self._serve, daemon=True).start()

    @classmethod
    def to_shelly(cls, address: str, password: str) -> Self:
        login = "refused its password" if password else "needs a password"
        refusals = {
            401: f"the plug at {address} {login}",
            404: f"what is at the address {address} is not a Shelly of Gen2 or later",
        }
        auth = httpx.DigestAuth("admin", password) if password else None
        return cls(f"http://{address}/rpc", refusals, auth)

    @classmethod
    def to_home_assistant(cls, url: str, entity: str, token: str) -> Self:
        refusals = {
            401: f"Home Assistant at {url} refused the token",
            404: f"Home Assistant at {url} has no entity {entity}",
        }
        return cls(f"{url}/api/states/{entity}", refusals, token=token)

    def send(self, body: bytes | None = None) -> None:
        """POST a body, or else GET."""
        if self._requests.qsize() < _MOST_WAITING:
            self._requests.put((time.monotonic(), body))

    def answers(self) -> list[WebAnswer]:
        return [self._answers.get() for _ in range(self._answers.qsize())]

    def close(self) -> None:
        self._requests.put(None)

    def _serve(self) -> None:
        with self._client:
            while request := self._requests.get():
                if time.monotonic() - request[0] <= _STALE_S:
                    self._answers.put(self._fetch(request[1]))

    def _fetch(self, body: bytes | None) -> WebAnswer:
        place = httpx.URL(self._url).netloc.decode()
        try:
            with self._client.stream("POST" if body else "GET", self._url, content=body) as reply:
                data = b""
                for piece in reply.iter_bytes():
                    if len(data := data + piece) > _MOST_BYTES:
                        return WebAnswer(b"", f"the answer from the address {place} is too long")
        except (httpx.HTTPError, OSError, ValueError, KeyError, NotImplementedError) as error:
            # Only a failure to connect is quoted, since another might quote a header.
            why = "no answer in time" if isinstance(error, httpx.TimeoutException) else "no HTTP"
            why = str(error) if isinstance(error, httpx.ConnectError) else why
            return WebAnswer(b"", f"nothing answers at the address {place} ({why})")
        if refusal := self._refusals.get(reply.status_code):
            return WebAnswer(b"", refusal)
        if not data.lstrip().startswith(b"{"):
            return WebAnswer(b"", f"the address {place} gave HTTP {reply.status_code} and no JSON")
        return WebAnswer(data)


@cache
def _trusted() -> ssl.SSLContext:
    return ssl.create_default_context()
