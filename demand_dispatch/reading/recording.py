"""A recorded request and response, from one file or two, brought onto the same steps."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from demand_dispatch.reading import Samples, units
from demand_dispatch.reading.energy import as_power, holds_energy, in_unit
from demand_dispatch.reading.series import bridge
from sim_grid.signals import MOST_HOURS
from sim_grid.studies.open_loop import MOST_STEPS
from sim_grid.studies.scores import Floats

_LARGEST_VALUE = 1e30
_LONGEST_HELD_STEP_S = 10.0  # a log of changes has no step of its own; this is PJM's


class Recording(NamedTuple):
    request: Floats
    response: Floats
    step_s: float
    notes: list[str]


def align(request: Samples, response: Samples, max_gap_s: float | None) -> Recording:
    """Both series over the time that they share, at the shorter of their usual steps."""
    notes: list[str] = []
    if _source(request) == _source(response):
        raise ValueError(
            f"{request.path}: {response.name!r} would be both request and response, so the other "
            "is missing, blank or not named as such; name them with `request` and `response`, or "
            "give the response as a second file"
        )
    if holds_energy(request) and holds_energy(response) and request.step_s != response.step_s:
        request, response = as_power(request), as_power(response)
    elif (request.unit is None) != (response.unit is None):
        for samples in filter(holds_energy, (request, response)):
            notes.append(
                f"{samples.name!r} is energy in {samples.unit} for each interval. The other series "
                "names no unit, so it is taken as the same; if it is power, head its column so."
            )
    if request.unit and response.unit and request.unit != response.unit:
        to_unit = request.unit
        if (units.quantity_of(request.unit), units.quantity_of(response.unit)) == (
            "energy",
            "power",
        ):
            request = _converted(request, "request", response.unit, notes)
        else:
            response = _converted(response, "response", to_unit, notes)
    pair = (request, response)
    shifts_s = (0.0, _response_shift_s(request, response, notes))
    spans_s = [
        np.array(samples.filled_span_s()) + shift_s
        for samples, shift_s in zip(pair, shifts_s, strict=True)
    ]
    start_s, end_s = max(span[0] for span in spans_s), min(span[1] for span in spans_s)
    if end_s <= start_s:
        ranges = [f"{s.when(s.time_s[0])} to {s.when(s.time_s[-1])}" for s in pair]
        raise ValueError(
            f"the request ({ranges[0]}) and the response ({ranges[1]}) share no stretch of time"
        )
    step_s = min(samples.step_s or end_s - start_s for samples in pair)
    if request.held or response.held:
        step_s = min(step_s, _LONGEST_HELD_STEP_S)
    if np.abs(spans_s[0] - spans_s[1]).max() > 10 * step_s:
        shared = f"{request.when(start_s)} to {request.when(end_s)}"
        notes.append(f"Scored only the time that both cover, {shared}.")
    steps = int(round((end_s - start_s) / step_s, 6)) + 1
    if steps > MOST_STEPS or end_s - start_s > MOST_HOURS * 3600:
        raise ValueError(
            f"the record is longer than the limit of {MOST_STEPS:,} steps or {MOST_HOURS // 24} "
            "days; pick a stretch with `hours`"
        )

    stepped = []
    for samples, shift_s in zip(pair, shifts_s, strict=True):
        series = bridge(samples, start_s - shift_s, end_s - shift_s, max_gap_s)
        if not np.abs(series.values).max() < _LARGEST_VALUE:
            raise ValueError(f"{samples.path}: a value is past the limit of {_LARGEST_VALUE:g}")
        stepped.append(np.interp(np.arange(steps) * step_s, series.time_s, series.values))
        notes += series.notes
    return Recording(stepped[0], stepped[1], step_s, list(dict.fromkeys(notes)))


def _converted(samples: Samples, role: str, to_unit: str, notes: list[str]) -> Samples:
    try:
        values, note = in_unit(samples.values, samples.unit or to_unit, to_unit, samples.time_s)
    except ValueError as error:
        raise ValueError(f"{samples.path}: {error}") from None
    notes.append(
        note.replace("Converted ", f"Converted the {role} ").replace(" energy", " from energy")
    )
    return replace(samples, values=values)


def _source(samples: Samples) -> object:
    # The name tells apart the sensors of a log, which share their columns.
    return samples.path, samples.columns, samples.name.removesuffix(", inverted")


def _response_shift_s(request: Samples, response: Samples, notes: list[str]) -> float:
    """How long after the first row of the request's file the response's file begins."""
    first, second = request.timeline, response.timeline
    if first is None or second is None:
        return 0.0  # asking for their times gives the reader's own message
    if first.origins_s and second.origins_s:
        # Where day and month could be swapped, the readings that agree best are the ones meant.
        shift_s = min((b - a for a in first.origins_s for b in second.origins_s), key=abs)
        if first.offset_s is not None and second.offset_s is not None:
            return shift_s + first.offset_s - second.offset_s
        if (first.offset_s is None) != (second.offset_s is None):
            notes.append("Only one file names its offset from UTC; both are taken to share it.")
        return shift_s
    if first.clock_origin_s is not None and second.clock_origin_s is not None:
        later_s = (second.clock_origin_s - first.clock_origin_s) % 86_400
        return later_s if later_s <= max(request.time_s[-1], 43_200) else later_s - 86_400
    in_memory = request.path.startswith("`") and response.path.startswith("`")
    one_source = in_memory or request.path == response.path
    if not (one_source and np.array_equal(first.time_s, second.time_s)):
        notes.append("Without dates in both, the first request and response count as one moment.")
    return 0.0
