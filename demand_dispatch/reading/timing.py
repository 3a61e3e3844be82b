"""The timeline of a table, checked for the signs of a wrong time axis."""

import re
from dataclasses import replace

import numpy as np

from demand_dispatch.reading import clock
from demand_dispatch.reading.clock import Clues, Timeline
from demand_dispatch.reading.numbers import Floats
from demand_dispatch.reading.options import FileOptions
from demand_dispatch.reading.parsing import Table
from demand_dispatch.reading.periods import offsets_in_day

_CUT_STAMPS_S = (1.0, 60.0)  # loggers drop the fraction of a second, and spreadsheets the seconds


def stamped_timeline(table: Table, values: Floats, options: FileOptions) -> Timeline:
    """The times as the table gives them."""
    axis, names = table.roles.axis, table.layout.names
    name, clues = names[axis.columns[0]], Clues(values, table.marks, table.ending)
    if axis.spelling == "number":
        return clock.from_numbers(table.numbers[axis.columns[0]], name, options, clues)
    if axis.spelling == "clock":
        timeline = clock.from_times_of_day(table.stamps[0])
        if axis.unread_date is not None:
            timeline.notes.append(
                f"{names[axis.unread_date]!r} holds no dates in a known spelling, so only the "
                "times of day were read, and a day that is missing would not be noticed."
            )
        return timeline
    if axis.counters:
        offsets = offsets_in_day(
            {kind: table.numbers[index] for kind, index in axis.counters.items()},
            {kind: names[index] for kind, index in axis.counters.items()},
            options.get("file_step_s"),
        )
        clues = clues._replace(offsets=offsets, ending=False)
    if re.search(r"(?<![a-z])utc(?![a-z]|\s*[+-])", name.casefold()) and not options.get(
        "timezone"
    ):
        options = options | {"timezone": "UTC"}
    return clock.from_stamps(table.stamps, table.first_offset_s, options, clues)


def is_crowded(time_s: Floats, values: Floats) -> bool:
    """Whether so many rows share their times that these cannot be the real axis."""
    shared = np.diff(time_s) == 0
    if not shared.any():
        return False
    differing = int(np.sum(np.abs(np.diff(values)[shared]) > 0))
    if shared.all() or (differing and shared.mean() > 1 / 3):
        return True
    # A fast logger repeats a stamp now and then; a table of intervals has no reason to.
    slow = (clock.typical_step_s(time_s) or 0) > max(_CUT_STAMPS_S)
    return slow and differing > max(12, len(time_s) / 20)


def with_real_steps(
    timeline: Timeline, values: Floats, name: str, step_s: float | None, crowded: bool
) -> Timeline:
    """The timeline with rows that share a stamp spread out, or an error that names the flag."""
    if step_s is None and not crowded:
        return timeline
    time_s = timeline.time_s
    own_step_s = clock.typical_step_s(time_s)
    firsts = np.flatnonzero(np.diff(time_s, prepend=-1.0) > 0)
    counts = np.diff(firsts, append=len(time_s))
    usual = int(np.median(counts))
    if step_s is not None and not (own_step_s and abs(own_step_s - step_s) <= 1e-3 * step_s):
        if own_step_s is None or len(firsts) < 0.6 * len(time_s):
            even_s = clock.even_times_s(len(time_s), step_s)
            if own_step_s is None or np.abs(even_s - time_s).max() <= own_step_s:
                return replace(timeline, time_s=even_s)
            if abs(usual * step_s - own_step_s) <= step_s:
                return _spread(timeline, firsts, counts, own_step_s)
        raise ValueError(
            f"`file_step_s={step_s:g}` contradicts the times in {name!r}, "
            f"which are {own_step_s or 0:g} s apart; leave the flag out"
        )
    if not crowded:
        return timeline
    if own_step_s in _CUT_STAMPS_S and step_s is None and not _take_turns(values, usual):
        return _spread(timeline, firsts, counts, own_step_s)
    times = "one time" if len(firsts) == 1 else f"{len(firsts):,} times"
    raise ValueError(
        f"its {len(time_s):,} rows share just {times} in {name!r}, and are not averaged. If "
        "another column holds the time, name it with `time_column`; if the rows are one series "
        "at even steps, give the step with `file_step_s`; if they are several, save each apart"
    )


def _take_turns(values: Floats, rows_a_stamp: int) -> bool:
    """Whether rows are more like those of the stamp before than like their neighbours."""
    if rows_a_stamp < 2 or len(values) <= rows_a_stamp:
        return False
    beside, a_stamp_back = (np.abs(values[lag:] - values[:-lag]) for lag in (1, rows_a_stamp))
    return bool(np.nansum(a_stamp_back) / len(a_stamp_back) < 0.9 * np.nansum(beside) / len(beside))


def _spread(timeline: Timeline, firsts: np.ndarray, counts: np.ndarray, stamp_s: float) -> Timeline:
    slots = counts.copy()
    slots[[0, -1]] = np.maximum(slots[[0, -1]], np.median(counts))  # the log covers only a part
    ranks = np.arange(len(timeline.time_s)) - np.repeat(firsts, counts)
    room_s = np.minimum(np.diff(timeline.time_s[firsts], append=np.inf), stamp_s)
    time_s = timeline.time_s + ranks * np.repeat(room_s / slots, counts)
    # The first stamp's rows are its last ones.
    late_s = float(room_s[0] * (1 - counts[0] / slots[0]))
    time_s[counts[0] :] -= late_s
    note = (
        f"The stamps are cut to {stamp_s:g} s, so rows that share one were spread evenly over it."
    )
    return replace(
        timeline,
        time_s=np.round(time_s, 6),
        origins_s=tuple(origin_s + late_s for origin_s in timeline.origins_s),
        clock_origin_s=None
        if timeline.clock_origin_s is None
        else timeline.clock_origin_s + late_s,
        changes=tuple((at_s - late_s, gain_s) for at_s, gain_s in timeline.changes),
        notes=[*timeline.notes, note],
    )
