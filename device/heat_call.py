"""A water heater's call for heat: when it begins and ends, and when it may wait no longer.

These are plain functions on one array, so that the simulator can compile them.
"""

from array import array

# Places in the array. The owner's settings come first.
LOW_C, HIGH_C, COMFORT_C, MOST_WAIT_S, HYGIENE_S = 0, 1, 2, 3, 4
CALLING = 5
URGENT = 6  # someone may be about to get cold water
WAITED_S = 7  # in this call
REACH_C = 8  # where the tank's own thermostat opens, as far as is known
RECOVERY_S = 9  # the mean heating time of a call
CALLS = 10  # that RECOVERY_S rests on
UNCLEAN_S = 11  # since the tank was last at HYGIENE_C
UNCLEAN = 12  # it could not get there when it was due
PAUSES = 13  # that the contactor can still spare
DUTY = 14
HEATED_S = 15  # in this call
LOWEST_C, PEAK_C = 16, 17  # in this call: the lowest reading, and the highest since
STILL_S = 18  # with the relay closed, since either probe moved from its mark
MARK_C, TOP_MARK_C, LAST_C = 19, 20, 21
SOONER = 22  # the share of the longest wait that this call forgoes
ALONE = 23  # the tank has been left to its thermostats since the relay last opened
CALL_SIZE = 24

# Why the relay must be closed.
FREE, COMFORT, HYGIENE, LONGEST_WAIT = 0, 1, 2, 3

NO_PROBE_C = -99.0
HYGIENE_C = 60.0
MOVE_K = 0.25
# Below this, the lower probe has seen a large draw. Alone, it has to be more careful.
DRAWN_C, DRAWN_ALONE_C = 35.0, 42.0
MOST_PAUSES = 6.0
_PAUSES_PER_S = 1 / 3600
_RELIEF_K = 2.0
_PROBE_ERROR_K = 0.5
_STALL_S = 900.0  # closed for this long with nothing moving: the tank's own thermostat is open
_SAG_K = 2.0  # once it has opened, the cold water below draws the lower probe down
_LEAST_REACH_C, _LEAST_LOW_C, _LEAST_COMFORT_C = 43.0, 40.0, 45.0
_CREEP_K = 0.125  # each call tries a little higher, in case the thermostat was turned up
_OVERDUE_S = 21600.0
_DAY_S = 86400.0


def reset(call: array, draw: float) -> None:
    """Begin knowing nothing. `draw` keeps a street's hygiene runs apart."""
    for i in range(CALLING, CALL_SIZE):
        call[i] = 0.0
    call[REACH_C], call[RECOVERY_S], call[CALLS] = 90.0, 1000.0, 2.0
    call[UNCLEAN_S], call[PAUSES], call[DUTY] = int(draw * _OVERDUE_S), MOST_PAUSES, 0.11
    call[LOWEST_C] = 90.0


def note_boot(call: array, draw: float) -> None:
    """A power cut begins a whole street's calls together, so their waits must end apart."""
    call[SOONER] = 0.5 * draw


def lowered_k(call: array) -> float:
    """Return how far the band has moved down, to fit under the tank's own thermostat."""
    return max(call[HIGH_C] - (call[REACH_C] - _PROBE_ERROR_K), 0.0)


def is_heating(call: array) -> bool:
    """Say whether an element is likely to be on, if the relay is closed."""
    return call[CALLING] > 0.0 and call[STILL_S] < _STALL_S


def age(call: array, on: bool, elapsed_s: float) -> None:
    """Let time pass, with the relay in this state."""
    heating = 1.0 if on and is_heating(call) else 0.0
    call[HEATED_S] += heating * elapsed_s
    call[DUTY] += (heating - call[DUTY]) * elapsed_s / (3.0 * _DAY_S)
    call[STILL_S] = min(call[STILL_S] + elapsed_s, _STALL_S) if on else 0.0
    if call[CALLING] > 0.0 and not on:
        call[WAITED_S] = min(call[WAITED_S] + elapsed_s, _DAY_S)
    call[PAUSES] = min(call[PAUSES] + elapsed_s * _PAUSES_PER_S, MOST_PAUSES)
    call[UNCLEAN_S] += elapsed_s
    if call[UNCLEAN_S] >= call[HYGIENE_S] + _OVERDUE_S:
        call[UNCLEAN] = 1.0
        if call[UNCLEAN_S] >= call[HYGIENE_S] + _DAY_S:
            call[UNCLEAN_S] = call[HYGIENE_S] - _DAY_S


def read(call: array, lower_c: float, top_c: float) -> None:
    """Take in both probes. `top_c` is NO_PROBE_C if there is no such reading."""
    believed = abs(lower_c - call[LAST_C]) < 2.0  # one false reading must not count as hygiene
    call[LAST_C] = lower_c
    if _has_risen(call) and call[PEAK_C] - _SAG_K < lower_c <= call[MARK_C] - MOVE_K:
        call[MARK_C] = lower_c  # a sag is no sign of an element or a draw
    if abs(lower_c - call[MARK_C]) >= MOVE_K or abs(top_c - call[TOP_MARK_C]) >= MOVE_K:
        call[MARK_C], call[TOP_MARK_C], call[STILL_S] = lower_c, top_c, 0.0
    stalled = False
    if believed:
        stalled = _learn_reach(call, lower_c)
        _note_hygiene(call, lower_c, stalled)

    lowered = lowered_k(call)
    comfort_c = call[COMFORT_C]
    comfort_c = max(comfort_c - max(lowered - _RELIEF_K, 0.0), min(comfort_c, _LEAST_COMFORT_C))
    relief = _RELIEF_K * call[URGENT]
    if top_c > NO_PROBE_C:
        urgent = top_c < comfort_c + relief or lower_c < DRAWN_C + relief
    else:
        urgent = lower_c < DRAWN_ALONE_C + relief
    call[URGENT] = 1.0 if urgent else 0.0

    needed = urgent or call[UNCLEAN_S] >= call[HYGIENE_S]
    if call[CALLING] == 0.0:
        if needed or lower_c < max(call[LOW_C] - lowered, _LEAST_LOW_C):
            call[CALLING], call[HEATED_S] = 1.0, 0.0
            call[LOWEST_C] = call[PEAK_C] = lower_c
        else:
            call[SOONER] = 0.0
    elif believed and not needed and (stalled or lower_c >= call[HIGH_C] - lowered):
        _finish(call)


def pressing(call: array) -> int:
    """Return why the call may not wait, or FREE."""
    if call[URGENT] > 0.0:
        return COMFORT
    if call[UNCLEAN_S] >= call[HYGIENE_S]:
        return HYGIENE
    return LONGEST_WAIT if call[WAITED_S] >= call[MOST_WAIT_S] * (1.0 - call[SOONER]) else FREE


def is_steerable(call: array, on: bool) -> bool:
    """Say whether the coin may switch it."""
    return call[CALLING] > 0.0 and pressing(call) == FREE and (call[PAUSES] >= 1.0 or not on)


def stays_alone(call: array) -> bool:
    """Say whether a signal or probe that comes and goes has used up the contactor's pauses."""
    return call[ALONE] > 0.0 and call[PAUSES] < 1.0


def note_stop(call: array) -> None:
    if call[CALLING] > 0.0 or call[ALONE] > 0.0:
        call[PAUSES] = max(call[PAUSES] - 1.0, 0.0)
    call[ALONE] = 0.0


def _has_risen(call: array) -> bool:
    return call[PEAK_C] >= max(call[LOWEST_C] + 1.0, _LEAST_REACH_C)


def _learn_reach(call: array, lower_c: float) -> bool:
    """Say whether the tank has heated and then stopped by itself, and note where."""
    call[REACH_C] = max(call[REACH_C], lower_c)
    if lower_c < call[LOWEST_C]:
        call[LOWEST_C] = call[PEAK_C] = lower_c
    peak_c = call[PEAK_C] = max(call[PEAK_C], lower_c)
    # With no rise, the thermostat may just not have closed yet.
    if not (call[CALLING] > 0.0 and call[STILL_S] >= _STALL_S and _has_risen(call)):
        return False
    call[REACH_C], call[HEATED_S] = peak_c, call[HEATED_S] - _STALL_S
    call[LOWEST_C] = call[PEAK_C] = lower_c
    return True


def _note_hygiene(call: array, lower_c: float, stalled: bool) -> None:
    if lower_c >= HYGIENE_C or (stalled and call[REACH_C] >= HYGIENE_C - _PROBE_ERROR_K):
        call[UNCLEAN_S] = call[UNCLEAN] = 0.0
    elif stalled and call[UNCLEAN_S] >= call[HYGIENE_S]:
        call[UNCLEAN_S], call[UNCLEAN] = call[HYGIENE_S] - _DAY_S, 1.0  # it tries again tomorrow


def _finish(call: array) -> None:
    call[CALLS] = min(call[CALLS] + 1.0, 32.0)
    mean_s = call[RECOVERY_S] + (min(call[HEATED_S], 7200.0) - call[RECOVERY_S]) / call[CALLS]
    call[RECOVERY_S] = min(max(mean_s, 300.0), 3600.0)
    call[REACH_C] = min(call[REACH_C] + _CREEP_K, 90.0)
    call[CALLING] = call[WAITED_S] = call[SOONER] = 0.0
