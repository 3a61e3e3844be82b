"""What if the probe lies, the door stands open, the relay welds, or the night is cold?"""

from hil.harness.appliance import FALSE_READINGS, Reading
from hil.harness.board import BoardUnderTest
from hil.harness.scenario import (
    FRIDGE,
    POOL,
    expect,
    expect_alarm,
    expect_cabinet,
    expect_same_relay,
    scenario,
    square,
)


@scenario(FRIDGE)
def probe_dead(board: BoardUnderTest, kind: str) -> None:
    """With no probe for 3 h it keeps its own duty, raises the alarm, and then recovers."""
    record = board.start(kind, step_s=30)
    board.learn()
    died_s, board.signal = board.time_s, -1.0
    with board.fault("probe dead", probe=lambda true_c: None):
        board.run(60)
        expect_alarm(board, "probe-failed")
        board.run(hours=3)
    expect(len(record.starts_s(died_s)) >= 3, "the fridge stopped cycling")
    expect_cabinet(board, -2, 8)
    board.run(hours=1.5)
    expect_alarm(board, "probe-failed", raised=False)
    expect_cabinet(board, 0, 5, since_s=board.time_s - 1800)


@scenario(FRIDGE, long=FRIDGE)
def probe_stuck(board: BoardUnderTest, kind: str) -> None:
    """A probe that repeats one value is found out, and the fridge goes on cycling."""
    record = board.start(kind, step_s=30)
    board.learn()
    stuck_c = board.random.uniform(1.5, 3.5)
    with board.fault("probe stuck", probe=lambda true_c: stuck_c):
        board.run(hours=5)
        expect_alarm(board, "probe-stuck")
    expect(len(record.starts_s(board.time_s - 3 * 3600)) >= 3, "the fridge stopped cycling")
    expect_cabinet(board, -2, 8, since_s=board.time_s - 3600)


@scenario(FRIDGE)
def probe_noisy(board: BoardUnderTest, kind: str) -> None:
    """Noise as wide as the band cannot chatter the relay, or pass a limit of two starts an hour."""
    board.start(kind, max_starts_per_hour=2)
    with board.fault("probe noisy", probe=lambda true_c: board.random.gauss(true_c, 1.5)):
        board.run(hours=3)
    expect(len(board.record.starts_s()) >= 3, "the fridge stopped cycling")


@scenario(FRIDGE)
def probe_false_values(board: BoardUnderTest, kind: str) -> None:
    """85 °C, −127 °C, all zeros and a bad CRC each count as no reading at all."""

    def often_false(true_c: float) -> Reading:
        turn = round(true_c * 1e6) % (4 * len(falsehoods))  # the same turns in both runs
        return falsehoods[turn] if turn < len(falsehoods) else true_c

    for label in ("readings missing", "readings false"):
        falsehoods = FALSE_READINGS if label == "readings false" else (None,) * len(FALSE_READINGS)
        board.start(kind, label)
        with board.fault(label, probe=often_false):
            board.run(hours=1)
    expect_same_relay(*board.records)


@scenario(FRIDGE, long=FRIDGE)
def door_open(board: BoardUnderTest, kind: str) -> None:
    """With the door left open it cools whatever the signal says, and then recovers."""
    record = board.start(kind, step_s=30)
    board.learn()
    board.signal = -10.0
    with board.fault("door open", door_open=True):
        board.run(minutes=100)
        expect(record.duty(board.time_s - 1800) > 0.7, "the fridge is not fighting the door")
    board.run(hours=1)
    expect_cabinet(board, 0, 5, since_s=board.time_s - 1800)


@scenario(FRIDGE, covers="alarm:relay-stuck-on")
def relay_welded(board: BoardUnderTest, kind: str) -> None:
    """A cabinet that cools with the relay told to open raises the alarm, until warm."""
    board.start(kind, step_s=60)
    board.run_until(relay_on=True, within_s=3600)
    with board.fault("relay welded", welded=True):
        board.run(hours=1)
        expect(not board.relay_on, "the board still calls for cooling")
        expect_alarm(board, "relay-stuck-on")
    board.run_until(relay_on=True, within_s=3 * 3600)
    expect_alarm(board, "relay-stuck-on", raised=False)


@scenario(POOL)
def frost(board: BoardUnderTest, kind: str) -> None:
    """Frost runs the pump through quiet hours, a call to shed, and the death of its probe."""
    record = board.start(kind, step_s=300, time_of_day_s=20 * 3600, quiet_hours=[22, 7])
    board.signal, board.appliance.air_c = -10.0, 8.0
    board.run(hours=3)
    with board.fault("frost", air_c=1.0):
        board.run(hours=2)
        with board.fault("probe dead", probe=lambda true_c: None):
            board.run(hours=3)
    expect(record.duty(4 * 3600) == 1, "the pump stopped in frost")
    board.run_until(relay_on=False, within_s=1800)


@scenario(POOL, long=POOL)
def quiet_hours(board: BoardUnderTest, kind: str) -> None:
    """Asked to shed by day and to consume from dusk, the pump is silent from 22:00 to 7:00."""
    board.start(kind, step_s=300, time_of_day_s=7 * 3600, quiet_hours=[22, 7], daily_hours=10)
    board.appliance.air_c = 15.0
    board.signal = square(-2.0, 86_400)
    board.operator.period_s, board.operator.lifetime_s = 3600, 7200
    board.run(hours=48)
