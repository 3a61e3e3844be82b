"""The number in a message: a bare one, or one somewhere in JSON. No I/O and no clock."""

import json
import math
import re
from collections.abc import Sequence
from datetime import UTC, datetime
from typing import Any, NamedTuple

from sim_grid.checks import ParameterError

SIGNAL_FIELDS = ("value", "signal", "setpoint", "request")
FREQUENCY_FIELDS = ("value", "frequency", "freq", "hz", "frequency_hz", "ENERGY.Frequency")
METER_FIELDS = (
    *("value", "power_w", "power", "watts", "w"),
    *("ENERGY.Power", "StatusSNS.ENERGY.Power"),  # Tasmota
    *("apower", "params.switch:0.apower", "total_act_power", "act_power"),  # Shelly
)
_TIME_FIELDS = ("time", "timestamp", "ts", "measurementTime")  # the last is Elexon's
_NUMBER = re.compile(r"[+-]?(\d+\.?\d*|\.\d+)([eE][+-]?\d+)?", re.ASCII)
_MOST_NUMBER_CHARS = 64
_EARLIEST_UNIX_S = 1e9
_FURTHEST_ZONE_S = 15 * 3600
_MOST_QUOTED_CHARS = 40
_MISSING = object()

_Route = tuple[str, ...]


class Instant(NamedTuple):
    """Ages are told by `steady_s`, which is never set; stamps and records need `unix_s`."""

    steady_s: float
    unix_s: float


class Reading(NamedTuple):
    value: float
    stamp_s: float | None  # the Unix time that the message gives for itself
    unclear_date: str = ""  # what it gives instead, such as a local time or an uptime

    def may_be_from(self, unix_s: float) -> bool:
        """False if its date has no zone, and is far from `unix_s` in every zone."""
        as_utc_s = _unix_s(self.unclear_date, zone_needed=False)
        return as_utc_s is None or abs(as_utc_s - unix_s) < _FURTHEST_ZONE_S


class PayloadReader:
    """`field` and `time_field` are paths such as `ENERGY.Power` or `data[-1].frequency`.

    Without them the `usual` paths are tried. `role` begins the keywords that messages name.
    """

    def __init__(
        self,
        role: str,
        usual: Sequence[str],
        field: str | None = None,
        time_field: str | None = None,
        *,
        sums_lists: bool = False,
    ) -> None:
        self._role, self._field, self._time_field = role, field, time_field
        self._sums_lists = sums_lists
        self._routes = _routes(f"{role}_field", field, usual)
        self._time_routes = _routes(f"{role}_time_field", time_field, _TIME_FIELDS)
        if field is not None and time_field is None:  # a list's entries each have their own time
            beside = self._routes[0][:-1]
            self._time_routes[:0] = [(*beside, *route) for route in self._time_routes]

    def read(self, payload: bytes) -> Reading:
        """ValueError says what is wrong with the message, in words that follow "it"."""
        text = payload.decode("utf-8-sig", "replace").strip()
        if self._field is None and self._time_field is None and not text.startswith(("{", "[")):
            return Reading(_number(text.strip('"')), None)
        try:
            tree = json.loads(text)
        except (ValueError, RecursionError):
            raise ValueError(f"is not valid JSON: {quoted(text)}") from None
        found = _first(tree, self._routes)
        if found is _MISSING:
            raise ValueError(self._lacks(tree))
        if self._sums_lists and isinstance(found, list) and found:  # a plug with several sockets
            return self._dated(sum(map(_number, found)), tree)
        return self._dated(_number(found), tree)

    def _lacks(self, tree: Any) -> str:
        keys = f" (it has {', '.join(tree):.80})" if isinstance(tree, dict) and tree else ""
        if self._field is not None:
            return f"has no field {self._field!r}{keys}"
        return f'has no "value"{keys}: give `{self._role}_field`'

    def _dated(self, value: float, tree: Any) -> Reading:
        found = _first(tree, self._time_routes)
        if found is _MISSING and self._time_field is None:
            return Reading(value, None)
        # A time that nobody pointed to counts only if it cannot be a local time or an uptime.
        stamp_s = _unix_s(found, zone_needed=self._time_field is None)
        if stamp_s is None and self._time_field is not None:
            raise ValueError(f"has no Unix or ISO 8601 time in {self._time_field!r}")
        if stamp_s is None and isinstance(found, str | int | float):
            return Reading(value, None, str(found))
        return Reading(value, stamp_s)


def quoted(text: str) -> str:
    """A sender's text, short and with no control characters."""
    shown = repr(text[:_MOST_QUOTED_CHARS])
    inner = shown[1:-1]
    if len(text) > _MOST_QUOTED_CHARS or len(inner) > _MOST_QUOTED_CHARS:
        inner = inner[:_MOST_QUOTED_CHARS] + "..."
    return shown[0] + inner + shown[0]


def _routes(keyword: str, given: str | None, usual: Sequence[str]) -> list[_Route]:
    paths = usual if given is None else [given.removeprefix("$")]
    routes = [tuple(re.findall(r"[^.\[\]]+", path)) for path in paths]
    if not all(routes):
        raise ParameterError(f"`{keyword}` must be a path such as ENERGY.Power, got {given!r:.60}")
    return routes


def _first(tree: Any, routes: Sequence[_Route]) -> Any:
    for route in routes:
        found = tree
        for key in route:
            if isinstance(found, dict):
                found = found.get(key, _MISSING)
            elif isinstance(found, list) and re.fullmatch(r"-?[0-9]{1,9}", key):
                found = found[int(key)] if -len(found) <= int(key) < len(found) else _MISSING
            else:
                found = _MISSING
        if found is not _MISSING:
            return found
    return _MISSING


def _number(found: Any) -> float:
    text = found.strip() if isinstance(found, str) else found
    if isinstance(text, list | dict):
        raise ValueError("holds a list or an object where a number should be")
    text = str(text)
    if len(text) <= _MOST_NUMBER_CHARS and _NUMBER.fullmatch(text) and math.isfinite(float(text)):
        return float(text)
    raise ValueError(f"is not a number: {quoted(text)}")


def _unix_s(found: Any, *, zone_needed: bool) -> float | None:
    try:
        number = _number(found)
    except ValueError:
        pass
    else:
        while number >= 1000 * _EARLIEST_UNIX_S:  # milliseconds, microseconds or nanoseconds
            number /= 1000
        return number if number >= _EARLIEST_UNIX_S else None
    try:
        moment = datetime.fromisoformat(found)
    except (TypeError, ValueError):
        return None
    if moment.tzinfo is None:
        return None if zone_needed else moment.replace(tzinfo=UTC).timestamp()
    return moment.timestamp()
