"""What if the power fails, the files rot, the counter wraps, or the program goes wrong?"""

import itertools
import json
import statistics

from hil.harness.board import BoardUnderTest, configuration
from hil.harness.profiles import pace
from hil.harness.scenario import (
    BOTH,
    EVERY_KIND,
    FRIDGE,
    POOL,
    expect,
    expect_alarm,
    expect_same_relay,
    install,
    scenario,
    swings,
)
from hil.harness.session import RefusedError

TICKS_WRAP_MS = 2**30


@scenario(EVERY_KIND, needs=("power",))
def power_cuts(board: BoardUnderTest, kind: str) -> None:
    """The power fails at random moments, for a blink or for minutes."""
    board.start(kind)
    board.signal = swings(kind)
    for _ in range(8):
        board.run(hours=board.random.uniform(0, 0.7 * pace(kind).cycle_hours))
        board.power_cut(board.random.choice([0, 0, 60, 600]))
    board.run_until(relay_on=True, within_s=pace(kind).longest_rest_s)


@scenario(FRIDGE)
def reboot_at_each_start(board: BoardUnderTest, kind: str) -> None:
    """A warm fridge, rebooted as soon as it starts, still rests and still counts its starts."""
    board.start(kind, temp_c=15.0, step_s=30)
    for _ in range(7):
        board.run_until(relay_on=True, within_s=7200)
        board.reboot()


@scenario(EVERY_KIND, long=EVERY_KIND)
def frequent_reboots(board: BoardUnderTest, kind: str) -> None:
    """A supply that fails again and again does not keep the appliance off for good."""
    record = board.start(kind, step_s=pace(kind).long_step_s)
    while board.time_s < 4 * 3600 * pace(kind).cycle_hours:
        board.run(pace(kind).short_life_s)
        board.reboot()
    expect(bool(record.starts_s(board.time_s / 3)), "the appliance has stopped running")


@scenario(POOL, long=POOL)
def reboot_mid_run(board: BoardUnderTest, kind: str) -> None:
    """Rebooted during its day's run, a pump finishes it, and forgets 20 minutes at most."""
    record = board.start(kind, step_s=300)
    for relay_on in (True, False, True):  # its first run may be the tail of one
        board.run_until(relay_on=relay_on, within_s=86_400)
    began_s = board.time_s - record.step_s
    board.run(hours=board.random.uniform(1, 6))
    board.reboot()
    board.run(hours=12)
    hours = record.hours_on(began_s)
    expect(7.8 < hours < 8.6, f"the pump ran for {hours:.2f} h that day, not 8")


@scenario(FRIDGE)
def cut_mid_save(board: BoardUnderTest, kind: str) -> None:
    """The power fails part of the way through a save, and the state saved before it survives."""
    board.start(kind, temp_c=15.0, step_s=30, max_starts_per_hour=2)
    for written in (0, board.random.randint(1, 60), board.random.randint(61, 120)):
        board.run_until(relay_on=True, within_s=7200)
        board.crash("cut", bytes=written, within_s=7200)
        expect(board.status()["saved_state"] == "restored", "the saved state was lost")
    board.run(hours=1)


@scenario(EVERY_KIND, needs=("power", "files"), covers="alarm:state-damaged")
def damaged_state(board: BoardUnderTest, kind: str) -> None:
    """An empty, cut-off or scrambled state file means safe defaults and an alarm."""
    board.start(kind, step_s=pace(kind).long_step_s)
    for damage in (lambda saved: b"", lambda saved: saved[:-20], lambda saved: saved[::-1]):
        board.run_until(relay_on=True, within_s=pace(kind).longest_rest_s)
        board.power_cut(wipe=damage((board.link.cable.folder / "test-state.txt").read_bytes()))
        expect_alarm(board, "state-damaged")
    board.run(minutes=55)
    expect_alarm(board, "state-damaged")
    board.run(minutes=5)
    expect_alarm(board, "state-damaged", raised=False)
    board.run_until(relay_on=True, within_s=pace(kind).longest_rest_s)


@scenario(FRIDGE, needs=("power", "files"), covers="alarm:config-damaged")
def damaged_settings(board: BoardUnderTest, kind: str) -> None:
    """With its settings damaged it runs on their backup; with both damaged, it stays off."""
    folder, text = board.link.cable.folder, json.dumps(configuration(kind, min_off_s=900))
    install(board, text)
    board.start(kind, own_config=True, temp_c=8.0, min_off_s=900)
    board.run_until(relay_on=True, within_s=1200)
    expect_alarm(board, "config-damaged", raised=False)
    (folder / "config.json").write_text(text[: board.random.randrange(len(text))])
    board.power_cut()
    expect_alarm(board, "config-damaged")
    expect(bool(board.status()["config_error"]), "the board does not say what is wrong")
    board.run_until(relay_on=True, within_s=1200)
    for name in ("config.json", "config.bak"):
        (folder / name).write_bytes(board.random.randbytes(200))
    board.link.cable.power_cycle()
    expect(not board.link.await_boot()["configured"], "the board runs on damaged settings")
    expect(not board.status()["pin_on"], "the relay is closed")


@scenario(BOTH, long=POOL)
def tick_wrap(board: BoardUnderTest, kind: str) -> None:
    """The millisecond counter wraps during the rest after boot, and nothing changes."""
    for label, ticks_ms in (("no wrap", 0), ("a wrap", TICKS_WRAP_MS - 130_000)):
        board.start(kind, label, temp_c=8.0, ticks_ms=ticks_ms)
        board.signal = swings(kind)
        board.run(hours=pace(kind).cycle_hours)
    expect_same_relay(*board.records)


@scenario(FRIDGE, covers="request:fault")
def exception(board: BoardUnderTest, kind: str) -> None:
    """An exception in a step opens the relay and resets the board, which then carries on."""
    if not board.target.physical:  # an emulated pin has no load, so the test may drive it
        install(board, json.dumps(configuration(kind, relay_active="low")))
        board.drive_relay = True
    board.start(kind, temp_c=8.0)
    board.run_until(relay_on=True, within_s=600)
    board.crash("exception")
    board.run_until(relay_on=True, within_s=600)


@scenario(FRIDGE, waits=True)
def hung_step(board: BoardUnderTest, kind: str) -> None:
    """A step that never ends is ended by the watchdog, and the board then carries on."""
    if "power" in board.target.can:
        board.link.cable.power_cycle(watchdog_ms=3000)
        board.link.await_boot()
    board.start(kind, temp_c=8.0)
    board.run_until(relay_on=True, within_s=600)
    board.crash("hang")
    board.run_until(relay_on=True, within_s=600)


@scenario(FRIDGE)
def outside_test_mode(board: BoardUnderTest, kind: str) -> None:
    """Outside test mode the board takes no injected reading or time step."""
    board.start(kind)
    board.run(minutes=10)
    board.link.ask("test", {"clock": None})
    for verb, body in (("step", {"probe": [9.0]}), ("inject", {"probe": 9.0})):
        try:
            board.link.ask(verb, body)
        except RefusedError:
            continue
        expect(False, f"the board took {verb} outside test mode")


@scenario(FRIDGE, waits=True, covers="request:inject")
def real_time(board: BoardUnderTest, kind: str) -> None:
    """On its own clock, with a signed frame at every step, the board keeps time."""
    board.start(kind, real_time=True, step_s=1, temp_c=4.5)
    board.signal, board.operator.period_s = 0.5, 1
    board.run(board.real_time_s)
    status, seen_s = board.status(), board.step_times_s
    gaps_ms = [1000 * (later - sooner) for sooner, later in itertools.pairwise(seen_s)] or [1000]
    figures = {
        "step_us": status["step_us"],
        "most_step_us": status["most_step_us"],
        "jitter_ms": round(statistics.fmean((gap - 1000) ** 2 for gap in gaps_ms) ** 0.5, 1),
        "most_late_ms": status["most_late_ms"],
        "free_heap_bytes": status["free_heap"],
    }
    board.measured |= {name: value for name, value in figures.items() if value is not None}
    counted_s = status["steps"] + status["skipped"]
    expect(
        abs(counted_s - board.time_s) <= 2 + board.time_s / 100,
        f"the board counted {counted_s} s in {board.time_s} s",
    )
