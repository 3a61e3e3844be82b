"""A signal with a value at every moment, made from samples by bridging short gaps."""

import math
from dataclasses import dataclass, field

import numpy as np

from demand_dispatch.reading import limits
from demand_dispatch.reading.numbers import Floats
from demand_dispatch.reading.samples import Samples, describe_duration

_JUMP_S = 1e-4  # a held value's jump, as a line too steep for any step to land on


@dataclass(frozen=True)
class TimeSeries:
    """Values joined by straight lines. `time_s` starts at 0 and rises; no value is NaN."""

    time_s: Floats
    values: Floats
    name: str
    notes: list[str] = field(default_factory=list)
    """What the user should be told: bridged gaps, clock changes, converted units."""
    unit: str | None = None
    includes_end: bool = True
    """False when `hours` set the end, so that six hours make exactly six hours of steps."""

    @property
    def duration_s(self) -> float:
        """From the first value to the last."""
        return float(self.time_s[-1])

    def resample(self, step_s: float) -> Floats:
        """The values at 0, `step_s`, 2 `step_s` and so on, for as long as the series lasts."""
        if not 0 < step_s < math.inf:
            raise ValueError(f"the step must be a positive number of seconds, not {step_s:g}")
        steps = round(self.duration_s / step_s, 6)
        if steps > limits.MAX_RESAMPLED_STEPS:
            raise ValueError(
                f"{describe_duration(self.duration_s)} in steps of {step_s:g} s is more than the "
                f"limit of {limits.MAX_RESAMPLED_STEPS:,} steps; pick a stretch with `hours`"
            )
        count = math.floor(steps) + 1 if self.includes_end else max(math.ceil(steps), 1)
        return np.interp(np.arange(count) * step_s, self.time_s, self.values)


def bridge(
    samples: Samples, start_s: float, end_s: float | None, max_gap_s: float | None
) -> TimeSeries:
    """The series over a stretch; refuses if that would mean inventing a long part of it."""
    notes = list(samples.notes)
    filled = ~np.isnan(samples.values)
    time_s, values = samples.time_s[filled], samples.values[filled]
    if samples.held:
        time_s, values = _staircase(time_s, values, samples.filled_span_s()[1])
    allowed_s = samples.longest_short_gap_s if max_gap_s is None else max_gap_s
    if time_s[0] > start_s:
        notes.append(f"Starts at {samples.when(time_s[0])}; the rows before it are blank.")
        end_s = None if end_s is None else end_s + float(time_s[0]) - start_s
        start_s = float(time_s[0])
    if end_s is None and time_s[-1] < samples.time_s[-1]:
        notes.append(f"Ends at {samples.when(time_s[-1])}; the rows after it are blank.")
    stop_s = float(time_s[-1]) if end_s is None else end_s
    if min(stop_s, time_s[-1]) <= start_s:
        raise ValueError(f"{samples.path}: a series needs values at two different times at least")
    if stop_s > time_s[-1] + max(allowed_s, 0 if samples.held else samples.step_s or 0):
        raise ValueError(
            f"{samples.path}: the values end at {samples.when(time_s[-1])}, before `hours` does"
        )
    notes += samples.clock_notes(start_s, stop_s)
    notes += _check_gaps(samples, start_s, stop_s, allowed_s)

    firsts = np.flatnonzero(np.diff(time_s, prepend=-1.0) > 0)
    if repeated := len(time_s) - len(firsts):
        notes.append(f"Averaged rows that share a time ({repeated:,} repeats).")
        values = np.add.reduceat(values, firsts) / np.diff(firsts, append=len(time_s))
        time_s = time_s[firsts]
    inner = slice(np.searchsorted(time_s, start_s, "right"), np.searchsorted(time_s, stop_s))
    first, last = np.interp([start_s, stop_s], time_s, values)
    return TimeSeries(
        time_s=np.concatenate([[start_s], time_s[inner], [stop_s]]) - start_s,
        values=np.concatenate([[first], values[inner], [last]]),
        name=samples.name,
        notes=notes,
        unit=samples.unit,
        includes_end=end_s is None,
    )


def _staircase(time_s: Floats, values: Floats, end_s: float) -> tuple[Floats, Floats]:
    """The corners of values that each last until the next. Of rows at one time, the last counts."""
    lasting = np.diff(time_s, append=np.inf) > 2 * _JUMP_S
    time_s, values = time_s[lasting], values[lasting]
    corners_s = np.column_stack([time_s, np.append(time_s[1:] - _JUMP_S, end_s)]).ravel()
    count = len(corners_s) - int(end_s == time_s[-1])
    return corners_s[:count], np.repeat(values, 2)[:count]


def _check_gaps(samples: Samples, start_s: float, stop_s: float, allowed_s: float) -> list[str]:
    starts_s, lengths_s = samples.gaps()
    # A stretch may end up to a step after its last row, even if a gap follows that row.
    reached = starts_s + (0 if samples.held else samples.step_s or 0) < stop_s
    crossed = reached & (starts_s + lengths_s > start_s)
    starts_s, lengths_s = starts_s[crossed], lengths_s[crossed]
    if not lengths_s.size:
        return []
    longest_s = float(lengths_s.max())
    how = "by holding the last value" if samples.held else "with straight lines"
    if longest_s > allowed_s:
        first = int(np.argmax(lengths_s > allowed_s))
        edges_s = starts_s[first], starts_s[first] + lengths_s[first] - 1e-6
        before, after = np.searchsorted(samples.time_s, edges_s).tolist()
        row = samples.places.describe(before)
        if after == before + 1 and abs(np.diff(samples.places.rows[[before, after]])[0]) > 1:
            row += f" and {samples.places.describe(after)}"  # one of them may be mistyped
        raise ValueError(
            f"{samples.path}: {row}: a gap of {describe_duration(lengths_s[first])} follows "
            f"{samples.when(starts_s[first])}, and only gaps up to {describe_duration(allowed_s)} "
            "are bridged; pick a stretch without it with `start` and `hours`, or give "
            f"`max_gap_s={math.ceil(longest_s)}` to bridge it {how}"
        )
    count = "1 gap" if len(lengths_s) == 1 else f"{len(lengths_s):,} gaps"
    return [
        f"Bridged {count} {how}; the longest is {describe_duration(longest_s)}, "
        f"after {samples.when(starts_s[np.argmax(lengths_s)])}."
    ]
