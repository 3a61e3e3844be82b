"""Tell apart several series in one table, such as a row for each region at each time."""

import re
from collections.abc import Collection, Iterable, Iterator, Sequence
from itertools import islice

import numpy as np
from numpy.typing import NDArray

from demand_dispatch.reading.axis import Axis
from demand_dispatch.reading.layout import Layout
from demand_dispatch.reading.names import fold, listing, pick, tidy
from demand_dispatch.reading.sheet import Row

_MOST_ROWS_SEARCHED = 1_000_000
_MOST_COLUMNS_SEARCHED = 16
_IDENTIFIER = re.compile(
    r"(.*[\W_]|pt|node|meter|sensor|device)?id|code|intervention|node|zone|region|sensor|channel"
)


def candidate_columns(layout: Layout, axis: Axis) -> list[int]:
    """The columns that could name a series: text, and numbers that are named as identifiers."""
    free = [index for index in range(len(layout.names)) if index not in axis.every_column]
    text = [index for index in free if layout.kinds[index] == "text"]
    numeric = [index for index in free if layout.kinds[index] == "number"]
    identifiers = [index for index in numeric if _IDENTIFIER.fullmatch(fold(layout.names[index]))]
    return (text + identifiers[: len(numeric) - 1])[:_MOST_COLUMNS_SEARCHED]


def by_shared_times(
    rows: Iterable[Row], axis: Axis, candidates: list[int], known: Sequence[int]
) -> list[int]:
    """`known`, and as few more columns as tell apart nine in ten of the rows that share a time."""
    if not axis.columns or not set(candidates) - set(known):
        return list(known)
    blocks, rows = [], islice(rows, _MOST_ROWS_SEARCHED)
    while chunk := [cells for _, cells in islice(rows, 5000)]:
        columns: list[Sequence[object]] = [axis.keys(chunk)]
        columns += [[cells[index] for cells in chunk] for index in candidates]
        blocks.append([np.fromiter(map(hash, column), np.int64) for column in columns])
    if not blocks:
        return list(known)
    keys, *hashes = map(np.concatenate, zip(*blocks, strict=True))
    by_column = dict(zip(candidates, hashes, strict=True))

    def joined(index: int) -> NDArray[np.int64]:
        return keys * 1_000_003 + by_column[index]

    def repeats(keys: NDArray[np.int64]) -> int:
        return int(np.count_nonzero(np.diff(np.sort(keys)) == 0))

    chosen = list(known)
    for index in chosen:
        keys = joined(index)
    # A column that is new in nearly every row is a remark or a serial number, and names nothing.
    left = at_first = repeats(keys)
    one_time = left == len(keys) - 1
    naming = [i for i in candidates if one_time or repeats(by_column[i]) > len(keys) / 3]
    while left and naming:
        fewest, _, index = min((repeats(joined(i)), rank, i) for rank, i in enumerate(naming))
        if fewest > 0.9 * left:
            break
        keys, left = joined(index), fewest
        chosen.append(index)
    return sorted(chosen) if left <= 0.1 * at_first else list(known)


def by_breaks(rows: Iterable[Row], candidates: list[int], breaks: Collection[int]) -> list[int]:
    """The columns that change only at rows where the time starts again."""
    changed: set[int] = set()
    steady, previous = set(candidates), None
    for number, cells in rows if candidates else ():
        differing = {i for i in steady if previous is not None and cells[i] != previous[i]}
        if number in breaks:
            changed |= differing
        else:
            steady -= differing
        previous = cells
    return sorted(changed & steady)


def by_name(rows: Iterable[Row], candidates: list[int], wanted: str) -> list[int]:
    """The first column with a cell that holds what the user asked for."""
    for _, cells in islice(rows, _MOST_ROWS_SEARCHED if candidates else 0):
        for index in candidates:
            if fold(wanted) in cells[index].casefold():
                return [index]
    return []


def choose_entity(
    rows: Iterator[Row], layout: Layout, columns: list[int], wanted: str | None, flag: str
) -> tuple[list[str], str]:
    """The cells that mark the chosen series' rows, and its name."""
    first_rows: dict[tuple[str, ...], list[str]] = {}
    for _, cells in rows:
        first_rows.setdefault(tuple([cells[index].strip() for index in columns]), cells)
    keys = [key for key, cells in first_rows.items() if not layout.is_footer(cells)]
    if not keys:
        raise ValueError("no rows of numbers were found")
    parts = [part for part in zip(*keys, strict=True) if len(keys) == 1 or len(set(part)) > 1]
    names = [tidy(" / ".join(name)) for name in zip(*parts, strict=True)]
    if wanted is None and len(keys) > 1:
        raise ValueError(
            f"holds {len(keys):,} series; choose one with `entity`:"
            + listing(names, range(len(names)))
        )
    if flag == "`column`" and not any(fold(str(wanted)) in fold(name) for name in names):
        pick(layout.names, str(wanted), flag)  # it names no entity either, so list the columns
    index = 0 if wanted is None else pick(names, wanted, flag)
    return list(keys[index]), names[index]
