"""The appliances' side of the hourly reports, for simulated fleets."""

import heapq
from collections.abc import Sequence

import numpy as np

from device import report
from sim_grid.fleet import Fleet
from sim_grid.kernels import layout as at


class ReportingFleet(Fleet):
    """A fleet whose appliances can each say what `report.compose` would say on a board."""

    _slots = np.zeros(0, np.int64)  # by appliance number, as of the last search

    def report_of(self, number: int) -> bytes:
        store, slot = self._population.store, self._slot_of(number)
        cohort = self._cohorts.table[store.blocks[slot // at.BLOCK, at.OWNER]]
        duty = self.kind.kernels.duty(store, slot, cohort)
        power_w = min(int(store.books[slot, at.POWER_DW]) / 10, report.MAX_POWER_W)
        return report.encode(bool(cohort[at.JOINED]), duty, power_w)

    def _slot_of(self, number: int) -> int:
        store = self._population.store
        if len(self._slots):
            slot = int(self._slots[number])
            filled = slot % at.BLOCK < store.blocks[slot // at.BLOCK, at.FILL]
            if filled and store.books[slot, at.NUMBER] == number + 1:
                return slot
        live = np.flatnonzero(np.arange(at.BLOCK) < store.blocks[:, at.FILL, None])
        self._slots = np.empty(self.count, np.int64)
        self._slots[store.books[live, at.NUMBER] - 1] = live
        return int(self._slots[number])


class Senders:
    """The appliances that opted in: a random number of them, each the twin of a simulated one."""

    def __init__(self, fleets: Sequence[ReportingFleet], expected: float, seed: int) -> None:
        rng = np.random.default_rng(seed)
        counts = np.array([fleet.count for fleet in fleets])
        groups = rng.choice(len(fleets), rng.poisson(expected), p=counts / counts.sum())
        numbers = rng.integers(counts[groups]).tolist()
        self._twins = [(fleets[g], number) for g, number in zip(groups, numbers, strict=True)]
        self._schedules = [report.Schedule(s) for s in rng.integers(0, 2**60, len(groups)).tolist()]
        self._queue = [(schedule.left_ms, n) for n, schedule in enumerate(self._schedules)]
        heapq.heapify(self._queue)

    def due(self, now_s: int) -> dict[str, bytes]:
        """Return, by sender, the reports that have fallen due since the last call."""
        reports = {}
        while self._queue and self._queue[0][0] <= 1000 * now_s:
            due_ms, n = self._queue[0]
            schedule, (fleet, number) = self._schedules[n], self._twins[n]
            schedule.advance(schedule.left_ms)
            heapq.heapreplace(self._queue, (due_ms + schedule.left_ms, n))
            reports[f"s{n}"] = fleet.report_of(number)
        return reports
