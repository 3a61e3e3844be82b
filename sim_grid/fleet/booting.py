"""Powering a fleet's controllers up and down, as `Controller.__init__` and a power cut do."""

from typing import Any

from numpy.typing import NDArray

from device import chance, cycle, gate, learner, policy, pump
from sim_grid import appliances
from sim_grid.fleet import audit
from sim_grid.fleet import layout as at
from sim_grid.fleet.jit import kernel, single
from sim_grid.fleet.layout import Rules, Store
from sim_grid.fleet.stepping import NEVER_S, draw, plan_door


@kernel
def install(store: Store, rules: Rules, first_slot: int, seeds: NDArray[Any]) -> None:
    """Give new appliances their random generators and an empty history."""
    for n in range(len(seeds)):
        books = store.books[first_slot + n]
        books[at.RANDOM_STATE] = chance.first_state(seeds[n])
        books[at.DOOR_STATE] = chance.first_state(-1 - seeds[n])
        plan_door(books, rules)
        for column in range(at.BOOKS_HEAD, len(books)):
            books[column] = gate.LONG_AGO_S


@kernel
def boot_fridges(store: Store, rules: Rules, now_s: int, outage_s: int) -> None:
    """Stop every fridge, and hold it off for `outage_s` before its boot wait. Learning is kept."""
    for block in range(len(store.blocks)):
        hot = store.hot[block]
        store.blocks[block, at.RUNNING_DW] = 0
        for i in range(store.blocks[block, at.FILL]):
            slot = block * at.BLOCK + i
            _boot(hot, i, store.books[slot], rules, now_s, outage_s)
            store.books[slot, at.CUT_AT_S] = -1
            store.learners[slot, learner.SAVED_SIZE :] = 0.0
            reading_c = appliances.probe_c(hot[at.LEVEL + i])
            place = policy.place_in_band(reading_c, hot[at.LOW_C + i], hot[at.PER_K + i])
            hot[at.EMPTY + i] = policy.observe(0.0, place, 1.0)
            hot[at.ALARM_S + i] = hot[at.RUN_S + i]


@kernel
def boot_pumps(
    store: Store, rules: Rules, cohorts: NDArray[Any], cycles: NDArray[Any], long_ago: bool
) -> None:
    """Put every pump at a random point of its day, just booted or as if it had been long ago."""
    for block in range(len(store.blocks)):
        hot, cohort = store.hot[block], store.blocks[block, at.OWNER]
        for i in range(store.blocks[block, at.FILL]):
            books = store.books[block * at.BLOCK + i]
            _boot(hot, i, books, rules, 0, 0)
            duty = single(cohorts[cohort, at.OFF_GRADE] / 240)
            off_s, on_s = cycles[cohort, cycle.RUN_S], cycles[cohort, cycle.RUN_S + 1]
            empty, running = pump.first_state(draw(books), duty)
            on = running and long_ago
            hot[at.ALARM_S + i] = rules.min_off_s if running and not long_ago else NEVER_S
            if long_ago:
                run_s = max(int((1.0 - empty) * on_s if on else empty * off_s), rules.step_s)
                hot[at.ON + i], hot[at.RUN_S + i] = on, run_s - rules.step_s
                audit.note_boot(books[at.BOOKS_HEAD :], -run_s, 0)
                store.blocks[block, at.RUNNING_DW] += books[at.POWER_DW] if on else 0
            # The store is kept as of RUN_S 0.
            back_s = -(hot[at.RUN_S + i] + single(rules.step_s))
            hot[at.EMPTY + i] = pump.empty_after(empty, back_s, on, off_s, on_s)
            hot[at.LEVEL + i] = appliances.pool_place(empty, back_s, on, duty)


def _boot(
    hot: NDArray[Any], i: int, books: NDArray[Any], rules: Rules, now_s: int, outage_s: int
) -> None:
    hot[at.ON + i] = 0.0
    hot[at.RUN_S + i] = -int(gate.BOOT_WAIT_S * draw(books)) - outage_s - rules.step_s
    hot[at.LUCK + i] = draw(books)
    audit.note_boot(books[at.BOOKS_HEAD :], now_s + outage_s, rules.min_off_s)
