"""Stepping appliances: `Fridge._advance` and `Pump._advance`, restated for speed.

Each step a vector pass does the physics, the observer and the coin for a whole block, and flags the
few appliances in which something may happen. Only those go on to the gate, the learner and the
audit. The functions are the controller's own; test_agreement.py checks their order.
"""

from math import log
from typing import Any

import numpy as np
from numpy.typing import NDArray

from device import chance, cycle, gate, learner, policy, pump
from sim_grid import appliances
from sim_grid.fleet import audit
from sim_grid.fleet import layout as at
from sim_grid.fleet.jit import kernel, single
from sim_grid.fleet.layout import Rules, Store

Array = NDArray[Any]
NEVER_S = 1_000_000_000
# Just short of the hard limits, the gate's and the audit's alike.
_NEAR_LIMIT = 0.9999 + min(gate.HARD_MARGIN, audit.MARGIN)


@kernel
def step_fridges(
    store: Store,
    rules: Rules,
    cohorts: Array,
    cycles: Array,
    gains: Array,
    which: Array,
    start_s: int,
    power_dw: Array,
    tally: Array,
) -> None:
    """Take the blocks `which` through every step of `gains`, adding to `power_dw` and `tally`."""
    flags = np.zeros(at.BLOCK, np.uint8)
    words = flags.view(np.uint64)
    for block in which:
        cohort, fill = store.blocks[block, at.OWNER], store.blocks[block, at.FILL]
        hot, model, joined = store.hot[block], cycles[cohort], cohorts[cohort, at.JOINED] == 1
        trust = single(rules.step_s / policy.OBSERVER_S) if joined else 1.0
        for k in range(len(power_dw)):
            up, down = gains[cohort, k, 0], gains[cohort, k, 1]
            _sweep_fridges(hot, flags, fill, model, up, down, trust, rules.lag_share, rules.step_s)
            now_s = start_s + k * rules.step_s
            for word in range((fill + 7) // 8):
                if words[word]:
                    for i in range(8 * word, min(8 * word + 8, fill)):
                        if flags[i]:
                            _attend_fridge(store, rules, block, i, model, joined, now_s, tally)
            power_dw[k] += store.blocks[block, at.RUNNING_DW]


@kernel
def step_pumps(
    store: Store,
    rules: Rules,
    cohorts: Array,
    cycles: Array,
    gains: Array,
    which: Array,
    start_s: int,
    power_dw: Array,
    tally: Array,
) -> None:
    """As `step_fridges`. It is a kernel apart so that a run compiles only the kinds it has."""
    flags = np.zeros(at.BLOCK, np.uint8)
    words = flags.view(np.uint64)
    for block in which:
        cohort, fill = store.blocks[block, at.OWNER], store.blocks[block, at.FILL]
        hot, model = store.hot[block], cycles[cohort]
        duty = single(cohorts[cohort, at.OFF_GRADE] / 240)
        for k in range(len(power_dw)):
            up, down = gains[cohort, k, 0], gains[cohort, k, 1]
            _sweep_pumps(hot, flags, fill, model, up, down, duty, rules.step_s)
            now_s = start_s + k * rules.step_s
            for word in range((fill + 7) // 8):
                if words[word]:
                    for i in range(8 * word, min(8 * word + 8, fill)):
                        if flags[i]:
                            _attend_pump(store, rules, block, i, model, duty, now_s, tally)
            power_dw[k] += store.blocks[block, at.RUNNING_DW]


def _whole_vectors(fill: int) -> int:
    # The spare places hold harmless leftovers, and cost less than a scalar tail would.
    return min((fill + 15) // 16 * 16, at.BLOCK)


def _warm(hot: Array, i: int, cooling: float) -> None:
    hot[at.LEVEL + i] = appliances.warmed(
        hot[at.LEVEL + i], hot[at.SHARE + i], hot[at.ROOM_C + i], hot[at.REACH_K + i], cooling
    )


def _sweep_fridges(
    hot: Array,
    flags: Array,
    fill: int,
    model: Array,
    up: float,
    down: float,
    trust: float,
    lag_share: float,
    step_s: int,
) -> None:
    step, leak = single(step_s), model[cycle.LEAK]
    off_odds, on_odds = up * model[cycle.ODDS], down * model[cycle.ODDS + 1]
    off_drift, on_drift = model[cycle.DRIFT], model[cycle.DRIFT + 1]
    off_guard, on_guard = model[cycle.GUARD], model[cycle.GUARD + 1]
    off_lock_s, on_lock_s = model[cycle.LOCK_S], model[cycle.LOCK_S + 1]
    # Short loops: as one, the chain of dependent operations is too long to overlap.
    if lag_share < 1.0:
        for i in range(_whole_vectors(fill)):
            on = hot[at.ON + i] > 0.5
            hot[at.COOLING + i] = appliances.lagged(hot[at.COOLING + i], on, lag_share)
            _warm(hot, i, hot[at.COOLING + i])
    else:
        for i in range(_whole_vectors(fill)):
            _warm(hot, i, hot[at.ON + i])
    for i in range(_whole_vectors(fill)):
        reading_c = appliances.probe_c(hot[at.LEVEL + i])
        place = policy.place_in_band(reading_c, hot[at.LOW_C + i], hot[at.PER_K + i])
        drift = on_drift if hot[at.ON + i] > 0.5 else off_drift
        empty = policy.reckon(hot[at.EMPTY + i], drift, leak)
        hot[at.PLACE + i], hot[at.EMPTY + i] = place, policy.observe(empty, place, trust)
    for i in range(_whole_vectors(fill)):
        on, place = hot[at.ON + i] > 0.5, hot[at.PLACE + i]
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


def _sweep_pumps(
    hot: Array,
    flags: Array,
    fill: int,
    model: Array,
    up: float,
    down: float,
    duty: float,
    step_s: int,
) -> None:
    step, off_s, on_s = single(step_s), model[cycle.RUN_S], model[cycle.RUN_S + 1]
    off_odds, on_odds = up * model[cycle.ODDS], down * model[cycle.ODDS + 1]
    off_guard, on_guard = model[cycle.GUARD], model[cycle.GUARD + 1]
    off_lock_s, on_lock_s = model[cycle.LOCK_S], model[cycle.LOCK_S + 1]
    for i in range(_whole_vectors(fill)):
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
        place = appliances.pool_place(hot[at.LEVEL + i], run_s, on, duty)
        flags[i] = (
            (luck >= 1.0)
            | policy.is_due(progress)
            | (run_s >= hot[at.ALARM_S + i])
            | audit.past_limit(place, on)
        )


def _attend_fridge(
    store: Store,
    rules: Rules,
    block: int,
    i: int,
    model: Array,
    joined: bool,
    now_s: int,
    tally: Array,
) -> None:
    hot, slot = store.hot[block], block * at.BLOCK + i
    books, learned = store.books[slot], store.learners[slot]
    was_on, run_s = hot[at.ON + i] > 0.5, int(hot[at.RUN_S + i])
    reading_c, place = appliances.probe_c(hot[at.LEVEL + i]), hot[at.PLACE + i]
    due = policy.is_due(policy.progress_of(hot[at.EMPTY + i], was_on))
    early = due or hot[at.LUCK + i] >= 1.0 or 0 < books[at.CUT_AT_S] <= run_s
    due = due and (not joined or policy.is_due(policy.progress_of(place, was_on)))
    warm, cold = gate.too_warm(place), gate.too_cold(place)
    on = _decide(store, rules, block, i, model, warm, cold, due, early, joined, place, now_s, tally)

    if on != was_on:
        if on:
            learner.started(learned, reading_c, place, run_s)
        else:
            learner.stopped(learned, run_s)
        first_run, books[at.CUT_AT_S], run_s = books[at.CUT_AT_S] < 0, 0, 0
        if first_run and joined:
            books[at.CUT_AT_S] = policy.first_run_s(place, model[cycle.RUN_S + 1], draw(books))
    elif not on and run_s >= learner.SETTLE_S and learner.awaits_settling(learned):
        learner.settled(learned, reading_c, place, run_s)

    while now_s >= books[at.DOOR_AT_S]:
        hot[at.LEVEL + i] += rules.door_k
        plan_door(books, rules)
    alarm_s = run_s + books[at.DOOR_AT_S] - now_s
    if books[at.CUT_AT_S] > 0:
        alarm_s = min(alarm_s, books[at.CUT_AT_S])
    if not on and learner.awaits_settling(learned):
        alarm_s = min(alarm_s, learner.SETTLE_S)
    hot[at.ALARM_S + i] = alarm_s


def _attend_pump(
    store: Store,
    rules: Rules,
    block: int,
    i: int,
    model: Array,
    duty: float,
    now_s: int,
    tally: Array,
) -> None:
    hot = store.hot[block]
    was_on, run_s = hot[at.ON + i] > 0.5, hot[at.RUN_S + i]
    off_s, on_s = model[cycle.RUN_S], model[cycle.RUN_S + 1]
    empty = pump.empty_after(hot[at.EMPTY + i], run_s, was_on, off_s, on_s)
    place = appliances.pool_place(hot[at.LEVEL + i], run_s, was_on, duty)
    resuming = run_s >= hot[at.ALARM_S + i]  # the run that a boot broke into
    due = policy.is_due(policy.progress_of(empty, was_on)) or (resuming and empty > 0.0)
    early = hot[at.LUCK + i] >= 1.0
    if (
        _decide(store, rules, block, i, model, False, False, due, early, True, place, now_s, tally)
        != was_on
    ):
        hot[at.EMPTY + i], hot[at.LEVEL + i], hot[at.ALARM_S + i] = empty, place, NEVER_S


def _decide(
    store: Store,
    rules: Rules,
    block: int,
    i: int,
    model: Array,
    must_run: bool,
    must_rest: bool,
    due: bool,
    early: bool,
    serving: bool,
    place: float,
    now_s: int,
    tally: Array,
) -> bool:
    """Put a step to the gate, as `Controller._decide` does, and then to the audit."""
    hot, books = store.hot[block], store.books[block * at.BLOCK + i]
    # To save memory the gate reads its latest starts from the audit's list; it writes none there.
    record = books[at.BOOKS_HEAD :]
    starts_s = record[audit.RECORD_HEAD :]
    was_on, run_s = hot[at.ON + i] > 0.5, int(hot[at.RUN_S + i])
    min_run_s = rules.min_on_s if was_on else rules.min_off_s
    spent = gate.starts_spent(starts_s, rules.max_starts, now_s)
    next_s = now_s + (rules.min_off_s if was_on else 0)
    spare = early and gate.spares_starts(
        starts_s, rules.max_starts, next_s, int(model[cycle.BRISK_S])
    )
    # A fleet has no frost, no longest run and no faulty probe.
    on = gate.gate(
        was_on,
        run_s,
        min_run_s,
        spent,
        must_run,
        must_rest,
        due,
        early,
        serving,
        False,
        0,
        0,
        spare,
    )
    if on != was_on or early:
        hot[at.LUCK + i] = draw(books)
    if on != was_on:
        hot[at.ON + i], hot[at.RUN_S + i] = on, 0.0
        store.blocks[block, at.RUNNING_DW] += books[at.POWER_DW] if on else -books[at.POWER_DW]
        shortest = at.SHORTEST_S + was_on
        tally[shortest] = min(tally[shortest], now_s - record[audit.SWITCHED_AT_S])
        if on:
            tally[at.STARTS] += 1
    tally[at.VIOLATIONS] += audit.violations(record, now_s, was_on, on, place, min_run_s)
    return on


def draw(books: Array) -> float:
    books[at.RANDOM_STATE] = chance.next_state(books[at.RANDOM_STATE])
    return chance.uniform(books[at.RANDOM_STATE])


def plan_door(books: Array, rules: Rules) -> None:
    if rules.door_every_s > 0.0:
        books[at.DOOR_STATE] = chance.next_state(books[at.DOOR_STATE])
        wait_s = -log(chance.uniform(books[at.DOOR_STATE])) * rules.door_every_s
        books[at.DOOR_AT_S] = min(books[at.DOOR_AT_S] + wait_s + 0.5, NEVER_S)
    else:
        books[at.DOOR_AT_S] = NEVER_S
