"""The four signals that the paper's figures need."""

from collections.abc import Mapping
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any, cast

from demand_dispatch.library.monitor import Monitor
from demand_dispatch.library.series import load_series
from demand_dispatch.reading import FileOptions
from demand_dispatch.signal_source import WEEK_H, Signal
from sim_grid import signals as generated
from sim_grid.checks import check_range
from sim_grid.signals import regulation_signal

# The paper's stretches of data.
_HOURS = {"wind": WEEK_H, "rega": 24, "regd": 24, "disturbance": WEEK_H}
_IN_MW = ("wind", "disturbance")
_FEWEST_HOURS = {"wind": 3, "rega": 1, "regd": 1, "disturbance": 3}
_MOST_HOURS = 31 * 24
_COUNT_RANGE = (100, 1_000_000)


@dataclass(frozen=True)
class Inputs:
    wind: Signal
    rega: Signal
    regd: Signal
    disturbance: Signal
    count: int
    seed: int

    def sources(self) -> dict[str, Signal]:
        return {name: getattr(self, name) for name in _HOURS}


def gather(
    files: Mapping[str, tuple[Path, Any]],
    hours: float | None,
    count: int,
    seed: int,
    monitor: Monitor | None = None,
) -> Inputs:
    """Read the files that were given, by the signal's name, and generate the rest.

    With each path comes a dataclass whose fields are options of `read_series`.
    """
    if hours is not None:
        check_range("`hours`", hours, 4, _MOST_HOURS)
    if count:
        check_range("`count`", count, *_COUNT_RANGE)
    sources = {
        name: _read(name, *files[name], monitor or Monitor())
        if name in files
        else _generate(name, hours or usual, seed)
        for name, usual in _HOURS.items()
    }
    return Inputs(**sources, count=count, seed=seed)


def _read(name: str, path: Path, given: Any, monitor: Monitor) -> Signal:
    options = cast(FileOptions, asdict(given))
    # A given unit is meant for the files that hold power.
    options |= {"to_unit": "MW"} if name in _IN_MW else {"unit": None}
    try:
        try:
            hours = options.get("hours") or _HOURS[name]
            series = load_series(path, name, options | {"hours": hours}, monitor)
        except ValueError:
            if options.get("hours") is not None:
                raise
            # A file shorter than the paper's stretch is used whole; any other fault recurs here.
            series = load_series(path, name, options, monitor)
        if not 0.99 * _FEWEST_HOURS[name] <= series.duration_s / 3600 <= _MOST_HOURS:
            raise ValueError(
                f"{path}: must cover {_FEWEST_HOURS[name]} to {_MOST_HOURS} hours, "
                f"not {series.duration_s / 3600:.3g}"
            )
        return Signal.of_file(path, series)
    except ValueError as error:
        raise ValueError(f"`{name}`: {error}") from None


def _generate(name: str, hours: float, seed: int) -> Signal:
    if name == "wind":
        return Signal(generated.wind_mw(hours, 300, seed), 300, "generated wind power", True)
    if name == "rega":
        return Signal(generated.slow_regulation(hours, 2, seed), 2, "generated slow signal", True)
    if name == "regd":
        return Signal(regulation_signal(hours, 2, seed), 2, "generated fast signal", True)
    return Signal.generated_disturbance(hours, seed)
