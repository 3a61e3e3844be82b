"""A fleet's appliances in memory: drawing them, sorting them into cohorts, and looking at them."""

from collections.abc import Iterator

import numpy as np

from sim_grid import kinds
from sim_grid.fleet.cohorts import Cohorts
from sim_grid.fleet.threads import in_parallel
from sim_grid.kernels import layout as at
from sim_grid.kernels import regrouping, switching
from sim_grid.kernels.layout import Array, FleetArrays, Rules
from sim_grid.kinds.base import Drawn, Look, Spec

_BATCH = 256 * at.BLOCK  # appliances handled at a time, which bounds the scratch memory
_REVIEW_BLOCKS = 256


def drawn_batches(spec: Spec, count: int, seed: int) -> Iterator[Drawn]:
    """Yield the parameters of the appliances of `Fleet(spec, count, seed=seed)`, in order."""
    rng = np.random.default_rng(seed)
    for first in range(0, count, _BATCH):
        yield spec.draw(rng, min(_BATCH, count - first))


class Population:
    def __init__(
        self, spec: Spec, count: int, seed: int, circles: int, rules: Rules, cohorts: Cohorts
    ) -> None:
        self._kernels, self._rules, self._cohorts = kinds.kind(spec.kind).kernels, rules, cohorts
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
        """Let each appliance put what it has learned to use."""
        store, table, changed = self.store, self._cohorts.table, False

        def movers(which: Array) -> tuple[Array, Array]:
            return self._kernels.review(store, table, which)

        batches = np.array_split(self.occupied, -(-len(self.occupied) // _REVIEW_BLOCKS))
        for slots, keys in in_parallel(movers, batches, workers):
            if len(slots):
                sources = store.blocks[slots // at.BLOCK, at.OWNER]
                store.books[slots, at.COHORT] = self._rows_of(keys, sources)
                changed = True
        if changed:
            self._regroup()

    def temperatures(self) -> tuple[Array, Array]:
        """Return every appliance's °C and its place in its band, in no particular order."""
        return self._kernels.temperatures(self.store, self.occupied)

    def find(self, number: int) -> tuple[int, int]:
        """Return the block that holds an appliance, and its place there."""
        if number not in self._slots_by_number:
            store = self.store
            slots = np.flatnonzero(store.books[:, at.NUMBER] == number + 1)
            live = slots[slots % at.BLOCK < store.blocks[slots // at.BLOCK, at.FILL]]
            self._slots_by_number[number] = int(live[0])
        return divmod(self._slots_by_number[number], at.BLOCK)

    def _allocate(self, blocks: int) -> FleetArrays:
        hot_size = self._kernels.hot_size
        table = np.zeros((blocks, at.BLOCKS_SIZE), np.int64)
        table[:, at.OWNER], table[:, at.PREVIOUS] = -1, np.arange(blocks) + 1
        # Rows that begin on a cache line keep every vector load within one.
        raw = np.zeros(blocks * hot_size + 16, np.float32)
        skip = -raw.ctypes.data % 64 // 4
        return FleetArrays(
            raw[skip : skip + blocks * hot_size].reshape(blocks, hot_size),
            np.zeros((blocks * at.BLOCK, switching.books_size(self._rules)), np.int32),
            np.zeros((blocks * at.BLOCK, self._kernels.learner_size), np.float32),
            table,
        )

    def _install(self, first: int, drawn: Drawn, circles: int) -> None:
        numbers = first + np.arange(len(drawn["seed"]))
        books = self.store.books[first : first + len(numbers)]
        books[:, at.NUMBER], books[:, at.POWER_DW] = numbers + 1, np.rint(10 * drawn["power_w"])
        switching.install(self.store, first, drawn["seed"])
        grades = self._kernels.install(self.store, self._rules, numbers, drawn)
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

    def look_at(self, number: int) -> Look:
        """Return an appliance's level (°C, or hours owed), its relay, and the level's band."""
        block, i = self.find(number)
        cohort = self._cohorts.table[self.store.blocks[block, at.OWNER]]
        return self._kernels.look(self.store, block * at.BLOCK + i, cohort)
