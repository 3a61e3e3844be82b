"""What a fridge's log is taken to hold, and whose it is taken to be."""

import pytest

from demand_dispatch.reading import read_samples
from demand_dispatch.reading.fitting import PREFERRED_COLUMNS, fit_log


@pytest.fixture
def fit(save):
    """Fits ten cycles of 50 minutes, 20 of them on; `cells` makes a row from the watts."""

    def run(header, cells=str, name="log.csv", **options):
        rows = [f"{minute},{cells(80 * (minute % 50 >= 30))}" for minute in range(500)]
        path = save("\n".join([f"t_min,{header}", *rows]), name)
        return fit_log(read_samples(path, prefer=PREFERRED_COLUMNS, **options))

    return run


def test_a_plug_s_mw_are_milliwatts(fit):
    assert fit("power_mw", lambda watts: 1000 * watts)[0].on_power_w == 80


@pytest.mark.parametrize("name", ["Current (mA)", "Apparent Power (VA)", "plug_reactive_power"])
def test_another_quantity_is_not_taken_for_watts(fit, name):
    with pytest.raises(ValueError, match="neither active power nor temperature"):
        fit(name)
    assert fit(name, unit="W")[0].on_power_w == 80


@pytest.mark.parametrize("name", ["current_consumption", "Phase_A", "Current power"])
def test_names_that_only_resemble_another_quantity(fit, name):
    assert fit(name)[0].on_power_w == 80


def test_negative_power_asks_to_be_inverted(fit):
    with pytest.raises(ValueError, match="`invert`"):
        fit("power_w", lambda watts: -watts)
    assert fit("power_w", lambda watts: -watts, invert=True)[0].duty == pytest.approx(0.4)


@pytest.mark.parametrize(
    ("column", "reading", "band_low_c"),
    [("temp_c", -19, -21), ("Temp (°F)", -2.2, -21), ("temp_c", 4, 1), ("outdoor_temp", -19, 1)],
)
def test_a_temperature_beside_the_power_shows_a_freezer(fit, column, reading, band_low_c):
    _, spec = fit(f"power_w,{column}", lambda watts: f"{watts},{reading}")
    assert spec.band_low_c == pytest.approx(band_low_c)


@pytest.mark.parametrize(
    ("name", "band_low_c"), [("Tiefkuehltruhe", -22), ("congelateur", -22), ("Kuehl-Gefrier", 1)]
)
def test_a_freezer_named_in_another_language(fit, name, band_low_c):
    assert fit("power_w", name=f"{name}.csv")[1].band_low_c == band_low_c
