"""The fast fleet against whole controllers."""

from dataclasses import replace

import numpy as np
import pytest

import device
from device import crowd
from sim_grid.fleet import Fleet
from sim_grid.fleet.population import drawn_batches
from sim_grid.kernels.jit import kernel
from sim_grid.kinds import FridgeSpec, PoolSpec
from sim_grid.kinds.fridge import SimulatedFridge

PHYSICS = ("tau_s", "room_c", "cold_c", "band_low_c", "band_high_c")


def whole_relay(spec, drawn, settings, requests):
    """Return the relay of a whole controller on the appliance that a fleet drew."""
    requests = [None if np.isnan(r) else r for r in requests.tolist()]
    if spec.kind == "pool":
        settings = spec.settings() | settings | {"daily_hours": drawn["daily_hours"]}
        controller = device.create(settings, drawn["seed"])
        return np.array([controller.step(request, None) for request in requests])
    own = replace(spec, spread=0.0, **{key: drawn[key] for key in PHYSICS})
    controller = device.create(own.settings() | settings, drawn["seed"])
    fridge = SimulatedFridge(own, settings["step_s"], 0, drawn["temp_c"])
    relay = [False]
    for request in requests:
        fridge.advance(relay[-1])
        relay.append(controller.step(request, fridge.reading_c()))
    return np.array(relay[1:])


def appliances(spec, count, seed):
    (batch,) = drawn_batches(spec, count, seed)
    return [{key: values[n].item() for key, values in batch.items()} for n in range(count)]


@pytest.mark.parametrize("prefilter", ["mean-field", "lead"])
@pytest.mark.parametrize(
    ("spec", "step_s", "period_s"),
    [(FridgeSpec(), 10, 1500), (FridgeSpec(lag_s=120), 10, 1500), (PoolSpec(), 120, 40_000)],
)
def test_they_agree_step_for_step(spec, step_s, period_s, prefilter):
    time_s = np.arange(4000) * step_s
    requests = 0.2 * np.sin(2 * np.pi * time_s / period_s)
    requests[:300] = requests[3000:3200] = np.nan
    identical = 0
    for seed in range(6):
        settings = {"step_s": step_s, "prefilter": prefilter}
        fleet = Fleet(spec, 1, seed=seed, controller=settings, just_booted=True)
        fast = fleet.run(requests) > 0
        assert fleet.joined_share() == 1 and np.count_nonzero(np.diff(fast)) >= 9
        whole = whole_relay(spec, appliances(spec, 1, seed)[0], settings, requests)
        identical += np.array_equal(fast, whole)
    # The fleet computes in single precision and CPython in double, which can tip a switch.
    assert identical >= 5


def test_they_keep_the_same_temperatures_on_a_slow_thermometer():
    """Not step for step: a fleet's fridges reckon between readings only once they have learned."""
    band = {"band_low_c": 1, "band_high_c": 4, "spread": 0}
    spec = FridgeSpec(lag_s=120, probe_interval_s=300, probe_step_k=0.1, **band)
    fleet = Fleet(spec, 500, step_s=20)
    fleet.idle(10 * 3600)
    fast_c, whole_c = fleet.temperatures()[0], []
    for seed in range(4):
        fridge = SimulatedFridge(spec, 20, seed)
        controller = device.create(spec.settings() | {"step_s": 20}, seed)
        for k in range(12 * 180):
            fridge.advance(controller.step(None, fridge.reading_c()))
            whole_c += [fridge.temp_c] * (k >= 8 * 180)
    # Without the reckoning, they are 0.4 K colder.
    assert np.mean(fast_c) == pytest.approx(np.mean(whole_c), abs=0.2)
    assert np.std(fast_c) == pytest.approx(np.std(whole_c), abs=0.15)


def test_sharing_models_tracks_as_whole_controllers_do(monkeypatch):
    spec, count, step_s = FridgeSpec(), 500, 30
    wave = 0.4 * np.sin(np.arange(480) * step_s * 2 * np.pi / 1500)
    requests = np.concatenate([np.full(840, np.nan), wave])
    fast = Fleet(spec, count, step_s=step_s, seed=3).run(requests) / spec.power_w
    # Each controller has a crowd model of its own; compiling it only makes the test quicker.
    monkeypatch.setattr(crowd, "steer", kernel(crowd.steer))
    whole = sum(
        whole_relay(spec, drawn, {"step_s": step_s}, requests).astype(int)
        for drawn in appliances(spec, count, 3)
    )
    noise = np.sqrt(0.76 / 0.24 / count)
    errors = [np.std(on[840:] / on[840:].mean() - 1 - wave) for on in (fast, whole)]
    assert max(errors) < 1.25 * noise
    assert abs(errors[0] - errors[1]) < 0.25 * noise
