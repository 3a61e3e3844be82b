"""How well a response followed a request. docs/track.md lists the scores.

A score that does not exist, such as the precision of following nothing, is NaN.

Each hour's PJM-style score is the mean of three parts, on samples 10 s apart:

    correlation  Pearson's, over a 5-minute window that starts at every sample, at the best shift
                 of the response from 0 to 300 s; never below 0
    delay        (300 s - that shift) / 300 s, with no allowance for latency; 0 where nothing
                 correlates
    precision    the hour's precision; never below 0

The shift maximises correlation alone, so a copy that is 60 s late gets 0.8 for delay. Maximising
correlation plus delay, which is the other reading of the rules, would never score lower.

A window is flat if the request's standard deviation is under 1 % of the hour's mean magnitude. Its
correlation is then 1 less the difference of the fitted slopes, in that magnitude per window. No
window starts in the record's last 10 minutes, where its shifts would not fit. An hour is not
scored if it has under 15 minutes, or if its mean magnitude is under 1 % of the record's peak. The
other hours are averaged, weighted by their length.
"""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import ArrayLike, NDArray

Floats = NDArray[np.float64]

_SAMPLE_S = 10
_WINDOW = 30  # samples in five minutes, which is also the longest shift
_HOUR = 360
_SHORTEST_SCORED = 90
_NEGLIGIBLE = 0.01


class HourScore(NamedTuple):
    """The three parts of a PJM-style score for one hour, or what there is of the last one."""

    start_s: float
    duration_s: float
    correlation: float
    delay: float
    precision: float

    @property
    def score(self) -> float:
        return (self.correlation + self.delay + self.precision) / 3


@dataclass(frozen=True)
class Scores:
    precision: float
    nrmse: float
    pjm_score: float
    pjm_correlation: float
    pjm_delay: float
    pjm_precision: float
    mileage: float
    response_mileage: float


def grade(request: ArrayLike, response: ArrayLike, step_s: float) -> tuple[Scores, list[HourScore]]:
    """Every score of two series on the same even steps, and the hours behind the PJM-style one."""
    asked, given = np.asarray(request, float), np.asarray(response, float)
    if asked.ndim != 1 or asked.shape != given.shape:
        raise ValueError("request and response must be two series of one length")
    hours = _pjm_hours(asked, given, step_s)
    parts = [math.nan] * 3
    if hours:
        table = np.array(hours)
        parts = np.average(table[:, 2:], axis=0, weights=table[:, 1]).tolist()
    scores = Scores(
        precision(asked, given),
        nrmse(asked, given),
        sum(parts) / 3,
        pjm_correlation=parts[0],
        pjm_delay=parts[1],
        pjm_precision=parts[2],
        mileage=_mileage(asked),
        response_mileage=_mileage(given),
    )
    return scores, hours


def rms(values: Floats) -> float:
    """NaN for no values, and infinite for those of a loop that has overflowed."""
    with np.errstate(over="ignore"):
        return float(np.sqrt(np.mean(np.square(values)))) if len(values) else math.nan


def precision(request: Floats, response: Floats) -> float:
    """1 - mean|response - request| / mean|request|, with no shift. It can be negative."""
    asked = float(np.abs(request).sum())
    return 1 - float(np.abs(response - request).sum()) / asked if asked else math.nan


def nrmse(request: Floats, response: Floats) -> float:
    asked = float(np.square(request).sum())
    return math.sqrt(float(np.square(response - request).sum()) / asked) if asked else math.nan


def _mileage(values: Floats) -> float:
    return float(np.abs(np.diff(values)).sum())


def _pjm_hours(request: Floats, response: Floats, step_s: float) -> list[HourScore]:
    if not request.any():
        return []
    time_s = np.arange(len(request)) * step_s
    sample_times_s = np.arange(0, len(request) * step_s - 1e-6, _SAMPLE_S)
    asked, given = (np.interp(sample_times_s, time_s, x) for x in (request, response))
    least_size, hours = _NEGLIGIBLE * np.abs(request).max(), []
    for first in range(0, len(asked) - _SHORTEST_SCORED + 1, _HOUR):
        hour, reach = slice(first, first + _HOUR), slice(first, first + _HOUR + 2 * _WINDOW - 1)
        size = np.abs(asked[hour]).mean()
        if size > least_size:
            correlation, delay = _best_shifts(asked[reach] / size, given[reach] / size)
            closeness = max(0.0, precision(asked[hour], given[hour]))
            span_s = len(asked[hour]) * _SAMPLE_S
            hours.append(HourScore(first * _SAMPLE_S, span_s, correlation, delay, closeness))
    return hours


def _best_shifts(asked: Floats, given: Floats) -> tuple[float, float]:
    """The mean correlation and delay parts, over every window that has room for all its shifts."""
    wanted, got = _centred_windows(asked[:-_WINDOW]), _centred_windows(given)
    shifted = np.arange(len(wanted))[:, None] + np.arange(_WINDOW + 1)
    wanted_std, got_std = wanted.std(axis=1)[:, None], got.std(axis=1)[shifted]
    covariance = np.einsum("wk,wsk->ws", wanted, got[shifted]) / _WINDOW
    moving = (wanted_std > 0) & (got_std > 1e-9)
    pearson = np.divide(covariance, wanted_std * got_std, np.zeros_like(covariance), where=moving)

    # A flat request correlates with nothing, so there the fitted slopes are compared.
    ramp = np.linspace(-0.5, 0.5, _WINDOW)
    slope_gap = np.abs((got @ ramp)[shifted] - (wanted @ ramp)[:, None]) / (ramp @ ramp)
    correlation = np.clip(np.where(wanted_std < _NEGLIGIBLE, 1 - slope_gap, pearson), 0, 1)

    # Rounding lets the shortest shift win a tie, as on a straight ramp.
    shift, best = correlation.round(9).argmax(axis=1), correlation.max(axis=1)
    return float(best.mean()), float(np.where(best > 1e-9, 1 - shift / _WINDOW, 0).mean())


def _centred_windows(values: Floats) -> Floats:
    windows = sliding_window_view(values, _WINDOW)
    return windows - windows.mean(axis=1, keepdims=True)
