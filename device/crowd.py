"""The mean-field pre-filter: it turns the request into the two gains of the policy's coin.

**The idea.** Each controller imagines a large crowd of copies of itself, all hearing the same
request. Each step it finds the gains that make that crowd draw the power asked for, and then uses
them for its own coin. It is itself one member of the crowd, so on average it follows the request,
and so does any mix of appliances that each do the same.

**The equations.** Let `n` be the share of the crowd that is on, and `d` its natural duty. After the
step's natural switches, a request `r` leaves this much still to be switched on:

    need = d (1 + r) - n

A copy whose run has come a share `p` of the way across its band switches early with odds
gain * 4 p^3 step / run. Let `S` be the sum of those odds at gain 1 over the copies that are off and
free to start, and `T` the same over those that are on and free to stop. The gains `up` and `down`
then solve

    up S - down T = need        up down = IDLE_GAIN^2

which is a quadratic. The second equation keeps a little random switching going when nothing is
needed, so that a fleet does not fall into step.

**The model.** The crowd is one unit of *mass*, in two *rows*: off and on. A row cuts its natural
run into BINS equal *ticks* of time, and holds the mass in *bins* by how far through the run it is.
The bins travel with their mass, so ageing smears nothing: `part` of the way through a tick, bin i
spans ticks i - 1 + part to i + part. Mass that switches *lands* in the other row at the same level
of the store (`empty`, see `cycle`). It cannot switch again until its minimum time, or *lock*, has
passed, so it is *held* in a ring of *slots*, one for each tick, and then becomes *free*.

All of it lives in one flat array of floats, which a Pico can afford and numba can compile.
"""

from array import array
from math import sqrt

from device.const import const
from device.cycle import (
    DECAY_PER_S,
    DRIFT,
    GUARD,
    LEAK,
    LOCK_S,
    ODDS,
    RUN_S,
    STEP_S,
    phase_at,
    progress_at,
)
from device.policy import IDLE_GAIN

BINS = const(24)
_WIDTH = const(BINS + 1)
_SLOTS = const(BINS * 3 // 4 + 2)  # room for a lock of cycle.MOST_LOCKED

# Places in a crowd's array. Two rows follow.
SHARE_ON = 0
DUTY = 1
EMPTY = 2  # the crowd's mean
USUAL_EMPTY = 3
_STRAIN = const(4)  # how long the request has been more than the crowd can give, in natural cycles
_ROWS = const(5)
# Places in a row.
_PART = const(0)
_SLOT = const(1)
_PROGRESS = const(2)  # at each bin's middle when a tick begins, and one more
_LANDING = const(_PROGRESS + _WIDTH + 1)  # from there, the place in the other row, in its ticks
_ODDS = const(_LANDING + _WIDTH + 1)
_FREE = const(_ODDS + _WIDTH)
_HELD = const(_FREE + _WIDTH)
_ROW_SIZE = const(_HELD + _SLOTS * _WIDTH)
CROWD_SIZE = _ROWS + 2 * _ROW_SIZE

MOST_SERVED = 0.6  # a larger request is served as this much
_EMPTY_MARGIN = const(0.2)  # asking stops when the crowd's mean is this near an end of the band
_TAPER = const(3.0)
# A crowd held near an end of its band cycles fast and delivers next to nothing. So under a strain
# between these two lengths, the margin widens by up to _RELIEF.
_SOME_STRAIN, _FULL_STRAIN = 1.0, 5.0
_RELIEF = const(0.2)
_RETURN_GAIN = const(0.3)  # with no request, how firmly the crowd heads back to its usual state
_MOST_GAIN = const(3000.0)


def reset(crowd: array, cycle: array) -> None:
    """Spread the crowd evenly over the natural cycle, as plain thermostats are."""
    for i in range(CROWD_SIZE):
        crowd[i] = 0.0
    retune(crowd, cycle)
    for mode in range(2):
        free = _ROWS + mode * _ROW_SIZE + _FREE
        for i in range(1, _WIDTH):
            crowd[free + i] = cycle[RUN_S + mode]
    _take_census(crowd)


def retune(crowd: array, cycle: array) -> None:
    """Adopt a new cycle. Mass stays in its bins, and so at nearly the same `empty`."""
    duty = cycle[RUN_S + 1] / (cycle[RUN_S] + cycle[RUN_S + 1])
    crowd[DUTY], crowd[USUAL_EMPTY] = duty, 0.0
    for mode in range(2):
        row = _ROWS + mode * _ROW_SIZE
        bend = cycle[DECAY_PER_S] * cycle[RUN_S + mode]
        other_bend = cycle[DECAY_PER_S] * cycle[RUN_S + 1 - mode]
        for i in range(_WIDTH + 1):
            progress = progress_at(min(max((i - 0.5) / BINS, 0.0), 1.0), bend)
            crowd[row + _PROGRESS + i] = progress
            crowd[row + _LANDING + i] = BINS * phase_at(1.0 - progress, other_bend)
            if 0 < i < _WIDTH:
                weighted = duty * (1.0 - progress) if mode else (1.0 - duty) * progress
                crowd[USUAL_EMPTY] += weighted / BINS


def response(crowd: array) -> float:
    """Return the crowd's change in power, as a fraction of its mean."""
    return crowd[SHARE_ON] / crowd[DUTY] - 1.0


def feasible(crowd: array, request: float) -> float:
    """Limit a request as the crowd nears an end of its band, where it would only cause wear."""
    strain = max(crowd[_STRAIN] - _SOME_STRAIN, 0.0) / (_FULL_STRAIN - _SOME_STRAIN)
    margin = _EMPTY_MARGIN + _RELIEF * strain
    most = min(_TAPER * (crowd[EMPTY] - margin), MOST_SERVED, 0.8 / crowd[DUTY] - 0.8)
    least = max(-_TAPER * (1.0 - margin - crowd[EMPTY]), -MOST_SERVED)
    return min(max(request, least), most)


def resting_request(crowd: array) -> float:
    """Stand in for a missing request: ease back, so that the fleet does not rebound in step."""
    return _RETURN_GAIN * (crowd[EMPTY] - crowd[USUAL_EMPTY])


def coast(crowd: array, cycle: array) -> None:
    """Advance a step in which no copy switches early."""
    share = crowd[SHARE_ON]
    drift = cycle[DRIFT] + share * (cycle[DRIFT + 1] - cycle[DRIFT])
    crowd[EMPTY] += drift - cycle[LEAK] * crowd[EMPTY]
    part = crowd[_ROWS + _PART]
    stopping = _age(crowd, cycle, 1)
    starting = _age(crowd, cycle, 0)
    for mode in range(2):
        slot, shift = _entry(crowd, cycle, mode)
        _land(crowd, slot, shift, starting if mode else stopping)
    crowd[SHARE_ON] += starting - stopping
    if crowd[_ROWS + _PART] <= part:
        _take_census(crowd)


def steer(crowd: array, cycle: array, request: float) -> "tuple[float, float]":
    """Advance a step toward the request; return the gains for starting and for stopping."""
    coast(crowd, cycle)
    can_start, can_stop = _weigh(crowd, cycle, 0), _weigh(crowd, cycle, 1)
    wanted = feasible(crowd, request)
    cycles = cycle[STEP_S] / (cycle[RUN_S] + cycle[RUN_S + 1])
    cornered = wanted != request and abs(crowd[EMPTY] - 0.5) > 0.05
    strain = crowd[_STRAIN] + (cycles if cornered else -2.0 * cycles)
    crowd[_STRAIN] = min(max(strain, 0.0), _FULL_STRAIN)
    need = crowd[DUTY] * (1.0 + wanted) - crowd[SHARE_ON]
    # Solve can_start * up - can_stop * down = need with up * down = IDLE_GAIN ** 2, taking the
    # larger gain first because the smaller root cancels in single precision.
    root = sqrt(need * need + 4.0 * IDLE_GAIN * IDLE_GAIN * can_start * can_stop)
    gain = (root + abs(need)) / (2.0 * (can_start if need > 0.0 else can_stop))
    gain = min(max(gain, IDLE_GAIN * IDLE_GAIN / _MOST_GAIN), _MOST_GAIN)
    other = IDLE_GAIN * IDLE_GAIN / gain
    up, down = (gain, other) if need > 0.0 else (other, gain)
    crowd[SHARE_ON] += _switch(crowd, cycle, 0, up) - _switch(crowd, cycle, 1, down)
    return up, down


def _age(crowd: array, cycle: array, mode: int) -> float:
    """Move a row on by a step, freeing held mass; return the mass that ran off its end."""
    row = _ROWS + mode * _ROW_SIZE
    free = row + _FREE
    ticks = cycle[STEP_S] * BINS / cycle[RUN_S + mode]
    ended = 0.0
    while ticks > 0.0:
        left = 1.0 - crowd[row + _PART]
        whole = ticks >= left - 1e-5
        share = 1.0 if whole else ticks / left
        held = row + _HELD + int(crowd[row + _SLOT]) * _WIDTH
        for i in range(_WIDTH):
            mass = crowd[held + i] * share
            crowd[held + i] -= mass
            crowd[free + i] += mass
        mass = crowd[free + BINS] * share
        crowd[free + BINS] -= mass
        ended += mass
        if whole:
            for i in range(BINS, 0, -1):
                crowd[free + i] = crowd[free + i - 1]
            crowd[free] = crowd[row + _PART] = 0.0
            crowd[row + _SLOT] = (int(crowd[row + _SLOT]) + 1) % _SLOTS
        else:
            crowd[row + _PART] += ticks
        ticks -= left
    return ended


def _weigh(crowd: array, cycle: array, mode: int) -> float:
    """Note each bin's odds at gain 1; return the free mass weighted by them."""
    row = _ROWS + mode * _ROW_SIZE
    part, guard, scale = crowd[row + _PART], cycle[GUARD + mode], cycle[ODDS + mode]
    total = 1e-12
    for i in range(row, row + _WIDTH):
        begin = crowd[i + _PROGRESS]
        width = crowd[i + _PROGRESS + 1] - begin
        progress = begin + part * width
        odds = scale * progress * progress * progress
        if progress - guard < 0.5 * width:  # only the part of a bin that is past the guard counts
            odds = (
                odds * ((progress - guard) / width + 0.5) if guard - progress < 0.5 * width else 0.0
            )
        crowd[i + _ODDS] = odds
        total += odds * crowd[i + _FREE]
    return total


def _switch(crowd: array, cycle: array, mode: int, gain: float) -> float:
    """Move the mass that switches early into the other row; return how much did."""
    row = _ROWS + mode * _ROW_SIZE
    part = crowd[row + _PART]
    slot, shift = _entry(crowd, cycle, 1 - mode)
    moved = 0.0
    for i in range(row, row + _WIDTH):
        odds = gain * crowd[i + _ODDS]
        if odds > 0.0 and crowd[i + _FREE] > 1e-9:
            mass = crowd[i + _FREE] * odds / (1.0 + odds)
            crowd[i + _FREE] -= mass
            moved += mass
            begin = crowd[i + _LANDING]
            _land(crowd, slot, shift + begin + part * (crowd[i + _LANDING + 1] - begin), mass)
    return moved


def _entry(crowd: array, cycle: array, mode: int) -> "tuple[int, float]":
    """Return the slot for mass that enters a row now, and the bin of a place 0 by its release."""
    row = _ROWS + mode * _ROW_SIZE
    part = crowd[row + _PART]
    ahead = min(int(part + cycle[LOCK_S + mode] * BINS / cycle[RUN_S + mode]), _SLOTS - 1)
    slot = row + _HELD + (int(crowd[row + _SLOT]) + ahead) % _SLOTS * _WIDTH
    return slot, float(ahead) + 0.5 - part


def _land(crowd: array, slot: int, position: float, mass: float) -> None:
    if not 0.0 <= position < BINS:
        position = 0.0 if position < 0.0 else BINS - 0.0001
    lower = int(position)
    upper_mass = mass * (position - lower)
    crowd[slot + lower] += mass - upper_mass
    crowd[slot + lower + 1] += upper_mass


def _take_census(crowd: array) -> None:
    """Recount the running totals from the bins, so that rounding errors never build up."""
    total = on = empty = 0.0
    for mode in range(2):
        row = _ROWS + mode * _ROW_SIZE
        part, mass, progress = crowd[row + _PART], 0.0, 0.0
        for slot in range(-1, _SLOTS):  # the free bins lie just before the slots
            ahead = 0 if slot < 0 else (slot - int(crowd[row + _SLOT])) % _SLOTS
            for i in range(_WIDTH):
                here = crowd[row + _HELD + slot * _WIDTH + i]
                if here > 0.0:
                    at = row + _PROGRESS + max(i - ahead, 0)
                    mass += here
                    progress += here * (crowd[at] + part * (crowd[at + 1] - crowd[at]))
        total += mass
        on = mass
        empty += mass - progress if mode else progress
    crowd[SHARE_ON], crowd[EMPTY] = on / total, empty / total
    if abs(total - 1.0) > 1e-4:
        for mode in range(2):
            row = _ROWS + mode * _ROW_SIZE
            for i in range(row + _FREE, row + _ROW_SIZE):
                crowd[i] /= total
