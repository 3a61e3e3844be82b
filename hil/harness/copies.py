"""Many ideal copies of one appliance, each flipping the coin of docs/controller.md.

It shares no code with the firmware, whose own crowd is a coarse model of this one.
"""

import math

import numpy as np

_COUNT = 2000


class Copies:
    """Spread evenly over a natural cycle. Each pair of values is for off, and then for on.

    `bend` is a rest's length in time constants of the store's leak.
    """

    def __init__(
        self, runs_s: tuple[float, float], locks_s: tuple[float, float], bend: float, step_s: int
    ) -> None:
        self._runs_s, self._locks_s = np.array(runs_s), np.array(locks_s)
        self._decay_per_s, self._step_s = max(bend, 1e-6) / runs_s[0], step_s
        self._random = np.random.default_rng(0)
        self.duty = runs_s[1] / sum(runs_s)
        into_s = (np.arange(_COUNT) + 0.5) / _COUNT * sum(runs_s)
        self._on = (into_s >= runs_s[0]).astype(int)
        self._into_s = into_s - runs_s[0] * self._on  # of a natural run, by the store's level
        self._since_s = np.full(_COUNT, math.inf)  # the last switch

    def power(self) -> float:
        """As a change from their mean, in the request's units."""
        return float(self._on.mean()) / self.duty - 1

    def step(self, up: float, down: float) -> None:
        self._into_s += self._step_s
        self._since_s += self._step_s
        over_s = self._into_s - self._runs_s[self._on]
        self._switch(over_s >= 0, over_s, over_s)
        on, run_s, next_s = self._on, self._runs_s[self._on], self._runs_s[1 - self._on]
        per_s = self._decay_per_s
        progress = np.expm1(-per_s * self._into_s) / np.expm1(-per_s * run_s)
        landing_s = -np.log1p((1 - progress) * np.expm1(-per_s * next_s)) / per_s
        free = (self._since_s >= self._locks_s[on]) & (next_s - landing_s >= self._locks_s[1 - on])
        odds = free * np.where(on, down, up) * 4 * progress**3 * self._step_s / run_s
        self._switch(self._evenly(odds / (1 + odds)), landing_s, 0 * landing_s)

    def _evenly(self, chances: np.ndarray) -> np.ndarray:
        """Coins that come up as often as they should among neighbours, and so add no noise."""
        order = np.lexsort((self._into_s, self._on))
        heads = np.empty(_COUNT, bool)
        totals = np.floor(self._random.random() + np.cumsum(chances[order]))
        heads[order] = np.diff(totals, prepend=0) > 0
        return heads

    def _switch(self, which: np.ndarray, into_s: np.ndarray, since_s: np.ndarray) -> None:
        self._on[which] ^= 1
        self._into_s[which], self._since_s[which] = into_s[which], since_s[which]
