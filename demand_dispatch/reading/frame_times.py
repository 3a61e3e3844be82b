"""The times of a pandas object that keeps them in a column, or as numbers in its index."""

from typing import Any

import numpy as np

from demand_dispatch.reading import units
from demand_dispatch.reading.names import pick, tidy
from demand_dispatch.reading.options import FileOptions

_LONGEST_S = 9e9  # what 64 bits hold in nanoseconds


def time_column_of(frame: Any, options: FileOptions) -> int | None:
    """The column that was named or, failing a time index, the only one that looks like times."""
    if (wanted := options.get("time_column")) is not None:
        return pick([tidy(str(name)) for name in frame.columns], wanted, "`time_column`")
    if _holds_times(frame.index) or len(frame.columns) < 2:
        return None
    found = [n for n in range(len(frame.columns)) if _looks_like_times(frame.iloc[:, n])]
    return found[0] if len(found) == 1 else None


def with_time_index(series: Any, column: Any, where: str, options: FileOptions) -> Any:
    """`series` indexed by the times in `column` or, if that is None, in its own index."""
    times = series.index if column is None else column
    if _holds_times(times):
        return series.set_axis(times)
    stated = options.get("time_column") is not None or options.get("time_unit") is not None
    name = "its index" if column is None else f"its column {tidy(str(column.name))!r}"
    if times.dtype.kind not in "iuf":
        cure = "convert it with pandas.to_datetime, or give the path of the file"
    elif not stated and not _looks_like_times(times):
        return series
    elif unit := options.get("time_unit") or units.time_unit_in(str(times.name)):
        return series.set_axis(_elapsed(times, unit, where))
    else:
        cure = 'give `time_unit`, such as "s"'
    if options.get("file_step_s") is not None and not stated:
        return series
    raise ValueError(
        f"{where} has no times that can be read from {name}: {cure}. "
        "If the values are evenly spaced, give `sample_s` instead"
    )


def _holds_times(times: Any) -> bool:
    return times.dtype.kind in "mM" or times.dtype.name.startswith("period")


def _looks_like_times(times: Any) -> bool:
    if _holds_times(times):
        return True
    # A column of readings may be called "min" too.
    rises = times.dtype.kind not in "iuf" or times.is_monotonic_increasing
    return bool(rises and units.names_time(str(times.name)))


def _elapsed(times: Any, unit: str, where: str) -> Any:
    if unit not in units.TIME_UNITS_S:
        raise ValueError(f"`time_unit` must be one of {', '.join(units.TIME_UNITS_S)}")
    counted = (times - times.min()).to_numpy(dtype=float, na_value=np.nan)
    time_s = counted * units.TIME_UNITS_S[unit]
    if (wrong := np.flatnonzero(~(time_s < _LONGEST_S))).size:
        raise ValueError(f"{where}: index {wrong[0]} has no usable time")
    return np.round(time_s * 1e9).astype("timedelta64[ns]")
