"""The design file that `analyze` and `run` share. docs/analyze.md describes its keys."""

import os
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, replace
from typing import Any

from demand_dispatch.reading.settings import check_keys, check_version, load_settings
from sim_grid.loop.design import LoopDesign
from sim_grid.loop.linear_design import (
    CROSSOVER_RAD_S,
    LinearDesign,
    LoadModel,
    Ratio,
    check_ratio,
    gain_for_crossover,
)

VERSION = 1

_RATIO = ("numerator", "denominator")
_PREFILTER_RATIO = ("prefilter_numerator", "prefilter_denominator")
_PI = ("gain_k", "crossover_rad_s", "beta_rad_s")
_SECOND_ORDER = ("resonance_rad_s", "damping")
_NAMED_PREFILTER = ("prefilter", "inverse_alpha", "lead_tau_s", "lead_alpha")
_LOAD = (*_SECOND_ORDER, *_RATIO, *_NAMED_PREFILTER, *_PREFILTER_RATIO)
KEYS = {
    "grid": (*_RATIO, "mw_per_tenth_hz"),
    "compensator": (*_PI, *_RATIO),
    "bands": ("cutoff_rad_s", "rho", "fridge_floor_rad_s", "pool_floor_rad_s"),
    "low_pass": _RATIO,
    "high_pass": _RATIO,
    "fridge": _LOAD,
    "pool": _LOAD,
}
_RUN_KEYS = {
    "grid": KEYS["grid"],
    "compensator": _PI,
    "bands": KEYS["bands"],
    "fridge": ("prefilter", "inverse_alpha"),
}

Table = Mapping[str, Any]


@dataclass(frozen=True)
class DesignFile:
    linear: LinearDesign
    # The fridges' pre-filter, if the file names one that a board can run.
    prefilter: str | None
    # Keys that the file sets and only `analyze` uses, such as "pool.damping".
    unused_by_run: tuple[str, ...]

    @property
    def loop(self) -> LoopDesign:
        return self.linear.loop

    @property
    def inverse_alpha(self) -> float:
        return self.linear.fridge.inverse_alpha


def load_design(path: str | os.PathLike[str]) -> DesignFile:
    """The paper's design with the file's changes. A ValueError names the file, table and key."""
    settings = load_settings(path)
    check_version(settings, VERSION, path)
    _refuse_keys_outside_tables(settings, path)
    check_keys(settings, ["version", *KEYS], path)
    tables = {name: settings.get(name, {}) for name in KEYS}
    design = LinearDesign()
    for name, table in tables.items():
        where = f"{path}, [{name}]"
        check_keys(table, KEYS[name], where)
        with _prefixed(where):
            design = _with_table(design, name, table)

    unused = [
        f"{name}.{key}"
        for name, table in tables.items()
        for key in table
        if key not in _RUN_KEYS.get(name, ())
    ]
    prefilter = design.fridge.prefilter if "prefilter" in tables["fridge"] else None
    if prefilter == "ideal":
        prefilter, unused = None, [*unused, "fridge.prefilter"]
    return DesignFile(design, prefilter, tuple(unused))


def _refuse_keys_outside_tables(settings: Table, path: object) -> None:
    for key in settings:
        if homes := [f"[{name}]" for name, keys in KEYS.items() if key in keys]:
            raise ValueError(f"{path}: the key {key!r} belongs under {' or '.join(homes)}")


@contextmanager
def _prefixed(where: str) -> Iterator[None]:
    try:
        yield
    except ValueError as error:
        raise ValueError(f"{where}: {error}") from None


def _with_table(design: LinearDesign, name: str, table: Table) -> LinearDesign:
    changes: dict[str, Any] = {}
    if name == "grid":
        changes["loop"] = _with_grid(design.loop, table)
    elif name == "compensator":
        _refuse_both(table, _RATIO, _PI)
        changes["custom_compensator"] = _ratio(table, stable=False)
        changes["loop"] = _with_pi(design.loop, table)
    elif name == "bands":
        changes["loop"] = replace(design.loop, **table)
    elif KEYS[name] == _LOAD:
        changes[name] = _with_load(getattr(design, name), table)
    elif shape := _ratio(table, stable=True):
        changes[name] = shape
    return replace(design, **changes)


def _with_grid(loop: LoopDesign, table: Table) -> LoopDesign:
    if grid := _ratio(table, stable=False):
        if len(grid.numerator) == len(grid.denominator):
            raise ValueError("numerator must have fewer terms than denominator: a grid has inertia")
        loop = replace(loop, grid_numerator=grid.numerator, grid_denominator=grid.denominator)
    return replace(loop, **_picked(table, ("mw_per_tenth_hz",)))


def _with_pi(loop: LoopDesign, table: Table) -> LoopDesign:
    _refuse_both(table, ("gain_k",), ("crossover_rad_s",))
    loop = replace(loop, **_picked(table, ("gain_k", "beta_rad_s")))
    if "gain_k" in table:
        return loop
    crossover_rad_s = table.get("crossover_rad_s", CROSSOVER_RAD_S)
    return replace(loop, gain_k=gain_for_crossover(loop, crossover_rad_s))


def _with_load(load: LoadModel, table: Table) -> LoadModel:
    _refuse_both(table, _RATIO, _SECOND_ORDER)
    _refuse_both(table, _PREFILTER_RATIO, _NAMED_PREFILTER)
    return replace(
        load,
        **_picked(table, (*_SECOND_ORDER, *_NAMED_PREFILTER)),
        custom_model=_ratio(table, stable=True),
        custom_prefilter=_ratio(table, "prefilter_", stable=True),
    )


def _picked(table: Table, keys: tuple[str, ...]) -> dict[str, Any]:
    return {key: table[key] for key in keys if key in table}


def _refuse_both(table: Table, these: tuple[str, ...], those: tuple[str, ...]) -> None:
    one, other = _picked(table, these), _picked(table, those)
    if one and other:
        raise ValueError(f"give {next(iter(one))} or {next(iter(other))}, not both")


def _ratio(table: Table, prefix: str = "", *, stable: bool) -> Ratio | None:
    keys = [prefix + part for part in _RATIO]
    if not any(key in table for key in keys):
        return None
    for key in keys:
        if key not in table:
            raise ValueError(f"{key} is missing: {' and '.join(keys)} go together")
        terms = table[key]
        if not isinstance(terms, list) or any(type(term) not in (int, float) for term in terms):
            raise ValueError(f"{key} must be a list of numbers, such as [1, 0.5]")
    ratio = Ratio(*(tuple(map(float, table[key])) for key in keys))
    check_ratio(prefix, ratio, stable=stable)
    return ratio
