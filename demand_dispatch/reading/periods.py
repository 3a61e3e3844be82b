"""Wall-clock times from a date and a count of hours or settlement periods within it."""

import re
from collections.abc import Mapping
from functools import lru_cache
from typing import NamedTuple
from zoneinfo import ZoneInfo

import numpy as np

from demand_dispatch.reading.clock_changes import HOUR_S, Flags, Indices, changing_hours
from demand_dispatch.reading.numbers import CellError, Floats, parse_number
from demand_dispatch.reading.stamps import DAY_S

# Such as 7, 7.0, HE07, 02X, 2B or `06 - 07`.
_COUNT = re.compile(
    r"(?:(?:he?|hour|[st]?p|period|q)[\s_]*)?(\d{1,4})(?:[.,]0+)?"
    r"(?:\s*[-–]\s*\d\d?)?\s*(?:[ah]|([bx*]|dst))?",
    re.IGNORECASE | re.ASCII,
)
_PERIODS_A_DAY = (24, 48, 96, 144, 288, 1440)
_PERIODS_AN_HOUR = (2, 4, 6, 12)


class Offsets(NamedTuple):
    """How long after its date's midnight each row's interval begins."""

    seconds: Floats
    step_s: float
    """0 if they are times of day, which never count straight through a clock change."""
    note: str
    closes_at_midnight: bool = True
    """A count from 0 may end with the next midnight; a count from 1 never does."""


@lru_cache(maxsize=4096)
def parse_count(cell: str) -> tuple[int, bool] | None:
    """A cell's hour or period, and whether it is marked as the second pass of a repeated hour."""
    match = _COUNT.fullmatch(" ".join(cell.split()))
    if match:
        return int(match[1]), bool(match[2])
    number = parse_number(cell, "point")  # in another spelling, such as 7.0e+00
    return (
        (int(number), False)
        if number is not None and 0 <= number < 1e4 and number % 1 == 0
        else None
    )


def offsets_in_day(
    counts: Mapping[str, Floats], names: Mapping[str, str], given_step_s: float | None
) -> Offsets:
    """From the columns that count the `hour`, the `minute` and the `period`, by kind."""
    if "hhmm" in counts:
        seconds = counts["hhmm"] // 100 * HOUR_S + counts["hhmm"] % 100 * 60
        note = f"The time is the date with {names['hhmm']!r}, read as hours and minutes."
        return Offsets(seconds, 0, note)
    hours, periods = counts.get("hour"), counts.get("period")
    if hours is not None and "minute" in counts:
        minutes = counts["minute"]
        first = int(hours.min() > 0 and bool(minutes[hours == 24].any()))
        step_s = 60 * float(np.diff(np.unique([*np.unique(minutes), 0, 60])).min())
        note = f"The time is the date with {names['hour']!r} and {names['minute']!r}."
        return Offsets((hours - first) * HOUR_S + minutes * 60, step_s, note)
    if hours is not None and periods is not None and np.ptp(periods) > 0 and periods.max() <= 12:
        periods = periods - min(periods.min(), 1)
        one_hour = not np.ptp(hours) and periods.max() < 11  # which may not be over yet
        if not given_step_s and (one_hour or periods.max() + 1 not in _PERIODS_AN_HOUR):
            raise ValueError(_unknown_length(names["period"], periods.max() + 1, "an hour"))
        step_s = given_step_s or HOUR_S / (periods.max() + 1)
        seconds = (hours - min(hours.min(), 1)) * HOUR_S + periods * step_s
        note = f"The time is the date with {names['hour']!r} and {names['period']!r}"
        return Offsets(seconds, step_s, f"{note}, in steps of {step_s / 60:g} min.", False)
    kind = "hour" if periods is None or (hours is not None and not np.ptp(periods)) else "period"
    count, name = counts[kind], names[kind]
    first = 0 if re.search("beg|start|^hb", name.casefold()) else min(count.min(), 1)
    step_s = _period_s(kind, name, count - first + 1, given_step_s)
    return Offsets(
        (count - first) * step_s,
        step_s,
        f"The time is the date with {name!r}, which counts steps of {step_s / 60:g} min; "
        f"number {first:g} begins at midnight.",
        closes_at_midnight=not first,
    )


def _period_s(kind: str, name: str, count: Floats, given_step_s: float | None) -> float:
    most = float(count.max())
    if kind == "hour" and np.quantile(count, 0.9) <= 25:
        return HOUR_S
    # Every day reaches its last period, give or take an hour, unless the file holds only a part.
    restarts = bool(np.any(np.abs(np.diff(count)) > most / 2))
    fitting = [DAY_S / n for n in _PERIODS_A_DAY if abs(most - n) <= n / 24]
    if given_step_s and not (fitting and restarts):
        return given_step_s
    if (
        re.search("sett|trading|half", name.casefold())
        and most <= 50
        and not (fitting and restarts)
    ):
        return HOUR_S / 2
    if not fitting:
        raise ValueError(_unknown_length(name, most, "a day"))
    return fitting[0]


def _unknown_length(name: str, most: float, within: str) -> str:
    return (
        f"{name!r} counts to {most:g}, which does not show how many periods make {within}; give "
        "their length with `file_step_s`"
    )


def wall_times(
    dates_s: Floats, offsets: Offsets, filled: Flags, zones: list[ZoneInfo]
) -> tuple[Floats, Flags]:
    """Each row's time on the wall clock, and whether it is the second pass of a repeated hour.

    Some operators count straight through a day of 23 or 25 hours, and those counts are put back
    on the wall clock here. Others skip or repeat a number, which is the wall clock already.
    """
    _check_one_length(dates_s, offsets)
    seconds, second_pass = offsets.seconds.copy(), np.zeros(len(dates_s), dtype=bool)
    changes: dict[float, tuple[float, int]] = {}
    for hour_s, gain_s in changing_hours(np.unique(dates_s), zones if offsets.step_s else []):
        changes.setdefault(hour_s // DAY_S * DAY_S, (hour_s % DAY_S, gain_s))
    for date_s, (hour_s, gain_s) in changes.items():
        rows = np.flatnonzero(dates_s == date_s)
        day = seconds[rows]
        end_s = day[filled[rows]].max(initial=0) + offsets.step_s
        if gain_s > 0 and end_s == DAY_S - HOUR_S and hour_s in day[filled[rows]]:
            seconds[rows[day >= hour_s]] += HOUR_S
        elif gain_s < 0 and end_s > DAY_S:
            extra = np.flatnonzero(day >= DAY_S)
            repeated_s = day[extra[0] - 1] // HOUR_S * HOUR_S
            if extra[0] > 0 and extra[-1] < len(day) - 1 and _repeats_in_place(day, extra):
                # The 25th hour, listed where it happened: just after the hour that it repeats.
                seconds[rows[extra]] += repeated_s - DAY_S
                second_pass[rows[extra]] = True
            else:
                seconds[rows[day >= hour_s + HOUR_S]] -= HOUR_S
                second_pass[rows] = (day >= hour_s + HOUR_S) & (day < hour_s + 2 * HOUR_S)
    beyond = seconds > DAY_S if offsets.closes_at_midnight else seconds >= DAY_S
    if (beyond & filled).any():
        raise CellError(
            int(np.argmax(beyond & filled)),
            f"its period of {offsets.step_s / 60:g} min lies beyond the end of the day; if the "
            "clocks went back on that date, name the zone with `timezone`",
        )
    return np.where(beyond, np.nan, dates_s + seconds), second_pass


def _check_one_length(dates_s: Floats, offsets: Offsets) -> None:
    """Refuse days of 24 periods among days of 96, as where a market moved to quarter hours."""
    if not 0 < offsets.step_s < HOUR_S:
        return
    _, firsts, which = np.unique(dates_s, return_index=True, return_inverse=True)
    counts = np.zeros(len(firsts))
    np.maximum.at(counts, which, offsets.seconds / offsets.step_s + 1)
    short = np.isin(counts, _PERIODS_A_DAY) & (counts * offsets.step_s <= DAY_S / 2)
    if (twice := short[:-1] & (counts[:-1] == counts[1:])).any():
        day = int(np.argmax(twice))
        raise CellError(
            int(firsts[day]),
            f"its day has {counts[day]:g} periods and others have {DAY_S / offsets.step_s:g}, so "
            "their length changes; save each part as a file of its own",
        )


def _repeats_in_place(day_s: Floats, extra: Indices) -> bool:
    return bool(np.all(np.diff(np.delete(day_s, extra)) > 0) and day_s[extra[0] - 1] < 4 * HOUR_S)
