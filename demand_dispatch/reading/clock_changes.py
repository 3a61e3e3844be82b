"""Find where stamps on a wall clock skip or repeat an hour, whatever the order of their rows."""

from datetime import timedelta
from typing import Literal
from zoneinfo import ZoneInfo

import numpy as np
from numpy.typing import NDArray

from demand_dispatch.reading.numbers import Floats
from demand_dispatch.reading.stamps import DAY_S, EPOCH

Flags = NDArray[np.bool_]
Indices = NDArray[np.intp]

HOUR_S = 3600
_SIDES: tuple[Literal["left"], Literal["right"]] = ("left", "right")
# One zone for each widespread rule of when the clocks change.
_USUAL_ZONES = (
    "America/New_York",
    "Europe/London",
    "Europe/Berlin",
    "Europe/Helsinki",
    "Australia/Sydney",
    "Pacific/Auckland",
)


def zones_named(name: str | None) -> list[ZoneInfo]:
    """The zone of `timezone`, or without it the usual ones."""
    try:
        return [ZoneInfo(zone) for zone in ([name] if name else _USUAL_ZONES)]
    except (KeyError, ValueError, OSError):
        raise ValueError(f"`timezone` {name!r} is not known; try UTC or Europe/Paris") from None


def changing_hours(dates_s: Floats, zones: list[ZoneInfo]) -> list[tuple[float, int]]:
    """The hours of these dates that a zone skips or repeats, and the seconds its clock gains."""

    def gain_s(zone: ZoneInfo, first_s: float, last_s: float) -> float:
        before = zone.utcoffset(EPOCH + timedelta(seconds=first_s))
        after = zone.utcoffset((EPOCH + timedelta(seconds=last_s)).replace(fold=1))
        return ((after or timedelta()) - (before or timedelta())).total_seconds()

    found = {
        (hour_s, HOUR_S if gain_s(zone, hour_s, hour_s) > 0 else -HOUR_S)
        for date_s in dates_s.tolist()
        for zone in zones
        if gain_s(zone, date_s, date_s + DAY_S - 1)
        for hour_s in (date_s + hour * HOUR_S for hour in range(24))
        if gain_s(zone, hour_s, hour_s)
    }
    return sorted(found)


def steady_times(
    wall_s: Floats,
    step_s: float,
    zones: list[ZoneInfo],
    filled: Flags,
    marks: Flags | None,
    ending: bool,
) -> tuple[Floats, list[tuple[float, int]]]:
    """Times that run straight through, NaN for blank rows of a skipped hour; and the changes.

    A change is the steady time of the first row after it, and the seconds that the clock gained.
    A stamp that ends its interval may belong to the hour before, so `ending` tries that too.
    """
    if not zones or step_s > HOUR_S:
        return wall_s, []
    days = wall_s // DAY_S
    days = np.unique(days[np.flatnonzero(np.diff(days, prepend=np.nan) != 0)])
    days = days[~np.isnan(days)]
    hours = changing_hours(np.union1d(days, days + 1) * DAY_S, zones)
    if not hours:
        return wall_s, []
    order = np.argsort(wall_s, kind="stable")
    sorted_s = wall_s[order]
    steady_s, changes, last_s = wall_s.copy(), [], -np.inf
    for hour_s, gain_s in hours:
        for start_s in (hour_s, hour_s + step_s) if ending else (hour_s,):
            if start_s - last_s < DAY_S:
                break
            first, end = np.searchsorted(sorted_s, [start_s, start_s + HOUR_S])
            inside, after = np.sort(order[first:end]), order[end:]
            if gain_s > 0:
                if not (first and after.size) or filled[inside].any():
                    continue
                beside = order[[first - 1, end]]
                if not HOUR_S < np.ptp(wall_s[beside]) <= 2 * HOUR_S:
                    continue
                if inside.size and not filled[beside].all():
                    continue  # an outage that happens to cover the hour
                steady_s[inside] = np.nan
            elif _cuts_marked_rows(sorted_s, order, marks, (first - 1, end)):
                continue
            else:
                second = _second_pass(
                    wall_s, inside, order[max(first - 2, 0) : first], step_s, marks
                )
                if not second.size:
                    continue
                if start_s != hour_s and wall_s[second].min() == hour_s + HOUR_S > start_s:
                    continue  # the file ends as the next hour begins again
                after = np.concatenate([second, after])
            steady_s[after] -= gain_s
            changes.append((float(np.nanmin(steady_s[after])), gain_s))
            last_s = start_s
    return steady_s, changes


def _cuts_marked_rows(
    sorted_s: Floats, order: Indices, marks: Flags | None, edges: tuple[int, int]
) -> bool:
    """Whether a stamp just outside an hour comes both marked and not, so another hour is meant."""
    for edge in edges:
        if 0 <= edge < len(order) and marks is not None:
            first, end = (np.searchsorted(sorted_s, sorted_s[edge], side) for side in _SIDES)
            if len(set(marks[order[first:end]].tolist())) > 1:
                return True
    return False


def _second_pass(
    wall_s: Floats, inside: Indices, before: Indices, step_s: float, marks: Flags | None
) -> Indices:
    """Of the rows `inside` an hour that a zone has twice, those of its second time."""
    if marks is not None and inside.size:
        # Some mark the repeated hour and some the whole summer, so it is the change that counts.
        changed = marks[inside] != marks[before[-1] if before.size else inside[0]]
        if changed.any() and not changed.all():
            return inside[changed]
    steps_s, adjacent = np.diff(wall_s[inside]), np.diff(inside) == 1
    jumps = np.flatnonzero(adjacent & (steps_s < 0) & (-steps_s > HOUR_S / 2 - step_s))
    every_row_twice = before.size == 2 and wall_s[before[0]] == wall_s[before[1]]
    if step_s == HOUR_S and not every_row_twice:
        jumps = np.flatnonzero(adjacent & (steps_s <= 0))
    # Downloads that overlap hold the hour more than once, each in a block of adjacent rows.
    blocks = np.concatenate([[0], np.cumsum(~adjacent)])[: len(inside)]
    second = np.zeros(len(inside), dtype=bool)
    for block, at in zip(*np.unique(blocks[jumps], return_index=True), strict=True):
        second[jumps[at] + 1 :] |= blocks[jumps[at] + 1 :] == block
    in_pairs = len(inside) * step_s == 2 * HOUR_S and not steps_s[::2].any()
    if not second.any() and in_pairs and adjacent.all() and not every_row_twice:
        return inside[1::2]  # sorted by stamp, which shuffles the two passes together
    return inside[second]
