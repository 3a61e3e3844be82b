"""`track`, `score` and `size` as a user calls them."""

import json
import os
import signal
from datetime import datetime, timedelta

import numpy as np
import pytest

from demand_dispatch.cli.app import main
from sim_grid.fleet import limits
from sim_grid.studies.open_loop import OpenLoop

SMALL = ["--count", 500, "--step-s", 20]
WAVE = np.sin(np.arange(900) / 20).round(6)


@pytest.fixture
def call(tmp_path, capsys, monkeypatch):
    """Runs a command in a folder of its own. Gives the status and the JSON."""
    monkeypatch.chdir(tmp_path)

    def call(*words):
        status = main([*map(str, words), "--json"])
        return status, json.loads(capsys.readouterr().out)

    return call


def write(path, header, *columns):
    rows = (",".join(map(str, row)) for row in zip(*columns, strict=True))
    path.write_text("\n".join([header, *rows]) + "\n", "utf-8")


def stamps(first_s, count, zone=""):
    start = datetime(2024, 3, 20, 12) + timedelta(seconds=first_s)
    return [(start + timedelta(seconds=2 * n)).isoformat() + zone for n in range(count)]


def test_track_writes_the_series_behind_its_figures_and_score_agrees(call, tmp_path):
    write(tmp_path / "wind.csv", "time_s,<b>mw", [0, 1800, 3600], [0, -400, 200])
    status, tracked = call("track", "--signal", "wind.csv", "--amplitude", 0.3, *SMALL)
    series = np.genfromtxt(tmp_path / "out/series.csv", delimiter=",", names=True)
    assert (status, series.dtype.names) == (0, ("time_s", "request", "response"))
    assert series["time_s"][[1, -1]].tolist() == [20, 3600]
    assert series["request"][[45, 90, 180]].tolist() == [-0.15, -0.3, 0.15]
    error = np.abs(series["response"] - series["request"]).mean()
    assert tracked["precision"] == pytest.approx(1 - error / np.abs(series["request"]).mean())
    assert tracked["violations"] == 0 and tracked["device_steps_per_s"] > 0
    assert tracked["starts_per_hour"] > tracked["thermostat_starts_per_hour"] > 1
    page = (tmp_path / "out/report.html").read_text("utf-8")
    assert "&lt;b&gt;mw" in page and "<b>" not in page and "largest magnitude, 400" in page

    _, scored = call("score", "out/series.csv", "--out", "scored")
    for key in ("precision", "nrmse", "pjm_score", "mileage"):
        assert scored[key] == pytest.approx(tracked[key])
    assert f"{scored['pjm_score']:.3f}" in (tmp_path / "scored/report.html").read_text("utf-8")


def test_pools_get_a_labelled_week_in_minute_steps_and_a_seed_repeats(call, tmp_path):
    first, again = (call("track", "--fleet", "pool", "--count", 200)[1] for _ in range(2))
    assert (first["step_s"], first["duration_s"], first["generated"]) == (60, 7 * 86_400, True)
    assert first["temperature_max_c"] is None
    assert first | {"device_steps_per_s": 0} == again | {"device_steps_per_s": 0}
    assert "not measured data" in (tmp_path / "out/report.html").read_text("utf-8")


def test_one_step_of_nothing_is_not_scored(call):
    status, result = call("track", *SMALL, "--hours", 0.005, "--amplitude", 0)
    assert (status, result["precision"], result["pjm_score"]) == (0, None, None)


def test_an_interrupted_run_keeps_what_it_has(call, tmp_path, monkeypatch):
    follow = OpenLoop.follow

    def interrupted(self, request, on_progress, should_stop):
        def press_ctrl_c(done):
            os.kill(os.getpid(), signal.SIGINT)

        return follow(self, request, on_progress=press_ctrl_c, should_stop=should_stop)

    monkeypatch.setattr(OpenLoop, "follow", interrupted)
    status, result = call("track", *SMALL)
    assert (status, result["outcome"], result["duration_s"]) == (130, "interrupted", 900)
    assert len((tmp_path / "out/series.csv").read_text().splitlines()) == 1 + 45


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("track --count 0", "--count must be a number from 1 to 100,000,000"),
        ("track --count 10000000000", "100,000,000"),
        ("track --count 50000000", "the limit for this machine's 1.0 GB"),
        ("track --count 1000 --hours 8000", "steps counted as appliances"),
        ("track --hours 8000 --step-s 1", "limit of 20,000,000"),
        ("track --amplitude 20", "--amplitude must be a number from 0 to 10"),
        ("track --amplitude nan", "--amplitude"),
        ("track --hours 1e9", "8,784"),
        ("track --hours 0", "at least one step"),
        ("track --step-s 0", "--step-s must be a number from 1 to 60"),
        ("track --loss 10", "--loss"),
        ("track --delay-s -1", "--delay-s"),
        ("track --threads 0", "--threads"),
        ("track --prefilter ideal", "--prefilter must be 'mean-field'"),
        ("track --column 2", "add --signal FILE"),
        ("track --fleet missing.toml", "missing.toml: cannot be read"),
        ("size --target-mw 0", "--target-mw"),
        ("size --target-mw 1 --precision 90", "--precision"),
        ("size --target-mw 1 --max-wear 0.5", "--max-wear"),
    ],
)
def test_what_is_out_of_range_is_refused_before_any_work(
    call, tmp_path, monkeypatch, line, message
):
    monkeypatch.setattr(limits, "memory_bytes", lambda: 10**9)
    status, result = call(*line.split())
    assert status == 2 and message in result["error"]
    assert not (tmp_path / "out").exists()


def test_size_gives_a_count_and_its_curve(call, tmp_path):
    status, result = call("size", "--target-mw", 1, "--precision", 0.5, "--hours", 2, *SMALL)
    assert status == 0
    assert result["count"] == min(row["count"] for row in result["curve"] if row["meets_goal"])
    assert len((tmp_path / "out/curve.csv").read_text().splitlines()) == 1 + len(result["curve"])
    assert f"{result['count']:,}" in (tmp_path / "out/report.html").read_text("utf-8")


def test_size_says_when_no_fleet_will_do(call, tmp_path):
    status, result = call("size", "--target-mw", 0.001, "--hours", 1, *SMALL)
    assert (status, result["count"], result["meets_goal"]) == (0, None, False)
    assert "No size that was tried" in (tmp_path / "out/report.html").read_text("utf-8")


def test_score_keeps_columns_aligned_when_one_starts_blank(call, tmp_path):
    write(tmp_path / "log.csv", "time_s,a,b", range(900), WAVE, [""] * 50 + list(WAVE[50:]))
    _, result = call("score", "log.csv", "--request", "a", "--response", "b")
    assert (result["precision"], result["duration_s"]) == (1, 850)
    assert "--request" in call("score", "log.csv")[1]["error"]


def test_score_aligns_two_files_by_their_clocks_and_units(call, tmp_path):
    write(tmp_path / "asked.csv", "time,MW", stamps(0, 900, "Z"), -WAVE)
    meter_kw = 2400 + 500 * WAVE[100:]
    write(tmp_path / "meter.csv", "time,kW", stamps(3800, 800, "+01:00"), meter_kw)
    files = ("score", "asked.csv", "meter.csv")
    _, result = call(*files, "--invert", "--scale", 0.5, "--baseline", 2400)
    assert (result["precision"], result["duration_s"]) == pytest.approx((1, 1600))
    hints = " ".join(call(*files)[1]["notes"])
    assert "--invert" in hints and "--baseline" in hints


def test_score_takes_two_sensors_of_one_log(call, tmp_path):
    names = ["sensor.asked"] * 900 + ["sensor.given"] * 800
    times = stamps(0, 900, "Z") + stamps(200, 800, "Z")
    write(tmp_path / "log.csv", "entity_id,state,last_changed", names, [*WAVE, *WAVE[100:]], times)
    _, result = call("score", "log.csv", "--request", "asked", "--response", "given")
    assert (result["precision"], result["duration_s"]) == (1, 1600)


def test_score_refuses_what_cannot_be_compared(call, tmp_path):
    write(tmp_path / "a.csv", "time,MW", stamps(0, 900), WAVE)
    write(tmp_path / "b.csv", "time,MW", stamps(9000, 900), WAVE)
    assert "both request and response" in call("score", "a.csv")[1]["error"]
    assert "share no stretch" in call("score", "a.csv", "b.csv")[1]["error"]
