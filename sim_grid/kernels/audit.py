"""Counting violations from the relay's and the appliance's record, outside the controller.

The rules are restated on purpose: an audit that borrowed the gate's code would share its faults.
"""

from typing import Any

# Places in an appliance's record. The times of its latest starts follow, newest first.
SWITCHED_AT_S = 0
EXCUSED_UNTIL_S = 1
RECORD_HEAD = 2

BOOT_ALLOWANCE_S = 240
# A hair beyond the hard limits, so that rounding cannot decide the matter.
MARGIN = 0.06001


def past_limit(place: float, on: bool) -> bool:
    """Say whether the relay is in the wrong state for this place in the band."""
    return place < -MARGIN if on else place > 1.0 + MARGIN


def note_boot(record: Any, now_s: int, min_off_s: int) -> None:
    record[SWITCHED_AT_S] = now_s
    record[EXCUSED_UNTIL_S] = now_s + min_off_s + BOOT_ALLOWANCE_S


def violations(
    record: Any, now_s: int, was_on: bool, on: bool, place: float, min_run_s: int
) -> int:
    """Record a step in which the relay went from `was_on` to `on`; return 1 if it broke a rule."""
    locked = now_s - record[SWITCHED_AT_S] < min_run_s
    if not was_on:
        locked = locked or now_s - record[len(record) - 1] <= 3600
    if on == was_on:
        booting = not on and now_s < record[EXCUSED_UNTIL_S]
        return 1 if past_limit(place, on) and not locked and not booting else 0
    record[SWITCHED_AT_S] = now_s
    if on:
        for i in range(len(record) - 1, RECORD_HEAD, -1):
            record[i] = record[i - 1]
        record[RECORD_HEAD] = now_s
    return 1 if locked else 0


class Audit:
    """The audit of one appliance, from its boot."""

    def __init__(
        self, step_s: int, min_on_s: int, min_off_s: int, max_starts_per_hour: int
    ) -> None:
        self.violations = 0
        self._step_s, self._min_run_s = step_s, (min_off_s, min_on_s)
        self._record = [0, 0] + [-3601] * max_starts_per_hour
        self._now_s, self._on = 0, False
        note_boot(self._record, 0, min_off_s)

    def note(self, on: bool, place: float) -> None:
        min_run_s = self._min_run_s[self._on]
        self.violations += violations(self._record, self._now_s, self._on, on, place, min_run_s)
        self._now_s += self._step_s
        self._on = on
