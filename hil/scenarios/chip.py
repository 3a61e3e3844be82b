"""Do a Pico's own drivers work: its pins, its USB port at boot, its watchdog and its radio?

Each installs a configuration on a new emulated chip, and runs it outside test mode.
"""

from typing import Any, cast

from hil.emulator.network.lan import Lan
from hil.emulator.pico import Pico
from hil.harness.board import BoardUnderTest, configuration
from hil.harness.operator import AREA, ScriptedOperator
from hil.harness.scenario import FRIDGE, POOL, expect, expect_equal, expect_status, scenario
from hil.scenarios.protocol import line_of

_CTRL_C = b"\r\x03"


def renewed(board: BoardUnderTest, kind: str, lan: Lan | None = None, **settings: Any) -> Pico:
    pico = cast(Pico, board.link.cable)
    pico.renew(configuration(kind, step_s=1, **(lan.settings if lan else {}) | settings), lan)
    return pico


def causes(pico: Pico) -> list[str]:
    return [reset.cause for reset in pico.resets]


def await_network(board: BoardUnderTest, state: str, within_s: int) -> None:
    for _ in range(within_s):
        if board.status()["network"] == state:
            return
        board.link.cable.wait(1)
    expect_status(board, network=state)


@scenario(FRIDGE, needs=("chip",))
def drivers(board: BoardUnderTest, kind: str) -> None:
    """It names its model, reads a DS18B20, holds its relay open, and answers what came at boot."""
    pico = renewed(board, kind, relay_active="low", relay_pin=7, probe_pin=5)
    pico.set_probe(-18.0625)
    pico.wait(2)
    pico.write(line_of('@DD1 0 set {"opt_out":true}'))
    expect_equal(pico.relay_level, 1, "the relay's level 2 s after power-up")
    hello = board.link.await_boot()
    expect_equal(hello["board"], pico.model, "the board's model")
    pico.wait(4)
    expect_status(board, temp_c=-18.0625, opt_out=True, network="off", junk=0, skipped=0)
    expect_equal(causes(pico), [], "the list of resets")


@scenario(FRIDGE, needs=("chip",))
def ctrl_c(board: BoardUnderTest, kind: str) -> None:
    """Ctrl-C at boot gives MicroPython's prompt, with the relay open. Later it does nothing."""
    pico = renewed(board, kind)
    board.link.await_boot()
    pico.write(_CTRL_C + b"\n")
    expect_status(board, reason="boot")
    pico.power_cycle()
    pico.wait(2)
    pico.write(_CTRL_C)
    pico.wait(10)
    expect(b">>>" in pico.read(), "there was no prompt")
    expect_equal((causes(pico), pico.relay_level), (["power"], 0), "the resets and relay")


@scenario(FRIDGE, needs=("chip", "radio"))
def chip_watchdog(board: BoardUnderTest, kind: str) -> None:
    """The watchdog ends a hang, and the network then waits. After a reboot it does not."""
    pico = renewed(board, kind, Lan())
    board.link.await_boot()
    board.link.ask("reboot")
    expect(pico.wait_until(lambda: pico.resets, 2), "the board did not reboot")
    board.link.await_boot()
    await_network(board, "online", 15)
    board.start(kind)
    board.crash("hang")
    board.link.ask("test", {"clock": None})
    expect_equal(causes(pico), ["asked", "watchdog"], "the list of resets")
    expect_status(board, network="paused", network_reset_by="watchdog")


@scenario(POOL, needs=("chip", "radio"))
def names_and_time(board: BoardUnderTest, kind: str) -> None:
    """Among false answers it finds its broker and the time, and so trusts a certificate."""
    lan = Lan("RSA-2048", decoys=True)
    renewed(board, kind, lan, probe_pin=None, quiet_hours=[8, 8.1], wifi_country="GB")
    board.link.await_boot()
    await_network(board, "online", 25)
    expect_status(board, reason="quiet-hours", problems=[])  # the played day begins at 8:00
    expect_equal(sorted(lan.questions), ["broker.test", "the time", "time.test"], "what it asked")
    expect_equal(len(lan.sessions), 1, "the number of connections")


@scenario(FRIDGE, needs=("chip", "radio"))
def wifi_lost(board: BoardUnderTest, kind: str) -> None:
    """It asks again for a `.local` name that is lost, hears the signal, and rejoins lost Wi-Fi."""
    lan = Lan()
    lan.lost_questions = 1
    pico = renewed(board, kind, lan, mqtt_host="Broker.local")
    board.link.await_boot()
    await_network(board, "online", 25)
    expect_equal(lan.questions, ["Broker.local"] * 2, "what it asked")
    lan.publish(f"dd/{AREA}/signal/{kind}", ScriptedOperator(kind, 1, 60).frame(0.25))
    pico.wait(2)
    expect_status(board, request=0.25)
    pico.set_wifi(in_range=False)
    await_network(board, "joining", 10)
    pico.set_wifi(in_range=True)
    await_network(board, "online", 45)
    expect_equal(causes(pico), [], "the list of resets")


@scenario(FRIDGE, needs=("chip", "radio"))
def broker_by_address(board: BoardUnderTest, kind: str) -> None:
    """With a broker's address, and no need of the time, it asks the network for nothing."""
    lan = Lan()
    renewed(board, kind, lan, mqtt_host="192.0.2.3")
    board.link.await_boot()
    await_network(board, "online", 15)
    expect_equal(lan.questions, [], "what it asked")
