"""When the state is saved, and how the board keeps its day, to the millisecond."""

import pytest

from device import config
from firmware_port.memory import Memory
from firmware_port.store import Store
from tests.firmware_port.rig import FRIDGE, Rig

MINUTE_MS = 60_000


def booted(folder, **changes):
    memory = Memory(Store(str(folder)), "state.txt", config.checked(FRIDGE | changes), "topic")
    return memory, memory.recall(1)[0]


@pytest.mark.parametrize(
    ("pumping", "minutes"), [(False, [5, 5, 10, 20, 40, 60, 60]), (True, [5, 5, 10, 20, 20])]
)
def test_checkpoints_come_at_doubling_uptimes(tmp_path, pumping, minutes):
    memory, controller = booted(tmp_path)
    for gap in minutes:
        memory.advance(gap * MINUTE_MS - 1)
        assert not memory.take_turn(pumping)
        memory.advance(1)
        assert memory.take_turn(pumping)
        memory.save(controller, None)

    assert memory.writes == len(minutes)


@pytest.mark.parametrize("reason", ["changed", "alarmed"])
def test_each_ration_is_ten_at_once_and_one_each_half_hour(tmp_path, reason):
    memory, controller = booted(tmp_path)

    def saves(after_ms):
        memory.advance(after_ms)
        memory.save(controller, None)  # so that no checkpoint is due
        setattr(memory, reason, True)
        return sum(memory.take_turn(False) for _ in range(15))

    gaps_ms = (0, 30 * MINUTE_MS - 1, 1, 61 * MINUTE_MS, 6000 * MINUTE_MS)
    assert [saves(gap_ms) for gap_ms in gaps_ms] == [10, 0, 1, 2, 10]


def test_last_twelve_retired_keys_are_kept(tmp_path):
    memory, controller = booted(tmp_path)

    assert memory.retire(list(range(13))) and not memory.retire([5])
    memory.save(controller, None)

    assert booted(tmp_path)[0].retired == list(range(1, 13))


@pytest.mark.parametrize(("configured_c", "kept_c"), [(1, 2), (1.0005, 2), (1.5, 1.5), (0.5, 0.5)])
def test_owners_value_lasts_until_the_configurations_changes(tmp_path, configured_c, kept_c):
    memory, controller = booted(tmp_path)
    controller.update({"band_low_c": 2})
    memory.save(controller, None)

    assert booted(tmp_path, band_low_c=configured_c)[1].settings["band_low_c"] == kept_c


def test_owners_band_that_no_longer_fits_is_dropped_but_not_the_opt_out(tmp_path):
    memory, controller = booted(tmp_path)
    controller.update({"band_low_c": 3, "opt_out": True})
    memory.save(controller, None)

    settings = booted(tmp_path, band_high_c=3)[1].settings

    assert (settings["band_low_c"], settings["opt_out"]) == (1, True)


def test_local_day_turns_at_midnight_and_uptime_loses_no_millisecond(tmp_path):
    rig = Rig(tmp_path, kind="pool", step_s=300, utc_offset_min=-90)
    rig.ask("time", unix_s=20_000 * 86_400 + 90 * 60 - 7)
    memory = rig.application.control.memory

    for ms, day, uptime_s in (
        (6999, 19_999, 6),
        (1, 20_000, 7),
        (86_399_999, 20_000, 86_406),
        (1, 20_001, 86_407),
    ):
        rig.tick(ms)
        assert (memory.day, rig.state["uptime_s"]) == (day, uptime_s)


def test_damaged_state_is_a_problem_for_exactly_an_hour(tmp_path):
    (tmp_path / "state.txt").write_text("rot")
    rig = Rig(tmp_path, step_s=60)

    rig.tick(3_599_999)
    assert "state-damaged" in rig.state["problems"]
    rig.tick(1)
    assert "state-damaged" not in rig.state["problems"]
