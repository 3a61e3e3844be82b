"""Do the relay, the probe, the button and the LED work on the pins that the owner chose?"""

import json
from itertools import pairwise
from typing import Any

from hil.harness.board import BoardUnderTest, configuration
from hil.harness.scenario import (
    FRIDGE,
    expect,
    expect_alarm,
    expect_equal,
    expect_status,
    install,
    scenario,
)
from hil.scenarios.links import await_real

_EMULATED = ("power", "files")


def own(board: BoardUnderTest, kind: str, **settings: Any) -> None:
    """Install a configuration, and run a moment of test under it."""
    config = configuration(kind, **settings)
    install(board, json.dumps(config))
    board.start(kind, own_config=True, temp_c=8.0, **settings)
    board.link.tried.configured(board.link.ask("config"))
    board.run(board.record.step_s)


@scenario(FRIDGE, needs=_EMULATED, covers="setting:relay_active")
def polarity(board: BoardUnderTest, kind: str) -> None:
    """With either polarity the pin is at its closing level while the fridge runs, and only then."""
    board.drive_relay = True  # an emulated pin has no load
    for active, closed_level in (("high", 1), ("low", 0)):
        own(board, kind, relay_active=active)
        for on in (False, True, False):
            board.run_until(relay_on=on, within_s=3600)
            level = closed_level if on else 1 - closed_level
            expect_equal(board.pin_level, level, f"the level of a relay that is active {active}")


@scenario(FRIDGE, needs=(*_EMULATED, "pins"), covers="setting:relay_pin")
def relay_pin(board: BoardUnderTest, kind: str) -> None:
    """Only the chosen pin is driven. It is open from its first instant, and through any reset."""
    wiring, board.drive_relay = board.link.cable.wiring, True
    for active, open_level in (("high", 0), ("low", 1)):
        own(board, kind, relay_active=active, relay_pin=7)
        expect_equal(wiring.first_levels, {7: open_level}, "the first level of each output")
        board.run_until(relay_on=True, within_s=600)
        expect_equal(wiring.level(7), 1 - open_level, "the level while running")
        board.crash("exception")
        expect_equal(wiring.level(7), open_level, "the level after a crash")
        switches = wiring.outputs[7].switches
        board.link.ask("reboot")
        board.link.await_boot(leaving_test=True)
        expect_equal(wiring.outputs[7].switches, switches, "the count of switches after a reboot")


@scenario(FRIDGE, needs=_EMULATED, covers="alarm:unconfigured")
def no_polarity(board: BoardUnderTest, kind: str) -> None:
    """With no `relay_active` the board says that it is unconfigured, and drives nothing."""
    own(board, kind)
    expect_alarm(board, "unconfigured", raised=False)
    install(board, json.dumps({"kind": kind}))
    expect_status(board, problems=["unconfigured"], reason="unconfigured", relay_on=False)
    if "pins" in board.target.can:
        expect_equal(board.link.cable.wiring.outputs, {}, "the set of pins driven")


@scenario(FRIDGE, needs=(*_EMULATED, "pins"), waits=True, covers="setting:probe_pin")
def probe_pin(board: BoardUnderTest, kind: str) -> None:
    """Outside test mode the board reads the DS18B20 on the chosen pin, again and again."""
    probes = board.link.cable.wiring.probes
    probes[16].temp_c = 9.0
    own(board, kind, probe_pin=5, step_s=1)
    board.link.ask("test", {"clock": None})
    for probes[5].temp_c in (-18.0625, -18.125):
        otherwise = f"the board never read {probes[5].temp_c} °C"
        await_real(board, lambda: board.status()["temp_c"] == probes[5].temp_c, otherwise, 0, 8)


@scenario(FRIDGE, needs=(*_EMULATED, "pins"), waits=True, covers="setting:button_pin")
def button(board: BoardUnderTest, kind: str) -> None:
    """Each press of the chosen button opts out or in. A spike, or one held at boot, does not."""
    buttons = board.link.cable.wiring.buttons
    buttons[9].level = 0
    own(board, kind, button_pin=9)
    idle = [(9, 0, False), (9, 1, False), (14, 0, False)]
    for pin, level, opt_out in (*idle, (9, 0, True), (9, 1, True), (9, 0, False)):
        buttons[pin].level = level
        board.status()
        board.link.cable.wait(0.15)
        board.status()
        expect_status(board, opt_out=opt_out)
    buttons[9].level = 1
    for _ in range(2):
        board.link.cable.wait(0.15)
        board.status()
    buttons[9].spikes = 1
    await_real(board, lambda: not buttons[9].spikes, "the board does not look at its button")
    board.status()
    expect_status(board, opt_out=False)


@scenario(FRIDGE, needs=("pins",), waits=True)
def led(board: BoardUnderTest, kind: str) -> None:
    """Every 2 s the LED flashes once at rest, twice if opted out, and three times for a problem."""
    wiring = board.link.cable.wiring

    def blinks(flashes: int, lit_ms: int) -> None:
        def seen() -> bool:
            changes = wiring.led[-2 * flashes - 1 :]
            spans = [(on, end - begin) for (begin, on), (end, _) in pairwise(changes)]
            lit = sum(span_ms for on, span_ms in spans if on)
            whole = len(spans) == 2 * flashes and abs(sum(ms for _, ms in spans) - 2000) < 60
            return whole and abs(lit - lit_ms) < 60

        board.command()  # the board looks at its state again
        wiring.led = []
        await_real(board, seen, f"the LED did not flash {flashes} times in 2 s", within_s=12)

    board.start(kind, temp_c=8.0)
    blinks(1, 100)
    board.run_until(relay_on=True, within_s=600)
    blinks(1, 1900)
    board.command(opt_out=True)
    blinks(2, 200)
    with board.fault("probe dead", probe=lambda true_c: None):
        board.run(60)
        blinks(3, 300)


@scenario(FRIDGE, needs=_EMULATED, waits=True, covers="setting:watchdog_ms")
def watchdog(board: BoardUnderTest, kind: str) -> None:
    """A hung step is ended after `watchdog_ms`, and not after the default's 8 s."""
    own(board, kind, watchdog_ms=4000)
    board.link.cable.power_cycle(watchdog_ms=0)  # the configuration's own
    board.link.await_boot()
    board.start(kind)
    began_s = board.link.cable.now_s()
    board.crash("hang")
    took_s = board.link.cable.now_s() - began_s
    expect(3.9 < took_s < 7.9, f"the watchdog bit after {took_s:.1f} s")
