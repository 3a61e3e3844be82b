"""Hot-water draws as a table of `home,minute,mixed_l,hot_l`. docs/water-heaters.md describes it."""

import csv
import io
import math
import os
from collections.abc import Iterator
from dataclasses import replace
from functools import lru_cache
from pathlib import Path
from typing import Any, Protocol, runtime_checkable

import numpy as np

from demand_dispatch.reading.encoding import detect_encoding
from sim_grid.checks import ParameterError
from sim_grid.draws import MINUTES_A_DAY, Draws
from sim_grid.kinds.mix import Mix

MOST_BYTES = 100_000_000
MOST_HOME_DAYS = 40_000
MOST_DAYS = 3660
MOST_L_A_MINUTE = 200
_COLUMNS = ("home", "minute", "mixed_l", "hot_l")


@runtime_checkable
class _Drawing(Protocol):
    """The spec of a kind that draws water."""

    @property
    def draws(self) -> Draws | None: ...


def with_draws(mix: Mix, path: str | os.PathLike[str] | None) -> Mix:
    """The mix, with this file's draws given to each of its groups that draws water."""
    if path is None:
        return mix
    if not isinstance(path, str | os.PathLike):
        raise TypeError(f"`draws` must be a path, not {path!r:.60}")
    if not any(isinstance(spec, _Drawing) for spec, _ in mix):
        raise ParameterError("`draws` needs water heaters: give `fleet=water-heater`")
    draws = load_draws(Path(path))
    given: dict[str, Any] = {"draws": draws}
    return tuple((replace(s, **given) if isinstance(s, _Drawing) else s, share) for s, share in mix)


def draws_notes(mix: Mix) -> list[str]:
    """Where the hot water of these groups comes from."""
    every = (spec.draws for spec, _ in mix if isinstance(spec, _Drawing))
    return [
        f"Hot water: {draws.homes:,} homes and {draws.days:,} days from {draws.name}. "
        "The run begins at midnight."
        if draws
        else "Hot water: generated draws, not measured data. The run begins at midnight."
        for draws in dict.fromkeys(every)
    ]


def load_draws(path: Path) -> Draws:
    """Raises ValueError, naming the line at fault, or OSError."""
    found = path.stat()
    if found.st_size > MOST_BYTES:
        raise ValueError(f"{path} is over the limit of {MOST_BYTES // 10**6} MB for draws")
    return _load(path, found.st_mtime_ns, found.st_size)


@lru_cache(maxsize=1)
def _load(path: Path, *_version: int) -> Draws:
    with path.open("rb") as file:
        data = file.read(MOST_BYTES)
    text = data.decode(detect_encoding([data]), errors="replace")
    homes: dict[str, int] = {}
    try:
        rows = [(homes.setdefault(home, len(homes)), *rest) for home, *rest in _rows(text)]
    except (ValueError, csv.Error) as error:
        raise ValueError(f"{path}: {error}") from None
    table = np.array(rows, float).reshape(-1, len(_COLUMNS))
    if not table[:, 2:].any():
        raise ValueError(f"{path} holds no draws")
    days = int(table[:, 1].max()) // MINUTES_A_DAY + 1
    if len(homes) * days > MOST_HOME_DAYS:
        raise ValueError(
            f"{path} has {len(homes):,} homes for {days:,} days; the limit is "
            f"{MOST_HOME_DAYS:,} days in all"
        )
    # By name, so that the order of the rows does not change a seeded run.
    ranks = np.argsort(np.argsort([name.rjust(20) for name in homes]))
    litres = np.zeros((len(homes), days * MINUTES_A_DAY, 2), np.float32)
    np.add.at(litres, (ranks[table[:, 0].astype(int)], table[:, 1].astype(int)), table[:, 2:])
    return Draws(litres, path.name)


def _rows(text: str) -> Iterator[tuple[str, float, float, float]]:
    """Titles and comments above the header are skipped. A blank cell is no water."""
    lines = io.StringIO(text, newline=None)
    first = 0
    for first, line in enumerate(lines, start=1):  # noqa: B007
        delimiter = max(",;\t", key=line.count)
        names = [name.strip(' "\n').casefold() for name in line.split(delimiter)]
        if "minute" in names and {"mixed_l", "hot_l"} & set(names):
            break
    else:
        raise ValueError("no line names the columns minute, and mixed_l or hot_l")
    if twice := [name for name in _COLUMNS if names.count(name) > 1]:
        raise ValueError(f"two columns are called {twice[0]}")
    places = [names.index(name) if name in names else None for name in _COLUMNS]
    width = 1 + max(place or 0 for place in places)
    reader = csv.reader(lines, delimiter=delimiter)
    for row in reader:
        cells = [cell.strip() for cell in row]
        if not any(cells) or cells[0].startswith("#") or [c.casefold() for c in cells] == names:
            continue
        where = f"line {first + reader.line_num}"
        if len(cells) < width or any(cells[len(names) :]):
            raise ValueError(f"{where} has {len(cells)} cells, and the header {len(names)}")
        home, minute, mixed, hot = ("" if place is None else cells[place] for place in places)
        at = _number(minute, "minute", MOST_DAYS * MINUTES_A_DAY, where)
        if at != int(at):
            raise ValueError(f"{where}: minute must be a whole number, not {minute!r:.40}")
        mixed_l = _number(mixed or "0", "mixed_l", MOST_L_A_MINUTE, where)
        yield home, at, mixed_l, _number(hot or "0", "hot_l", MOST_L_A_MINUTE, where)


def _number(cell: str, name: str, most: int, where: str) -> float:
    # A comma is a decimal mark in litres. In a count of minutes it groups thousands.
    try:
        value = float(cell.replace(",", "" if name == "minute" else "."))
    except ValueError:
        value = math.nan
    if not 0 <= value <= most:
        raise ValueError(f"{where}: {name} must be a number from 0 to {most:,}, not {cell!r:.40}")
    return value
