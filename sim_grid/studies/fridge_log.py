"""Finding a fridge's cycle in a log of its power or its temperature.

**Power.** Otsu's method splits the readings, weighted by time, into a low and a high level, and the
threshold lies midway. It works on square roots capped at the 99th percentile, so that inrush and a
defrost heater do not become the high level. Runs under 60 s and rests under 30 s are ignored, and
so is a cycle with a long gap. A log of changes alone is known by its silence before each start.

**Temperature.** After a 3.5-minute median filter, each peak is a start and the next trough a stop.
Peaks under 0.2 K, or under 40 % of the usual swing, are ignored. So is a cycle with a gap of over a
quarter of the usual cycle. The duty is the median share of a cycle in which the temperature falls.

**Both.** A run of over three times the median, as with a door left ajar, is left out with its cycle
and reported, unless over a tenth of the cycles have one. Where cycles differ between day and night,
the median is used, with a note.

A log is refused, with the reason, when it has:

- no step of 15 W, or no swing of 0.2 K;
- no distinct power levels, as with an inverter compressor;
- fewer than two whole cycles, or rows too far apart to time the runs;
- cycles whose upper quartile is over twice the lower, unless there are five or more, each is
  typically within a factor of 1.5 of the last, and the quartiles are within a factor of 5;
- a duty outside 3 to 85 % (from 5 % for a freezer), or a cycle outside 12 minutes to 12 hours.
"""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]

LEAST_STEP_W = 15.0  # from standby to running; a door lamp is about as much
_LEAST_CYCLES = 2
_SHORTEST_RUN_S = 60.0  # anything briefer is a lamp, a blip or a stalled start
_SHORTEST_REST_S = 30.0
_LONG_RUN = 3  # times the median run: a door left ajar, a warm load or a fast-freeze button
_LEAST_SWING_K = 0.2
_GRID_S = 30.0
_SMOOTHING_STEPS = 7
_MOST_TEMPERATURE_DAYS = 1000


@dataclass(frozen=True)
class Cycle:
    """What a log shows. A temperature log shows no watts."""

    starts: int
    cycles: int  # whole ones with no gap or long run, from which the rest is taken
    cycle_s: float
    duty: float
    on_power_w: float | None = None
    standby_w: float | None = None
    threshold_w: float | None = None
    notes: tuple[str, ...] = ()


def cycle_from_power(time_s: Floats, watts: Floats, max_gap_s: float, gap_given: bool) -> Cycle:
    """Each row holds until the next, and NaN is a blank. ValueError says why there is no cycle."""
    filled = np.flatnonzero(np.isfinite(watts))
    time_s, watts, blank_follows = time_s[filled], watts[filled], np.diff(filled) > 1
    steps_s = np.diff(time_s)
    if not steps_s.any():
        raise ValueError("it holds values at fewer than two times")
    notes = []
    # A first look, in which no row counts for more than a short gap.
    standby_w, on_w = _levels_w(watts[:-1], np.minimum(steps_s, max_gap_s))
    rises = np.diff((watts > (standby_w + on_w) / 2).astype(np.int8)) > 0
    before_start_s = float(np.median(steps_s[rises])) if rises.sum() > _LEAST_CYCLES else 0.0
    lost = steps_s > max_gap_s
    on_change = before_start_s > max_gap_s and not gap_given
    if on_change:
        lost &= blank_follows | (steps_s > 2 * before_start_s)
        notes.append("The log seems to record changes only, so each value holds until the next.")
    weights_s = np.where(lost, 0.0, steps_s)
    standby_w, on_w = _levels_w(watts[:-1], weights_s)
    if on_w - standby_w < LEAST_STEP_W:
        raise ValueError(
            f"the power stays near {standby_w:.3g} W, with no step of {LEAST_STEP_W:g} W as from "
            "a compressor that starts and stops"
        )
    threshold_w = (standby_w + on_w) / 2
    between = np.abs(watts[:-1] - threshold_w) < (on_w - standby_w) / 6
    if weights_s[between].sum() > 0.12 * weights_s.sum():
        raise ValueError(
            "the power has no distinct on and off levels, as with an inverter compressor or "
            "several appliances on one meter"
        )
    starts_s, stops_s = _runs(time_s, watts > threshold_w)
    lost_before = np.concatenate([[0], np.cumsum(lost)])
    rows = np.searchsorted(time_s, starts_s)
    # The step before a cycle's first row counts too: its start could lie anywhere in that.
    whole = lost_before[rows[1:]] == lost_before[np.maximum(rows[:-1] - 1, 0)]
    cycle_s, duty, whole, left_out = _typical(starts_s, stops_s, whole)
    if not on_change and min(duty, 1 - duty) * cycle_s < 1.5 * np.median(steps_s):
        raise ValueError(f"its rows, {np.median(steps_s):g} s apart, are too few to time the runs")
    counts = len(starts_s), int(whole.sum())
    return Cycle(*counts, cycle_s, duty, on_w, standby_w, threshold_w, (*notes, *left_out))


def cycle_from_temperature(time_s: Floats, temp_c: Floats, max_gap_s: float | None) -> Cycle:
    """Take each peak for a start and the trough after it for a stop."""
    from scipy.ndimage import median_filter
    from scipy.signal import find_peaks

    # A DS18B20's false readings, 85 and -127, lie outside this range.
    plausible = (temp_c > -50) & (temp_c < 60)
    time_s, temp_c = time_s[plausible], temp_c[plausible]
    if len(time_s) < 2 or time_s[-1] == time_s[0]:
        raise ValueError("it holds temperatures from -50 to 60 °C at fewer than two times")
    if time_s[-1] - time_s[0] > _MOST_TEMPERATURE_DAYS * 86400:
        raise ValueError(f"it spans over {_MOST_TEMPERATURE_DAYS} days; pick a shorter stretch")
    _, bins, rows = np.unique(time_s // _GRID_S, return_inverse=True, return_counts=True)
    grid_s = np.arange(time_s[0] // _GRID_S * _GRID_S, time_s[-1], _GRID_S)
    even_c = np.interp(grid_s, np.bincount(bins, time_s) / rows, np.bincount(bins, temp_c) / rows)
    smooth_c = median_filter(even_c, _SMOOTHING_STEPS, mode="nearest")
    day = round(86400 / _GRID_S)
    peaks, found = find_peaks(smooth_c, prominence=_LEAST_SWING_K, width=_SMOOTHING_STEPS, wlen=day)
    if not len(peaks):
        raise ValueError(f"the temperature never rises and falls by {_LEAST_SWING_K} K")
    # Noise and doors make lesser peaks, and the widest peaks are the compressor's.
    swing_k = _weighted_median(found["prominences"], found["widths"])
    peaks = peaks[found["prominences"] >= 0.4 * swing_k]
    troughs = [a + _middle_of_lowest(smooth_c[a:b]) for a, b in pairwise(peaks)]
    # Smoothing moves each turn toward its slower side.
    starts_s = grid_s[[_nearby_lowest(even_c, peak, -1) for peak in peaks]]
    stops_s = grid_s[[_nearby_lowest(even_c, trough, 1) for trough in troughs]]
    steps_s = np.diff(time_s)
    first = np.clip(np.searchsorted(time_s, starts_s, "right") - 1, 0, len(steps_s) - 1)
    longest_s = np.array([steps_s[a : b + 1].max() for a, b in pairwise(first)])
    allowed_s = max_gap_s or (np.median(np.diff(starts_s)) / 4 if len(peaks) > 1 else 0.0)
    whole = longest_s <= allowed_s
    cycle_s, _, whole, left_out = _typical(starts_s, stops_s, whole)
    # A median, since a peak that is missed or invented spoils a cycle.
    duty = float(np.median((stops_s - starts_s[:-1])[whole] / np.diff(starts_s)[whole]))
    note = (
        "The duty is the share of time in which the temperature falls. A slow sensor draws that "
        "toward a half; a plug meter measures it."
    )
    return Cycle(len(peaks), int(whole.sum()), cycle_s, duty, notes=(*left_out, note))


def _middle_of_lowest(values: Floats) -> int:
    return int(np.median(np.flatnonzero(values == values.min())))


def _nearby_lowest(values: Floats, index: int, sign: int) -> int:
    first = max(index - _SMOOTHING_STEPS // 2, 0)
    return first + _middle_of_lowest(sign * values[first : first + _SMOOTHING_STEPS])


def _levels_w(watts: Floats, weights_s: Floats) -> tuple[float, float]:
    """Split the readings in two by Otsu's method; return each part's median over time."""
    if not weights_s.any():
        raise ValueError("its rows all lie further apart than max_gap_s")
    levels_w, which = np.unique(watts[weights_s > 0], return_inverse=True)
    if len(levels_w) == 1:
        return float(levels_w[0]), float(levels_w[0])
    shares = np.bincount(which, weights_s[weights_s > 0]) / weights_s.sum()
    below = np.cumsum(shares)
    floor_w, ceiling_w = levels_w[np.searchsorted(below, [0.02, 0.99])]
    # The ceiling and the root keep inrush and a defrost heater from counting as the upper part.
    height = np.sqrt(np.clip(levels_w, floor_w, ceiling_w) - floor_w)
    moment = np.cumsum(shares * height)
    apart = (moment[-1] * below - moment) ** 2 / np.maximum(below * (1 - below), 1e-12)
    split = int(apart[:-1].argmax()) + 1
    return (
        _weighted_median(levels_w[:split], shares[:split]),
        _weighted_median(levels_w[split:], shares[split:]),
    )


def _weighted_median(values: Floats, weights: Floats) -> float:
    order = np.argsort(values)
    below = np.cumsum(weights[order])
    return float(values[order[np.searchsorted(below, below[-1] / 2)]])


def _runs(time_s: Floats, on: NDArray[np.bool_]) -> tuple[Floats, Floats]:
    """Return when each run starts and stops. One that is under way at the first row is left out."""
    edges = np.flatnonzero(np.diff(on, prepend=False, append=False)).reshape(-1, 2)
    times_s = np.concatenate([[-np.inf], time_s[1:], [np.inf]])
    starts_s, stops_s = times_s[edges[:, 0]], times_s[edges[:, 1]]
    rested = starts_s[1:] - stops_s[:-1] >= _SHORTEST_REST_S
    starts_s, stops_s = starts_s[np.append(True, rested)], stops_s[np.append(rested, True)]
    real = (stops_s - starts_s >= _SHORTEST_RUN_S) & np.isfinite(starts_s)
    return starts_s[real], stops_s[real]


def _typical(
    starts_s: Floats, stops_s: Floats, whole: NDArray[np.bool_]
) -> tuple[float, float, NDArray[np.bool_], list[str]]:
    """Return the median cycle and the duty, the cycles that they come from, and notes."""
    cycles_s = np.diff(starts_s)[whole]
    broken = len(whole) - len(cycles_s)
    if len(cycles_s) < _LEAST_CYCLES:
        raise ValueError(
            f"{_LEAST_CYCLES} whole cycles from start to start are needed, and it holds "
            f"{len(cycles_s)}"
            + (f" besides {broken} with gaps, which max_gap_s can allow" if broken else "")
        )
    notes = [f"Left out {broken} of {len(whole)} cycles, for gaps in the log."] if broken else []
    runs_s = stops_s[: len(whole)] - starts_s[:-1]
    usual_run_s = np.median(runs_s[whole])
    long = whole & (runs_s > _LONG_RUN * usual_run_s)
    if long.any():
        # Many long runs are how this fridge works, and belong in its duty.
        rare = long.sum() <= max(1, whole.sum() / 10)
        notes.append(
            f"{'Left out' if rare else 'Kept'} {long.sum()} of {len(whole)} cycles "
            f"{'for' if rare else 'with'} a long run: up to {runs_s[long].max() / 60:.0f} min, "
            f"where {usual_run_s / 60:.0f} min is usual."
        )
        whole = whole & ~long if rare else whole
    cycles_s = np.diff(starts_s)[whole]
    notes += _check_regular(cycles_s)
    return float(np.median(cycles_s)), float(runs_s[whole].sum() / cycles_s.sum()), whole, notes


def _check_regular(cycles_s: Floats) -> list[str]:
    """A thermostat's cycle may drift far between day and night, but each is like the last."""
    low_s, high_s = np.percentile(cycles_s, [25, 75])
    if high_s <= 2 * low_s:
        return []
    spread = (
        f"a quarter take {low_s / 60:.3g} min or less, and a quarter {high_s / 60:.3g} min or more"
    )
    change = np.exp(np.median(np.abs(np.diff(np.log(np.maximum(cycles_s, 1))))))
    if change > 1.5 or high_s > 5 * low_s or len(cycles_s) < 5:
        raise ValueError(f"its cycles are too irregular for a thermostat's: {spread}")
    return [f"The cycles change in length, as between day and night: {spread}. The median is used."]
