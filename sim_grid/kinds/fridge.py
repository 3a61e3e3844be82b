"""Fridges and freezers: a population, one of them, a fleet of them, and the kind's description.

A cabinet at T moves toward its room while off, and toward `reach` below the room while cooling:

    cooling ← cooling + lag_share · (on − cooling)
    T ← T + share · (room − reach · cooling − T)        share = 1 − exp(−step / tau)

An opened door adds `door_k` at once. The probe rounds T to 1/16 K, and its `place` in the band is 0
at the bottom and 1 at the top. The probe lags the compressor, so the controller keeps an estimate
of its own, `empty`: it reckons from the relay's history, and leans toward the probe by `trust`.

    empty ← empty + drift − leak · empty
    empty ← place + (1 − trust) · (empty − place)

A slow thermometer's `place` stands until its next reading. `empty` then leans toward `present`,
which is reckoned on from that reading in the same way. The hard limits go by the reading alone. A
fleet's fridges reckon only once they have learned, where a whole controller starts from a guess.

A fleet's kernels restate `Fridge._advance` in the form that `sim_grid.kernels` describes.
"""

import math
import random
from collections.abc import Mapping
from dataclasses import dataclass, fields, replace
from math import log
from types import MappingProxyType
from typing import TYPE_CHECKING, Any, Self

import numpy as np

from device import chance, cycle, gate, learner, policy
from sim_grid.checks import check_range
from sim_grid.kernels import audit
from sim_grid.kernels import layout as at
from sim_grid.kernels.jit import inlined, kernel, single
from sim_grid.kernels.layout import Array, Batch, FleetArrays, Rules
from sim_grid.kernels.regrouping import pack
from sim_grid.kernels.steering import CohortArrays
from sim_grid.kernels.switching import NEVER_S, Visit, Wishes, boot, decide, draw, whole_vectors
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
    step_share,
)

if TYPE_CHECKING:
    from sim_grid.loop.design import LoopDesign

PROBE_STEPS_PER_K = 16.0  # a DS18B20 at 12 bits
_SPREAD_FIELDS = ("tau_s", "room_c", "cold_c", "band_low_c", "band_high_c")
# Just short of the hard limits, the gate's and the audit's alike.
_NEAR_LIMIT = 0.9999 + min(gate.HARD_MARGIN, audit.MARGIN)

# A fridge's own fields in a block's row of `hot`. LEVEL is T, and PER_K is 1 / its band's width.
# The last two serve a slow thermometer alone: `present`, and the time to its next reading.
COOLING, SHARE, ROOM_C, REACH_K, LOW_C, PER_K, PLACE, PRESENT, WAIT_S, _HOT_SIZE = at.own_fields(9)


@dataclass(frozen=True, repr=False)
class FridgeSpec(Spec):
    """A population of fridges: dT/dt = (target - T) / tau, toward `room_c` off and `cold_c` on.

    The defaults are the fleet of Tindemans and Strbac's TCLcontrol, with minimum times added. Each
    fridge multiplies the first five values, and its power, by its own factors within 1 ± `spread`.
    """

    tau_s: float = 7200.0
    room_c: float = 20.0
    cold_c: float = -44.0
    band_low_c: float = 2.0
    band_high_c: float = 7.0
    spread: float = 0.2
    power_w: float = 100.0
    power_spread: float = 0.0
    lag_s: float = 0.0  # cooling follows the relay through a first-order lag
    doors_per_hour: float = 0.0
    door_k: float = 0.5
    min_on_s: int = 180
    min_off_s: int = 300
    max_starts_per_hour: int = 5
    probe_interval_s: int = 0  # between a slow thermometer's readings; 0 for one at every step
    probe_step_k: float = 1 / PROBE_STEPS_PER_K

    kind = "fridge"

    def __repr__(self) -> str:
        # It names a sweep's stored results, so the newer keys appear only where they are set.
        shown = (
            f"{each.name}={getattr(self, each.name)!r}"
            for each in fields(self)
            if not each.name.startswith("probe_") or getattr(self, each.name) != each.default
        )
        return f"{type(self).__qualname__}({', '.join(shown)})"

    def __post_init__(self) -> None:
        check_range("tau_s", self.tau_s, 600, 500_000)
        check_range("spread", self.spread, 0, 0.5)
        check_range("room_c", self.room_c, 5, 45)
        check_range("cold_c", self.cold_c, -1000, 10)
        check_range("lag_s", self.lag_s, 0, 1800)
        check_range("doors_per_hour", self.doors_per_hour, 0, 30)
        check_range("door_k", self.door_k, 0, 5)
        check_range("probe_step_k", self.probe_step_k, 0.01, 1)
        super().__post_init__()
        low, high = self._ends(self.band_low_c), self._ends(self.band_high_c)
        if high[0] - low[1] < 1 or low[0] < -30 or high[1] > 15:
            raise ValueError("spread takes some bands below 1 K wide, or outside -30 to 15 °C")
        if self._ends(self.room_c)[0] < high[1] + 1:
            raise ValueError("room_c must be 1 K above band_high_c, whatever the spread")
        if self._ends(self.cold_c)[1] > low[0] - 1:
            raise ValueError("cold_c must be 1 K below band_low_c, whatever the spread")

    def _ends(self, value: float) -> list[float]:
        return sorted([value * (1 - self.spread), value * (1 + self.spread)])

    def settings(self) -> dict[str, Any]:
        """Return the settings of the nominal fridge's controller."""
        band = {"band_low_c": self.band_low_c, "band_high_c": self.band_high_c}
        slow = {"probe_interval_s": self.probe_interval_s} if self.probe_interval_s else {}
        return super().settings() | band | slow | {"warm_band_ok": True}

    def natural_runs_s(self) -> tuple[float, float]:
        """Return the nominal fridge's off and on runs as a plain thermostat, leaving out lag."""
        doors_k = self.doors_per_hour * self.door_k * self.tau_s / 3600
        room_c, low_c, high_c = self.room_c + doors_k, self.band_low_c, self.band_high_c
        cold_c = min(self.cold_c + doors_k, low_c - 0.1)
        return (
            self.tau_s * math.log((room_c - low_c) / (room_c - high_c)),
            self.tau_s * math.log((high_c - cold_c) / (low_c - cold_c)),
        )

    def natural_bend(self) -> float:
        return self.natural_runs_s()[0] / self.tau_s

    def draw(self, rng: np.random.Generator, count: int) -> Drawn:
        """Return the parameters of `count` fridges, with each one's first temperature."""
        drawn: Drawn = {
            name: getattr(self, name) * rng.uniform(1 - self.spread, 1 + self.spread, count)
            for name in _SPREAD_FIELDS
        }
        drawn["temp_c"] = rng.uniform(drawn["band_low_c"], drawn["band_high_c"])
        drawn |= super().draw(rng, count)
        if self.probe_interval_s:
            drawn["wait_s"] = rng.uniform(0, self.probe_interval_s, count)
        return drawn

    def narrowed_to(self, one: Mapping[str, Any]) -> Self:
        return replace(self, spread=0.0, **{name: one[name] for name in _SPREAD_FIELDS})


@inlined
def lagged(cooling: float, on: bool, share: float) -> float:
    # Never quite 0: subnormal numbers are slow on some processors.
    return cooling + share * ((1.0 if on else 1e-12) - cooling)


@inlined
def warmed(temp_c: float, share: float, room_c: float, reach_k: float, cooling: float) -> float:
    return temp_c + share * (room_c - reach_k * cooling - temp_c)


@inlined
def probe_c(temp_c: float, steps_per_k: float = PROBE_STEPS_PER_K) -> float:
    return np.floor(temp_c * steps_per_k + 0.5) * (1.0 / steps_per_k)


class SimulatedFridge(Plant):
    """One fridge, for a whole controller to drive. `room_c` and `temp_c` may be changed."""

    def __init__(
        self, spec: FridgeSpec, step_s: int, seed: int, temp_c: float | None = None
    ) -> None:
        """Build the spec's nominal fridge, at a random place in its band unless told."""
        self.spec = spec
        self.room_c = spec.room_c
        self.band = (spec.band_low_c, spec.band_high_c)
        self._random = random.Random(seed)
        self.temp_c = self._random.uniform(*self.band) if temp_c is None else temp_c
        self._share = step_share(step_s, spec.tau_s)
        self._lag_share = step_share(step_s, spec.lag_s)
        self._door_chance = spec.doors_per_hour * step_s / 3600
        self._cooling = 0.0
        self._step_s, self._held_c = step_s, self.temp_c
        self._wait_s = (
            self._random.uniform(0, spec.probe_interval_s) if spec.probe_interval_s else 0
        )

    def advance(self, on: bool) -> None:
        self._cooling = lagged(self._cooling, on, self._lag_share)
        reach_k = self.spec.room_c - self.spec.cold_c
        self.temp_c = warmed(self.temp_c, self._share, self.room_c, reach_k, self._cooling)
        if self._door_chance and self._random.random() < self._door_chance:
            self.temp_c += self.spec.door_k
        if self.spec.probe_interval_s:
            self._wait_s -= self._step_s
            if self._wait_s <= 0:
                self._held_c = self.temp_c
                self._wait_s += self.spec.probe_interval_s

    def reading_c(self) -> float:
        read_c = self._held_c if self.spec.probe_interval_s else self.temp_c
        return float(probe_c(read_c, 1 / self.spec.probe_step_k))

    def level(self) -> float:
        return self.temp_c

    def place(self) -> float:
        return (self.reading_c() - self.band[0]) / (self.band[1] - self.band[0])


class _Kernels(FleetKernels):
    hot_size, learner_size = _HOT_SIZE, learner.LEARNER_SIZE

    def rules(self, spec: FridgeSpec, settings: dict[str, Any]) -> Rules:
        limits = super().rules(spec, settings)
        return limits._replace(
            lag_share=single(step_share(limits.step_s, spec.lag_s)),
            door_every_s=single(3600 / spec.doors_per_hour if spec.doors_per_hour else 0.0),
            door_k=single(spec.door_k),
            probe_every_s=single(spec.probe_interval_s),
            probe_steps_per_k=single(1 / spec.probe_step_k),
        )

    def natural_cycle(self, off: int, on: int, bend: int) -> tuple[float, float, float]:
        return learner.graded_run_s(off), learner.graded_run_s(on), learner.graded_bend(bend)

    def install(self, arrays: FleetArrays, rules: Rules, slots: Array, drawn: Drawn) -> Array:
        for field, values in (
            (at.LEVEL, drawn["temp_c"]),
            (SHARE, -np.expm1(-rules.step_s / drawn["tau_s"])),
            (ROOM_C, drawn["room_c"]),
            (REACH_K, drawn["room_c"] - drawn["cold_c"]),
            (LOW_C, drawn["band_low_c"]),
            (PER_K, 1 / (drawn["band_high_c"] - drawn["band_low_c"])),
            (WAIT_S, drawn.get("wait_s", 0.0)),
        ):
            arrays.hot[slots // at.BLOCK, field + slots % at.BLOCK] = values
        _plan_first_doors(arrays, rules, slots)
        return np.zeros_like(slots)

    def boot(self, arrays: FleetArrays, rules: Rules, cohorts: CohortArrays, just: bool) -> None:
        _boot_all(arrays, rules, 0, 0)

    def cut_power(self, arrays: FleetArrays, rules: Rules, now_s: int, outage_s: int) -> None:
        _boot_all(arrays, rules, now_s, outage_s)

    def step(self, arrays: FleetArrays, rules: Rules, batch: Batch) -> None:
        _step(arrays, rules, batch)

    def review(self, arrays: FleetArrays, cohorts: Array, which: Array) -> tuple[Array, Array]:
        slots, keys = np.empty((2, len(which) * at.BLOCK), np.int64)
        found = _review(arrays, cohorts, which, slots, keys)
        return slots[:found].copy(), keys[:found].copy()

    def look(self, arrays: FleetArrays, slot: int, cohort: Array) -> Look:
        hot, i = arrays.hot[slot // at.BLOCK], slot % at.BLOCK
        low_c = float(hot[LOW_C + i])
        band = low_c, low_c + 1 / float(hot[PER_K + i])
        return float(hot[at.LEVEL + i]), bool(hot[at.ON + i]), band

    def duty(self, arrays: FleetArrays, slot: int, cohort: Array) -> float:
        band = self.look(arrays, slot, cohort)[2]
        off_s, on_s = learner.runs_s(arrays.learners[slot].tolist(), *band)
        return on_s / (off_s + on_s)

    def temperatures(self, arrays: FleetArrays, which: Array) -> tuple[Array, Array]:
        temp_c, place = np.empty((2, arrays.blocks[which, at.FILL].sum()), np.float32)
        _gather_temperatures(arrays, which, temp_c, place)
        return temp_c, place

    def warm_rooms(self, arrays: FleetArrays, which: Array, by_k: float) -> None:
        arrays.hot[which, ROOM_C : ROOM_C + at.BLOCK] += by_k


@kernel
def _step(arrays: FleetArrays, rules: Rules, batch: Batch) -> None:
    flags = np.zeros(at.BLOCK, np.uint8)
    words = flags.view(np.uint64)  # to pass over eight unflagged appliances at a time
    for block in batch.which:
        cohort, fill = arrays.blocks[block, at.OWNER], arrays.blocks[block, at.FILL]
        hot, model, gains = arrays.hot[block], batch.cycles[cohort], batch.gains[cohort]
        joined = batch.cohorts[cohort, at.JOINED] == 1
        trust = single(rules.step_s / policy.OBSERVER_S) if joined else 1.0
        for k in range(len(batch.power_dw)):
            _sweep(hot, flags, fill, rules, model, (gains[k, 0], gains[k, 1]), trust)
            now_s = batch.start_s + k * rules.step_s
            for word in range((fill + 7) // 8):
                if words[word]:
                    for i in range(8 * word, min(8 * word + 8, fill)):
                        if flags[i]:
                            _attend(arrays, rules, batch, Visit(block, i, now_s))
            batch.power_dw[k] += arrays.blocks[block, at.RUNNING_DW]


def _sweep(
    hot: Array,
    flags: Array,
    fill: int,
    rules: Rules,
    model: Array,
    gains: tuple[float, float],
    trust: float,
) -> None:
    """Advance a block's cabinets, estimates and coins, and flag the fridges to attend."""
    step, leak, (up, down) = single(rules.step_s), model[cycle.LEAK], gains
    off_odds, on_odds = up * model[cycle.ODDS], down * model[cycle.ODDS + 1]
    off_drift, on_drift = model[cycle.DRIFT], model[cycle.DRIFT + 1]
    off_guard, on_guard = model[cycle.GUARD], model[cycle.GUARD + 1]
    off_lock_s, on_lock_s = model[cycle.LOCK_S], model[cycle.LOCK_S + 1]
    # Short loops: as one, the chain of dependent operations is too long to overlap.
    if rules.lag_share < 1.0:
        for i in range(whole_vectors(fill)):
            on = hot[at.ON + i] > 0.5
            hot[COOLING + i] = lagged(hot[COOLING + i], on, rules.lag_share)
            _warm(hot, i, hot[COOLING + i])
    else:
        for i in range(whole_vectors(fill)):
            _warm(hot, i, hot[at.ON + i])
    if rules.probe_every_s > 0.0:
        for i in range(whole_vectors(fill)):
            drift = on_drift if hot[at.ON + i] > 0.5 else off_drift
            hot[PRESENT + i] = policy.reckon(hot[PRESENT + i], drift, leak)
            hot[WAIT_S + i] -= step
            if hot[WAIT_S + i] <= 0.0:
                hot[WAIT_S + i] += rules.probe_every_s
                hot[PLACE + i] = hot[PRESENT + i] = _read_place(hot, i, rules)
            empty = policy.reckon(hot[at.EMPTY + i], drift, leak)
            hot[at.EMPTY + i] = policy.observe(empty, hot[PRESENT + i], trust)
    else:
        for i in range(whole_vectors(fill)):
            place = _read_place(hot, i, rules)
            drift = on_drift if hot[at.ON + i] > 0.5 else off_drift
            empty = policy.reckon(hot[at.EMPTY + i], drift, leak)
            hot[PLACE + i], hot[at.EMPTY + i] = place, policy.observe(empty, place, trust)
    for i in range(whole_vectors(fill)):
        on, place = hot[at.ON + i] > 0.5, hot[PLACE + i]
        progress = policy.progress_of(hot[at.EMPTY + i], on)
        run_s = hot[at.RUN_S + i] + step
        luck = policy.flip(
            hot[at.LUCK + i],
            progress,
            on_guard if on else off_guard,
            run_s,
            on_lock_s if on else off_lock_s,
            on_odds if on else off_odds,
        )
        hot[at.RUN_S + i], hot[at.LUCK + i] = run_s, luck
        flags[i] = (
            (luck >= 1.0)
            | policy.is_due(progress)
            | (run_s >= hot[at.ALARM_S + i])
            | (policy.progress_of(place, on) >= _NEAR_LIMIT)
        )


def _read_place(hot: Array, i: int, rules: Rules) -> float:
    reading_c = probe_c(hot[at.LEVEL + i], rules.probe_steps_per_k)
    return policy.place_in_band(reading_c, hot[LOW_C + i], hot[PER_K + i])


def _warm(hot: Array, i: int, cooling: float) -> None:
    hot[at.LEVEL + i] = warmed(
        hot[at.LEVEL + i], hot[SHARE + i], hot[ROOM_C + i], hot[REACH_K + i], cooling
    )


def _attend(arrays: FleetArrays, rules: Rules, batch: Batch, visit: Visit) -> None:
    """Decide a flagged fridge's relay, teach its learner, open its door, and set its next alarm."""
    block, i, now_s = visit
    hot, slot, cohort = arrays.hot[block], block * at.BLOCK + i, arrays.blocks[block, at.OWNER]
    joined = batch.cohorts[cohort, at.JOINED] == 1
    books, learned = arrays.books[slot], arrays.learners[slot]
    was_on, run_s = hot[at.ON + i] > 0.5, int(hot[at.RUN_S + i])
    reading_c = probe_c(hot[at.LEVEL + i], rules.probe_steps_per_k)
    place = present = hot[PLACE + i]
    if rules.probe_every_s > 0.0:
        reading_c, present = hot[LOW_C + i] + place / hot[PER_K + i], hot[PRESENT + i]
    due = policy.is_due(policy.progress_of(hot[at.EMPTY + i], was_on))
    early = due or hot[at.LUCK + i] >= 1.0 or 0 < books[at.CUT_AT_S] <= run_s
    due = due and (not joined or policy.is_due(policy.progress_of(present, was_on)))
    wishes = Wishes(gate.too_warm(place), gate.too_cold(place), due, early, joined)
    on = decide(arrays, rules, batch, visit, wishes, place)

    if on != was_on:
        if on:
            learner.started(learned, reading_c, place, run_s)
        else:
            learner.stopped(learned, run_s)
        first_run, books[at.CUT_AT_S], run_s = books[at.CUT_AT_S] < 0, 0, 0
        if first_run and joined:
            on_s = batch.cycles[cohort, cycle.RUN_S + 1]
            books[at.CUT_AT_S] = policy.first_run_s(place, on_s, draw(books))
    elif not on and run_s >= learner.SETTLE_S and learner.awaits_settling(learned):
        learner.settled(learned, reading_c, place, run_s)

    while now_s >= books[at.EVENT_AT_S]:
        hot[at.LEVEL + i] += rules.door_k
        plan_door(books, rules)
    alarm_s = run_s + books[at.EVENT_AT_S] - now_s
    if books[at.CUT_AT_S] > 0:
        alarm_s = min(alarm_s, books[at.CUT_AT_S])
    if not on and learner.awaits_settling(learned):
        alarm_s = min(alarm_s, learner.SETTLE_S)
    hot[at.ALARM_S + i] = alarm_s


def plan_door(books: Array, rules: Rules) -> None:
    """Draw when the door next opens, as a Poisson process."""
    if rules.door_every_s > 0.0:
        books[at.EVENT_STATE] = chance.next_state(books[at.EVENT_STATE])
        wait_s = -log(chance.uniform(books[at.EVENT_STATE])) * rules.door_every_s
        books[at.EVENT_AT_S] = min(books[at.EVENT_AT_S] + wait_s + 0.5, NEVER_S)
    else:
        books[at.EVENT_AT_S] = NEVER_S


@kernel
def _plan_first_doors(arrays: FleetArrays, rules: Rules, slots: Array) -> None:
    for slot in slots:
        plan_door(arrays.books[slot], rules)


@kernel
def _boot_all(arrays: FleetArrays, rules: Rules, now_s: int, outage_s: int) -> None:
    for block in range(len(arrays.blocks)):
        hot = arrays.hot[block]
        arrays.blocks[block, at.RUNNING_DW] = 0
        for i in range(arrays.blocks[block, at.FILL]):
            slot = block * at.BLOCK + i
            boot(hot, i, arrays.books[slot], rules, now_s, outage_s)
            arrays.books[slot, at.CUT_AT_S] = -1
            arrays.learners[slot, learner.SAVED_SIZE :] = 0.0
            hot[PLACE + i] = hot[PRESENT + i] = place = _read_place(hot, i, rules)
            hot[at.EMPTY + i] = policy.observe(0.0, place, 1.0)
            hot[at.ALARM_S + i] = hot[at.RUN_S + i]


@kernel
def _review(arrays: FleetArrays, cohorts: Array, which: Array, slots: Array, keys: Array) -> int:
    """As `Fridge._review`. Fill `slots` and `keys`, and return how many were found."""
    found = 0
    for block in which:
        hot, cohort = arrays.hot[block], cohorts[arrays.blocks[block, at.OWNER]]
        for i in range(arrays.blocks[block, at.FILL]):
            learned = arrays.learners[block * at.BLOCK + i]
            if learner.is_steady(learned):
                low_c = hot[LOW_C + i]
                high_c = low_c + 1.0 / hot[PER_K + i]
                off_s, on_s = learner.runs_s(learned, low_c, high_c)
                off = learner.run_grade(off_s, cohort[at.OFF_GRADE])
                on = learner.run_grade(on_s, cohort[at.ON_GRADE])
                if off != cohort[at.OFF_GRADE] or on != cohort[at.ON_GRADE]:
                    slots[found] = block * at.BLOCK + i
                    keys[found] = pack(
                        cohort[at.CIRCLE], off, on, learner.bend_grade(low_c, high_c)
                    )
                    found += 1
    return found


@kernel
def _gather_temperatures(arrays: FleetArrays, which: Array, temp_c: Array, place: Array) -> None:
    done = 0
    for block in which:
        hot, fill = arrays.hot[block], arrays.blocks[block, at.FILL]
        temps_c, places = temp_c[done : done + fill], place[done : done + fill]
        for i in range(fill):
            temps_c[i] = hot[at.LEVEL + i]
            places[i] = (hot[at.LEVEL + i] - hot[LOW_C + i]) * hot[PER_K + i]
        done += fill


_REALISTIC = FridgeSpec(lag_s=120.0, doors_per_hour=1.0)


class _Fridges(ApplianceKind):
    name, noun, plural = FridgeSpec.kind, "Fridge", "Fridges"
    level_name, level_unit = "Temperature", "°C"
    spec, kernels = FridgeSpec, _Kernels()
    benchmarks = MappingProxyType(
        {
            name: FridgeSpec(),
            "fridge-realistic": _REALISTIC,
            "fridge-food-safe": replace(_REALISTIC, band_low_c=1.0, band_high_c=4.0, spread=0.15),
        }
    )
    learns, has_temperature, slow = True, True, False
    default_step_s, default_mw = 2, 1000.0
    plain_trial = PlainTrial(sample=5000, settling=3, measured=8)
    sine_trial = SineTrial(step_s=10, period_s=86_400, amplitude=0.04)

    def plant(
        self, spec: FridgeSpec, step_s: int, seed: int = 0, temp_c: float | None = None
    ) -> SimulatedFridge:
        return SimulatedFridge(spec, step_s, seed, temp_c)

    def spec_to_suit(self, settings: Mapping[str, Any], chance: random.Random) -> FridgeSpec:
        return FridgeSpec(
            tau_s=10_800 * chance.uniform(0.8, 1.2),
            room_c=chance.uniform(18, 24),
            cold_c=settings["band_low_c"] - chance.uniform(40, 50),
            band_low_c=settings["band_low_c"],
            band_high_c=settings["band_high_c"],
            spread=0,
        )

    def warm_up_hours(self, spec: Spec) -> tuple[int, int]:
        cycle_h = sum(spec.natural_runs_s()) / 3600
        return max(8, math.ceil(9 * cycle_h)), max(4, math.ceil(4 * cycle_h))

    def band(self, design: "LoopDesign") -> Band:
        return Band(design.fridge_floor_rad_s, design.rho)


KIND = _Fridges()
