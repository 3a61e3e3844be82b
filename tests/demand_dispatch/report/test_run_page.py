import re
from dataclasses import replace

import numpy as np
import pytest

from demand_dispatch.report.run_page import write_page, write_series
from demand_dispatch.report.run_summary import RunSummary
from sim_grid.loop.design import LoopDesign
from sim_grid.loop.record import LoopOptions
from tests.demand_dispatch.records import made_up_record


def page_of(tmp_path, record, **options):
    options = LoopOptions(**options)
    summary = RunSummary.of(record, options, "<wind>", generated=True)
    write_page(tmp_path / "report.html", record, options, summary)
    return (tmp_path / "report.html").read_text(encoding="utf-8")


def test_a_week_makes_a_small_self_contained_page(tmp_path):
    html = page_of(tmp_path, made_up_record(302_400))
    assert len(html) < 2_000_000
    assert set(re.findall(r'(?:src|srcset|href)="(\w+)', html)) == {"data"}
    assert "&lt;wind&gt; (seed 1), not measured data" in html
    assert "Temperature, band and relay over the last 6 h" in html
    assert "six hours around the largest disturbance" in html


def test_too_few_appliances_are_named_as_the_cause_of_noise(tmp_path):
    record = made_up_record(5400)
    assert "about 141 MW of what they do is sampling noise" in page_of(tmp_path, record, count=100)
    assert RunSummary.of(record, LoopOptions(), "wind", generated=True).warning == ""


def test_deviation_is_turned_into_hertz_by_the_design():
    options = LoopOptions(design=LoopDesign(mw_per_tenth_hz=200))
    summary = RunSummary.of(made_up_record(100), options, "wind", generated=False)
    assert summary.deviation_rms_hz == pytest.approx(0.002)
    assert summary.against_ideal() == "2.00 times the 2.00 MW with ideal actuators"


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("steps", [0, 1, 2])
def test_a_run_that_hardly_began_still_has_its_files(tmp_path, steps):
    record = made_up_record(steps, outcome="broker-lost", message="lost the broker")
    assert "Lost the broker. The run ended" in page_of(tmp_path, record)
    write_series(tmp_path / "series.csv", record)
    lines = (tmp_path / "series.csv").read_text().splitlines()
    assert lines[0] == "time_s,disturbance_mw,deviation_mw,fast_mw,slow_mw,fridge_mw,pool_mw"
    assert len(lines) == steps + 1


@pytest.mark.filterwarnings("error")
def test_an_overflowed_loop_with_no_disturbance_and_no_fleet_is_reported(tmp_path):
    record = made_up_record(5, outcome="diverged", message="The loop diverged.")
    wild = np.array([0, 1e9, -1e308, np.inf, np.nan])
    record = replace(
        record, deviation_mw=wild, fast_mw=wild, disturbance_mw=np.zeros(5), appliances=[]
    )
    html = page_of(tmp_path, record, fridge_mw=0, pool_mw=0)
    assert "The loop diverged. The run ended after 10 s" in html
    assert "Asked and delivered" not in html
