import json

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from demand_dispatch.cli.app import main
from demand_dispatch.formats.fleet_file import load_fleet
from sim_grid.fleet import Fleet
from sim_grid.studies.fitted_fridge import fitted_spec, freezer_band_c
from sim_grid.studies.fridge_log import cycle_from_power, cycle_from_temperature

TIME_S = np.arange(0, 12 * 3600, 10)
PHASE_S = (TIME_S + 2000) % 3000  # 15 starts, 50 minutes apart
CLEAN_W = np.where(PHASE_S < 900, 90.0, 4.0)
NOISE = np.random.default_rng(1).normal(size=len(TIME_S))
SAWTOOTH_C = np.interp(PHASE_S, [0, 900, 3000], [5, 2, 5])


@pytest.fixture
def fit(tmp_path, capsys):
    def fit(log, *words, time_s=TIME_S, name="power_w"):
        if isinstance(log, np.ndarray):
            path = tmp_path / "log.csv"
            np.savetxt(path, np.c_[time_s, log], "%.8g", ",", header=f"time_s,{name}", comments="")
            log = path
        status = main(["fit", str(log), "--json", "--out", str(tmp_path), *words])
        figures = json.loads(capsys.readouterr().out)
        assert status == (2 if "error" in figures else 0)
        return figures

    return fit


def assert_is_the_made_up_fridge(figures, starts=15):
    assert figures["starts"] == starts
    found = [figures[key] for key in ("cycle_min", "duty", "on_power_w")]
    assert found == pytest.approx([50, 0.3, 90], rel=0.02)


@pytest.mark.parametrize(
    ("name", "starts", "reference"),
    [
        ("D331DA_2012-01-09", 48, [29.78, 0.329, 113]),
        ("76C07F_2012-06-18", 24, [63.30, 0.242, 73]),
        ("B83B9E_2012-02-08", 30, [49.98, 0.139, 64]),
        ("D32131_2012-06-07", 23, [64.35, 0.428, 77]),
    ],
)
def test_the_tracebase_days(fit, data_dir, name, starts, reference):
    figures = fit(data_dir / "fridge" / f"tracebase_{name}.csv")
    assert figures["starts"] == starts
    found = [figures[key] for key in ("cycle_min", "duty", "on_power_w")]
    assert found == pytest.approx(reference, rel=0.02)


def test_the_ruuvitag_day(fit, data_dir):
    figures = fit(data_dir / "fridge" / "ruuvi_fridge_2020-05-05.csv")
    assert (figures["cycle_min"], figures["on_power_w"]) == (pytest.approx(66.1, rel=0.03), None)


def test_a_blank_first_row_does_not_move_a_temperature_fit(fit):
    temp_c = SAWTOOTH_C + 0.1 * NOISE
    whole = fit(temp_c, name="temp_c")
    temp_c[0] = np.nan
    assert fit(temp_c, name="temp_c") == whole


def test_inrush_lamps_dropouts_and_a_defrost_heater_are_no_starts(fit):
    watts = CLEAN_W + NOISE
    watts[PHASE_S == 0] = 1400
    watts[(PHASE_S >= 1500) & (PHASE_S < 1600)] += 25
    watts[PHASE_S == 2000] = 80
    watts[PHASE_S == 400] = 0
    watts[(TIME_S >= 7000) & (TIME_S < 7900)] = 450
    figures = fit(watts)
    assert_is_the_made_up_fridge(figures)
    assert figures["service_w"] == pytest.approx(0.2 * 0.3 * 86, rel=0.02)
    assert 20 < figures["hold_down_min"] < 100


def test_kilowatts_a_log_of_changes_and_a_gap(fit):
    assert_is_the_made_up_fridge(fit(CLEAN_W / 1000, name="power_kw"))
    assert "--unit" in fit(CLEAN_W / 1000, name="value")["error"]
    watts = np.where(CLEAN_W > 50, CLEAN_W + NOISE, 0)
    changed = np.diff(watts, prepend=-1) != 0
    assert_is_the_made_up_fridge(fit(watts[changed], time_s=TIME_S[changed]))
    kept = (TIME_S < 10300) | (TIME_S > 20500)
    assert_is_the_made_up_fridge(fit(CLEAN_W[kept], time_s=TIME_S[kept]), starts=12)


def test_a_noisy_temperature_log_with_doors(fit, tmp_path):
    temp_c = np.round(16 * (SAWTOOTH_C + 0.05 * NOISE)) / 16
    temp_c += np.where(TIME_S % 7000 < 600, 2 * np.exp(-(TIME_S % 7000) / 40), 0)
    temp_c[100] = 85
    figures = fit(temp_c * 1.8 + 32, "--power-w", "70", name="temp_degf")
    assert [figures["cycle_min"], figures["duty"]] == pytest.approx([50, 0.3], rel=0.05)
    assert load_fleet(tmp_path / "fleet.toml")[0][0].power_w == 70


@pytest.mark.parametrize(
    ("values", "name", "reason"),
    [
        (np.full(len(TIME_S), 80.0), "power_w", "stays near 80 W"),
        (3 + NOISE / 9, "power_w", "no step"),
        (70 + 30 * np.sin(TIME_S / 900), "power_w", "inverter"),
        (np.where(TIME_S < 9000, 90.0, 0), "power_w", "whole cycles"),
        (np.where(PHASE_S < 2800, 90.0, 0), "power_w", "93% of the time"),
        (np.where(TIME_S % 400 < 200, 90.0, 0), "power_w", "6.67 min"),
        (np.cumsum(CLEAN_W), "energy_kwh", "power or temperature is needed"),
        (4 + NOISE / 50, "temperature", "never rises and falls"),
        (4 + NOISE / 2, "temperature", "no usable cycle"),
        (20 + np.sin(TIME_S / 9000), "temperature", "no usable cycle"),
    ],
)
def test_a_log_with_no_usable_cycle_is_refused(fit, tmp_path, values, name, reason):
    error = fit(values, name=name)["error"]
    assert reason in error and "log.csv" in error
    assert not (tmp_path / "fleet.toml").exists()


def test_a_fridge_with_runs_near_the_minimum_gives_no_service(fit):
    assert fit(np.where(PHASE_S < 200, 90.0, 0))["service_w"] == 0


@pytest.mark.parametrize(("cycle_s", "duty"), [(3000, 0.14), (1800, 0.33), (3900, 0.6)])
def test_the_fleet_file_cycles_as_the_log_did(fit, tmp_path, cycle_s, duty):
    figures = fit(np.where(TIME_S % cycle_s < duty * cycle_s, 75.0, 0))
    ((spec, _),) = load_fleet(tmp_path / "fleet.toml")
    fleet = Fleet(spec, 500, controller={"opt_out": True})
    fleet.idle(2 * 3600)
    fleet.take_tally()
    power_w = fleet.idle(12 * 3600).mean() / 500
    cycle_min = 500 * 12 * 60 / fleet.take_tally().starts
    assert spec.power_w == figures["on_power_w"] == 75
    assert [cycle_min, power_w / 75] == pytest.approx([cycle_s / 60, duty], rel=0.03)


@settings(max_examples=100, deadline=None, derandomize=True)
@given(st.floats(720, 43200), st.floats(0.03, 0.85), st.none() | st.floats(-50, -5))
def test_every_cycle_within_the_limits_has_a_fridge(cycle_s, duty, freezer_c):
    duty = max(duty, 0.05) if freezer_c else duty
    runs_s = fitted_spec(
        cycle_s, duty, 80, freezer_c and freezer_band_c(freezer_c)
    ).natural_runs_s()
    assert runs_s == pytest.approx([(1 - duty) * cycle_s, duty * cycle_s], rel=0.01)


@settings(max_examples=150, deadline=None, derandomize=True)
@given(
    st.lists(
        st.tuples(st.sampled_from([0, 1, 200, 280, 5000]), st.sampled_from([0, 3, 50, 90, np.nan])),
        max_size=60,
        min_size=1,
    )
)
def test_any_log_gives_a_cycle_or_a_reason(rows):
    steps_s, values = np.array(rows, float).T
    for find in (
        lambda: cycle_from_power(np.cumsum(steps_s), values, 300, False),
        lambda: cycle_from_temperature(np.cumsum(steps_s), values, None),
    ):
        try:
            found = find()
            assert found.cycle_s > 0 and found.starts > found.cycles >= 2
        except ValueError as error:
            assert str(error).startswith(("it", "the ", "2 whole")), error


def runs_and_rests_w(*minutes):
    """A log at 10 s that begins at rest, from the lengths of its runs and rests in turn."""
    watts = np.repeat(np.resize([0.0, 90.0], len(minutes) + 1), 6 * np.array([5, *minutes]))
    return watts, np.arange(len(watts)) * 10


def test_day_and_night_cycles_are_accepted_but_random_ones_are_not(fit):
    watts, time_s = runs_and_rests_w(*[15, 25] * 6, *[20, 80] * 6, 15, 5)
    figures = fit(watts, time_s=time_s)
    assert (figures["cycle_min"], figures["duty"]) == (70, 0.25)
    assert "day and night" in figures["notes"][0]
    watts, time_s = runs_and_rests_w(*[10, 8, 10, 90, 10, 20, 10, 150] * 3)
    assert "too irregular" in fit(watts, time_s=time_s)["error"]


def test_a_single_long_run_is_left_out_and_reported(fit):
    watts, time_s = runs_and_rests_w(*[15, 35] * 4, 200, 35, *[15, 35] * 4)
    figures = fit(watts, time_s=time_s)
    assert_is_the_made_up_fridge(figures, starts=9)
    assert figures["cycles"] == 7 and "200 min" in figures["notes"][0]


def test_active_power_is_chosen(fit, tmp_path):
    path, header = tmp_path / "meter.csv", "time_s,Apparent power,PowerFactor,Power (var),P (W)"
    columns = np.c_[TIME_S, 2 * CLEAN_W, CLEAN_W / 200, 1.7 * CLEAN_W, CLEAN_W]
    np.savetxt(path, columns, "%g", ",", header=header, comments="")
    assert_is_the_made_up_fridge(fit(path))


def test_energy_in_each_interval_is_fitted_as_power(fit):
    assert_is_the_made_up_fridge(fit(CLEAN_W / 360, name="energy_wh"))


@pytest.mark.parametrize(
    ("values", "name", "words", "band_c"),
    [
        (SAWTOOTH_C - 21.5, "temp_c", [], [-20, -16]),
        (SAWTOOTH_C - 40, "temp_c", [], [-28, -24]),
        (SAWTOOTH_C, "temp_c", [], [1, 4]),
        (CLEAN_W, "freezer_w", [], [-22, -18]),
        (CLEAN_W, "fridge_freezer_w", [], [1, 4]),
        (CLEAN_W, "freezer_w", ["--fridge"], [1, 4]),
        (CLEAN_W, "power_w", ["--freezer"], [-22, -18]),
    ],
)
def test_a_freezer_gets_a_freezer_s_band(fit, tmp_path, values, name, words, band_c):
    figures = fit(values, *words, name=name)
    ((spec, _),) = load_fleet(tmp_path / "fleet.toml")
    assert [spec.band_low_c, spec.band_high_c] == band_c
    assert sum(spec.natural_runs_s()) == pytest.approx(3000, rel=0.02) and figures["service_w"] > 0
