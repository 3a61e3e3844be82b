"""The invariants of a water heater: comfort first, a bounded wait, and hygiene or an alarm."""

import math
from collections.abc import Iterator

from hil.harness import hindsight
from hil.harness.hindsight import CHECKPOINT_S, DAY_S, HOUR_S, ROUNDING_K, Breaches
from hil.harness.record import ASTRAY, Record

DRAWN_C, DRAWN_ALONE_C = 35.0, 42.0  # of the lower probe, with an upper one and without
HYGIENE_C = 59.5  # 60 °C, less a probe's error
OVERDUE_S = 6 * HOUR_S

# How far the limits may come down, in a tank that has seemed unable to reach its band.
_LEAST_COMFORT_C, _LEAST_LOW_C = 45.0, 40.0
_PROBE_TIMEOUT_S = 30
_MESSAGE_STANDS_S = 15  # the last reading of a plug's thermometer


def hot_water_first(record: Record) -> Breaches:
    """The relay is closed, as soon as it is free to be, whenever waiting could mean cold water."""
    if not record.profile.heats_water:
        return
    samples = zip(hindsight.free_to_switch(record), _needs(record), strict=True)
    wrong_before = False
    for step, (free, need) in enumerate(samples):
        wrong = bool(free and need and not (record.relay[step] or record.troubles[step] & ASTRAY))
        if wrong and wrong_before:  # it gets a step to act
            yield step, f"open though free to switch, while {need}"
        wrong_before = wrong


def _needs(record: Record) -> Iterator[str]:
    timeout_s = max(_PROBE_TIMEOUT_S, record.step_s) + _MESSAGE_STANDS_S
    silent_s = top_silent_s = 0
    samples = zip(record.settings_by_step(), _troubled_so_far(record), strict=True)
    for step, (settings, troubled) in enumerate(samples):
        lower_c = record.reading_c[step] + settings["probe_offset_c"] + ROUNDING_K
        top_c = record.top_reading_c[step] + settings["probe_offset_c"] + ROUNDING_K
        passed_s = record.step_s * record.powered[step]
        silent_s = (silent_s + passed_s) * (math.isnan(lower_c) and bool(passed_s))
        top_silent_s = (top_silent_s + passed_s) * math.isnan(top_c)
        comfort_c = min(settings["comfort_c"], _LEAST_COMFORT_C if troubled else math.inf)
        if silent_s > timeout_s:
            yield "it has no lower probe"
        elif top_c < comfort_c and not math.isnan(lower_c):
            yield f"the top of the tank is at {top_c:.1f} °C"
        elif lower_c < (DRAWN_ALONE_C if top_silent_s > timeout_s else DRAWN_C):
            yield f"a large draw has left the lower probe at {lower_c:.1f} °C"
        else:
            yield ""


def longest_wait(record: Record) -> Breaches:
    """A reset may forget a quarter of the longest wait, and holds the relay open for a while."""
    if not record.profile.heats_water:
        return
    waited_s, limit_s = 0.0, record.settings["max_wait_s"]
    samples = zip(
        record.settings_by_step(),
        _troubled_so_far(record),
        hindsight.free_to_switch(record),
        strict=True,
    )
    for step, (settings, troubled, free) in enumerate(samples):
        low_c = _LEAST_LOW_C if troubled else settings["band_low_c"]
        if step in record.wipes:
            waited_s = 0
        if hindsight.is_reset(record, step):
            waited_s = max(waited_s - limit_s / 4 - record.step_s, 0)
        elif record.powered[step]:
            calling = record.reading_c[step] + settings["probe_offset_c"] < low_c - ROUNDING_K
            waited_s = waited_s + record.step_s if calling and not record.relay[step] else 0
            if free and waited_s > limit_s + 3 * record.step_s:
                yield step, f"a call for heat has waited {waited_s:.0f} s; the limit is {limit_s} s"


def hygiene(record: Record) -> Breaches:
    """The tank reaches 60 °C in each interval, or within six more hours the owner is told."""
    if not record.profile.heats_water:
        return
    since_s, limit_s = 0, record.settings["hygiene_days"] * DAY_S + OVERDUE_S
    for step, hot in enumerate(_hot(record)):
        if hot or step in record.wipes:
            since_s = 0
        elif hindsight.is_reset(record, step):
            since_s = max(since_s - CHECKPOINT_S, 0)
        since_s += record.step_s * record.powered[step]
        if since_s > limit_s + 2 * record.step_s and record.shown[step] == ():
            yield step, f"not at 60 °C for {since_s / HOUR_S:.0f} h, with no problem shown"


def short_of_hygiene(record: Record) -> Iterator[bool]:
    """For each step, whether the tank has given no steady reading of 60 °C."""
    offset_c = record.settings["probe_offset_c"]
    for troubles, reading_c in zip(record.troubles, record.reading_c, strict=True):
        yield bool(troubles) or not reading_c + offset_c >= 60


def cold_below(record: Record) -> Iterator[bool]:
    offset_c = record.settings["probe_offset_c"]
    return (not reading_c + offset_c > DRAWN_C for reading_c in record.reading_c)


def _hot(record: Record) -> Iterator[bool]:
    offset_c = record.settings["probe_offset_c"]
    return (reading_c + offset_c >= HYGIENE_C - ROUNDING_K for reading_c in record.reading_c)


def _troubled_so_far(record: Record) -> Iterator[bool]:
    """A lie or a low thermostat may have taught it a lower band, which it is slow to unlearn."""
    troubled = False
    for troubles in record.troubles:
        troubled = troubled or bool(troubles)
        yield troubled
