"""Reading daily records back: one file or a folder, as written or as a spreadsheet saved them."""

import csv
import gzip
import math
import re
import unicodedata
import zlib
from array import array
from collections.abc import Iterator
from datetime import UTC, datetime
from pathlib import Path
from typing import IO, NamedTuple

import numpy as np

from demand_dispatch.pilot.record import GRADED, RECORD_VERSION
from demand_dispatch.reading.encoding import detect_encoding
from sim_grid.studies.scores import Floats

MOST_ROWS = 100 * 43_200  # a hundred days
_MOST_LINE_CHARS = 4096
_LARGEST = 1e17
_NEEDED = ("time", "signal", "basepoint_w", "power_w", "status", "version")
_GROUPED = re.compile(r"[1-9]\d{0,2}([ ,.'])\d{3}(?:\1\d{3})*(?!\1)(?:[.,]\d+)?")


class RecordedSteps(NamedTuple):
    """In order of time. `power_w` is NaN in a step that cannot be graded, as is any blank."""

    unix_s: Floats
    signal: Floats
    basepoint_w: Floats
    power_w: Floats

    def part(self, rows: slice) -> "RecordedSteps":
        return RecordedSteps(*(column[rows] for column in self))


def record_files(path: Path) -> list[Path]:
    """The records in a folder, or the file itself if it is one. Else nothing."""
    if not path.is_dir():
        return [path] if _is_record(path) else []
    named = (p for p in sorted(path.iterdir()) if p.name.lower().endswith((".csv", ".csv.gz")))
    return [each for each in named if _is_record(each)]


def read_records(
    files: list[Path], start_s: float | None, hours: float | None
) -> tuple[RecordedSteps, list[str]]:
    """The steps from `start_s`, or else from the first, for so many `hours`; and notes."""
    cells, notes = array("d"), []
    first_s = -math.inf if start_s is None else start_s
    span_s = math.inf if hours is None else hours * 3600
    for path in files:
        damaged = 0
        for row in _rows(path):
            if row is None:
                damaged += 1
            elif row[0] >= first_s:
                # The files are in order, but for a clock that was set back.
                start_s = row[0] if start_s is None else min(start_s, row[0])
                if row[0] < start_s + span_s:
                    cells.extend(row)
                if len(cells) > 4 * MOST_ROWS:
                    raise ValueError(
                        f"the record has more than {MOST_ROWS:,} steps; pick a stretch with "
                        "`start` and `hours`"
                    )
        if damaged:
            notes.append(f"{path.name}: rows left out as cut short or damaged: {damaged:,}.")
    table = np.frombuffer(cells).reshape(-1, 4)
    table = table[table[:, 0] < (start_s or 0) + span_s]
    _, firsts = np.unique(table[:, 0], return_index=True)
    if repeats := len(table) - len(firsts):
        notes.append(f"Rows left out because an earlier row has the same time: {repeats:,}.")
    return RecordedSteps(*table[firsts].T), notes


def unix_time_s(text: str) -> float:
    """Of an ISO 8601 time, which is in UTC unless it says otherwise."""
    moment = datetime.fromisoformat(text.strip())
    return (moment if moment.tzinfo else moment.replace(tzinfo=UTC)).timestamp()


def _open(path: Path) -> IO[str]:
    opener = gzip.open if path.suffix.lower() == ".gz" else open
    with opener(path, "rb") as file:
        encoding = detect_encoding([file.read(4096)])
    return opener(path, "rt", encoding=encoding, errors="replace")


def _layout(file: IO[str]) -> tuple[str, list[int]] | None:
    """The delimiter and the places of the columns, if the file begins as a record does."""
    for _ in range(5):  # after any blank lines, or Excel's "sep="
        line = file.readline(_MOST_LINE_CHARS)
        for delimiter in ",;\t":
            names = [
                "_".join(re.findall(r"[a-z]+", name.lower())) for name in line.split(delimiter)
            ]
            if set(_NEEDED) <= set(names):
                return delimiter, [names.index(name) for name in _NEEDED]
    return None


def _is_record(path: Path) -> bool:
    try:
        if not path.is_file():  # a pipe could be read only once
            return False
        with _open(path) as file:
            return _layout(file) is not None
    except (gzip.BadGzipFile, EOFError, UnicodeError, zlib.error):
        return False


def _rows(path: Path) -> Iterator[tuple[float, float, float, float] | None]:
    """None stands for a damaged row."""
    with _open(path) as file:
        delimiter, places = _layout(file) or (",", [])
        try:
            while line := file.readline(_MOST_LINE_CHARS):
                line = line.replace("\0", "")  # what a power cut can leave in a file
                if not line.isascii():
                    line = unicodedata.normalize("NFKC", line).replace("−", "-")
                if line.strip(" \n" + delimiter):
                    quoted = '"' in line
                    cells = next(csv.reader([line], delimiter=delimiter)) if quoted else None
                    yield _row(path, cells or line.split(delimiter), places, delimiter)
        except (gzip.BadGzipFile, EOFError, zlib.error) as error:
            raise ValueError(f"{path} is damaged: {error}") from None


def _row(
    path: Path, cells: list[str], places: list[int], delimiter: str
) -> tuple[float, float, float, float] | None:
    try:
        time, signal, basepoint, power, status, version = (cells[n].strip() for n in places)
        found_version = int(_value(version))
        unix_s, share, basepoint_w = unix_time_s(time), _value(signal), _watts(basepoint, delimiter)
        power_w = _watts(power, delimiter) if status.lower() == GRADED else math.nan
    except (IndexError, OverflowError, ValueError):
        return None
    if found_version != RECORD_VERSION:
        raise ValueError(
            f"{path} is a record of version {found_version}, and this program reads version "
            f"{RECORD_VERSION}; upgrade it"
        )
    return unix_s, share, basepoint_w, power_w


def _watts(cell: str, delimiter: str) -> float:
    """A spreadsheet may have grouped the thousands."""
    grouped = _GROUPED.fullmatch(cell)
    if not grouped:
        return _value(cell)
    mark = grouped[1]
    if mark in ".," and cell.replace(mark, "", 1).isdigit():  # as in 1,234
        if delimiter != ",":
            raise ValueError(cell)  # either reading could be meant
        if mark == ".":
            return _value(cell)
    return _value(cell.replace(mark, ""))


def _value(cell: str) -> float:
    if not cell:
        return math.nan
    value = float(cell.replace(",", "."))
    if not abs(value) < _LARGEST:
        raise ValueError(cell)
    return value
