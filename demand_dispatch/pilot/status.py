"""A pilot at one step, for the page, the terminal and the metrics. No I/O and no clock."""

import heapq
import math
import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

from demand_dispatch.pilot.alarms import PilotAlarm
from demand_dispatch.pilot.engine import Pilot
from demand_dispatch.pilot.meter import Meter
from demand_dispatch.pilot.payloads import Instant
from demand_dispatch.pilot.record import RecordRow
from demand_dispatch.pilot.scoreboard import RunningScore, Scoreboard, response_of
from demand_dispatch.pilot.signals import FrequencySignal
from gateway.live.roster import Sighting
from sim_grid.loop.record import STEP_S

_MOST_LISTED = 60
_MOST_STATUSES = 5
_BEFORE_ID = re.compile(r"^dd/[^/]+/power/(?=[^/]+$)")


class InputState(NamedTuple):
    role: str
    name: str
    age_s: float | None
    timeout_s: float
    refused: int


class Reporter(NamedTuple):
    name: str
    status: str
    power_w: float | None
    age_s: float


@dataclass(frozen=True)
class PilotStatus:
    """Nothing in it changes afterwards, so another thread may read it."""

    title: str
    at: Instant
    rows: Sequence[RecordRow]  # the last hour's
    hour: RunningScore
    whole: RunningScore
    inputs: Sequence[InputState]
    alarms: Sequence[PilotAlarm]
    frequency_hz: float | None
    silent_meters: int
    appliances: dict[str, int]  # those that tell their state, by status
    reporters: Sequence[Reporter]  # the first few
    frames_sent: int
    frames_dropped: int
    steps: int
    skipped_steps: int
    record: str

    @property
    def row(self) -> RecordRow:
        return self.rows[-1]

    def as_json(self) -> dict[str, Any]:
        """What the page shows. A step with no row is a null in each series."""
        series: dict[str, list[float | None]] = {key: [] for key in _SERIES}
        before_s = self.rows[0].unix_s
        for row in self.rows:
            if row.unix_s - before_s > STEP_S:
                for key, values in series.items():
                    values.append(before_s + STEP_S if key == "unix_s" else None)
            before_s = row.unix_s
            for key, values in series.items():
                value = getattr(row, key)
                values.append(None if value is None else round(value, _SERIES[key]))
        return {
            "title": self.title,
            "now": self.row._asdict() | {"response": response_of(self.row)},
            "frequency_hz": self.frequency_hz,
            "hour": _score(self.hour),
            "whole": _score(self.whole),
            "inputs": [each._asdict() for each in self.inputs],
            "alarms": [{"text": alarm.text, "fault": alarm.fault} for alarm in self.alarms],
            "silent_meters": self.silent_meters,
            "appliances": self.appliances,
            "reporters": [each._asdict() for each in self.reporters],
            "frames_sent": self.frames_sent,
            "record": self.record,
            "series": series,
        }


_SERIES = {"unix_s": 0, "signal": 4, "request": 4, "basepoint_w": 1, "power_w": 1}  # and digits


def status_of(
    pilot: Pilot,
    board: Scoreboard,
    now: Instant,
    sightings: Sequence[Sighting],
    **rest: Any,
) -> PilotStatus:
    """`rest` are the fields that only the caller knows."""
    signal, meter = pilot.signal, pilot.meter
    inputs = [
        InputState(role, each.name, each.age_s(now), each.timeout_s, each.refusals.count)
        for role, each in (("signal", signal), ("meter", meter))
        if each is not None
    ]
    hertz = signal.frequency_hz if isinstance(signal, FrequencySignal) else None
    return PilotStatus(
        at=now,
        rows=tuple(board.rows),
        hour=replace(board.hour),
        whole=replace(board.whole),
        inputs=inputs,
        frequency_hz=hertz if signal.is_fresh(now) else None,
        silent_meters=len(meter.silent) if meter else 0,
        appliances=dict(Counter(seen.status for seen in sightings).most_common(_MOST_STATUSES)),
        reporters=_reporters(meter, sightings, now.steady_s),
        **rest,
    )


def _score(score: RunningScore) -> dict[str, float | None]:
    return {
        "precision": None if math.isnan(score.precision) else score.precision,
        "graded_s": score.graded_s,
        "asked_kwh": score.asked_kwh,
        "delivered_kwh": score.delivered_kwh,
    }


def _reporters(meter: Meter | None, sightings: Sequence[Sighting], now_s: float) -> list[Reporter]:
    """Silent meters first, then appliances that are not following, then the rest by name."""
    found = {
        seen.id: Reporter(seen.id, seen.status, None, now_s - seen.heard_s)
        for seen in heapq.nsmallest(_MOST_LISTED, sightings, key=lambda s: s.status == "following")
    }
    if meter is None:
        return list(found.values())
    silent = [
        Reporter(_short(topic), "silent", None, now_s - meter.silent[topic])
        for topic in heapq.nsmallest(_MOST_LISTED // 2, meter.silent)
    ]
    for each in silent:
        found.pop(each.name, None)
    known = [t for t in meter.readings if t.rpartition("/")[2] in found] if found else []
    for topic in dict.fromkeys([*known, *heapq.nsmallest(_MOST_LISTED, meter.readings)]):
        name, (power_w, heard_s) = _short(topic), meter.readings[topic]
        status = found[name].status if name in found else "metered"
        found[name] = Reporter(name, status, power_w, now_s - heard_s)
    return [*silent, *found.values()][:_MOST_LISTED]


def _short(topic: str) -> str:
    """An appliance's own topic is shown as its id."""
    return _BEFORE_ID.sub("", topic)
