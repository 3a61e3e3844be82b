"""What every kind does for one appliance in a fleet: install it, boot it, and decide its relay."""

from typing import Any, NamedTuple

from device import chance, cycle, gate
from sim_grid.kernels import audit
from sim_grid.kernels import layout as at
from sim_grid.kernels.jit import kernel
from sim_grid.kernels.layout import Array, Batch, FleetArrays, Rules

NEVER_S = 1_000_000_000


class Visit(NamedTuple):
    """Which appliance is attended, and when."""

    block: int
    i: int
    now_s: int


class Wishes(NamedTuple):
    """What a controller puts to its gate. `device.gate.gate` explains each."""

    must_run: bool
    must_rest: bool
    due: bool
    early: bool
    serving: bool


@kernel
def install(arrays: FleetArrays, first_slot: int, seeds: Array) -> None:
    """Give new appliances their random generators and an empty history."""
    for n in range(len(seeds)):
        books = arrays.books[first_slot + n]
        books[at.RANDOM_STATE] = chance.first_state(seeds[n])
        books[at.EVENT_STATE] = chance.first_state(-1 - seeds[n])
        for column in range(at.BOOKS_HEAD, len(books)):
            books[column] = gate.LONG_AGO_S


def boot(hot: Array, i: int, books: Array, rules: Rules, now_s: int, outage_s: int) -> None:
    """Stop an appliance, and hold it off for `outage_s` before its random wait."""
    hot[at.ON + i] = 0.0
    hot[at.RUN_S + i] = -int(gate.BOOT_WAIT_S * draw(books)) - outage_s - rules.step_s
    hot[at.LUCK + i] = draw(books)
    audit.note_boot(books[record_column(rules) :], now_s + outage_s, rules.min_off_s)


def decide(
    arrays: FleetArrays, rules: Rules, batch: Batch, visit: Visit, wishes: Wishes, place: float
) -> bool:
    """Put a step to the gate, as `Controller._decide` does, and then to the audit.

    `place` is the appliance's true place in its band. Return the relay's new state.
    """
    block, i, now_s = visit
    hot, books, tally = arrays.hot[block], arrays.books[block * at.BLOCK + i], batch.tally
    starts_s: Any = books[at.BOOKS_HEAD : record_column(rules)]
    record = books[record_column(rules) :]
    was_on = hot[at.ON + i] > 0.5
    min_run_s = rules.min_on_s if was_on else rules.min_off_s
    next_s = now_s + (rules.min_off_s if was_on else 0)
    brisk_s = int(batch.cycles[arrays.blocks[block, at.OWNER], cycle.BRISK_S])
    spare = wishes.early and gate.spares_starts(starts_s, rules.max_starts, next_s, brisk_s)
    on = gate.gate(
        on=was_on,
        run_s=int(hot[at.RUN_S + i]),
        min_run_s=min_run_s,
        starts_spent=gate.starts_spent(starts_s, rules.max_starts, now_s),
        must_run=wishes.must_run,
        must_rest=wishes.must_rest,
        due=wishes.due,
        early=wishes.early,
        serving=wishes.serving,
        starts_to_spare=spare,
    )
    if on != was_on or wishes.early:
        hot[at.LUCK + i] = draw(books)
    if on != was_on:
        hot[at.ON + i], hot[at.RUN_S + i] = on, 0.0
        arrays.blocks[block, at.RUNNING_DW] += books[at.POWER_DW] if on else -books[at.POWER_DW]
        shortest = at.SHORTEST_S + was_on
        tally[shortest] = min(tally[shortest], now_s - record[audit.SWITCHED_AT_S])
        if on:
            gate.note_start(starts_s, rules.max_starts, now_s)
            tally[at.STARTS] += 1
    tally[at.VIOLATIONS] += audit.violations(record, now_s, was_on, on, place, min_run_s)
    return on


def record_column(rules: Rules) -> int:
    """Return where in `books` the audit's record begins, after the gate's list of starts.

    The audit has a list of its own, so that it notices a gate that miscounts.
    """
    return at.BOOKS_HEAD + rules.max_starts


def books_size(rules: Rules) -> int:
    return record_column(rules) + audit.RECORD_HEAD + rules.max_starts


def draw(books: Array) -> float:
    """Return the controller's next uniform number."""
    books[at.RANDOM_STATE] = chance.next_state(books[at.RANDOM_STATE])
    return chance.uniform(books[at.RANDOM_STATE])


def whole_vectors(fill: int) -> int:
    """Return how many places of a block to sweep."""
    # The spare places hold harmless leftovers, and cost less than a scalar tail would.
    return min((fill + 15) // 16 * 16, at.BLOCK)
