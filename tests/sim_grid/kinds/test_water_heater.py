"""Simulated water heaters: the tank, the draws, and the fleet against whole controllers."""

import copy
from dataclasses import replace

import numpy as np
import pytest

import device
from sim_grid.draws import Draws, generated_draws
from sim_grid.fleet import Fleet
from sim_grid.fleet.population import drawn_batches
from sim_grid.kinds import WaterHeaterSpec, tank
from sim_grid.kinds.water_heater import SimulatedTank

SPEC, DAY_S, STEP_S = WaterHeaterSpec(), 86_400, 10


def fleet(count=1500, spec=SPEC, **options):
    return Fleet(spec, count, step_s=STEP_S, **options)


@pytest.fixture(scope="module")
def at_breakfast():
    heaters = fleet()
    heaters.idle(DAY_S + 7 * 3600)
    heaters.take_tally()
    return heaters


def test_a_tank_conserves_energy_and_stays_layered():
    row = SimulatedTank(replace(SPEC, loss_w_per_k_low=0.5), STEP_S, temp_c=55).row
    row[tank.LOSS_PER_S], layer_l, inlet_c = 0.0, row[tank.LAYER_L], row[tank.INLET_C]
    expected = sum(row[: tank.LAYERS]) * layer_l  # in litre-kelvins
    for step in range(400):
        mixed_l, hot_l = (1.5, 0.3) if step < 40 else (0, 0)
        expected += 4500 * STEP_S / tank.J_PER_L_K * tank.wants_power(row)
        expected -= mixed_l * (tank.COLD_C - inlet_c) + hot_l * (row[0] - inlet_c)
        tank.advance(row, True, STEP_S, mixed_l, hot_l)
        assert np.diff(row[: tank.LAYERS]).max() < 1e-9
    assert sum(row[: tank.LAYERS]) * layer_l == pytest.approx(expected)
    assert 60 <= row[tank.LOWER] < 60.1 and row[tank.COLD_L] == 0


def test_generated_draws_repeat_and_have_a_homes_volume_and_day():
    by_hour_l = generated_draws(1).by_hour_l().sum(axis=1)
    assert by_hour_l.sum() == pytest.approx(269, rel=0.03)
    assert by_hour_l.argmax() == 7 and by_hour_l[2] < 0.15 * by_hour_l[19]
    few = [generated_draws.__wrapped__(seed, 2).litres for seed in (1, 1, 2)]
    assert np.array_equal(few[0], few[1]) and not np.array_equal(few[0], few[2])


@pytest.mark.parametrize("changes", [{}, {"probes": 1, "thermostat_c": 52.0, "hygiene_days": 1}])
def test_a_fleet_switches_as_whole_controllers_do(changes):
    spec, agreed = replace(SPEC, **changes), 0
    requests = 0.5 * np.sin(np.arange(DAY_S // STEP_S) / 40)
    requests[3000:3200] = np.nan
    for seed in range(3):
        one = {key: values[0].item() for key, values in next(drawn_batches(spec, 1, seed)).items()}
        one["clock_s"] -= one["clock_s"] % STEP_S
        # One home, whose day begins at its first minute, serves both.
        home = np.roll(spec.used_draws().litres[one["home"]], -(one["clock_s"] // 60), axis=0)
        heaters = Fleet(replace(spec, draws=Draws(home[None], "one")), 1, step_s=STEP_S, seed=seed)
        store = heaters._population.store
        slot = np.flatnonzero(store.books[:, 0])[-1]
        store.books[slot, 4] = STEP_S
        plant = SimulatedTank(spec, STEP_S)
        plant.row = store.learners[slot, : len(plant.row)].tolist()
        plant._litres, plant._clock_s = home, 0
        drawn_seed = int(next(drawn_batches(heaters.spec, 1, seed))["seed"][0])
        controller = device.create(spec.settings() | {"step_s": STEP_S}, drawn_seed)
        on, powered = False, []
        for request in requests.tolist():
            plant.advance(on)
            on = controller.step(request, plant.reading_c(), top_c=plant.top_reading_c())
            powered.append(on and plant.takes_power())
        assert np.count_nonzero(np.diff(powered)) > 10
        agreed += np.array_equal(heaters.run(requests) > 0, powered)
    assert agreed >= 2  # double precision can tip a switch


def test_a_request_moves_the_power_at_once_both_ways(at_breakfast):
    usual_w, more_w, less_w = (
        copy.deepcopy(at_breakfast).run(np.full(30, request)).mean() for request in (0, 0.3, -0.3)
    )
    assert 0.15 < more_w / usual_w - 1 < 0.45 and 0.15 < 1 - less_w / usual_w < 0.45


def test_a_long_shed_breaks_no_limit_and_ends_without_a_stampede(at_breakfast):
    heaters, twin = copy.deepcopy(at_breakfast), copy.deepcopy(at_breakfast)
    power_w = heaters.run(np.repeat([-1.0, 0.0], 720))
    usual_w = twin.idle(4 * 3600)
    tally, usual = heaters.take_tally(), twin.take_tally()
    assert power_w[:360].mean() < 0.7 * usual_w[:360].mean()
    assert power_w[720:].max() < 1.8 * usual_w[720:].max()
    assert tally.violations == 0 and tally.cold_l < usual.cold_l + 0.003 * tally.drawn_l


def test_after_a_power_cut_the_starts_are_spread(at_breakfast):
    heaters = copy.deepcopy(at_breakfast)
    assert not heaters.cut_power(7200).any()
    power_w = heaters.idle(1800)
    assert not power_w[:5].any() and np.diff(power_w).max() < 0.1 * power_w.max()
    assert heaters.take_tally().violations == 0


def test_the_audit_catches_a_heater_that_lets_its_tank_cool():
    heaters = fleet(20)
    heaters._population.store.learners[:, tank.TANK_SIZE + 1 + 3] = 1e6  # its longest wait
    heaters._population.store.learners[:, tank.TANK_SIZE + 1] = 0  # the bottom of its band
    heaters.run(np.full(DAY_S // STEP_S, -10.0))
    assert heaters.take_tally().violations > 0


def test_results_do_not_depend_on_threads_or_on_how_a_run_is_cut_up():
    requests = np.sin(np.arange(400) / 20)
    whole, parts = fleet(6000, threads=2), fleet(6000)
    in_parts = np.concatenate([parts.run(part) for part in np.array_split(requests, 7)])
    assert np.array_equal(whole.run(requests), in_parts)
