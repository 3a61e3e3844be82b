"""What a board could have known at each step of a record, and what it may have forgotten."""

import math
from collections import deque
from collections.abc import Iterator

from hil.harness.record import Record

HOUR_S, DAY_S = 3600, 86_400
BOOT_WAIT_S = 240  # the most that a board may add to its rest after a boot
# The most of its past that a board may forget in a power cut, and the most of a pump's run.
CHECKPOINT_S, RUN_CHECKPOINT_S = 3600, 1200
HARD_MARGIN = 0.06  # of the band's width
ROUNDING_K = 0.001
JUMP_K = 0.6  # a reading this far from the last may wait for a second

_THAW_K = 1.0
_BLIND_FROST_S = 12 * HOUR_S

Breaches = Iterator[tuple[int, str]]  # the step, and what was wrong in it


def is_reset(record: Record, step: int) -> bool:
    """Whether a life of the board ends with this step."""
    return bool(step and record.powered[step - 1] and not record.powered[step])


def sides(record: Record) -> list[int]:
    """For each step, 1 if a fridge's reading is past its upper hard limit, −1 the lower, or 0."""
    found, before = [], None
    lowest_c = highest_c = 0.0
    for settings, reading_c in zip(record.settings_by_step(), record.reading_c, strict=True):
        if settings is not before:
            before, low_c, high_c = settings, settings["band_low_c"], settings["band_high_c"]
            margin_k = HARD_MARGIN * (high_c - low_c) + ROUNDING_K
            lowest_c = low_c - margin_k - settings["probe_offset_c"]
            highest_c = high_c + margin_k - settings["probe_offset_c"]
        found.append((reading_c > highest_c) - (reading_c < lowest_c))  # NaN is past no limit
    return found


def free_to_switch(record: Record) -> Iterator[bool]:
    """For each step, whether no minimum time or start limit could have held the relay."""
    settings, step_s = record.settings, record.step_s
    # A board has no clock: its time stands still in a power cut, and goes back to its last save.
    board_s = switched_s = ready_s = 0
    starts_s: deque[int] = deque(maxlen=settings["max_starts_per_hour"])
    was_powered = was_on = False
    for powered, on in zip(record.powered, record.relay, strict=True):
        if not powered:
            if was_powered:
                board_s = max(board_s - CHECKPOINT_S, starts_s[-1] if starts_s else 0)
            switched_s, ready_s = board_s, board_s + settings["min_off_s"] + BOOT_WAIT_S + step_s
        else:
            board_s += step_s
            if on != was_on:
                switched_s = board_s
                if on:
                    starts_s.append(board_s)
        was_powered, was_on = bool(powered), bool(on)
        if on:
            yield board_s - switched_s >= settings["min_on_s"]
        else:
            spent = len(starts_s) == starts_s.maxlen and board_s - starts_s[0] <= HOUR_S + step_s
            rested = board_s >= max(ready_s, switched_s + settings["min_off_s"])
            yield bool(powered) and rested and not spent


def quiet_span_s(record: Record) -> tuple[int, int]:
    """When quiet hours begin, and their length; none if the board is never told the time."""
    if not record.settings["quiet_hours"] or record.first_time_of_day_s is None:
        return 0, 0
    begin_h, end_h = record.settings["quiet_hours"]
    return round(begin_h * HOUR_S), round((end_h - begin_h) * HOUR_S) % DAY_S


def in_quiet_hours(record: Record, step: int) -> bool:
    begin_s, length_s = quiet_span_s(record)
    return ((record.first_time_of_day_s or 0) + step * record.step_s - begin_s) % DAY_S < length_s


def frost(record: Record) -> Iterator[bool]:
    """For each step, whether a pump may take there to be frost.

    Frost ends at two readings alike and 1 K above its limit, or 12 hours after the last such pair.
    """
    frost_c = record.settings["frost_c"] - record.settings["probe_offset_c"] + ROUNDING_K
    freezing, silent_s, last_c = False, 0, math.nan
    for step, reading_c in enumerate(record.reading_c):
        was_freezing = freezing
        if is_reset(record, step):
            silent_s = max(silent_s - CHECKPOINT_S, 0)
        if abs(reading_c - last_c) <= JUMP_K:
            freezing = reading_c <= frost_c + (_THAW_K if freezing else 0)
        silent_s = silent_s + record.powered[step] * record.step_s if math.isnan(reading_c) else 0
        freezing = reading_c <= frost_c or (freezing and silent_s <= _BLIND_FROST_S)
        last_c = reading_c
        yield freezing or was_freezing
