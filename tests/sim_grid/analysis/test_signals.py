import numpy as np
import pytest
from scipy import signal

from sim_grid.analysis import LinearDesign, LinearLoop, fit_spectrum, measures, spectrum, splits
from sim_grid.analysis.loop import faded_in
from sim_grid.signals import wind_error_mw, wind_mw


def test_the_fit_recovers_a_known_filter():
    noise = np.random.default_rng(1).standard_normal(40_000)
    fitted = fit_spectrum(100 + signal.lfilter([3], [1, -1.2, 0.5], noise), 10)
    assert fitted.weights[:2] == pytest.approx((1.2, -0.5), abs=0.02)
    assert fitted.noise_rms == pytest.approx(3, rel=0.02)
    assert abs(fitted.system(1)) == pytest.approx(3 / 0.3, rel=0.05)


@pytest.mark.parametrize(("prefilter", "cutoff"), [("lead", 0.005), ("inverse", 0.013)])
def test_the_cost_from_the_spectrum_is_that_of_a_run(prefilter, cutoff):
    loop = LinearLoop(LinearDesign().varied(prefilter=prefilter, cutoff_rad_s=cutoff))
    _, fast_mw = loop.simulate(faded_in(wind_error_mw(168, 60, 3), 60), 60)
    fitted = fit_spectrum(wind_error_mw(168, 300, 3), 300)
    assert measures.cost_mw(loop, fitted) == pytest.approx(np.std(fast_mw), rel=0.05)


def test_the_cost_of_a_pure_sine_is_its_gain():
    loop, omega = LinearLoop(LinearDesign()), 0.002
    fitted = fit_spectrum(100 * np.sin(omega * 60 * np.arange(10_000)), 60)
    expected_mw = 100 / 2**0.5 * abs(loop.at([omega]).disturbance_to_fast[0])
    assert measures.cost_mw(loop, fitted) == pytest.approx(expected_mw, rel=0.02)


@pytest.mark.parametrize(
    ("samples", "cause"),
    [([1, 2, 3], "32 samples"), ([5] * 50, "never change"), ([np.nan, 1] * 25, "finite")],
)
def test_a_signal_with_no_spectrum_is_refused(samples, cause):
    with pytest.raises(ValueError, match=cause):
        fit_spectrum(samples, 2)


def test_measures_of_a_two_tone_signal():
    time_s = np.arange(20_000) * 2.0
    values = 2 * np.sin(0.01 * time_s) + np.sin(0.3 * time_s)
    assert spectrum.median_frequency_rad_s(values, 2) == pytest.approx(0.01, rel=0.02)
    assert spectrum.share_above(values, 2, 0.1) == pytest.approx(0.2, rel=0.01)


def test_the_three_bands_add_up_and_only_the_low_one_looks_ahead():
    wind = wind_mw(168, 60, 1)
    gust_at = len(wind) // 2
    gusty = wind + 500 * (np.abs(np.arange(len(wind)) - gust_at - 10) < 10)
    calm, stirred = splits.three_bands(wind, 60), splits.three_bands(gusty, 60)
    assert sum(calm[1:]) == pytest.approx(4000 - wind, abs=1e-9)
    before = slice(gust_at - 200, gust_at)
    assert np.abs(stirred.low_mw - calm.low_mw)[before].min() > 1
    assert np.abs(stirred.high_mw - calm.high_mw)[before].max() < 0.001
    assert np.abs(stirred.high_mw - calm.high_mw).max() > 300


def test_regulation_takes_up_a_lasting_surplus_and_restores_the_tie_line():
    run = splits.regulation(LinearDesign(), np.full(2000, 100.0), 5)
    assert run.ace_mw == pytest.approx(run.frequency_mw + run.tie_line_mw)
    assert run.tie_line_mw[2] > 10
    last = {name: values[-1] for name, values in run._asdict().items()}
    assert last == pytest.approx(
        dict.fromkeys(last, 0) | {"total_mw": 100, "slow_mw": 100}, abs=0.01
    )
