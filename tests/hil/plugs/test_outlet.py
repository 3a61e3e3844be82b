"""Set-up, leases and handing back, against the stand-ins in simulated time."""

import json
from dataclasses import replace
from itertools import pairwise

import pytest

from gateway.plugs.thermometers import ThermometerSpec
from hil.plugs.bench import PlugBench, bench_spec, is_command
from hil.plugs.ledger import LEDGER_FILE, Ledger
from hil.plugs.spec import MAKES, OutletSpec

FRIDGE = {"kind": "fridge"}


@pytest.fixture(params=MAKES)
def bench(request, tmp_path):
    return PlugBench(bench_spec(request.param, FRIDGE), tmp_path)


def run(bench, seconds, temp_c=2.5):
    for _ in range(seconds // 2):
        problems = bench.step(temp_c)
    return problems


def rest(bench):
    """Take control, and stop at the instant that a rest begins."""
    bench.set_up(unplugged=True)
    outlet = bench.launch()
    while bench.plug.on:
        bench.step(0.0)
    return outlet


def lengths_s(bench, on):
    return [end - at for (at, state), (end, _) in pairwise(bench.plug.switches) if state == on]


def test_set_up_keeps_a_compressors_least_times_and_undo_leaves_no_trace(bench, tmp_path):
    before, bench.plug.load_w = dict(bench.plug.settings), 90

    assert bench.set_up().phase == "done"

    assert [on for _, on in bench.plug.switches] == [False, True] * 2
    assert min(bench.plug.switches[0][0], *lengths_s(bench, True)) >= 180
    assert min(lengths_s(bench, False)) >= 300 and bench.plug.settings != before
    assert bench.set_up().phase == "done"  # a second set-up must not forget the first settings
    assert bench.set_up("undo").phase == "done"
    bench.advance(3600)
    assert bench.plug.on and bench.plug.settings == before
    assert not (tmp_path / LEDGER_FILE).exists()


@pytest.mark.parametrize(
    ("quirk", "why"),
    [
        ("renewal_restarts_timer", "renewing its lease does not prolong it"),
        ("on_cancels_timer", "a timer switches it off after an 'on'"),
        ("auto_on_runs_at_boot", "stays off after a restart"),
    ],
)
def test_a_shelly_that_cannot_keep_a_lease_is_refused_restored_and_not_tried_again(
    tmp_path, quirk, why
):
    bench = PlugBench(bench_spec("shelly", FRIDGE), tmp_path)
    before = dict(bench.plug.settings)
    setattr(bench.plug, quirk, False)

    assert why in bench.set_up("run").refusal

    bench.advance(3600)
    assert bench.plug.on and bench.plug.settings == before
    assert min(lengths_s(bench, False)) >= 300
    switches = len(bench.plug.switches)
    assert why in bench.set_up("run").refusal and len(bench.plug.switches) == switches


@pytest.mark.parametrize("kill_s", range(0, 1260, 70))
def test_killed_at_any_point_of_set_up_it_leaves_the_appliance_on_after_a_full_rest(bench, kill_s):
    bench.plug.load_w = 90
    bench.launch("set-up")
    run(bench, kill_s + 2)
    bench.kill()
    bench.advance(3600)

    assert bench.plug.on and min(lengths_s(bench, False), default=300) >= 300


def test_set_up_without_waits_is_refused_while_something_draws_power(bench):
    bench.plug.load_w = 90

    assert "draws 90 W" in bench.set_up(unplugged=True).refusal and not bench.plug.switches


@pytest.mark.parametrize(("reading", "why"), [(37.0, "is its unit F?"), (55.0, "inside of a plug")])
def test_a_reading_that_cannot_be_a_fridges_stops_set_up_before_any_change(bench, reading, why):
    before = dict(bench.plug.settings)

    assert why in bench.set_up(temp_c=reading).refusal and bench.plug.settings == before


@pytest.mark.parametrize("fahrenheit", [0, 1])
def test_only_a_probe_on_a_lead_counts_as_the_plugs_thermometer(bench, fahrenheit):
    bench.spec = OutletSpec(**vars(bench.spec) | {"thermometer": ThermometerSpec("plug")})
    bench.plug.settings["SetOption8"] = fahrenheit
    bench.report = lambda *_: None

    assert "no add-on probe" in bench.set_up().refusal

    bench.plug.probe_c = 3.0
    outlet = bench.set_up("run", unplugged=True)
    run(bench, 20)
    assert outlet.state()["temp_c"] == pytest.approx(3.0)


def test_a_retained_command_is_named(tmp_path):
    bench = PlugBench(bench_spec("tasmota", FRIDGE), tmp_path)
    bench.connected = False
    outlet = bench.launch()
    outlet.hear("cmnd/plug/POWER", b"OFF", True)
    run(bench, 10)

    assert "retained on cmnd/plug/POWER" in outlet.refusal


def test_a_street_that_loses_its_controllers_does_not_start_at_once(tmp_path):
    rests_s = []
    for seed in range(30):
        bench = PlugBench(bench_spec(MAKES[seed % 2], FRIDGE), tmp_path / str(seed), seed)
        rest(bench)
        bench.kill()
        bench.advance(3600)
        rests_s.append(lengths_s(bench, False)[-1])

    assert min(rests_s) >= 330 and max(rests_s) <= 630
    assert max(sum(0 <= other - each < 30 for other in rests_s) for each in rests_s) <= 9


def test_a_process_that_crashes_again_and_again_cannot_keep_the_appliance_off(bench):
    rest(bench)
    for _ in range(15):
        bench.launch()
        run(bench, 90, 8.0)

    assert bench.plug.on


def test_the_least_run_counts_from_the_confirmed_start(bench):
    rest(bench)
    bench.fate = lambda letter: [] if is_command(letter) and b"false" not in letter[1] else [0]
    run(bench, 300, 0.0)
    run(bench, 20, 8.0)
    assert not bench.plug.on and bench.outlet.state()["wanted_on"]
    bench.fate = None
    run(bench, 4, 8.0)
    run(bench, 300, 0.0)

    assert 180 <= lengths_s(bench, True)[-1] <= 190


@pytest.mark.parametrize(("rested_s", "on_at_once"), [(100, False), (310, True)])
def test_a_clean_exit_hands_the_appliance_back_once_it_has_rested(bench, rested_s, on_at_once):
    outlet = rest(bench)
    run(bench, rested_s, 0.0)
    outlet.hand_back(True)
    run(bench, 4)

    assert (bench.plug.on, outlet.phase) == (on_at_once, "done")
    bench.advance(630)
    assert bench.plug.on


def test_a_plug_whose_lease_was_taken_away_is_left_on(bench):
    rest(bench)
    bench.plug.settings |= {"auto_on": False, "PulseTime1": 0}
    bench.fate = lambda letter: [] if letter.topic.endswith("PulseTime1") and letter[1] else [0]

    assert "plug-changed" in run(bench, 1800, 0.0)
    assert bench.plug.on and bench.plug.switches[-1][0] < bench.now_s - 1000


@pytest.mark.parametrize("temp_c", [0.0, 8.0])
def test_a_tasmotas_timer_is_removed_when_it_would_switch_the_appliance_off(tmp_path, temp_c):
    bench = PlugBench(bench_spec("tasmota", FRIDGE), tmp_path)
    rest(bench)
    run(bench, 400, temp_c)
    bench.plug.settings["PowerOnState"] = 3
    assert "plug-changed" in run(bench, 120, temp_c)
    bench.kill()
    bench.plug.receive("cmnd/plug/POWER", b"ON")
    bench.advance(3600)

    assert bench.plug.on


def test_the_owners_off_outlasts_a_restart_of_ours_but_no_longer(bench):
    bench.set_up("run", unplugged=True)
    run(bench, 200, 8.0)
    bench.plug.press()
    run(bench, 1000, 8.0)
    bench.launch()
    run(bench, 2700, 8.0)

    assert lengths_s(bench, False)[-1] == pytest.approx(3600, abs=10)


def test_the_owners_off_is_over_once_its_lease_has_ended(bench):
    bench.set_up("run", unplugged=True)
    run(bench, 200, 8.0)
    bench.plug.press()
    run(bench, 10, 8.0)
    bench.kill()
    bench.advance(700)
    bench.launch()
    run(bench, 200, 0.0)
    bench.launch()
    run(bench, 500, 8.0)

    assert bench.plug.on


@pytest.mark.parametrize("tasks", [["undo"], ["set-up", "undo"]])
def test_a_lease_that_is_not_on_record_is_left_alone_until_it_is_taken_over(bench, tmp_path, tasks):
    before = dict(bench.plug.settings)
    bench.set_up(unplugged=True)
    leased, switches = dict(bench.plug.settings), len(bench.plug.switches)
    (tmp_path / LEDGER_FILE).unlink()

    assert "already holds a lease" in bench.set_up("run").refusal
    assert (bench.plug.settings, len(bench.plug.switches)) == (leased, switches)

    assert all(bench.set_up(task, unplugged=True).phase == "done" for task in tasks)
    assert bench.plug.on and bench.plug.settings == before


def test_undo_leaves_a_plug_with_no_lease_as_it_is(bench):
    before = dict(bench.plug.settings)

    assert bench.set_up("undo").phase == "done" and "nothing to undo" in bench.told[-1]
    assert bench.plug.settings == before and not bench.plug.switches


def test_a_unit_that_is_changed_after_set_up_is_checked_without_a_new_proof(bench):
    bench.set_up(unplugged=True)
    switches = len(bench.plug.switches)
    bench.spec = replace(bench.spec, thermometer=replace(bench.spec.thermometer, unit="F"))

    assert "is its unit C?" in bench.set_up("run", temp_c=3).refusal
    assert bench.set_up("run", temp_c=37).phase == "control"
    assert bench.launch().phase == "control" and len(bench.plug.switches) == switches


def test_another_plug_at_the_same_address_is_never_switched(bench):
    bench.set_up(unplugged=True)
    bench.plug.mac, switches = "0123456789AB", len(bench.plug.switches)
    bench.launch()

    assert "plug-changed" in run(bench, 900, 0.0) and len(bench.plug.switches) == switches


def test_a_plug_that_has_cut_an_overload_is_left_off(tmp_path):
    bench = PlugBench(bench_spec("shelly", FRIDGE), tmp_path)
    bench.set_up("run", unplugged=True)
    run(bench, 20)
    bench.plug.trip()

    assert "plug-tripped" in run(bench, 1200, 8.0) and not bench.plug.on
    assert "cut off by the plug (overpower)" in bench.outlet.hand_back(True)


@pytest.mark.parametrize("text", ["", "[]", '{"version": 2}', '{"version": 1, "place": 3}'])
def test_a_damaged_record_of_set_up_is_named(tmp_path, text):
    (tmp_path / LEDGER_FILE).write_text(text)

    with pytest.raises(ValueError, match="is damaged, or from a newer release"):
        Ledger.load(tmp_path)


def test_what_was_learned_and_counted_outlasts_the_process(bench):
    outlet = rest(bench)
    run(bench, 700, 8.0)
    starts = outlet.state()["starts"]
    outlet.hand_back(False)
    state = json.loads(json.dumps(bench.launch().state()))

    assert (state["saved_state"], state["starts"]) == ("restored", starts) and starts
