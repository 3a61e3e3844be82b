"""A user's own fleet, as a TOML file of groups. docs/fleets.md describes the format."""

import difflib
import os
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import fields, replace
from pathlib import Path
from typing import Any

from demand_dispatch.formats.text import printable
from demand_dispatch.reading.settings import check_keys, check_version, load_settings
from sim_grid.kinds import BENCHMARK_FLEETS, NAMES, Spec

VERSION = 1
MOST_GROUPS = 32
# Each kind is also the name of the benchmark fleet that gives its defaults.
_KINDS = " or ".join(f'"{name}"' for name in NAMES)


def load_fleet(name_or_path: str | os.PathLike[str]) -> tuple[tuple[Spec, float], ...]:
    """A benchmark fleet or a fleet file, as groups with their shares of the count (sum 1)."""
    if isinstance(name_or_path, str) and name_or_path in BENCHMARK_FLEETS:
        return ((BENCHMARK_FLEETS[name_or_path], 1.0),)
    path = Path(name_or_path)
    if not path.suffix and not path.exists():
        raise ValueError(f"no fleet is called {str(path)!r}: {_fleet_hint(str(path))}, or a file")
    settings = load_settings(path)
    check_version(settings, VERSION, path)
    groups = settings.get("group")
    if isinstance(groups, dict):  # [group], with single brackets
        groups = [groups]
    if not groups and ({"kind", "base"} & settings.keys()):
        raise ValueError(f"{path}: write a line [[group]] above each group's keys")
    check_keys(settings, ["version"], path, required=["group"])
    if not isinstance(groups, list) or not 1 <= len(groups) <= MOST_GROUPS:
        raise ValueError(f"{path}: a fleet has 1 to {MOST_GROUPS} tables headed [[group]]")
    places = [f"{path}, group {n + 1}" for n in range(len(groups))]
    specs = [_spec(group, where) for group, where in zip(groups, places, strict=True)]
    shares = [_share(g, where, len(groups)) for g, where in zip(groups, places, strict=True)]
    return tuple((spec, share / sum(shares)) for spec, share in zip(specs, shares, strict=True))


def fleet_toml(mix: Sequence[tuple[Spec, float]], comments: Iterable[str] = ()) -> str:
    """The text of a file that `load_fleet` reads back as `mix`, under some lines of comment."""
    lines = [
        f"# {printable(line)}".rstrip() for text in comments for line in text.splitlines() or [""]
    ]
    lines.append(f"version = {VERSION}")
    for spec, share in mix:
        lines += ["", "[[group]]", f'kind = "{spec.kind}"']
        for key, value in ({"share": share} | {k: getattr(spec, k) for k in _keys(spec)}).items():
            lines.append(f"{key} = {value if isinstance(value, int) else float(value)!r}")
    return "\n".join(lines) + "\n"


def _keys(spec: Spec) -> dict[str, Any]:
    """The type of each of a group's keys. A file holds only numbers, and so no draws."""
    return {field.name: field.type for field in fields(spec) if field.type in (int, float)}


def _fleet_hint(name: str) -> str:
    nearest = difflib.get_close_matches(name[:100].casefold(), BENCHMARK_FLEETS, n=1)
    choices = f"give one of {', '.join(BENCHMARK_FLEETS)}"
    return f"did you mean {nearest[0]!r}? Otherwise {choices}" if nearest else choices


def _spec(group: Any, where: str) -> Spec:
    every_field = {key for spec in BENCHMARK_FLEETS.values() for key in _keys(spec)}
    check_keys(group, ["kind", "base", "share", *every_field], where)
    base = _base(group, where)
    own = _keys(base)
    changes = {key: value for key, value in group.items() if key in every_field}
    for key, value in changes.items():
        if key not in own:
            raise ValueError(f"{where}: {key} does not apply to the kind {base.kind!r}")
        if type(value) not in (int, float):
            raise ValueError(f"{where}: {key} must be a number without quotes, not {value!r:.60}")
        if own[key] is int and value == int(value):
            changes[key] = int(value)
    try:
        return replace(base, **changes)
    except ValueError as error:
        raise ValueError(f"{where}: {error}") from None


def _base(group: Mapping[str, Any], where: str) -> Spec:
    kind, name = group.get("kind"), group.get("base", group.get("kind"))
    if name is None:
        raise ValueError(f"{where}: the key 'kind' is missing; give {_KINDS}")
    if kind is not None and kind not in NAMES:
        raise ValueError(f"{where}: kind must be {_KINDS}, not {kind!r:.60}")
    if not isinstance(name, str) or name not in BENCHMARK_FLEETS:
        raise ValueError(f"{where}: unknown base {name!r:.60}; {_fleet_hint(str(name))}")
    if kind not in (None, BENCHMARK_FLEETS[name].kind):
        raise ValueError(f"{where}: the base {name!r} is not of the kind {kind!r}")
    return BENCHMARK_FLEETS[name]


def _share(group: Mapping[str, Any], where: str, groups: int) -> float:
    if "share" not in group and groups > 1:
        raise ValueError(f"{where}: the key 'share' is missing; with several groups each needs one")
    share = group.get("share", 1)
    if type(share) not in (int, float) or not 1e-9 <= share <= 1e12:
        raise ValueError(f"{where}: share must be a number from 1e-9 to 1e12, not {share!r:.60}")
    return float(share)
