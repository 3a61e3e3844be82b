"""Cells to numbers, under both the decimal point and the decimal comma."""

import math
import re
import unicodedata
from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from demand_dispatch.reading.names import quote

Floats = NDArray[np.float64]

# Squares and sums of anything smaller stay finite.
_LARGEST = 1e100
# Operators' own words for no value. Unlike NaN or n/a, they are reported.
_BLANK_WORD = re.compile(
    r"n[./]?[devc]\.?|n\.a|k\.\s?a\.?|s/d|\\n|nil|nat|tbd|undefined|invalid|bad|\*+|\.+|#wert!"
    r"|no[ _]?(data|value)|not[ _]available|non disponible",
    re.IGNORECASE,
)
_BLANK = re.compile(
    r"|-+|[–—?]|-?nan|n/?a|n\.a\.|null|none|unavailable|unknown|missing"
    r"|#(n/a|nv|div/0!|value!|ref!|num!|null!|name\?)|" + _BLANK_WORD.pattern,
    re.IGNORECASE,
)
_SPELLINGS = {
    decimal: re.compile(
        rf"[+-]?(?:(?:\d+|[1-9]\d{{0,2}}(?:[{group} '’]\d{{3}})+)(?:[{mark}]\d*)?|[{mark}]\d+)"
        r"(?:[eE][+-]?\d+)?",
        re.ASCII,
    )
    for decimal, mark, group in (("point", ".", ","), ("comma", ",", "."))
}
_TO_PYTHON = {
    "point": str.maketrans("", "", ", '’"),
    "comma": str.maketrans(",", ".", ". '’"),
}
_WITH_UNIT = re.compile(
    r"\s*(\S.{0,30}?(?<=\d))\s*((?:[kKMG]|m(?=W$))?(?:W|Wh|w|wh)"
    r"|[°º] ?[CF]|[℃℉]|Hz|k?(?:V|VA|var)|mA|(?<=\s)A|%)\s*"
)
_PREFIXES = {"m": 1e-3, "k": 1e3, "K": 1e3, "M": 1e6, "G": 1e9}
_NOT_PLAIN = {"point": re.compile(r"[,_]"), "comma": re.compile(r"[._]")}


def is_blank(cell: str) -> bool:
    """Whether a cell is empty or one of the words that loggers write for no value."""
    return _BLANK.fullmatch(cell.strip()) is not None


def parse_number(cell: str, decimal: str) -> float | None:
    """A cell's value: NaN if it is blank, None if it is no number with that decimal mark."""
    text = unicodedata.normalize("NFKC", cell).strip()
    if is_blank(text):
        return math.nan
    text = text.replace("−", "-").replace("–", "-")
    if text[0] == "(" and text[-1] == ")":
        text = "-" + text[1:-1]
    elif text[-1] == "-":
        text = "-" + text[:-1]
    if not _SPELLINGS[decimal].fullmatch(text):
        return None
    value = float(text.translate(_TO_PYTHON[decimal]))
    return value if abs(value) < _LARGEST else None


def is_number(cell: str) -> bool:
    """Whether a cell holds a value under either decimal mark."""
    return not is_blank(cell) and any(parse_number(cell, mark) is not None for mark in _SPELLINGS)


def split_unit(cell: str) -> tuple[str, str]:
    """A cell such as `80.5 W` as its number and its unit; any other as it is, with no unit."""
    match = _WITH_UNIT.fullmatch(cell) if len(cell) < 40 else None
    return (match[1], match[2]) if match and is_number(match[1]) else (cell, "")


def _base_and_scale(unit: str) -> tuple[str, float]:
    unit = unicodedata.normalize("NFKC", unit.replace("º", "°")).replace(" ", "")
    if unit[0] in _PREFIXES:
        return unit[1:].upper(), _PREFIXES[unit[0]]
    return unit.upper(), 1.0


def evident_decimal(cells: Sequence[str]) -> str | None:
    """The decimal mark that these cells prove, if they prove just one."""
    proven = set()
    for cell, _ in map(split_unit, cells):
        fits = [mark for mark in _SPELLINGS if parse_number(cell, mark) is not None]
        if len(fits) == 1:
            proven.add(fits[0])
    return proven.pop() if len(proven) == 1 else None


class CellError(ValueError):
    """A fault at a position in a column; the table turns the position into a row number."""

    def __init__(self, index: int, cause: str) -> None:
        super().__init__(cause)
        self.index = index


class NumberColumn:
    """Collects a column chunk by chunk, keeping each decimal mark until a cell rules it out."""

    def __init__(self, decimal: str | None) -> None:
        self._readings: dict[str, list[Floats]] = {
            mark: [] for mark in _SPELLINGS if decimal in (None, mark)
        }
        self._count = 0
        self._first_doubt: tuple[int, str] | None = None
        self.unit: str | None = None
        """The unit that the cells carry, if any. Others of its kind are converted to it."""
        self.note: str | None = None
        """What was assumed of a mark that could also separate thousands."""
        self.blank_words: set[str] = set()

    def add(self, cells: Sequence[str]) -> None:
        """Parse the next cells; raises CellError when no decimal mark fits them."""
        joined = "\0".join(cells)
        scales = None
        if not joined.isascii() or joined.encode().translate(None, b"0123456789.,+-eE \0"):
            cells, scales = self._without_words(cells)
            joined = "\0".join(cells)
        unmarked = joined.isascii() and "." not in joined and "," not in joined
        parsed: dict[str, Floats] = {}
        failed_at = 0
        for mark in self._readings:
            if parsed and unmarked:
                parsed[mark] = parsed["point"]
            elif isinstance(result := _parse_cells(cells, joined, mark), int):
                failed_at = max(failed_at, result)
            else:
                parsed[mark] = result
        if not parsed:
            cell = cells[failed_at]
            cause = "has another decimal mark than the rest" if is_number(cell) else ""
            raise CellError(self._count + failed_at, f"{quote(cell)} {cause or 'is not a number'}")
        if len(parsed) == 2 and self._first_doubt is None:
            differing = np.flatnonzero(np.abs(parsed["point"] - parsed["comma"]) > 0)
            if differing.size:
                self._first_doubt = (self._count + int(differing[0]), cells[differing[0]])
        self._readings = {mark: self._readings[mark] for mark in parsed}
        for mark, values in parsed.items():
            self._readings[mark].append(values if scales is None else values * scales)
        self._count += len(cells)

    def _without_words(self, cells: Sequence[str]) -> tuple[Sequence[str], Floats | None]:
        """The cells less their units, and the factors that take them to the column's unit."""
        known: dict[str, tuple[str, float]] = {}
        for cell in dict.fromkeys(cells):
            if cell[-1:].isdigit():
                continue
            if _BLANK_WORD.fullmatch(cell.strip()):
                self.blank_words.add(cell.strip())
            number, unit = split_unit(cell)
            if unit:
                base, scale = _base_and_scale(unit)
                self.unit = self.unit or (base if scale < 1 else unit.replace("º", "°"))
                own_base, own_scale = _base_and_scale(self.unit)
                if base != own_base:
                    cause = f"{quote(cell)} is not in {self.unit}, as the cells above it are"
                    raise CellError(self._count + cells.index(cell), cause)
                known[cell] = (number, scale / own_scale)
        if not known:
            return cells, None
        numbers, scales = zip(*(known.get(cell, (cell, 1.0)) for cell in cells), strict=True)
        return numbers, np.array(scales)

    def finish(
        self, other_columns_use: str | None, delimiter: str | None, large: bool = False
    ) -> Floats:
        """All values, NaN for blanks; raises CellError if `1,234` could be either number.

        `large` means that whole thousands are as likely as three decimals.
        """
        mark = next(iter(self._readings))
        if len(self._readings) == 2 and self._first_doubt:
            mark = other_columns_use or self._settle_doubt(*self._first_doubt, delimiter, large)
        return np.concatenate(self._readings[mark] or [np.empty(0)])

    def _settle_doubt(self, index: int, cell: str, delimiter: str | None, large: bool) -> str:
        mark = "point" if "." in cell else "comma"
        if mark == "point" and delimiter != ";":
            return mark
        # Three decimals on every value is a fixed format; thousands would leave small ones bare.
        point, comma = (np.concatenate(chunks) for chunks in self._readings.values())
        if delimiter == ";" and not large and not np.any((point == comma) & (point != 0)):
            self.note = (
                f"{quote(cell)} and the like were read with a decimal {mark}; if it separates "
                f"thousands, give `decimal={'comma' if mark == 'point' else 'point'!r}`."
            )
            return mark
        raise CellError(
            index,
            f"{quote(cell)} is {point[index]:g} with a decimal point and {comma[index]:g} with a "
            'decimal comma; say which with `decimal="point"` or `decimal="comma"`',
        )


def _parse_cells(cells: Sequence[str], joined: str, mark: str) -> Floats | int:
    """The values, or the position of the first cell that is no number."""
    if joined.isascii() and not _NOT_PLAIN[mark].search(joined):
        plain = cells if mark == "point" else joined.replace(",", ".").split("\0")
        try:
            values = np.array(plain if all(plain) else [c or "nan" for c in plain], np.float64)
        except ValueError:
            pass
        else:
            if len(values) == len(cells) and not np.any(np.abs(values) >= _LARGEST):
                return values
    known: dict[str, float] = {}
    for cell in dict.fromkeys(cells):
        if (value := parse_number(cell, mark)) is None:
            return cells.index(cell)
        known[cell] = value
    return np.array([known[cell] for cell in cells], dtype=np.float64)
