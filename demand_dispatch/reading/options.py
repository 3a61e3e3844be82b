"""Everything a user can say about how to read a file. The command has a flag for each."""

import difflib
import math
from collections.abc import Sequence
from numbers import Real
from typing import Any, TypedDict


class FileOptions(TypedDict, total=False):
    """Keyword arguments of `read_series` and `read_samples`; docs/files.md has the rules."""

    column: str | int | None
    minus: str | int | None
    invert: bool
    unit: str | None
    start: str | float | None
    hours: float | None
    max_gap_s: float | None
    sheet: str | int | None
    entity: str | None
    file_step_s: float | None
    time_column: str | int | None
    time_unit: str | None
    day_first: bool | None
    timezone: str | None
    decimal: str | None
    encoding: str | None
    # These two are the calling command's to set, not the user's.
    to_unit: str | None
    prefer: Sequence[str]


def given_options(options: FileOptions) -> dict[str, Any]:
    """The options that are not at their defaults."""
    return {
        key: value
        for key, value in options.items()
        if value is not None and (value or key != "invert")
    }


def check_types(options: FileOptions) -> None:
    """Refuse what a command's parser would have: an unknown option, or text for a number."""
    known = FileOptions.__annotations__
    for key in sorted(options.keys() - known.keys()):
        nearest = difflib.get_close_matches(key, known, n=1, cutoff=0.75)
        hint = f"; did you mean `{nearest[0]}`?" if nearest else ""
        raise TypeError(f"unknown option {key!r}{hint}")
    for key, value in given_options(options).items():
        if known[key] == str | None and not isinstance(value, str):
            raise TypeError(f"`{key}` must be text, not {value!r:.60}")
        if known[key] == float | None and (isinstance(value, bool) or not isinstance(value, Real)):
            raise TypeError(f"`{key}` must be a number, not {value!r:.60}")


def check_options(options: FileOptions) -> None:
    """Refuse values that no file could satisfy, before any file is read."""
    check_types(options)
    for key, value in given_options(options).items():
        unbounded = key == "max_gap_s" and value == math.inf
        if key in ("hours", "file_step_s", "max_gap_s") and not (0 < value < 1e10 or unbounded):
            raise ValueError(f"`{key}` must be above 0 and below 1e10, not {value:g}")
    if options.get("decimal") not in (None, "point", "comma"):
        raise ValueError(f"`decimal` must be point or comma, not {options['decimal']!r}")
