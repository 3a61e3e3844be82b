"""An OpenADR 2.0b client (a VEN), through openleadr, that keeps an `EventSignal` up to date."""

import asyncio
import logging
import ssl
import warnings
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from demand_dispatch.pilot.background import Workers, instant
from demand_dispatch.pilot.events import EventSignal
from sim_grid.checks import ParameterError

_RETRY_S = 5
_WATCH_S = 1
_MOST_POLL_S = 3600


@dataclass(frozen=True)
class VenLogin:
    url: str
    name: str
    cert: Path | None = None
    key: Path | None = None
    ca_file: Path | None = None
    fingerprint: str | None = None  # the server's; its messages must then be signed

    def check(self) -> None:
        if (self.cert is None) != (self.key is None):
            raise ParameterError("give `openadr_cert` and `openadr_key` together")
        if (self.cert is None) != (self.ca_file is None):
            raise ParameterError("give `openadr_cert` and `openadr_ca_file` together")
        if self.cert:
            try:
                context = ssl.create_default_context(cafile=self.ca_file)
                context.load_cert_chain(self.cert, self.key, password="")
            except OSError as error:
                raise ParameterError(
                    "`openadr_cert`, `openadr_key` and `openadr_ca_file` must be PEM files, the "
                    f"key with no passphrase: {error.strerror or error}"
                ) from None


class _Complaints(logging.Handler):
    """openleadr tells of failures only in its log."""

    def __init__(self, signal: EventSignal, name: str) -> None:
        super().__init__(logging.WARNING)
        self._signal, self._ven_name = signal, name

    def emit(self, record: logging.LogRecord) -> None:
        text = " ".join(record.getMessage().split())
        if text.startswith("Non-OK status"):  # the rest quotes the address and our whole message
            text = text.partition(" when ")[0]
        if text.startswith(("No registration ID", "No venID")):
            text = f"the server will not register the name {self._ven_name!r}"
        if not text.startswith(("Could not connect", "No RegistrationID")):  # a cause is beside it
            self._signal.trouble = text[:160].rstrip(".")


def follow_events(workers: Workers, signal: EventSignal, login: VenLogin) -> None:
    """It registers, and again whenever the server has fallen silent."""
    try:
        with warnings.catch_warnings(action="ignore"):  # of its own libraries' old age
            from openleadr import OpenADRClient
    except ImportError:
        raise ParameterError(
            "`openadr` needs an extra: pip install 'demand-dispatch[openadr]'"
        ) from None
    login.check()
    least_timeout_s = signal.timeout_s

    def answer(event: Mapping[str, Any]) -> str:
        return "optIn" if signal.accepts(event) else "optOut"

    async def session() -> None:
        client = OpenADRClient(
            login.name,
            login.url,
            cert=login.cert and str(login.cert),
            key=login.key and str(login.key),
            ca_file=login.ca_file and str(login.ca_file),
            vtn_fingerprint=login.fingerprint,
            show_fingerprint=False,
        )

        def parsed(kind: str, message: Mapping[str, Any]) -> None:
            accepted = message.get("response", {}).get("response_code", 200) == 200
            with workers.lock:
                if kind in ("oadrDistributeEvent", "oadrCreatedPartyRegistration"):
                    signal.replace(message.get("events", []), instant())
                if accepted and client.registration_id:
                    signal.answered(instant())

        client.add_handler("on_event", answer)
        client.add_handler("on_update_event", answer)
        client.add_hook("after_parse_xml", parsed)
        try:
            await client.run()
            if not client.registration_id:
                return
            poll_s = min(client.poll_frequency.total_seconds(), _MOST_POLL_S)
            signal.timeout_s = max(least_timeout_s, 2 * poll_s)
            while client.registration_id and signal.is_fresh(instant()):
                await asyncio.sleep(_WATCH_S)
        except Exception as error:  # openleadr trips over some answers, such as an empty one
            signal.trouble = f"its answer is not OpenADR 2.0b ({type(error).__name__})"
        finally:
            if client.client_session:
                await client.stop()

    async def keep_registered() -> None:
        complaints = _Complaints(signal, login.name)
        listening = [logging.getLogger(name) for name in ("openleadr", "apscheduler")]
        for logger in listening:
            logger.addHandler(complaints)
        try:
            while True:
                await session()
                await asyncio.sleep(_RETRY_S)
        finally:
            for logger in listening:
                logger.removeHandler(complaints)

    workers.start_async(keep_registered)
