"""Any series that a caller may give, and `read_series`."""

import os
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import TYPE_CHECKING, Any, ClassVar, Unpack

from numpy.typing import ArrayLike

from demand_dispatch.library.arguments import PathLike, paths_among, real
from demand_dispatch.library.calls import checked_call
from demand_dispatch.library.monitor import Monitor
from demand_dispatch.library.result import StudyResult
from demand_dispatch.reading import FileOptions, Samples, TimeSeries, files, overview
from demand_dispatch.reading.arrays import samples_in
from demand_dispatch.reading.energy import as_power
from demand_dispatch.reading.options import check_types, given_options
from demand_dispatch.report.files import write_csv
from demand_dispatch.report.units import duration, number

if TYPE_CHECKING:
    from matplotlib.figure import Figure

SeriesLike = PathLike | ArrayLike | TimeSeries
_NEARLY_STEADY = 0.05  # of the mean; Britain's frequency spanned 0.03 on the day of a blackout


@dataclass(frozen=True, repr=False, eq=False)
class SeriesResult(StudyResult, TimeSeries):
    """A series as it was understood. The other functions take it in place of an array.

    `time_s` rises from 0 and `values` has no NaN; `resample(step_s)` gives even steps. `figures`
    has the keys of the `inspect` command, which describe the rows before any gap was bridged.
    """

    FILES: ClassVar = {"series": "series.csv"}

    figures: dict[str, Any] = field(default_factory=dict)
    _inputs: tuple[Path, ...] = ()
    _rows: Samples | None = None

    def summary(self) -> list[str]:
        f = self.figures
        return [
            f"{self.name}: {f['rows']:,} rows over {duration(self.duration_s)}, "
            f"usually {f['step_s']:g} s apart",
            ", ".join(f"{key} {number(f[key], self.unit or '')}" for key in overview.STATISTICS),
        ]

    def _draw(self) -> "Figure":
        from demand_dispatch.report import charts

        return charts.single_series(self.time_s, self.values, self.name, self.unit or "")

    def _write(self, *paths: Path) -> None:
        heading = f"value ({self.unit})" if self.unit else "value"
        write_csv(paths[0], {"time_s": self.time_s, heading: self.values})


@checked_call
def read_series(
    series: SeriesLike, *, sample_s: float | None = None, **options: Unpack[FileOptions]
) -> SeriesResult:
    """Read a time series exactly as the other functions and the commands do.

    The values keep their sign and unit, and are joined by straight lines. A gap is bridged, with
    a note, if it lasts at most ten steps (but always up to 5 minutes, and seldom past an hour).
    A longer one is refused, since bridging it would invent data. docs/files.md has the rules.

    Args:
        series: A path (CSV, JSON, a workbook, MATLAB, Parquet, zip or gzip), a list or array
            with `sample_s`, or a pandas series or frame. NaN and None are missing values.
        sample_s: Seconds from one value to the next. A time index or column makes it needless.
        **options: `column` and `minus` (a unique part of a name, or a number from 1); `start`
            (a date, a time of day, or "6h" from the first row) and `hours` (by default, to the
            end); `invert` (change the sign); `unit` (the values' own, such as "kW"); `to_unit`;
            `max_gap_s`. For files and pandas: `time_column` and `time_unit`. For files only:
            `sheet`, `entity`, `day_first`, `timezone`, `decimal` and `encoding`.

    Raises:
        ValueError: Naming the file or argument, the row, and the cause.
    """
    options = with_step(options, sample_s)
    whole = _whole(series, "series", options)
    found = files.series_of(whole, options)
    rows = files.stretch_of(whole, options)
    figures = overview.figures(rows, options.get("max_gap_s"))
    figures |= {"notes": found.notes, "series": None}
    return SeriesResult(**vars(found), figures=figures, _inputs=paths_among(series), _rows=rows)


def with_step(options: FileOptions, sample_s: float | None) -> FileOptions:
    """The reader's options, checked. To the reader, `sample_s` is the step of a file."""
    check_types(options)
    if sample_s is None:
        return options
    if not 0 < (step_s := real("sample_s", sample_s)) < 1e10:
        raise ValueError(f"`sample_s` must be above 0 and below 1e10, not {step_s:g}")
    if options.get("file_step_s") is not None:
        raise ValueError("`sample_s` and `file_step_s` mean the same; give one of them")
    return options | {"file_step_s": step_s}


def refuse_without_series(options: FileOptions, sample_s: float | None, argument: str) -> None:
    """Refuse options that would be ignored because the signal is generated."""
    if sample_s is not None:
        raise ValueError(f"`sample_s` needs values: give `{argument}`")
    refuse_without_file(options, f"`{argument}=FILE`")


def refuse_without_file(options: FileOptions, remedy: str) -> None:
    for key, value in given_options(options).items():
        if key != "hours":
            given = f"{key}=False" if value is False else key
            raise ValueError(f"`{given}` needs a file: add {remedy}")


def load_samples(series: SeriesLike, argument: str, options: FileOptions) -> Samples:
    """The rows as they are, with no gap bridged."""
    rows = series._rows if isinstance(series, SeriesResult) else None
    if rows and given_options(options).keys() <= {"prefer", "max_gap_s"}:
        # They still have their dates and their gaps.
        return rows if rows.path != "`series`" else replace(rows, path=f"`{argument}`")
    return files.stretch_of(_whole(series, argument, options), options)


def load_series(
    series: SeriesLike, argument: str, options: FileOptions, monitor: Monitor
) -> TimeSeries:
    """The series that is to drive a simulation. The monitor hears what had to be assumed."""
    if isinstance(series, TimeSeries) and _changes_nothing(options, series):
        found = series
    else:
        whole = _whole(series, argument, options)
        if not options.get("to_unit"):
            whole = as_power(whole, stated=bool(options.get("unit")))
        found = files.series_of(whole, options)
    level = float(found.values.mean())
    if 0 < found.values.max() - found.values.min() < _NEARLY_STEADY * abs(level):
        doubt = (
            f"The values stay near {level:.4g}, as a frequency would. They are used as they "
            "are, not as changes about that level."
        )
        found = replace(found, notes=[*found.notes, doubt])
    for text in found.notes:
        monitor.note(text)
    return found


def title_of(series: SeriesLike, name: str) -> str:
    """What a report calls a series: its column's name, after its file's if it has one."""
    return f"{Path(series).name}, {name}" if isinstance(series, str | os.PathLike) else name


def _changes_nothing(options: FileOptions, series: TimeSeries) -> bool:
    given = given_options(options)
    return not given or (given.keys() == {"to_unit"} and series.unit in (None, given["to_unit"]))


def _whole(series: SeriesLike, argument: str, options: FileOptions) -> Samples:
    if isinstance(series, str | os.PathLike):
        return files.read_whole(Path(series), options)
    return samples_in(series, argument, options)
