"""The randomized on/off policy and the observer, as arithmetic that vectorises."""

IDLE_GAIN = 0.3
# A probe lags its compressor, so the observer takes this long to believe it.
OBSERVER_S = 3600
# No lag explains more of the band than this: the room has changed, and the probe is right.
_MOST_GAP = 0.5


def place_in_band(temp_c: float, low_c: float, per_k: float) -> float:
    return (temp_c - low_c) * per_k


def reckon(empty: float, drift: float, leak: float) -> float:
    """Advance the store by a step, from the relay's own history."""
    return empty + (drift - leak * empty)


def observe(empty: float, place: float, trust: float) -> float:
    """Pull the store toward the probe. With `trust` 1 it is the probe, as in a plain thermostat."""
    place = -0.5 if place < -0.5 else place
    place = 1.5 if place > 1.5 else place
    gap = (empty - place) * (1.0 - trust)
    gap = -_MOST_GAP if gap < -_MOST_GAP else gap
    return place + (_MOST_GAP if gap > _MOST_GAP else gap)


def progress_of(empty: float, on: bool) -> float:
    """Return how near the next natural switch is, 0 to 1."""
    return 1.0 - empty if on else empty


def is_due(progress: float) -> bool:
    return progress >= 0.999999  # 1, less a rounding error


def flip(
    luck: float, progress: float, guard: float, run_s: float, lock_s: float, odds: float
) -> float:
    """Flip this step's weighted coin; it has come up "switch" when the result reaches 1.

    `luck` starts each run as a uniform draw and grows by 1 + o in a step of odds o. Given that it
    is still below 1 it is still uniform, so it crosses with probability o / (1 + o): the same as a
    fresh coin, for one random number a run.
    """
    odds = odds if (progress >= guard) & (run_s >= lock_s) else 0.0
    return luck + (luck * odds * progress) * (progress * progress)


def first_run_s(place: float, on_s: float, draw: float) -> int:
    """Return when to end the first run after a boot, or 0 to leave it to the policy.

    A power cut leaves a whole fleet warm and in step. If each fridge cools to a random depth, their
    next starts are spread evenly over a cycle.
    """
    return 1 + int(on_s * (min(place, 3.0) - draw)) if place > 1.0 else 0
