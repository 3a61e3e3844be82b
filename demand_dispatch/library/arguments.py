"""Checking what a Python caller passes, where a command's parser would have done it."""

import os
from collections.abc import Callable, Mapping
from dataclasses import fields
from numbers import Real
from pathlib import Path
from typing import Any, TypeVar, overload

from demand_dispatch.formats.fleet_file import MOST_GROUPS, load_fleet
from sim_grid.checks import check_range
from sim_grid.kinds import Spec
from sim_grid.kinds.mix import Mix

PathLike = str | os.PathLike[str]
FleetLike = PathLike | Spec | Mix | Mapping[Spec, float]
_Design = TypeVar("_Design")


@overload
def real(name: str, value: float) -> float: ...
@overload
def real(name: str, value: None) -> None: ...
def real(name: str, value: Any) -> float | None:
    """Any real number as a float. Its range is checked where it is used."""
    if value is None:
        return None
    if isinstance(value, bool) or not isinstance(value, Real):
        raise TypeError(f"`{name}` must be a number, not {value!r:.60}")
    return float(value)


@overload
def whole(name: str, value: int) -> int: ...
@overload
def whole(name: str, value: None) -> None: ...
def whole(name: str, value: Any) -> int | None:
    """A whole number as an int, so that 2e4 and NumPy's integers will do."""
    if value is None:
        return None
    if not real(name, value).is_integer():
        raise ValueError(f"`{name}` must be a whole number, not {value!r:.60}")
    return int(value)


def paths_among(*arguments: object) -> tuple[Path, ...]:
    """The arguments that could name files, which a result must not overwrite."""
    return tuple(Path(a) for a in arguments if isinstance(a, str | os.PathLike))


def fleet_of(fleet: FleetLike) -> tuple[Mix, str]:
    """The groups of a fleet with shares that sum to 1, and what a report calls it."""
    if isinstance(fleet, str | os.PathLike):
        try:
            return load_fleet(fleet), os.fspath(fleet)
        except ValueError as error:
            raise ValueError(f"`fleet`: {error}") from None
    if isinstance(fleet, Spec):
        return ((fleet, 1.0),), _as_written(fleet)
    if hasattr(fleet, "fleet"):
        raise TypeError("`fleet` is the whole result of a fit; give that result's `.fleet`")
    try:
        groups = [(a, b) for a, b in (fleet.items() if isinstance(fleet, Mapping) else fleet)]
    except (TypeError, ValueError):
        groups = []
    if not 1 <= len(groups) <= MOST_GROUPS or not all(isinstance(s, Spec) for s, _ in groups):
        raise TypeError(
            "`fleet` must be a name, a path, a spec such as FridgeSpec(), or 1 to "
            f"{MOST_GROUPS} pairs of a spec and its share, not {fleet!r:.60}"
        )
    for _, share in groups:
        check_range("each share of `fleet`", share, 1e-9, 1e12)
    total = sum(share for _, share in groups)
    mix = tuple((spec, float(share / total)) for spec, share in groups)
    return mix, ", ".join(f"{share:.0%} {_as_written(spec)}" for spec, share in mix)


def overridden(
    design: _Design, vary: Callable[..., _Design], **given: tuple[str, object]
) -> _Design:
    """`design` with each keyword's key set to its value, if given. A refusal names the keyword."""
    for keyword, (key, value) in given.items():
        if value is not None:
            try:
                design = vary(design, **{key: value})
            except ValueError as error:
                message = str(error).replace(f"`{key}`", key)
                raise ValueError(message.replace(key, f"`{keyword}`", 1)) from None
    return design


def _as_written(spec: Spec) -> str:
    changed = (f for f in fields(spec) if getattr(spec, f.name) != f.default)
    settings = ", ".join(f"{f.name}={getattr(spec, f.name):g}" for f in changed)
    return f"{type(spec).__name__}({settings})"
