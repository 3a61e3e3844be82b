"""Rows of a text file, whatever its encoding, separator and line ends."""

import csv
import io
import re
from collections.abc import Iterable, Iterator
from itertools import chain, islice
from operator import itemgetter

from demand_dispatch.reading import limits
from demand_dispatch.reading.encoding import detect_encoding
from demand_dispatch.reading.numbers import is_number, split_unit
from demand_dispatch.reading.options import FileOptions
from demand_dispatch.reading.sheet import Openable, Row, Sheet
from demand_dispatch.reading.stamps import stamp_kind

# Commas and spaces come last, because numbers and dates hold them too.
_DELIMITERS = {"\t": "tabs", ";": "semicolons", "|": "bars", ",": "commas", " ": "spaces"}
_NO_DELIMITER = "\x1f"
_SNIFFED_LINES = 200
_BLOCK_CHARACTERS = 30_000


def open_text(
    path: Openable, options: FileOptions, allowance: limits.Allowance | None = None
) -> Sheet:
    """Check a text file against the limits and find how it was saved."""
    blocks = _checked_blocks(path, allowance or limits.Allowance())
    encoding = options.get("encoding") or detect_encoding(blocks)
    try:
        "".encode(encoding)
    except LookupError:
        raise ValueError(f"`encoding` {encoding!r} is not known; try cp1252 or utf-8") from None
    for _ in blocks:  # the limits hold for the rest too, though the encoding is known
        pass
    lines = list(islice(filter(str.strip, _lines(path, encoding)), _SNIFFED_LINES))
    if lines and "\0" in lines[0]:
        raise ValueError("this is not text, a workbook, a zip or gzip archive, Parquet or MATLAB")
    if lines and lines[0].lstrip().startswith("<"):
        raise ValueError("this looks like XML or a web page; export the data as CSV or JSON")
    delimiter = _sniff_delimiter(lines, options.get("decimal") == "comma")
    separator = (
        f"separated by {_DELIMITERS[delimiter]}" if delimiter in _DELIMITERS else "one column"
    )
    return Sheet(
        lambda: chain.from_iterable(_blocks_of_rows(_blocks_of_lines(path, encoding), delimiter)),
        f"text ({encoding}), {separator}",
        delimiter=delimiter,
    )


def _checked_blocks(path: Openable, allowance: limits.Allowance) -> Iterator[bytes]:
    rows = 0
    with path.open("rb") as file:
        while block := file.read(limits.MAX_LINE_BYTES):
            ends = max(block.count(b"\n"), block.count(b"\r") if b"\r" in block else 0)
            if len(block) == limits.MAX_LINE_BYTES and not ends:
                raise ValueError(
                    f"row {rows + 1}: longer than the limit of {limits.MAX_LINE_BYTES:,} bytes"
                )
            allowance.spend(len(block), ends)
            rows += ends
            yield block


def _lines(path: Openable, encoding: str) -> Iterator[str]:
    return chain.from_iterable(_blocks_of_lines(path, encoding))


def _blocks_of_lines(path: Openable, encoding: str) -> Iterator[list[str]]:
    with io.TextIOWrapper(path.open("rb"), encoding, errors="replace", newline="") as file:
        yield [file.readline().lstrip("\ufeff")]
        while lines := file.readlines(_BLOCK_CHARACTERS):
            yield lines


def _blocks_of_rows(blocks: Iterator[list[str]], delimiter: str) -> Iterator[Iterable[Row]]:
    """Where each line is one row, which is nearly always, no Python code runs for each."""
    number = 1
    for lines in blocks:
        try:
            # The last, empty line is swallowed if a quote is still open at the end of the block.
            rows = list(csv.reader([*lines, "\n"], delimiter=delimiter, skipinitialspace=True))
        except csv.Error:
            rows = []
        if delimiter == " " or len(rows) != len(lines) + 1:
            yield _rows(chain(lines, chain.from_iterable(blocks)), delimiter, number)
            return
        rows.pop()
        numbered = enumerate(rows, start=number)
        if all(rows) and all(map(str.strip, map(itemgetter(0), rows))):
            yield numbered
        else:
            yield [row for row in numbered if "".join(row[1]).strip()]
        number += len(lines)


def _rows(lines: Iterable[str], delimiter: str, first_number: int) -> Iterator[Row]:
    if delimiter == " ":
        lines = (line.strip() for line in lines)
    reader = csv.reader(lines, delimiter=delimiter, skipinitialspace=True)
    number = first_number
    try:
        for cells in reader:
            following = first_number + reader.line_num
            if following > number + 1 and any(map(_holds_rows, cells)):
                raise csv.Error("a quote is never closed")
            if cells and (cells[0].strip() or "".join(cells).strip()):
                yield number, cells
            number = following
    except csv.Error as error:
        raise ValueError(f"row {number}: cannot be split into cells ({error})") from None


def _holds_rows(cell: str) -> bool:
    """Whether a cell of several lines has swallowed data, as after a stray quote."""
    return re.search(r"[\r\n][-\d][^\r\n]*[,;\t|] ?-?\d|[\r\n][-\d.,]+[\r\n]", cell) is not None


def _sniff_delimiter(lines: list[str], decimal_comma: bool) -> str:
    if lines and (declared := re.fullmatch(r'"?sep=([\t;|,])"?', lines[0].rstrip("\r\n"))):
        return declared[1]
    body = [line for line in lines if re.search(r"\d", line)]
    body = body[len(body) // 2 :]  # titles come first
    for delimiter in _DELIMITERS:
        whole_numbers = all(is_number(split_unit(line)[0]) for line in body)
        if whole_numbers and (delimiter == " " or (delimiter == "," and decimal_comma)):
            continue
        split = sum(_splits_into_data(line, delimiter) for line in body)
        if body and split >= len(body) / 2:
            return delimiter
    return _NO_DELIMITER


def _splits_into_data(line: str, delimiter: str) -> bool:
    try:
        cells = next(csv.reader(io.StringIO(line), delimiter=delimiter, skipinitialspace=True))
    except csv.Error:
        return False
    if delimiter == " ":
        cells = line.split()
    cells = cells[: limits.MAX_COLUMNS]
    return len(cells) > 1 and any(is_number(cell) or stamp_kind(cell) for cell in cells)
