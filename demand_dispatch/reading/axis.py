"""Decide which columns make the time axis."""

import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from functools import lru_cache

from demand_dispatch.reading.clock import SPREADSHEET_EPOCH_DAYS, unix_unit
from demand_dispatch.reading.layout import Layout
from demand_dispatch.reading.names import pick
from demand_dispatch.reading.numbers import parse_number
from demand_dispatch.reading.options import FileOptions
from demand_dispatch.reading.periods import parse_count
from demand_dispatch.reading.stamps import DAY_S, format_stamp
from demand_dispatch.reading.units import names_time, time_unit_in

# These are matched against a name's letters alone, so `Hour Ending` is `hourending`.
_PREFIX = "(settlement|sett|trading|delivery|dispatch|opr|operating|market|local|time)?"
_COUNTERS = {
    "hour": re.compile(
        rf"{_PREFIX}(hours?|hr|he|hb|heures?|stunde|hora|ora|uur|godz(ina)?)"
        r"(end(ing)?|beg(in(ning)?)?|start(ing)?|number|no|ofday)?([ecmp][sp]t|he)?"
    ),
    "minute": re.compile("min(ute)?"),
    "period": re.compile(
        rf"{_PREFIX}(period[eo]?|interval|sp|tp|isp|pt[ue]|mtu|quarter(hour)?|halfhour|block|slot)"
        r"(id|number|no|ofday)?"
    ),
}
_DATE_PARTS = ("year|yr|yyyy|jahr|año|ano", "month|mo|mm|monat|mes", "day|dy|dd|tag|d[ií]a")
_MARK = re.compile("dst(flag)?|isdst|repeatedhour(flag)?|timezone|tz")
_ENDING = re.compile(r"end(ing|e)?(?![a-z])|endof|ending|(?<![a-z])he(?![a-z])")
_BOOKKEEPING = re.compile(
    "publish|creat|issue|retriev|download|export|evaluat|modif|posted|updat|lastchanged|^run|insert"
)
_DATE_WORD = re.compile("date|day|datum|fecha|^dat[ao]$|^doba$|dt$")
_DATE_NAME = re.compile(rf"(oper|trade|{_PREFIX})(date|day|dt|datum|fecha)")
_COMPACT_DATE = re.compile(r"(19|20)\d\d(0\d|1[0-2])[0-3]\d")
_COMPACT_HOUR = re.compile(r"(199|20[0-4])\d(0[1-9]|1[0-2])[0-3]\d([01]\d|2[0-4])")
_SERIAL_DATE = re.compile(r"[3-6]\d{4}(\.0+)?")  # a spreadsheet's days from 1982 to 2091
_MIDNIGHT = re.compile(r"[T ]00?:00(:00(\.0+)?)?(Z|[+-][\d:]+)?$|12:00(:00)? AM$")


@dataclass(frozen=True)
class Axis:
    """Columns by their position from 0."""

    columns: list[int]
    """None; one; a date and a time of day; or a year, a month and a day."""
    spelling: str = "stamp"
    """How they are read: stamp, clock, number, parts (year, month, day), compact or serial."""
    counters: dict[str, int] = field(default_factory=dict)
    """The columns that count the hour, minute, period or `hhmm` within each date."""
    mark: int | None = None
    """The column that tells apart the two passes of a repeated hour."""
    ending: bool = False
    """The name says that a stamp marks the end of its interval."""
    unread_date: int | None = None
    """Beside times of day, a column that is named for dates and holds something else."""

    @property
    def every_column(self) -> list[int]:
        return [*self.columns, *self.counters.values(), *([] if self.mark is None else [self.mark])]

    def keys(self, rows: Sequence[Sequence[str]]) -> list[tuple[str, ...]]:
        """For each row, the cells that are equal where the time is."""
        columns = self.every_column
        return [tuple(cells[index] for index in columns) for cells in rows]

    def cells(self, rows: Sequence[Sequence[str]]) -> list[str]:
        """Each row's stamp or number, as one cell."""
        first = self.columns[0]
        if self.spelling == "compact":
            dates = [_from_compact(row[first].strip()) for row in rows]
        elif self.spelling == "serial":
            dates = [_from_serial(row[first].strip()) for row in rows]
        elif self.spelling == "parts":
            return ["-".join(row[index].strip() for index in self.columns) for row in rows]
        else:
            dates = [row[first] for row in rows]
        if len(self.columns) == 1:
            return dates
        clock = self.columns[1]
        return [
            f"{_MIDNIGHT.sub('', date) if ':' in date else date} {row[clock]}"
            for date, row in zip(dates, rows, strict=True)
        ]


def _from_compact(cell: str) -> str:
    return f"{cell[:4]}-{cell[4:6]}-{cell[6:8]} {cell[8:]}".rstrip() if cell.isdecimal() else cell


@lru_cache(maxsize=64)
def _from_serial(cell: str) -> str:
    if not _SERIAL_DATE.fullmatch(cell):
        return cell
    return format_stamp((float(cell) - SPREADSHEET_EPOCH_DAYS) * DAY_S)[:10]


def find_axis(layout: Layout, rows: Sequence[list[str]], options: FileOptions) -> Axis:
    """The axis that the options name, or else the one that tells most of these rows apart."""
    letters = _letters(layout)
    candidates = _candidates(layout, letters, rows)
    if (wanted := options.get("time_column")) is not None:
        index = pick(layout.names, wanted, "`time_column`")
        named = [axis for axis in candidates if index in axis.every_column]
        if options.get("time_unit") and layout.kinds[index] == "number":
            named = []
        candidates = named or [_single(layout, index)]
    if not candidates:
        return _last_resort(layout, rows, options)
    series = _series_names(layout, rows)
    counts = [len(set(zip(axis.keys(rows), series, strict=True))) for axis in candidates]
    axis = next(a for a, count in zip(candidates, counts, strict=True) if count > 0.6 * max(counts))
    if wanted is None and axis.spelling in ("number", "clock"):
        axis = _with_unread_date(axis, layout, letters, rows, options)
    marks = [index for index, name in enumerate(letters) if _MARK.fullmatch(name)]
    return replace(
        axis,
        mark=marks[0] if marks and axis.spelling != "number" else None,
        ending=any(_ENDING.search(layout.names[index].casefold()) for index in axis.columns),
    )


def _with_unread_date(
    axis: Axis, layout: Layout, letters: list[str], rows: Sequence[list[str]], options: FileOptions
) -> Axis:
    """Hours or times of day that start again belong to dates, so it is those that are at fault."""
    first = axis.columns[0]
    at_fault = len(set(axis.keys(rows))) < len(rows) and options.get("file_step_s") is None
    dates = _unread_dates(layout, letters, rows)
    if axis.spelling == "clock":
        if dates and at_fault and len(set(Axis([dates[0], first]).keys(rows))) == len(rows):
            return Axis(dates[:1])
        return replace(axis, unread_date=next(iter(dates), None))
    if not at_fault:
        return axis
    if _COUNTERS["hour"].fullmatch(letters[first]) or first in dates:
        return Axis(dates[:1]) if dates else _unreadable(layout, rows, options) or axis
    return axis


def _unread_dates(layout: Layout, letters: list[str], rows: Sequence[list[str]]) -> list[int]:
    """The columns that are named for dates and hold none, beside a count or a time of day."""
    counted = any(pattern.fullmatch(name) for pattern in _COUNTERS.values() for name in letters)
    return [
        index
        for index, kind in enumerate(layout.kinds if counted or "clock" in layout.kinds else ())
        if kind in ("text", "blank", "number") and _DATE_NAME.fullmatch(letters[index])
        # A plain `Day` may be a weekday, or count the days of a trial.
        if letters[index] != "day"
    ]


def _series_names(layout: Layout, rows: Sequence[list[str]]) -> list[tuple[str, ...]]:
    """Each row's cells that could name its series, which excuse a time for repeating."""
    naming = [
        index
        for index, kind in enumerate(layout.kinds)
        if kind == "text" and len({cells[index] for cells in rows}) <= len(rows) / 3
        if not re.search("time|date|day|hour|period", layout.names[index].casefold())
    ]
    return [tuple(cells[index] for index in naming) for cells in rows]


def _unreadable(layout: Layout, rows: Sequence[list[str]], options: FileOptions) -> Axis | None:
    """Times in a spelling that is not known. They must be reported, unless the step stands in."""
    if options.get("file_step_s") is not None:
        return None
    if dates := _unread_dates(layout, _letters(layout), rows):
        return Axis(dates[:1])
    for index, name in enumerate(layout.names):
        dated = re.search("timestamp|(?<!up)date(?!d)|datum|fecha", name.casefold())
        if layout.kinds[index] == "text" and (
            names_time(name) or (dated and _mostly(re.compile(r"\d").search, rows, index))
        ):
            return Axis([index])
    return None


def _letters(layout: Layout) -> list[str]:
    return [re.sub(r"[\W\d_]", "", name.casefold()) for name in layout.names]


def _single(layout: Layout, index: int) -> Axis:
    kind = layout.kinds[index]
    return Axis([index], kind if kind in ("number", "clock") else "stamp")


def _candidates(layout: Layout, letters: list[str], rows: Sequence[list[str]]) -> list[Axis]:
    """Every axis that the columns offer, the likeliest first."""
    by_kind: dict[str, list[int]] = {"stamp": [], "date": [], "clock": [], "number": []}
    for index in sorted(range(len(letters)), key=lambda i: bool(_BOOKKEEPING.search(letters[i]))):
        by_kind.get(layout.kinds[index], []).append(index)
    midnights = [i for i in by_kind["stamp"] if _mostly(_MIDNIGHT.search, rows, i)]
    dates = [Axis([index]) for index in by_kind["date"] + midnights]
    dates += [
        Axis([index], "compact")
        for index in by_kind["number"]
        if (layout.header is None or _DATE_WORD.search(letters[index]))
        and _mostly(_COMPACT_DATE.fullmatch, rows, index)
    ]
    serials = [
        Axis([index], "serial")
        for index in by_kind["number"]
        if _DATE_NAME.fullmatch(letters[index]) and _mostly(_SERIAL_DATE.fullmatch, rows, index)
    ]
    within_dates = [
        replace(date, columns=[*date.columns, clock])
        for date in (dates + serials)[:1]
        for clock in by_kind["clock"][:1]
    ]
    parts = [
        next((i for i in by_kind["number"] if re.fullmatch(part, letters[i])), -1)
        for part in _DATE_PARTS
    ]
    if -1 not in parts and _mostly(re.compile(r"\d{4}$").match, rows, parts[0]):
        dates.append(Axis(parts, "parts"))
    for date in (dates + serials)[:3]:
        if counters := _counters(layout, letters, rows, date):
            within_dates.append(replace(date, counters=counters))
    named = [i for i in by_kind["number"] if names_time(layout.names[i]) and len(letters) > 1]
    named = sorted(named, key=lambda index: len(layout.names[index]) == 1)[:1]
    if by_kind["stamp"]:  # beside a stamp, a column named `hours` or `s` is more likely a value
        named = [index for index in named if _is_unix(rows, index)]
    if dates and dates[-1].spelling != "stamp":
        named = [index for index in named if index not in dates[-1].columns]
    stamps = [index for index in by_kind["stamp"] if index not in midnights]
    late = [index for index in stamps if _BOOKKEEPING.search(letters[index])]
    return [
        *(Axis([index]) for index in stamps if index not in late),
        *within_dates,
        *(Axis([index]) for index in late),
        # As Unix times, these would lie in 2033 or 2034.
        *(Axis([i], "compact") for i in named if _is_compact_hour(rows, i)),
        *(_single(layout, index) for index in by_kind["clock"][: not (dates or by_kind["stamp"])]),
        *(_single(layout, index) for index in named if not (within_dates or by_kind["clock"])),
        *dates[: not within_dates],
    ]


def _mostly(test: Callable[[str], object], rows: Sequence[list[str]], index: int) -> bool:
    """Whether nearly all of a column's cells pass; a footer or a fault need not."""
    failed = sum(not test(cells[index].strip()) for cells in rows)
    return failed <= max(0.1 * len(rows), len(rows) > 3) and bool(rows)


def _counters(
    layout: Layout, letters: list[str], rows: Sequence[list[str]], date: Axis
) -> dict[str, int]:
    """Where dates repeat, the columns that count within them: by name, or else by behaviour."""
    dates = date.keys(rows)
    if len(set(dates)) > 0.6 * len(rows):
        return {}
    whole = [
        index
        for index, kind in enumerate(layout.kinds)
        if kind in ("number", "text") and index not in date.columns
        if _mostly(lambda cell: parse_count(cell) is not None, rows, index)
    ]
    found: dict[str, int] = {}
    for kind, pattern in _COUNTERS.items():
        if matching := [index for index in whole if pattern.fullmatch(letters[index])]:
            found[kind] = matching[0]
    if "hour" not in found:
        found.pop("minute", None)
    elif "period" in found and _are_minutes(rows, found["period"]):
        found["minute"] = found.pop("period")
    for index in whole if "period" not in found and "minute" not in found else ():
        timed = index == found.get("hour") or names_time(layout.names[index])
        if timed and _is_hhmm([(parse_count(cells[index]) or (0,))[0] for cells in rows]):
            return {"hhmm": index}
    numeric = [index for index, kind in enumerate(layout.kinds) if kind == "number"]
    if found or any(time_unit_in(layout.names[i]) for i in numeric if i not in date.columns):
        return found
    for index in [index for index in whole if index in numeric[:-1]]:  # the values come last
        counts = [(parse_count(cells[index]) or (-9, False))[0] for cells in rows]
        pairs = list(zip(dates, dates[1:], counts, counts[1:], strict=False))
        restarts = [
            new in (0, 1) for day, next_day, _, new in pairs if day != next_day and new >= 0
        ]
        steps = [new - old for day, next_day, old, new in pairs if day == next_day]
        if restarts and all(restarts) and steps.count(1) > 0.9 * len(steps):
            return {"period": index}
    return {}


def _are_minutes(rows: Sequence[list[str]], index: int) -> bool:
    """Whether an hour's intervals are numbered 0, 15, 30, 45 or the like."""
    counts = {(parse_count(cells[index]) or (0,))[0] for cells in rows}
    return 30 <= max(counts) <= 60 and not any(count % 5 for count in counts)


def _is_hhmm(numbers: list[int]) -> bool:
    """Whether these run through a day as 2330 for half past eleven."""
    return 2300 <= max(numbers) <= 2400 and all(number % 100 < 60 for number in numbers)


def _is_compact_hour(rows: Sequence[list[str]], index: int) -> bool:
    return _mostly(_COMPACT_HOUR.fullmatch, rows, index)


def _is_unix(rows: Sequence[list[str]], index: int) -> bool:
    return _mostly(lambda cell: unix_unit(parse_number(cell, "point") or 0), rows, index)


def _last_resort(layout: Layout, rows: Sequence[list[str]], options: FileOptions) -> Axis:
    numeric = [index for index, kind in enumerate(layout.kinds) if kind == "number"]
    if options.get("file_step_s") is None:
        for index in numeric if len(layout.names) > 1 else ():
            named = re.search("time|date|stamp|epoch|unix", layout.names[index].casefold())
            if (named or (index == 0 and layout.header is None)) and _is_unix(rows, index):
                return Axis([index], "compact" if _is_compact_hour(rows, index) else "number")
    first = numeric[:1] if options.get("time_unit") and len(numeric) > 1 else []
    return _unreadable(layout, rows, options) or Axis(first, "number")
