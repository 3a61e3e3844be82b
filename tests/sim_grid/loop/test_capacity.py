import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from device import report
from sim_grid.loop import capacity
from sim_grid.loop.capacity import CapacityEstimator

ASSUMED_MW, TYPICAL = 1000, report.encode(True, 0.25, 100)


def estimator(expected):
    """One to which a fleet of the assumed size sends this many reports an hour."""
    return CapacityEstimator(ASSUMED_MW, expected * 25 / (ASSUMED_MW * 1e6), 100, 0.25)


def after_honest_reports(senders, expected=1000):
    listener = estimator(expected)
    for n in range(senders):
        assert listener.hear(f"s{n}", TYPICAL, 7200)
    return listener


@pytest.mark.parametrize(
    ("expected", "present", "listened_s"), [(10, 0.5, 7200), (60, 2, 1200), (100, 1, 4500)]
)
def test_the_interval_covers_the_truth_95_times_in_100(expected, present, listened_s):
    rng, trials, covered, estimates_mw = np.random.default_rng(1), 600, 0, []
    for _ in range(trials):
        listener = estimator(expected)
        for n, seed in enumerate(rng.integers(0, 2**60, rng.poisson(expected * present)).tolist()):
            if report.Schedule(seed).advance(1000 * listened_s):
                payload = report.encode(True, rng.uniform(0.1, 0.4), rng.uniform(40, 160))
                listener.hear(str(n), payload, listened_s)
        found = listener.estimate(listened_s)
        covered += found.low_mw <= present * ASSUMED_MW <= found.high_mw
        estimates_mw.append(found.mw)
    assert 0.93 <= covered / trials <= 0.99
    standard_error_mw = np.std(estimates_mw) / np.sqrt(trials)
    assert np.mean(estimates_mw) == pytest.approx(present * ASSUMED_MW, abs=3 * standard_error_mw)


def test_it_starts_from_the_assumed_size_and_forgets_the_silent():
    assert estimator(1000).estimate(0).used_mw == pytest.approx(ASSUMED_MW, rel=0.03)
    listener = after_honest_reports(2000)
    assert listener.estimate(14399).mw == pytest.approx(2 * ASSUMED_MW)
    gone = listener.estimate(14400)
    assert (gone.mw, gone.senders, gone.used_mw) == (0, 0, ASSUMED_MW / 4)
    assert 0 < gone.high_mw < 4


def test_those_who_stand_aside_count_for_nothing_and_unknown_power_is_typical():
    listener = estimator(1000)
    listener.hear("aside", report.encode(False, 0.25, 100), 7200)
    listener.hear("unrated", report.encode(True, 0.5), 7200)
    assert listener.estimate(7200).mw == pytest.approx(2)


payloads = st.binary(max_size=30) | st.builds(
    report.encode, st.booleans(), st.floats(0, 1), st.integers(0, report.MAX_POWER_W)
)


@settings(max_examples=60, deadline=None, derandomize=True)
@given(st.lists(st.tuples(st.sampled_from(["s0", "s1", "x", "y", "z"]), payloads), max_size=40))
def test_a_forged_name_moves_the_estimate_by_four_appliances_at_most(messages):
    listener = after_honest_reports(100, expected=100)
    for sender, payload in messages:
        listener.hear(sender, payload, 7200)
    bound_mw = len({sender for sender, _ in messages}) * 4 * ASSUMED_MW / 100 + 1e-9
    found = listener.estimate(7200)
    assert abs(found.mw - ASSUMED_MW) <= bound_mw
    assert abs(found.used_mw - ASSUMED_MW) <= bound_mw * 100 / 110


def test_a_flood_of_names_is_held_to_a_factor_of_four_and_to_bounded_memory(monkeypatch):
    monkeypatch.setattr(capacity, "MOST_SENDERS", 3000)
    listener = after_honest_reports(1000)
    for n in range(5000):
        listener.hear(f"forged{n}", b"DR1 1 1000 100000", 7200)
    found = listener.estimate(7200)
    assert (found.used_mw, found.senders, listener.refused) == (4 * ASSUMED_MW, 3000, 3000)
