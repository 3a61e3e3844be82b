"""Rows of each sheet of an Excel or OpenDocument workbook."""

import io
import re
import zipfile
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from datetime import date, datetime, time, timedelta
from functools import lru_cache, partial
from typing import Any

from python_calamine import CalamineWorkbook

from demand_dispatch.reading import limits
from demand_dispatch.reading.names import tidy
from demand_dispatch.reading.options import FileOptions
from demand_dispatch.reading.sheet import Openable, Row, Sheet

_CELL_ADDRESS = re.compile(rb'c r="([A-Z]{1,3})(\d{1,7})"')


def open_workbook(
    path: Openable, options: FileOptions, allowance: limits.Allowance | None = None
) -> list[Sheet]:
    """Every sheet. Each is parsed when it is first read, and only the latest is kept."""
    _check_size(path, allowance or limits.Allowance())
    with _damage_reported(), path.open("rb") as file:
        workbook = CalamineWorkbook.from_filelike(file)  # by content, whatever the extension
    names = [tidy(name) for name in workbook.sheet_names]
    form = f"workbook with sheets {', '.join(map(repr, names))}"
    filled_rows = lru_cache(maxsize=1)(partial(_filled_rows, workbook))
    return [
        Sheet(partial(_rows, filled_rows, index), form, name) for index, name in enumerate(names)
    ]


@contextmanager
def _damage_reported() -> Iterator[None]:
    try:
        yield
    except (KeyboardInterrupt, SystemExit):
        raise
    except BaseException as error:  # a panic in the Rust parser is no Exception
        raise ValueError(
            f"cannot be opened as a workbook ({tidy(str(error))}); it may be damaged or "
            "protected by a password"
        ) from None


def _check_size(path: Openable, allowance: limits.Allowance) -> None:
    cells = 0
    with _damage_reported(), path.open("rb") as file:
        size = file.seek(0, io.SEEK_END)
        if zipfile.is_zipfile(file):
            with zipfile.ZipFile(file) as archive:
                size = sum(member.file_size for member in archive.infolist())
                if size <= limits.MAX_WORKBOOK_BYTES:
                    parts = [name for name in archive.namelist() if "worksheets/" in name]
                    cells = max((_extent(archive, name) for name in parts), default=0)
    allowance.spend_memory(size)
    if cells > limits.MAX_SHEET_CELLS:
        raise ValueError(
            f"a sheet spans more than the limit of {limits.MAX_SHEET_CELLS:,} cells (rows times "
            "columns); delete any stray cell far from the table, or save it as CSV"
        )


def _extent(archive: zipfile.ZipFile, name: str) -> int:
    """Rows times columns: one stray cell in a far corner makes the parser allocate them all."""
    rows = columns = 0
    with archive.open(name) as part:
        while block := part.read(1 << 22):
            addresses = _CELL_ADDRESS.findall(block)
            rows = max(rows, int(addresses[-1][1]) if addresses else 0)
            for letters in {letters for letters, _ in addresses}:
                number = sum((code - 64) * 26**place for place, code in enumerate(letters[::-1]))
                columns = max(columns, number)
    return rows * columns


def _filled_rows(workbook: CalamineWorkbook, index: int) -> list[tuple[int, list[Any]]]:
    """A stray cell far down leaves a million empty rows, which must cost next to nothing."""
    with _damage_reported():
        sheet = workbook.get_sheet_by_index(index)
        if sheet.start is None or sheet.end is None:
            return []
        rows = enumerate(sheet.iter_rows(), start=1)
        margin = [""] * sheet.start[1]  # the rows begin at the top, but at the first used column
        return [(number, margin + row) for number, row in rows if row.count("") < len(row)]


def _rows(filled_rows: Callable[[int], list[tuple[int, list[Any]]]], index: int) -> Iterator[Row]:
    for number, values in filled_rows(index):
        cells = [_as_text(value) for value in values]
        if "".join(cells).strip():
            yield number, cells


def _as_text(value: object) -> str:
    if isinstance(value, float):
        return repr(value).removesuffix(".0")
    if isinstance(value, timedelta):
        if value == timedelta(days=1):
            return "24:00:00"
        value = (datetime.min + value % timedelta(days=1)).time()
    if isinstance(value, datetime | time):
        return value.isoformat(timespec="milliseconds" if value.microsecond else "seconds")
    return value.isoformat() if isinstance(value, date) else str(value)
