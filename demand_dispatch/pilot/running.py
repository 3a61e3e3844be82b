"""A pilot in real time: its step, and after each broadcast its record, alarms and page."""

from collections.abc import Callable, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any, Protocol

from demand_dispatch.keywords import spelled
from demand_dispatch.pilot.alarms import AlarmLog, PilotAlarm
from demand_dispatch.pilot.background import Workers, instant
from demand_dispatch.pilot.engine import Pilot
from demand_dispatch.pilot.payloads import Instant
from demand_dispatch.pilot.record import RecordRow, RecordWriter
from demand_dispatch.pilot.saved import STATE_FILE, load_learned, save_learned
from demand_dispatch.pilot.scoreboard import Scoreboard
from demand_dispatch.pilot.status import PilotStatus, status_of
from gateway.live.roster import Sighting
from sim_grid.loop.record import STEP_S

if TYPE_CHECKING:
    from demand_dispatch.pilot.web import PageServer

_SAVE_EVERY_S = 60


class StationState(Protocol):
    """What a pilot needs to know of the `Station` that broadcasts for it."""

    sent: int
    dropped: int

    def warning(self) -> str: ...

    def reporting(self) -> Sequence[Sighting]: ...


class RunningPilot:
    """At each step call `request`, broadcast what it returns, and call `account`. Then `close`."""

    def __init__(
        self,
        pilot: Pilot,
        workers: Workers,
        title: str,
        out: Path | None,
        page: "PageServer | None",
        note: Callable[[str], None],
        clock: Callable[[], Instant] = instant,
    ) -> None:
        self._pilot, self._workers, self._title = pilot, workers, title
        self._out, self._page, self._note, self._clock = out, page, note, clock
        self._writer = None if out is None else RecordWriter(out)
        self._board, self._log = Scoreboard(), AlarmLog()
        self._row: RecordRow
        self._stepped_s: float | None = None
        self._steps = self._skipped = self._sent = 0
        self._unsaved, self._has_saved = "", False
        if out is not None and pilot.meter:
            self._restore(out)

    def request(self) -> float | None:
        self._workers.check()
        with self._workers.lock:
            now = self._clock()
            self._row = self._pilot.step(now)
        if self._stepped_s is not None:
            self._skipped += max(round((now.steady_s - self._stepped_s) / STEP_S) - 1, 0)
        self._stepped_s, self._steps = now.steady_s, self._steps + 1
        return self._row.request

    def account(self, station: StationState) -> PilotStatus:
        row, writer = self._row, self._writer
        if station.sent == self._sent:
            row = row._replace(request=None)  # the record says what really went out
        self._sent = station.sent
        self._board.add(row)
        alarms = []
        if writer:
            writer.add(row)
            # On the minute, so that a quarter's basepoint is saved as it comes into force.
            if row.unix_s % _SAVE_EVERY_S == 0 or not self._has_saved:
                self._save()
            alarms += writer.alarms()
            if self._unsaved and not alarms:
                alarms.append(PilotAlarm("unsaved", self._unsaved, fault=False))
        sightings, warning = station.reporting(), station.warning()
        # The station tells the log of its own troubles.
        theirs = [PilotAlarm("station", f"{warning[0].upper()}{warning[1:]}.")] if warning else []
        with self._workers.lock:
            now = self._clock()
            alarms = [*self._pilot.alarms(now), *alarms]
            status = status_of(
                self._pilot,
                self._board,
                now,
                sightings,
                title=self._title,
                alarms=[alarm._replace(text=spelled(alarm.text)) for alarm in theirs + alarms],
                frames_sent=station.sent,
                frames_dropped=station.dropped,
                steps=self._steps,
                skipped_steps=self._skipped,
                record=writer.path.name if writer and writer.path else "",
            )
        for line in self._log.news(alarms, now.steady_s):
            self._note(line)
        if self._page:
            first, self._page.status = self._page.status is None, status
            if first:
                self._page.start(self._workers)
        return status

    def close(self) -> None:
        if self._writer:
            self._writer.flush()
            self._save()
            if lost := self._writer.lost + self._writer.waiting:
                self._note(f"Warning: rows that could not be written in {self._out}: {lost:,}.")

    def figures(self) -> dict[str, Any]:
        whole, writer, meter = self._board.whole, self._writer, self._pilot.meter
        return {
            "precision": whole.precision,
            "graded_s": whole.graded_s,
            "energy_asked_kwh": whole.asked_kwh,
            "energy_delivered_kwh": whole.delivered_kwh,
            "skipped_steps": self._skipped,
            "signal_refused": self._pilot.signal.refusals.count,
            "meter_refused": meter.refusals.count if meter else 0,
            "record": writer.path if writer else None,
            "rows_lost": writer.lost + writer.waiting if writer else 0,
        }

    def _restore(self, out: Path) -> None:
        try:
            if learned := load_learned(out):
                self._pilot.restore(learned)
                self._note(f"Going on from the basepoint learned in {out / STATE_FILE}.")
        except ValueError as error:
            aside = (out / STATE_FILE).replace(out / f"{STATE_FILE}.unused")
            self._note(f"Warning: learning the basepoint afresh; set {aside} aside, as {error}.")

    def _save(self) -> None:
        learned = self._pilot.learned()
        if self._out is not None and learned:
            self._has_saved = True
            try:
                save_learned(self._out, learned)
                self._unsaved = ""
            except OSError as error:
                self._unsaved = f"{STATE_FILE} cannot be saved in {self._out}: {error.strerror}."
