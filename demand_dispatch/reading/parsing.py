"""Parse the wanted columns of a table, a chunk of rows at a time."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from itertools import filterfalse

import numpy as np
from numpy.typing import NDArray

from demand_dispatch.reading import limits
from demand_dispatch.reading.clock_changes import Flags
from demand_dispatch.reading.columns import Roles
from demand_dispatch.reading.layout import Layout
from demand_dispatch.reading.names import quote
from demand_dispatch.reading.numbers import CellError, Floats, NumberColumn, is_blank
from demand_dispatch.reading.options import FileOptions
from demand_dispatch.reading.periods import parse_count
from demand_dispatch.reading.sheet import Places, Row, Sheet
from demand_dispatch.reading.stamps import StampColumn
from demand_dispatch.reading.units import unit_in

_SUMMER_ZONES = {"bst", "west", "cest", "eest", "edt", "cdt", "mdt", "pdt", "aedt", "nzdt"}
_SUMMER_MARKS = {"y", "yes", "true", "1", "dst", *_SUMMER_ZONES}


@dataclass(frozen=True)
class Table:
    """The parsed columns of a file."""

    form: str
    layout: Layout
    roles: Roles
    numbers: dict[int, Floats]
    stamps: list[Floats]
    """No reading of the stamps, one, or the day-first and month-first ones."""
    first_offset_s: float | None
    entity: str | None
    places: Places
    notes: list[str]
    marks: Flags | None = None
    """Rows marked as summer time, or as the repeated hour."""
    ending: bool = False
    """The stamps show signs of marking the ends of intervals."""
    cell_units: dict[int, str] = field(default_factory=dict)
    blank_words: dict[int, list[str]] = field(default_factory=dict)
    faults: dict[int, str] = field(default_factory=dict)
    """What is wrong with each row that was left blank, by its position."""


class _CountColumn:
    """Collects hours or periods, and the positions of those marked as repeated."""

    def __init__(self) -> None:
        self.counts: list[int] = []
        self.marked: list[int] = []

    def add(self, cells: Sequence[str]) -> None:
        parsed, first = list(map(parse_count, cells)), len(self.counts)
        if None in parsed:
            index = parsed.index(None)
            raise CellError(first + index, f"{quote(cells[index])} is not an hour or a period")
        for index, (count, marked) in enumerate(filter(None, parsed), start=first):
            self.counts.append(count)
            if marked:
                self.marked.append(index)


class TableParser:
    """Faults are raised at once, unless a stretch is asked for: they may then lie outside it."""

    def __init__(
        self, layout: Layout, roles: Roles, options: FileOptions, sheets: list[Sheet]
    ) -> None:
        self._layout, self._roles, self._sheets = layout, roles, sheets
        axis, decimal = roles.axis, options.get("decimal")
        stamped = bool(axis.columns) and axis.spelling != "number"
        self._stamps = StampColumn(options.get("day_first")) if stamped else None
        numeric = [*([] if stamped else axis.columns), *roles.values, roles.minus]
        self._numbers = {index: NumberColumn(decimal) for index in numeric if index is not None}
        self._counts = {index: _CountColumn() for index in axis.counters.values()}
        self._tolerant = options.get("start") is not None or options.get("hours") is not None
        self._faults: dict[int, str] = {}
        self._last_cells: dict[int, str] = {}
        self._rows: list[NDArray[np.int32]] = []
        self._sheet_numbers: list[NDArray[np.int16]] = []
        self._marks: list[Flags] = []
        self._unit = ""
        self._count = 0

    def add(self, chunk: list[Row], sheet: int) -> None:
        """Parse the next rows, each at least as wide as the table."""
        if not chunk:
            return
        if self._count + len(chunk) > limits.MAX_ROWS:
            raise ValueError(f"more than the limit of {limits.MAX_ROWS:,} rows; split the file")
        numbers, rows = zip(*chunk, strict=True)
        self._rows.append(np.array(numbers, dtype=np.int32))
        self._sheet_numbers.append(np.full(len(chunk), sheet, dtype=np.int16))
        width, axis = len(self._layout.names), self._roles.axis
        for index, cells in enumerate(rows) if max(map(len, rows)) > width else ():
            if "".join(cells[width:]).strip():
                cause = f"more cells than the table's {width} columns"
                if self._sheets[sheet].delimiter == ",":
                    cause += "; if commas are decimal marks, separate with semicolons"
                self._fault(CellError(self._count + index, cause), None)
        if self._stamps is not None:
            self._parse(self._stamps.add, axis.cells(rows), axis.columns[0])
        for index, column in (self._counts | self._numbers).items():
            self._parse(column.add, [cells[index] for cells in rows], index)
        if axis.mark is not None:
            marked = [cells[axis.mark].strip().casefold() in _SUMMER_MARKS for cells in rows]
            self._marks.append(np.array(marked))
        if self._roles.unit is not None:
            self._check_one_unit(rows, self._roles.unit)
        self._count += len(chunk)

    def _check_one_unit(self, rows: Sequence[list[str]], column: int) -> None:
        cells = [cells[column].strip() for cells in rows]
        for unit in filterfalse(is_blank, dict.fromkeys(cells)):
            self._unit = self._unit or unit
            if unit_in("°" + unit) != unit_in("°" + self._unit):
                cause = (
                    f"the unit changes from {quote(self._unit)} to {quote(unit)}; save each apart"
                )
                self._fault(CellError(self._count + cells.index(unit), cause), column, fatal=True)

    def _parse(self, add: Callable[[list[str]], None], cells: list[str], column: int) -> None:
        """A faulty value becomes a blank, and a faulty time that of the row beside it."""
        tried: set[int] = set()
        while True:
            try:
                add(cells)
            except CellError as error:
                index = error.index - self._count
                self._fault(error, column, fatal=index in tried)
                tried.add(index)
                beside = cells[index - 1] if index else self._last_cells.get(column, cells[:2][-1])
                cells[index] = beside if column in self._roles.time else ""
            else:
                self._last_cells[column] = cells[-1]
                return

    def _fault(self, error: CellError, column: int | None, fatal: bool = False) -> None:
        self._faults.setdefault(error.index, self._located(error, column))
        if fatal or not self._tolerant or len(self._faults) > limits.MAX_FAULTS:
            raise ValueError(self._faults[error.index if fatal else min(self._faults)]) from None

    def _located(self, error: CellError, column: int | None) -> str:
        back, index = len(self._rows) - 1, error.index - self._count
        while index < 0:
            back -= 1
            index += len(self._rows[back])
        place = Places(self._rows[back], self._sheet_numbers[back], self._names()).describe(index)
        if column is None:
            return f"{place}: {error}"
        name = self._layout.names[column]
        return f"{place}, {name if name == f'column {column + 1}' else f'column {name!r}'}: {error}"

    def _names(self) -> list[str]:
        return [sheet.name for sheet in self._sheets]

    def finish(self, entity: str | None, notes: list[str]) -> Table:
        if not self._rows:
            raise ValueError("no rows of numbers were found")
        self._rows = [np.concatenate(self._rows)]
        self._sheet_numbers = [np.concatenate(self._sheet_numbers)]
        count, self._count = self._count, 0
        numbers = {
            i: np.array(column.counts, dtype=np.float64) for i, column in self._counts.items()
        }
        cell_units, blank_words = {}, {}
        for index in list(self._numbers):
            column = self._numbers.pop(index)
            layout = self._layout
            large = layout.dotted_dates and unit_in(layout.names[index]) in ("MW", "MWh")
            try:
                numbers[index] = column.finish(layout.decimal, self._sheets[0].delimiter, large)
            except CellError as error:
                raise ValueError(self._located(error, index)) from None
            if column.note:
                notes.append(column.note)
            if index not in self._roles.time:
                numbers[index][list(self._faults)] = np.nan
                cell_units[index] = column.unit or self._unit
                blank_words[index] = sorted(column.blank_words)
        stamps = self._stamps
        marked = [index for column in self._counts.values() for index in column.marked]
        marked += stamps.marked if stamps else []
        marks = np.concatenate(self._marks) if self._marks else None
        if marked:
            marks = np.zeros(count, dtype=bool)
            marks[marked] = True
        return Table(
            form=self._sheets[0].form,
            layout=self._layout,
            roles=self._roles,
            numbers=numbers,
            stamps=stamps.finish() if stamps else [],
            first_offset_s=stamps.first_offset_s if stamps else None,
            entity=entity,
            places=Places(self._rows[0], self._sheet_numbers[0], self._names()),
            notes=notes,
            marks=marks,
            ending=self._roles.axis.ending
            or bool(stamps and (stamps.has_hour_24 or stamps.marked)),
            cell_units=cell_units,
            blank_words=blank_words,
            faults=self._faults,
        )
