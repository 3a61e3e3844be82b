"""The four signals that the paper's figures need."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from pathlib import Path

from demand_dispatch.cli.flags import FileFlags
from demand_dispatch.signal_source import WEEK_H, Source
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
    wind: Source
    rega: Source
    regd: Source
    disturbance: Source
    count: int
    seed: int

    def sources(self) -> dict[str, Source]:
        return {name: getattr(self, name) for name in _HOURS}


def gather(
    files: Mapping[str, tuple[Path, FileFlags]], hours: float | None, count: int, seed: int
) -> Inputs:
    """Read the files that were given, by the name of their flag, and generate the rest."""
    if hours is not None:
        check_range("--hours", hours, 4, _MOST_HOURS)
    if count:
        check_range("--count", count, *_COUNT_RANGE)
    sources = {
        name: _read(name, *files[name]) if name in files else _generate(name, hours or usual, seed)
        for name, usual in _HOURS.items()
    }
    return Inputs(**sources, count=count, seed=seed)


def _read(name: str, path: Path, flags: FileFlags) -> Source:
    unit = "MW" if name in _IN_MW else None
    if unit is None:  # --unit is meant for the files that hold power
        flags = replace(flags, unit=None)
    try:
        try:
            series = replace(flags, hours=flags.hours or _HOURS[name]).read(path, to_unit=unit)
        except ValueError:
            if flags.hours is not None:
                raise
            # A file shorter than the paper's stretch is used whole; any other fault recurs here.
            series = flags.read(path, to_unit=unit)
        if not 0.99 * _FEWEST_HOURS[name] <= series.duration_s / 3600 <= _MOST_HOURS:
            raise ValueError(
                f"{path}: must cover {_FEWEST_HOURS[name]} to {_MOST_HOURS} hours, "
                f"not {series.duration_s / 3600:.3g}"
            )
        return Source.of_file(path, series)
    except ValueError as error:
        raise ValueError(f"--{name}: {error}") from None


def _generate(name: str, hours: float, seed: int) -> Source:
    if name == "wind":
        return Source(generated.wind_mw(hours, 300, seed), 300, "generated wind power", True)
    if name == "rega":
        return Source(generated.slow_regulation(hours, 2, seed), 2, "generated slow signal", True)
    if name == "regd":
        return Source(regulation_signal(hours, 2, seed), 2, "generated fast signal", True)
    return Source.generated_disturbance(hours, seed)
