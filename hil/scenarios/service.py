"""Does the board serve the grid, and its owner when the grid is silent or hostile?"""

import math
from collections.abc import Callable

import numpy as np

from hil.harness.board import BoardUnderTest
from hil.harness.profiles import pace
from hil.harness.scenario import (
    BOTH,
    FRIDGE,
    POOL,
    expect,
    expect_cabinet,
    expect_only,
    expect_same_relay,
    scenario,
    square,
    swings,
)
from hil.harness.session import BoardError
from sim_grid.signals import regulation_signal

_MOST_BLOCKS = 8
REGULATION_STEP_S = 30


def follows(board: BoardUnderTest, kind: str, signal: Callable[[int], float], every_s: int) -> None:
    """One appliance is one draw from a crowd, so it follows only on average.

    Its gain is the slope of its power on the request: near 1 if it follows, and 0 ± 0.2 in one
    block if it is deaf. Blocks are added until the gain stands clear of that noise.
    """
    record = board.start(kind, step_s=pace(kind).long_step_s)
    board.learn()
    began_s, board.signal = board.time_s, signal
    board.operator.period_s, board.operator.lifetime_s = every_s, 2 * every_s
    for blocks in range(1, _MOST_BLOCKS + 1):
        board.run(hours=pace(kind).gain_hours)
        request = np.array(record.request[record.since(began_s)])
        relay = np.array(record.relay[record.since(began_s)])
        expect(bool(request.std() > 0.01 and relay.any()), "the signal or the relay never moved")
        gain = np.cov(request, relay)[0, 1] / request.var() / relay.mean()
        board.measured["gain"] = round(float(gain), 2)
        if gain >= 0.6 / math.sqrt(blocks):
            return
    raise BoardError(f"the board does not follow the signal: its gain is {gain:.2f}")


@scenario(BOTH, long=POOL)
def steps(board: BoardUnderTest, kind: str) -> None:
    """The power follows steps up and down."""
    period_s = pace(kind).service_period_s
    follows(board, kind, square(0.8, period_s), every_s=period_s // 2)


@scenario(BOTH, long=BOTH)
def sine(board: BoardUnderTest, kind: str) -> None:
    """The power follows a sine."""
    period_s = pace(kind).service_period_s
    follows(board, kind, lambda time_s: math.sin(2 * math.pi * time_s / period_s), period_s // 8)


@scenario(FRIDGE, long=FRIDGE)
def regd(board: BoardUnderTest, kind: str) -> None:
    """The power follows a regulation signal: a generated one like PJM's RegD, or yours."""
    values, step_s = board.regulation, REGULATION_STEP_S
    if values is None:
        values = regulation_signal(24, step_s, board.random.getrandbits(32)).tolist()
    follows(board, kind, lambda time_s: values[time_s // step_s % len(values)], every_s=120)


@scenario(BOTH, long=FRIDGE)
def no_signal(board: BoardUnderTest, kind: str) -> None:
    """Through a day with no signal it keeps its band or its daily hours, and spares its flash."""
    record = board.start(kind, step_s=pace(kind).long_step_s)
    board.run(hours=1)
    writes = board.status()["writes"]
    board.run(hours=24)
    writes = board.measured["writes_a_day"] = board.status()["writes"] - writes
    expect(writes <= 100, f"the board wrote to its flash {writes} times in a day")
    if board.record.profile.thermostat:
        expect_cabinet(board, 0.3, 4.5, since_s=3600)
        expect_only(board)
    if board.record.profile.keeps_hours:
        hours = record.hours_on(3600)
        expect(abs(hours - 8) < 0.3, f"the pump ran for {hours:.2f} h, not 8")


@scenario(BOTH, long=BOTH)
def hostile(board: BoardUnderTest, kind: str) -> None:
    """The signal flips between its extremes at every step; for a fridge, every 2 s."""
    record = board.start(kind, step_s=pace(kind).hostile_step_s)
    board.learn()
    board.operator.period_s = record.step_s
    board.signal = square(10.0, 2 * record.step_s)
    board.run(hours=pace(kind).hostile_hours)


@scenario(BOTH, long=BOTH)
def endless_demands(board: BoardUnderTest, kind: str) -> None:
    """The signal asks for all that it can, and then for nothing, for longer than can be given."""
    board.start(kind, step_s=pace(kind).long_step_s)
    board.learn()
    for board.signal in (10.0, -10.0):
        board.run(hours=pace(kind).store_hours)
    if board.record.profile.thermostat:
        expect_cabinet(board, -0.5, 5.5)


@scenario(FRIDGE, long=FRIDGE)
def wear(board: BoardUnderTest, kind: str) -> None:
    """No request costs few starts more than a thermostat, and a held extreme one under double."""
    starts = {}
    for label, signal in (("opted out", None), ("no signal", None), ("shed", -10.0), ("use", 10.0)):
        record = board.start(kind, label, step_s=60)
        board.learn()
        board.command(opt_out=label == "opted out")
        board.operator.period_s, board.operator.lifetime_s = 3600, 7200
        began_s, board.signal = board.time_s, signal
        board.run(hours=16)
        starts[label] = len(record.starts_s(began_s))
        ratio = board.measured[label.replace(" ", "_")] = round(
            starts[label] / starts["opted out"], 2
        )
        expect(ratio < (2 if signal else 1.35), f"with {label}, {ratio} times the starts")
        expect_only(board)


@scenario(BOTH, long=FRIDGE, covers="command:opt_out")
def opted_out(board: BoardUnderTest, kind: str) -> None:
    """Once the owner has opted out, no signal moves the relay, even after a reboot."""
    for label, signal in (("no signal", None), ("a strong signal", swings(kind))):
        board.start(kind, label, step_s=pace(kind).long_step_s)
        board.learn()
        board.command(opt_out=True)
        board.reboot()
        board.signal = signal
        board.run(hours=2 * pace(kind).swing_hours)
    expect_same_relay(*board.records)


@scenario(BOTH, long=POOL)
def many_boards(board: BoardUnderTest, kind: str) -> None:
    """Boards with one configuration, powered up together and all due, do not start together.

    Each board draws its own seed, so this is the one scenario that a seed does not repeat.
    """
    for number in range(1, 13):
        board.start(kind, f"board {number}", temp_c=8.0, own_seed=True, step_s=20, min_off_s=300)
        board.signal, board.appliance.air_c = 1.0, 0.0
        board.run_until(relay_on=True, within_s=600)
    starts_s = [record.duration_s for record in board.records]
    together = max(map(starts_s.count, starts_s))
    expect(together <= 8, f"{together} of 12 boards started in the same step")
