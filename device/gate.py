"""The safety gate: the only code that decides what the relay does."""

from array import array

HOUR_S = 3600
LONG_AGO_S = -HOUR_S - 1
# A boot counts as a stop, and adds up to this much so that a street does not restart at once.
BOOT_WAIT_S = 240
# The hard limits lie this share of the band's width beyond each end.
HARD_MARGIN = 0.06


def gate(
    on: bool,
    run_s: int,
    min_run_s: int,
    starts_spent: bool,
    must_run: bool,
    must_rest: bool,
    due: bool,
    early: bool,
    serving: bool,
    frost: bool = False,
    max_on_s: int = 0,
    trial: int = 0,
    starts_to_spare: bool = True,
) -> bool:
    """Return the relay's next state. Earlier rules outrank later ones.

    on, run_s, min_run_s: the present state, how long it has lasted, and its minimum time.
    starts_spent: the last hour already holds the most starts allowed.
    frost: a pump's water is in danger of freezing.
    max_on_s: the longest run, or 0 for no limit.
    trial: above 0 to run and below 0 to rest, to see whether the probe answers.
    must_run: too warm. must_rest: too cold, or quiet hours.
    due: the natural cycle, or the timed one of a failed probe, has come to its end.
    early: the policy's wish, the one input that a request can sway.
    serving: the owner has not opted out and nothing is at fault.
    starts_to_spare: an early switch would leave the natural cycle the starts that it needs.
    """
    if run_s < min_run_s:
        return on
    if starts_spent and not on:
        return False
    if frost:
        return True
    if on and 0 < max_on_s <= run_s:
        return False
    if trial:
        return trial > 0
    if must_run:
        return True
    if must_rest:
        return False
    if due or (early and serving and starts_to_spare):
        return not on
    return on


def too_warm(place: float) -> bool:
    return place >= 1.0 + HARD_MARGIN


def too_cold(place: float) -> bool:
    return place <= -HARD_MARGIN


def starts_spent(start_times_s: array, limit: int, now_s: int) -> bool:
    """Say whether the last hour already holds `limit` starts. The newest start comes first."""
    return now_s - start_times_s[limit - 1] <= HOUR_S


def spares_starts(start_times_s: array, limit: int, next_s: int, period_s: int) -> bool:
    """Say whether the limit would allow a start at `next_s`, and one every `period_s` after it."""
    for i in range(limit):
        if starts_spent(start_times_s, limit - i, next_s + i * period_s):
            return False
    return True


def note_start(start_times_s: array, limit: int, now_s: int) -> None:
    for i in range(limit - 1, 0, -1):
        start_times_s[i] = start_times_s[i - 1]
    start_times_s[0] = now_s
