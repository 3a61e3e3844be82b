"""Time, the relay and saved state."""

import random

import pytest

from device import frame, line
from firmware_port.board import Reset
from firmware_port.store import PowerCut, Store
from firmware_port.ticks import TICKS_MASK
from tests.device.bench import assert_within_limits
from tests.firmware_port.rig import FRIDGE, Rig, key

PUMP = {"kind": "pool", "relay_active": "high", "step_s": 60, "daily_hours": 6}


def test_alone_it_keeps_the_band(tmp_path):
    rig, seen_c = Rig(tmp_path), []
    for _ in range(240):
        rig.run(60)
        seen_c.append(rig.temp_c)
    assert min(seen_c) > 0.5 and max(seen_c) < 4.5
    assert rig.state["joined"] and rig.state["starts"] == len(rig.switches_s[::2]) > 5
    assert_within_limits(rig.switches_s)


def test_tick_wrap_changes_nothing(tmp_path_factory):
    records = []
    for first_ms in (0, TICKS_MASK - 10_000, TICKS_MASK - 600_000):
        rig = Rig(tmp_path_factory.mktemp("board"), first_ms=first_ms)
        rig.run(3600)
        records.append(rig.switches_s)
    assert records[0] == records[1] == records[2] != []


def test_start_is_allowed_after_seven_idle_days(tmp_path):
    rig = Rig(tmp_path, step_s=60)
    for half_hour in range(7 * 48):
        rig.held_c = 2 + half_hour % 2 * 0.875
        rig.run(1800, 60_000)
    assert rig.switches_s == []
    rig.held_c = 6
    rig.run(120, 60_000)
    assert rig.on


def test_stalls_are_counted_and_never_shorten_a_minimum_time(tmp_path):
    rig, chance = Rig(tmp_path), random.Random(1)
    while rig.board.now_ms < 4 * 3_600_000:
        rig.held_c = -5 if rig.on else 9
        rig.tick(chance.choice((30, 700, 1990, 5000)))
    assert len(rig.switches_s) > 30
    assert_within_limits(rig.switches_s)
    state = rig.state
    assert state["skipped"] > 0
    assert 2 * (state["steps"] + state["skipped"]) == pytest.approx(4 * 3600, rel=0.01)


def test_start_is_on_the_flash_before_the_relay_closes(tmp_path):
    rig = Rig(tmp_path)
    rig.held_c, saved_starts = 9, []
    rig.board.pins[15].value = lambda level: saved_starts.append(
        line.decode((tmp_path / "state.txt").read_bytes())[2]["controller"]["starts"]
    )
    rig.run(600)
    assert saved_starts == [1]


def test_starts_per_hour_hold_across_power_cuts(tmp_path):
    rig = Rig(tmp_path, max_starts_per_hour=2)
    rig.held_c = 9
    while rig.board.now_ms < 4 * 3_600_000:
        rig.tick(2000)
        if rig.on:
            rig.boot()
    assert len(rig.switches_s[::2]) >= 6
    assert_within_limits(rig.switches_s, min_on_s=0, starts_per_hour=2)


def test_frequent_power_cuts_do_not_starve_the_fridge(tmp_path):
    rig = Rig(tmp_path, max_starts_per_hour=1, step_s=10)
    rig.held_c = 9
    for _ in range(30):
        rig.run(720, 10_000)
        rig.boot()
    assert len(rig.switches_s[::2]) >= 3


@pytest.mark.parametrize("config", [FRIDGE, PUMP | {"daily_hours": 20}], ids=["fridge", "pump"])
def test_a_day_of_hostile_signal_makes_about_100_writes(tmp_path, config):
    rig = Rig(tmp_path, config, step_s=20, unsigned=True)
    if config["kind"] == "pool":
        rig.held_c = 15
    for i in range(4320):
        payload = frame.encode("home", config["kind"], 1, i, 20 * i, 40, (-1) ** i)
        assert rig.application.control.receive(payload, False)
        rig.tick(20_000)
    # A fridge's are nearly all its starts, of which the gate allows five an hour.
    assert 20 < rig.state["writes"] <= (125 if config is FRIDGE else 100)


def test_a_flood_of_owner_commands_is_rationed_and_the_last_is_kept(tmp_path):
    rig = Rig(tmp_path)
    for i in range(200):
        rig.ask("set", band_low_c=-i / 100)
    assert rig.state["writes"] == 10
    rig.run(1802)
    rig.boot()
    assert rig.state["band_low_c"] == -1.99


def test_owner_change_outlasts_a_power_cut_but_not_a_new_configuration(tmp_path):
    rig = Rig(tmp_path)
    rig.ask("set", band_high_c=3, opt_out=True)
    rig.tick(20)
    rig.boot()
    assert (rig.state["band_high_c"], rig.state["opt_out"]) == (3, True)
    rig = Rig(tmp_path, band_high_c=3.5)
    assert (rig.state["band_high_c"], rig.state["opt_out"]) == (3.5, True)
    rig = Rig(tmp_path, band_low_c=2.5)  # too near the owner's top
    assert (rig.state["band_high_c"], rig.state["opt_out"]) == (4, True)


@pytest.mark.parametrize("changes", [{"min_off_s": 0}, {"band_high_c": 9}, {"warm_band_ok": True}])
def test_owner_cannot_pass_the_floors(tmp_path, changes):
    assert next(iter(changes)) in Rig(tmp_path).refusal("set", **changes)


@pytest.mark.parametrize("config", [FRIDGE, PUMP], ids=["fridge", "pool"])
def test_all_that_the_network_can_send_breaks_no_minimum_time(tmp_path, config):
    rig, chance = Rig(tmp_path, config, step_s=20, unsigned=True), random.Random(1)
    control, rig.held_c = rig.application.control, 1 if config is FRIDGE else 15
    for i in range(4320):
        # Each command asks for the opposite of what the relay is doing.
        low_c, hours = (3, 1) if rig.on else (-30, 23)
        changes = {"band_low_c": low_c, "band_high_c": low_c + 1, "daily_hours": hours}
        control.update(changes | {"opt_out": chance.random() < 0.3})
        request = -10 if rig.on else 10
        assert control.receive(frame.encode("home", config["kind"], 1, i, 0, 40, request), False)
        rig.tick(20_000)
    limits = control.controller.settings
    assert len(rig.switches_s) >= 10
    assert_within_limits(rig.switches_s, limits["min_on_s"], limits["min_off_s"])


def test_probe_offset_reaches_the_state(tmp_path):
    rig = Rig(tmp_path, probe_offset_c=-0.5)
    rig.held_c = 4.5
    rig.run(2)
    assert rig.state["temp_c"] == 4.0


def test_power_cut_at_every_byte_leaves_the_old_file(tmp_path):
    store, new = Store(str(tmp_path)), b"the new contents"
    store.write("file", b"old")
    for store.cut_after_bytes in range(len(new) + 2):
        with pytest.raises(PowerCut):
            store.write("file", new)
        assert store.read("file") == b"old"
    store.cut_after_bytes = None
    store.write("file", new)
    assert store.read("file") == new


def test_damaged_state_gives_defaults_and_a_problem(tmp_path):
    rig = Rig(tmp_path)
    assert rig.state["saved_state"] == "missing"
    rig.run(3600)
    good = (tmp_path / "state.txt").read_bytes()
    saved = line.decode(good)[2]
    damaged = [b"", good[:-20], good.replace(b'"starts":', b'"starts":1'), b"\xff" * 20000]
    for name in saved:
        if name not in ("topic", "owner"):
            damaged.append(line.encode(0, "state", saved | {name: "nonsense"}))
    for data in damaged:
        (tmp_path / "state.txt").write_bytes(data)
        rig.boot()
        assert (rig.state["problems"], rig.state["starts"]) == (["state-damaged"], 0)
    (tmp_path / "state.txt").write_bytes(good)
    rig.boot()
    assert rig.state["saved_state"] == "restored" and rig.state["starts"] > 0


def test_unwritable_flash_is_reported_and_cooling_goes_on(tmp_path):
    (tmp_path / "state.txt.new").mkdir()
    rig = Rig(tmp_path)
    rig.held_c = 9
    rig.run(600)
    assert rig.on and "save-failed" in rig.state["problems"]


@pytest.mark.parametrize("data", [b"", b'{"kind": "fri', b'{"kind": "toaster"}', b"[" * 5000])
def test_damaged_configuration_falls_back_on_the_last_good_one(tmp_path, data):
    rig = Rig(tmp_path, band_high_c=3)
    (tmp_path / "config.json").write_bytes(data)
    rig.boot()
    assert (rig.state["problems"], rig.state["band_high_c"]) == (["config-damaged"], 3)
    (tmp_path / "config.bak").unlink()
    rig = Rig(tmp_path, None)
    assert rig.state["problems"] == ["unconfigured", "config-damaged"]
    assert 15 not in rig.board.pins


def test_configuration_with_a_byte_order_mark_is_read(tmp_path):
    (tmp_path / "config.json").write_bytes(b"\xef\xbb\xbf" + line.to_json(FRIDGE) + b"\r\n")
    assert Rig(tmp_path, None).state["problems"] == []


def test_pump_loses_at_most_one_checkpoint(tmp_path):
    rig = Rig(tmp_path, PUMP)
    rig.held_c = 15
    while rig.state["on_s"] < 3.2 * 3600:
        rig.tick(60_000)
    before_s = rig.state["on_s"]
    rig.boot()
    assert 0 <= before_s - rig.state["on_s"] <= 1200


def test_quiet_hours_follow_the_time_and_its_offset(tmp_path):
    rig = Rig(tmp_path, PUMP, quiet_hours=[22, 7], utc_offset_min=600)
    rig.held_c = 15
    assert rig.state["problems"] == ["time-unknown"]
    rig.ask("time", unix_s=20833 * 86400 + 12 * 3600)  # 22:00 at UTC+10
    rig.run(86400, 60_000)
    assert rig.switches_s[0] >= 9 * 3600
    assert rig.state["on_s"] == pytest.approx(6 * 3600, abs=900)


def test_boards_with_one_configuration_do_not_start_together(tmp_path_factory, monkeypatch):
    monkeypatch.setattr("os.urandom", bytes)  # the same "random" numbers on every board
    starts_s = []
    for i in range(100):
        rig = Rig(tmp_path_factory.mktemp("board"), board_id=f"e66{i:013x}")
        rig.board._seed, rig.held_c = None, 9
        rig.boot()
        rig.run(560)
        starts_s.append(rig.switches_s[0])
    assert len(set(starts_s)) > 50


def test_replay_is_refused_after_a_power_cut(tmp_path):
    rig = Rig(tmp_path, public_keys=[key().public])
    assert rig.offer(key().sign(5))
    rig.tick(20)
    rig.boot()
    assert not rig.offer(key().sign(5)) and not rig.offer(key().sign(4))
    assert not rig.offer(key().sign(6), retained=True)
    assert rig.state["request"] is None
    assert rig.offer(key().sign(6)) and rig.state["request"] == 0.2


def test_unsigned_frames_need_the_setting_and_leave_no_mark(tmp_path):
    huge = frame.encode("home", "fridge", 10**15 - 1, 0, 0, 10, 0.1)
    assert not Rig(tmp_path).offer(huge)
    rig = Rig(tmp_path, unsigned=True)
    assert rig.offer(huge)
    with pytest.raises(Reset):
        rig.ask("reboot")
    rig.boot()
    assert rig.offer(frame.encode("home", "fridge", 1, 0, 0, 10, 0.1))


def test_flood_of_forgeries_cannot_starve_the_step(tmp_path, monkeypatch):
    rig = Rig(tmp_path, public_keys=[key().public])

    def slow_and_false(*_):
        rig.board.now_ms += 300
        return False

    monkeypatch.setattr("device.trust.verify", slow_and_false)
    forged = line.encode(0, "signal", {"frame": key().sign(1).decode()})
    while rig.board.now_ms < 60_000:
        rig.cable.to_board = forged * 10
        rig.tick(100)
    state = rig.state
    assert state["skipped"] == 0 and state["most_late_ms"] <= 400
    assert state["ignored"]["forged"] <= 65 < state["ignored"]["rate_limited"]


@pytest.mark.parametrize("wanted", [False, True])
def test_hourly_reports_are_opt_in(tmp_path, wanted):
    rig = Rig(tmp_path, hourly_reports=wanted, power_w=90, step_s=10)
    rig.run(4 * 3600, 10_000)
    reports = [body for _, verb, body in rig.cable.heard if verb == "report"]
    assert 3 <= len(reports) <= 5 if wanted else reports == []
    assert all(r["topic"] == "dd/home/report/fridge/one" for r in reports)
    assert all(r["payload"].endswith(" 90") for r in reports)
