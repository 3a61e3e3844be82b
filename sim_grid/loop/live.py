"""The closed loop with no end and no record, for an operator that is live."""

import math
from collections.abc import Callable, Mapping

import numpy as np

from sim_grid.loop.grid_loop import GridLoop
from sim_grid.loop.loads import LoadClass
from sim_grid.loop.record import STEP_S, LoopOptions, Series
from sim_grid.signals import WIND_SAMPLE_S, wind_error_mw

_LEAD_IN_STEPS = 3600 // STEP_S


class LiveGrid:
    """`requests` is what to broadcast now. `disturbance_mw` gives the surplus at a time in s."""

    def __init__(self, disturbance_mw: Callable[[float], float], options: LoopOptions) -> None:
        self._disturbance_mw, self._design = disturbance_mw, options.design
        self._classes = [
            LoadClass(kind, 0, (), options, 0, fleet_seed=options.seed + n)
            for n, kind in enumerate(options.assumed_mw())
        ]
        self._loop = GridLoop(options, self._classes)
        self._loop.give_orders()
        self._steps, self._squares_mw2 = 0, np.zeros(2)
        self.given_mw = dict.fromkeys(options.assumed_mw(), 0.0)
        self.surplus_mw = self.deviation_mw = 0.0

    @property
    def requests(self) -> dict[str, float]:
        return self._loop.orders.requests

    @property
    def fast_mw(self) -> float:
        return self._loop.orders.fast_mw

    @property
    def deviation_hz(self) -> float:
        return 0.1 * self.deviation_mw / self._design.mw_per_tenth_hz

    def warm_up(self, should_stop: Callable[[], bool]) -> None:
        """Let the fleet learn, then ramp the surplus to its first value, which is else a step."""
        for load_class in self._classes:
            load_class.warm_up(should_stop)
        for surplus_mw in np.linspace(0, self._disturbance_mw(0), _LEAD_IN_STEPS).tolist():
            if not should_stop():
                self._step(surplus_mw, self.requests)

    def advance(self, heard: Mapping[str, float | None]) -> None:
        """One step, in which each class follows what it heard, and not what was meant."""
        self._step(self._disturbance_mw(self._steps * STEP_S), heard)
        self._steps += 1
        self._squares_mw2 += np.square([self.surplus_mw, self.deviation_mw])

    def figures(self) -> dict[str, float]:
        """Over the live steps."""
        surplus, deviation = np.sqrt(self._squares_mw2 / (self._steps or math.nan)).tolist()
        return {"disturbance_rms_mw": surplus, "deviation_rms_mw": deviation}

    def _step(self, surplus_mw: float, heard: Mapping[str, float | None]) -> None:
        for load_class in self._classes:
            power_w = sum(load.step(heard[load.kind]) for load in load_class.loads)
            self.given_mw[load_class.kind] = load_class.given_mw(power_w)
        self._loop.step(surplus_mw, self.given_mw)
        self._loop.give_orders()
        self.surplus_mw, self.deviation_mw = surplus_mw, self._loop.deviation_mw


def endless_wind_mw(seed: int) -> Callable[[float], float]:
    """A generated week of wind forecast error, played forwards and backwards so it never jumps."""
    week_mw: Series = wind_error_mw(7 * 24, WIND_SAMPLE_S, seed)[12:]  # its first hour is calm
    cycle_mw = np.concatenate([week_mw, week_mw[-2::-1]])
    times_s = np.arange(len(cycle_mw)) * float(WIND_SAMPLE_S)
    return lambda time_s: float(np.interp(time_s % times_s[-1], times_s, cycle_mw))
