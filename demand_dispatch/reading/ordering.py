"""Put rows in order of time, and merge those that overlapping downloads hold twice."""

from typing import NamedTuple

import numpy as np

from demand_dispatch.reading.clock_changes import Indices
from demand_dispatch.reading.numbers import Floats

_LONGEST_CLOCK_CORRECTION_S = 60.0


class RowOrder(NamedTuple):
    """Positions count the file's rows of data from 0."""

    rows: Indices | None = None
    """The rows to keep, earliest first; None if that is all of them, as they stand."""
    conflicts: tuple[tuple[int, int], ...] = ()
    """Pairs of rows at one time whose values differ. The first of each is among `rows`."""
    breaks: tuple[int, ...] = ()
    """Where the time falls back into a stretch already covered, as if another series began."""
    notes: tuple[str, ...] = ()
    sorted: bool = False


def is_newest_first(times_s: Floats) -> bool:
    """Whether the time mostly falls from row to row."""
    steps_s = np.diff(times_s)
    return bool(times_s[-1] < times_s[0] and np.sum(steps_s < 0) > np.sum(steps_s > 0))


def put_in_order(times_s: Floats, values: Floats) -> RowOrder:
    """Rows whose time is NaN are left out."""
    if np.all(times_s[1:] >= times_s[:-1]):
        return RowOrder()
    rows = np.flatnonzero(~np.isnan(times_s))
    notes = []
    if is_newest_first(times_s[rows]):
        rows = rows[::-1]
        notes.append("The newest row comes first, so the file was read from the bottom up.")
    steps_s = np.diff(times_s[rows])
    falls = np.flatnonzero(steps_s < 0)
    if not falls.size:
        return RowOrder(rows, notes=tuple(notes))
    places = "1 place" if len(falls) == 1 else f"{len(falls):,} places"
    notes = [f"Sorted the rows by time, which was out of order in {places}."]
    sorting = np.argsort(times_s[rows], kind="stable")
    runs = np.concatenate([[0], np.cumsum(steps_s < 0)])[sorting]
    interleaved = np.count_nonzero(np.diff(runs)) > len(falls)
    breaks = (
        tuple(np.maximum(rows[falls], rows[falls + 1])[:10_000].tolist()) if interleaved else ()
    )
    rows = rows[sorting]
    # A logger with uneven steps whose clock was set back a little has measured twice, not erred.
    uneven = np.mean(np.abs(steps_s - np.median(steps_s)) < 1e-3) < 0.9 and len(steps_s) > 100
    if uneven and -steps_s.min() <= _LONGEST_CLOCK_CORRECTION_S and len(falls) < len(rows) / 100:
        return RowOrder(rows, (), breaks, tuple(notes), sorted=True)
    firsts = np.flatnonzero(np.diff(times_s[rows], prepend=-np.inf) > 0)
    if len(firsts) == len(rows):
        return RowOrder(rows, (), breaks, tuple(notes), sorted=True)
    # Within each time, blanks go last, so that a later download fills them in.
    rows = rows[np.lexsort((np.isnan(values[rows]), times_s[rows]))]
    kept = np.repeat(rows[firsts], np.diff(firsts, append=len(rows)))
    differ = np.abs(values[rows] - values[kept]) > 1e-9 * np.abs(values[kept])
    if agreeing := len(rows) - len(firsts) - int(differ.sum()):
        notes.append(f"Left out rows that repeat an earlier row's time and value ({agreeing:,}).")
    conflicts = dict(zip(kept[differ].tolist(), rows[differ].tolist(), strict=True))
    return RowOrder(rows[firsts], tuple(conflicts.items()), breaks, tuple(notes), sorted=True)
