"""Water heaters through the library: draws from a file, the meter, sizing and the closed loop."""

import json
import math
from pathlib import Path

import numpy as np
import pytest

import demand_dispatch as dd
from demand_dispatch.formats.draws_file import load_draws
from demand_dispatch.formats.fleet_file import fleet_toml, load_fleet
from demand_dispatch.sweep.plan import load_plan

HEATERS = {"fleet": "water-heater", "step_s": 10, "threads": 1}
TABLE = "home,minute,mixed_l,hot_l\na,420,9.5,0\na,421,9.5,\nb,1500,0,6\n"


def written(tmp_path, text, encoding="utf-8"):
    path = tmp_path / f"{len(list(tmp_path.iterdir()))}.csv"
    path.write_bytes(text.encode(encoding))
    return path


def test_a_draws_file_reads_the_same_however_it_was_saved(tmp_path):
    clean = load_draws(written(tmp_path, TABLE)).litres
    assert clean.shape == (2, 2880, 2) and clean[0, 420:422, 0].tolist() == [9.5, 9.5]
    assert clean[1, 1500].tolist() == [0, 6] and clean.sum() == 25
    head, *rows = TABLE.splitlines()
    for text, encoding in [
        (TABLE.replace(",", ";").replace(".", ",").replace("\n", "\r\n"), "utf-8-sig"),
        (TABLE.replace(",", "\t"), "utf-16"),
        ("\n".join(["Our draws", head.upper(), *reversed(rows), "", ""]), "utf-8"),
    ]:
        assert np.array_equal(load_draws(written(tmp_path, text, encoding)).litres, clean)


@pytest.mark.parametrize(
    ("text", "named"),
    [
        ("time_s,signal\n0,1\n", "minute"),
        (TABLE + "a,7,-1,0\n", "line 5: mixed_l"),
        (TABLE + "a,7.5,1,0\n", "whole number"),
        (TABLE + "a,7,1,nan\n", "hot_l"),
        (TABLE + "a,7\n", "line 5 has 2 cells"),
        (TABLE + "a,7,9,5,0\n", "line 5 has 5 cells"),
        (TABLE + "".join(f"{n},5000000,1,0\n" for n in range(20)), "limit"),
        (TABLE.splitlines()[0], "no draws"),
    ],
)
def test_a_bad_draws_file_is_refused_by_name(tmp_path, text, named):
    with pytest.raises(ValueError, match=named):
        load_draws(written(tmp_path, text))


def test_draws_need_water_heaters_and_a_sweep_notices_when_they_change(tmp_path):
    draws = written(tmp_path, TABLE)
    for study in (dd.track, dd.run):
        with pytest.raises(ValueError, match="`draws` needs water heaters"):
            study(draws=draws)
    plan = tmp_path / "plan.toml"
    plan.write_text(f'fleet = "water-heater"\ncount = 10\nhours = 1\ndraws = "{draws.name}"')
    before = load_plan(plan).scenarios[0].key
    draws.write_text(TABLE + "b,9,1,0\n")
    assert load_plan(plan).scenarios[0].key != before


def test_a_fleet_file_holds_water_heaters(tmp_path):
    mix = ((dd.WaterHeaterSpec(probes=1, thermostat_c=55.0), 1.0),)
    path = tmp_path / "fleet.toml"
    path.write_text(fleet_toml(mix))
    assert load_fleet(path) == mix


def test_without_a_meter_the_baseline_is_the_same_fleet_unasked(tmp_path):
    asked_nothing = dd.track([0.0, 0.0], sample_s=3600, count=50, **HEATERS)
    assert not asked_nothing.response.any()
    result = dd.track(count=3000, amplitude=0.3, **HEATERS)
    figures = result.figures
    assert 0.8 < np.polyfit(result.request, result.response, 1)[0] < 1.2
    assert figures["violations"] == 0 and 0 < figures["cold_share"] < 0.003
    assert 12 < 24 * figures["thermostat_starts_per_hour"] < 18
    page = Path(result.write(tmp_path)[0]).read_text(encoding="utf-8")
    assert "Water drawn cold" in page and "generated draws" in page


def test_a_meter_makes_a_small_fleet_follow():
    signal = np.sin(np.arange(6 * 360) / 15)
    figures = dd.track(
        signal, sample_s=10, count=1000, amplitude=0.3, meter=True, **HEATERS
    ).figures
    assert figures["precision"] > 0.65 and 0.7 < figures["twin_gain"] < 1.3


def test_a_daily_follower_learns_the_day_and_keeps_it_over_a_restart():
    def power_w(step):
        return 1e5 * (1 + 0.8 * math.sin(2 * math.pi * step / 1440))

    follower, errors = dd.Follower(60, daily=True), []
    for step in range(3 * 1440):
        if step == 2 * 1440 + 7:
            saved = json.loads(json.dumps(follower.snapshot()))
            follower = dd.Follower(60, daily=True)
            follower.restore(saved)
        follower.step(None, power_w(step))
        errors.append(abs(follower.basepoint_w / power_w(step) - 1))
    assert max(errors[2 * 1440 :]) < 0.08 < max(errors[:1440])
    with pytest.raises(ValueError, match="another kind"):
        dd.Follower(60).restore(saved)
    saved["profile"]["means_w"][3] = "x"
    with pytest.raises(ValueError, match="damaged"):
        follower.restore(saved)


def test_in_the_closed_loop_heaters_take_a_share_and_keep_their_limits(tmp_path):
    sizes = {"fridge_mw": 0, "pool_mw": 0, "water_heater_mw": 3000}
    result = dd.run([0, 100, -100, 100], sample_s=1800, count=1000, devices=1, **sizes)
    assert result.figures["outcome"] == "finished" and result.figures["violations"] == 0
    asked_mw = result.record.asked_mw["water-heater"]
    assert asked_mw.std() > 20 and np.corrcoef(asked_mw, result.water_heater_mw)[0, 1] > 0
    report, series = result.write(tmp_path)
    assert "Water drawn cold" in Path(report).read_text(encoding="utf-8")
    assert Path(series).read_text().partition("\n")[0].endswith("pool_mw,water_heater_mw")
