"""Does each rule on the relay bind exactly where the docs say, and in their order?"""

from itertools import pairwise

from hil.harness.board import BoardUnderTest, configuration
from hil.harness.hindsight import BOOT_WAIT_S
from hil.harness.scenario import (
    FRIDGE,
    POOL,
    expect,
    expect_equal,
    expect_near,
    expect_only,
    expect_status,
    hold,
    scenario,
)
from hil.harness.session import Body

_BOOTS = 1200  # enough to draw each second of the wait five times over


def cycle_at_once(board: BoardUnderTest, starts: int) -> None:
    """Call for each switch as soon as the last has been made."""
    for on in (True, False) * starts:
        hold(board, 5.0 if on else 0.5)
        board.run_until(relay_on=on, within_s=4000)


@scenario(FRIDGE, covers="setting:min_on_s setting:min_off_s setting:step_s")
def minimum_times(board: BoardUnderTest, kind: str) -> None:
    """A switch that is called for at once comes in the very step in which it is allowed."""
    record = board.start(kind, temp_c=5.0, step_s=30, min_on_s=90, min_off_s=420)
    cycle_at_once(board, 2)
    hold(board, 5.0)
    board.run(120)
    expect_status(board, relay_on=False, reason="minimum-time")
    expect_equal(record.runs_s(), [90, 90], "the length of each run")
    first_s, second_s = record.starts_s()
    expect_equal(second_s - first_s, 510, "the time between starts")


@scenario(FRIDGE, long=FRIDGE, covers="setting:max_starts_per_hour")
def start_limit(board: BoardUnderTest, kind: str) -> None:
    """A start that the hourly limit holds back comes in the first step after the hour."""
    for limit, step_s in ((1, 60), (2, 13), (3, 60), (4, 60), (10, 60)):  # 13 divides 3601
        times: Body = {"step_s": step_s, "min_on_s": 60, "min_off_s": 180}
        record = board.start(kind, f"a limit of {limit}", max_starts_per_hour=limit, **times)
        cycle_at_once(board, limit)
        hold(board, 5.0)
        board.run(240)
        expect_status(board, relay_on=False, reason="start-limit")
        cycle_at_once(board, limit + 1)
        starts_s = record.starts_s()
        gaps_s = {last - first for first, last in zip(starts_s, starts_s[limit:], strict=False)}
        expect_equal(gaps_s, {(3600 // step_s + 1) * step_s}, f"the span of {limit + 1} starts")


@scenario(FRIDGE, long=FRIDGE)
def hard_limits(board: BoardUnderTest, kind: str) -> None:
    """The hard limits lie 6 % of the band's width outside it, and a reading on one is past it."""
    for beyond_k, past in ((0.05, False), (0.06, True), (0.07, True)):
        for end_c, sign, name in ((1.0, 1, "too-warm"), (0.0, -1, "too-cold")):
            band: Body = {"band_low_c": 0, "band_high_c": 1, "probe_offset_c": sign * beyond_k}
            board.start(kind, f"{beyond_k} K {name}", temp_c=1.5, step_s=60, **band)
            if sign < 0:
                board.run_until(relay_on=True, within_s=600)
            hold(board, end_c)
            board.run_until(relay_on=sign > 0, within_s=600)
            expect_status(board, reason=name if past else "band")


@scenario(FRIDGE, long=FRIDGE)
def boot_wait(board: BoardUnderTest, kind: str) -> None:
    """Over a thousand boots, the rest is longer by up to 239 s, and never by 240."""
    board.start(kind).label = "the first boot"
    board.run(60)

    def starts_by(extra_s: int) -> bool:
        config = configuration(kind, step_s=60, min_off_s=420 - extra_s, public_keys=[])
        seed = board.random.getrandbits(30)
        board.link.ask("test", {"clock": "lockstep", "config": config, "seed": seed})
        return board.link.ask("step", {"probe": [9.0] * 8})["relay_on"]

    in_time = (starts_by(BOOT_WAIT_S - 1) for _ in range(_BOOTS))
    expect(all(in_time), f"a board added {BOOT_WAIT_S} s or more to its rest")
    sooner = (starts_by(BOOT_WAIT_S - 2) for _ in range(4 * _BOOTS))
    expect(not all(sooner), f"no board added {BOOT_WAIT_S - 1} s to its rest")


@scenario(FRIDGE, long=FRIDGE, covers="setting:max_on_s")
def longest_run(board: BoardUnderTest, kind: str) -> None:
    """`max_on_s` ends a run in the step that reaches it, however warm the fridge still is."""
    for limit_s, run_s in ((600, 600), (610, 630)):
        record = board.start(kind, f"{limit_s} s", temp_c=25.0, step_s=30, max_on_s=limit_s)
        for on in (True, False, True, False):
            board.run_until(relay_on=on, within_s=1200)
        expect_equal(record.runs_s(), [run_s, run_s], "the length of each run")
        expect_status(board, reason="longest-run")


@scenario(POOL, long=POOL)
def frost_outranks_longest_run(board: BoardUnderTest, kind: str) -> None:
    """A pump takes its hours in runs of `max_on_s`, but in frost it does not stop."""
    record = board.start(kind, step_s=300, max_on_s=7200)
    board.appliance.air_c = 15.0
    board.run(hours=84)
    expect_equal(max(record.runs_s()), 7200, "the longest run")
    # The rests between runs stretch its day, so the hours are counted over whole days of its own.
    days_s = [late for early, late in pairwise(record.starts_s()) if late - early > 8 * 3600]
    expect_near(24 * record.duty(days_s[0], days_s[-1]), 8, 0.2, "the mean daily run time")
    with board.fault("frost", air_c=-2.0):
        board.run(hours=6)
        expect_equal(record.hours_on(board.time_s - 5 * 3600), 5, "the run time in frost")
        expect_status(board, reason="frost")
    expect_only(board)


@scenario(FRIDGE, long=FRIDGE)
def starts_kept_for_the_band(board: BoardUnderTest, kind: str) -> None:
    """Dispatch leaves the starts for a cycle a fifth shorter than the natural one, and no more."""
    # With each band it is a different one of the next starts that the limit would hold back.
    for low_c, ahead in ((1, 1), (1.5, 2)):
        limits: Body = {"band_low_c": low_c, "max_starts_per_hour": 3, "prefilter": "none"}
        record = board.start(kind, f"a band from {low_c} °C", step_s=30, unsigned=True, **limits)
        board.learn()
        board.operator.signer = None
        began_s, off_s, on_s = board.time_s, *board.appliance.natural_runs_s(low_c, 4)
        for board.signal in (10.0, -10.0, 10.0, None) * 5:
            board.run(board.random.uniform(2400, 4800))
        starts_s, needs = record.starts_s(), {1: 0.0, 2: 0.0}
        for at_s in record.starts_s(began_s):
            if record.reading_c[at_s // 30] < 3.9:  # the band did not call for it
                for later in needs:
                    # This start and `later` more must not make four within the hour.
                    first_s = starts_s[starts_s.index(at_s) + later - 3]
                    cycle_s = (first_s + 3600 - at_s) / later
                    needs[later] = max(needs[later], cycle_s / (off_s + on_s))
        board.measured[f"cycle_left_from_{low_c}_c"] = round(max(needs.values()), 2)
        expect(max(needs.values()) < 0.87, "dispatch spent a start that the band may need")
        expect(needs[ahead] > 0.71, "dispatch made no use of the starts that were left over")
        expect_only(board)
