"""A fleet's appliances in memory: drawing them, sorting them into cohorts, and looking at them."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray

from device import learner
from sim_grid import appliances
from sim_grid.appliances import Spec
from sim_grid.fleet import audit, booting, regrouping
from sim_grid.fleet import layout as at
from sim_grid.fleet.cohorts import Cohorts
from sim_grid.fleet.jit import kernel
from sim_grid.fleet.layout import Rules, Store
from sim_grid.fleet.threads import in_parallel

Array = NDArray[Any]
_BATCH = 256 * at.BLOCK  # appliances handled at a time, which bounds the scratch memory
_REVIEW_BLOCKS = 256


def drawn_batches(spec: Spec, count: int, seed: int) -> Iterator[dict[str, Array]]:
    """Yield the parameters of the appliances of `Fleet(spec, count, seed=seed)`, in order."""
    rng = np.random.default_rng(seed)
    for first in range(0, count, _BATCH):
        yield spec.draw(rng, min(_BATCH, count - first))


class Population:
    def __init__(
        self, spec: Spec, count: int, seed: int, circles: int, rules: Rules, cohorts: Cohorts
    ) -> None:
        self._spec, self._rules, self._cohorts = spec, rules, cohorts
        used = -(-count // at.BLOCK)
        self.store = self._allocate(used + 1024)  # untouched pages cost nothing
        self._spare = used
        self._slots_by_number: dict[int, int] = {}
        # All start in one cohort, from which they are sorted into their own.
        lobby = cohorts.row_of(regrouping.pack(0, 0, 0, 0))
        cohorts.table[lobby, [at.MEMBERS, at.LAST_BLOCK]] = count, used - 1
        blocks = self.store.blocks
        blocks[:used, at.OWNER], blocks[:used, at.PREVIOUS] = lobby, np.arange(used) - 1
        blocks[:used, at.FILL] = np.minimum(count - at.BLOCK * np.arange(used), at.BLOCK)
        for n, drawn in enumerate(drawn_batches(spec, count, seed)):
            self._install(n * _BATCH, drawn, circles)
        self._regroup()

    def review(self, workers: int) -> None:
        """Let each fridge put what it has learned to use."""
        store, table, changed = self.store, self._cohorts.table, False

        def movers(which: Array) -> tuple[Array, Array]:
            slots, keys = np.empty((2, len(which) * at.BLOCK), np.int64)
            found = regrouping.review(store, table, which, slots, keys)
            return slots[:found].copy(), keys[:found].copy()

        batches = np.array_split(self.occupied, -(-len(self.occupied) // _REVIEW_BLOCKS))
        for slots, keys in in_parallel(movers, batches, workers):
            if len(slots):
                sources = store.blocks[slots // at.BLOCK, at.OWNER]
                store.books[slots, at.COHORT] = self._rows_of(keys, sources)
                changed = True
        if changed:
            self._regroup()

    def temperatures(self) -> tuple[Array, Array]:
        """Return every fridge's °C and its place in its band, in no particular order."""
        count = self.store.blocks[self.occupied, at.FILL].sum()
        temp_c, place = np.empty((2, count), np.float32)
        _gather_temperatures(self.store, self.occupied, temp_c, place)
        return temp_c, place

    def find(self, number: int) -> tuple[int, int]:
        """Return the block that holds an appliance, and its place there."""
        if number not in self._slots_by_number:
            store = self.store
            slots = np.flatnonzero(store.books[:, at.NUMBER] == number + 1)
            live = slots[slots % at.BLOCK < store.blocks[slots // at.BLOCK, at.FILL]]
            self._slots_by_number[number] = int(live[0])
        return divmod(self._slots_by_number[number], at.BLOCK)

    def _allocate(self, blocks: int) -> Store:
        columns = at.BOOKS_HEAD + audit.RECORD_HEAD + self._rules.max_starts
        learned = learner.LEARNER_SIZE if self._spec.kind == "fridge" else 0
        table = np.zeros((blocks, at.BLOCKS_SIZE), np.int64)
        table[:, at.OWNER], table[:, at.PREVIOUS] = -1, np.arange(blocks) + 1
        # Rows that begin on a cache line keep every vector load within one.
        raw = np.zeros(blocks * at.HOT_SIZE + 16, np.float32)
        skip = -raw.ctypes.data % 64 // 4
        return Store(
            raw[skip : skip + blocks * at.HOT_SIZE].reshape(blocks, at.HOT_SIZE),
            np.zeros((blocks * at.BLOCK, columns), np.int32),
            np.zeros((blocks * at.BLOCK, learned), np.float32),
            table,
        )

    def _install(self, first: int, drawn: dict[str, Array], circles: int) -> None:
        numbers = first + np.arange(len(drawn["seed"]))
        books = self.store.books[first : first + len(numbers)]
        books[:, at.NUMBER], books[:, at.POWER_DW] = numbers + 1, np.rint(10 * drawn["power_w"])
        booting.install(self.store, self._rules, first, drawn["seed"])
        grades = np.zeros_like(numbers)
        if self._spec.kind == "pool":
            grades = np.rint(10 * drawn["daily_hours"]).astype(np.int64)
        else:
            for offset, values in (
                (at.LEVEL, drawn["temp_c"]),
                (at.SHARE, -np.expm1(-self._rules.step_s / drawn["tau_s"])),
                (at.ROOM_C, drawn["room_c"]),
                (at.REACH_K, drawn["room_c"] - drawn["cold_c"]),
                (at.LOW_C, drawn["band_low_c"]),
                (at.PER_K, 1 / (drawn["band_high_c"] - drawn["band_low_c"])),
            ):
                self.store.hot[numbers // at.BLOCK, offset + numbers % at.BLOCK] = values
        keys = regrouping.pack(numbers % circles, grades, 0, 0)
        books[:, at.COHORT] = self._rows_of(keys, np.full(len(keys), -1))

    def _rows_of(self, keys: Array, sources: Array) -> Array:
        distinct, first, inverse = np.unique(keys, return_index=True, return_inverse=True)
        pairs = zip(distinct.tolist(), sources[first].tolist(), strict=True)
        return np.array([self._cohorts.row_of(key, source) for key, source in pairs])[inverse]

    def _regroup(self) -> None:
        table = self._cohorts.table
        # Every cohort may have a block that is not full, and a move needs one more.
        needed = int(table[:, at.MEMBERS].sum()) // at.BLOCK + len(table) + 2
        if needed > len(self.store.blocks):
            old, self.store = self.store, self._allocate(needed + 1024)
            for target, source in zip(self.store, old, strict=True):
                target[: len(source)] = source
        which = np.flatnonzero(self.store.blocks[:, at.FILL])
        self._spare = regrouping.regroup(self.store, table, which, self._spare)
        self.occupied: Array = np.flatnonzero(self.store.blocks[:, at.FILL])
        self._slots_by_number.clear()

    def look_at(self, number: int) -> tuple[float, bool, tuple[float, float]]:
        """Return an appliance's level (°C, or hours owed), its relay, and the level's band."""
        block, i = self.find(number)
        hot = self.store.hot[block]
        on, level = bool(hot[at.ON + i]), float(hot[at.LEVEL + i])
        if self._spec.kind == "fridge":
            low_c = float(hot[at.LOW_C + i])
            return level, on, (low_c, low_c + 1 / float(hot[at.PER_K + i]))
        duty = int(self._cohorts.table[self.store.blocks[block, at.OWNER], at.OFF_GRADE]) / 240
        swing_h = 24 * duty * (1 - duty)
        place = appliances.pool_place(level, float(hot[at.RUN_S + i]), on, duty)
        return place * swing_h, on, (0.0, swing_h)


@kernel
def _gather_temperatures(store: Store, which: Array, temp_c: Array, place: Array) -> None:
    done = 0
    for block in which:
        hot, fill = store.hot[block], store.blocks[block, at.FILL]
        temps_c, places = temp_c[done : done + fill], place[done : done + fill]
        for i in range(fill):
            temps_c[i] = hot[at.LEVEL + i]
            places[i] = (hot[at.LEVEL + i] - hot[at.LOW_C + i]) * hot[at.PER_K + i]
        done += fill
