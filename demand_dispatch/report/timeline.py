"""One record of the harness as inline SVG: temperature, band, relay, signal and faults.

A report holds a hundred of these, and matplotlib would take longer over them than the tests do.
"""

import math
from collections.abc import Callable, Sequence
from html import escape

import numpy as np
from numpy.typing import ArrayLike, NDArray

from demand_dispatch.report.charts import COLOURS, envelope
from device import kinds
from hil.harness.invariants import violations
from hil.harness.record import Record, clock

_LEFT, _RIGHT, _WIDTH = 124, 948, 960
_LANE, _GAP = 12, 7
_BUCKETS = 400
_ALARM, _SHOWN = "#b91c1c", "#7c3aed"
_TICKS_S = (1, 2, 5, 10, 30, 60, 300, 600, 1800, 3600, 7200, 10_800, 21_600, 43_200, 86_400)


def timeline_svg(record: Record) -> str:
    drawing = _Drawing(record)
    colour, settings = COLOURS[record.kind], record.settings
    if "band_low_c" in kinds.kind(record.kind).owner_keys:
        band = settings["band_low_c"], settings["band_high_c"]
        name = "Lower probe, °C" if record.profile.heats_water else "Cabinet, °C"
        if record.profile.heats_water and not np.isnan(record.top_reading_c).all():
            drawing.plot("Top probe, °C", record.top_reading_c, colour, 44, band)
        drawing.plot(name, record.temp_c, colour, 84, band, probe=record.reading_c)
    else:
        if not np.isnan(record.temp_c).all():
            frost = settings["frost_c"], settings["frost_c"] + 1
            drawing.plot("Air, °C", record.temp_c, COLOURS["series"], 44, frost)
        duty = settings["daily_hours"] / 24
        relay, powered = np.array(record.relay), np.array(record.powered)
        ahead_h = np.cumsum(relay - duty * powered) * record.step_s / 3600
        middle, swing = (ahead_h.max() + ahead_h.min()) / 2, duty * (1 - duty) * 24
        drawing.plot("Hours ahead", ahead_h, colour, 64, (middle - swing / 2, middle + swing / 2))
    drawing.lane("Relay on", _spans_s(record.relay, record.step_s), colour)
    if np.isnan(record.request).all():
        drawing.lane("No signal", [], colour)
    else:
        drawing.plot("Signal", record.request, COLOURS["asked"], 40)
    for name in dict.fromkeys(fault.name for fault in record.faults):
        spans_s = [(fault.start_s, fault.end_s) for fault in record.faults if fault.name == name]
        drawing.lane(name.capitalize(), spans_s, COLOURS["fast"])
    for name in sorted({name for shown in set(record.shown) for name in shown or ()}):
        flags = bytearray(name in (shown or ()) for shown in record.shown)
        drawing.lane(name, _spans_s(flags, record.step_s), _SHOWN)
    for violation in violations(record):
        drawing.lane(violation.invariant, [(violation.time_s, violation.time_s)], _ALARM)
        drawing.rule(violation.time_s, _ALARM)
    return drawing.finish(f"Timeline of {record.label}")


def _spans_s(flags: bytearray, step_s: int) -> list[tuple[int, int]]:
    edges = np.flatnonzero(np.diff(np.array(flags, dtype=np.int8), prepend=0, append=0))
    return [(start, end) for start, end in (edges * step_s).reshape(-1, 2).tolist()]


class _Drawing:
    """Rows are added from top to bottom, over one time axis."""

    def __init__(self, record: Record) -> None:
        self._step_s = record.step_s
        self._span_s = max(record.duration_s, 1)
        self._top = 6
        self._parts: list[str] = []

    def plot(
        self,
        name: str,
        values: ArrayLike,
        colour: str,
        height: int,
        band: tuple[float, float] | None = None,
        probe: ArrayLike | None = None,
    ) -> None:
        series = np.asarray(values, dtype=float)
        low = min(np.nanmin(series), band[0] if band else 0)
        high = max(np.nanmax(series), band[1] if band else 0)
        top, reach = self._top, (high - low) or 1

        def y(value: float) -> float:
            return top + 4 + (height - 8) * (high - min(max(value, low), high)) / reach

        self._row(name, height)
        if band:
            self._box(_LEFT, _RIGHT, y(band[1]), y(band[0]) - y(band[1]), "#dde3ea")
        for value in {low, high}:
            self._text(_LEFT - 4, y(value) + 4, f"{value:.1f}".replace("-", "−"), "end")
        if probe is not None:
            self._line(np.asarray(probe, dtype=float), y, COLOURS["disturbance"])
        self._line(series, y, colour)

    def lane(self, name: str, spans_s: Sequence[tuple[int, int]], colour: str) -> None:
        top = self._top
        self._row(name, _LANE)
        for start_s, end_s in spans_s:
            self._box(self._x(start_s), self._x(end_s), top, _LANE, colour)

    def rule(self, time_s: float, colour: str) -> None:
        self._box(self._x(time_s), self._x(time_s), 0, self._top - _GAP, colour)

    def finish(self, title: str) -> str:
        enough = (tick_s for tick_s in _TICKS_S if self._span_s <= 10 * tick_s)
        tick_s = next(enough, 86_400 * math.ceil(self._span_s / 864_000))
        unit_s, unit = (3600, "h") if tick_s >= 3600 else (60, "min") if tick_s >= 60 else (1, "s")
        for time_s in range(0, self._span_s + 1, tick_s):
            x = self._x(time_s)
            anchor = "end" if x > _RIGHT - 12 else "middle"
            self._text(x, self._top + 10, f"{time_s // unit_s} {unit}", anchor)
            self._parts.append(f'<path d="M{x:.1f} 6V{self._top}" stroke="#0002"/>')
        return (
            f'<svg viewBox="0 0 {_WIDTH} {self._top + 16}" role="img" font-size="11" '
            f'fill="#3e4c59" style="display:block;min-width:720px">'
            f"<title>{escape(title)}, {clock(self._span_s)} long</title>"
            f"{''.join(self._parts)}</svg>"
        )

    def _x(self, time_s: float) -> float:
        return _LEFT + (_RIGHT - _LEFT) * min(time_s / self._span_s, 1)

    def _row(self, name: str, height: int) -> None:
        self._box(_LEFT, _RIGHT, self._top, height, "#f5f7fa")
        self._text(0, self._top + height / 2 + 4, name, "start")
        self._top += height + _GAP

    def _box(self, left: float, right: float, top: float, height: float, colour: str) -> None:
        self._parts.append(
            f'<rect x="{left:.1f}" y="{top:.1f}" width="{max(right - left, 1.5):.1f}" '
            f'height="{height:.1f}" fill="{colour}"/>'
        )

    def _text(self, x: float, y: float, text: str, anchor: str) -> None:
        self._parts.append(
            f'<text x="{x:.1f}" y="{y:.1f}" text-anchor="{anchor}">{escape(text)}</text>'
        )

    def _line(self, values: NDArray[np.float64], y: Callable[[float], float], colour: str) -> None:
        kept = envelope(values, _BUCKETS)
        path, pen = [], "M"
        for step, value in zip(kept.tolist(), values[kept].tolist(), strict=True):
            if math.isnan(value):
                pen = "M"
            else:
                path.append(f"{pen}{self._x(step * self._step_s):.1f} {y(value):.1f}")
                pen = "L"
        self._parts.append(
            f'<path d="{"".join(path)}" fill="none" stroke="{colour}" stroke-width="1.2"/>'
        )
