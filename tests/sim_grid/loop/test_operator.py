import numpy as np
import pytest
from scipy import signal

from sim_grid.loop.blocks import Grid
from sim_grid.loop.design import LoopDesign
from sim_grid.loop.operator import Operator

DESIGN = LoopDesign()


def test_the_grid_has_the_step_response_of_the_papers_model():
    grid = Grid(DESIGN, 2)
    _, expected = signal.step(([0.644, 0.147], [1, 0.4797, 0.147]), T=np.arange(0, 62, 2))
    assert [grid.step(1.0) for _ in range(30)] == pytest.approx(expected[1:], abs=1e-9)


def swing(period_s, class_mw, design=DESIGN, **options):
    """Close the loop on a sine of 100 MW with obedient loads; return each resource's rms."""
    step_s = 4
    operator, grid = Operator(design, step_s, class_mw, **options), Grid(design, step_s)
    deviation_mw, rows = 0.0, []
    for time_s in range(0, max(3 * period_s, 20_000), step_s):
        orders = operator.step(deviation_mw)
        rows.append([orders.fast_mw, *orders.asked_mw.values(), orders.slow_mw, deviation_mw])
        deviation_mw = grid.step(100 * np.sin(2 * np.pi * time_s / period_s) - sum(rows[-1][:4]))
    rms = np.sqrt(np.mean(np.square(rows[len(rows) // 3 :]), axis=0))
    return dict(zip(("fast", "fridge", "pool", "slow", "deviation"), rms, strict=True))


@pytest.mark.parametrize(("period_s", "taker"), [(120, "fast"), (2400, "fridge"), (70_000, "pool")])
def test_each_band_goes_to_its_resource(period_s, taker):
    rms = swing(period_s, {"fridge": 1000, "pool": 1000})
    assert max(("fast", "fridge", "pool", "slow"), key=rms.get) == taker


def test_deviation_is_what_the_compensator_predicts():
    s = 2j * np.pi / 2400
    grid = (0.644 * s + 0.147) / (s**2 + 0.4797 * s + 0.147)
    expected = 100 / 2**0.5 * abs(grid / (1 + grid * 0.096853 * (s + 0.5) / s))
    assert swing(2400, {})["deviation"] == pytest.approx(expected, rel=0.02)


def test_what_fridges_cannot_give_goes_to_pools_and_then_to_the_fast_resource():
    ample = swing(2400, {"fridge": 1000, "pool": 1000})
    few_fridges = swing(2400, {"fridge": 20, "pool": 1000})
    few_of_both = swing(2400, {"fridge": 20, "pool": 20})
    assert few_fridges["pool"] > 55 and few_fridges["fast"] < 1.05 * ample["fast"]
    assert few_of_both["fast"] > 45
    assert few_of_both["deviation"] == pytest.approx(ample["deviation"], rel=0.05)


def test_the_papers_prefilters_get_no_hand_over_and_rho_shares_the_fridges_band():
    whole = swing(2400, {"fridge": 20, "pool": 20}, hand_over=False)
    half = swing(2400, {"fridge": 20, "pool": 20}, LoopDesign(rho=0.5), hand_over=False)
    assert whole["fridge"] > 60
    assert half["fridge"] == pytest.approx(whole["fridge"] / 2)
