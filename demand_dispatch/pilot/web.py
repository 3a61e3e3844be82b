"""The live page, /healthz and /metrics. It only reads, and it needs nothing from the internet."""

import asyncio
import ipaddress
import logging
import os
import re
import socket
import time
from collections.abc import Awaitable, Callable
from importlib.util import find_spec
from pathlib import Path
from typing import Self

from aiohttp import web

from demand_dispatch.pilot import metrics
from demand_dispatch.pilot.background import Workers
from demand_dispatch.pilot.status import PilotStatus
from sim_grid.checks import ParameterError

_LOOPBACK = "127.0.0.1"
_STUCK_S = 10
_FOLDER = Path(__file__).with_name("page")
_FILES = {"/": "index.html", "/page.css": "page.css", "/page.js": "page.js"}
_HEADERS = {
    # Plotly sets styles from its script.
    "Content-Security-Policy": "default-src 'self'; style-src 'self' 'unsafe-inline'; "
    "img-src 'self' data:",
    "X-Content-Type-Options": "nosniff",
    "Cache-Control": "no-cache",
}

_Handler = Callable[[web.Request], Awaitable[web.StreamResponse]]


class PageServer:
    """`address` is HOST:PORT, or a port on loopback; port 0 is any that is free.

    It takes the port at once, so that a refusal comes before any work. Set `status` at each step.
    """

    def __init__(self, address: str) -> None:
        self.status: PilotStatus | None = None
        self._host, port = _parse(address)
        try:
            found = socket.getaddrinfo(self._host, port, type=socket.SOCK_STREAM)
            family, *_, place = min(found, key=lambda each: each[0] != socket.AF_INET)
            self._socket = socket.create_server(place, family=family)
        except (OSError, UnicodeError) as error:
            code = getattr(error, "errno", 0) or 0
            why = os.strerror(code) if code > 0 else "the host name is unknown"
            raise ParameterError(f"`web`: cannot listen on {address}: {why}") from None
        bound, port = self._socket.getsockname()[:2]
        self.is_private = ipaddress.ip_address(bound).is_loopback
        self.url = f"http://{f'[{self._host}]' if ':' in self._host else self._host}:{port}/"

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._socket.close()

    def start(self, workers: Workers) -> None:
        """Call it once there is a `status`."""
        workers.start_async(self._serve)

    async def _serve(self) -> None:
        @web.middleware
        async def guard(request: web.Request, handler: _Handler) -> web.StreamResponse:
            if self.is_private and not self._is_ours(request.host):
                raise web.HTTPForbidden(text=f"Open this page as {self.url}")
            response = await handler(request)
            response.headers.update(_HEADERS)
            return response

        app = web.Application(middlewares=[guard])
        files = {route: _FOLDER / name for route, name in _FILES.items()}
        for route, path in (files | {"/plotly.js": _plotly_script()}).items():
            app.router.add_get(route, _sender(path))
        app.router.add_get("/status.json", self._status_json)
        app.router.add_get("/healthz", self._healthz)
        app.router.add_get("/metrics", self._metrics)
        # A stray client's malformed request would otherwise be logged with a traceback.
        quiet = logging.Logger("page", logging.CRITICAL)
        runner = web.AppRunner(app, access_log=None, logger=quiet, shutdown_timeout=0.5)
        await runner.setup()
        try:
            await web.SockSite(runner, self._socket).start()
            await asyncio.Event().wait()
        finally:
            await runner.cleanup()

    def _is_ours(self, host_header: str) -> bool:
        """Another site's name could be made to point here, for its script to read the page."""
        name = re.sub(r":\d*$", "", host_header).strip("[]").lower()
        try:
            ipaddress.ip_address(name)
        except ValueError:
            return name in ("localhost", self._host.lower())
        return True

    def _latest(self) -> tuple[PilotStatus, list[str]]:
        """The status, and the faults that make the pilot unhealthy."""
        status = self.status
        if status is None:
            raise web.HTTPServiceUnavailable(text="starting")
        stuck = time.monotonic() - status.at.steady_s > _STUCK_S
        faults = [alarm.text for alarm in status.alarms if alarm.fault]
        return status, ["The operator has stopped taking steps."] if stuck else faults

    async def _status_json(self, _: web.Request) -> web.Response:
        status = self._latest()[0]
        return web.json_response(
            status.as_json() | {"age_s": time.monotonic() - status.at.steady_s}
        )

    async def _healthz(self, _: web.Request) -> web.Response:
        status, faults = self._latest()
        broadcasting = status.row.request is not None
        return web.json_response(
            {"status": "fault" if faults else "ok", "broadcasting": broadcasting, "faults": faults},
            status=503 if faults else 200,
        )

    async def _metrics(self, _: web.Request) -> web.Response:
        status, faults = self._latest()
        body = metrics.exposition(status, not faults)
        return web.Response(body=body, headers={"Content-Type": metrics.CONTENT_TYPE})


def _parse(address: str) -> tuple[str, int]:
    found = re.fullmatch(r"(?:(?:\[([^\]]+)\]|([^:/\s]*)):)?([0-9]{1,5})", address.strip())
    if not found or int(found[3]) > 65535:
        raise ParameterError(
            f"`web` must be HOST:PORT, such as 127.0.0.1:8080, got {address!r:.60}"
        )
    return found[1] or found[2] or _LOOPBACK, int(found[3])


def _plotly_script() -> Path:
    """The copy in Python's plotly package, which is slow to import and is not imported."""
    spec = find_spec("plotly")
    if spec is None or spec.origin is None:
        raise ParameterError("`web` needs the package plotly; install demand-dispatch again")
    return Path(spec.origin).parent / "package_data" / "plotly.min.js"


def _sender(path: Path) -> _Handler:
    # Windows takes types from its registry, which often calls a script plain text.
    kind = {".html": "html", ".css": "css", ".js": "javascript"}[path.suffix]

    async def send(_: web.Request) -> web.StreamResponse:
        return web.FileResponse(path, headers={"Content-Type": f"text/{kind}; charset=utf-8"})

    return send
