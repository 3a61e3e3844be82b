"""The stretch of a file that `start` and `hours` pick."""

import re

from demand_dispatch.reading.clock import Timeline
from demand_dispatch.reading.numbers import CellError
from demand_dispatch.reading.options import FileOptions
from demand_dispatch.reading.samples import Samples
from demand_dispatch.reading.stamps import DAY_S, StampColumn, stamp_kind
from demand_dispatch.reading.units import TIME_UNITS_S, time_unit_in

_FORMS = "a date (2015-07-01 06:00), a time of day (06:00) or a time from the first row (6h, 90min)"


def find_stretch(samples: Samples, options: FileOptions) -> tuple[float, float | None]:
    """Its start and end in seconds from the first row; no end means the end of the file."""
    start, hours = options.get("start"), options.get("hours")
    last_s = float(samples.time_s[-1])
    assert samples.timeline is not None
    starts_s = [0.0] if start is None else _starts_s(str(start), samples.timeline, options)
    # A logger's first and last rows fall a little inside the day that it covers.
    slack_s = max(samples.step_s or 0, 60.0)
    inside = {max(start_s, 0.0) for start_s in starts_s if -slack_s < start_s <= last_s}
    if not inside:
        raise ValueError(
            f"{samples.path}: `start={start}` is outside the series, which runs from "
            f"{samples.when(0)} to {samples.when(last_s)}"
        )
    if len(inside) > 1:
        raise ValueError(
            f"{samples.path}: `start={start}` can be read two ways; write it as YYYY-MM-DD, "
            "or give `day_first=True` or `day_first=False`"
        )
    start_s = inside.pop()
    if hours is None:
        return start_s, None
    end_s = start_s + round(hours * 3600, 6)
    if end_s > last_s + slack_s:
        held_h = (last_s + (samples.step_s or 0) - start_s) / 3600
        raise ValueError(
            f"{samples.path}: `hours={hours:g}` is more than the {held_h:.6g} h that the series "
            f"holds{' from `start`' if start_s else ''}"
        )
    return start_s, end_s


def _starts_s(start: str, timeline: Timeline, options: FileOptions) -> list[float]:
    """Every time that the text could mean."""
    kind = stamp_kind(start)
    if kind is None:
        offset = re.fullmatch(r"\s*(\d+\.?\d*|\.\d+)\s*([a-z]*)\s*", start.lower())
        if not offset or not (unit := time_unit_in(offset[2] or "h")):
            raise ValueError(f"`start` {start!r} is not {_FORMS}")
        return [float(offset[1]) * TIME_UNITS_S[unit]]
    stamp = StampColumn(options.get("day_first"))
    try:
        stamp.add([start])
    except CellError:
        raise ValueError(f"`start` {start!r} is not {_FORMS}") from None
    walls_s = [float(reading[0]) for reading in stamp.finish()]
    if stamp.first_offset_s is not None:
        if timeline.offset_s is None:
            raise ValueError(f"`start` {start!r} has an offset from UTC, but the series has none")
        walls_s = [wall_s + timeline.offset_s for wall_s in walls_s]
    if kind == "clock" and timeline.clock_origin_s is not None:
        starts_s = [(walls_s[0] - timeline.clock_origin_s + 59) % DAY_S - 59]
    elif kind != "clock" and timeline.origins_s:
        starts_s = [wall_s - origin_s for wall_s in walls_s for origin_s in timeline.origins_s]
    else:
        raise ValueError(
            f"`start` {start!r} needs a series with dates; give a time from its start, like 6h"
        )
    for at_s, gain_s in timeline.changes:
        starts_s = [s if s < at_s else max(s - gain_s, at_s) for s in starts_s]
    return starts_s
