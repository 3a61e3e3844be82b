"""Connecting a pilot to its feeds, record and page, and broadcasting for it."""

import contextlib
import math
import sys
import threading
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any

from demand_dispatch.cli import broadcasting, output
from demand_dispatch.cli.broadcasting import RequestSource
from demand_dispatch.cli.live_view import live_view
from demand_dispatch.cli.operator_view import OperatorView
from demand_dispatch.cli.pilot_flags import DEFAULT_POLL_S, DEFAULT_VEN_NAME, PilotFlags
from demand_dispatch.pilot import feeds
from demand_dispatch.pilot.background import Workers, instant
from demand_dispatch.pilot.engine import Pilot
from demand_dispatch.pilot.events import EventSignal
from demand_dispatch.pilot.meter import Meter
from demand_dispatch.pilot.openadr import VenLogin, follow_events
from demand_dispatch.pilot.record import sole_writer
from demand_dispatch.pilot.running import RunningPilot
from demand_dispatch.pilot.signals import FrequencySignal, GivenSignal, LiveSignal
from demand_dispatch.report.units import duration, number
from gateway.live.station import Station
from gateway.mqtt.connection import BrokerAddress
from sim_grid import kinds as simulated_kinds
from sim_grid.checks import check_parameter
from sim_grid.loop.record import STEP_S

if TYPE_CHECKING:
    from demand_dispatch.pilot.web import PageServer


@dataclass(frozen=True)
class PilotPlan:
    """Without a live `signal`, the pilot takes its signal from a source's own requests."""

    flags: PilotFlags
    signal: LiveSignal | None
    meter: Meter | None
    page: "PageServer | None"


def live_source(signal: LiveSignal, kinds: Sequence[str], hours: float | None) -> RequestSource:
    if hours is not None:
        check_parameter("hours", hours, STEP_S / 3600, 1e6)
    return RequestSource(signal.name, kinds, (hours or math.inf) * 3600, lambda *_: {})


@contextlib.contextmanager
def planned(
    flags: PilotFlags, signal: LiveSignal | None, meter: Meter | None
) -> Iterator[PilotPlan]:
    """Take the folder and the page's port, either of which may be refused."""
    with contextlib.ExitStack() as stack:
        page = None
        if flags.web is not None:
            from demand_dispatch.pilot.web import PageServer

            page = stack.enter_context(PageServer(flags.web))
        if flags.out is not None:
            output.prepare_out(flags.out)
            stack.enter_context(sole_writer(flags.out))
        yield PilotPlan(flags, signal, meter, page)


def run_pilot(
    plan: PilotPlan,
    source: RequestSource,
    station: Station,
    broker: BrokerAddress,
    title: str,
    should_stop: Callable[[], bool],
) -> tuple[float, dict[str, Any]]:
    """Broadcast until the end. Return the seconds that it ran, and the pilot's figures."""
    flags, signal = plan.flags, plan.signal or GivenSignal(source.name)
    slow = all(simulated_kinds.kind(name).slow for name in source.kinds)
    daily = all(simulated_kinds.kind(name).follows_the_day for name in source.kinds)
    fleet_w = flags.fleet_kw and 1000 * flags.fleet_kw
    pilot = Pilot(signal, plan.meter, instant(), slow=slow, daily=daily, fleet_w=fleet_w)
    view = OperatorView(title + (f"; {plan.page.url}" if plan.page else ""), station, source.grid)
    with Workers() as workers:
        running = RunningPilot(pilot, workers, title, flags.out, plan.page, output.note)
        ended = _start_feeds(workers, pilot, flags, broker)
        _announce(plan)

        def requests(
            elapsed_s: float, heard: Mapping[str, float | None] | None
        ) -> dict[str, float]:
            own = source.requests(elapsed_s, heard)
            if isinstance(signal, GivenSignal):
                signal.give(own[source.kinds[0]], instant())
            request = running.request()
            if source.grid:  # its classes each have their own, and the first is recorded
                return own
            return {} if request is None else dict.fromkeys(source.kinds, request)

        def has_ended() -> bool:
            return should_stop() or (ended.is_set() and not signal.is_fresh(instant()))

        with live_view() as show, contextlib.closing(running):

            def on_step(elapsed_s: float, sent: dict[str, float]) -> None:
                status = running.account(station)
                show(
                    view.screen(elapsed_s, sent)
                    if source.grid
                    else view.pilot_screen(elapsed_s, status)
                )

            ran_s = broadcasting.broadcast(
                replace(source, requests=requests), station, on_step, has_ended
            )
    if ended.is_set() and not should_stop():
        for alarm in signal.refusals.alarms(instant().steady_s):
            output.note(alarm.text)
        output.note("Standard input has ended, so there is no signal. The broadcast has stopped.")
    return ran_s, running.figures() | {"web": plan.page and plan.page.url}


def summary_lines(figures: Mapping[str, Any]) -> list[str]:
    lines = []
    if not math.isnan(figures["precision"]):
        delivered, asked = (number(figures[f"energy_{k}_kwh"]) for k in ("delivered", "asked"))
        lines.append(
            f"Precision {figures['precision']:.3f} over {duration(figures['graded_s'])}; "
            f"{delivered} of {asked} kWh delivered."
        )
    if figures["record"]:
        lines.append(f"Record: {figures['record']}")
    return lines


def _announce(plan: PilotPlan) -> None:
    if plan.meter:
        output.note(f"Meter: {plan.meter.name}")
    if plan.flags.out is not None:
        output.note(f"Record: a file a day in {plan.flags.out}")
    if plan.page:
        output.note(f"Page: {plan.page.url}")
        if not plan.page.is_private:
            output.note("Warning: the page has no login, and shows each meter's power to anyone.")


def _start_feeds(
    workers: Workers, pilot: Pilot, flags: PilotFlags, broker: BrokerAddress
) -> threading.Event:
    """The event is set if the signal's source comes to an end."""
    signal, meter = pilot.signal, pilot.meter
    if meter and flags.meter_topic:
        feeds.subscribe(workers, broker, flags.meter_topic, pilot.hear_meter, meter)
    if flags.signal_topic is not None:
        hear = pilot.hear_signal
        feeds.subscribe(workers, broker, [flags.signal_topic], lambda _, *m: hear(*m), signal)
    elif flags.signal_url is not None:
        every_s = flags.poll_s or min(DEFAULT_POLL_S, signal.timeout_s / 2)
        changing = isinstance(signal, FrequencySignal)
        feeds.poll_url(workers, pilot, flags.signal_url, every_s, changing)
    elif isinstance(signal, EventSignal) and flags.openadr is not None:
        name = flags.openadr_name or DEFAULT_VEN_NAME
        files = flags.openadr_cert, flags.openadr_key, flags.openadr_ca_file
        follow_events(
            workers, signal, VenLogin(flags.openadr, name, *files, flags.openadr_fingerprint)
        )
    elif not isinstance(signal, GivenSignal):
        return feeds.read_lines(workers, pilot, sys.stdin.fileno())
    return threading.Event()
