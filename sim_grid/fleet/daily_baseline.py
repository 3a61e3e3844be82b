"""The usual power of a fleet that follows the day: the same fleet, asked for nothing."""

import copy
from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike, NDArray

from sim_grid.fleet.fleet import Fleet

_KNOT_S, _SMOOTHING_S = 600, 900
_LEAST_SHARE = 0.05  # of the mean power: a few heaters may all rest for hours


def usual_share(fleets: Sequence[Fleet], time_s: ArrayLike) -> NDArray[np.float64]:
    """Return what an operator would forecast from the warm-up, as a share of the mean power.

    `time_s` counts from the end of the warm-up, which is midnight.
    """
    hours_w = np.zeros(24)
    for fleet in fleets:
        whole_day = fleet.kind.follows_the_day and len(fleet.hourly_w) == 24
        hours_w += fleet.hourly_w if whole_day else np.mean(fleet.hourly_w)
    shares = np.maximum(hours_w / (hours_w.mean() or 1), _LEAST_SHARE)
    return np.interp(np.asarray(time_s) / 3600, np.arange(24) + 0.5, shares, period=24)


def smoothed_w(twin_w: NDArray[np.float64], step_s: int, mean_w: float) -> NDArray[np.float64]:
    """Return a twin's power over a quarter hour either side, which is never near 0."""
    sums_j, steps = np.cumsum(np.append(0, twin_w)), np.arange(len(twin_w))
    first = np.maximum(steps - _SMOOTHING_S // step_s, 0)
    end = np.minimum(steps + _SMOOTHING_S // step_s + 1, len(twin_w))
    return np.maximum((sums_j[end] - sums_j[first]) / (end - first), _LEAST_SHARE * mean_w)


class RunningTwin:
    """A copy of some fleets that idles a little ahead of them.

    Its power is smoothed over ten minutes, or its own chance would be blamed on the fleets.
    """

    def __init__(self, fleets: Sequence[Fleet]) -> None:
        self._fleets, self._knots = copy.deepcopy(fleets), 0
        self._before_w = self._after_w = self._next_mean_w()

    def power_w(self, time_s: float) -> float:
        """Times must not go back."""
        place = time_s / _KNOT_S + 0.5
        while place >= self._knots:
            self._before_w, self._after_w = self._after_w, self._next_mean_w()
        return self._after_w + (self._knots - place) * (self._before_w - self._after_w)

    def _next_mean_w(self) -> float:
        self._knots += 1
        return sum(float(fleet.idle(_KNOT_S).mean()) for fleet in self._fleets)
