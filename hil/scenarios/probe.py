"""Does a fridge tell a probe that lies from a cabinet in trouble, and say which it is?"""

from typing import Any

from hil.harness.board import BoardUnderTest
from hil.harness.record import Record
from hil.harness.scenario import (
    FRIDGE,
    expect,
    expect_alarm,
    expect_cabinet,
    expect_equal,
    expect_near,
    expect_only,
    expect_raised_after,
    expect_same_relay,
    expect_status,
    hold,
    scenario,
)

_FOUND_OUT_S = 4500  # the wait, the trial, and a minimum time before each


def learned(board: BoardUnderTest, label: str | None = None, **settings: Any) -> Record:
    """A fridge that knows its cycle, and has just stopped."""
    record = board.start("fridge", label, step_s=30, **settings)
    board.learn()
    for on in (True, False):
        board.run_until(relay_on=on, within_s=7200)
    return record


def first_beyond_s(record: Record, limit_c: float, sign: int, since_s: int) -> int:
    """When the readings last crossed this limit, upward for a sign of 1."""
    steps = range(len(record.relay))[record.since(since_s)]
    inside = [step for step in steps if sign * (record.reading_c[step] - limit_c) < 0]
    return inside[-1] * record.step_s if inside else since_s


def doubts(board: BoardUnderTest, name: str, reading_c: float, flicker_k: float) -> None:
    """Found out, it keeps the learned duty; mended, it is trusted again."""
    record = learned(board, name)
    duty, began_s = record.duty(record.starts_s()[1], record.starts_s()[-1]), board.time_s
    expect_alarm(board, "probe-stuck", raised=False)
    with board.fault(name, probe=lambda true_c: reading_c + board.random.choice([0, flicker_k])):
        board.run(hours=8)
        expect_raised_after(board, "probe-stuck", began_s, 1200, _FOUND_OUT_S)
        expect_status(board, joined=False)
    *_, first_s, _, _, _, last_s = record.starts_s()
    expect_near(record.duty(first_s, last_s), duty, 0.02, "the timed cycle's duty")
    board.run(hours=3)
    expect_status(board, problems=[], joined=True)
    expect_cabinet(board, 0, 5, since_s=board.time_s - 1800)


@scenario(FRIDGE, long=FRIDGE, covers="alarm:probe-stuck")
def probe_fell_out(board: BoardUnderTest, kind: str) -> None:
    """A probe that lies in the room is doubted, and the food is not frozen for long."""
    doubts(board, "probe in the room", 20.0, 0.0625)


@scenario(FRIDGE, long=FRIDGE)
def probe_stuck_cold(board: BoardUnderTest, kind: str) -> None:
    """A probe stuck below the band is doubted, and no longer keeps the fridge off."""
    doubts(board, "probe stuck cold", 0.5, 0)


@scenario(FRIDGE, long=FRIDGE)
def probe_flickers(board: BoardUnderTest, kind: str) -> None:
    """A probe that is flat but for its last bit is doubted."""
    doubts(board, "probe flat", 2.5, 0.0625)


@scenario(FRIDGE, long=FRIDGE, covers="alarm:too-warm")
def overloaded(board: BoardUnderTest, kind: str) -> None:
    """In too hot a room, a fridge says so, trusts its probe, and runs almost all the time."""
    record = learned(board)
    began_s = board.time_s
    expect_status(board, problems=[], warm_events=0)
    board.appliance.weaken(28)
    with board.fault("hot room", room_c=35.0):
        board.run(hours=12)
        warm_s = first_beyond_s(record, 4.18, 1, began_s)
        expect_raised_after(board, "too-warm", warm_s, 1770, 1860)
        expect(record.duty(began_s + 3600) > 0.95, "the fridge did not keep running")
        rests = len(record.starts_s(began_s + 1800))
        expect(2 <= rests <= 4, f"it tried its probe {rests} times in 12 hours")
        waits_s = [run_s for run_s in record.runs_s(began_s) if run_s > 1200]
        expect_near(waits_s[1], 7200, 300, "the wait after a trial that the probe passed")
    board.appliance.weaken(64)
    board.run(hours=1)
    expect_status(board, problems=[], warm_events=1)
    expect_only(board, "too-warm")


@scenario(FRIDGE, long=FRIDGE, covers="alarm:too-cold")
def freezing_garage(board: BoardUnderTest, kind: str) -> None:
    """In a room below zero a fridge stays off, says too-cold, and does not blame its relay."""
    record = learned(board)
    began_s = board.time_s
    expect_alarm(board, "too-cold", raised=False)
    with board.fault("freezing room", room_c=-4.0):
        board.run(hours=12)
        cold_s = first_beyond_s(record, 0, -1, began_s)
        expect_raised_after(board, "too-cold", cold_s, 1770, 1860)
        expect(record.duty(began_s) < 0.03, "the fridge ran in a freezing room")
    board.run(hours=1.5)
    expect_alarm(board, "too-cold", raised=False)
    expect_only(board, "too-cold")


@scenario(FRIDGE, long=FRIDGE)
def compressor_dead(board: BoardUnderTest, kind: str) -> None:
    """With no cooling, too-warm is raised and stays, though a false reading says all is well."""
    record = learned(board)
    began_s = board.time_s
    with board.fault("compressor dead", dead=True):
        for _ in range(9):
            board.run(minutes=20)
            with board.fault("false reading", probe=lambda true_c: 2.0):
                board.run(30)
        board.run(60)
        warm_s = next(i for i, c in enumerate(record.temp_c) if c > 4.2 and i * 30 > began_s) * 30
        expect_raised_after(board, "too-warm", warm_s, 1700, 1950)
        expect_status(board, warm_events=1)


@scenario(FRIDGE, long=FRIDGE)
def lone_false_reading(board: BoardUnderTest, kind: str) -> None:
    """One reading that is possible but false, high or low, acts as one that is missing."""
    for label in ("readings missing", "readings false"):
        board.start(kind, label, step_s=10)
        for false_c in (25.0, 6.0, -1.0, -20.0) * 5:
            board.run(minutes=5)
            hold(board, false_c if label == "readings false" else None)
            board.run(10)
            board.appliance.probe = None
        expect_only(board)
    expect_same_relay(*board.records)


@scenario(FRIDGE, covers="alarm:probe-failed")
def probe_timeout(board: BoardUnderTest, kind: str) -> None:
    """A reading stands for 30 s and no longer, and two alike end the alarm."""
    board.start(kind, step_s=10)
    hold(board, 2.5)
    board.run(30)
    hold(board, None)
    board.run(30)
    expect_status(board, problems=[], temp_c=2.5)
    board.run(10)
    expect_status(board, problems=["probe-failed"], temp_c=None)
    for reading_c, problems in ((9.0, ["probe-failed"]), (3.0, ["probe-failed"]), (3.0, [])):
        hold(board, reading_c)
        board.run(10)
        expect_status(board, problems=problems)


@scenario(FRIDGE, long=FRIDGE)
def probe_dead_while_warm(board: BoardUnderTest, kind: str) -> None:
    """A last reading that was too warm is not acted on for ever: the unlearned 30 % takes over."""
    record = board.start(kind, temp_c=5.0, step_s=30)
    board.run_until(relay_on=True, within_s=600)
    with board.fault("probe dead", probe=lambda true_c: None):
        board.run(hours=4)
        expect_status(board, reason="timed-cycle")
    *_, first_s, _, last_s = record.starts_s()
    expect_near(record.duty(first_s, last_s), 0.3, 0.02, "the timed cycle's duty")
    expect_near(last_s - first_s, 6000, 180, "the length of two timed cycles")


@scenario(FRIDGE)
def probe_range(board: BoardUnderTest, kind: str) -> None:
    """Every reading from −50 to 60 °C comes through the driver as it is, and no other."""
    board.start(kind, step_s=20)
    board.appliance.raw = True
    for reading_c in (60.0625, 60, 25.0625, 0.0625, 0, -0.0625, -10.125, -25.0625, -50, -50.0625):
        hold(board, reading_c)
        board.run(60)
        shown_c = board.status()["temp_c"]
        expect_equal(shown_c, reading_c if -50 <= reading_c <= 60 else None, "the temperature")


@scenario(FRIDGE, long=FRIDGE, covers="setting:band_low_c setting:band_high_c")
def freezer(board: BoardUnderTest, kind: str) -> None:
    """A freezer, read through a DS18B20's scratchpads, learns, serves, and keeps its band."""
    board.start(kind, "a freezer", step_s=30, band_low_c=-22, band_high_c=-18)
    board.appliance.raw = True
    board.learn()
    for board.signal in (1.0, -1.0):
        board.run(hours=2)
    expect_cabinet(board, -22.7, -17.3)
    expect_only(board)


@scenario(FRIDGE, long=FRIDGE)
def trial_times(board: BoardUnderTest, kind: str) -> None:
    """A still probe is obeyed for 40 minutes, and tried for 20, or for 15 if it is in the band."""
    for reading_c, trial_s in ((8.0, 1200), (0.5, 1200), (2.0, 900)):
        learned(board, f"stuck at {reading_c:g} °C")
        board.command(opt_out=True)  # so that no coin moves the relay
        hold(board, reading_c)
        board.run(60)
        board.run_until(relay_on=reading_c > 4, within_s=600)
        began_s = board.time_s
        board.run_until(relay_on=not board.relay_on, within_s=4000)
        expect_status(board, reason="probe-trial")
        expect_near(board.time_s - began_s, 2500, 260, "the wait before the trial")
        began_s = board.time_s
        board.run(trial_s + 120)
        expect_raised_after(board, "probe-stuck", began_s, trial_s - 30, trial_s + 60)


@scenario(FRIDGE, long=FRIDGE)
def trust_regained(board: BoardUnderTest, kind: str) -> None:
    """A doubted probe must follow three runs and rests by 1 K, or two by 2 K. Less will not do."""
    for swing_k, needed in ((0.8, None), (1.3, 3), (2.6, 2)):
        learned(board, f"swings of {swing_k:g} K")
        hold(board, 8.0)
        board.run(_FOUND_OUT_S)
        for on in (True, False, True, False):
            board.run_until(relay_on=on, within_s=3600)
        for followed in range(1, 1 + (needed or 6)):
            board.run(60)
            hold(board, 8.0 + swing_k * (not board.relay_on))
            board.run(360)
            expect_alarm(board, "probe-stuck", raised=followed != needed)
            if followed != needed:
                board.run_until(relay_on=not board.relay_on, within_s=3600)
