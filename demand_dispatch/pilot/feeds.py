"""Carrying messages to a pilot from a broker, standard input or a polled address."""

import asyncio
import os
import threading
import time
from collections import deque
from collections.abc import Callable, Sequence
from urllib.parse import urlsplit

from demand_dispatch.pilot.background import Workers, instant
from demand_dispatch.pilot.engine import Pilot
from demand_dispatch.pilot.meter import Meter
from demand_dispatch.pilot.payloads import Instant
from demand_dispatch.pilot.signals import LiveSignal
from gateway.mqtt.connection import BrokerAddress
from gateway.mqtt.reconnecting import ReconnectingClient
from sim_grid.checks import ParameterError

_POLL_S = 0.1
_MOST_LINE_BYTES = 65_536
_MOST_REPLY_BYTES = 1_000_000
_REPLY_TIMEOUT_S = 8


def check_topic(keyword: str, topic: str, *, wildcards: bool) -> None:
    levels = topic.split("/")
    wild = [level for level in levels if "+" in level or "#" in level]
    if not 0 < len(topic) <= 256 or not topic.isprintable():
        raise ParameterError(f"`{keyword}` must be 1 to 256 printable characters")
    if wild and not wildcards:
        raise ParameterError(f"`{keyword}` must be one topic, with no + or #")
    if set(wild) - {"+", "#"} or "#" in levels[:-1]:
        raise ParameterError(
            f"`{keyword}`: + must be a whole level, and # the whole last one, in {topic!r}"
        )


def shown_url(keyword: str, url: str) -> str:
    """The address without its login and query, which may be secret. Refuses a bad one."""
    try:
        parts = urlsplit(url)
        good = parts.scheme in ("http", "https") and parts.hostname and parts.port != 0
    except ValueError:
        good = False
    if not good or not url.isprintable():
        raise ParameterError(f"`{keyword}` must be an address that begins with http:// or https://")
    return f"{parts.scheme}://{parts.netloc.rpartition('@')[2]}{parts.path}"


def subscribe(
    workers: Workers,
    broker: BrokerAddress,
    topics: Sequence[str],
    hear: Callable[[str, bytes, bool, Instant], None],
    fed: LiveSignal | Meter,
) -> None:
    """Raises BrokerError if the broker is unusable now. Later it reconnects by itself.

    Each input has a connection of its own, so that a flood of readings cannot delay the signal.
    """
    said: deque[str] = deque([""], maxlen=1)
    client = ReconnectingClient(broker, topics, said.append).__enter__()

    def listen() -> None:
        try:
            while not workers.stopping.is_set():
                messages = client.poll(_POLL_S)
                with workers.lock:
                    now = instant()
                    for topic, payload, retained in messages:
                        hear(topic, payload, retained, now)
                    fed.trouble = "" if client.online else said[0]
        finally:
            client.close()

    workers.start(listen)


def read_lines(workers: Workers, pilot: Pilot, descriptor: int) -> threading.Event:
    """Each line is a message. The event is set when there will be no more."""
    ended = threading.Event()

    def offer(lines: Sequence[bytes]) -> None:
        for line in filter(bytes.strip, lines):
            with workers.lock:
                pilot.hear_signal(line, False, instant())

    def read() -> None:
        # Unbuffered: Python cannot exit while a thread holds the lock of sys.stdin.
        rest = b""
        while chunk := os.read(descriptor, _MOST_LINE_BYTES):
            *lines, rest = (rest + chunk).replace(b"\r", b"\n").split(b"\n")
            offer(lines)
            if len(rest) > _MOST_LINE_BYTES:
                rest = b"(too long a line)"
        offer([rest])
        pilot.signal.trouble = "standard input has ended"
        ended.set()

    workers.start(read, blocks=True)
    return ended


def poll_url(workers: Workers, pilot: Pilot, url: str, every_s: float, changing: bool) -> None:
    """A reply is a message. If the value is always `changing`, a repeated reply is not new."""
    import aiohttp

    async def fetch(session: aiohttp.ClientSession) -> bytes:
        async with session.get(url, headers={"Cache-Control": "no-cache"}) as reply:
            if reply.status != 200:
                raise ValueError(f"the server answers with status {reply.status}")
            body = b""
            async for chunk in reply.content.iter_any():
                body += chunk
                if len(body) > _MOST_REPLY_BYTES:
                    raise ValueError(f"its reply is over {_MOST_REPLY_BYTES:,} bytes")
            return body

    async def poll() -> None:
        timeout, before = aiohttp.ClientTimeout(total=_REPLY_TIMEOUT_S), None
        async with aiohttp.ClientSession(timeout=timeout) as session:
            while True:
                asked_s, trouble = time.monotonic(), ""
                try:
                    body = await fetch(session)
                except TimeoutError:
                    trouble = f"the server did not answer in {_REPLY_TIMEOUT_S} s"
                except aiohttp.ClientConnectorError as error:
                    trouble = f"the server is unreachable ({error.os_error})"
                except (aiohttp.ClientError, OSError) as error:
                    trouble = f"the request failed ({type(error).__name__})"  # its text has the URL
                except ValueError as error:
                    trouble = str(error)
                else:
                    if changing and body == before:
                        trouble = "the server keeps giving the same reply"
                    else:
                        with workers.lock:
                            pilot.hear_signal(body, False, instant())
                    before = body
                pilot.signal.trouble = trouble
                await asyncio.sleep(max(asked_s + every_s - time.monotonic(), 0))

    workers.start_async(poll)
