"""The last hour of a pilot, and its score so far, in bounded memory. No I/O and no clock."""

import math
from collections import deque
from dataclasses import dataclass

from demand_dispatch.pilot.record import GRADED, RecordRow
from sim_grid.loop.record import STEP_S

_HOUR_S = 3600
_LEAST_ASKED = 1e-6  # less is what rounding leaves of rows that have gone


@dataclass
class RunningScore:
    """The figures of `grading`, kept up a row at a time."""

    graded_s: int = 0
    asked: float = 0.0
    missed: float = 0.0
    asked_kwh: float = 0.0
    delivered_kwh: float = 0.0

    @property
    def precision(self) -> float:
        return 1 - self.missed / self.asked if self.asked > _LEAST_ASKED else math.nan

    def count(self, row: RecordRow, times: int) -> None:
        response = response_of(row)
        if row.signal is None or response is None or row.status != GRADED:
            return
        kwh = times * (row.basepoint_w or 0) * STEP_S / 3.6e6
        self.graded_s += times * STEP_S
        self.asked += times * abs(row.signal)
        self.missed += times * abs(response - row.signal)
        self.asked_kwh += abs(row.signal) * kwh
        self.delivered_kwh += ((row.signal > 0) - (row.signal < 0)) * response * kwh


class Scoreboard:
    def __init__(self) -> None:
        self.rows: deque[RecordRow] = deque()
        self.hour, self.whole = RunningScore(), RunningScore()

    def add(self, row: RecordRow) -> None:
        while self.rows and not 0 < row.unix_s - self.rows[0].unix_s < _HOUR_S:
            self.hour.count(self.rows.popleft(), -1)
        while self.rows and self.rows[-1].unix_s >= row.unix_s:  # the clock was set back
            self.hour.count(self.rows.pop(), -1)
        self.rows.append(row)
        self.hour.count(row, 1)
        self.whole.count(row, 1)


def response_of(row: RecordRow) -> float | None:
    if row.power_w is None or not row.basepoint_w:
        return None
    return row.power_w / row.basepoint_w - 1
