"""Does the board serve as much as its appliance can store, and no more?

What it serves shows in its mileage, step by step. That must agree with the harness's own account
of the heat or the hours that an average appliance would have borrowed.
"""

from collections.abc import Callable, Sequence

from hil.harness.board import BoardUnderTest
from hil.harness.hindsight import DAY_S, HOUR_S
from hil.harness.scenario import FRIDGE, POOL, expect, scenario
from hil.harness.session import Body


def mileage_error(
    board: BoardUnderTest,
    requests: Sequence[float],
    cycle_s: float,
    rate: Callable[[float, float], float],
) -> float:
    """`rate` gives the store's change in a second, from its level and the request served."""
    step_s = board.record.step_s
    level, served, strain, mileage, worst = 0.5, 0.0, 0.0, 0.0, 0.0
    board.operator.signer = None
    for request in requests:
        board.signal = request
        board.run(step_s)
        level += rate(level, served) * step_s
        margin = 0.2 + 0.05 * max(strain - 1, 0)
        before, served = served, min(max(request, 3 * (level + margin - 1)), 3 * (level - margin))
        cornered = served != request and abs(level - 0.5) > 0.05
        strain = min(max(strain + (1 if cornered else -2) * step_s / cycle_s, 0), 5)
        mileage += abs(served - before)
        worst = max(worst, abs(board.status()["mileage"] - mileage))
    return round(worst, 4)


@scenario(POOL, long=POOL)
def hours_borrowed(board: BoardUnderTest, kind: str) -> None:
    """A request is served in full while hours can be borrowed, and less if it is held for days."""
    swings = [0.5] * 72 + [-0.5] * 144 + [0.2] * 36 + [0.5] * 96
    held = [0.5] * 720 + [0.0] * 60 + [-0.5] * 180
    for hours, least_s, requests in ((8, 1800, swings), (12, 3600, swings), (14, 1800, held)):
        times: Body = {"daily_hours": hours, "min_on_s": least_s, "min_off_s": least_s}
        board.start(kind, f"{hours} hours", step_s=300, probe_pin=None, unsigned=True, **times)

        def rate(level: float, served: float, rest_s: int = (24 - hours) * HOUR_S) -> float:
            return -served / rest_s

        error = board.measured[f"error_{hours}_h"] = mileage_error(board, requests, DAY_S, rate)
        expect(error < (0.06 if requests is held else 0.015), f"the mileage strayed by {error}")


@scenario(FRIDGE, long=FRIDGE)
def heat_borrowed(board: BoardUnderTest, kind: str) -> None:
    """A fridge serves a request for as long as the band holds the heat that it moves."""
    board.start(kind, step_s=20, unsigned=True)
    board.learn()
    off_s, on_s = board.appliance.natural_runs_s(1, 4)

    def rate(level: float, served: float) -> float:
        # Warming is quicker from lower in the band, by 3 K in the 17.5 K between it and the room.
        return -(served + (level - 0.5) * 3 / 17.5) / off_s

    # The shed ends before fridges at the top of the band must start, which this account leaves out.
    requests = [0.5] * 60 + [-0.5] * 56 + [0.5] * 70
    error = board.measured["error"] = mileage_error(board, requests, off_s + on_s, rate)
    expect(error < 0.1, f"the mileage strayed by {error}")
