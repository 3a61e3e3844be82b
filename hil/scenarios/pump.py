"""Does a pump keep its hours, its quiet and its water, and say when it cannot?"""

from itertools import product

from hil.harness.board import BoardUnderTest, configuration
from hil.harness.hindsight import DAY_S, HOUR_S
from hil.harness.scenario import (
    POOL,
    expect,
    expect_alarm,
    expect_equal,
    expect_near,
    expect_only,
    expect_raised_after,
    expect_status,
    hold,
    scenario,
)
from hil.harness.session import Body

_PUMPS = 60


@scenario(POOL, long=POOL, covers="setting:daily_hours")
def daily_hours(board: BoardUnderTest, kind: str) -> None:
    """Left alone, a pump runs its hours in one run a day, and counts them from midnight."""
    for hours in (3, 14):
        settings: Body = {"step_s": 300, "daily_hours": hours, "probe_pin": None}
        record = board.start(kind, f"{hours} hours", time_of_day_s=18 * HOUR_S, **settings)
        board.run(hours=6)
        for _ in range(11):
            board.run(hours=6.5)
            midnight_s = board.time_s - (board.time_s + 18 * HOUR_S) % DAY_S
            done, status = record.hours_on(midnight_s - 300), board.status()
            expect_near(status["hours_done"], done, 0.09, "hours_done")
            expect_near(status["hours_left"], max(hours - done, 0), 0.09, "hours_left")
        expect_near(record.hours_on(board.time_s - 2 * DAY_S), 2 * hours, 0.2, "two days' run time")
        expect(len(record.starts_s(board.time_s - 2 * DAY_S)) <= 2, "it started twice in a day")
        expect_only(board)


@scenario(POOL, long=POOL)
def first_day(board: BoardUnderTest, kind: str) -> None:
    """New pumps each run their hours on the first day, at times spread evenly over it."""
    board.start(kind, step_s=300).label = "the first pump"
    board.run(300)
    # A long minimum would stretch the tail of a first run, and so put the next one off.
    times: Body = {"step_s": 300, "min_on_s": 300, "min_off_s": 300}
    config = configuration(kind, prefilter="none", public_keys=[], **times)
    days = []
    for _ in range(_PUMPS):
        seed = board.random.getrandbits(30)
        board.link.ask("test", {"clock": "lockstep", "config": config, "seed": seed})
        day = [False]
        while len(day) <= 288:
            reply = board.link.ask("step", {"probe": [15.0] * (289 - len(day))})
            day += [day[-1]] * (reply["steps"] - 1) + [reply["relay_on"]]
        expect_near(sum(day) / 12, 8, 0.5, "a first day's run time")
        days.append(day)
    for hour in range(1, 24, 2):
        share = sum(day[12 * hour] for day in days) / _PUMPS
        expect_near(share, 1 / 3, 0.25, f"the share of pumps that run after {hour} h")


@scenario(POOL, long=POOL, covers="setting:frost_c")
def frost_limit(board: BoardUnderTest, kind: str) -> None:
    """Frost begins at `frost_c` and ends 1 K above it; with a dead probe, after 12 hours."""
    record = board.start(kind, step_s=300, frost_c=5, daily_hours=1)
    for board.appliance.air_c, frost in ((5.0625, False), (5, True), (6, True), (6.0625, False)):
        board.run(hours=1)
        expect_status(board, frost=frost, temp_c=board.appliance.air_c, problems=[])
    with board.fault("frost", air_c=-8.0):
        board.run(hours=1)
        with board.fault("probe dead", probe=lambda true_c: None):
            board.run(hours=11.8)
            expect_status(board, frost=True, temp_c=None, problems=["probe-failed"])
            expect_equal(record.duty(board.time_s - 11 * HOUR_S), 1, "the duty in frost")
            board.run(hours=0.4)
            expect_status(board, frost=False)
    board.appliance.air_c, thawed_s = 15.0, board.time_s
    board.run(hours=27)
    expect(record.hours_on(thawed_s + HOUR_S) > 0.9, "the frost earned it a day off")


@scenario(POOL, long=POOL)
def pump_probe(board: BoardUnderTest, kind: str) -> None:
    """A fitted probe that is silent from boot has failed. A sound one, or none, has not."""
    for step_s in (10, 300):
        board.start(kind, f"steps of {step_s} s", step_s=step_s)
        board.run(max(70, 3 * step_s))
        expect_status(board, problems=["probe-failed"])
        board.appliance.air_c = 15.0
        board.run(3 * step_s)
        hold(board, None)
        board.run(max(50, step_s))
        expect_status(board, problems=[], temp_c=15.0)
    board.start(kind, "no probe", probe_pin=None)
    board.run(hours=1)
    expect_only(board)


@scenario(POOL, long=POOL, covers="setting:quiet_hours setting:utc_offset_min request:time")
def local_time(board: BoardUnderTest, kind: str) -> None:
    """East or west of Greenwich, a pump that has hours to run fills all but its quiet hours."""
    for offset_min, quiet in ((330, [22, 7]), (-480, [12.5, 21.5])):
        settings: Body = {"utc_offset_min": offset_min, "quiet_hours": quiet, "daily_hours": 14}
        record = board.start(kind, f"UTC {offset_min:+} min", time_of_day_s=0, **settings)
        board.appliance.air_c = 15.0
        board.run(hours=72)
        expect_near(record.hours_on(DAY_S), 28, 0.7, "two days' run time, in hours,")
        board.run((quiet[0] + 1) * HOUR_S)
        expect_status(board, relay_on=False, reason="quiet-hours", problems=[])


@scenario(POOL, long=POOL, covers="alarm:time-unknown")
def time_unknown(board: BoardUnderTest, kind: str) -> None:
    """With quiet hours and no time, a pump keeps its hours and says so, until it is told."""
    record = board.start(kind, step_s=300, quiet_hours=[22, 7], probe_pin=None)
    board.run(hours=48)
    expect_near(record.hours_on(DAY_S), 8, 0.2, "a day's run time")
    expect_status(board, problems=["time-unknown"])
    board.link.ask("time", {"unix_s": 20_833 * DAY_S + 12 * HOUR_S})
    board.run(300)
    expect_status(board, problems=[])


@scenario(POOL, long=POOL, covers="alarm:idle-in-frost")
def idle_in_frost(board: BoardUnderTest, kind: str) -> None:
    """A pump that its long rest holds off in frost says so after an hour, and until it runs."""
    board.start(kind, step_s=120, min_off_s=7200)
    with board.fault("frost", air_c=-3.0):
        board.run(minutes=110)
        expect_raised_after(board, "idle-in-frost", 0, 3480, 3840)
        board.run(minutes=20)
        expect_status(board, relay_on=True, problems=[])


@scenario(POOL, long=POOL, covers="alarm:behind-hours")
def behind_hours(board: BoardUnderTest, kind: str) -> None:
    """A pump that resets keep from running says when it owes 8 hours, and then makes them up."""
    record = board.start(kind, step_s=300, daily_hours=18, min_off_s=7200, probe_pin=None)
    for _ in range(9):
        board.run(minutes=85)
        board.reboot()
    board.run(300)
    expect_alarm(board, "behind-hours")
    first_s = min(record.shown_s("behind-hours"), default=5 * HOUR_S)
    expect(first_s > 4.5 * HOUR_S, "behind-hours came before 8 hours could be owed")
    board.run(hours=36)
    expect_equal(record.duty(board.time_s - 30 * HOUR_S), 1, "its duty while it owes hours")
    expect_alarm(board, "behind-hours", raised=False)


@scenario(POOL, long=POOL)
def hours_changed_under_a_shed(board: BoardUnderTest, kind: str) -> None:
    """An automation changes the hours each morning while the grid asks for less. None are lost."""
    record = board.start(kind, step_s=300, time_of_day_s=6 * HOUR_S, probe_pin=None)
    board.operator.period_s, board.operator.lifetime_s = 6 * HOUR_S, DAY_S
    board.signal = -0.4
    for day in range(16):
        board.command(daily_hours=8 + day % 2 / 2)
        board.run(hours=24)
    expect_near(record.hours_on() / 16, 8.25, 0.4, "the mean daily run time")
    expect_only(board)


@scenario(POOL, long=POOL)
def hours_changed_around_quiet(board: BoardUnderTest, kind: str) -> None:
    """New hours are met that same day, whether quiet hours lie behind, ahead or across midnight."""
    for quiet in ([13, 17], [22, 5]):
        settings: Body = {"step_s": 300, "probe_pin": None, "quiet_hours": quiet, "min_on_s": 300}
        record = board.start(kind, f"quiet {quiet}", time_of_day_s=0, min_off_s=300, **settings)
        for day, (at_h, hours) in enumerate(((1, 4), (6, 9), (3, 15), (14, 2), (18, 3), (9, 6))):
            board.run(hours=at_h)
            board.command(daily_hours=hours)
            due = max(hours, record.hours_on(day * DAY_S))
            board.run(hours=24 - at_h)
            expect_near(record.hours_on(day * DAY_S), due, 0.4, f"the run time on day {day + 1}")


@scenario(POOL, long=POOL)
def outage_is_a_rest(board: BoardUnderTest, kind: str) -> None:
    """A power cut during a rest, even across quiet hours or midnight, moves no later run."""
    settings: Body = {"step_s": 300, "probe_pin": None, "min_on_s": 300, "min_off_s": 300}
    for quiet, begin_h in product((None, [1, 4], [11, 14], [22.5, 1.5]), (2, 8, 14, 20)):
        for cut in (False, True):
            label = f"quiet {quiet}, from {begin_h}:00{', with a cut' * cut}"
            day: Body = {"time_of_day_s": begin_h * HOUR_S, "quiet_hours": quiet, "daily_hours": 4}
            board.start(kind, label, **settings, **day)
            for _ in range(2):  # the second only if quiet hours have broken the run off
                board.run_until(relay_on=True, within_s=DAY_S + HOUR_S)
                board.run_until(relay_on=False, within_s=DAY_S)
                if board.status()["reason"] != "quiet-hours":
                    break
            board.run(minutes=10)
            (board.reboot if cut else board.run)(13 * HOUR_S)
            board.run_until(relay_on=True, within_s=DAY_S)
        whole_s, cut_s = (record.duration_s for record in board.records[-2:])
        expect_near(cut_s - whole_s, 0, 900, f"with {label}, the delay of its next start")


@scenario(POOL, long=POOL)
def frost_in_quiet_hours(board: BoardUnderTest, kind: str) -> None:
    """What a pump runs for frost in its quiet hours comes off its later runs, in full."""
    settings: Body = {"step_s": 300, "quiet_hours": [12, 20], "min_on_s": 300, "min_off_s": 300}
    for air_c in (15.0, -2.0):
        board.start(kind, f"{air_c:g} °C for an hour", time_of_day_s=0, daily_hours=5, **settings)
        board.appliance.air_c = 15.0
        board.run(minutes=10)
        board.command(daily_hours=4)  # which leaves it well into a rest at noon
        board.run(hours=13)
        with board.fault("the air", air_c=air_c):
            board.run(hours=1)
        board.run(hours=58)
    mild, frosty = board.records[-2:]
    expect_near(frosty.hours_on(13 * HOUR_S, 15 * HOUR_S), 1, 0.1, "the run time in frost")
    usable_s = [at_s for at_s in range(2 * DAY_S, 3 * DAY_S, 600) if not 60 < at_s / HOUR_S <= 68]
    lead = sum(frosty.hours_on(0, at_s) - mild.hours_on(0, at_s) for at_s in usable_s)
    expect_near(lead / len(usable_s), 0, 0.12, "its mean lead in hours, two days later,")


@scenario(POOL, long=POOL)
def quiet_ends_apart(board: BoardUnderTest, kind: str) -> None:
    """Pumps that are due when quiet hours end start over the next ten minutes, not together."""
    settings: Body = {"step_s": 30, "probe_pin": None, "min_on_s": 300, "min_off_s": 300}
    config = configuration(kind, quiet_hours=[6, 7], daily_hours=22.5, **settings)
    board.start(kind, **settings)
    board.run(30)
    delays_s = []
    for _ in range(24):
        seed = board.random.getrandbits(30)
        board.link.ask("test", {"clock": "lockstep", "config": config, "seed": seed})
        board.link.ask("time", {"unix_s": 20_833 * DAY_S + 7 * HOUR_S - 600})
        reply = board.link.ask("step", {"probe": [None] * 42})
        delays_s += [30 * reply["steps"] - 600] * reply["relay_on"]
    expect(len(delays_s) >= 18, f"only {len(delays_s)} of 24 pumps started within ten minutes")
    expect(min(delays_s) >= 0, "a pump started in its quiet hours")
    expect(max(delays_s) - min(delays_s) >= 330, f"they started after {sorted(delays_s)} s")
