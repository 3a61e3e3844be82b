"""A sweep file, expanded into scenarios that have all been checked before any runs."""

import hashlib
import itertools
import math
from dataclasses import dataclass
from functools import cache
from importlib.metadata import version
from pathlib import Path
from typing import Any, cast

from demand_dispatch import defaults
from demand_dispatch.formats.draws_file import with_draws
from demand_dispatch.formats.fleet_file import load_fleet
from demand_dispatch.library.driving import stepped_signal, track_options
from demand_dispatch.library.monitor import Monitor
from demand_dispatch.reading import FileOptions
from demand_dispatch.reading.settings import check_keys, check_version, load_settings
from demand_dispatch.signal_source import Signal
from sim_grid.kinds import BENCHMARK_FLEETS
from sim_grid.kinds.mix import Mix, follows_the_day, is_slow
from sim_grid.studies.open_loop import MOST_STEPS, TrackOptions, scaled_request
from sim_grid.studies.scores import Floats

VERSION = 1
MOST_SCENARIOS = 10_000
MOST_SIGNAL_STEPS = 5 * MOST_STEPS  # all the signals are held in memory at once

_DEFAULTS: dict[str, Any] = {
    "signal": None,
    "fleet": defaults.FLEET,
    "count": defaults.COUNT,
    "amplitude": defaults.AMPLITUDE,
    "hours": None,
    "step_s": None,
    "prefilter": defaults.PREFILTER,
    "loss": 0.0,
    "delay_s": 0.0,
    "seed": defaults.SEED,
}
_FILE_KEYS = [key for key in FileOptions.__annotations__ if key not in ("to_unit", "prefer")]
_METER_KEYS = ("meter", "meter_s", "meter_delay_s", "meter_noise")
_TYPES: dict[str, Any] = (
    dict.fromkeys([*_DEFAULTS, *_FILE_KEYS, "draws"], str)
    | dict.fromkeys(["count", "step_s", "seed"], int)
    | dict.fromkeys(["amplitude", "hours", "loss", "delay_s", "file_step_s", "max_gap_s"], float)
    | dict.fromkeys(_METER_KEYS, float)
    | dict.fromkeys(["invert", "day_first", "meter"], bool)
)
_TYPE_NAMES = {str: "text", int: "a whole number", float: "a number", bool: "true or false"}


@dataclass(frozen=True)
class Case:
    """`key` changes with anything that the result depends on; `settings` are for the table."""

    key: str
    settings: dict[str, Any]
    mix: Mix
    signal: Floats
    amplitude: float
    options: TrackOptions


@dataclass(frozen=True)
class Plan:
    """`axes` are the keys with several values; `inputs` are the files that were read."""

    scenarios: list[Case]
    axes: list[str]
    inputs: list[Path]


def load_plan(path: Path, seed: int | None = None, monitor: Monitor | None = None) -> Plan:
    table = load_settings(path) | ({} if seed is None else {"seed": seed})
    check_version(table, VERSION, path)
    for name, value in table.items():
        if isinstance(value, dict):
            raise ValueError(f"{path}: a sweep file has no tables; remove the line [{name[:60]}]")
    check_keys(table, ["version", *_TYPES], path)
    choices = {key: _choices(key, given, path) for key, given in table.items() if key != "version"}
    total = math.prod(map(len, choices.values()))
    if total > MOST_SCENARIOS:
        raise ValueError(f"{path}: {total:,} scenarios are past the limit of {MOST_SCENARIOS:,}")
    axes = [key for key, values in choices.items() if len(values) > 1]
    inputs, scenarios = _Inputs(path, monitor or Monitor()), []
    for values in itertools.product(*choices.values()):
        given = dict(zip(choices, values, strict=True))
        try:
            scenarios.append(inputs.build(_DEFAULTS | given))
        except ValueError as error:
            which = "".join(f", {key} = {given[key]!r}" for key in axes)
            raise ValueError(f"{path}{which}: {error}") from None
    return Plan(scenarios, axes, inputs.paths)


def _choices(key: str, given: Any, path: Path) -> list[Any]:
    values = given if isinstance(given, list) else [given]
    if not values:
        raise ValueError(f"{path}: the list for {key} is empty")
    wanted = _TYPES[key]
    for value in values:
        is_number = type(value) in (int, float)
        fits = {
            bool: isinstance(value, bool),
            float: is_number,
            int: is_number and value == int(value),
            # A column may be given by its number, and TOML has dates and times of its own.
            str: isinstance(value, str) or type(value) is int or hasattr(value, "isoformat"),
        }
        if not fits[wanted]:
            raise ValueError(f"{path}: {key} must be {_TYPE_NAMES[wanted]}, not {value!r:.60}")
    return list(dict.fromkeys(map(wanted, values)))


class _Inputs:
    """Reads each fleet and signal once, from paths relative to the sweep file."""

    def __init__(self, path: Path, monitor: Monitor) -> None:
        self.paths, self._folder, self._monitor = [path], path.parent, monitor
        self._release = version("demand-dispatch")
        self._fleet = cache(self._load_fleet)
        self._drawing = cache(lambda mix, name: with_draws(mix, self._locate(name)))
        self._signals: dict[object, tuple[Signal, str]] = {}
        self._steps = 0

    def build(self, given: dict[str, Any]) -> Case:
        amplitude, mix = given["amplitude"], self._fleet(given["fleet"])
        scaled_request([], amplitude)
        if "draws" in given and follows_the_day(mix):  # other fleets in the sweep draw no water
            mix = self._drawing(mix, given["draws"])
        drive = {name: given[name] for name in ("step_s", "prefilter", "loss", "delay_s")}
        if given.get("meter", True):  # so that one file can compare a meter with none
            drive |= {name: given[name] for name in _METER_KEYS if name in given}
        options = track_options(mix, count=given["count"], seed=given["seed"], threads=1, **drive)
        signal, digest = self._signal(given, mix, options)
        options.check(mix, len(signal.values))
        identity = repr((self._release, mix, digest, amplitude, options))
        identity += repr(options.meter) if options.meter else ""
        filled = {"signal": given["signal"] or signal.name, "step_s": options.step_s}
        key = hashlib.sha256(identity.encode()).hexdigest()[:20]
        return Case(key, given | filled, mix, signal.values, amplitude, options)

    def _load_fleet(self, name: str) -> Mix:
        is_file = Path(name).suffix or (self._folder / name).is_file()
        return load_fleet(self._locate(name) if is_file and name not in BENCHMARK_FLEETS else name)

    def _signal(self, given: dict[str, Any], mix: Mix, options: TrackOptions) -> tuple[Signal, str]:
        file = cast(FileOptions, {key: given[key] for key in _FILE_KEYS if key in given})
        name = given["signal"]
        which = (
            name or (options.seed, is_slow(mix), follows_the_day(mix)),
            tuple(file.items()),
            options.step_s,
        )
        if which not in self._signals:
            path = self._locate(name) if name else None
            signal = stepped_signal(path, None, file, mix, options, self._monitor)
            self._steps += len(signal.values)
            if self._steps > MOST_SIGNAL_STEPS:
                raise ValueError(
                    f"the signals pass the limit of {MOST_SIGNAL_STEPS:,} steps in all"
                )
            self._signals[which] = signal, hashlib.sha256(signal.values.tobytes()).hexdigest()
        return self._signals[which]

    def _locate(self, name: str) -> Path:
        self.paths.append(self._folder / name)
        return self.paths[-1]
