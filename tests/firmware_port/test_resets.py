"""What a board keeps across resets, and what it says of them."""

import json
import warnings
from pathlib import Path

import pytest

import device
from device import config, line
from firmware_port.board import Reset
from tests.firmware_port.rig import FRIDGE, Rig, key

PUMP = {"kind": "pool", "relay_active": "high", "step_s": 60}
MIDNIGHT_S = 20_000 * 86400


def test_four_resets_are_a_problem_until_two_hours_have_passed_without_one(tmp_path):
    rig = Rig(tmp_path, step_s=60)
    for _ in range(4):
        rig.run(7140, 60_000)
        assert rig.state["problems"] == []
        rig.boot()
    rig.run(7140, 60_000)
    assert rig.state["problems"] == ["frequent-resets"]
    rig.run(60, 60_000)
    assert rig.state["problems"] == []
    rig.boot()
    assert rig.state["problems"] == []


def test_a_quick_loop_of_resets_is_counted_and_then_spares_the_flash(tmp_path):
    rig, writes = Rig(tmp_path), 0
    for _ in range(30):
        rig.run(10)
        writes += rig.state["writes"]
        rig.boot()
    assert rig.state["problems"] == ["frequent-resets"] and writes == 5


def test_reboots_that_were_asked_for_are_not_counted(tmp_path):
    rig = Rig(tmp_path)
    for _ in range(6):
        rig.run(10)
        with pytest.raises(Reset):
            rig.ask("reboot")
        rig.boot()
        rig.ask("test", clock="lockstep")
        rig.ask("test", clock=None)
    assert rig.state["problems"] == []


def test_an_alarms_timer_is_saved_though_owners_commands_have_used_their_ration(tmp_path):
    rig = Rig(tmp_path, step_s=10)
    rig.run(3 * 3600, 10_000)
    for i in range(20):
        rig.ask("set", band_low_c=i / 100)
    rig.held_c = 9
    rig.run(1300, 10_000)
    rig.boot()
    rig.run(610, 10_000)
    assert rig.state["problems"] == ["too-warm"]
    rig.boot()
    assert (rig.state["problems"], rig.state["warm_events"]) == (["too-warm"], 1)


@pytest.mark.parametrize(("pin", "problems"), [(16, ["probe-failed"]), (None, [])])
def test_a_pump_misses_a_probe_only_if_it_has_a_pin_for_one(tmp_path, pin, problems):
    rig = Rig(tmp_path, PUMP, probe_pin=pin)
    rig.held_c = -127
    rig.run(180, 60_000)
    assert rig.state["problems"] == problems
    rig.boot()
    assert rig.state["problems"] == problems


def test_frost_is_saved_when_it_begins(tmp_path):
    rig = Rig(tmp_path, PUMP)
    rig.held_c = 15
    rig.run(660, 60_000)
    rig.held_c = -5
    rig.run(120, 60_000)
    rig.boot()
    assert rig.state["frost"]


def test_a_pumps_stop_is_on_the_flash_before_the_relay_opens(tmp_path):
    rig = Rig(tmp_path, PUMP, daily_hours=1)
    rig.held_c, running = 15, []
    while not rig.on:
        rig.tick(60_000)
    rig.board.pins[15].value = lambda level: running.append(
        line.decode((tmp_path / "state.txt").read_bytes())[2]["controller"]["running"]
    )
    rig.run(3700, 60_000)
    assert running == [False]


@pytest.mark.parametrize(("back_h", "same_day"), [(21, True), (24 + 9, False), (24 + 21, False)])
def test_a_pump_knows_from_the_date_that_a_new_day_has_begun(tmp_path, back_h, same_day):
    rig = Rig(tmp_path, PUMP, daily_hours=20)
    rig.held_c = 15
    rig.ask("time", unix_s=MIDNIGHT_S - 3600)
    rig.run(21 * 3600, 60_000)
    rig.boot()
    rig.ask("time", unix_s=MIDNIGHT_S + back_h * 3600)
    rig.run(60, 60_000)
    assert rig.state["hours_done"] > 10 if same_day else rig.state["hours_done"] == 0


def test_a_retired_key_stays_so_in_another_area_kind_or_list(tmp_path):
    old, new, third = key("old"), key("new"), key("third")
    rig = Rig(tmp_path, public_keys=[old.public, new.public])
    for i in range(20):
        rig.ask("set", band_low_c=i / 100)  # nothing is left of the ration
    assert rig.offer(new.sign(5))
    rig = Rig(tmp_path, public_keys=[old.public, new.public], area="moved")
    assert not rig.offer(old.sign(1, area="moved")) and rig.state["ignored"]["retired_key"] == 1
    assert rig.offer(new.sign(0, epoch=0, area="moved"))
    Rig(tmp_path, PUMP, public_keys=[old.public, new.public]).run(120, 60_000)
    rig = Rig(tmp_path, public_keys=[old.public, third.public])
    assert not rig.offer(old.sign(9)) and rig.offer(third.sign(1))


def test_stored_hours_that_cannot_be_met_still_run_and_are_a_problem(tmp_path):
    impossible = PUMP | {"daily_hours": 20, "max_on_s": 3600}
    with pytest.raises(ValueError, match="daily_hours cannot be met"):
        config.checked(impossible)
    rig = Rig(tmp_path, impossible)
    rig.held_c = 15
    assert rig.ask("set", opt_out=True)["problems"] == ["behind-hours"]
    rig.run(86400, 60_000)
    assert rig.state["on_s"] > 12 * 3600
    assert rig.ask("set", daily_hours=15.9)["daily_hours"] == 15.9


def test_a_setting_of_the_other_kind_gets_a_warning(tmp_path):
    with pytest.warns(UserWarning, match="daily_hours is a setting of a pool"):
        device.create({"kind": "fridge", "daily_hours": 6})
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        device.create(device.create({"kind": "pool"}).settings)  # it holds both kinds' defaults
        rig = Rig(tmp_path, FRIDGE, frost_c=3)
    assert [text.split()[0] for text in rig.state["warnings"]] == ["frost_c"]
    assert len(rig.ask("set", daily_hours=6)["warnings"]) == 2


@pytest.mark.parametrize("kind", ["fridge", "pool"])
def test_the_first_releases_saved_state_opens_whole(tmp_path, kind):
    recorded = json.loads((Path(__file__).parent / "first_release_states.json").read_text())[kind]
    (tmp_path / "state.txt").write_text(recorded["file"])
    rig = Rig(tmp_path, recorded["config"])
    control, saved = rig.application.control, line.decode(recorded["file"].encode())[2]
    assert rig.state["saved_state"] == "restored" and rig.state["problems"] == []
    snapshot = control.controller.snapshot()
    assert {name: snapshot[name] for name in saved["controller"]} == saved["controller"]
    assert all(rig.state[name] == values[1] for name, values in saved["owner"].items())
    assert control.receiver.mark == saved["mark"] is not None
