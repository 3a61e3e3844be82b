"""A file's rows as they are: uneven steps, repeated stamps, blanks and gaps."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from demand_dispatch.reading.clock import Timeline, typical_step_s
from demand_dispatch.reading.numbers import Floats
from demand_dispatch.reading.sheet import Places
from demand_dispatch.reading.stamps import DAY_S, format_stamp

_SHORT_OUTAGE_S = 300.0


class Gaps(NamedTuple):
    """Stretches with no value, each from the end of the last value to the next one."""

    start_s: Floats
    length_s: Floats


class FaultyRow(NamedTuple):
    """A row that could not be read. It is refused only if it lies in the stretch asked for."""

    position: int | None
    """None if there are so many that no stretch is safe."""
    message: str


@dataclass(frozen=True)
class Samples:
    """One column of a file, a sample a row, with nothing filled in or merged."""

    path: str
    name: str
    unit: str | None
    values: Floats
    """NaN where the row is blank."""
    notes: list[str]
    form: str
    """How the file was saved."""
    columns: list[tuple[str, str]]
    """Each column's name and what was made of it."""
    timeline: Timeline | None
    places: Places
    held: bool = False
    """The file records changes only, so each row, blank or not, lasts until the next."""
    faults: tuple[FaultyRow, ...] = ()
    beside_c: float | None = None
    """The median of a column of temperature that was passed over for this one."""

    @property
    def time_s(self) -> Floats:
        """Seconds from the file's first row; they may repeat but never fall."""
        if self.timeline is None:
            raise ValueError(
                f"{self.path}: no column of times was found; give the step with `file_step_s`, "
                "or name the column with `time_column`"
            )
        return self.timeline.time_s

    @cached_property
    def step_s(self) -> float | None:
        """The median step, or None without times."""
        return None if self.timeline is None else typical_step_s(self.time_s)

    @property
    def longest_short_gap_s(self) -> float:
        """Ten steps, kept between 5 minutes and an hour, but always enough for two lost rows."""
        if self.held:  # the time between changes says nothing of how long an outage may be
            return _SHORT_OUTAGE_S
        step_s = self.step_s or 0
        return max(min(max(10 * step_s, 300.0), 3600.0), 3 * step_s)

    def filled_span_s(self) -> tuple[float, float]:
        """When the values begin and end, blank rows at either end left out."""
        first, last = np.flatnonzero(~np.isnan(self.values))[[0, -1]]
        last = min(last + self.held, len(self.values) - 1)
        return float(self.time_s[first]), float(self.time_s[last])

    def gaps(self) -> Gaps:
        """Where values lie further apart than the file's steps usually do."""
        if self.step_s is None:
            return Gaps(np.empty(0), np.empty(0))
        if self.held:
            turns = np.diff(np.isnan(self.values).astype(np.int8))
            ends = np.flatnonzero(turns < 0) + 1
            starts = np.flatnonzero(turns > 0) + 1
            ends = ends[int(np.isnan(self.values[0])) :]
            starts_s = self.time_s[starts[: len(ends)]]
            return Gaps(starts_s, self.time_s[ends] - starts_s)
        even = np.mean(np.abs(np.diff(self.time_s) - self.step_s) < 0.1 * self.step_s) > 0.9
        usual_s = min((1.5 if even else 5) * self.step_s, self.longest_short_gap_s)
        filled = np.flatnonzero(~np.isnan(self.values))
        time_s = self.time_s[filled]
        lengths_s = np.diff(time_s)
        wide = (lengths_s > usual_s) | ((np.diff(filled) > 1) & (lengths_s > self.step_s))
        return Gaps(time_s[:-1][wide], lengths_s[wide])

    def when(self, time_s: float) -> str:
        """A time for the user: on the file's clock, or in hours from its first row."""
        timeline = self.timeline
        if timeline is None or timeline.clock_origin_s is None:
            return f"{time_s / 3600:.6g} h"
        if len(timeline.origins_s) != 1:  # no date, or one whose day and month could be swapped
            days, clock_s = divmod(round(timeline.clock_origin_s + time_s), DAY_S)
            return format_stamp(clock_s)[-8:] + (f" on day {days + 1}" if days else "")
        gained_s = sum(gain_s for at_s, gain_s in timeline.changes if at_s <= time_s)
        return format_stamp(timeline.origins_s[0] + time_s + gained_s)

    def clock_notes(self, start_s: float, end_s: float) -> list[str]:
        """A note for each clock change in a stretch."""
        return [
            f"The clocks went {'forward' if gain_s > 0 else 'back'} an hour, to "
            f"{self.when(at_s)}; time is counted straight through."
            for at_s, gain_s in (self.timeline.changes if self.timeline else ())
            if start_s < at_s <= end_s
        ]

    def rows(self, first: int, end: int) -> "Samples":
        """The samples from position `first` up to `end`."""
        timeline = self.timeline and replace(self.timeline, time_s=self.time_s[first:end])
        return replace(
            self, values=self.values[first:end], timeline=timeline, places=self.places[first:end]
        )


def describe_duration(seconds: float) -> str:
    """Such as `40 min`."""
    for unit, unit_s, from_s in (("days", 86_400, 172_800), ("h", 3600, 7200), ("min", 60, 120)):
        if seconds >= from_s:
            return f"{seconds / unit_s:.4g} {unit}"
    return f"{seconds:.4g} s"
