"""`run` as a user meets it: a real process, a real broker, real signals."""

import json
import os
import shlex
import signal
import subprocess
import sys

import numpy as np
import pytest

from demand_dispatch.cli.app import main
from demand_dispatch.cli.flags import PASSWORD_VARIABLE
from tests.tools import free_port, require_tool

SMALL = ["run", "--json", "--count", "300", "--devices", "2"]
COLUMNS = ("time_s", "disturbance_mw", "deviation_mw", "fast_mw", "slow_mw", "fridge_mw", "pool_mw")


@pytest.fixture
def run(tmp_path, capsys):
    """Runs the command in this process, which compiles once. Gives status, JSON and stderr."""

    def run(*words):
        status = main([*SMALL, "--out", str(tmp_path), *map(str, words)])
        printed = capsys.readouterr()
        return status, json.loads(printed.out), printed.err

    return run


@pytest.fixture
def start_slow_run(tmp_path):
    """Starts a long run as a process, and returns it once the signal has been seen on the wire."""
    processes = []

    def start(*words):
        watcher = require_tool("mosquitto_sub")
        command = [sys.executable, "-m", "demand_dispatch", *SMALL, "--out", tmp_path]
        process = subprocess.Popen(
            [*command, "--speed", "20", *map(str, words)],
            stdout=subprocess.PIPE,
            stderr=subprocess.PIPE,
            text=True,
            start_new_session=True,
        )
        processes.append(process)
        hint = next(line for line in process.stderr if "mosquitto_sub" in line)
        watch = [watcher, *shlex.split(hint.partition("mosquitto_sub")[2]), "-C", "12"]
        seen = subprocess.run(watch, capture_output=True, text=True, timeout=240).stdout
        assert "dd/sim/signal/fridge" in seen
        return process

    yield start
    for process in processes:
        process.kill()
        process.communicate()


def read_series(folder):
    return np.genfromtxt(folder / "series.csv", delimiter=",", names=True)


def test_the_figures_are_those_of_the_series(run, tmp_path):
    status, figures, said = run("--hours", 0.25)
    assert (status, figures["outcome"], figures["violations"]) == (0, "finished", 0)
    series = read_series(tmp_path)
    assert series.dtype.names == COLUMNS
    assert np.array_equal(series["time_s"], np.arange(450) * 2)
    for name in ("disturbance", "deviation", "fast"):
        rms = np.sqrt(np.mean(series[f"{name}_mw"] ** 2))
        assert figures[f"{name}_rms_mw"] == pytest.approx(rms)
    assert figures["ideal_deviation_rms_mw"] > 0
    assert figures["broadcasts"] >= 450
    assert figures["generated"]
    assert "generated" in said
    assert "not measured data" in (tmp_path / "report.html").read_text(encoding="utf-8")


def test_a_seed_repeats_exactly_on_either_broker(run, start_mosquitto, tmp_path, monkeypatch):
    broker = start_mosquitto(users={"me": "s3cret"})
    monkeypatch.setenv(PASSWORD_VARIABLE, "s3cret")
    written = []
    for words in (["--seed", 5], ["--seed", 5, "--broker", broker, "--username", "me"], []):
        status, figures, said = run("--hours", 0.1, *words)
        assert status == 0
        assert "s3cret" not in said + str(figures)
        written.append((tmp_path / "series.csv").read_bytes())
    assert written[0] == written[1] != written[2]


def test_a_file_sets_the_length_and_is_not_called_generated(run, tmp_path):
    path = tmp_path / "wind.csv"
    path.write_text("time_s,mw\n0,100\n300,200\n600,150\n")
    status, figures, said = run("--disturbance", path, "--invert")
    assert (status, figures["generated"]) == (0, False)
    assert 600 <= figures["duration_s"] <= 900
    assert "wind.csv" in said
    assert read_series(tmp_path)["disturbance_mw"][-1] < 0


def test_divergence_is_a_result(run, tmp_path):
    design = tmp_path / "design.toml"
    design.write_text("version = 1\n[compensator]\ngain_k = 50\n")  # unstable with any fleet
    status, figures, said = run("--hours", 1, "--design", design)
    assert (status, figures["outcome"], figures["diverged"]) == (0, "diverged", True)
    assert "The loop diverged" in said


def test_a_wrong_password_is_named_and_not_echoed(run, start_mosquitto, tmp_path):
    broker = start_mosquitto(users={"me": "right"})
    (tmp_path / "series.csv").write_text("earlier")
    status, figures, said = run("--broker", broker, "--username", "me", "--password", "wr0ng")
    assert status == 2
    assert "password" in figures["error"]
    assert "wr0ng" not in said
    assert (tmp_path / "series.csv").read_text() == "earlier"


def test_an_absent_broker_is_named(run):
    status, figures, _ = run("--broker", f"127.0.0.1:{free_port()}")
    assert status == 2
    assert "unreachable" in figures["error"]


def assert_ended_early(process, folder, status, outcome, cause):
    printed, said = process.communicate(timeout=120)
    figures = json.loads(printed)
    assert (process.returncode, figures["outcome"]) == (status, outcome)
    assert cause in said
    assert "Traceback" not in said
    assert read_series(folder).size == figures["duration_s"] / 2 > 1
    assert cause in (folder / "report.html").read_text(encoding="utf-8")


def test_results_are_kept_when_the_broker_dies(start_slow_run, mosquitto, tmp_path):
    process = start_slow_run("--broker", mosquitto)
    mosquitto.kill()
    assert_ended_early(process, tmp_path, 2, "broker-lost", str(mosquitto))


@pytest.mark.parametrize(
    ("number", "status", "cause"),
    [(signal.SIGINT, 130, "Ctrl-C"), (signal.SIGTERM, 143, "SIGTERM")],
)
def test_results_are_kept_on_a_signal(start_slow_run, tmp_path, number, status, cause):
    process = start_slow_run()
    os.killpg(process.pid, number)  # as a terminal does, to the whole process group
    assert_ended_early(process, tmp_path, status, "interrupted", cause)


def test_reports_need_no_share_and_appear_in_the_results(run, tmp_path):
    status, figures, said = run("--reports", "--hours", 0.3, "--present", 2, "--devices", 0)
    assert status == 0 and figures["warning"].startswith("Only 300 appliances")
    assert figures["reports"] >= sum(c["senders"] for c in figures["capacity"].values()) > 0
    assert figures["capacity"]["pool"]["true_mw"] == 2000
    assert "Hourly reports" in said
    assert "from hourly reports" in (tmp_path / "report.html").read_text(encoding="utf-8")


def test_a_fleet_file_and_a_design_file_are_used_and_flags_override(run, tmp_path):
    fleet, design = tmp_path / "fleet.toml", tmp_path / "design.toml"
    fleet.write_text('version = 1\n[[group]]\nkind = "fridge"\npower_w = 77\n')
    design.write_text(
        "version = 1\n[bands]\nrho = 0.5\ncutoff_rad_s = 0.002\n[pool]\ndamping = 1\n"
    )
    words = ["--fleet", fleet, "--design", design, "--cutoff", 0.004]
    status, figures, _ = run(*words, "--hours", 0.02, "--devices", 0)
    assert status == 0
    assert "pool.damping" in figures["notes"][0]
    page = (tmp_path / "report.html").read_text(encoding="utf-8")
    assert all(text in page for text in ("of 77 W", ">benchmark<", ">0.004 rad/s<", ">0.5<"))


def test_a_paper_prefilter_that_serves_badly_is_called_so(run, tmp_path):
    words = ["--prefilter", "lead", "--cutoff", 0.003, "--count", 5000, "--devices", 0]
    status, figures, said = run(*words, "--hours", 1)
    assert (status, figures["outcome"]) == (0, "finished")
    assert "performed badly" in figures["warning"]
    assert figures["warning"] in said
    assert "performed badly" in (tmp_path / "report.html").read_text(encoding="utf-8")


@pytest.mark.parametrize(
    "words",
    [
        *("--cutoff 0", "--cutoff nan", "--rho 2", "--reports 2", "--reports -1"),
        *("--reports 1e-6", "--hours 1e9", "--count 999999999"),
    ],
)
def test_a_bad_flag_is_named(run, words):
    status, figures, _ = run(*words.split())
    assert status == 2
    assert words.split()[0] in figures["error"]
