"""Moving appliances between cohorts as what they have learned changes."""

from typing import Any

from sim_grid.kernels import layout as at
from sim_grid.kernels.jit import kernel
from sim_grid.kernels.layout import Array, FleetArrays

_GRADES = 256


def pack(circle: Any, off_grade: Any, on_grade: Any, bend_grade: Any) -> Any:
    """Return the key of a cohort. Appliances that are still learning have grades of 0."""
    return ((circle * _GRADES + off_grade) * _GRADES + on_grade) * _GRADES + bend_grade + 128


def unpack(key: int) -> tuple[int, int, int, int]:
    circle, off_grade = divmod(key // _GRADES**2, _GRADES)
    return circle, off_grade, key // _GRADES % _GRADES, key % _GRADES - 128


@kernel
def regroup(arrays: FleetArrays, cohorts: Array, which: Array, spare: int) -> int:
    """Move each appliance of these blocks to its COHORT; return the first block still spare."""
    blocks = arrays.blocks
    for block in which:
        i = 0
        while i < blocks[block, at.FILL]:
            source, target = blocks[block, at.OWNER], arrays.books[block * at.BLOCK + i, at.COHORT]
            if source == target:
                i += 1
                continue
            last = cohorts[target, at.LAST_BLOCK]
            if last < 0 or blocks[last, at.FILL] == at.BLOCK:
                fresh, spare = spare, blocks[spare, at.PREVIOUS]
                blocks[fresh, at.OWNER], blocks[fresh, at.PREVIOUS] = target, last
                cohorts[target, at.LAST_BLOCK] = last = fresh
            _move(arrays, block, i, last, blocks[last, at.FILL])
            blocks[last, at.FILL] += 1
            cohorts[target, at.MEMBERS] += 1

            # The source cohort's last appliance fills the hole.
            last = cohorts[source, at.LAST_BLOCK]
            blocks[last, at.FILL] -= 1
            cohorts[source, at.MEMBERS] -= 1
            _move(arrays, last, blocks[last, at.FILL], block, i)
            if blocks[last, at.FILL] == 0:
                cohorts[source, at.LAST_BLOCK] = blocks[last, at.PREVIOUS]
                blocks[last, at.OWNER], blocks[last, at.PREVIOUS] = -1, spare
                spare = last
    return spare


def _move(arrays: FleetArrays, block: int, i: int, to_block: int, to_i: int) -> None:
    slot, to_slot = block * at.BLOCK + i, to_block * at.BLOCK + to_i
    if arrays.hot[block, at.ON + i] > 0.5:
        arrays.blocks[block, at.RUNNING_DW] -= arrays.books[slot, at.POWER_DW]
        arrays.blocks[to_block, at.RUNNING_DW] += arrays.books[slot, at.POWER_DW]
    for field in range(0, arrays.hot.shape[1], at.FIELD):
        arrays.hot[to_block, field + to_i] = arrays.hot[block, field + i]
    for column in range(arrays.books.shape[1]):
        arrays.books[to_slot, column] = arrays.books[slot, column]
    for column in range(arrays.learners.shape[1]):
        arrays.learners[to_slot, column] = arrays.learners[slot, column]
