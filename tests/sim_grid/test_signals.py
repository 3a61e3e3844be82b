import numpy as np
import pytest

from demand_dispatch.reading import read_series
from sim_grid.signals import wind_error_mw


def rms(values):
    return np.sqrt(np.mean(values**2))


def correlation(values, lag):
    return np.corrcoef(values[lag:], values[:-lag])[0, 1]


def test_a_seed_repeats_and_another_differs():
    assert np.array_equal(wind_error_mw(6, 2, seed=3), wind_error_mw(6, 2, seed=3))
    assert not np.allclose(wind_error_mw(6, 2, seed=3), wind_error_mw(6, 2, seed=4))


@pytest.mark.parametrize("hours", [6, 24, 168])
def test_every_seed_has_the_stated_size_and_ramps(hours):
    for seed in range(20):
        samples = wind_error_mw(hours, 300, seed)
        assert len(samples) == hours * 12
        assert rms(samples) == pytest.approx(240, rel=0.08)
        assert 30 < rms(np.diff(samples)) < 56


def test_a_short_signal_is_the_start_of_the_six_hour_one():
    assert np.array_equal(wind_error_mw(0.5, 2, seed=1), wind_error_mw(6, 2, seed=1)[:900])


def test_steps_lie_on_straight_lines_between_five_minute_samples():
    fine, coarse = wind_error_mw(6, 2, seed=1), wind_error_mw(6, 300, seed=1)
    assert fine[75] == pytest.approx((coarse[0] + coarse[1]) / 2)


@pytest.mark.parametrize("hours", [0, -1, 1e-9, 1e9, float("nan"), float("inf")])
def test_an_impossible_length_is_refused_by_name(hours):
    with pytest.raises(ValueError, match="`hours`"):
        wind_error_mw(hours, 2, seed=1)


@pytest.mark.parametrize("name", ["wind_load_2014_h1.csv", "wind_load_2015_h2.csv"])
def test_it_resembles_half_a_year_of_bpa(data_dir, name):
    path = data_dir / "bpa" / name
    real = read_series(path, column="GENERATION IN BPA", minus="BASEPOINT").resample(300)
    made = wind_error_mw(4000, 300, seed=1)
    for lag in (1, 3, 6, 12, 24, 72):
        assert correlation(made, lag) == pytest.approx(correlation(real, lag), abs=0.08)
    real_changes, made_changes = np.diff(real), np.diff(made)
    assert correlation(made_changes, 1) == pytest.approx(correlation(real_changes, 1), abs=0.08)
    for percent in (50, 90, 99):
        expected = np.percentile(np.abs(real_changes), percent)
        assert np.percentile(np.abs(made_changes), percent) == pytest.approx(expected, rel=0.35)
