"""Seeded stand-ins for real grid data. Whatever shows one must label it as generated."""

import math

import numpy as np
from numpy.typing import NDArray

from sim_grid.checks import ParameterError, check_parameter

WIND_ERROR_NAME = "generated wind forecast error"
WIND_ERROR_RMS_MW = 240.0
WIND_SAMPLE_S = 300
MOST_HOURS = 366 * 24

# Chosen to match BPA's wind forecast error over January-June 2014 and July-December 2015: a
# correlation of 0.98 after 5 minutes and 0.5 after an hour, and of 0.45 between successive changes.
_LAST_WEIGHT = 1.47
_EARLIER_WEIGHT = -0.5
# Real wind has calm and gusty spells, which give its 5-minute changes their heavy tails.
_GUST_LOG_SPREAD = 1.05
_GUST_LOG_MOST = 1.6
_GUST_MEMORY = math.exp(-WIND_SAMPLE_S / 3600)
_CHANGE_RMS_MW = (40, 55)  # BPA's is 44 to 48 at this rms
_SHORTEST_SCALED_SAMPLES = 6 * 3600 // WIND_SAMPLE_S + 1

REGULATION_NAME = "generated regulation signal"

# Noise through a band-pass and a short lag, then clipped. These resemble a day of PJM's RegD:
# 0.6 rms, a seventh of the time at a limit, and 25 units of travel an hour.
_REGULATION_SAMPLE_S = 4
_PERIOD_S = 4200
_DAMPING = 1.8
_LAG_S = 28
_DRIVE = 0.147
_SETTLING_SAMPLES = 3600 // _REGULATION_SAMPLE_S

_WIND_CAPACITY_MW = 4400  # about BPA's in 2015

Floats = NDArray[np.float64]


def wind_error_mw(hours: float, step_s: float, seed: int) -> Floats:
    """Wind minus its forecast, at every step: 5-minute samples joined by straight lines.

    The samples have 240 MW rms, and their changes 40 to 55 MW rms. A signal under six hours is
    the start of the six-hour one.
    """
    steps = _steps(hours, step_s)
    count = max(math.ceil(hours * 3600 / WIND_SAMPLE_S) + 1, _SHORTEST_SCALED_SAMPLES)
    samples = _typical_stretch_mw(count, np.random.default_rng(seed))
    return np.interp(np.arange(steps) * step_s, np.arange(count) * WIND_SAMPLE_S, samples)


def regulation_signal(hours: float, step_s: float, seed: int) -> Floats:
    """A signal within -1 and 1 at every step. A shorter one is the start of a longer one."""
    steps = _steps(hours, step_s)
    count = math.ceil(steps * step_s / _REGULATION_SAMPLE_S) + 1
    samples = np.random.default_rng(seed).standard_normal(_SETTLING_SAMPLES + count)
    turn, lag_share = 2 * math.pi * _REGULATION_SAMPLE_S / _PERIOD_S, _REGULATION_SAMPLE_S / _LAG_S
    swing = energy = value = 0.0
    for n, draw in enumerate(samples.data):
        swing += _DRIVE * draw - turn * (2 * _DAMPING * swing + energy)
        energy += turn * swing
        value += lag_share * (swing - value)
        samples[n] = value
    clipped = np.clip(samples[_SETTLING_SAMPLES:], -1, 1)
    return np.interp(np.arange(steps) * step_s, np.arange(count) * _REGULATION_SAMPLE_S, clipped)


def wind_mw(hours: float, step_s: float, seed: int) -> Floats:
    """Wind power: fronts that last about a day, with gusts, through an S-shaped power curve."""
    random = np.random.default_rng([seed, 1])
    count = round(hours * 3600 / step_s)
    fronts = _smooth_noise(random, count, step_s / 30_000)
    gusts = _smooth_noise(random, count, step_s / 900)
    return _WIND_CAPACITY_MW / (1 + np.exp(0.8 - 1.8 * fronts - 0.15 * gusts))


def slow_regulation(hours: float, step_s: float, seed: int) -> Floats:
    """A signal within -1 and 1 that takes some ten minutes to turn, as PJM's RegA does."""
    count = round(hours * 3600 / step_s)
    return np.clip(
        0.55 * _smooth_noise(np.random.default_rng([seed, 2]), count, step_s / 400), -1, 1
    )


def _steps(hours: float, step_s: float) -> int:
    check_parameter("step_s", step_s, 0.1, 86_400)
    check_parameter("hours", hours, 0, MOST_HOURS)
    steps = round(hours * 3600 / step_s)
    if steps < 1:
        raise ParameterError(f"`hours` must cover at least one step of {step_s:g} s, got {hours:g}")
    return steps


def _typical_stretch_mw(count: int, random: np.random.Generator) -> Floats:
    # Scaling a few hours to a fixed rms can leave their ramps far too steep or too gentle.
    while True:
        samples = _gusty_autoregression(count, random)
        samples *= WIND_ERROR_RMS_MW / np.sqrt(np.mean(samples**2))
        if _CHANGE_RMS_MW[0] <= np.sqrt(np.mean(np.diff(samples) ** 2)) <= _CHANGE_RMS_MW[1]:
            return samples


def _gusty_autoregression(count: int, random: np.random.Generator) -> Floats:
    gust_step = _GUST_LOG_SPREAD * math.sqrt(1 - _GUST_MEMORY**2)
    log_gust = 0.0
    values = [0.0, 0.0]  # the forecast starts out right, so a fade-in removes little
    for gust_draw, draw in random.standard_normal((count, 2)).tolist():
        log_gust = _GUST_MEMORY * log_gust + gust_step * gust_draw
        carried = _LAST_WEIGHT * values[-1] + _EARLIER_WEIGHT * values[-2]
        values.append(carried + math.exp(min(log_gust, _GUST_LOG_MOST)) * draw)
    return np.array(values[-count:])


def _smooth_noise(random: np.random.Generator, count: int, step_over_lag: float) -> Floats:
    """White noise through two equal lags, at a variance of 1."""
    from scipy import signal  # slow to load, and only the paper's figures need it

    settling = math.ceil(10 / step_over_lag)
    kept = math.exp(-step_over_lag)
    noise = signal.lfilter([1], [1, -2 * kept, kept**2], random.standard_normal(settling + count))
    return noise[settling:] * math.sqrt((1 - kept**2) ** 3 / (1 + kept**2))
