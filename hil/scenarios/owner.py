"""Does the board do what its owner says, refuse what it must, and tell what it has done?"""

import json
from itertools import pairwise

from hil.harness.board import BoardUnderTest, configuration
from hil.harness.hindsight import DAY_S, HOUR_S
from hil.harness.scenario import (
    BOTH,
    FRIDGE,
    POOL,
    expect,
    expect_cabinet,
    expect_equal,
    expect_near,
    expect_only,
    expect_refused,
    expect_status,
    install,
    scenario,
)
from hil.harness.session import Body
from hil.scenarios.probe import learned


@scenario(FRIDGE, long=FRIDGE, covers="command:band_low_c command:band_high_c request:set")
def band_changed(board: BoardUnderTest, kind: str) -> None:
    """The cabinet moves to the owner's band, and stays after a reboot. A bad one is refused."""
    record = learned(board)
    board.command(band_low_c=-3, band_high_c=0)
    for bad in ({"band_high_c": 5}, {"band_low_c": -0.5}, {"min_off_s": 200}, {"opt_out": 1}):
        expect_refused(board, "set", {"band_low_c": -4} | bad, naming=next(iter(bad)))
    board.run(hours=1)
    board.reboot()
    board.run(hours=4)
    expect_status(board, band_low_c=-3, band_high_c=0, joined=True, problems=[])
    expect_cabinet(board, -3.7, 0.5, since_s=board.time_s - 3 * HOUR_S)
    coldest_c, warmest_c = record.temp_range_c(board.time_s - 3 * HOUR_S)
    expect(warmest_c - coldest_c > 2, "the cabinet does not use its band")


@scenario(POOL, long=POOL, covers="command:daily_hours")
def hours_changed(board: BoardUnderTest, kind: str) -> None:
    """New hours, given in time, are the hours of that day and of those after it."""
    record = board.start(kind, step_s=300, time_of_day_s=0, probe_pin=None, daily_hours=6)
    for day, (at_h, hours) in enumerate(((2, 4), (6, 9), (3, 16), (7, 3), (12, 12), (13, 10))):
        board.run(hours=at_h)
        board.command(daily_hours=hours)
        due = max(hours, record.hours_on(day * DAY_S))  # what has run cannot be taken back
        board.run(hours=24 - at_h)
        expect_near(record.hours_on(day * DAY_S), due, 0.6, f"the run time on day {day + 1}")
    expect_refused(board, "set", {"daily_hours": 24}, naming="daily_hours")
    board.reboot()
    board.run(hours=48)
    expect_near(record.hours_on(board.time_s - DAY_S), 10, 0.2, "a later day's run time")
    expect_only(board)


@scenario(POOL, long=POOL)
def commands_spare_the_flash(board: BoardUnderTest, kind: str) -> None:
    """Ten commands in a row are each saved at once, and then one each half hour."""
    board.start(kind, step_s=60, probe_pin=None, min_off_s=14_400)
    board.run(minutes=81)  # to just after a checkpoint

    def saves(commands: int) -> int:
        before = board.status()["writes"]
        for _ in range(commands):
            board.command(opt_out=not board.status()["opt_out"])
        return board.status()["writes"] - before

    expect(8 <= saves(15) <= 10, "the first commands were not saved, or too many were")
    writes = board.status()["writes"]
    board.run(minutes=20)
    expect_status(board, writes=writes)
    board.run(minutes=11)
    expect_status(board, writes=writes + 1)
    board.reboot()
    expect_status(board, opt_out=True)


@scenario(POOL, long=POOL)
def mileage(board: BoardUnderTest, kind: str) -> None:
    """Mileage is the sum of the changes in the request, as far as its crowd can serve them."""
    board.start(kind, step_s=300, probe_pin=None)
    expected = served = 0.0
    for board.signal in (0.25, -0.25, 0.0, 5.0, -5.0, 0.1):
        board.run(300)
        before, served = served, min(max(board.signal, -0.6), 0.6)
        expected += abs(served - before)
        expect_near(board.status()["mileage"], expected, 0.001, "the mileage")


@scenario(BOTH, long=BOTH, covers="setting:hourly_reports setting:power_w")
def hourly_reports(board: BoardUnderTest, kind: str) -> None:
    """A board that is asked to reports its duty and power about hourly, and no other does."""
    for wanted in (False, True):
        settings: Body = {
            "hourly_reports": wanted,
            "power_w": 95,
            "step_s": 60,
            "opt_out": not wanted,
        }
        record = board.start(kind, f"reports {'on' if wanted else 'off'}", **settings)
        board.link.unasked.clear()
        reports = {}
        for _ in range(72 if wanted else 12):
            board.run(minutes=10)
            board.status()
            for verb, body in board.link.unasked:
                if verb == "report":
                    reports[board.time_s] = body
            board.link.unasked.clear()
        expect(10 <= len(reports) <= 13 if wanted else not reports, f"{len(reports)} reports came")
    gaps_s = {later - sooner for sooner, later in pairwise(reports)}
    expect(len(gaps_s) > 2 and max(gaps_s) <= 7800, f"the reports came {sorted(gaps_s)} s apart")
    last = reports[max(reports)]
    expect_equal(
        last["topic"], f"dd/hil/report/{kind}/{board.link.ask('hello')['id']}", "the topic"
    )
    version, joined, duty, power = last["payload"].split(" ")
    expect_equal((version, joined, power), ("DR1", "1", "95"), "the report")
    if record.profile.keeps_hours:
        expect_near(int(duty), 1000 * record.settings["daily_hours"] / 24, 0.5, "its duty_permille")
    else:
        expect_near(int(duty), 1000 * record.duty(2 * HOUR_S), 20, "its duty_permille")


@scenario(
    FRIDGE, needs=("power", "files"), covers="request:configure request:reboot request:config"
)
def configured_by_cable(board: BoardUnderTest, kind: str) -> None:
    """`configure` merges keys and reboots; `null` restores a default, and a new kind its times."""
    install(board, json.dumps(configuration(kind, name="Dairy", min_off_s=900, relay_pin=3)))
    board.start(kind, own_config=True, min_off_s=900)
    board.run(60)

    def after(verb: str, body: dict, **expected: object) -> None:
        boot = board.link.ask("hello")["boot"]
        board.link.ask(verb, body)
        expect(board.link.await_boot(leaving_test=True)["boot"] != boot, "it did not reboot")
        config = board.link.ask("config")
        expect_equal({key: config[key] for key in expected}, expected, "the configuration")

    after("configure", {"min_on_s": 90, "button_pin": None}, min_on_s=90, min_off_s=900)
    expect_refused(board, "configure", {"min_off_s": 10}, naming="min_off_s")
    board.link.ask("set", {"band_low_c": 2, "band_high_c": 3})
    after("reboot", {}, name="Dairy", button_pin=None)
    expect_status(board, band_low_c=2, band_high_c=3, saved_state="restored")
    after(
        "configure", {"min_off_s": None, "band_low_c": 0, "kind": kind}, min_off_s=300, min_on_s=90
    )
    expect_status(board, band_low_c=0, band_high_c=3)
    after("configure", {"kind": "pool"}, min_on_s=1800, name="Pool pump", relay_pin=3)


@scenario(BOTH, long=BOTH)
def energy(board: BoardUnderTest, kind: str) -> None:
    """The power is `power_w` while it runs, and the energy is that of its runs, across a reboot."""
    record = board.start(kind, step_s=60, power_w=1200)
    board.appliance.air_c = 15.0
    for _ in range(2):
        for on in (True, False):
            board.run_until(relay_on=on, within_s=DAY_S)
            expect_status(board, power_w=1200 * on)
        board.run_until(relay_on=True, within_s=DAY_S)  # at which it saves
        used_wh = 1200 * record.hours_on(0, board.time_s - 60)
        expect_near(board.status()["energy_wh"], used_wh, 21, "the energy in Wh")
        board.reboot()
        expect_near(board.status()["energy_wh"], used_wh, 21, "the energy in Wh after a reboot")
