"""Find the one table that a file's sheets hold, and the rows of the series wanted from it."""

import re
from collections.abc import Collection, Iterator, Sequence
from dataclasses import replace
from itertools import chain, islice
from operator import itemgetter

from demand_dispatch.reading import entities
from demand_dispatch.reading.axis import Axis, find_axis
from demand_dispatch.reading.columns import (
    assign_roles,
    declared_entities,
    entity_columns,
    sampled_rows,
)
from demand_dispatch.reading.layout import SAMPLE_ROWS, Layout, find_layout
from demand_dispatch.reading.names import fold, listing, quote, tidy
from demand_dispatch.reading.options import FileOptions
from demand_dispatch.reading.parsing import Table, TableParser
from demand_dispatch.reading.sheet import Places, Row, Sheet, describe_place
from demand_dispatch.reading.stamps import stamp_kind
from demand_dispatch.reading.units import unit_in

__all__ = ["Places", "Table", "TableReader", "read_table"]

_CHUNK_CELLS = 3_000  # with 20,000, a row of a long file cost a third more than one of a short
_BLOCK_ROWS = 500
_MOST_FOOTER_ROWS = 10
_DOTTED_DATE = re.compile(r"\d\d?\.\d\d?\.\d{4}")
_HALF_DAY = re.compile(r":\d\d [AP]M$")


def read_table(sheets: Sequence[Sheet], options: FileOptions) -> Table:
    """Parse the one sheet that holds data, or join sheets that continue each other."""
    return TableReader(sheets, options).read()


class TableReader:
    """Reads a table, and again if it turns out to hold several series."""

    def __init__(self, sheets: Sequence[Sheet], options: FileOptions) -> None:
        self._options = options
        self._notes: list[str] = []
        self._found = self._find(sheets)
        first, self._layout = self._found[0]
        self._sample = list(islice(first.rows(), SAMPLE_ROWS))
        rows = sampled_rows(self._layout, self._sample)
        self._axis = find_axis(self._layout, rows, options)
        self._layout = _with_clues(self._layout, first, rows)
        if len(self._found) > 1 and (not self._axis.columns or self._axis.spelling == "clock"):
            raise ValueError(_choose_sheet(sheets))
        self._candidates = entities.candidate_columns(self._layout, self._axis)
        if declared_entities(self._layout):
            self._candidates = []
        self._entities = entity_columns(self._layout, rows, self._axis)
        self._dates_stand_apart = _dates_stand_apart(self._layout, rows, self._axis)
        wanted = options.get("entity")
        if wanted is not None and self._entities and not wanted.isdecimal():
            # Several columns may each tell the series apart, such as a zone's code and its name.
            named = [*self._entities, *self._candidates]
            found = (entities.by_name(enumerate(rows), [index], wanted) for index in named)
            if (column := next(filter(None, found), None)) and column[0] not in self._entities:
                self._entities = column
        if wanted is not None or len(set(self._axis.keys(rows))) <= 0.6 * len(rows):
            self.find_more_series(())
        if wanted is not None and not self._entities:
            self._entities = entities.by_name(self._all_rows(), self._candidates, wanted)

    def _find(self, sheets: Sequence[Sheet]) -> list[tuple[Sheet, Layout]]:
        found = []
        for sheet in sheets:
            sample = list(islice(sheet.rows(), SAMPLE_ROWS))
            if layout := find_layout(sample):
                found.append((sheet, layout))
            elif len(sheets) == 1:
                raise ValueError("no rows of numbers were found" if sample else "the file is empty")
        if not found:
            raise ValueError("no sheet holds rows of numbers")
        if _differ(found):
            wanted = fold(str(self._options.get("column") or ""))
            having = [pair for pair in found if wanted in (pair[1].header or ())] or [
                pair for pair in found if any(wanted in name for name in pair[1].header or ())
            ]
            if not wanted or wanted.isdecimal() or not having or _differ(having):
                taken = self._options.get("sheet") is not None
                how = "the name of a `column` that only it has" if taken else "`sheet`"
                raise ValueError(_choose_sheet(sheets, how))
            found = having
            self._notes.append(f"Read {found[0][0].choice!r}, the only table with that column.")
        if len(found) > 1:
            self._notes.append(f"Joined {len(found)} sheets in order; `sheet` picks one.")
        return found

    def find_more_series(self, breaks: Collection[int]) -> bool:
        """Search the file for columns that name series. The time starts again at rows `breaks`."""
        known = self._entities
        found = entities.by_shared_times(self._all_rows(), self._axis, self._candidates, known)
        if not found and breaks:
            found = entities.by_breaks(self._all_rows(), self._candidates, breaks)
        self._entities = found
        return found != known

    def read(self) -> Table:
        layout, options, notes = self._layout, self._options, list(self._notes)
        roles = assign_roles(layout, self._sample, options, self._entities)
        key: list[str] = []
        name = None
        if roles.entities:  # takes a pass of its own, since others' states need not be numbers
            flag = "`column`" if roles.wanted_entity != options.get("entity") else "`entity`"
            key, name = entities.choose_entity(
                self._all_rows(), layout, roles.entities, roles.wanted_entity, flag
            )
        parser = TableParser(layout, roles, options, [sheet for sheet, _ in self._found])
        for number, (sheet, own) in enumerate(self._found):
            rows = self._rows(sheet, own)
            if key:
                rows = (row for row in rows if [row[1][i].strip() for i in roles.entities] == key)
            for chunk in _chunks(rows, layout, sheet.name, notes):
                parser.add(chunk, number)
        return parser.finish(name, notes)

    def _all_rows(self) -> Iterator[Row]:
        return chain.from_iterable(self._rows(sheet, own) for sheet, own in self._found)

    def _rows(self, sheet: Sheet, own: Layout) -> Iterator[Row]:
        """Rows of data, with short ones padded, and less the header where files were joined."""
        rows = islice(sheet.rows(), own.first_data, None)
        blocks = iter(lambda: list(islice(rows, _BLOCK_ROWS)), [])
        regular = chain.from_iterable(map(self._regular, blocks))
        return _dated(regular, self._axis) if self._dates_stand_apart else regular

    def _regular(self, block: list[Row]) -> list[Row]:
        width, header = len(self._layout.names), self._layout.header or []
        rows = list(map(itemgetter(1), block))
        if min(map(len, rows)) < width:
            for cells in rows:
                cells += [""] * (width - len(cells))
        at, name = next(((i, name) for i, name in enumerate(header) if name), (0, ""))
        if not name or name.split()[0] not in "\0".join(map(itemgetter(at), rows)).casefold():
            return block
        return [row for row in block if not _is_header(row[1], header)]


def _with_clues(layout: Layout, sheet: Sheet, rows: list[list[str]]) -> Layout:
    """The layout with the unit that JSON gives, and what its times say of the decimal mark."""
    american = sheet.delimiter in (",", ";") and any(map(_HALF_DAY.search, chain(*rows[:1])))
    return replace(
        layout,
        unit=layout.unit or unit_in(sheet.unit),
        decimal=layout.decimal or ("point" if american else None),
        dotted_dates=any(map(_DOTTED_DATE.match, chain(*rows[:1]))),
    )


def _dates_stand_apart(layout: Layout, rows: list[list[str]], axis: Axis) -> bool:
    """Whether a date heads its day's rows, or is written in the first of them alone."""
    if len(axis.every_column) < 2 or layout.kinds[axis.columns[0]] != "date":
        return False
    dates = [cells[axis.columns[0]].strip() for cells in rows]
    headings = (
        date and date == "".join(row).strip() for date, row in zip(dates, rows, strict=True)
    )
    return dates.count("") > len(rows) / 2 or any(headings)


def _dated(rows: Iterator[Row], axis: Axis) -> Iterator[Row]:
    """Each row with its date, less the rows that hold nothing else."""
    (at, within, *_), date = axis.every_column, ""
    for number, cells in rows:
        if cells[at].strip():
            date = cells[at]
            if "".join(cells).strip() == date.strip() and stamp_kind(date):
                continue
        elif cells[within].strip()[:1].isdigit():
            cells[at] = date
        yield number, cells


def _is_header(cells: list[str], header: list[str]) -> bool:
    return all(fold(cell) == name for cell, name in zip(cells, header, strict=False) if name)


def _differ(found: list[tuple[Sheet, Layout]]) -> bool:
    return any(layout.header != found[0][1].header for _, layout in found)


def _choose_sheet(sheets: Sequence[Sheet], how: str = "`sheet`") -> str:
    names = list(dict.fromkeys(sheet.choice for sheet in sheets))
    return f"holds {len(names)} different tables; choose one with {how}:" + listing(
        names, range(len(names))
    )


def _chunks(
    rows: Iterator[Row], layout: Layout, sheet_name: str, notes: list[str]
) -> Iterator[list[Row]]:
    """Chunks of rows, less the footer."""
    size = max(_CHUNK_CELLS // len(layout.names), 500)
    chunk = list(islice(rows, size))
    while more := list(islice(rows, size)):
        chunk += more
        yield chunk[:-_MOST_FOOTER_ROWS]
        chunk = chunk[-_MOST_FOOTER_ROWS:]
    for _ in range(_MOST_FOOTER_ROWS):
        if not chunk or not layout.is_footer(chunk[-1][1]):
            break
        number, cells = chunk.pop()
        text = quote(tidy(" ".join(cells)))
        notes.append(f"Left out the footer at {describe_place(sheet_name, number)}: {text}.")
    yield chunk
