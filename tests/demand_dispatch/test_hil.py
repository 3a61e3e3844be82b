"""The `hil` command, and `run --target`."""

import json
import math
import shlex
import subprocess
import sys
from xml.etree import ElementTree

import pytest

from demand_dispatch.cli.app import main
from device import controller
from firmware_port.control import Control
from hil.harness.result import Result, junit_xml
from hil.rigs.target_load import target_loads
from hil.scenarios import GROUPS
from sim_grid.loop.record import LoopOptions


def hil(capsys, tmp_path, *words):
    status = main(["hil", *words, "--json", "--out", str(tmp_path)])
    return status, json.loads(capsys.readouterr().out)


def test_command_needs_no_pytest_and_leaves_both_reports(tmp_path):
    program = "import sys; sys.modules['pytest'] = None; from demand_dispatch.cli.app import main; "
    words = ["hil", "--scenario", "frost", "--scenario", "exception", "--json", "--out", tmp_path]
    done = subprocess.run(
        [sys.executable, "-c", program + "sys.exit(main())", *words], capture_output=True
    )

    figures = json.loads(done.stdout)
    assert done.returncode == 0
    assert (figures["passed"], figures["failed"], figures["skipped"]) == (2, 0, 0)
    assert [each["name"] for each in figures["scenarios"]] == ["frost-pool", "exception-fridge"]
    suite = ElementTree.parse(tmp_path / "junit.xml").find("testsuite")
    assert (suite.get("name"), suite.get("tests")) == ("hil on desktop", "2")
    page = (tmp_path / "report.html").read_text(encoding="utf-8")
    assert page.count("<svg") == 2
    for text in ("on desktop", "Cabinet, °C", "Relay on", "Signal", "Frost", "Exception"):
        assert text in page


def test_failure_exits_1_and_its_replay_command_repeats_it(capsys, tmp_path, monkeypatch):
    monkeypatch.setattr(controller.gate, "starts_spent", lambda *_: False)

    status, figures = hil(capsys, tmp_path, "--scenario", "probe-noisy", "--seed", "9")
    (failed,) = figures["scenarios"]
    _, again = hil(capsys, tmp_path, *shlex.split(failed["replay"])[2:])

    assert (status, figures["failed"], figures["violations"]) == (1, 1, 1)
    assert failed["message"].startswith("starts-per-hour at ")
    assert again["scenarios"] == [failed]
    assert ElementTree.parse(tmp_path / "junit.xml").find(".//failure") is not None
    assert "starts-per-hour</text>" in (tmp_path / "report.html").read_text(encoding="utf-8")


def test_soak_names_the_command_that_replays_each_part(capsys, tmp_path):
    status, figures = hil(capsys, tmp_path, "--soak", "1", "--seed", "41")

    assert status == 0 and figures["simulated_days"] >= 1
    assert figures["scenarios"][0]["replay"].endswith("--soak 2 --seed 41")


def test_real_time_measures_the_board(capsys, tmp_path, micropython):
    status, figures = hil(capsys, tmp_path, "--target", "micropython", "--real-time", "0.05")

    measured = figures["scenarios"][0]["measured"]
    assert status == 0
    assert measured["most_step_us"] > 0 and measured["free_heap_bytes"] > 0
    assert measured["jitter_ms"] >= 0


def test_own_regulation_signal_is_followed_and_named(capsys, tmp_path):
    path = tmp_path / "my <regd>.csv"
    path.write_text("regd\n" + "".join(f"{40 * math.sin(n / 20):.2f}\n" for n in range(754)))

    words = ["--scenario", "regd", "--signal", str(path), "--file-step-s", "10"]
    status, figures = hil(capsys, tmp_path, *words)

    assert status == 0
    assert shlex.split(figures["scenarios"][0]["replay"])[-4:-1] == words[2:5]
    assert "my &lt;regd&gt;.csv" in (tmp_path / "report.html").read_text(encoding="utf-8")


def test_list_shows_every_group_and_what_each_scenario_covers(capsys, tmp_path):
    scenarios = hil(capsys, tmp_path, "--list")[1]["scenarios"]

    assert len({each["name"] for each in scenarios}) == len(scenarios) >= 25
    assert {each["group"] for each in scenarios} == set(GROUPS)
    assert any("setting:max_on_s" in each["covers"] for each in scenarios)


@pytest.mark.parametrize(
    ("words", "says"),
    [
        ("--target pico", "emulator:FILE.uf2 or serial:PORT"),
        ("--target serial:", "emulator:FILE.uf2 or serial:PORT"),
        ("--scenario nope", "no scenario is called 'nope'"),
        ("--soak 0", "--soak must be"),
        ("--soak 2 --scenario frost", "only one of"),
        ("--real-time nan", "--real-time must be"),
        ("--drive-relay", "needs a physical relay"),
        ("--hours 3", "--signal FILE"),
        ("--column 2", "--signal FILE"),
    ],
)
def test_bad_input_exits_2(words, says, capsys, tmp_path):
    status, figures = hil(capsys, tmp_path, *words.split())

    assert status == 2 and says in figures["error"]


def test_junit_stays_well_formed_whatever_a_board_wrote():
    result = Result("a", "b", "", "serial:<x>", 1, "failed", "it last wrote: \x03\x1b<&")

    failure = ElementTree.fromstring(junit_xml([result], result.target).encode()).find(".//failure")

    assert failure.get("message") == "it last wrote: \ufffd\ufffd<&"


def run_with_target(capsys, tmp_path, left_out="--pool-mw"):
    words = f"run --target desktop --hours 0.1 --count 50 --devices 0 {left_out} 0 --json --out"
    return main([*words.split(), str(tmp_path)]), capsys.readouterr()


@pytest.mark.parametrize(("left_out", "kind"), [("--pool-mw", "fridge"), ("--fridge-mw", "pool")])
def test_run_sends_every_request_to_the_targets_board(
    left_out, kind, capsys, tmp_path, monkeypatch
):
    accepted, receive = [], Control.receive

    def noting(control, *frame):
        accepted.append((control.config["kind"], receive(control, *frame)))

    monkeypatch.setattr(Control, "receive", noting)

    status, printed = run_with_target(capsys, tmp_path, left_out)

    assert (status, json.loads(printed.out)["violations"]) == (0, 0)
    assert accepted == [(kind, True)] * 180


def test_the_targets_pump_is_traced_by_the_hours_that_it_is_owed():
    with target_loads("desktop", LoopOptions(fridge_mw=0), lambda: False) as (pump,):
        pump.warm_up()
        watts = [pump.step(None) for _ in range(1800)]
        owed_h, on, band = pump.look()

    # It has just finished its 8 hours, and falls behind by a third of each hour that it rests.
    assert (max(watts), on) == (0, False)
    assert (owed_h, band) == (pytest.approx(1 / 3), pytest.approx((0, 16 / 3)))


def test_run_keeps_its_results_when_the_board_fails(capsys, tmp_path, monkeypatch):
    def crash_later(self, *_):
        if self.steps % 64 == 0:
            raise ZeroDivisionError

    monkeypatch.setattr(Control, "receive", crash_later)

    status, printed = run_with_target(capsys, tmp_path)

    assert status == 2
    assert "crashed with ZeroDivisionError" in printed.err
    assert (tmp_path / "series.csv").exists()


def test_sigterm_ends_a_long_scenario_and_keeps_the_reports(tmp_path):
    words = ["-m", "demand_dispatch", "hil", "--real-time", "60", "--json", "--out", tmp_path]
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE}
    with subprocess.Popen([sys.executable, *words], **pipes) as process:
        process.stderr.readline()
        process.terminate()
        printed, _ = process.communicate(timeout=120)

    assert (process.returncode, json.loads(printed)["passed"]) == (143, 0)
    assert "Interrupted by SIGTERM" in (tmp_path / "report.html").read_text(encoding="utf-8")
