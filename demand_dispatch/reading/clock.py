"""Turn stamps or a column of numbers into elapsed seconds."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import NamedTuple
from zoneinfo import ZoneInfo

import numpy as np

from demand_dispatch.reading.clock_changes import Flags, Indices, steady_times, zones_named
from demand_dispatch.reading.numbers import CellError, Floats
from demand_dispatch.reading.options import FileOptions
from demand_dispatch.reading.ordering import RowOrder, is_newest_first, put_in_order
from demand_dispatch.reading.periods import Offsets, wall_times
from demand_dispatch.reading.stamps import DAY_S
from demand_dispatch.reading.units import TIME_UNITS_S, time_unit_in

SPREADSHEET_EPOCH_DAYS = 25_569
_SHORTEST_MONTH_S = 27 * DAY_S


@dataclass(frozen=True)
class Timeline:
    """The time of each row."""

    time_s: Floats
    """Seconds from the earliest row."""
    origins_s: tuple[float, ...] = ()
    """The earliest row's stamp in seconds since 1970; two if day and month could be swapped."""
    offset_s: float | None = None
    """That stamp's offset from UTC, if it gives one."""
    clock_origin_s: float | None = None
    """Its time of day, if known."""
    changes: tuple[tuple[float, int], ...] = ()
    """Each clock change: the elapsed time, and the seconds that the wall clock gained."""
    newest_first: bool = False
    notes: list[str] = field(default_factory=list)
    order: RowOrder = field(default_factory=RowOrder)
    """Which of the file's rows these are the times of."""


class Clues(NamedTuple):
    """What a table says of its times, besides the stamps."""

    values: Floats
    """They show which rows are blank, and whether rows at one time agree."""
    marks: Flags | None = None
    """Rows marked as summer time, or as the repeated hour."""
    ending: bool = False
    """A stamp may mark the end of its interval."""
    offsets: Offsets | None = None
    """Where the stamps are dates, the time within each."""


def typical_step_s(time_s: Floats) -> float | None:
    """The median step, leaving repeated stamps out."""
    steps = np.diff(time_s)
    steps = steps[steps > 0]
    if not steps.size:
        return None
    middle = (len(steps) - 1) // 2  # a step that occurs, never the mean of a step and a gap
    steps.partition(middle)
    return round(float(steps[middle]), 6) or None


def even_times_s(count: int, step_s: float) -> Floats:
    """The times of rows that `file_step_s` spaces."""
    return np.arange(count, dtype=np.float64) * np.float64(step_s)


def unix_unit(number: float) -> str | None:
    """The unit in which a number is a Unix time from 1998 to 2096, if there is one."""
    return next((u for u in ("s", "ms", "us", "ns") if 9e8 < number * TIME_UNITS_S[u] < 4e9), None)


def from_stamps(
    readings: Sequence[Floats],
    offset_s: float | None,
    options: FileOptions,
    clues: Clues | None = None,
) -> Timeline:
    """The timeline of dated stamps, provided that the order of day and month can be settled."""
    clues = clues or Clues(np.zeros(len(readings[0])))
    if clues.offsets is not None:  # periods count from the local midnight, whatever the date says
        readings = [np.round((dates + (offset_s or 0)) / DAY_S) * DAY_S for dates in readings]
        offset_s = None
    zones = [] if offset_s is not None else zones_named(options.get("timezone"))
    timelines, errors = {}, []
    for first_part, stamps in zip(("day", "month"), readings, strict=False):
        try:
            timelines[first_part] = _on_wall_clock(stamps, offset_s, zones, clues)
        except CellError as error:
            errors.append(error)
    if not timelines:
        raise max(errors, key=lambda error: error.index)
    if len(timelines) == 1:
        return timelines.popitem()[1]
    return _settle_date_order(timelines, readings)


def _settle_date_order(timelines: dict[str, Timeline], readings: Sequence[Floats]) -> Timeline:
    day, month = timelines.values()
    steps_s = [np.diff(stamps) for stamps in readings]
    apart = np.abs(steps_s[0] - steps_s[1]) > 1e-3
    alike = len(day.time_s) == len(month.time_s) and np.abs(day.time_s - month.time_s).max() <= 1e-3
    if alike and not apart.any():
        return replace(day, origins_s=tuple(dict.fromkeys(day.origins_s + month.origins_s)))
    changing = [part for part, timeline in timelines.items() if timeline.changes]
    if len(changing) == 1 and not apart.any():
        found = timelines[changing[0]]
        note = (
            f"The dates were read with the {changing[0]} first, since the clocks change that day."
        )
        return replace(found, notes=[note, *found.notes])
    longest_s = {part: np.diff(t.time_s).max(initial=0) for part, t in timelines.items()}
    part = min(longest_s, key=longest_s.__getitem__)
    if longest_s[part] < DAY_S / 2 and max(longest_s.values()) > _SHORTEST_MONTH_S:
        note = (
            f"The dates were read with the {part} first, since the other order leaves a gap of a "
            "month at midnight."
        )
        return replace(timelines[part], notes=[note, *timelines[part].notes])
    in_order = [t for t in timelines.values() if not t.order.sorted]
    if len(in_order) == 1:
        return in_order[0]
    raise CellError(
        int(np.argmax(apart)) + int(apart.any()),
        f"the dates span {day.time_s[-1] / DAY_S:.1f} days if the day comes first and "
        f"{month.time_s[-1] / DAY_S:.1f} if the month does; say which with `day_first=True` or "
        "`day_first=False`",
    )


def from_times_of_day(clock_s: Floats) -> Timeline:
    """The timeline of stamps with no date, where a jump far back is midnight passing."""
    midnights = np.concatenate([[0], np.cumsum(np.diff(clock_s) < -DAY_S / 2)])
    times_s = clock_s + midnights * DAY_S
    newest_first = is_newest_first(times_s)
    steps_s = np.diff(-times_s if newest_first else times_s)
    if (steps_s < 0).any():
        index = int(np.argmax(steps_s < 0))
        raise CellError(
            index + 1,
            f"the time is {-steps_s[index]:g} s out of order, and with no dates the rows cannot "
            "be sorted",
        )
    timeline = _in_order(times_s, clock_s)
    return replace(timeline, clock_origin_s=float(clock_s[-1 if newest_first else 0]))


def from_numbers(
    numbers: Floats, name: str, options: FileOptions, clues: Clues | None = None
) -> Timeline:
    """The timeline of a numeric column, in the unit that its name, its size or a flag gives."""
    clues = clues or Clues(np.zeros(len(numbers)))
    if np.isnan(numbers).any():
        raise CellError(int(np.argmax(np.isnan(numbers))), f"the time in {name!r} is blank")
    given = options.get("time_unit")
    unit = time_unit_in(given or name)
    if given and unit is None:
        raise ValueError(f"`time_unit` must be one of {', '.join(TIME_UNITS_S)}, not {given!r}")
    unix = unix_unit(numbers[0])
    if unix and unix == unix_unit(numbers[-1]) and unit in (None, unix):
        seconds = numbers * TIME_UNITS_S[unix]
        # A float holds nanoseconds since 1970 to a quarter of a microsecond only.
        return _on_wall_clock(np.round(seconds, 5) if unix == "ns" else seconds, 0.0, [], clues)
    # Spreadsheets count days from 1900; these bounds are the years 1982 to 2091.
    serial = numbers.min() > 30_000 and numbers.max() < 70_000
    if serial and (unit == "d" or (unit is None and "date" in name.casefold())):
        wall_s = (numbers - SPREADSHEET_EPOCH_DAYS) * DAY_S
        whole_s = np.round(wall_s)  # a serial saved as text has lost its last digits
        wall_s = whole_s if np.abs(wall_s - whole_s).max() < 0.05 else np.round(wall_s, 3)
        return _on_wall_clock(wall_s, None, zones_named(options.get("timezone")), clues)
    if unit is not None:
        return _in_order(numbers * TIME_UNITS_S[unit], clues.values)
    if (step_s := options.get("file_step_s")) is not None:
        return Timeline(even_times_s(len(numbers), step_s))
    raise ValueError(
        f"the time in column {name!r} has no unit; give it with `time_unit` "
        f"({', '.join(TIME_UNITS_S)}; d for a spreadsheet's dates), or the step with `file_step_s`"
    )


def _in_order(times_s: Floats, values: Floats) -> Timeline:
    order = put_in_order(times_s, values)
    times_s = times_s if order.rows is None else times_s[order.rows]
    if times_s[-1] - times_s[0] > 1e11:
        raise ValueError("the times span thousands of years; check `time_unit`")
    return Timeline(
        np.round(times_s - times_s[0], 6),
        newest_first=order.rows is not None and bool(order.rows[0] > order.rows[-1]),
        notes=list(order.notes),
        order=order,
    )


def _closing_midnights(stamps: Floats) -> Indices:
    """The rows at 00:00, if each carries the date of the day that it ends and not the next."""
    way = -1 if is_newest_first(stamps) else 1
    stamps = stamps[::way]
    rows = np.flatnonzero(stamps[2:] < stamps[1:-1]) + 2
    rows = rows[stamps[rows] + DAY_S - stamps[rows - 1] == stamps[rows - 1] - stamps[rows - 2]]
    if rows.size and not np.array_equal(rows, np.flatnonzero(stamps % DAY_S == 0)):
        return rows[:0]
    return rows if way > 0 else len(stamps) - 1 - rows


def _on_wall_clock(
    stamps: Floats, offset_s: float | None, zones: list[ZoneInfo], clues: Clues
) -> Timeline:
    filled, marks, notes = ~np.isnan(clues.values), clues.marks, []
    if clues.offsets is not None:
        stamps, second_pass = wall_times(stamps, clues.offsets, filled, zones)
        marks = second_pass if second_pass.any() else marks
        notes.append(clues.offsets.note)
    elif (closing := _closing_midnights(stamps)).size:
        stamps = stamps.copy()
        stamps[closing] += DAY_S
        notes.append("00:00 comes last among its date's rows, so it was read as 24:00.")
    steady_s = stamps
    changes: list[tuple[float, int]] = []
    if zones:
        way = slice(None, None, -1 if is_newest_first(stamps) else 1)
        step_s = typical_step_s(np.sort(stamps, kind="stable")) or 0
        marks = None if marks is None else marks[way]
        # Stamps that begin a step after midnight end their intervals, whatever they are called.
        ending = clues.ending or (clues.offsets is None and stamps.min() % DAY_S == step_s)
        steady_s, changes = steady_times(stamps[way], step_s, zones, filled[way], marks, ending)
        steady_s = steady_s[way]
    if absent := int(np.isnan(steady_s).sum()):
        notes.append(f"Left out blank rows for times that their day did not have ({absent:,}).")
    timeline = _in_order(steady_s, clues.values)
    earliest_s = float(np.nanmin(steady_s))
    origin_s = earliest_s + (offset_s or 0)
    return replace(
        timeline,
        origins_s=(origin_s,),
        offset_s=offset_s,
        clock_origin_s=origin_s % DAY_S,
        changes=tuple((round(at_s - earliest_s, 6), gain_s) for at_s, gain_s in changes),
        notes=notes + timeline.notes,
    )
