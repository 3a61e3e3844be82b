"""Values that are already in memory, as samples: lists, arrays, and pandas series and frames.

pandas is never imported. Its objects are known by their attributes.
"""

from dataclasses import replace
from typing import Any

import numpy as np

from demand_dispatch.reading import limits, units
from demand_dispatch.reading.clock import Timeline, even_times_s
from demand_dispatch.reading.energy import in_unit
from demand_dispatch.reading.frame_times import time_column_of, with_time_index
from demand_dispatch.reading.names import fold, listing, pick, tidy
from demand_dispatch.reading.numbers import Floats
from demand_dispatch.reading.options import FileOptions, check_options, given_options
from demand_dispatch.reading.samples import Samples
from demand_dispatch.reading.series import TimeSeries
from demand_dispatch.reading.sheet import Places
from demand_dispatch.reading.stamps import DAY_S

_FOR_VALUES = {"invert", "unit", "start", "hours", "max_gap_s", "file_step_s", "to_unit", "prefer"}
_FOR_SERIES = _FOR_VALUES | {"time_unit"}
_FOR_FRAMES = _FOR_SERIES | {"column", "minus", "time_column"}
_FORMS = "a path, a list or array of numbers, or a pandas series"
_LARGEST_VALUE = 1e100


def samples_in(data: Any, argument: str, options: FileOptions) -> Samples:
    """`data` as if it had been a file's rows. Errors name `argument`, and count from index 0."""
    check_options(options)
    where, is_pandas = f"`{argument}`", hasattr(data, "iloc")
    is_frame = is_pandas and hasattr(data, "columns")
    for key in given_options(options):
        if key not in (_FOR_FRAMES if is_frame else _FOR_SERIES if is_pandas else _FOR_VALUES):
            raise ValueError(f"`{key}` is for reading a file, and {where} is not a path")
    timed_by = time_column_of(data, options) if is_frame else None
    column = _column(data, timed_by, where, options) if is_frame else data
    was_read = isinstance(data, TimeSeries)
    values = _numbers(data.values if was_read else column, where)
    label = getattr(column, "name", None)
    name = argument if label is None else tidy(str(label))
    if (minus := options.get("minus")) is not None:
        other = _named(data, minus, "`minus`")
        stated = units.parse_unit(given) if (given := options.get("unit")) else None
        if units.unit_in(str(other.name)) not in (None, units.unit_in(name) or stated):
            raise ValueError(f"{where}: `column` and `minus` are named for different units")
        values, name = values - _numbers(other, where), f"{name} minus {tidy(str(other.name))}"
    if np.isnan(values).all():
        raise ValueError(f"{where} holds no values")
    if is_pandas:
        times = None if timed_by is None else data.iloc[:, timed_by]
        column = with_time_index(column, times, where, options)
    timeline, order = _timeline(column, len(values), where, options.get("file_step_s"))
    samples = Samples(
        path=where,
        name=name,
        unit=units.parse_unit(unit) if (unit := options.get("unit")) else units.unit_in(name),
        values=values[order],
        notes=list(timeline.notes),
        form=type(data).__name__,
        columns=[(name, "values")],
        timeline=timeline,
        places=_Indices(order.astype(np.int32), np.zeros(len(order), np.int16), [""]),
    )
    if was_read:
        own_unit = samples.unit if unit else data.unit
        samples = replace(samples, unit=own_unit, notes=list(data.notes))
    return _converted(samples, options)


class _Indices(Places):
    def __getitem__(self, selection: Any) -> "_Indices":
        return _Indices(self.rows[selection], self.sheets[selection], self.sheet_names)

    def describe(self, index: int) -> str:
        return f"index {self.rows[index]}"


def _named(frame: Any, wanted: str | int, keyword: str) -> Any:
    return frame.iloc[:, pick([tidy(str(name)) for name in frame.columns], wanted, keyword)]


def _column(frame: Any, timed_by: int | None, where: str, options: FileOptions) -> Any:
    if (wanted := options.get("column")) is not None:
        return _named(frame, wanted, "`column`")
    names = [tidy(str(name)) for name in frame.columns]
    choices = [n for n in range(len(names)) if n != timed_by]
    for word in [*options.get("prefer", ()), ""]:
        if len(matches := [n for n in choices if word in fold(names[n])]) == 1:
            return frame.iloc[:, matches[0]]
    raise ValueError(
        f"{where} has {len(choices)} columns of values; choose one with `column`:"
        + listing(names, choices)
    )


def _numbers(data: Any, where: str) -> Floats:
    """A copy in floats, with NaN for None, pandas' NA and masked values."""
    try:
        if hasattr(data, "isna") and data.dtype.kind not in "mMc":
            data = data.to_numpy(dtype=float, na_value=np.nan)
        array = np.asanyarray(data)
        if array.dtype.kind not in "biufO" or array.ndim == 0:
            raise TypeError
        values = np.ma.filled(array.astype(np.float64), np.nan)
    except (TypeError, ValueError, OverflowError):
        shown = f"values of the type {data.dtype}" if hasattr(data, "dtype") else f"{data!r:.60}"
        raise TypeError(f"{where} must be {_FORMS}, not {shown}") from None
    if sum(length > 1 for length in values.shape) > 1:
        raise ValueError(f"{where} must be one series, but has the shape {values.shape}")
    values = np.asarray(values).ravel()
    if len(values) > limits.MAX_ROWS:
        raise ValueError(f"{where} has more than the limit of {limits.MAX_ROWS:,} values")
    if (huge := np.flatnonzero(np.abs(values) >= _LARGEST_VALUE)).size:
        raise ValueError(
            f"{where}: index {huge[0]}: {values[huge[0]]} is past the limit of {_LARGEST_VALUE:g}"
        )
    return values


def _timeline(data: Any, count: int, where: str, sample_s: float | None) -> tuple[Timeline, Any]:
    """The times, and the order of the values that makes them rise."""
    if isinstance(data, TimeSeries):
        if sample_s is not None:
            raise ValueError(f"{where} has its own times, so leave `sample_s` out")
        return Timeline(data.time_s), np.arange(count)
    index: Any = getattr(data, "index", None)
    if hasattr(index, "to_timestamp"):
        index = index.to_timestamp()
    if getattr(getattr(index, "dtype", None), "kind", None) not in ("m", "M"):
        if sample_s is None:
            raise ValueError(
                f"{where} has no times: give `sample_s`, the seconds from one value to the next"
            )
        return Timeline(even_times_s(count, sample_s)), np.arange(count)
    if index.hasnans:
        raise ValueError(f"{where}: index {np.argmax(index.isna())} has no time (NaT)")
    order = np.argsort(index.asi8, kind="stable")
    index = index[order]
    time_s = _seconds(index - index[0])
    notes = ["Sorted the values by time."] if (np.diff(order) < 0).any() else []
    timeline = Timeline(time_s, notes=notes)
    if sample_s is not None and count > 1:
        own_s = float(np.median(np.diff(time_s)))
        if abs(own_s - sample_s) > 0.01 * sample_s:
            raise ValueError(
                f"`sample_s={sample_s:g}` contradicts the times of {where}, whose step is "
                f"{own_s:g} s; leave it out"
            )
    return (_dated(timeline, index) if index.dtype.kind == "M" else timeline), order


def _dated(timeline: Timeline, index: Any) -> Timeline:
    """With the index's own clock, so that `start` can be a date and two series can be aligned."""
    wall = index.tz_localize(None)
    origin_s = float(_seconds(wall[:1] - np.datetime64(0, "s"))[0])
    gains_s = np.round(np.diff(_seconds(wall - wall[0]) - timeline.time_s))
    return replace(
        timeline,
        origins_s=(origin_s,),
        offset_s=None if index.tz is None else index[0].utcoffset().total_seconds(),
        clock_origin_s=origin_s % DAY_S,
        changes=tuple(
            (float(timeline.time_s[n + 1]), int(gains_s[n])) for n in np.flatnonzero(gains_s)
        ),
    )


def _seconds(spans: Any) -> Floats:
    return np.asarray(spans.to_numpy() / np.timedelta64(1, "s"), dtype=np.float64)


def _converted(samples: Samples, options: FileOptions) -> Samples:
    to_unit = options.get("to_unit")
    if to_unit and samples.unit not in (None, to_unit):
        stated = bool(options.get("unit"))
        try:
            values, note = in_unit(
                samples.values, samples.unit or "", to_unit, samples.time_s, stated=stated
            )
        except ValueError as error:
            raise ValueError(f"{samples.path}: {error}") from None
        samples = replace(samples, values=values, notes=[*samples.notes, note])
    if options.get("invert"):
        samples = replace(samples, values=0.0 - samples.values, name=f"{samples.name}, inverted")
    return replace(samples, unit=to_unit or samples.unit)
