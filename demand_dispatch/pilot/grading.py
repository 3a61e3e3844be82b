"""What a record proves, as a whole and by the clock hour. No I/O.

A step is graded if it has a signal, a basepoint and a reading. Its request is the signal, and its
response is power / basepoint − 1, as in `track` with a meter.
"""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from demand_dispatch.pilot.record import iso_time
from demand_dispatch.pilot.record_files import RecordedSteps
from sim_grid.loop.record import STEP_S
from sim_grid.studies.scores import Floats, HourScore, Scores, grade, nrmse, precision

_KWH_A_WATT_STEP = STEP_S / 3.6e6


@dataclass(frozen=True)
class GradedRecord:
    """The arrays hold the graded steps alone."""

    unix_s: Floats
    request: Floats
    response: Floats
    scores: Scores
    pjm_hours: list[HourScore]
    totals: dict[str, Any]
    hours: list[dict[str, Any]]


def grade_record(steps: RecordedSteps) -> GradedRecord:
    """ValueError if no step can be graded."""
    graded = _graded(steps)
    if not graded.any():
        raise ValueError(_why_not(steps))
    starts_s, firsts = np.unique(steps.unix_s // 3600 * 3600, return_index=True)
    unix_s, request, response = steps.unix_s[graded], *_shares(steps)
    hours, pjm_hours = [], []
    for start_s, first, end in zip(starts_s, firsts, [*firsts[1:], None], strict=True):
        hour = steps.part(slice(first, end))
        if np.isnan(hour.signal).all():
            continue
        found = grade(*_shares(hour), STEP_S)[1][:1]
        offset_s = float(start_s - starts_s[0])
        pjm_hours += [each._replace(start_s=offset_s) for each in found]
        pjm_score = found[0].score if found else math.nan
        hours.append({"start": iso_time(start_s), "pjm_score": pjm_score} | _figures(hour))
    totals = _figures(steps)
    parts = [math.nan] * 3
    if pjm_hours:
        table = np.array(pjm_hours)
        parts = np.average(table[:, 2:], axis=0, weights=table[:, 1]).tolist()
    scores = Scores(
        totals["precision"],
        totals["nrmse"],
        sum(parts) / 3,
        pjm_correlation=parts[0],
        pjm_delay=parts[1],
        pjm_precision=parts[2],
        mileage=totals["mileage"],
        response_mileage=totals["response_mileage"],
    )
    return GradedRecord(unix_s, request, response, scores, pjm_hours, totals, hours)


def _graded(steps: RecordedSteps) -> Any:
    return ~np.isnan(steps.signal + steps.power_w) & (steps.basepoint_w > 0)


def _shares(steps: RecordedSteps) -> tuple[Floats, Floats]:
    graded = _graded(steps)
    return steps.signal[graded], steps.power_w[graded] / steps.basepoint_w[graded] - 1


def _figures(steps: RecordedSteps) -> dict[str, Any]:
    graded = _graded(steps)
    request, response = _shares(steps)
    basepoint_w = steps.basepoint_w[graded]
    # Nothing travels across a gap. In kW each move is at its own step's basepoint, so that a new
    # basepoint does not count as one.
    joined = np.diff(steps.unix_s[graded]) < 1.5 * STEP_S
    asked, given = (np.abs(np.diff(shares)) * joined for shares in (request, response))
    return {
        "graded_s": int(graded.sum()) * STEP_S,
        "unmetered_s": int((~np.isnan(steps.signal) & ~graded).sum()) * STEP_S,
        "precision": precision(request, response),
        "nrmse": nrmse(request, response),
        "energy_asked_kwh": float(np.abs(request) @ basepoint_w) * _KWH_A_WATT_STEP,
        "energy_delivered_kwh": float(np.sign(request) * response @ basepoint_w) * _KWH_A_WATT_STEP,
        "net_energy_kwh": float(response @ basepoint_w) * _KWH_A_WATT_STEP,
        "basepoint_kwh": float(basepoint_w.sum()) * _KWH_A_WATT_STEP,
        "mileage": float(asked.sum()),
        "response_mileage": float(given.sum()),
        "mileage_kw": float(asked @ basepoint_w[1:]) / 1000,
        "response_mileage_kw": float(given @ basepoint_w[1:]) / 1000,
    }


def _why_not(steps: RecordedSteps) -> str:
    if not len(steps.unix_s):
        return "the record has no rows in the time chosen"
    if np.isnan(steps.signal).all():
        return "nothing in the record can be graded: there was never a signal"
    return (
        "nothing in the record can be graded: no step has a signal and a meter's reading, and is ok"
    )
