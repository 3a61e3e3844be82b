"""Does what matters survive a reset, and is the owner told of too many?"""

import json
import statistics

from hil.harness.board import BoardUnderTest, configuration
from hil.harness.hindsight import HOUR_S
from hil.harness.profiles import pace
from hil.harness.scenario import (
    BOTH,
    FRIDGE,
    POOL,
    expect,
    expect_alarm,
    expect_equal,
    expect_near,
    expect_status,
    hold,
    scenario,
    swings,
)
from hil.harness.session import Body
from hil.scenarios.protocol import line_of


@scenario(BOTH, long=BOTH, covers="alarm:frequent-resets")
def frequent_resets(board: BoardUnderTest, kind: str) -> None:
    """The fourth reset in a row is a problem, which two hours of running clear."""
    board.start(kind, step_s=60)
    board.appliance.air_c = 15.0
    for count in range(1, 5):
        board.run(minutes=30)
        board.reboot()
        board.run(60)
        expect_alarm(board, "frequent-resets", raised=count == 4)
    board.run(minutes=115)
    expect_alarm(board, "frequent-resets")
    board.run(minutes=10)
    expect_alarm(board, "frequent-resets", raised=False)
    board.reboot()
    board.run(60)
    expect_alarm(board, "frequent-resets", raised=False)


@scenario(BOTH, long=BOTH)
def reset_loop(board: BoardUnderTest, kind: str) -> None:
    """A board that is reset by its motor's inrush, or before its rest is over, is not silent."""
    for label in ("reset at each start", "reset every few minutes"):
        board.start(kind, label, temp_c=5.0, step_s=60)
        board.appliance.air_c = -5.0
        for _ in range(8 if label == "reset at each start" else 40):
            if label == "reset at each start":
                board.run_until(relay_on=True, within_s=7200)
            else:
                board.run(minutes=4)
            board.reboot()
        board.run(60)
        expect_alarm(board, "frequent-resets")


@scenario(FRIDGE, long=FRIDGE)
def alarms_survive(board: BoardUnderTest, kind: str) -> None:
    """Each of a fridge's alarms is there again in the first step after a reset."""
    troubles: dict[str, Body] = {
        "too-warm": {"dead": True},
        "too-cold": {"room_c": -10.0},
        "relay-stuck-on": {"welded": True},
        "probe-stuck": {"probe": lambda true_c: 2.5},
        "probe-failed": {"probe": lambda true_c: None},
    }
    for problem, changes in troubles.items():
        board.start(kind, problem, temp_c=3.0, step_s=60)
        with board.fault(problem, **changes):
            board.run(minutes=100)
            before = board.status()
            expect_alarm(board, problem)
            board.reboot()
            expect_alarm(board, problem)
            board.run(120)
            expect_status(board, problems=before["problems"], warm_events=before["warm_events"])


@scenario(FRIDGE, long=FRIDGE)
def alarm_timers_survive(board: BoardUnderTest, kind: str) -> None:
    """A reset on the way to an alarm does not send its timer back to nothing."""
    for problem, reading_c, minutes in (
        ("too-warm", 9, 25),
        ("too-cold", -1, 25),
        ("probe-stuck", 2, 30),
    ):
        board.start(kind, problem, step_s=60)
        hold(board, reading_c)
        board.run(minutes=minutes)
        board.reboot()
        expect_alarm(board, problem, raised=False)
        board.run(minutes=45 if problem == "probe-stuck" else 15)
        expect_alarm(board, problem)


@scenario(POOL, long=POOL)
def frost_survives(board: BoardUnderTest, kind: str) -> None:
    """A pump's probe dies in frost and the power blinks. It runs on, and still says why."""
    record = board.start(kind, step_s=300)
    board.appliance.air_c = -5.0
    board.run(hours=12)
    with board.fault("probe dead", probe=lambda true_c: None):
        board.run(hours=1)
        board.reboot()
        expect_status(board, frost=True, problems=["probe-failed"])
        board.run(hours=10)
        expect(record.hours_on(board.time_s - 10 * HOUR_S) > 9.2, "the pump stopped in frost")
        board.run(hours=2)
        expect_status(board, frost=False)


@scenario(BOTH, long=BOTH)
def totals_survive(board: BoardUnderTest, kind: str) -> None:
    """Starts and run time are the relay's own. They outlast a reset, as mileage and learning do."""
    record = board.start(kind, step_s=pace(kind).long_step_s)
    board.learn()
    board.signal = swings(kind)
    board.run(hours=2 * pace(kind).cycle_hours)
    for on in (False, True):  # it saves before each start
        board.run_until(relay_on=on, within_s=86_400)
    before = board.status()
    expect_equal(before["starts"], len(record.starts_s()), "the count of starts")
    expect_equal(before["on_s"], round(record.hours_on() * HOUR_S), "the run time")
    expect(before["mileage"] > 1, "the mileage does not grow")
    board.reboot()
    expect_status(board, starts=before["starts"], on_s=before["on_s"], joined=True, reason="boot")
    expect_near(board.status()["mileage"], before["mileage"], 0.001, "the mileage")


@scenario(POOL, long=POOL)
def night_without_power(board: BoardUnderTest, kind: str) -> None:
    """After a cut that spans midnight a pump begins a new day, and after a short one, not."""
    board.start(kind, step_s=300, time_of_day_s=0, daily_hours=20, probe_pin=None)
    board.run(hours=14)
    done = board.status()["hours_done"]
    board.reboot(HOUR_S)
    board.run(300)
    expect_near(board.status()["hours_done"], done, 0.5, "hours_done after a short cut")
    board.reboot(15 * HOUR_S)
    board.run(300)
    expect_status(board, hours_done=0)


@scenario(POOL, needs=("files",), long=POOL)
def reset_as_the_relay_opens(board: BoardUnderTest, kind: str) -> None:
    """The spike of each stop resets the board before it can save. The pump does not cycle."""
    record = board.start(kind, step_s=300, probe_pin=None)
    state = board.link.cable.folder / "test-state.txt"
    while board.time_s < 4 * 86_400:
        board.run_until(relay_on=True, within_s=2 * 86_400)
        while board.relay_on:
            saved = state.read_bytes()
            board.run(300)
        state.write_bytes(saved)
        board.reboot()
    days = board.time_s / 86_400
    expect(len(record.starts_s()) <= days + 2, "the pump cycles")


@scenario(FRIDGE, needs=("files",), covers="alarm:save-failed")
def flash_worn_out(board: BoardUnderTest, kind: str) -> None:
    """A flash that takes no more writes is a problem, and the fridge goes on cooling."""
    record = board.start(kind, step_s=60)
    obstacle = board.link.cable.folder / "test-state.txt.new"
    with board.fault("flash worn out"):
        obstacle.mkdir()
        record.flash_broken_at = len(record.relay)
        board.run(hours=2)
        expect_status(board, problems=["save-failed"], writes=0)
        obstacle.rmdir()
    board.run(hours=1)
    expect_alarm(board, "save-failed", raised=False)
    expect(len(record.starts_s()) >= 4, "the fridge stopped cycling")


@scenario(BOTH, needs=("files",))
def impossible_state(board: BoardUnderTest, kind: str) -> None:
    """A saved state whose checksum is right, but one of whose values cannot be, is not used."""
    board.start(kind, step_s=60)
    board.appliance.air_c = 15.0
    board.run(hours=2)
    file = board.link.cable.folder / "test-state.txt"
    saved = json.loads(file.read_text().split(" ", 3)[3].rpartition("*")[0])
    boot = {"clock": "lockstep", "config": configuration(kind, step_s=60), "fresh": False}

    def found(**changes: object) -> str:
        state = saved | {"controller": saved["controller"] | changes}
        file.write_bytes(line_of(f"@DD1 0 state {json.dumps(state)}"))
        board.link.ask("test", boot)
        return board.status()["saved_state"]

    expect_equal(found(), "restored", "the state as it was saved")
    for key, value in saved["controller"].items():
        if type(value) in (int, float):
            wrong: list[object] = [-101 if key == "empty" else -1, 2e9, "1", None]
        elif isinstance(value, list):
            wrong = [0, [-1] * len(value or "1"), [2e9] * len(value or "1")]
        else:  # a pump that is not known to have been running was not
            wrong = [] if key in ("kind", "running") else [1, "true"]
        for each in wrong:
            expect_equal(found(**{key: each}), "damaged", f"a state whose {key} is {each!r}")


@scenario(FRIDGE, long=FRIDGE)
def warm_after_a_cut(board: BoardUnderTest, kind: str) -> None:
    """Fridges that a cut has left warm end their first runs all over the band, out of step."""
    board.start(kind, step_s=30)
    board.learn()
    ends_c = []
    for _ in range(32):
        board.run_until(relay_on=True, within_s=HOUR_S)
        board.reboot(600)
        for on in (True, False):
            board.run_until(relay_on=on, within_s=HOUR_S)
        ends_c.append(board.appliance.temp_c or 0.0)
    expect_near(statistics.mean(ends_c), 2.6, 0.5, "the mean temperature at their ends")
    expect_near(statistics.stdev(ends_c), 0.8, 0.3, "the spread of those temperatures")
