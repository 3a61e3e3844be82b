"""Water heaters: a population, one of them, a fleet of them, and the kind's description.

`tank` has the physics. A fleet's kernels restate `WaterHeater._advance` in the form that
`sim_grid.kernels` describes, and leave out its alarms. Every heater has a queue of its own, which
the sweep advances at each step. Its tank and its call for heat are brought up to date when it is
attended: every 10 s while water or heat is flowing, and otherwise once a minute.
"""

import random
from collections.abc import Mapping
from dataclasses import dataclass, replace
from types import MappingProxyType
from typing import TYPE_CHECKING, Any, NamedTuple, Self

import numpy as np

from device import cycle, gate, heat_call, heat_queue, water_heater
from sim_grid.checks import check_range
from sim_grid.draws import HOT, MIXED, Draws, generated_draws
from sim_grid.kernels import layout as at
from sim_grid.kernels.jit import kernel, single
from sim_grid.kernels.layout import Array, Batch, FleetArrays, Rules
from sim_grid.kernels.steering import CohortArrays, Steering, hear
from sim_grid.kernels.switching import Visit, Wishes, boot, decide, draw, whole_vectors
from sim_grid.kinds import tank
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

# Offsets in a block's row of `hot`.
_RUNNING, _WAITING, _FINISHING, _STEERABLE, _UNHEARD_S, _ALONE_AFTER_S, _HEATING, _HOT_SIZE = (
    at.own_fields(7)
)
_VISIT_IN_S = at.ALARM_S
# Columns of `books`.
_HOME, _CLOCK_S, _VISITED_S = at.EVENT_STATE, at.CUT_AT_S, at.EVENT_AT_S
# A row of `learners` holds the tank, the audit's count of its wait, and then the call.
_OWED_S, _CALL = tank.TANK_SIZE, tank.TANK_SIZE + 1

_BUSY_S = 10
_DAY_S = 86_400
_SHIFT_S = 2700
_COHORTS = 16  # they share nothing but the broadcasts that they lose
_SETTINGS = ("band_low_c", "band_high_c", "comfort_c", "max_wait_s", "hygiene_days")
_RANGES = {"litres": (30, 1000), "loss_w_per_k": (0.5, 20), "inlet_c": (1, 30)}
_CALLS_A_DAY = 10


@dataclass(frozen=True)
class WaterHeaterSpec(Spec):
    """A population of resistance tanks, spread evenly between each `_low` and `_high`.

    Each takes a random home and day of `draws`, shifted by up to 45 minutes. Without `draws` they
    are generated from `draws_seed`. `thermostat_c` is where the tank's own thermostat opens.
    """

    litres_low: float = 190.0
    litres_high: float = 260.0
    loss_w_per_k_low: float = 2.0
    loss_w_per_k_high: float = 2.5
    inlet_c_low: float = 8.0
    inlet_c_high: float = 15.0
    room_c: float = 20.0
    thermostat_c: float = 60.0
    probes: int = 2
    band_low_c: float = 54.0
    band_high_c: float = 60.0
    comfort_c: float = 50.0
    max_wait_s: int = 7200
    hygiene_days: int = 3
    power_w: float = 4500.0
    power_spread: float = 0.0
    min_on_s: int = 60
    min_off_s: int = 60
    max_starts_per_hour: int = 5
    draws_seed: int = 1
    draws: Draws | None = None

    kind = "water-heater"

    def __post_init__(self) -> None:
        for name, (least, most) in _RANGES.items():
            check_range(f"{name}_low", getattr(self, f"{name}_low"), least, most)
            low, high = self._ends(name)
            check_range(f"{name}_high", high, low, most)
        check_range("room_c", self.room_c, 1, 35)
        check_range("thermostat_c", self.thermostat_c, 45, 80)
        check_range("power_w", self.power_w, 500, 12_000)
        check_range("draws_seed", self.draws_seed, 0, 2**63)
        if self.probes not in (1, 2):
            raise ValueError(f"probes must be 1 or 2, got {self.probes!r}")
        super().__post_init__()

    def settings(self) -> dict[str, Any]:
        """Return the settings of every heater's controller."""
        return super().settings() | {key: getattr(self, key) for key in _SETTINGS}

    def used_draws(self) -> Draws:
        return self.draws or generated_draws(int(self.draws_seed))

    def natural_runs_s(self) -> tuple[float, float]:
        """A heater has no cycle. These are a day's rest and heating, split into ten calls."""
        inlet_c, mean_c = float(np.mean(self._ends("inlet_c"))), self.thermostat_c - 3
        mixed_l, hot_l = self.used_draws().by_hour_l().sum(axis=0)
        drawn_j = tank.J_PER_L_K * (mixed_l * (tank.COLD_C - inlet_c) + hot_l * (mean_c - inlet_c))
        lost_w = np.mean(self._ends("loss_w_per_k")) * (mean_c - 7 - self.room_c)  # a cold bottom
        on_s = float(min((drawn_j + lost_w * _DAY_S) / self.power_w, 0.95 * _DAY_S))
        return (_DAY_S - on_s) / _CALLS_A_DAY, on_s / _CALLS_A_DAY

    def draw(self, rng: np.random.Generator, count: int) -> Drawn:
        draws = self.used_draws()
        drawn: Drawn = {name: rng.uniform(*self._ends(name), count) for name in _RANGES}
        drawn["temp_c"] = self.thermostat_c - rng.uniform(0, tank.DIFFERENTIAL_K, count)
        drawn["home"] = rng.integers(0, draws.homes, count)
        clock_s = _DAY_S * rng.integers(0, draws.days, count)
        clock_s += rng.integers(-_SHIFT_S, _SHIFT_S, count)
        drawn["clock_s"] = clock_s % (_DAY_S * draws.days)
        return drawn | super().draw(rng, count)

    def narrowed_to(self, one: Mapping[str, Any]) -> Self:
        ends = {f"{name}_{end}": one[name] for name in _RANGES for end in ("low", "high")}
        return replace(self, **ends)

    def _ends(self, name: str) -> tuple[float, float]:
        return getattr(self, f"{name}_low"), getattr(self, f"{name}_high")


class _Rules(NamedTuple):
    step_s: int
    min_off_s: int
    min_on_s: int
    max_starts: int
    litres: Array  # the draws
    settings: Array  # the head of a call's array
    limits: Array  # the audit's: see `_limits`
    room_c: float
    thermostat_c: float
    has_top: bool
    opt_out: bool


def _limits(spec: WaterHeaterSpec) -> Array:
    """Return the top and lower °C below which it must heat, the lower °C below which it is owed
    heat, and the longest wait. They are restated, with a margin for the probes' rounding.
    """
    lowered_k = max(spec.band_high_c + 1 - spec.thermostat_c, 0)
    top_c = max(spec.comfort_c - max(lowered_k - 2, 0), min(spec.comfort_c, 45))
    must_c = (top_c, 35) if spec.probes == 2 else (0, 42)
    limits_c = np.array([*must_c, spec.band_low_c - lowered_k]) - 0.1
    return np.append(limits_c, spec.max_wait_s + 120).astype(np.float32)


def _fill(rows: Array, drawn: Mapping[str, Any], room_c: float, thermostat_c: float) -> None:
    """Write new tanks into the last axis of `rows`."""
    j_per_k = tank.J_PER_L_K * drawn["litres"]
    rows[..., : tank.LAYERS] = np.asarray(drawn["temp_c"])[..., None]
    rows[..., tank.LOWER + 1 : tank.LAYERS] = np.asarray(drawn["inlet_c"])[..., None]  # unheated
    rows[..., tank.LAYER_L] = drawn["litres"] / tank.LAYERS
    rows[..., tank.LOSS_PER_S] = drawn["loss_w_per_k"] / j_per_k
    rows[..., tank.HEATING_K_PER_S] = drawn["power_w"] * tank.LAYERS / j_per_k
    rows[..., tank.INLET_C], rows[..., tank.ROOM_C] = drawn["inlet_c"], room_c
    rows[..., tank.THERMOSTAT_C] = thermostat_c


def _pass(row: Any, litres: Any, clock_s: int, elapsed_s: int, on: bool, limits: Any) -> None:
    """Advance a tank from this point of its home's draws, and count its wait for the audit."""
    end_s = clock_s + elapsed_s
    while clock_s < end_s:
        part_s = min(end_s - clock_s, 60 - clock_s % 60)
        minute, seconds = clock_s // 60 % len(litres), single(part_s)
        share = seconds * (1.0 / 60.0)
        tank.advance(row, on, seconds, share * litres[minute, MIXED], share * litres[minute, HOT])
        clock_s += part_s
    owed = not on and row[tank.LOWER] < limits[2]
    row[_OWED_S] = row[_OWED_S] + single(elapsed_s) if owed else 0.0


def _place(row: Any, limits: Any) -> float:
    """Return a place past the audit's limit if the heater must run, and else one within it."""
    must = row[tank.UPPER] < limits[0] or row[tank.LOWER] < limits[1] or row[_OWED_S] > limits[3]
    return 2.0 if must else 0.5


class SimulatedTank(Plant):
    """One tank, in a home that `seed` picks. Its clock starts at midnight."""

    def __init__(
        self, spec: WaterHeaterSpec, step_s: int, seed: int = 0, temp_c: float | None = None
    ) -> None:
        drawn = {key: v[0].item() for key, v in spec.draw(np.random.default_rng(seed), 1).items()}
        drawn |= {name: float(np.mean(spec._ends(name))) for name in _RANGES}
        drawn |= {"power_w": spec.power_w} | ({} if temp_c is None else {"temp_c": temp_c})
        row = np.zeros(_CALL)
        _fill(row, drawn, spec.room_c, spec.thermostat_c)
        self.row: list[float] = row.tolist()
        self.spec, self.band = spec, (spec.band_low_c, spec.band_high_c)
        self._litres, self._limits = spec.used_draws().litres[drawn["home"]], _limits(spec)
        self._step_s, self._clock_s = step_s, drawn["clock_s"]

    def advance(self, on: bool) -> None:
        _pass(self.row, self._litres, self._clock_s, self._step_s, on, self._limits)
        self._clock_s += self._step_s

    def reading_c(self) -> float:
        return float(tank.reading_c(self.row, tank.LOWER))

    def top_reading_c(self) -> float | None:
        return float(tank.reading_c(self.row, tank.UPPER)) if self.spec.probes == 2 else None

    def set_time_of_day(self, time_s: int) -> None:
        self._clock_s += time_s

    def takes_power(self) -> bool:
        return bool(tank.wants_power(self.row))

    def level(self) -> float:
        return float(self.row[tank.UPPER])

    def place(self) -> float:
        return _place(self.row, self._limits)


class _Hearing(Steering):
    """No pre-filter is shared, so a cohort's first "gain" is just the request that it hears."""

    def reset(self, prefilter: Array, natural_cycle: Array) -> None:
        natural_cycle[cycle.BRISK_S] = water_heater.SPARED_EVERY_S

    def fill_gains(self, cohorts: CohortArrays, rows: Array, requests: Array, gains: Array) -> None:
        _fill_requests(cohorts, rows, requests, gains)


@kernel
def _fill_requests(cohorts: CohortArrays, rows: Array, requests: Array, gains: Array) -> None:
    for row in rows:
        entry = cohorts.table[row]
        for k in range(requests.shape[1]):
            gains[row, k, 0] = hear(cohorts, row, requests[entry[at.CIRCLE], k])
            entry[at.UNHEARD_S] += int(cohorts.cycles[row, cycle.STEP_S])


class _Kernels(FleetKernels):
    hot_size, learner_size = _HOT_SIZE, _CALL + heat_call.CALL_SIZE

    def rules(self, spec: WaterHeaterSpec, settings: dict[str, Any]) -> Any:
        return _Rules(
            *super().rules(spec, settings)[:4],
            litres=spec.used_draws().litres,
            settings=np.array(water_heater.call_settings(settings), np.float32),
            limits=_limits(spec),
            room_c=float(spec.room_c),
            thermostat_c=float(spec.thermostat_c),
            has_top=spec.probes == 2,
            opt_out=settings["opt_out"],
        )

    def steering(self, settings: dict[str, Any]) -> Steering:
        return _Hearing(settings)

    def natural_cycle(self, off: int, on: int, bend: int) -> tuple[float, float, float]:
        return 7200.0, 1000.0, 0.0  # any that lets a cohort serve

    def install(self, arrays: FleetArrays, rules: Any, slots: Array, drawn: Drawn) -> Array:
        rows = arrays.learners[slots[0] : slots[-1] + 1]
        _fill(rows, drawn, rules.room_c, rules.thermostat_c)
        rows[:, _CALL : _CALL + len(rules.settings)] = rules.settings
        arrays.books[slots, _HOME], arrays.books[slots, _CLOCK_S] = drawn["home"], drawn["clock_s"]
        arrays.books[slots, _VISITED_S] = -rules.step_s
        return 1 + slots % _COHORTS

    def boot(self, arrays: FleetArrays, rules: Rules, cohorts: CohortArrays, just: bool) -> None:
        _boot_all(arrays, rules, 0, 0, True)

    def cut_power(self, arrays: FleetArrays, rules: Rules, now_s: int, outage_s: int) -> None:
        _boot_all(arrays, rules, now_s, outage_s, False)

    def step(self, arrays: FleetArrays, rules: Rules, batch: Batch) -> None:
        _step(arrays, rules, batch)

    def look(self, arrays: FleetArrays, slot: int, cohort: Array) -> Look:
        row, on = arrays.learners[slot], arrays.hot[slot // at.BLOCK, at.ON + slot % at.BLOCK]
        band_c = float(row[_CALL + heat_call.LOW_C]), float(row[_CALL + heat_call.HIGH_C])
        return float(row[tank.UPPER]), bool(on), band_c

    def duty(self, arrays: FleetArrays, slot: int, cohort: Array) -> float:
        return float(arrays.learners[slot, _CALL + heat_call.DUTY])


@kernel
def _step(arrays: FleetArrays, rules: Any, batch: Batch) -> None:
    flags = np.zeros(at.BLOCK, np.uint8)
    words = flags.view(np.uint64)  # to pass over eight unflagged heaters at a time
    for block in batch.which:
        cohort, fill = arrays.blocks[block, at.OWNER], arrays.blocks[block, at.FILL]
        hot, heating_dw = arrays.hot[block], 0
        for i in range(fill):
            if hot[_HEATING + i] > 0.5:
                heating_dw += arrays.books[block * at.BLOCK + i, at.POWER_DW]
        for k in range(len(batch.power_dw)):
            _sweep(hot, flags, fill, rules, batch.gains[cohort, k, 0])
            now_s = batch.start_s + k * rules.step_s
            for word in range((fill + 7) // 8):
                if words[word]:
                    for i in range(8 * word, min(8 * word + 8, fill)):
                        if flags[i]:
                            heating_dw += _attend(arrays, rules, batch, Visit(block, i, now_s))
            batch.power_dw[k] += heating_dw


def _sweep(hot: Array, flags: Array, fill: int, rules: Any, request: float) -> None:
    """Advance a block's queues and coins, and flag the heaters to attend."""
    step, heard = single(rules.step_s), request == request
    min_on_s, min_off_s = single(rules.min_on_s), single(rules.min_off_s)
    asked = request if heard else 0.0
    for i in range(whole_vectors(fill)):
        on, run_s = hot[at.ON + i] > 0.5, hot[at.RUN_S + i] + step
        unheard_s = 0.0 if heard else hot[_UNHEARD_S + i] + step
        alone = unheard_s >= hot[_ALONE_AFTER_S + i]
        running, waiting, finishing = hot[_RUNNING + i], hot[_WAITING + i], hot[_FINISHING + i]
        wanted = heat_queue.feasible(asked, waiting)
        flowing = heat_queue.flow(wanted, running, finishing)
        odds = heat_queue.odds(flowing, on, running, waiting, finishing)
        waiting = heat_queue.waiting_after(waiting, flowing, finishing, step)
        free = (run_s >= (min_on_s if on else min_off_s)) & (hot[_STEERABLE + i] > 0.5)
        luck = hot[at.LUCK + i] * (1.0 + (odds if free & (not alone) else 0.0))
        visit_in_s = hot[_VISIT_IN_S + i] - step
        hot[_RUNNING + i] = 1.0 if alone else wanted
        hot[_WAITING + i] = heat_queue.FIRST_WAITING if alone else waiting
        hot[at.RUN_S + i], hot[at.LUCK + i] = run_s, luck
        hot[_UNHEARD_S + i], hot[_VISIT_IN_S + i] = unheard_s, visit_in_s
        flags[i] = (luck >= 1.0) | (visit_in_s <= 0.0) | (alone & (not on))


def _attend(arrays: FleetArrays, rules: Any, batch: Batch, visit: Visit) -> int:
    """Bring a heater up to date and decide its relay. Return the change in its power."""
    block, i, now_s = visit
    hot, books = arrays.hot[block], arrays.books[block * at.BLOCK + i]
    row = arrays.learners[block * at.BLOCK + i]
    call, litres = row[_CALL:], rules.litres[books[_HOME]]
    was_on, elapsed_s = hot[at.ON + i] > 0.5, now_s - books[_VISITED_S]
    _pass(row, litres, books[_CLOCK_S] + books[_VISITED_S], elapsed_s, was_on, rules.limits)
    books[_VISITED_S] = now_s
    if row[tank.DRAWN_L] > 0.0:
        batch.tally[at.DRAWN_ML] += int(1000.0 * row[tank.DRAWN_L] + 0.5)
        batch.tally[at.COLD_ML] += int(1000.0 * row[tank.COLD_L] + 0.5)
        row[tank.DRAWN_L] = row[tank.COLD_L] = 0.0

    if hot[at.RUN_S + i] >= -gate.BOOT_WAIT_S:  # or else the power is out
        heat_call.age(call, was_on, single(elapsed_s))
        top_c = single(tank.reading_c(row, tank.UPPER)) if rules.has_top else heat_call.NO_PROBE_C
        heat_call.read(call, single(tank.reading_c(row, tank.LOWER)), top_c)
    pressed, calling = heat_call.pressing(call) != heat_call.FREE, call[heat_call.CALLING] > 0.0
    alone = rules.opt_out or hot[_UNHEARD_S + i] >= hot[_ALONE_AFTER_S + i]
    if alone:
        call[heat_call.ALONE] = 1.0
    must_run = pressed or alone or (was_on and heat_call.stays_alone(call))
    if was_on and not must_run:
        starts_s: Any = books[at.BOOKS_HEAD :]
        must_run = gate.starts_spent(starts_s, rules.max_starts, now_s + rules.min_off_s)
    on = was_on
    early, place = hot[at.LUCK + i] >= 1.0, _place(row, rules.limits)
    if early or place > 1.0 or (not (must_run or calling) if was_on else must_run):
        wishes = Wishes(must_run, not calling, False, early, not rules.opt_out)
        on = decide(arrays, rules, batch, visit, wishes, place)
        if was_on and not on:
            heat_call.note_stop(call)
    hot[_STEERABLE + i] = heat_call.is_steerable(call, on) and not rules.opt_out
    hot[_FINISHING + i] = single(rules.step_s) / call[heat_call.RECOVERY_S]

    was_heating, heating = hot[_HEATING + i] > 0.5, on and tank.wants_power(row)
    if heating and was_on and not was_heating:  # the tank's own thermostat has closed
        batch.tally[at.STARTS] += 1
    clock_s = books[_CLOCK_S] + now_s
    minute = clock_s // 60 % len(litres)
    busy = heating or pressed or litres[minute, MIXED] + litres[minute, HOT] > 0.0
    every_s = _BUSY_S if busy or rules.step_s >= _BUSY_S else 60
    hot[_HEATING + i], hot[_VISIT_IN_S + i] = heating, every_s - clock_s % every_s
    return (int(heating) - int(was_heating)) * books[at.POWER_DW]


@kernel
def _boot_all(arrays: FleetArrays, rules: Any, now_s: int, outage_s: int, new: bool) -> None:
    for block in range(len(arrays.blocks)):
        hot = arrays.hot[block]
        if arrays.blocks[block, at.FILL]:
            for i in range(at.BLOCK):  # the sweep divides by these, in spare places too
                hot[_RUNNING + i], hot[_WAITING + i] = 1.0, heat_queue.FIRST_WAITING
        for i in range(arrays.blocks[block, at.FILL]):
            books, row = arrays.books[block * at.BLOCK + i], arrays.learners[block * at.BLOCK + i]
            call = row[_CALL:]
            boot(hot, i, books, rules, now_s, outage_s)
            if new:
                heat_call.reset(call, draw(books))
            turn = draw(books)
            heat_call.note_boot(call, turn)
            hot[_ALONE_AFTER_S + i] = water_heater.GRACE_S + int(water_heater.STAGGER_S * turn)
            hot[_UNHEARD_S + i] = hot[_HEATING + i] = hot[_STEERABLE + i] = 0.0
            hot[_FINISHING + i] = single(rules.step_s) / call[heat_call.RECOVERY_S]
            hot[_VISIT_IN_S + i] = row[_OWED_S] = 0.0


class _NominalQueue:
    """The operator's picture of the class: the controller's own queue."""

    serves = True

    def __init__(self, spec: WaterHeaterSpec, step_s: int) -> None:
        self._step_s, self._finishing = step_s, step_s / spec.natural_runs_s()[1]
        self._running, self._waiting = 1.0, heat_queue.USUAL_WAITING

    def feasible(self, request: float) -> float:
        return (heat_queue.feasible(request, self._waiting) - 1) / heat_queue.BOOST

    def request_for(self, response: float) -> float:
        return response

    def step(self, request: float) -> float:
        wanted, finishing = heat_queue.feasible(request, self._waiting), self._finishing
        flowing = heat_queue.flow(wanted, self._running, finishing)
        self._waiting = heat_queue.waiting_after(self._waiting, flowing, finishing, self._step_s)
        self._running = wanted
        return (wanted - 1) / heat_queue.BOOST


class _WaterHeaters(ApplianceKind):
    name, noun, plural = WaterHeaterSpec.kind, "Water heater", "Water heaters"
    level_name, level_unit = "Top of the tank", "°C"
    spec, kernels = WaterHeaterSpec, _Kernels()
    benchmarks = MappingProxyType({"water-heater": WaterHeaterSpec()})
    learns, has_temperature, slow = False, False, False  # its level alone says little: see `Tally`
    default_step_s, default_mw = 2, 0.0
    follows_the_day, idle_request = True, 0.0
    plain_trial = PlainTrial(sample=5000, settling=_CALLS_A_DAY, measured=_CALLS_A_DAY)
    sine_trial = SineTrial(step_s=10, period_s=_DAY_S, amplitude=0.04)

    def plant(
        self, spec: WaterHeaterSpec, step_s: int, seed: int = 0, temp_c: float | None = None
    ) -> SimulatedTank:
        return SimulatedTank(spec, step_s, seed, temp_c)

    def spec_to_suit(self, settings: Mapping[str, Any], chance: random.Random) -> WaterHeaterSpec:
        own = {key: settings[key] for key in _SETTINGS}
        return WaterHeaterSpec(thermostat_c=max(settings["band_high_c"], 60), **own)

    def warm_up_hours(self, spec: Spec) -> tuple[int, int]:
        """Whole days, so that a run begins at midnight."""
        return 0, 24

    def band(self, design: "LoopDesign") -> Band:
        """The octave below the fridges', since a queue holds out about twice as long."""
        return Band(max(design.fridge_floor_rad_s / 2, design.pool_floor_rad_s))

    def loop_prefilter(self, chosen: str) -> str:
        return "mean-field"

    def nominal(self, spec: WaterHeaterSpec, step_s: int) -> _NominalQueue:
        return _NominalQueue(spec, step_s)


KIND = _WaterHeaters()
