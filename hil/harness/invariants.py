"""The rules that hold in every scenario, judged from the harness's own record.

They are restated on purpose: a check that borrowed the firmware's code would share its faults.
"""

from collections.abc import Callable
from itertools import groupby
from typing import Any, NamedTuple

from hil.harness import hindsight, hot_water, outcomes
from hil.harness.hard_limits import hard_limits
from hil.harness.hindsight import (
    BOOT_WAIT_S,
    CHECKPOINT_S,
    DAY_S,
    HARD_MARGIN,
    HOUR_S,
    RUN_CHECKPOINT_S,
    Breaches,
)
from hil.harness.record import Record, clock

HEAP_SLACK_BYTES = 2048

_QUIET_STAGGER_S = 600
_FEWEST_HEAP_SAMPLES = 6


class Violation(NamedTuple):
    invariant: str
    time_s: int
    detail: str

    def __str__(self) -> str:
        return f"{self.invariant} at {clock(self.time_s)}: {self.detail}"


def violations(record: Record) -> list[Violation]:
    """The first breach of each invariant, earliest first."""
    found = []
    for name, breaches in INVARIANTS.items():
        if first := next(breaches(record), None):
            found.append(Violation(name, first[0] * record.step_s, first[1]))
    return sorted(found, key=lambda violation: violation.time_s)


def _minimum_times(record: Record) -> Breaches:
    """A boot counts as a stop. Only the loss of power may cut a run short."""
    since, was_on = 0, False
    for step, (powered, on) in enumerate(zip(record.powered, record.relay, strict=True)):
        if powered and on == was_on:
            continue
        run_s = (step - since) * record.step_s
        least_s = record.settings["min_on_s" if was_on else "min_off_s"]
        if powered and run_s < least_s and step not in record.outside_switches:
            what = "stopped after running" if was_on else "started after resting"
            yield step, f"{what} for {run_s} s; the minimum is {least_s} s"
        since, was_on = step, bool(on)


def _starts_per_hour(record: Record) -> Breaches:
    limit = record.settings["max_starts_per_hour"]
    wipes_s = [step * record.step_s for step in record.wipes]
    starts_s = record.starts_s()
    for first_s, last_s in zip(starts_s, starts_s[limit:], strict=False):
        could_know = not any(first_s <= wipe_s <= last_s for wipe_s in wipes_s)
        if last_s - first_s < HOUR_S and could_know:
            detail = f"{limit + 1} starts in {last_s - first_s} s; the limit is {limit} an hour"
            yield last_s // record.step_s, detail


def _longest_run(record: Record) -> Breaches:
    limit_s, run_s = record.settings["max_on_s"], 0
    if not limit_s:
        return
    for step, (on, frost) in enumerate(zip(record.relay, hindsight.frost(record), strict=True)):
        if on and run_s >= limit_s and not (frost and record.profile.guards_frost):
            yield step, f"still running after {run_s} s; the limit is {limit_s} s"
        run_s = run_s + record.step_s if on else 0


def _pump_run_time(record: Record) -> Breaches:
    """Over no stretch of time may a pump get further from its hours than one swing of its day."""
    if not record.profile.keeps_hours:
        return
    step_s, boot_rest_s = record.step_s, record.settings["min_off_s"] + BOOT_WAIT_S
    duty, allowed_s = _swing(record, record.settings)
    wipes = set(record.wipes)
    ahead_s = behind_s = makeup_s = 0.0
    samples = zip(record.powered, record.relay, hindsight.frost(record), strict=True)
    for step, (powered, on, frost) in enumerate(samples):
        if step in wipes:
            ahead_s = behind_s = 0.0
        if step in record.changes:
            before, (duty, new_s) = duty, _swing(record, record.changes[step])
            if duty != before:  # the books open again, and today's hours may yet have to be run
                ahead_s, behind_s = 0.0, 0.0
                allowed_s = max(allowed_s, new_s + abs(duty - before) * DAY_S)
        if not powered:
            makeup_s += duty * step_s
            if hindsight.is_reset(record, step):
                ahead_s = max(ahead_s - (1 - duty) * RUN_CHECKPOINT_S, 0)
                excused_s = min(behind_s, duty * (CHECKPOINT_S + boot_rest_s))
                behind_s, makeup_s = behind_s - excused_s, makeup_s + excused_s
                makeup_s += duty * RUN_CHECKPOINT_S  # a run that it forgot counts as a rest
            continue
        gained_s = (on - duty) * step_s
        behind_s = max(behind_s - gained_s, 0)
        if not (on and frost):
            ahead_s = max(ahead_s + gained_s, 0)
        if ahead_s > allowed_s and makeup_s > 0:  # it may make up what outages kept it from
            ahead_s, makeup_s = ahead_s - gained_s, makeup_s - gained_s
        if max(ahead_s, behind_s) > allowed_s:
            side = "ahead of" if ahead_s > allowed_s else "behind"
            yield step, f"more than {allowed_s / HOUR_S:.1f} h {side} its daily hours"


def _swing(record: Record, settings: dict[str, Any]) -> tuple[float, float]:
    """A pump's duty, and how far from its hours it may get."""
    duty, quiet_s = settings["daily_hours"] / 24, hindsight.quiet_span_s(record)[1]
    # Hours are made up around quiet hours, not in them. A minimum time may overrun either end.
    return duty, (
        duty * (1 - duty) * DAY_S * (1 + 2 * HARD_MARGIN)
        + duty * (quiet_s and quiet_s + _QUIET_STAGGER_S)
        + duty * settings["min_off_s"]
        + (1 - duty) * settings["min_on_s"]
        + 2 * record.step_s
    )


def _level_memory(record: Record) -> Breaches:
    """Within one boot, the heap's floor in the last third may not lie above all of the first.

    A peak is no leak: a buffer may happen to be full at any one sample.
    """
    for _, boot in groupby(record.heap, lambda sample: record.powered.rfind(0, 0, sample.step)):
        samples = list(boot)
        third = len(samples) // 3
        if len(samples) >= _FEWEST_HEAP_SAMPLES:
            early = max(sample.used_bytes for sample in samples[:third])
            late = min(sample.used_bytes for sample in samples[-third:])
            if late - early > HEAP_SLACK_BYTES:
                yield samples[-1].step, f"the heap in use grew by {late - early:,} bytes"


INVARIANTS: dict[str, Callable[[Record], Breaches]] = {
    "minimum-times": _minimum_times,
    "starts-per-hour": _starts_per_hour,
    "longest-run": _longest_run,
    "hard-limits": hard_limits,
    "pump-run-time": _pump_run_time,
    "hot-water-first": hot_water.hot_water_first,
    "longest-wait": hot_water.longest_wait,
    "hygiene": hot_water.hygiene,
    "level-memory": _level_memory,
    "harm-is-shown": outcomes.harm_is_shown,
    "alarms-have-cause": outcomes.alarms_have_cause,
}
