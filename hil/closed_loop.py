"""The closed loop: grid, operator, fleets and boards, with every broadcast crossing a broker."""

import math
import time
from collections.abc import Callable, Sequence

import numpy as np

from device import report
from gateway.mqtt.connection import BrokerAddress, BrokerError, Connection
from hil.rigs.mqtt_wire import Wire
from sim_grid.fleet.limits import BYTES_PER_APPLIANCE, memory_bytes
from sim_grid.loop.blocks import Grid
from sim_grid.loop.correction import GainCorrection
from sim_grid.loop.direct_wire import DirectWire
from sim_grid.loop.loads import Board, LoadClass
from sim_grid.loop.operator import KINDS, Operator, Orders
from sim_grid.loop.record import STEP_S, LoopOptions, LoopProgress, LoopRecord, Series

FADE_IN_S = 3600  # a recording begins in mid-error, which would reach the grid as a step
_SETTLE_S = 600  # the time constant for judging divergence, and for fading a fleet's first offset
_PROGRESS_EVERY_S = 0.2
_BYTES_PER_STEP = 200  # the record, and the copies that a report makes of it
_COLUMNS = (
    *("deviation_mw", "ideal_deviation_mw", "fast_mw", "slow_mw"),
    *(f"{kind}_mw" for kind in KINDS),
    *(f"{kind}_asked_mw" for kind in KINDS),
)


def check_run_fits(steps: float, options: LoopOptions) -> None:
    """Refuse a run that would not fit in memory, naming the flag that would help most."""
    memory = memory_bytes()
    per_count = BYTES_PER_APPLIANCE * len(options.assumed_mw())
    fleets, record = options.count * per_count, steps * _BYTES_PER_STEP
    if memory is None or not fleets + record > 0.8 * memory:
        return
    if fleets > record:
        limit = f"--count {max(0.8 * memory - record, 0) // per_count:,.0f}"
    else:
        limit = f"--hours {max(0.8 * memory - fleets, 0) / _BYTES_PER_STEP * STEP_S // 3600:,.0f}"
    raise ValueError(
        f"{steps * STEP_S / 3600:,.6g} h with --count {options.count:,} needs "
        f"{(fleets + record) / 1e9:,.1f} GB; the limit for this machine's {memory / 1e9:.1f} GB "
        f"is {limit}"
    )


def run_closed_loop(
    disturbance_mw: Series,
    options: LoopOptions,
    broker: BrokerAddress | None,
    area: str = "sim",
    on_progress: Callable[[LoopProgress], None] = lambda _: None,
    should_stop: Callable[[], bool] = lambda: False,
    extra_loads: Sequence[Board] = (),
) -> LoopRecord:
    """Run the loop for one step per value of surplus power.

    Raises BrokerError if the broker cannot be used at the start. Whatever ends the run later, the
    record holds the steps that were done. With no broker the loads are called directly, which
    gives the same record sooner. Each of `extra_loads` joins its class as one more appliance, and
    is warmed up, traced and audited with it.
    """
    check_run_fits(len(disturbance_mw), options)
    for load in extra_loads:
        if load.kind not in options.assumed_mw():
            raise ValueError(
                f"{load.name} needs its class in the run: give --{load.kind}-mw above 0"
            )
    if broker is not None:
        with Connection(broker):  # fail before the warm-up, not after it
            pass
    loop = _Loop(disturbance_mw, options, extra_loads, area)
    for load_class in loop.classes:
        load_class.warm_up(should_stop)
    loads = [load for load_class in loop.classes for load in load_class.loads]
    wire: Wire | DirectWire = DirectWire(loads, area)
    if broker is not None:
        wire = Wire(broker, loads, area, STEP_S, reports=options.reports > 0)
    try:
        with wire:
            outcome, message = _drive(loop, wire, options.speed, on_progress, should_stop)
    except BrokerError as error:
        if loop.steps == 0:
            raise
        outcome, message = "broker-lost", str(error)
    return loop.record(wire.broadcasts, outcome, message)


def _drive(
    loop: "_Loop",
    wire: Wire | DirectWire,
    speed: float,
    on_progress: Callable[[LoopProgress], None],
    should_stop: Callable[[], bool],
) -> tuple[str, str]:
    began_s, shown_s = time.monotonic(), -math.inf
    while loop.steps < len(loop.disturbance_mw):
        due_s = began_s + loop.steps * STEP_S / speed if speed else 0.0
        while not should_stop() and (wait_s := due_s - time.monotonic()) > 0:
            time.sleep(min(wait_s, 0.1))
        if should_stop():
            return "interrupted", "The run was interrupted."
        orders = loop.give_orders()
        loop.advance(orders, wire.exchange(orders.requests))
        loop.carry_reports(wire)
        if loop.diverged():
            return "diverged", "The loop diverged: its deviation outgrew 20 times the ideal one."
        if time.monotonic() - shown_s >= _PROGRESS_EVERY_S:
            shown_s = time.monotonic()
            on_progress(loop.progress())
    on_progress(loop.progress())
    return "finished", ""


class _Loop:
    def __init__(
        self, disturbance_mw: Series, options: LoopOptions, extra_loads: Sequence[Board], area: str
    ) -> None:
        total = len(disturbance_mw)
        self.steps, self._area = 0, area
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
        design, hand_over = options.design, options.prefilter == "mean-field"
        mixes = {load_class.kind: load_class.mix for load_class in self.classes}
        self._operator = Operator(design, STEP_S, assumed_mw, hand_over, mixes)
        self._correction = GainCorrection(
            self._operator, mixes if options.reports else {}, options.reports * options.count
        )
        self._grid, self._deviation_mw = Grid(design, STEP_S), 0.0
        # With no loads, the fast resource does all that they were asked: the ideal case.
        self._ideal_operator = Operator(design, STEP_S, {})
        self._ideal_grid, self._ideal_mw = Grid(design, STEP_S), 0.0
        self._rows = np.zeros((total, len(_COLUMNS)))
        self._squares, self._squared_steps = np.zeros(3), 0
        # The sampling noise of a small fleet is no divergence.
        self._noise_mw = options.present * sum(assumed_mw.values()) / math.sqrt(options.count)
        self._peak_mw = float(np.abs(self.disturbance_mw).max(initial=1.0))
        self._recent_mw2 = self._recent_ideal_mw2 = self._worst_ideal_mw2 = 0.0
        self._first_offset_mw = 0.0

    def give_orders(self) -> Orders:
        return self._operator.step(self._deviation_mw)

    def advance(self, orders: Orders, powers_w: list[float]) -> None:
        powers = iter(powers_w)
        given_mw = dict.fromkeys(KINDS, 0.0)
        for load_class in self.classes:
            power_w = sum(next(powers) for _ in load_class.loads)
            given_mw[load_class.kind] = load_class.note(self.steps, power_w)
        self._rows[self.steps] = (
            *(self._deviation_mw, self._ideal_mw, orders.fast_mw, orders.slow_mw),
            *given_mw.values(),
            *orders.asked_mw.values(),
        )
        surplus_mw = float(self.disturbance_mw[self.steps])
        absorbed_mw = orders.fast_mw + orders.slow_mw + sum(given_mw.values())
        if self.steps == 0:  # the fleet's noise was there before the run, and is no step either
            self._first_offset_mw = absorbed_mw
        absorbed_mw -= self._first_offset_mw * math.exp(-self.steps * STEP_S / _SETTLE_S)
        self._deviation_mw = self._grid.step(surplus_mw - absorbed_mw)
        ideal = self._ideal_operator.step(self._ideal_mw)
        self._ideal_mw = self._ideal_grid.step(surplus_mw - ideal.fast_mw - ideal.slow_mw)
        self.steps += 1
        weight = STEP_S / _SETTLE_S
        self._recent_mw2 += weight * (self._deviation_mw**2 - self._recent_mw2)
        self._recent_ideal_mw2 += weight * (self._ideal_mw**2 - self._recent_ideal_mw2)
        self._worst_ideal_mw2 = max(self._worst_ideal_mw2, self._recent_ideal_mw2)

    def carry_reports(self, wire: Wire | DirectWire) -> None:
        now_s, heard = self.steps * STEP_S, []
        for load_class in self.classes:
            messages = {
                report.topic(self._area, load_class.kind, sender): payload
                for sender, payload in load_class.reports_due(now_s).items()
            }
            if messages:
                heard += wire.report(load_class.loads[0], messages)
        self._correction.step(heard, now_s)

    def diverged(self) -> bool:
        """Say whether the loop is unstable, with real loads or even with ideal ones."""
        allowed_mw = 20 * math.sqrt(self._worst_ideal_mw2) + 2 * self._noise_mw + 1
        return not (self._recent_mw2 < allowed_mw**2 and abs(self._ideal_mw) < 5 * self._peak_mw)

    def progress(self) -> LoopProgress:
        new = slice(self._squared_steps, self.steps)
        deviation_mw, fast_mw = (self._column(name)[new] for name in ("deviation_mw", "fast_mw"))
        self._squares += [v @ v for v in (deviation_mw, self.disturbance_mw[new], fast_mw)]
        self._squared_steps = self.steps
        rms_mw = np.sqrt(self._squares / max(self.steps, 1)).tolist()
        return LoopProgress(self.steps * STEP_S, len(self.disturbance_mw) * STEP_S, *rms_mw)

    def record(self, broadcasts: int, outcome: str, message: str) -> LoopRecord:
        return LoopRecord(
            time_s=np.arange(0, self.steps * STEP_S, STEP_S, dtype=np.float64),
            disturbance_mw=self.disturbance_mw[: self.steps],
            **{name: self._column(name) for name in _COLUMNS},
            appliances=[trace for c in self.classes for trace in c.traces(self.steps)],
            broadcasts=broadcasts,
            violations=sum(load_class.violations() for load_class in self.classes),
            outcome=outcome,
            message=message,
            reports=self._correction.reports(),
            capacity=self._correction.traces(),
        )

    def _column(self, name: str) -> Series:
        return self._rows[: self.steps, _COLUMNS.index(name)]
