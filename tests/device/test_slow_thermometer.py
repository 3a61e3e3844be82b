"""A fridge whose thermometer reports only now and then."""

import math

import pytest

import device
from sim_grid.kinds.fridge import FridgeSpec, SimulatedFridge

STEP_S, HOUR = 20, 180
SPEC = {"band_low_c": 1, "band_high_c": 4, "lag_s": 120, "doors_per_hour": 1, "spread": 0}


def live(hours, told_s, probe=lambda reading_c, k: reading_c, **spec):
    """Return the true temperatures, every problem that was shown, and the last status."""
    fridge = SimulatedFridge(FridgeSpec(**SPEC | spec), STEP_S, seed=1)
    controller = device.create({"kind": "fridge", "step_s": STEP_S, "probe_interval_s": told_s}, 1)
    temps_c, problems = [], set()
    for k in range(hours * HOUR):
        fridge.advance(controller.step(0.2 * math.sin(k / 15), probe(fridge.reading_c(), k)))
        temps_c.append(fridge.temp_c)
        problems.update(controller.status()["problems"])
    return temps_c, problems, controller.status()


def assert_well_kept(temps_c, problems, status):
    assert status["joined"] and not problems
    assert min(temps_c) > 0 and max(temps_c[HOUR:]) < 5.2


@pytest.mark.parametrize("step_k", [0.1, 0.5])
def test_with_a_reading_every_five_minutes_it_joins_and_never_freezes(step_k):
    assert_well_kept(*live(16, 300, probe_interval_s=300, probe_step_k=step_k))


def test_so_it_does_with_a_reading_at_each_half_degree():
    sent_c = [99.0]

    def on_change(reading_c, k):
        if abs(reading_c - sent_c[-1]) >= 0.5:
            sent_c.append(reading_c)
        return sent_c[-1]

    assert_well_kept(*live(16, 900, on_change))


def test_reckoning_between_readings_is_what_keeps_it_above_freezing():
    assert min(live(8, 0, probe_interval_s=300, probe_step_k=0.1)[0]) < -0.5


def test_one_that_sticks_is_still_doubted():
    def sticks(reading_c, k):
        return reading_c if k < 10 * HOUR else 2.5

    _, problems, status = live(13, 300, sticks, probe_interval_s=300, probe_step_k=0.1)
    assert problems == {"probe-stuck"} and not status["joined"]


def test_a_warm_reading_runs_it_whatever_is_reckoned():
    controller = device.create({"kind": "fridge", "step_s": STEP_S, "probe_interval_s": 900}, 1)
    relay = [controller.step(-1, 4.3) for _ in range(2000 // STEP_S)]
    assert all(relay[600 // STEP_S :])
