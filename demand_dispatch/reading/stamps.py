"""Cells to times, under both day-first and month-first dates.

Date libraries guess the order cell by cell, and never say that they did. Here cells are grouped
by shape (every digit replaced by 0), a pattern finds the fields once a shape, and numpy reads
the digits of all its cells at once.
"""

import re
from collections import defaultdict
from collections.abc import Sequence
from datetime import datetime, timedelta
from functools import lru_cache
from typing import Literal

import numpy as np
from numpy.typing import NDArray

from demand_dispatch.reading.names import quote
from demand_dispatch.reading.numbers import CellError, Floats

DAY_S = 86_400
EPOCH = datetime(1970, 1, 1)

_LONGEST_STAMP = 80
_DIGITS_TO_ZERO = str.maketrans("123456789", "000000000")
_MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")
_ZONE_HOURS = {"z": 0, "utc": 0, "gmt": 0, "bst": 1, "cet": 1, "cest": 2, "eet": 2, "eest": 3} | {
    "est": -5,
    "edt": -4,
    "cst": -6,
    "cdt": -5,
    "mst": -7,
    "mdt": -6,
    "pst": -8,
    "pdt": -7,
    "wet": 0,
    "west": 1,
    "awst": 8,
    "aest": 10,
    "aedt": 11,
    "nzst": 12,
    "nzdt": 13,
}
_ZONE = (
    rf" ?(?P<zone>{'|'.join(_ZONE_HOURS)})?"
    r"(?: ?(?P<sign>[+-])(?P<zone_hour>00?)(?::?(?P<zone_minute>00))?)?"
)
_SECONDS = r"(?P<second>00)(?:[.,](?P<fraction>0{1,9}))?"
_CLOCK = (  # in Germany the repeated hour is 2A, then 2B
    r"(?P<hour>00?)(?:a|(?P<again>b))?[:.]"
    rf"(?P<minute>00)(?:[:.]{_SECONDS})?(?: ?(?P<half>[ap])\.?m\.?)?{_ZONE}"
)
_WEEKDAY = r"(?:(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*,? )?"
_NAME = rf"(?P<name>{'|'.join(_MONTHS)})[a-z]*\.?"
_DAY = r"(?P<day>00?)(?:st|nd|rd|th|\.)?"
_YEAR = r"(?P<year>0000|00)"
_DATES = (
    r"(?P<year>0000)[-/.年] ?(?P<month>00?)[-/.月] ?(?P<day>00?)[日.]?",
    rf"(?P<day>00?)\. ?(?P<month>00?)\. ?{_YEAR}",  # nobody puts the month first with points
    rf"(?P<first>00?)[-/](?P<other>00?)[-/]{_YEAR}",
    rf"{_DAY}[-/ ]?{_NAME},?[-/ ]?{_YEAR}",
    rf"{_NAME}[- ]{_DAY},?[- ]{_YEAR}",
)
# A remark in brackets, a mark for the repeated hour, and the end of an interval may follow.
_REMARK = r"(?: ?\([a-z/]{1,9}\))?"
_TAIL = (
    rf"{_REMARK}(?: ?(?P<mark>dst|\*))?"
    rf"(?:(?: ?[-–/] ?| to )[-0/.T ]*0:00(?:[:.0]*)(?: ?[ap]m)?(?:z|[+-]00:?00)?{_REMARK})?"
)
_TIGHT_INTERVAL = re.compile(r"(\d:\d\d(?::\d\d)?) ?-(\d\d?:\d\d)\s*$")
_PATTERNS = [
    re.compile(pattern, re.IGNORECASE)
    for pattern in (
        *(rf"{_WEEKDAY}{date}(?:(?:[T_:]|,? +(?:at )?){_CLOCK}{_TAIL})?" for date in _DATES),
        *(rf"{date}(?:T| | HE ?)(?P<hour>00){_ZONE}(?P<mark>\*)?" for date in _DATES[:3]),
        *(rf"{date},? (?P<hour>00?) ?(?P<half>[ap])\.?m\.?{_ZONE}" for date in _DATES),
        rf"(?P<year>0000)(?P<month>00)(?P<day>00)[T_ ]?(?P<hour>00):?(?P<minute>00)"
        rf"(?::?{_SECONDS})?{_ZONE}",
        _CLOCK.replace("[:.]", ":") + _TAIL,
    )
]


@lru_cache(maxsize=4096)
def _match(shape: str) -> re.Match[str] | None:
    if len(shape) > _LONGEST_STAMP:
        return None
    spaced = re.sub(r"\s", " ", shape)
    first, end = len(spaced) - len(spaced.lstrip()), len(spaced.rstrip())
    return next(
        filter(None, (pattern.fullmatch(spaced, first, end) for pattern in _PATTERNS)), None
    )


def stamp_kind(cell: str) -> Literal["stamp", "date", "clock"] | None:
    """Whether a cell is spelt as a date and time, a date alone, or a time of day."""
    match = _match(cell.translate(_DIGITS_TO_ZERO))
    if match is None:
        return None
    if "year" not in match.groupdict():
        return "clock"
    if cell.strip()[:12].isdigit() and not re.match(r"\s*(19|20)\d\d[01]\d[0-3]\d[0-2]", cell):
        return None  # just a long number
    return "stamp" if match["hour"] else "date"


def format_stamp(epoch_s: float) -> str:
    """Seconds since 1970 as `2015-07-01 00:00:00`."""
    return (EPOCH + timedelta(seconds=round(epoch_s))).isoformat(" ")


class StampColumn:
    """Collects stamps chunk by chunk, keeping each date order until a cell rules it out."""

    def __init__(self, day_first: bool | None) -> None:
        self._readings: dict[bool, list[Floats]] = {
            order: [] for order in (True, False) if day_first in (None, order)
        }
        self._count = 0
        self._dated: bool | None = None
        self._order_matters = False
        self.first_offset_s: float | None = None
        """The first stamp's offset from UTC, or None if stamps are on an unnamed wall clock."""
        self.marked: list[int] = []
        """The positions of stamps that are marked as the repeated hour."""
        self.has_hour_24 = False
        self._intervals: bool | None = None

    def add(self, cells: Sequence[str]) -> None:
        """Parse the next cells; raises CellError when no date order fits them."""
        parsed = {order: np.full(len(cells), np.nan) for order in self._readings}
        marked: list[int] = []
        if self._intervals is None:
            self._intervals = _are_intervals(cells)
        if self._intervals:
            cells = [_TIGHT_INTERVAL.sub(r"\1", cell) for cell in cells]
        for shape, indices in _group_by_shape(cells).items():
            match = _match(shape)
            if match is None:
                continue
            whole = len(indices) == len(cells)
            fields = _Fields(match, cells if whole else [cells[index] for index in indices])
            offset_s = fields.offset_s()
            if self._dated is None:
                self._dated = "year" in fields
                self.first_offset_s = None if offset_s is None else float(offset_s[0])
            if self._dated != ("year" in fields):
                continue
            if (offset_s is None) != (self.first_offset_s is None):
                cause = "and the first row do not both give an offset from UTC"
                raise CellError(self._count + indices[0], f"{quote(cells[indices[0]])} {cause}")
            self._order_matters |= "first" in fields
            clock_s = fields.clock_s()
            self.has_hour_24 |= bool(np.any(clock_s == DAY_S))
            clock_s -= 0 if offset_s is None else offset_s
            marked += indices if "mark" in fields or "again" in fields else ()
            days = None
            for order, times in parsed.items():
                days = fields.days(order) if days is None or "first" in fields else days
                times[slice(None) if whole else indices] = days * DAY_S + clock_s
        valid = {order: times for order, times in parsed.items() if not np.isnan(times).any()}
        if not valid:
            index = max(int(np.argmax(np.isnan(times))) for times in parsed.values())
            cause = f"{quote(cells[index])} is not a date and time"
            if stamp_kind(cells[index]) is None:
                cause += " in a known spelling, such as 2024-03-01 06:00:00"
            elif self._order_matters:
                cause += " in the day and month order of the other rows or of the flag"
            raise CellError(self._count + index, cause)
        self._readings = {order: self._readings[order] for order in valid}
        for order, times in valid.items():
            self._readings[order].append(
                times if self._order_matters else next(iter(valid.values()))
            )
        self.marked += [self._count + index for index in marked]
        self._count += len(cells)

    def finish(self) -> list[Floats]:
        """Seconds since 1970 (or midnight): one reading, or the day-first and month-first ones."""
        readings = list(self._readings.values())[: 2 if self._order_matters else 1]
        return [np.concatenate(chunks or [np.empty(0)]) for chunks in readings]


def _are_intervals(cells: Sequence[str]) -> bool:
    """Whether `01:00-02:00` is an interval. As an offset from UTC, its end would hardly change."""
    ends = {match[2] for match in map(_TIGHT_INTERVAL.search, cells[:500]) if match}
    if len(ends) == 2 and len(set(cells)) == 2:  # two rows, of which one ends as the other begins
        return any(f"{end}-" in cell for end in ends for cell in cells)
    return len(ends) > 2


def _group_by_shape(cells: Sequence[str]) -> dict[str, list[int]]:
    first = cells[0].translate(_DIGITS_TO_ZERO)
    if "\0".join(cells).translate(_DIGITS_TO_ZERO) == "\0".join([first] * len(cells)):
        return {first: list(range(len(cells)))}  # the usual case, and many times quicker
    groups = defaultdict(list)
    for index, cell in enumerate(cells):
        groups[cell.translate(_DIGITS_TO_ZERO)].append(index)
    return groups


class _Fields:
    """The fields of cells that share one shape. Impossible values come out as NaN."""

    def __init__(self, match: re.Match[str], cells: Sequence[str]) -> None:
        self._match = match
        self._text = {name: text.lower() for name, text in match.groupdict().items() if text}
        text = "".join(cells).encode("utf-32-le", "replace")
        self._codes = np.frombuffer(text, "<u4").reshape(len(cells), -1)

    def __contains__(self, name: str) -> bool:
        return name in self._text

    def _number(self, name: str) -> NDArray[np.int64]:
        value = np.zeros(len(self._codes), dtype=np.int64)
        for position in range(*self._match.span(name)) if name in self else ():
            value = value * 10 + self._codes[:, position] - ord("0")
        return value

    def days(self, day_first: bool) -> Floats:
        if "year" not in self:
            return np.zeros(len(self._codes))
        year, month, day = map(self._number, ("year", "month", "day"))
        if len(self._text["year"]) == 2:
            year += np.where(year < 70, 2000, 1900)
        if "name" in self:
            month += 1 + _MONTHS.index(self._text["name"])
        if "first" in self:
            day, month = map(self._number, ("first", "other") if day_first else ("other", "first"))
        months = ((year - 1970) * 12 + month - 1).astype("datetime64[M]")
        dates = months.astype("datetime64[D]") + (day - 1)
        valid = (month >= 1) & (month <= 12) & (dates.astype("datetime64[M]") == months)
        return np.where(valid & (year > 1800) & (year < 3000), dates.astype(np.int64), np.nan)

    def clock_s(self) -> Floats:
        hour, minute, second = map(self._number, ("hour", "minute", "second"))
        valid = (minute < 60) & (second <= 60)
        if "half" in self:
            valid &= hour <= 12
            hour = hour % 12 + (12 if self._text["half"] == "p" else 0)
        fraction = self._number("fraction") / 10.0 ** len(self._text.get("fraction", ""))
        clock_s = hour * 3600 + minute * 60 + second + fraction
        return np.where(valid & (clock_s <= DAY_S), clock_s, np.nan)

    def offset_s(self) -> NDArray[np.int64] | None:
        if "zone" not in self and "sign" not in self:
            return None
        written_s = self._number("zone_hour") * 3600 + self._number("zone_minute") * 60
        named_s = _ZONE_HOURS[self._text.get("zone", "z")] * 3600
        return named_s + (-written_s if self._text.get("sign") == "-" else written_s)
