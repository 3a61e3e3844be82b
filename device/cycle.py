"""An appliance's natural cycle, and the constants that the policy and observer take from it.

`empty` is the state of the appliance's store, 0 to 1: a fridge's place in its band, or the run
time that a pump owes. It rises while off and falls while on. A heat leak bends both runs: a
run's `bend` is its length in time constants, and 0 for a pump.
"""

from array import array
from math import exp, log

# Places in a cycle's array. Add 1 to the first five for the value while on.
RUN_S = 0
LOCK_S = 2  # no early switch this soon after the last
GUARD = 4  # no early switch below this progress, or the next run would end inside its lock
DRIFT = 6  # change of `empty` in a step, before the leak
ODDS = 8  # odds of switching in a step, at gain 1 and progress 1
LEAK = 10
DECAY_PER_S = 11
STEP_S = 12
BRISK_S = 13  # the starts of a hard-pressed appliance come this far apart
CYCLE_SIZE = 14

# An appliance whose minimum time takes more of a run than this has nothing to give.
MOST_LOCKED = 0.75
# A door or a hot room can shorten the natural cycle to about this share before it is relearned.
_BRISK = 0.8


def progress_at(phase: float, bend: float) -> float:
    """Return how far across the band a run has come after this share of its time."""
    if bend == 0.0:
        return phase
    return (1.0 - exp(-bend * phase)) / (1.0 - exp(-bend))


def phase_at(progress: float, bend: float) -> float:
    """Invert `progress_at`."""
    if bend == 0.0:
        return progress
    return -log(1.0 - progress * (1.0 - exp(-bend))) / bend


def describe(
    cycle: array,
    off_s: float,
    on_s: float,
    off_bend: float,
    step_s: int,
    min_off_s: int,
    min_on_s: int,
    starts_per_hour: int,
) -> bool:
    """Fill in a cycle, and say whether it leaves room to serve the grid."""
    decay_per_s = off_bend / off_s
    cycle[RUN_S], cycle[RUN_S + 1] = off_s, on_s
    cycle[DECAY_PER_S], cycle[STEP_S] = decay_per_s, step_s
    # Rest long enough that early starts, evenly spaced, never use up the hour's allowance.
    cycle[LOCK_S] = max(float(min_off_s), min(3600 / starts_per_hour - min_on_s, 0.4 * off_s))
    cycle[LOCK_S + 1] = min_on_s
    cycle[BRISK_S] = max(_BRISK * (off_s + on_s), float(min_off_s + min_on_s))
    if off_bend == 0.0:
        cycle[LEAK], cycle[DRIFT], cycle[DRIFT + 1] = 0.0, step_s / off_s, -step_s / on_s
    else:
        decay = decay_per_s * step_s
        leak = decay / (1.0 + 0.5 * decay)  # 1 - exp(-decay) loses its digits in single precision
        cycle[LEAK] = leak
        cycle[DRIFT] = leak / (1.0 - exp(-off_bend))
        cycle[DRIFT + 1] = leak - leak / (1.0 - exp(-decay_per_s * on_s))
    for mode in range(2):
        cycle[ODDS + mode] = 4.0 * step_s / cycle[RUN_S + mode]
        next_run_s = cycle[RUN_S + 1 - mode]
        unlocked = max(0.0, 1.0 - cycle[LOCK_S + 1 - mode] / next_run_s)
        cycle[GUARD + mode] = 1.0 - progress_at(unlocked, decay_per_s * next_run_s)
    # After an early start, the natural cycle must still fit within the hour's starts.
    fits = min_on_s + off_s + (starts_per_hour - 1) * (off_s + on_s) > 3600
    return fits and min_off_s <= MOST_LOCKED * off_s and min_on_s <= MOST_LOCKED * on_s
