"""Find the table in a sheet: its titles, header, kinds of column and footer."""

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass

from demand_dispatch.reading import limits
from demand_dispatch.reading.names import fold, tidy
from demand_dispatch.reading.numbers import evident_decimal, is_blank, is_number, split_unit
from demand_dispatch.reading.sheet import Row
from demand_dispatch.reading.stamps import stamp_kind
from demand_dispatch.reading.units import names_time, time_unit_in, unit_in, unit_in_title

SAMPLE_ROWS = 300
TIME_KINDS = ("stamp", "date", "clock")

_MISTYPED_NUMBER = re.compile(r"[+-]?inf(inity)?|\w+ -?\d+[.,]\d+|-?\d+[.,]\d+.*", re.IGNORECASE)
_FOOTER_LABEL = re.compile(r"(ftr|(grand )?totals?|sum|summe|average|mean)\b", re.IGNORECASE)


@dataclass(frozen=True)
class Layout:
    """What the first rows of a sheet say about all of it."""

    names: list[str]
    kinds: list[str]
    """For each column: number, stamp, date, clock, text or blank."""
    header: list[str] | None
    first_data: int
    """The position in the sample of the first row of data."""
    decimal: str | None
    unit: str | None = None
    """What the titles above the header give as the unit, if no column names one."""
    dotted_dates: bool = False
    """Dates are written `01.03.2024`, as where a point may separate thousands."""

    def is_footer(self, cells: Sequence[str]) -> bool:
        """Whether one of the last rows is a total, a count or a remark."""
        anchor = _anchor(self.kinds, self.names)
        kind = _kind(cells[anchor]) if anchor < len(cells) else "blank"
        if (self.kinds[anchor], kind) == ("stamp", "date"):  # a download that was cut short
            return "".join(cells).strip() == cells[anchor].strip()
        if self.kinds[anchor] in TIME_KINDS:
            return kind not in TIME_KINDS
        if names_time(self.names[anchor]):
            return kind != "number"
        return kind == "text" or _FOOTER_LABEL.match(cells[0].strip()) is not None


def find_layout(sample: Sequence[Row]) -> Layout | None:
    """The layout of a sheet that begins with these rows, or None if they hold no data."""
    rows = [cells for _, cells in sample]
    width = max((_filled_width(cells) for cells in rows), default=0)
    if width > limits.MAX_COLUMNS:
        raise ValueError(f"{width:,} columns is more than the limit of {limits.MAX_COLUMNS:,}")
    rows = [cells[:width] + [""] * (width - len(cells)) for cells in rows]
    grid = [[_kind(cell) for cell in cells] for cells in rows]
    body = [kinds for kinds in grid if {"number", *TIME_KINDS} & set(kinds)]
    if not body or (len(grid) == 1 and "number" not in grid[0]):
        return None
    body = body[len(body) // 3 :]  # titles hold dates and numbers too
    kinds = [_commonest([row[column] for row in body]) for column in range(width)]
    if not {"number", *TIME_KINDS} & set(kinds):
        return None
    first_data = _first_data_row(rows, grid, kinds)
    header, first_data = _find_header(rows, grid, kinds, first_data)
    names = [tidy(name) for name in header or [""] * width]
    while not names[-1] and all(row[len(names) - 1] == "blank" for row in grid[first_data:]):
        if header is None and any(cells[len(names) - 1].strip() for cells in rows[first_data:]):
            break
        names.pop()
    if header is not None:
        names = names[: max(_filled_width(header), _last_data_column(kinds) + 1)]
        # Numbers beyond the header's last separator are decimals that a comma split off.
        header_width = max(len(sample[first_data - 1][1]), _filled_width(header))
        if set(kinds[header_width : len(names)]) == {"number"}:
            names = names[:header_width]
    kinds = kinds[: len(names)]
    numbers = [
        cell
        for cells in rows[first_data:]
        for cell, kind in zip(cells, kinds, strict=False)
        if kind == "number"
    ]
    titles = {unit_in_title(" ".join(cells)) for cells in rows[: max(first_data - 1, 0)]} - {None}
    return Layout(
        names=[name or f"column {index + 1}" for index, name in enumerate(names)],
        kinds=kinds,
        header=None if header is None else [fold(name) for name in names],
        first_data=first_data,
        decimal=evident_decimal(numbers[:5000]),
        unit=titles.pop() if len(titles) == 1 and not any(map(unit_in, names)) else None,
    )


def _filled_width(cells: Sequence[str]) -> int:
    return max((index + 1 for index, cell in enumerate(cells) if cell.strip()), default=0)


def _last_data_column(kinds: Sequence[str]) -> int:
    return max(index for index, kind in enumerate(kinds) if kind != "blank")


def _kind(cell: str) -> str:
    if is_blank(cell):
        return "blank"
    return stamp_kind(cell) or ("number" if is_number(split_unit(cell)[0]) else "text")


def _commonest(kinds: list[str]) -> str:
    counts = Counter(kind for kind in kinds if kind != "blank")
    if counts["stamp"]:  # spreadsheets write midnight as a bare date
        counts["stamp"] += counts.pop("date", 0)
    # A tie goes against text, which is what titles and footers are made of.
    return max(counts, key=lambda kind: (counts[kind], kind != "text"), default="blank")


def _anchor(kinds: Sequence[str], names: Sequence[str] = ()) -> int:
    """The column that best tells a row of data from any other."""
    times = [index for index, kind in enumerate(kinds) if kind in TIME_KINDS]
    named = [i for i, name in enumerate(names) if kinds[i] == "number" and names_time(name)]
    return (times or named or [kinds.index("number")])[0]


def _first_data_row(rows: list[list[str]], grid: list[list[str]], kinds: list[str]) -> int:
    anchor = _anchor(kinds)
    wanted = TIME_KINDS if kinds[anchor] in TIME_KINDS else ("number",)
    numeric = [index for index, kind in enumerate(kinds) if kind == "number"]
    for position, row in enumerate(grid):
        if row[anchor] not in wanted:
            continue
        full = all(row[index] == "number" for index in numeric)
        following = grid[position + 1 : position + 2]
        if (full and numeric != [anchor]) or all(after[anchor] != "text" for after in following):
            return position
        if full and len(kinds) == 1:
            return position
    return 0


def _find_header(
    rows: list[list[str]], grid: list[list[str]], kinds: list[str], first_data: int
) -> tuple[list[str] | None, int]:
    numeric = [index for index, kind in enumerate(kinds) if kind == "number"]
    used = [index for index, kind in enumerate(kinds) if kind in ("number", *TIME_KINDS)]

    def is_spoilt_data(position: int) -> bool:
        """A row with a blank or mistyped cell must be reported, not taken for a title."""
        cells, row = rows[position], grid[position]
        if all(row[index] == "blank" for index in used):
            cell = cells[used[0]].strip()  # at the top, ND is national demand and not a blank
            return len(used) == 1 and bool(cell) and (position, cell) != (0, "ND")
        if len(kinds) == 1:
            return _MISTYPED_NUMBER.fullmatch(cells[0].strip()) is not None
        wordy = any(row[index] == "text" and not re.search(r"\d", cells[index]) for index in used)
        has_number = any(row[index] == "number" for index in numeric)
        return has_number and (not wordy or (position > 0 and names_columns(position - 1)))

    # One stray cell beside the table must not cost it its header.
    needed = [i for i in numeric if sum(row[i] == "number" for row in grid) > 1] or numeric or used

    def names_columns(position: int) -> bool:
        named = [index for index in needed if rows[position][index].strip()]
        return position >= 0 and len(named) > len(needed) / 2

    while first_data > 0 and is_spoilt_data(first_data - 1):
        first_data -= 1
    if first_data == 0:
        return None, first_data
    header = rows[first_data - 1]
    labels = [cell for cell in header if cell.strip()]
    filled = [index for index, kind in enumerate(kinds) if kind != "blank"]
    if len(labels) == len(filled) > 2 and any(not header[index].strip() for index in filled):
        # Padded with tabs to line up on a screen, so only the order of the names counts.
        by_column = dict(zip(filled, labels, strict=True))
        if filled[0] == header.index(labels[0]) and filled[-1] - filled[0] >= 1.5 * len(filled):
            return [by_column.get(index, "") for index in range(len(kinds))], first_data
    if (
        first_data > 1
        and names_columns(first_data - 2)
        and _holds_units(header, rows[first_data - 2])
    ):
        pairs = zip(rows[first_data - 2], header, strict=True)
        return [f"{name} {unit.strip(' -')}" for name, unit in pairs], first_data
    return (header if names_columns(first_data - 1) else None), first_data


def _holds_units(cells: list[str], above: list[str]) -> bool:
    filled = [cell.strip() for cell in cells if cell.strip()]
    if _filled_width(above) < len(filled) or any(re.search(r"_|time|^t$", fold(c)) for c in filled):
        return False
    units = sum(
        cell[0] in "(["
        or (len(cell) <= 4 and bool(unit_in("°" + cell) or time_unit_in(cell)))
        or cell in "%-"
        for cell in filled
    )
    return units >= len(filled) / 2 or all(len(cell) <= 4 for cell in filled)
