"""Pool pumps: a population, one of them, a fleet of them, and the kind's description.

A pump must run for the share `duty` of each day, so the filtering that its pool is owed follows

    d owed / dt = duty − on

Left to itself it runs once a day, and what is owed swings by 24 · duty · (1 − duty) hours. That
swing is its band, and `place` is what is owed in swings. The controller counts the same thing as
`empty`. Both are straight lines between switches, so a fleet stores them as of the last switch.

A fleet's kernels restate `Pump._advance` in the form that `sim_grid.kernels` describes. They have
no frost, no quiet hours and no heater.
"""

import random
from collections.abc import Mapping
from dataclasses import dataclass, replace
from types import MappingProxyType
from typing import TYPE_CHECKING, Any, Self

import numpy as np

import device.settings
from device import cycle, policy, pump
from sim_grid.checks import check_range
from sim_grid.kernels import audit
from sim_grid.kernels import layout as at
from sim_grid.kernels.jit import inlined, kernel, single
from sim_grid.kernels.layout import Array, Batch, FleetArrays, Rules
from sim_grid.kernels.steering import CohortArrays, Steering
from sim_grid.kernels.switching import (
    NEVER_S,
    Visit,
    Wishes,
    boot,
    decide,
    draw,
    record_column,
    whole_vectors,
)
from sim_grid.kinds.base import (
    ApplianceKind,
    Band,
    Drawn,
    FleetKernels,
    Look,
    PlainTrial,
    Plant,
    SineTrial,
    Spec,
)

if TYPE_CHECKING:
    from sim_grid.loop.design import LoopDesign

_GRADES_A_DAY = 240  # a pump's off grade is its daily hours, in tenths


@dataclass(frozen=True)
class PoolSpec(Spec):
    """A population of pool pumps, their daily hours spread evenly in steps of 0.1 h."""

    daily_hours_low: float = 6.0
    daily_hours_high: float = 12.0
    power_w: float = 1000.0
    power_spread: float = 0.0
    min_on_s: int = 1800
    min_off_s: int = 1800
    max_starts_per_hour: int = 5

    kind = "pool"

    def __post_init__(self) -> None:
        check_range("daily_hours_low", self.daily_hours_low, 1, 23)
        check_range("daily_hours_high", self.daily_hours_high, self.daily_hours_low, 23)
        super().__post_init__()
        for hours in (self.daily_hours_low, self.daily_hours_high):
            device.settings.checked(self.settings() | {"daily_hours": hours})

    def settings(self) -> dict[str, Any]:
        """Return the settings of the nominal pump's controller."""
        hours = (self.daily_hours_low + self.daily_hours_high) / 2
        return super().settings() | {"daily_hours": hours}

    def natural_runs_s(self) -> tuple[float, float]:
        on_s = self.settings()["daily_hours"] * 3600
        return 86400 - on_s, on_s

    def draw(self, rng: np.random.Generator, count: int) -> Drawn:
        hours = np.round(rng.uniform(self.daily_hours_low, self.daily_hours_high, count), 1)
        return {"daily_hours": hours} | super().draw(rng, count)

    def narrowed_to(self, one: Mapping[str, Any]) -> Self:
        return replace(
            self, daily_hours_low=one["daily_hours"], daily_hours_high=one["daily_hours"]
        )


@inlined
def pool_place(place: float, run_s: float, on: bool, duty: float) -> float:
    """Return the filtering owed, in swings of the natural day, after a run of this length."""
    owed_days = run_s * (1.0 / 86400.0) * (duty - 1.0 if on else duty)
    return place + owed_days * (1.0 / (duty * (1.0 - duty)))


class SimulatedPool(Plant):
    """One pool, which keeps count of the filtering that it is owed."""

    def __init__(self, daily_hours: float, step_s: int, empty: float = 0.5) -> None:
        self._duty, self._step_h = daily_hours / 24, step_s / 3600
        self.band = (0.0, daily_hours * (1 - self._duty))
        self.owed_h = empty * self.band[1]

    def advance(self, on: bool) -> None:
        self.owed_h += self._step_h * (self._duty - on)

    def reading_c(self) -> None:
        return None

    def level(self) -> float:
        return self.owed_h

    def place(self) -> float:
        return self.owed_h / self.band[1]

    def meet(self, controller: device.Controller) -> None:
        """A new pump picks the point of its day at which to begin; the count opens there."""
        self.owed_h = controller.snapshot()["empty"] * self.band[1]


class _Kernels(FleetKernels):
    def steering(self, settings: dict[str, Any]) -> Steering:
        return Steering(settings, pump.ALONE_AFTER_S)

    def natural_cycle(self, off: int, on: int, bend: int) -> tuple[float, float, float]:
        return 86400.0 - off * 360, off * 360.0, 0.0

    def install(self, arrays: FleetArrays, rules: Rules, slots: Array, drawn: Drawn) -> Array:
        return np.rint(10 * drawn["daily_hours"]).astype(np.int64)

    def boot(self, arrays: FleetArrays, rules: Rules, cohorts: CohortArrays, just: bool) -> None:
        _boot_all(arrays, rules, cohorts, not just)

    def step(self, arrays: FleetArrays, rules: Rules, batch: Batch) -> None:
        _step(arrays, rules, batch)

    def look(self, arrays: FleetArrays, slot: int, cohort: Array) -> Look:
        hot, i = arrays.hot[slot // at.BLOCK], slot % at.BLOCK
        on, duty = bool(hot[at.ON + i]), self.duty(arrays, slot, cohort)
        swing_h = 24 * duty * (1 - duty)
        place = pool_place(float(hot[at.LEVEL + i]), float(hot[at.RUN_S + i]), on, duty)
        return place * swing_h, on, (0.0, swing_h)

    def duty(self, arrays: FleetArrays, slot: int, cohort: Array) -> float:
        return int(cohort[at.OFF_GRADE]) / _GRADES_A_DAY


@kernel
def _step(arrays: FleetArrays, rules: Rules, batch: Batch) -> None:
    flags = np.zeros(at.BLOCK, np.uint8)
    words = flags.view(np.uint64)  # to pass over eight unflagged appliances at a time
    for block in batch.which:
        cohort, fill = arrays.blocks[block, at.OWNER], arrays.blocks[block, at.FILL]
        hot, model, gains = arrays.hot[block], batch.cycles[cohort], batch.gains[cohort]
        duty = _duty(batch.cohorts, cohort)
        for k in range(len(batch.power_dw)):
            _sweep(hot, flags, fill, rules, model, (gains[k, 0], gains[k, 1]), duty)
            now_s = batch.start_s + k * rules.step_s
            for word in range((fill + 7) // 8):
                if words[word]:
                    for i in range(8 * word, min(8 * word + 8, fill)):
                        if flags[i]:
                            _attend(arrays, rules, batch, Visit(block, i, now_s))
            batch.power_dw[k] += arrays.blocks[block, at.RUNNING_DW]


def _duty(cohorts: Array, cohort: int) -> float:
    return single(cohorts[cohort, at.OFF_GRADE] / _GRADES_A_DAY)


def _sweep(
    hot: Array,
    flags: Array,
    fill: int,
    rules: Rules,
    model: Array,
    gains: tuple[float, float],
    duty: float,
) -> None:
    """Advance a block's runs and coins, and flag the pumps to attend."""
    step, off_s, on_s = single(rules.step_s), model[cycle.RUN_S], model[cycle.RUN_S + 1]
    up, down = gains
    off_odds, on_odds = up * model[cycle.ODDS], down * model[cycle.ODDS + 1]
    off_guard, on_guard = model[cycle.GUARD], model[cycle.GUARD + 1]
    off_lock_s, on_lock_s = model[cycle.LOCK_S], model[cycle.LOCK_S + 1]
    for i in range(whole_vectors(fill)):
        on = hot[at.ON + i] > 0.5
        run_s = hot[at.RUN_S + i] + step
        empty = pump.empty_after(hot[at.EMPTY + i], run_s, on, off_s, on_s)
        progress = policy.progress_of(empty, on)
        luck = policy.flip(
            hot[at.LUCK + i],
            progress,
            on_guard if on else off_guard,
            run_s,
            on_lock_s if on else off_lock_s,
            on_odds if on else off_odds,
        )
        hot[at.RUN_S + i], hot[at.LUCK + i] = run_s, luck
        place = pool_place(hot[at.LEVEL + i], run_s, on, duty)
        flags[i] = (
            (luck >= 1.0)
            | policy.is_due(progress)
            | (run_s >= hot[at.ALARM_S + i])
            | audit.past_limit(place, on)
        )


def _attend(arrays: FleetArrays, rules: Rules, batch: Batch, visit: Visit) -> None:
    """Decide a flagged pump's relay. At a switch, bring what is owed up to date."""
    hot, i, cohort = arrays.hot[visit.block], visit.i, arrays.blocks[visit.block, at.OWNER]
    was_on, run_s = hot[at.ON + i] > 0.5, hot[at.RUN_S + i]
    off_s, on_s = batch.cycles[cohort, cycle.RUN_S], batch.cycles[cohort, cycle.RUN_S + 1]
    empty = pump.empty_after(hot[at.EMPTY + i], run_s, was_on, off_s, on_s)
    place = pool_place(hot[at.LEVEL + i], run_s, was_on, _duty(batch.cohorts, cohort))
    resuming = run_s >= hot[at.ALARM_S + i]  # the run that a boot broke into
    due = policy.is_due(policy.progress_of(empty, was_on)) or (resuming and empty > 0.0)
    early = hot[at.LUCK + i] >= 1.0
    wishes = Wishes(must_run=False, must_rest=False, due=due, early=early, serving=True)
    if decide(arrays, rules, batch, visit, wishes, place) != was_on:
        hot[at.EMPTY + i], hot[at.LEVEL + i], hot[at.ALARM_S + i] = empty, place, NEVER_S


@kernel
def _boot_all(arrays: FleetArrays, rules: Rules, cohorts: CohortArrays, long_ago: bool) -> None:
    """Put every pump at a random point of its day, just booted or as if it had been long ago."""
    for block in range(len(arrays.blocks)):
        hot, cohort = arrays.hot[block], arrays.blocks[block, at.OWNER]
        for i in range(arrays.blocks[block, at.FILL]):
            books, model = arrays.books[block * at.BLOCK + i], cohorts.cycles[cohort]
            boot(hot, i, books, rules, 0, 0)
            duty = _duty(cohorts.table, cohort)
            off_s, on_s = model[cycle.RUN_S], model[cycle.RUN_S + 1]
            empty, running = pump.first_state(draw(books), duty)
            on = running and long_ago
            hot[at.ALARM_S + i] = rules.min_off_s if running and not long_ago else NEVER_S
            if long_ago:
                run_s = max(int((1.0 - empty) * on_s if on else empty * off_s), rules.step_s)
                hot[at.ON + i], hot[at.RUN_S + i] = on, run_s - rules.step_s
                audit.note_boot(books[record_column(rules) :], -run_s, 0)
                arrays.blocks[block, at.RUNNING_DW] += books[at.POWER_DW] if on else 0
            # What is owed is kept as of RUN_S 0.
            back_s = -(hot[at.RUN_S + i] + single(rules.step_s))
            hot[at.EMPTY + i] = pump.empty_after(empty, back_s, on, off_s, on_s)
            hot[at.LEVEL + i] = pool_place(empty, back_s, on, duty)


class _Pools(ApplianceKind):
    name, noun, plural = PoolSpec.kind, "Pump", "Pool pumps"
    level_name, level_unit = "Run time owed", "Hours"
    spec, kernels = PoolSpec, _Kernels()
    benchmarks = MappingProxyType({name: PoolSpec()})
    learns, has_temperature, slow = False, False, True
    default_step_s, default_mw = 60, 1000.0
    plain_trial = PlainTrial(sample=500, settling=0, measured=1)  # a timer repeats exactly
    sine_trial = SineTrial(step_s=150, period_s=20 * 86_400, amplitude=0.1)

    def plant(
        self, spec: PoolSpec, step_s: int, seed: int = 0, temp_c: float | None = None
    ) -> SimulatedPool:
        """It is owed nothing, as at the end of its daily run."""
        return SimulatedPool(spec.settings()["daily_hours"], step_s, 0.0)

    def spec_to_suit(self, settings: Mapping[str, Any], chance: random.Random) -> PoolSpec:
        return PoolSpec().narrowed_to(settings)

    def warm_up_hours(self, spec: Spec) -> tuple[int, int]:
        return 0, 24

    def band(self, design: "LoopDesign") -> Band:
        return Band(design.pool_floor_rad_s)

    def loop_prefilter(self, chosen: str) -> str:
        """The paper varies the fridges' pre-filter, and always gives the pools its lead design."""
        return chosen if chosen == "mean-field" else "lead"


KIND = _Pools()
