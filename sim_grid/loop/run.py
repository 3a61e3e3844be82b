"""A run of the closed loop over a given disturbance, paced, judged for stability, and recorded."""

import math
import time
from collections.abc import Callable, Sequence

import numpy as np

from device import report
from sim_grid import kinds
from sim_grid.checks import ParameterError
from sim_grid.fleet.limits import BYTES_PER_APPLIANCE, memory_bytes
from sim_grid.loop.blocks import Grid
from sim_grid.loop.correction import GainCorrection
from sim_grid.loop.direct_wire import DirectWire, Load, Transport
from sim_grid.loop.grid_loop import GridLoop
from sim_grid.loop.loads import LoadClass, SingleLoad
from sim_grid.loop.operator import Operator
from sim_grid.loop.record import STEP_S, LoopOptions, LoopProgress, LoopRecord, Series

FADE_IN_S = 3600  # a recording begins in mid-error, which would reach the grid as a step
_SETTLE_S = 600  # the time constant for judging divergence, and for fading a fleet's first offset
_PROGRESS_EVERY_S = 0.2
_BYTES_PER_STEP = 200  # the record, and the copies that a report makes of it
_COLUMNS = ("deviation_mw", "ideal_deviation_mw", "fast_mw", "slow_mw")


def check_run_fits(steps: float, options: LoopOptions) -> None:
    """Refuse a run that would not fit in memory, naming the parameter that would help most."""
    memory = memory_bytes()
    per_count = BYTES_PER_APPLIANCE * len(options.assumed_mw())
    fleets, record = options.count * per_count, steps * _BYTES_PER_STEP
    if memory is None or not fleets + record > 0.8 * memory:
        return
    if fleets > record:
        limit = f"`count={max(0.8 * memory - record, 0) // per_count:,.0f}`"
    else:
        limit = f"`hours={max(0.8 * memory - fleets, 0) / _BYTES_PER_STEP * STEP_S // 3600:,.0f}`"
    raise ParameterError(
        f"{steps * STEP_S / 3600:,.6g} h with `count={options.count:,}` needs "
        f"{(fleets + record) / 1e9:,.1f} GB; the limit for this machine's {memory / 1e9:.1f} GB "
        f"is {limit}"
    )


def run_loop(
    disturbance_mw: Series,
    options: LoopOptions,
    *,
    transport: Callable[[Sequence[Load], str], Transport] = DirectWire,
    area: str = "sim",
    on_progress: Callable[[LoopProgress], None] = lambda _: None,
    should_stop: Callable[[], bool] = lambda: False,
    extra_loads: Sequence[SingleLoad] = (),
) -> LoopRecord:
    """Run the loop for one step of STEP_S per value of surplus power.

    `transport` is called with the loads and the area once they have warmed up. If it fails before
    the first step, its error is raised. Whatever ends the run later, the record holds the steps
    that were done. Each of `extra_loads` joins its class as one more appliance, and is warmed up,
    traced and audited with it.
    """
    check_run_fits(len(disturbance_mw), options)
    for load in extra_loads:
        if load.kind not in options.assumed_mw():
            size = kinds.kind(load.kind).mw_parameter
            raise ParameterError(f"{load.name} needs its class in the run: give `{size}` above 0")
    run = _Run(disturbance_mw, options, extra_loads, area)
    for load_class in run.classes:
        load_class.warm_up(should_stop)
    wire = transport([load for load_class in run.classes for load in load_class.loads], area)
    try:
        with wire:
            outcome, message = _drive(run, wire, options.speed, on_progress, should_stop)
    except wire.errors as error:
        if run.loop.steps == 0:
            raise
        outcome, message = "broker-lost", str(error)
    return run.record(wire.broadcasts, outcome, message)


def _drive(
    run: "_Run",
    wire: Transport,
    speed: float,
    on_progress: Callable[[LoopProgress], None],
    should_stop: Callable[[], bool],
) -> tuple[str, str]:
    began_s, shown_s = time.monotonic(), -math.inf
    while run.loop.steps < len(run.disturbance_mw):
        due_s = began_s + run.loop.steps * STEP_S / speed if speed else 0.0
        while not should_stop() and (wait_s := due_s - time.monotonic()) > 0:
            time.sleep(min(wait_s, 0.1))
        if should_stop():
            return "interrupted", "The run was interrupted."
        run.step(wire)
        if run.yardstick.diverged():
            return "diverged", "The loop diverged: its deviation outgrew 20 times the ideal one."
        if time.monotonic() - shown_s >= _PROGRESS_EVERY_S:
            shown_s = time.monotonic()
            on_progress(run.progress())
    on_progress(run.progress())
    return "finished", ""


class _Yardstick:
    """The ideal case, in which the fast resource does all that the loads were asked."""

    def __init__(self, options: LoopOptions, disturbance_mw: Series) -> None:
        self.ideal_mw = 0.0
        self._operator = Operator(options.design, STEP_S, {})
        self._grid = Grid(options.design, STEP_S)
        # The sampling noise of a small fleet is no divergence.
        self._noise_mw = options.present * sum(options.mw.values()) / math.sqrt(options.count)
        self._peak_mw = float(np.abs(disturbance_mw).max(initial=1.0))
        self._recent_mw2 = self._recent_ideal_mw2 = self._worst_ideal_mw2 = 0.0

    def step(self, surplus_mw: float, real_deviation_mw: float) -> None:
        orders = self._operator.step(self.ideal_mw)
        self.ideal_mw = self._grid.step(surplus_mw - orders.fast_mw - orders.slow_mw)
        weight = STEP_S / _SETTLE_S
        self._recent_mw2 += weight * (real_deviation_mw**2 - self._recent_mw2)
        self._recent_ideal_mw2 += weight * (self.ideal_mw**2 - self._recent_ideal_mw2)
        self._worst_ideal_mw2 = max(self._worst_ideal_mw2, self._recent_ideal_mw2)

    def diverged(self) -> bool:
        """Say whether the loop is unstable, with real loads or even with ideal ones."""
        allowed_mw = 20 * math.sqrt(self._worst_ideal_mw2) + 2 * self._noise_mw + 1
        return not (self._recent_mw2 < allowed_mw**2 and abs(self.ideal_mw) < 5 * self._peak_mw)


class _Run:
    def __init__(
        self,
        disturbance_mw: Series,
        options: LoopOptions,
        extra_loads: Sequence[SingleLoad],
        area: str,
    ) -> None:
        total, self._area = len(disturbance_mw), area
        self.disturbance_mw = disturbance_mw * np.minimum(np.arange(total) * STEP_S / FADE_IN_S, 1)
        assumed_mw = options.assumed_mw()
        self.classes = [
            LoadClass(
                kind,
                len(range(n, options.devices, len(assumed_mw))),
                [load for load in extra_loads if load.kind == kind],
                options,
                total,
            )
            for n, kind in enumerate(assumed_mw)
        ]
        self.loop = GridLoop(options, self.classes, first_offset_s=_SETTLE_S)
        self.yardstick = _Yardstick(options, self.disturbance_mw)
        reporting = {c.kind: c.mix for c in self.classes if options.reports}
        senders = options.reports * options.count
        self._correction = GainCorrection(self.loop.operator, reporting, senders)
        self._rows = np.zeros((total, len(_COLUMNS)))
        self._given_mw = {kind: np.zeros(total) for kind in kinds.NAMES}
        self._asked_mw = {kind: np.zeros(total) for kind in kinds.NAMES}
        self._squares, self._squared_steps = np.zeros(3), 0

    def step(self, wire: Transport) -> None:
        loop, n = self.loop, self.loop.steps
        orders = loop.give_orders()
        powers_w, given_mw = iter(wire.exchange(orders.requests)), {}
        for load_class in self.classes:
            kind, power_w = load_class.kind, sum(next(powers_w) for _ in load_class.loads)
            self._given_mw[kind][n] = given_mw[kind] = load_class.note(n, power_w)
            self._asked_mw[kind][n] = orders.asked_mw[kind]
        self._rows[n] = loop.deviation_mw, self.yardstick.ideal_mw, orders.fast_mw, orders.slow_mw
        surplus_mw = float(self.disturbance_mw[n])
        loop.step(surplus_mw, given_mw)
        self.yardstick.step(surplus_mw, loop.deviation_mw)
        self._carry_reports(wire)

    def progress(self) -> LoopProgress:
        new = slice(self._squared_steps, self.loop.steps)
        deviation_mw, fast_mw = (self._column(name)[new] for name in ("deviation_mw", "fast_mw"))
        self._squares += [v @ v for v in (deviation_mw, self.disturbance_mw[new], fast_mw)]
        self._squared_steps = self.loop.steps
        rms_mw = np.sqrt(self._squares / max(self.loop.steps, 1)).tolist()
        return LoopProgress(self.loop.steps * STEP_S, len(self.disturbance_mw) * STEP_S, *rms_mw)

    def record(self, broadcasts: int, outcome: str, message: str) -> LoopRecord:
        violations = sum(load_class.violations() for load_class in self.classes)
        drawn_l, cold_l = sum((c.water_l for c in self.classes), np.zeros(2)).tolist()
        return LoopRecord(
            time_s=np.arange(0, self.loop.steps * STEP_S, STEP_S, dtype=np.float64),
            disturbance_mw=self.disturbance_mw[: self.loop.steps],
            **{name: self._column(name) for name in _COLUMNS},
            mw={kind: series[: self.loop.steps] for kind, series in self._given_mw.items()},
            asked_mw={kind: series[: self.loop.steps] for kind, series in self._asked_mw.items()},
            appliances=[trace for c in self.classes for trace in c.traces(self.loop.steps)],
            broadcasts=broadcasts,
            violations=violations,
            cold_share=cold_l / drawn_l if drawn_l else None,
            outcome=outcome,
            message=message,
            reports=self._correction.reports(),
            capacity=self._correction.traces(),
        )

    def _carry_reports(self, wire: Transport) -> None:
        now_s, heard = self.loop.steps * STEP_S, []
        for load_class in self.classes:
            messages = {
                report.topic(self._area, load_class.kind, sender): payload
                for sender, payload in load_class.reports_due(now_s).items()
            }
            if messages:
                heard += wire.report(load_class.loads[0], messages)
        self._correction.step(heard, now_s)

    def _column(self, name: str) -> Series:
        return self._rows[: self.loop.steps, _COLUMNS.index(name)]
