"""Faults that only the real port shows: they lie in mbedTLS, lwIP, the USB console and the boot."""

import pytest

from benchmarks.emulated_budget import free_heap
from device import home, line
from hil.emulator.network.lan import Lan
from hil.emulator.pico import Pico
from hil.harness.session import BoardSession

FRIDGE = {"kind": "fridge", "relay_active": "high", "min_off_s": 180}
CTRL_C = b"\r\x03"
WATCHDOG_S = 8


def causes(pico):
    return [reset.cause for reset in pico.resets]


def online(pico, link):
    link.await_boot()
    for _ in range(30):
        if link.ask("status")["network"] == "online":
            return True
        pico.wait(1)
    return False


def test_handshake_that_outlasts_the_watchdog_costs_one_reset_and_the_fridge_runs(pico_w):
    lan = Lan("P-521", chain_length=4)
    pico = Pico(pico_w, FRIDGE | lan.settings, network=lan)
    pico.set_probe(12)

    assert pico.wait_until(lambda: pico.relay_level == 1 or len(pico.resets) > 1, 400)

    assert causes(pico) == ["watchdog"]
    assert len(lan.sessions) == 1
    link = BoardSession(pico)
    link.await_boot()
    status = link.ask("status")
    assert "network-paused" in status["problems"]
    assert status["network_reset_by"] == "handshake"


def test_usual_handshake_stalls_the_loop_but_resets_nothing(pico_w):
    lan = Lan("RSA-2048", chain_length=3)
    pico = Pico(pico_w, FRIDGE | lan.settings, network=lan)

    assert online(pico, BoardSession(pico))

    assert not pico.resets and pico.longest_unfed_s > 0.5


def test_largest_configuration_has_the_heap_for_tls_and_a_usb_host_at_once(pico_w):
    """It ends the test if the board drops a line, resets or leaves its broker."""
    booted, least = free_heap(pico_w, Lan("RSA-2048", chain_length=3), hours=2)

    assert booted - least < 10_000


@pytest.mark.parametrize("after_s", [0.3, 0.45, 0.6, 1.0])
def test_ctrl_c_early_in_a_maintenance_boot_leaves_a_board_that_starts_again(emulator, after_s):
    """As `flash` does it: ask for maintenance, interrupt, and reset from the raw REPL."""
    pico = Pico(emulator, FRIDGE)
    link = BoardSession(pico)
    link.await_boot()
    link.ask("maintenance")
    assert pico.wait_until(lambda: pico.resets, 1)
    pico.await_port()
    pico.wait(pico.resets[0].time_s + after_s - pico.now_s())

    pico.write(CTRL_C)
    pico.wait(3)
    pico.write(CTRL_C + b"\x01import machine\nmachine.reset()\x04")

    assert pico.wait_until(lambda: len(pico.resets) == 2, 2)
    assert link.await_boot()["configured"]


@pytest.mark.parametrize("after_s", [0.0, 0.1, 0.25])
def test_board_interrupted_as_it_boots_and_then_left_alone_returns_to_its_fridge(
    emulator_of, after_s
):
    pico = Pico(emulator_of("pico"), FRIDGE)
    link = BoardSession(pico)
    link.await_boot()
    pico.power_cycle()
    pico.wait(after_s)

    pico.write(CTRL_C)
    pico.wait(10)
    if b"@DD1 0 hello" not in pico.read():  # it took the interruption for a request for maintenance
        pico.wait(31 * 60)

    assert link.await_boot()["configured"]


@pytest.mark.parametrize("tls", [None, "RSA-2048"])
def test_dead_uplink_blocks_no_write_and_the_board_comes_back(pico_w, tls):
    lan = Lan(tls)
    pico = Pico(pico_w, FRIDGE | lan.settings, network=lan)
    link = BoardSession(pico)
    assert online(pico, link)
    pico.wait(3)

    lan.uplink_dead, pico.longest_unfed_s = True, 0
    for _ in range(16):  # each asks for kilobytes of discovery, and none is acknowledged
        lan.publish(home.BIRTH_TOPIC, b"online")
        pico.wait(2.5)

    assert not pico.resets and pico.longest_unfed_s < WATCHDOG_S / 4
    assert link.ask("status")["network"] != "online"
    lan.uplink_dead = False
    assert online(pico, link) or online(pico, link)


def test_burst_of_requests_costs_no_step(emulator):
    pico = Pico(emulator, FRIDGE | {"step_s": 1})
    link = BoardSession(pico)
    link.await_boot()
    pico.wait(2)
    skipped = link.ask("status")["skipped"]

    pico.write(line.encode(line.MAX_TAG, "status") * 100)
    status = link.ask("status", timeout_s=60)

    assert status["skipped"] == skipped and not pico.resets


def test_board_rejoins_when_its_access_point_returns(pico_w):
    lan = Lan()
    pico = Pico(pico_w, FRIDGE | lan.settings, network=lan)
    link = BoardSession(pico)
    assert online(pico, link)

    pico.set_wifi(in_range=False)
    pico.wait(5)
    assert link.ask("status")["network"] == "joining"
    pico.set_wifi(in_range=True)

    assert pico.wait_until(lambda: len(lan.sessions) == 2, 90)
    assert online(pico, link) and not pico.resets
