"""The plugin, as someone else's pytest run meets it."""

import os
import re
import subprocess
import sys
import tomllib
from pathlib import Path
from xml.etree import ElementTree

import pytest

from hil.harness.runner import Options, board_on
from hil.targets import open_target

ROOT = Path(__file__).resolve().parents[2]
PROJECT = tomllib.loads((ROOT / "pyproject.toml").read_text(encoding="utf-8"))["project"]
(PLUGIN,) = PROJECT["entry-points"]["pytest11"].values()
MANUAL = (ROOT / "docs/hil.md").read_text("utf-8")
DOCUMENTED = re.search(r"```python\n(.*?)```", MANUAL, re.S)[1]

OTHERS = """
import pytest

def test_asserts_nothing_but_breaks_an_invariant(board, monkeypatch):
    monkeypatch.setattr("device.gate.starts_spent", lambda *_: False)
    board.start("fridge", max_starts_per_hour=1)
    board.run(hours=2)

def test_fails_by_itself(board):
    board.start("pool")
    board.run(hours=1)
    assert board.time_s == 0

def test_needs_more(board, monkeypatch):
    monkeypatch.setattr(board.target, "can", frozenset())
    board.start("fridge")
    board.power_cut()

@pytest.mark.hil_hardware
def test_on_the_bench(board):
    raise SystemExit
"""


def run_pytest(folder, source, *words):
    (folder / "test_mine.py").write_text(source, encoding="utf-8")
    (folder / "pytest.ini").write_text("[pytest]\n")
    env = {name: value for name, value in os.environ.items() if not name.startswith("PYTEST_")}
    env |= {"PYTEST_DISABLE_PLUGIN_AUTOLOAD": "1", "PYTHONPATH": str(ROOT)}
    command = [sys.executable, "-m", "pytest", "-p", PLUGIN, "--strict-markers", *words]
    return subprocess.run(command, cwd=folder, env=env, capture_output=True, text=True)


@pytest.mark.parametrize("workers", [[], ["-p", "xdist", "-n", "1"]], ids=["alone", "xdist"])
def test_outcomes_junit_and_report(tmp_path, workers):
    flags = ["--junitxml=junit.xml", "--hil-report=out/hil.html", "--hil-seed=3", *workers]

    done = run_pytest(tmp_path, DOCUMENTED + OTHERS, *flags)

    assert "2 failed, 1 passed, 2 skipped" in done.stdout
    assert done.returncode == 1
    assert "--hil-target=desktop --hil-seed=3" in done.stdout
    junit = ElementTree.parse(tmp_path / "junit.xml")
    assert "starts-per-hour" in junit.find(".//failure").get("message")
    assert [skip.get("message") for skip in junit.iter("skipped")] == [
        "desktop cannot cut the board's power",
        "needs a physical board: add --hil-target serial:PORT",
    ]
    assert junit.find(".//property[@name='hil_target']").get("value") == "desktop"
    assert (tmp_path / "out/hil.html").read_text(encoding="utf-8").count("<svg") == 3


def test_documented_test_passes_on_micropython(tmp_path, micropython):
    done = run_pytest(tmp_path, DOCUMENTED, "--hil-target", "micropython")

    assert "1 passed" in done.stdout


def test_named_port_that_is_not_there_exits_2(tmp_path):
    done = run_pytest(tmp_path, DOCUMENTED, f"--hil-target=serial:{tmp_path}/ttyACM9")

    assert done.returncode == 2
    assert "there is no port" in done.stdout + done.stderr


def test_report_that_cannot_be_written_is_refused_before_any_test(tmp_path):
    done = run_pytest(tmp_path, DOCUMENTED, "--hil-report", "pytest.ini/hil.html")

    assert (done.returncode, "passed" in done.stdout) == (2, False)
    assert "its folder is a file" in done.stdout + done.stderr


def test_slips_in_a_scenario_do_not_pass_unseen():
    with open_target("desktop") as target, board_on(target, "slips", Options()) as board:
        with pytest.raises(ValueError, match=r"call board\.start"):
            assert not board.relay_on
        board.start("fridge")
        with pytest.raises(AttributeError, match="sginal"):
            board.sginal = 1
        with pytest.raises(AttributeError, match="dooropen"):
            board.appliance.dooropen = True


def test_unrelated_run_loads_none_of_the_harness_and_keeps_its_own_fixture(tmp_path):
    source = """
import sys, pytest

@pytest.fixture
def board():
    return "chess"

def test_it(board):
    assert board == "chess"
    assert not {"hil", "device", "numpy", "serial", "typer"} & set(sys.modules)
"""
    assert "1 passed" in run_pytest(tmp_path, source).stdout
