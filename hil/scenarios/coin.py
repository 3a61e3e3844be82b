"""Would a fleet that flipped this board's coin follow the grid?

One relay says little of that in a day. So these take the coin's gains and the learned cycle from
the board's replies, and judge them by the manual's equations.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from hil.harness.board import BoardUnderTest, NotPossibleError
from hil.harness.copies import Copies
from hil.harness.hindsight import HOUR_S
from hil.harness.profiles import profile
from hil.harness.scenario import FRIDGE, POOL, expect, expect_near, expect_only, scenario
from hil.harness.session import Body

_IDLE_GAIN = 0.3
_ALL_OUT_GAIN = 1000  # every copy that is free to switch does, and it may not be enough
_MOST_ZETA = 9
_FILTERED = FRIDGE + POOL


class Coin(NamedTuple):
    up: float
    down: float
    off_s: float
    on_s: float


def coin_after(board: BoardUnderTest, request: float | None) -> Coin:
    """Take one step with this request."""
    board.signal = request
    board.run(board.record.step_s)
    if board.coin is None:
        raise NotPossibleError("the board does not tell its coin")
    return Coin(*board.coin)


def joined(board: BoardUnderTest, kind: str, label: str, **settings: object) -> None:
    """Just booted with what it has learned, and hearing a frame at each step."""
    board.start(kind, label, unsigned=True, **settings)  # type: ignore[arg-type]
    board.learn()
    board.operator.signer, board.operator.period_s = None, board.record.step_s
    board.operator.lifetime_s = board.record.step_s
    board.reboot()


def expect_copies_follow(
    board: BoardUnderTest, requests: Sequence[float], bend: float, within: float
) -> None:
    coins = [coin_after(board, request) for request in requests]
    settings, (_, _, off_s, on_s) = board.record.settings, coins[0]
    spacing_s = min(HOUR_S / settings["max_starts_per_hour"] - settings["min_on_s"], 0.4 * off_s)
    locks_s = max(settings["min_off_s"], spacing_s), settings["min_on_s"]
    copies, errors = Copies((off_s, on_s), locks_s, bend, board.record.step_s), []
    for request, coin in zip(requests, coins, strict=True):
        expect_near(coin.up * coin.down, _IDLE_GAIN**2, 1e-4, "the product of the gains")
        copies.step(coin.up, coin.down)
        if max(coin.up, coin.down) < _ALL_OUT_GAIN:
            errors.append(copies.power() - request)
    expect(len(errors) > 0.8 * len(coins), "the gains were at their limit for much of the time")
    error = round(float(np.sqrt(np.mean(np.square(errors)))), 4)
    board.measured[f"error_{len(board.records)}"] = error
    expect(error < within, f"for {board.record.label}, 2,000 copies miss the request by {error}")


def wandering(size: float, steps: int) -> list[float]:
    """Steps and sines that borrow too little to be limited."""
    return [
        size * (0.5 * math.sin(step / 4) + math.copysign(0.5, math.cos(step / 9)))
        for step in range(steps)
    ]


@scenario(POOL, long=POOL)
def copies_keep_hours(board: BoardUnderTest, kind: str) -> None:
    """Ideal pumps that all use the board's gains draw the power asked for."""
    for hours, least_s, step_s in ((8, 1800, 300), (14, 14_400, 300), (6, 7200, 240)):
        times: Body = {"min_on_s": least_s, "min_off_s": least_s, "step_s": step_s}
        joined(board, kind, f"{hours} hours", daily_hours=hours, probe_pin=None, **times)
        expect_copies_follow(board, wandering(0.2 if hours < 12 else 0.1, 400), 0, within=0.02)


@scenario(FRIDGE, long=FRIDGE)
def copies_keep_cold(board: BoardUnderTest, kind: str) -> None:
    """Ideal fridges that all use the board's gains draw the power asked for."""
    for low_c, high_c, min_on_s in ((1, 4, 180), (3, 11.5, 420)):
        band: Body = {"band_low_c": low_c, "band_high_c": high_c, "warm_band_ok": True}
        joined(board, kind, f"{low_c} to {high_c} °C", step_s=10, min_on_s=min_on_s, **band)
        # Half an hour, since it may then take up a newly learned cycle.
        bend = math.log((20 - low_c) / (20 - high_c))
        expect_copies_follow(board, wandering(0.2, 180), bend, within=0.025)


@scenario(_FILTERED, long=_FILTERED)
def filter_gains(board: BoardUnderTest, kind: str) -> None:
    """Each linear pre-filter tilts the coin as its transfer function says, up to its limit."""
    from scipy.signal import bilinear, lfilter

    trial = profile(kind).filter_trial
    assert trial is not None
    lead = np.poly1d([trial.tau_s, 1]) ** 2, np.poly1d([trial.alpha * trial.tau_s, 1]) ** 2
    load = np.poly1d([trial.resonance_rad_s**-2, 1 / trial.resonance_rad_s, 1])  # 1 / G
    filters = {
        ("none", 0.001): (load, load),
        ("lead", 0.001): lead,
        ("inverse", 0.2): (load, 0.2 * load + 1),
    }
    requests = [*wandering(0.01, 40), *[0.02] * 60, 10, -10]
    for (prefilter, alpha), (above, below) in filters.items():
        joined(
            board, kind, prefilter, step_s=trial.step_s, prefilter=prefilter, inverse_alpha=alpha
        )
        zetas = trial.gain_k * lfilter(*bilinear(above.c, below.c, 1 / trial.step_s), requests)
        for request, zeta in zip(requests, zetas.clip(-_MOST_ZETA, _MOST_ZETA), strict=True):
            coin = coin_after(board, request)
            for tilt in (coin.up / _IDLE_GAIN, _IDLE_GAIN / coin.down):
                expect_near(math.log(tilt), zeta, 0.001, f"the tilt of {prefilter}")


def expect_learned(board: BoardUnderTest, within: float) -> None:
    """Against the cycle of the same fridge in today's room, as a plain thermostat."""
    settings, coin = board.record.settings, coin_after(board, board.signal)  # type: ignore[arg-type]
    true_s = board.appliance.natural_runs_s(settings["band_low_c"], settings["band_high_c"])
    for name, learned_s, run_s in zip(("rest", "run"), coin[2:], true_s, strict=True):
        ratio = round(learned_s / run_s, 2)
        board.measured[f"{name}_{len(board.measured) // 2 + 1}"] = ratio
        expect_near(ratio, 1, within, f"the learned {name}, as a share of the true one,")


@scenario(FRIDGE, long=FRIDGE)
def learning(board: BoardUnderTest, kind: str) -> None:
    """It joins within six cycles knowing its own, follows the room, and gets over an open door."""
    record = board.start(kind, step_s=30)
    board.learn()
    expect(3 < len(record.starts_s()) <= 8, f"it joined after {len(record.starts_s())} starts")
    expect_learned(board, 0.12)
    for board.appliance.room_c in (30.0, 14.0):
        board.run(hours=12)
        expect_learned(board, 0.15)
    with board.fault("door open", door_open=True):
        board.run(minutes=20)
    board.run(hours=12)
    expect_learned(board, 0.15)
    expect_only(board)
