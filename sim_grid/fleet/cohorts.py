"""Cohorts: appliances whose rounded cycles are equal, and which so can share one pre-filter."""

from typing import Any

import numpy as np

from device import chance, cycle
from sim_grid import kinds
from sim_grid.kernels import layout as at
from sim_grid.kernels.jit import single
from sim_grid.kernels.layout import Array
from sim_grid.kernels.regrouping import unpack
from sim_grid.kernels.steering import CohortArrays

_NEVER_HEARD_S = 2**29  # a kind that tires of silence has done so; the others never will


class Cohorts:
    """A table of cohorts, one row each in every array, that grows as new keys turn up."""

    def __init__(self, settings: dict[str, Any], seed: int, loss: float) -> None:
        self._settings, self._seed, self._loss = settings, seed, single(loss)
        self._kernels = kinds.kind(settings["kind"]).kernels
        self._steering = self._kernels.steering(settings)
        self._rows: dict[int, int] = {}
        self.table = np.zeros((0, at.COHORTS_SIZE), np.int64)
        self.cycles = np.zeros((0, cycle.CYCLE_SIZE), np.float32)
        self._prefilters = np.zeros((0, self._steering.size), np.float32)
        self._heard = np.zeros(0, np.float32)

    def row_of(self, key: int, source: int = -1) -> int:
        """Return a cohort's row. An empty one inherits the model of `source`, as a board would."""
        row = self._rows.get(key)
        if row is None:
            row = self._rows[key] = len(self._rows)
            if row == len(self.table):
                self._grow()
            self._describe(row, key)
        if self.table[row, at.MEMBERS] == 0 and self.table[row, at.JOINED]:
            if source >= 0 and self.table[source, at.JOINED]:
                self._prefilters[row], self._heard[row] = (
                    self._prefilters[source],
                    self._heard[source],
                )
                self.table[row, at.UNHEARD_S] = self.table[source, at.UNHEARD_S]
                self._steering.retune(self._prefilters[row], self.cycles[row])
            else:
                self.reset(row)
        return row

    def serving(self) -> Array:
        return np.flatnonzero((self.table[:, at.MEMBERS] > 0) & (self.table[:, at.JOINED] == 1))

    def arrays(self) -> CohortArrays:
        return CohortArrays(self.table, self.cycles, self._prefilters, self._heard, self._loss)

    def reset(self, row: int) -> None:
        self._heard[row] = np.nan
        self.table[row, at.UNHEARD_S] = _NEVER_HEARD_S
        self._steering.reset(self._prefilters[row], self.cycles[row])

    def fill_gains(self, rows: Array, requests: Array, gains: Array) -> None:
        """Step these cohorts' pre-filters through `requests[circle, step]`, NaN being none."""
        self._steering.fill_gains(self.arrays(), rows, requests, gains)

    def _grow(self) -> None:
        extra = max(16, len(self.table) // 2)
        for name in ("table", "cycles", "_prefilters", "_heard"):
            old = getattr(self, name)
            setattr(self, name, np.concatenate([old, np.zeros((extra, *old.shape[1:]), old.dtype)]))

    def _describe(self, row: int, key: int) -> None:
        s = self._settings
        circle, off, on, bend = unpack(key)
        entry = self.table[row]
        entry[[at.LAST_BLOCK, at.CIRCLE, at.OFF_GRADE, at.ON_GRADE]] = -1, circle, off, on
        entry[at.LOSS_STATE] = chance.first_state(self._seed * 2**48 + key)
        if off == 0:
            return
        shape = self._kernels.natural_cycle(off, on, bend)
        limits = (s["step_s"], s["min_off_s"], s["min_on_s"], s["max_starts_per_hour"])
        entry[at.JOINED] = cycle.describe(self.cycles[row], *shape, *limits) and not s["opt_out"]
