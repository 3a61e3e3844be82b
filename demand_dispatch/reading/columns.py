"""Decide which columns give the time, the values and the entity."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, field
from itertools import pairwise

from demand_dispatch.reading.axis import Axis, find_axis
from demand_dispatch.reading.layout import TIME_KINDS, Layout
from demand_dispatch.reading.names import fold, pick
from demand_dispatch.reading.numbers import split_unit
from demand_dispatch.reading.options import FileOptions
from demand_dispatch.reading.sheet import Row
from demand_dispatch.reading.stamps import stamp_kind
from demand_dispatch.reading.units import UNIT_KEY, unit_in

_INFLUX_OWN = ("result", "table", "_start", "_stop", "_time", "_value")
_NO_VALUE = re.compile(
    "(settlement|trading)[ _]?period|hour[ _]?(number|ending)|pt[eu]|dataset[ _]?id|_id"
)
_SERIES_NAME = re.compile(
    r"(device|sensor|meter|plug|channel|appliance|topic|field|measurement|metric|series|variable"
    r"|parameter|tag|name|location|room|node|station|site)([ _]?(id|name))?"
)


@dataclass(frozen=True)
class Roles:
    """Columns by their position from 0."""

    time: list[int]
    """Every column of the axis."""
    values: list[int]
    """The chosen column, or every candidate if nothing chose one."""
    minus: int | None
    entity: int | None
    """In a table of several series, the first column that says whose row it is."""
    wanted_entity: str | None
    one_column_a_day: bool
    axis: Axis = field(default_factory=lambda: Axis([]))
    entities: list[int] = field(default_factory=list)
    """All such columns, where it takes several to name a series."""
    unit: int | None = None
    """The column that names the values' unit."""


def sampled_rows(layout: Layout, sample: Sequence[Row]) -> list[list[str]]:
    """The rows of data in the sample, all as wide as the table."""
    width = len(layout.names)
    return [cells + [""] * (width - len(cells)) for _, cells in sample[layout.first_data :]]


def assign_roles(
    layout: Layout,
    sample: Sequence[Row],
    options: FileOptions,
    entities: Sequence[int] | None = None,
) -> Roles:
    """Give the columns their roles, from the options first and the layout second."""
    rows = sampled_rows(layout, sample)
    axis = find_axis(layout, rows, options)
    time, header = axis.every_column, layout.header or []
    entities = list(entity_columns(layout, rows, axis) if entities is None else entities)
    column, wanted_entity = options.get("column"), options.get("entity")
    if wanted_entity is not None and not entities:
        raise ValueError(f"`entity` {wanted_entity!r} was given, but no column names that entity")
    others = [index for index in range(len(layout.names)) if index not in (*time, *entities)]
    # A named column that is blank at first may fill later.
    values = [
        i for i in others if layout.kinds[i] == "number" or (layout.kinds[i] == "blank" and header)
    ]
    values = [i for i in values if layout.kinds[i] == "number" or header[i]]
    values = [index for index in values if not _in_foreign_unit(rows, index)] or values
    # Beside a stamp that gives the time, a period or an identifier is no value.
    values = [i for i in values if not _NO_VALUE.fullmatch(fold(layout.names[i]))] or values
    if entities and "state" in header:
        values = [header.index("state")]
    if "_value" in header:
        values = [header.index("_value")]
    if entities and column is not None and wanted_entity is None:
        text = fold(str(column))
        if not text.isdecimal() and not any(text in fold(name) for name in layout.names):
            column, wanted_entity = None, str(column)
    if column is not None:
        values = [_value_column(layout, column, "`column`", time)]
    minus = options.get("minus")
    minus_index = None if minus is None else _value_column(layout, minus, "`minus`", time)
    if column is not None and values == [minus_index]:
        raise ValueError("`column` and `minus` name the same column")
    values = [index for index in values if index != minus_index]
    others = [index for index in others if layout.kinds[index] not in TIME_KINDS]
    values = values or [index for index in others if index != minus_index][-1:]
    if not values:
        raise ValueError("no column of values beside the time")
    by_day = axis.spelling == "clock" and all(
        stamp_kind(layout.names[index]) in ("date", "stamp") for index in values
    )
    named = (index for index in others if UNIT_KEY.fullmatch(fold(layout.names[index])))
    entity, unit = next(iter(entities), None), next(named, None)
    return Roles(time, values, minus_index, entity, wanted_entity, by_day, axis, entities, unit)


def _in_foreign_unit(rows: list[list[str]], index: int) -> bool:
    """Whether a column's cells are all in volts, per cent or the like, which no command wants."""
    found = {split_unit(cells[index])[1] for cells in rows[:20]}
    return all(unit and not unit_in("°" + unit) for unit in found)


def _value_column(layout: Layout, wanted: str | int, flag: str, time: list[int]) -> int:
    key = fold(str(wanted))
    matches = [i for i, name in enumerate(layout.names) if key in fold(name) and i not in time]
    exact = key.isdecimal() or key in map(fold, layout.names)
    index = matches[0] if len(matches) == 1 and not exact else pick(layout.names, wanted, flag)
    if index in time:
        raise ValueError(f"{flag} {wanted!r} is the time; columns count from 1, the time included")
    return index


def declared_entities(layout: Layout) -> list[int]:
    """The columns that name a series in the exports of InfluxDB and of Home Assistant."""
    header = layout.header or []
    if {"_time", "_value"} <= set(header):
        tags = [i for i, name in enumerate(header) if name and name not in _INFLUX_OWN]
        return [index for index in tags if layout.kinds[index] != "blank"]
    return [header.index("entity_id")] if "entity_id" in header else []


def entity_columns(layout: Layout, rows: list[list[str]], axis: Axis) -> list[int]:
    """The columns that name a series, as far as the first rows show."""
    if declared := declared_entities(layout):
        return declared
    stamps = axis.keys(rows)
    if not axis.columns:
        return []
    if len(set(stamps)) > 0.6 * len(rows):
        return [i for i in range(len(layout.names)) if _takes_turns(layout, rows, i)][:1]
    # Stamps that repeat once for each value of a text column: several series, interleaved.
    for index, kind in enumerate(layout.kinds):
        keyed = {(stamp, cells[index]) for stamp, cells in zip(stamps, rows, strict=True)}
        if kind == "text" and len(keyed) == len(rows) and index not in axis.every_column:
            return [index]
    return []


def _takes_turns(layout: Layout, rows: list[list[str]], index: int) -> bool:
    """Whether a column names a few sensors that share a log, each at times of its own."""
    if not _SERIES_NAME.fullmatch(fold(layout.names[index])):
        return False
    if layout.kinds[index] != "text" and not fold(layout.names[index]).endswith("id"):
        return False  # a column of numbers called `sensor` holds its readings
    names = [cells[index] for cells in rows]
    turns = sum(name != following for name, following in pairwise(names))
    return turns >= 2 * len(set(names))
