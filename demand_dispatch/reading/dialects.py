"""Text files that hold several tables: AEMO's, InfluxDB's, and tables one below another."""

import re
from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from itertools import islice

from demand_dispatch.reading.names import tidy
from demand_dispatch.reading.numbers import is_number
from demand_dispatch.reading.sheet import Row, Sheet
from demand_dispatch.reading.stamps import stamp_kind
from demand_dispatch.reading.units import names_time

_MOST_TABLES = 50  # each costs a pass over the file
_LONGEST_FIRST_TABLE = 500_000  # so that an error in a long file is not kept waiting
_INFLUX_ANNOTATIONS = ("#group", "#datatype", "#default")


def tables_of_dialect(sheet: Sheet) -> list[Sheet]:
    """The tables of a file whose rows say what they are; any other file as it is."""
    top = [cells for _, cells in islice(sheet.rows(), 10)]
    marks = "".join(cells[0] if len(cells[0]) == 1 else "?" for cells in top)
    if re.fullmatch(r"C*I[CID]*", marks) and "D" in marks:
        keys = dict.fromkeys(tuple(cells[1:4]) for _, cells in sheet.rows() if cells[0] == "I")
        if len(keys) > _MOST_TABLES:
            raise ValueError(f"holds more than the limit of {_MOST_TABLES} tables")
        names = [tidy(" ".join(key[:2])) if len(keys) > 1 else "" for key in keys]
        return [
            replace(sheet, rows=partial(_aemo_rows, sheet, list(key)), name=name, table=name)
            for key, name in zip(keys, names, strict=True)
        ]
    if any({"_time", "_value"} <= set(cells) for cells in top[:4]):
        return [replace(sheet, rows=partial(_influx_rows, sheet))]
    return [sheet]


def _aemo_rows(sheet: Sheet, key: list[str]) -> Iterator[Row]:
    """A C row is a comment, an I row a header and a D row data; the next three name the table."""
    for number, cells in sheet.rows():
        if cells[1:4] == key and len(cells) > 4 and cells[0] in ("I", "D"):
            cells[3] = "version" if cells[0] == "I" else f"v{cells[3]}"  # not a value to offer
            yield number, cells


def _influx_rows(sheet: Sheet) -> Iterator[Row]:
    return (row for row in sheet.rows() if row[1][0] not in _INFLUX_ANNOTATIONS)


def stacked_tables(sheet: Sheet) -> list[Sheet]:
    """The tables of a sheet that has a new header below some data; else the sheet alone."""
    starts, titles = [0], [""]
    words: list[Row] = []  # the rows since the last row of data
    last_number = None
    for position, (number, cells) in enumerate(sheet.rows()):
        if not _is_data(cells):
            words = [*words[-5:], (number, cells)]
            continue
        if last_number is None and words:
            titles[0] = _title(words)
        elif last_number is not None and words and _ends_in_header(words, last_number):
            starts.append(position - len(words))
            titles.append(_title(words))
        words, last_number = [], number
        if len(starts) > _MOST_TABLES or (len(starts) == 1 and position > _LONGEST_FIRST_TABLE):
            return [sheet]
    if len(starts) == 1:
        return [sheet]
    bounds = zip(starts, [*starts[1:], None], titles, strict=True)
    return [
        replace(sheet, rows=partial(_slice, sheet, first, end), table=f"table {count}: {title}")
        for count, (first, end, title) in enumerate(bounds, start=1)
    ]


def _is_data(cells: list[str]) -> bool:
    filled = [cell for cell in cells if cell.strip()]
    if len(filled) == 1 and stamp_kind(filled[0]) == "date":
        return False  # a title
    if all(cell[-1].isdigit() for cell in filled[-2:]) and filled[-1:] and filled[-1][0].isdigit():
        return True  # the usual case, and quick
    return sum(bool(is_number(cell) or stamp_kind(cell)) for cell in filled) > len(
        filled
    ) / 2 or any(map(is_number, filled))


def _ends_in_header(words: list[Row], last_data_number: int) -> bool:
    """One row of words among the data is a fault, unless it is set apart or names a time."""
    number, cells = words[-1]
    names = [cell for cell in cells if cell.strip()]
    if len(names) < 2 or any(map(stamp_kind, names)):
        return False
    return number > last_data_number + 1 or any(map(names_time, names))


def _title(words: list[Row]) -> str:
    return tidy("; ".join(", ".join(filter(str.strip, cells)) for _, cells in words[-2:]))[:100]


def _slice(sheet: Sheet, first: int, end: int | None) -> Iterator[Row]:
    return islice(sheet.rows(), first, end)
