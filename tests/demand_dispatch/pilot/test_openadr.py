"""OpenADR events: their meaning, and their delivery by openleadr's own server."""

import asyncio
import sys
import threading
from datetime import UTC, datetime, timedelta

import pytest

from demand_dispatch.pilot import openadr
from demand_dispatch.pilot.background import Workers, instant
from demand_dispatch.pilot.events import EventSignal
from demand_dispatch.pilot.payloads import Instant
from demand_dispatch.pilot.signals import SignalScale
from tests.demand_dispatch.pilot.bench import MIDNIGHT_S
from tests.gateway.certificates import write_certificate
from tests.gateway.rig import eventually
from tests.tools import free_port, missing_tool

MINUTE = timedelta(minutes=1)
KILOWATTS = {"name": "powerReal", "scale": "k"}


def event(name, form, *values, unit=None, **about):
    intervals = [{"duration": MINUTE, "signal_payload": value} for value in values]
    signal = {"signal_name": name, "signal_type": form, "intervals": intervals, "measurement": unit}
    start = datetime.fromtimestamp(MIDNIGHT_S, UTC)
    return {
        "event_descriptor": {"event_status": "active"} | about,
        "active_period": {"dtstart": start, "duration": len(values) * MINUTE},
        "event_signals": [signal],
    }


def new_signal(timeout_s=20):
    return EventSignal("server", timeout_s, 0.3, SignalScale())


def by_the_minute(*events):
    """What a fleet of 20 kW is asked for, from the minute before the events."""
    signal, asked = new_signal(), []
    signal.replace(events, Instant(0, 0))
    for time_s in range(-60, 180, 60):
        now = Instant(time_s, MIDNIGHT_S + time_s)
        signal.answered(now)
        asked.append(signal.wanted(now, 20_000))
    return asked


@pytest.mark.parametrize(
    ("given", "asked"),
    [
        (event("SIMPLE", "level", 1, 3), [-0.1, -0.3]),
        (event("simple", "level", 0, 2), [None, -0.2]),
        (event("LOAD_DISPATCH", "delta", -0.2, 0.1), [-0.2, 0.1]),
        (event("LOAD_DISPATCH", "delta", -2, 30, unit=KILOWATTS), [-0.1, None]),
        (event("LOAD_DISPATCH", "setpoint", 15, 22, unit=KILOWATTS), [-0.25, 0.1]),
        (event("LOAD_DISPATCH", "multiplier", 0.8, 1), [-0.2, 0]),
        (event("SIMPLE", "level", 1, 1, test_event=True), [None, None]),
        (event("SIMPLE", "level", 1, 1, event_status="cancelled"), [None, None]),
    ],
)
def test_an_event_asks_only_during_its_intervals(given, asked):
    assert by_the_minute(given) == pytest.approx([None, *asked, None])


def test_priority_decides_between_events():
    events = event("SIMPLE", "level", 1, 1, priority=0), event("SIMPLE", "level", 3, priority=1)
    assert by_the_minute(*events) == pytest.approx([None, -0.3, -0.1, None])


@pytest.mark.parametrize(
    "given",
    [
        event("ELECTRICITY_PRICE", "price", 0.3),
        event("SIMPLE", "level", 4),
        event("LOAD_DISPATCH", "delta", -50),
        event("LOAD_DISPATCH", "delta", float("nan")),
        event("LOAD_DISPATCH", "delta", 0.1, unit={"name": "voltage"}),
        {"event_descriptor": {}},
    ],
)
def test_an_event_that_cannot_be_followed_is_declined(given):
    assert not new_signal().accepts(given) and by_the_minute(given) == [None] * 4


class Server:
    """openleadr's, in a thread. `answers` holds the client's choice for each event."""

    def __init__(self, **tls):
        self.port, self.answers, self._tls = free_port(), {}, tls
        self.url = f"http{'s' * bool(tls)}://127.0.0.1:{self.port}/OpenADR2/Simple/2.0b"
        self.loop = asyncio.new_event_loop()
        threading.Thread(target=self.loop.run_forever, daemon=True).start()

    def start(self):
        from openleadr import OpenADRServer

        self.vtn = OpenADRServer(
            "VTN",
            http_port=self.port,
            requested_poll_freq=timedelta(seconds=1),
            verify_message_signatures=False,
            **self._tls,
        )
        self.vtn.add_handler(
            "on_create_party_registration",
            lambda about: about["ven_name"] == "ours" and ("ven", "registration"),
        )
        self._await(self.vtn.run())

    def stop(self):
        self._await(self.vtn.stop())

    def add(self, name, form, value):
        def note(ven_id, event_id, opt_type):
            self.answers[event_id] = opt_type

        interval = {"dtstart": datetime.now(UTC), "duration": 9 * MINUTE, "signal_payload": value}
        return self.vtn.add_event("ven", name, form, [interval], note)

    def _await(self, work):
        asyncio.run_coroutine_threadsafe(work, self.loop).result(40)


@pytest.fixture
def start_server(monkeypatch):
    try:
        import openleadr  # noqa: F401
    except ImportError:
        missing_tool("openleadr is not installed")
    monkeypatch.setattr(openadr, "_RETRY_S", 0.2)
    servers = []

    def start(**tls):
        servers.append(Server(**tls))
        servers[-1].start()
        return servers[-1]

    yield start
    for server in servers:
        server.stop()
        server.loop.call_soon_threadsafe(server.loop.stop)


@pytest.mark.filterwarnings("ignore:It is recommended to use web.AppKey")
class TestWithTheServer:
    def test_events_are_answered_followed_cancelled_and_dropped(self, start_server):
        server, signal = start_server(), new_signal(timeout_s=3)

        def asks(share):
            eventually(lambda: signal.wanted(instant(), None) == pytest.approx(share))

        with Workers() as workers:
            openadr.follow_events(workers, signal, openadr.VenLogin(server.url, "ours"))
            shed = server.add("LOAD_DISPATCH", "delta", -0.2)
            price = server.add("ELECTRICITY_PRICE", "price", 0.4)
            asks(-0.2)
            eventually(lambda: server.answers == {shed: "optIn", price: "optOut"})
            server.vtn.cancel_event("ven", shed)
            asks(None)
            server.add("SIMPLE", "level", 1)
            asks(-0.1)

            server.stop()
            asks(None)
            assert "stale" in signal.alarms(instant())[-1].text
            server.start()
            server.add("SIMPLE", "level", 3)
            asks(-0.3)
            workers.check()

    def test_a_name_that_is_refused_is_told(self, start_server):
        signal = new_signal()
        with Workers() as workers:
            openadr.follow_events(workers, signal, openadr.VenLogin(start_server().url, "other"))
            eventually(lambda: "will not register the name 'other'" in signal.trouble)
        assert not signal.is_fresh(instant())

    def test_certificates_work_and_an_unsigned_server_can_be_refused(self, start_server, tmp_path):
        cert, key = write_certificate(tmp_path)[0], tmp_path / "broker.key"
        server = start_server(http_cert=cert, http_key=key, http_ca_file=cert)
        server.add("SIMPLE", "level", 3)
        trusting, strict = new_signal(), new_signal()
        login = server.url, "ours", cert, key, cert
        with Workers() as workers:
            openadr.follow_events(workers, trusting, openadr.VenLogin(*login))
            eventually(lambda: trusting.wanted(instant(), None) == pytest.approx(-0.3))
        with Workers() as workers:
            openadr.follow_events(workers, strict, openadr.VenLogin(*login, "AA:BB"))
            eventually(lambda: strict.trouble)
        assert not strict.is_fresh(instant())


def test_a_plain_install_names_the_extra(monkeypatch):
    monkeypatch.setitem(sys.modules, "openleadr", None)
    with pytest.raises(ValueError, match=r"\[openadr\]"):
        openadr.follow_events(Workers(), new_signal(), openadr.VenLogin("http://127.0.0.1", "ours"))
