"""Hot water drawn in some homes, minute by minute: generated, or given."""

import hashlib
from dataclasses import dataclass
from functools import cached_property, lru_cache
from typing import NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

MINUTES_A_DAY = 1440
MIXED, HOT = 0, 1

_HOMES, _DAYS = 200, 14
_HOME_SPREAD = 0.38  # homes use from this much less than the mean to this much more


@dataclass(frozen=True, eq=False)
class Draws:
    """`litres[home, minute]` is mixed water, at the tap's temperature, and water straight from
    the tank. Minute 0 is midnight, and a home that reaches the last minute begins again.
    """

    litres: NDArray[np.float32]
    name: str

    def __deepcopy__(self, memo: object) -> Self:
        return self  # it never changes, and a forked fleet need not hold it twice

    def __repr__(self) -> str:
        """It names the results that a sweep has stored, so it changes with the numbers."""
        return f"Draws({self.name!r}, {self._digest})"

    @cached_property
    def _digest(self) -> str:
        return hashlib.sha256(np.ascontiguousarray(self.litres).data).hexdigest()[:16]

    @property
    def homes(self) -> int:
        return len(self.litres)

    @property
    def days(self) -> int:
        return self.litres.shape[1] // MINUTES_A_DAY

    def by_hour_l(self) -> NDArray[np.float64]:
        """Return a mean home's litres in each hour of the day, mixed and hot."""
        hours = self.litres.reshape(-1, 24, 60, 2)
        return hours.sum(axis=(0, 2), dtype=np.float64) / len(hours)


class _Use(NamedTuple):
    column: int
    times_a_day: float
    mean_l: float
    log_spread: float  # volumes are log-normal
    flow_l_per_min: float
    peaks: tuple[tuple[float, float, float], ...]  # hour, width and share; the rest is even


# Showers and baths, spells at a tap, and machines: fitted to the schedules in docs/benchmarks.md.
_USES = (
    _Use(MIXED, 2.13, 68.0, 0.52, 9.2, ((6.9, 1.1, 0.25), (9.8, 2.1, 0.29), (20.0, 2.8, 0.38))),
    _Use(MIXED, 16.0, 5.56, 0.9, 4.6, ((8.2, 1.6, 0.22), (12.5, 2.4, 0.24), (19.2, 2.6, 0.42))),
    _Use(HOT, 4.7, 7.5, 0.45, 6.8, ((9.5, 1.7, 0.23), (13.8, 2.3, 0.25), (20.2, 2.1, 0.38))),
)


@lru_cache(maxsize=2)
def generated_draws(seed: int, homes: int = _HOMES) -> Draws:
    """Return two weeks of generated draws, about 270 L a home and day."""
    rng = np.random.default_rng(seed)
    minutes = _DAYS * MINUTES_A_DAY
    litres = np.zeros((homes, minutes, 2), np.float32)
    sizes = 1 + _HOME_SPREAD * ((2 * np.arange(homes) + 1) / homes - 1)
    for use in _USES:
        home = np.repeat(np.arange(homes), rng.poisson(use.times_a_day * _DAYS * sizes))
        minute = rng.integers(0, _DAYS, len(home)) * MINUTES_A_DAY + _times(use, rng, len(home))
        left_l = use.mean_l * rng.lognormal(-(use.log_spread**2) / 2, use.log_spread, len(home))
        while len(home):
            taken_l = np.minimum(left_l, use.flow_l_per_min)
            np.add.at(litres.ravel(), 2 * (home * minutes + minute % minutes) + use.column, taken_l)
            more = left_l > taken_l
            home, minute, left_l = home[more], minute[more] + 1, (left_l - taken_l)[more]
    return Draws(litres, "generated")


def _times(use: _Use, rng: np.random.Generator, count: int) -> NDArray[np.int64]:
    """Return the minute of the day at which each draw begins."""
    centres_h, widths_h, shares = np.array(use.peaks).T
    peak = rng.choice(len(shares) + 1, count, p=[*shares, 1 - shares.sum()])
    peaked_h = rng.normal(np.append(centres_h, 0)[peak], np.append(widths_h, 0)[peak])
    hours = np.where(peak < len(shares), peaked_h, rng.uniform(0, 24, count))
    return np.floor(60 * hours).astype(np.int64) % MINUTES_A_DAY
