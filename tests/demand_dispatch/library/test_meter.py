"""A meter in `track`, `size` and a sweep."""

import numpy as np
import pytest

import demand_dispatch as dd
from demand_dispatch.sweep.plan import load_plan

SMALL = {"count": 300, "hours": 2, "step_s": 10, "threads": 1}


@pytest.fixture(scope="module")
def plain():
    return dd.track(**SMALL)


@pytest.fixture(scope="module")
def metered():
    return dd.track(**SMALL, meter=True)


def test_a_meter_makes_a_small_fleet_deliver(plain, metered):
    assert plain.figures["precision"] < 0.5 < 0.7 < metered.figures["precision"]
    assert metered.figures["twin_gain"] == pytest.approx(1, abs=0.2)
    assert metered.figures["violations"] == 0
    assert np.array_equal(plain.request, metered.request)
    assert len(np.unique(metered.basepoint_w)) == 8
    assert plain.basepoint_w is None


def test_a_small_fleet_without_one_is_told_why_it_does_badly(plain, metered):
    assert any("too small" in note and "meter" in note for note in plain.figures["notes"])
    assert not any("too small" in note for note in metered.figures["notes"])


def test_a_worse_meter_does_worse_and_repeats_exactly(metered):
    first, second = (dd.track(**SMALL, meter_s=40, meter_noise=0.03) for _ in range(2))
    assert 0.4 < first.figures["precision"] < metered.figures["precision"] - 0.03
    assert np.array_equal(first.response, second.response)


def test_the_report_shows_the_basepoint(metered, tmp_path):
    metered.write(tmp_path)
    assert "The meter and the basepoint" in (tmp_path / "report.html").read_text(encoding="utf-8")


@pytest.mark.parametrize(
    "given", [{"meter": "yes"}, {"meter_s": 0}, {"meter_delay_s": -1}, {"meter_noise": 2}]
)
def test_a_bad_meter_is_named(given):
    with pytest.raises((TypeError, ValueError), match=f"`{next(iter(given))}`"):
        dd.track(**SMALL, **given)


def test_size_finds_a_small_fleet_only_with_a_meter():
    goal = {"target_mw": 0.002, "precision": 0.8, "max_wear": 2, "hours": 0.5, "step_s": 10}
    goal["count"] = 1000
    assert dd.size(**goal, threads=1).figures["count"] is None
    assert 150 < dd.size(**goal, threads=1, meter=True).figures["count"] < 1000


def test_a_sweep_compares_a_meter_with_none_and_keeps_its_stored_results(tmp_path):
    (tmp_path / "old.toml").write_text("count = 300\nhours = 1")
    (tmp_path / "new.toml").write_text(
        "count = 300\nhours = 1\nmeter = [false, true]\nmeter_s = 10"
    )
    (old,) = load_plan(tmp_path / "old.toml").scenarios
    without, with_one = load_plan(tmp_path / "new.toml").scenarios
    assert without.key == old.key != with_one.key
    assert (without.options.meter, with_one.options.meter.every_s) == (None, 10)
