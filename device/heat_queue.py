"""The queue of water heaters that call for heat, and the coin that steers it.

A heater has no cycle to shift, and a contact in series can only withhold. So a call for heat waits
its turn. Each controller pictures a crowd of its copies as two numbers, both in units of the
crowd's usual power: `running`, usually 1, and `waiting`, usually 2.5. In a step the share
`finishing` of those running get hot, and `finishing` new calls arrive. To run `wanted` of them,
this many must pass from waiting to running:

    flow = wanted − running + finishing · running

Each waiting heater starts with odds flow / waiting. If the flow is negative, each running one
pauses with odds −flow / running.
"""

# About a quarter of all heating is too pressing to steer, so the rest makes up for it.
BOOST = 1.35
USUAL_WAITING = 2.5
FIRST_WAITING = 1.5  # heaters that were left alone have no queue yet, so it begins short
_LEAST_WAITING, _MOST_WAITING = 0.6, 7.0
_LEAST_RUNNING = 0.05
_DEEP_SHED, _PAUSE_HASTE = 0.4, 20.0
_EASING_PER_S = 1 / 10000  # slow, so that the end of a long shed brings no surge


def feasible(request: float, waiting: float) -> float:
    """Return how many to run: as asked, but less so as the queue nears empty or full."""
    wanted = max(min(BOOST * request, waiting - _LEAST_WAITING), waiting - _MOST_WAITING)
    return max(1.0 + wanted, _LEAST_RUNNING)


def flow(wanted: float, running: float, finishing: float) -> float:
    return wanted - running + finishing * running


def odds(flowing: float, on: bool, running: float, waiting: float, finishing: float) -> float:
    """Return the odds that a heater which calls for heat switches in this step."""
    # The model knows nothing of heaters that comfort has started. A deep shed pauses them too.
    unplanned = max(_DEEP_SHED - running, 0.0) * finishing * _PAUSE_HASTE if on else 0.0
    return max(-flowing if on else flowing, 0.0) / (running if on else waiting) + unplanned


def waiting_after(waiting: float, flowing: float, finishing: float, step_s: float) -> float:
    eased = (USUAL_WAITING - waiting) * step_s * _EASING_PER_S
    return max(waiting + (finishing - flowing + eased), 0.5 * _LEAST_WAITING)
