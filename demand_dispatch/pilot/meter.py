"""The fleet's power: the sum of each sender's latest reading. No I/O and no clock."""

import math
from collections import OrderedDict
from typing import NamedTuple

from demand_dispatch.pilot.alarms import PilotAlarm, Refusals
from demand_dispatch.pilot.payloads import Instant, PayloadReader
from demand_dispatch.pilot.signals import late_by_s

METER_TIMEOUT_S = 30
MOST_METERS = 100_000
_MOST_TOPIC_CHARS = 256
_MOST_W = 1e11
_MOST_SOCKET_W, _MANY_SENDERS = 25_000, 10
_OFFSET_W = 5  # an idle plug may read a little below zero
_STEADY_SHARE = 0.1
_JITTER_S = 4
_REMEMBERED_SILENT, _SILENT_SHOWN_S = 1000, 3600
_GAPS_AVERAGED = 8  # for each sender


class Metered(NamedTuple):
    """While senders come or go in numbers, the sum is not `steady`, and no guide to the fleet.

    It is `overdue`, long before it is stale, once every sender has missed two readings.
    """

    power_w: float | None
    senders: int
    steady: bool
    overdue: bool = False


class Meter:
    """Each topic is a sender, and goes stale by itself. `single` means that there is only one."""

    def __init__(self, name: str, timeout_s: float, reader: PayloadReader, single: bool) -> None:
        self.name, self.timeout_s = name, timeout_s
        self.trouble = ""
        self.refusals = Refusals("meter")
        self.interval_s: float | None = None  # between one sender's readings, on average
        self.readings: OrderedDict[str, tuple[float, float]] = OrderedDict()  # W, and when
        self.silent: OrderedDict[str, float] = OrderedDict()  # when each was last heard
        self._reader, self._single = reader, single
        self._heard_s: float | None = None
        self._began_s: float | None = None
        self._counted = self._gaps = 0
        self._total_w = 0.0

    def hear(self, topic: str, payload: bytes, retained: bool, now: Instant) -> None:
        """Never raises."""
        before = self.readings.get(topic)
        try:
            if retained:
                raise ValueError("was retained, so its age is unknown")
            if len(topic) > _MOST_TOPIC_CHARS:
                raise ValueError(f"has a topic of over {_MOST_TOPIC_CHARS} characters")
            if not before and len(self.readings) >= MOST_METERS:
                raise ValueError(f"is past the limit of {MOST_METERS:,} meters")
            reading = self._reader.read(payload)
            if not -_OFFSET_W <= reading.value <= self._most_w():
                raise ValueError(f"is absurd: {reading.value:g} W")
            late_by_s(reading, now, self.timeout_s)
        except ValueError as error:
            self.refusals.add(f"{error} (on {topic:.80})", now.steady_s)
            return
        if before:
            self._gaps = min(self._gaps + 1, _GAPS_AVERAGED * len(self.readings))
            mean_s = self.interval_s or 0.0
            self.interval_s = mean_s + (now.steady_s - before[1] - mean_s) / self._gaps
            self.readings.move_to_end(topic)
        else:
            self.silent.pop(topic, None)
        self.readings[topic] = (max(reading.value, 0.0), now.steady_s)
        self._heard_s = now.steady_s

    def age_s(self, now: Instant) -> float | None:
        return None if self._heard_s is None else now.steady_s - self._heard_s

    def expire(self) -> None:
        """The operator was held up, so what it last heard is older than it seems."""
        self._drop_older_than(math.inf)

    def read(self, now: Instant) -> Metered:
        """Call it once a step."""
        if self._began_s is None:
            self._began_s = now.steady_s
        self._drop_older_than(now.steady_s - self.timeout_s)
        while self.silent and (
            len(self.silent) > _REMEMBERED_SILENT
            or now.steady_s - next(iter(self.silent.values())) > _SILENT_SHOWN_S
        ):
            self.silent.popitem(last=False)
        before, self._counted = self._counted, len(self.readings)
        if not self.readings:
            return Metered(None, 0, False)
        # Until one sender has spoken twice, the others may not have had their turn.
        steady = self._single or (
            self.interval_s is not None and abs(self._counted - before) <= _STEADY_SHARE * before
        )
        overdue = (self.age_s(now) or 0) > 2 * (self.interval_s or math.inf) + _JITTER_S
        self._total_w = sum(watts for watts, _ in self.readings.values())
        return Metered(self._total_w, self._counted, steady, overdue)

    def alarms(self, now: Instant) -> list[PilotAlarm]:
        alarms = self.refusals.alarms(now.steady_s)
        why = f": {self.trouble}" if self.trouble else ""
        meanwhile = "Any broadcast is uncorrected, and nothing proves what is delivered."
        arrived = "The meter is reporting."
        if self._heard_s is None:
            if now.steady_s - (self._began_s or 0) < self.timeout_s:
                text = f"Waiting for the meter on {self.name}."
                return [*alarms, PilotAlarm("meter awaited", text, False, arrived)]
            text = f"No reading has come from the meter on {self.name}{why}. {meanwhile}"
            alarms.append(PilotAlarm("meter absent", text, mended=arrived))
        elif not self.readings:
            text = f"The meter is stale{why}. {meanwhile}"
            alarms.append(PilotAlarm("meter stale", text, mended="The meter is back."))
        elif self.silent:
            text = f"Left out of the sum, as they have gone silent: {len(self.silent):,} meters."
            if len(self.silent) == 1:
                text = f"Left out of the sum, as it has gone silent: {next(iter(self.silent))}."
            alarms.append(PilotAlarm("meter partly silent", text, fault=False))
        return alarms

    def _most_w(self) -> float:
        """Among many senders, one that passes all the rest and any socket's rating is broken."""
        if self._counted < _MANY_SENDERS:
            return _MOST_W
        return min(max(_MOST_SOCKET_W, self._total_w), _MOST_W)

    def _drop_older_than(self, oldest_s: float) -> None:
        while self.readings and next(iter(self.readings.values()))[1] <= oldest_s:
            topic, (_, heard_s) = self.readings.popitem(last=False)
            self.silent[topic] = heard_s
