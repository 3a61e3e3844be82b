"""Learning a fridge's cycle from its probe and its own relay.

A fridge is taken to relax toward the room at `decay` per second, and to lose `cooling` kelvin per
second while it runs. The probe is read twice a cycle: at the start, and SETTLE_S after the stop.
The stretch between a settled reading and the next start gives `decay`. The stretch from there to
the next settled reading holds the whole run with its overshoot, so it gives `cooling` whatever the
probe's lag. Neither needs a run to span the band, so learning goes on under dispatch.
"""

from array import array
from math import exp, floor, log

from device.const import const

ROOM_C = 20.0  # assumed: it sets only how much the runs bend, since the rates are learned
SETTLE_S = 300
REVIEW_S = 1800  # the cycle in use changes no more often than this
SHORTEST_RUN_S = 60.0
LONGEST_RUN_S = 43200.0

# Places in a learner's array. The first five are worth saving.
DECAY_PER_S = 0
COOLING_K_PER_S = 1
_WARMING_WEIGHT_S = const(2)
_COOLING_WEIGHT_S = const(3)
_CYCLES = const(4)
SAVED_SIZE = 5
_GAP_K = const(5)  # room less probe at the last reading taken; 0 when there is none to go on
_SPAN_S = const(6)  # the length of the run, or the time into the rest of the settled reading
_SETTLED = const(7)
_TREND = const(8)  # the recent errors in predicting a rest, with their signs and without
_SCATTER = const(9)
LEARNER_SIZE = 10

_MEMORY = const(0.88)  # weight left to the past after each cycle
_TREND_MEMORY = const(0.75)
_STEADY_CYCLES = const(4.0)
_RUN_STEP = const(0.1)  # learned runs are rounded to steps of about 10 %
_BEND_STEP = const(0.35)
_STICKINESS = const(0.75)  # in steps: a value near a boundary must not hop to and fro


def forget_reading(learner: array) -> None:
    """Drop the stretch in progress, as when the probe fails."""
    learner[_GAP_K] = 0.0


def awaits_settling(learner: array) -> bool:
    return learner[_SETTLED] == 0.0


def stopped(learner: array, run_s: int) -> None:
    learner[_SPAN_S] = run_s
    learner[_SETTLED] = 0.0


def settled(learner: array, temp_c: float, place: float, rest_s: int) -> None:
    gap_k, decay, run_s = _usable_gap_k(temp_c, place), learner[DECAY_PER_S], learner[_SPAN_S]
    if _spans_a_change(learner, gap_k) and decay > 0.0:
        cooled_k = gap_k * exp(decay * rest_s) - learner[_GAP_K] * exp(-decay * run_s)
        cooling = cooled_k * decay / (1.0 - exp(-decay * run_s))
        moved = _blend(learner, COOLING_K_PER_S, _COOLING_WEIGHT_S, cooling, run_s)
        # A cycle that still moves the estimate counts for less toward being steady.
        learner[_CYCLES] = min(learner[_CYCLES] + (1.0 if moved < 0.08 else 0.5), _STEADY_CYCLES)
    learner[_GAP_K], learner[_SPAN_S], learner[_SETTLED] = gap_k, rest_s, 1.0


def started(learner: array, temp_c: float, place: float, rest_s: int) -> None:
    if awaits_settling(learner):
        settled(learner, temp_c, place, rest_s)
    gap_k, warming_s = _usable_gap_k(temp_c, place), rest_s - learner[_SPAN_S]
    if _spans_a_change(learner, gap_k) and warming_s >= 60.0:
        decay = log(learner[_GAP_K] / gap_k) / warming_s
        _forget_if_trending(learner, decay, warming_s)
        _blend(learner, DECAY_PER_S, _WARMING_WEIGHT_S, decay, warming_s)
    learner[_GAP_K] = gap_k


def is_steady(learner: array) -> bool:
    return learner[_CYCLES] >= _STEADY_CYCLES


def bend_of(low_c: float, high_c: float) -> float:
    """Return the off run's length in time constants, which the band and the room settle."""
    return log((ROOM_C - low_c) / (ROOM_C - high_c))


def runs_s(learner: array, low_c: float, high_c: float) -> "tuple[float, float]":
    """Return the off and on runs that span the band, or a 30 % duty while they are unknown."""
    decay = learner[DECAY_PER_S]
    if decay <= 0.0 or learner[COOLING_K_PER_S] <= 0.0:
        return 2100.0, 900.0
    reach_k = learner[COOLING_K_PER_S] / decay - (ROOM_C - low_c)
    on_s = log(1.0 + (high_c - low_c) / max(reach_k, 0.01)) / decay
    off_s = bend_of(low_c, high_c) / decay
    return (
        min(max(off_s, SHORTEST_RUN_S), LONGEST_RUN_S),
        min(max(on_s, SHORTEST_RUN_S), LONGEST_RUN_S),
    )


def run_grade(run_s: float, present: int) -> int:
    """Round a run to its grade, keeping the present one while it is near enough."""
    exact = log(run_s) / _RUN_STEP
    return present if abs(exact - present) < _STICKINESS else floor(exact + 0.5)


def graded_run_s(grade: int) -> float:
    return exp(grade * _RUN_STEP)


def bend_grade(low_c: float, high_c: float) -> int:
    return floor(log(bend_of(low_c, high_c)) / _BEND_STEP + 0.5)


def graded_bend(grade: int) -> float:
    return exp(grade * _BEND_STEP)


def _usable_gap_k(temp_c: float, place: float) -> float:
    # Far outside the band, a pull-down or an open door would teach the wrong cycle.
    return max(ROOM_C - temp_c, 0.0) if -1.0 < place < 1.6 else 0.0


def _spans_a_change(learner: array, gap_k: float) -> bool:
    # A probe that has just stuck must not spoil the duty on which the timed cycle will rely.
    return gap_k > 0.0 and learner[_GAP_K] > 0.0 and abs(gap_k - learner[_GAP_K]) > 0.001


def _forget_if_trending(learner: array, decay: float, span_s: float) -> None:
    """Errors of both signs are doors, to be averaged. Errors of one sign are a changing room."""
    if learner[DECAY_PER_S] > 0.0:
        error = (decay - learner[DECAY_PER_S]) * span_s
        learner[_TREND] = _TREND_MEMORY * learner[_TREND] + error
        learner[_SCATTER] = _TREND_MEMORY * learner[_SCATTER] + abs(error)
        # The allowance is the error that the probe's resolution alone causes.
        one_sided = learner[_TREND] / (learner[_SCATTER] + 0.005)
        if is_steady(learner):
            learner[_WARMING_WEIGHT_S] *= 1.0 - one_sided**4


def _blend(learner: array, rate: int, weight: int, sample: float, span_s: float) -> float:
    """Average a sample into a rate, by time; return the rate's relative change."""
    old = learner[rate]
    if old <= 0.0:
        if sample > 0.0:
            learner[rate], learner[weight] = sample, span_s
        return 1.0
    learner[weight] = learner[weight] * _MEMORY + span_s
    # Bound what one odd cycle can do, but let a long run of them through.
    change = min(max((sample / old - 1.0) * span_s / learner[weight], -0.25), 0.33)
    learner[rate] = min(max(old * (1.0 + change), 1e-7), 1.0)
    return abs(change)
