"""Tables laid out by day: a column for each date, as PJM's, or for each hour, as MISO's."""

import math
import re
from dataclasses import replace

import numpy as np

from demand_dispatch.reading.clock import Timeline, from_times_of_day
from demand_dispatch.reading.numbers import CellError, Floats
from demand_dispatch.reading.options import FileOptions
from demand_dispatch.reading.ordering import RowOrder
from demand_dispatch.reading.parsing import Table
from demand_dispatch.reading.periods import parse_count
from demand_dispatch.reading.sheet import Places
from demand_dispatch.reading.stamps import DAY_S, StampColumn

_FEWEST_HOURS = 23
_DAY_MIN = 1440
_TIME_OF_DAY = re.compile(
    r"(?:he? ?)?(\d\d?):(\d\d)(?::00)?(?: ?[-–] ?\d\d?:\d\d)? ?(\(?dst\)?|\*)?", re.IGNORECASE
)


def join_days(table: Table, options: FileOptions) -> tuple[Timeline, Floats, Places]:
    """The chosen day, or all days end to end."""
    day = from_times_of_day(table.stamps[0])
    columns = table.roles.values
    readings = _dates_s([table.layout.names[index] for index in columns], options)
    order = np.argsort(readings[0], kind="stable")
    dates_s = readings[0][order] - readings[0].min()
    rows = np.arange(len(day.time_s))[:: -1 if day.newest_first else 1]
    # A column's closing midnight is also the next column's first row.
    counts = [int(np.searchsorted(day.time_s, apart_s)) for apart_s in np.diff(dates_s)]
    days = list(zip(order, dates_s, [*counts, len(rows)], strict=True))
    if any(count < len(rows) - 1 for _, _, count in days):
        raise ValueError("the columns' days overlap; choose one with `column`")
    timeline = replace(
        day,
        time_s=np.concatenate([date_s + day.time_s[:count] for _, date_s, count in days]),
        origins_s=tuple(
            dict.fromkeys(float(dates.min()) + (day.clock_origin_s or 0) for dates in readings)
        ),
        newest_first=False,
        order=RowOrder(),
        notes=[f"Joined {len(days)} columns, one a day; `column` picks one."] * (len(days) > 1),
    )
    values = [table.numbers[columns[index]][rows[:count]] for index, _, count in days]
    places = table.places[np.concatenate([rows[:count] for _, _, count in days])]
    return timeline, np.concatenate(values), places


def hours_as_rows(table: Table) -> Table | None:
    """A table with a row a day and a column an hour or period, as one with a row for each."""
    roles, names = table.roles, table.layout.names
    numbered = _timed_columns(names, roles.values) or {
        i: count for i in roles.values if (count := parse_count(names[i]))
    }
    counts = sorted({count for count, _ in numbered.values()})
    if len(counts) < _FEWEST_HOURS or counts[0] > 1 or counts[-1] - counts[0] >= len(counts):
        return None
    if (
        not table.stamps
        or roles.axis.counters
        or roles.minus is not None
        or table.layout.header is None
    ):
        return None
    if np.any((table.stamps[0] + (table.first_offset_s or 0)) % DAY_S):
        return None
    left_out = [names[i] for i in roles.values if i not in numbered]
    days, width, first = len(table.places.rows), len(numbered), min(numbered)
    rows = np.repeat(np.arange(days), width)
    values = np.column_stack([table.numbers[index] for index in numbered]).ravel()
    count_of, marked = (np.tile(part, days) for part in zip(*numbered.values(), strict=True))
    kept = ~(marked & np.isnan(values))  # a column for the repeated hour is blank on other days
    rows = rows[kept]
    return replace(
        table,
        layout=replace(table.layout, names=[*names, "the column's number"]),
        roles=replace(
            roles, values=[first], axis=replace(roles.axis, counters={"period": len(names)})
        ),
        numbers={first: values[kept], len(names): count_of[kept].astype(np.float64)},
        stamps=[dates_s[rows] for dates_s in table.stamps],
        entity=table.entity or f"{names[first]} to {names[max(numbered)]}",
        places=table.places[rows],
        notes=[
            *table.notes,
            f"Joined {width} columns, one for each period of the day"
            + (f", and left out {', '.join(map(repr, left_out))}." if left_out else "."),
        ],
        marks=marked[kept],
        faults={int(np.searchsorted(rows, index)): text for index, text in table.faults.items()},
    )


def _timed_columns(names: list[str], columns: list[int]) -> dict[int, tuple[int, bool]]:
    """Columns headed with times of day, as the number of each period and its mark."""
    found = {i: match for i in columns if (match := _TIME_OF_DAY.fullmatch(names[i]))}
    minutes = {i: 60 * int(match[1]) + int(match[2]) for i, match in found.items()}
    plain = [i for i in found if not found[i][3]]
    if len(plain) < _FEWEST_HOURS:
        return {}
    if minutes[plain[-1]] == 0:
        minutes[plain[-1]] = _DAY_MIN
    step_min = math.gcd(*minutes.values()) or 1
    if max(minutes.values()) + step_min < _DAY_MIN:
        return {}  # for a part of the day, the count would not tell the length of a period
    return {i: (minutes[i] // step_min, bool(found[i][3])) for i in found}


def _dates_s(names: list[str], options: FileOptions) -> list[Floats]:
    dates = StampColumn(options.get("day_first"))
    try:
        dates.add(names)
    except CellError as error:
        raise ValueError(f"the header: {error}") from None
    readings = dates.finish()
    daily = [dates_s for dates_s in readings if np.all(np.diff(np.sort(dates_s)) == DAY_S)]
    if not daily and len(readings) > 1:
        raise ValueError(
            "the header's dates can be read two ways; say which with `day_first=True` or "
            "`day_first=False`"
        )
    return daily or readings
