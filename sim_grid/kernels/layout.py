"""Where a fleet keeps its state.

Appliances sit in blocks, and a block holds one cohort's. What every step touches lies field by
field in the block's row of `hot`, at fixed offsets: so the loop over a block vectorises, and the
block stays in the processor's cache from step to step. What only a switch touches lies in `books`
(whole numbers) and `learners`, one row an appliance. That row is its *slot*: block · BLOCK + i.
"""

from typing import Any, NamedTuple

from numpy.typing import NDArray

Array = NDArray[Any]

BLOCK = 256
# Fields a multiple of 4 KB apart would look to the processor like one address.
FIELD = BLOCK + 16

# Offsets in a block's row of `hot`.
ON = 0 * FIELD
RUN_S = 1 * FIELD  # since the last switch
ALARM_S = 2 * FIELD  # the RUN_S at which something is next due: a door, a reading, a cut
LUCK = 3 * FIELD
EMPTY = 4 * FIELD  # the controller's estimate of the place in the band
LEVEL = 5 * FIELD  # the truth, in a unit that the kind chooses
SHARED_HOT_SIZE = 6 * FIELD  # a kind's own fields follow

# Columns of `books`. The gate's latest starts follow, and then the audit's record.
NUMBER = 0  # from 1
COHORT = 1  # where the appliance belongs; it differs from its block's until a regrouping
POWER_DW = 2  # tenths of a watt: whole numbers sum the same in any order, on any number of threads
RANDOM_STATE = 3  # of the controller's generator
CUT_AT_S = 4  # when to end the first run after a boot; -1 before it has begun
EVENT_STATE = 5  # of the generator of what befalls the appliance, such as an opened door
EVENT_AT_S = 6
BOOKS_HEAD = 7

# Columns of `blocks`.
OWNER = 0  # the cohort, or -1 for a spare block
FILL = 1
PREVIOUS = 2  # the cohort's block before this one, or the next spare block; -1 for none
RUNNING_DW = 3
BLOCKS_SIZE = 4

# Columns of `cohorts`.
MEMBERS = 0
LAST_BLOCK = 1
JOINED = 2
CIRCLE = 3  # which row of the requests it hears
OFF_GRADE = 4  # 0 while its members are still learning
ON_GRADE = 5
UNHEARD_S = 6
LOSS_STATE = 7
COHORTS_SIZE = 8

# Places in a tally.
STARTS = 0
VIOLATIONS = 1
SHORTEST_S = 2  # of the rests; add 1 for the runs
TALLY_SIZE = 4
DRAWN_ML, COLD_ML = 4, 5  # of hot water, in the spare places that follow


def own_fields(count: int) -> range:
    """Return the offsets of a kind's own fields in `hot`, and then the size of its rows."""
    return range(SHARED_HOT_SIZE, SHARED_HOT_SIZE + (count + 1) * FIELD, FIELD)


class FleetArrays(NamedTuple):
    hot: Array
    books: Array
    learners: Array
    blocks: Array


class Rules(NamedTuple):
    """What all of a fleet's appliances have in common.

    Shared code reads only the four limits. A kind that needs more than the rest can hold may give
    its kernels a named tuple of its own that begins with them.
    """

    step_s: int
    min_off_s: int
    min_on_s: int
    max_starts: int
    lag_share: float = 1.0
    door_every_s: float = 0.0  # 0 for no doors
    door_k: float = 0.0
    probe_every_s: float = 0.0  # 0 for a reading at every step
    probe_steps_per_k: float = 16.0


class Batch(NamedTuple):
    """One thread's share of some steps."""

    cohorts: Array  # the cohorts' table
    cycles: Array  # each cohort's natural cycle, as `device.cycle` describes it
    gains: Array  # by cohort and step: for starting, and for stopping
    which: Array  # the blocks
    start_s: int
    power_dw: Array  # by step; the blocks' power is added to it
    tally: Array
