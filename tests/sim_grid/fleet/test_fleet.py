from dataclasses import replace

import numpy as np
import pytest

from sim_grid.fleet import Fleet
from sim_grid.kernels.audit import Audit
from sim_grid.kinds import BENCHMARK_FLEETS, FridgeSpec, PoolSpec


def wave(steps, period_steps, amplitude=0.2):
    return amplitude * np.sin(2 * np.pi * np.arange(steps) / period_steps)


@pytest.mark.parametrize(
    ("name", "duty", "starts"), [("fridge", 0.241, 1.21), ("fridge-realistic", 0.26, 1.05)]
)
def test_plain_thermostats_match_the_reference(name, duty, starts):
    fleet = Fleet(BENCHMARK_FLEETS[name], 4000, controller={"opt_out": True})
    fleet.idle(6 * 3600)
    fleet.take_tally()
    assert fleet.idle(4 * 3600).mean() / 4000 / 100 == pytest.approx(duty, abs=0.004)
    assert fleet.take_tally().starts / 4000 / 4 == pytest.approx(starts, abs=0.03)


@pytest.mark.parametrize(("name", "step_s"), [("fridge", 6), ("fridge-realistic", 6), ("pool", 60)])
def test_a_fleet_tracks_nearly_to_its_sampling_noise(name, step_s):
    fleet = Fleet(BENCHMARK_FLEETS[name], 10_000, step_s=step_s)
    baseline_w = fleet.warm_up()
    assert fleet.joined_share() > 0.99
    requests = wave(2000, 250)
    error = fleet.run(requests) / baseline_w - 1 - requests
    assert np.sqrt(np.mean(error**2)) < 0.027  # sampling noise alone is 0.018
    tally = fleet.take_tally()
    assert tally.violations == 0
    assert tally.shortest_on_s >= fleet.spec.min_on_s
    assert tally.shortest_off_s >= fleet.spec.min_off_s


def test_results_depend_on_the_seed_and_not_on_threads_or_batching():
    def fleet(**options):
        return Fleet(BENCHMARK_FLEETS["fridge-realistic"], 9000, step_s=10, loss=0.1, **options)

    requests = wave(2500, 100)
    power_w = fleet().run(requests)
    assert np.array_equal(power_w, fleet(threads=3).run(requests))
    piecemeal = fleet()
    pieces = [piecemeal.run(part) for part in np.array_split(requests, 37)]
    assert np.array_equal(power_w, np.concatenate(pieces))
    assert not np.array_equal(power_w, fleet(seed=2).run(requests))


def test_regrouping_loses_and_mixes_up_no_appliance():
    fleet = Fleet(FridgeSpec(spread=0.1), 1000, step_s=20, circles=3)
    bands = [fleet.look_at(n)[2] for n in range(1000)]
    fleet.idle(6 * 3600)
    fleet.warm_rooms(8)
    power_w = fleet.idle(6 * 3600)
    seen = [fleet.look_at(n) for n in range(1000)]
    assert [band for _, _, band in seen] == bands
    assert power_w[-1] == 100 * sum(on for _, on, _ in seen)


def test_a_hostile_signal_causes_no_violation():
    requests = np.random.default_rng(1).choice([-10, 10, np.nan, np.inf], 150).repeat(20)
    for spec, step_s in ((FridgeSpec(), 10), (PoolSpec(), 120)):
        fleet = Fleet(spec, 2000, step_s=step_s)
        fleet.warm_up()
        fleet.run(requests)
        assert fleet.take_tally().violations == 0


def test_a_fleet_does_not_fall_into_step_after_a_power_cut():
    swings = []
    for plain in (False, True):
        # Alike, so that nothing but the controller would mix them.
        fleet = Fleet(FridgeSpec(spread=0.02), 5000, step_s=10, controller={"opt_out": plain})
        fleet.idle(8 * 3600)
        assert not fleet.cut_power(3600).any()
        share_on = fleet.idle(5 * 3600) / 5000 / 100
        assert not share_on[:30].any()
        assert fleet.take_tally().violations == 0
        swings.append(np.ptp(share_on[360:]))
    assert swings[0] < 0.2 and swings[1] > 0.7


def test_the_audit_catches_each_kind_of_violation():
    def violations(*runs):
        audit = Audit(step_s=60, min_on_s=180, min_off_s=300, max_starts_per_hour=5)
        for on, steps, place in runs:
            for _ in range(steps):
                audit.note(on, place)
        return audit.violations

    rest, run = (False, 5, 0.5), (True, 3, 0.5)
    assert violations(rest, run, rest, run) == 0
    assert violations((False, 4, 0.5), run) == 1
    assert violations(rest, (True, 2, 0.5), rest) == 1
    assert violations(*[rest, run] * 6) == 1
    assert violations(rest, (True, 5, -0.1)) == 2
    assert violations(rest, run, (False, 8, 1.1)) == 3


@pytest.mark.parametrize(
    ("spec", "key", "value"),
    [
        (FridgeSpec(), "tau_s", float("nan")),
        (FridgeSpec(), "room_c", 8),
        (FridgeSpec(), "cold_c", 3),
        (FridgeSpec(), "min_off_s", 0),
        (PoolSpec(), "daily_hours_high", 3),
    ],
)
def test_an_impossible_appliance_is_refused_by_name(spec, key, value):
    with pytest.raises(ValueError, match=key):
        replace(spec, **{key: value})


@pytest.mark.parametrize("count", [0, 10**12])
def test_an_impossible_count_is_refused(count):
    with pytest.raises(ValueError, match="count"):
        Fleet(FridgeSpec(), count)
