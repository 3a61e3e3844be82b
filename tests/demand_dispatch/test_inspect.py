import json
from dataclasses import fields

import numpy as np
import pytest

from demand_dispatch.cli.app import main
from demand_dispatch.cli.flags import FileFlags
from demand_dispatch.reading import FileOptions
from demand_dispatch.reading.terminal_plot import plot


@pytest.fixture
def inspect(tmp_path, capsys):
    def run(text, *words):
        path = tmp_path / "data.csv"
        path.write_text(text)
        return main(["inspect", str(path), *words]), *capsys.readouterr()

    return run


def test_fixed_keys(inspect):
    status, out, _ = inspect("time_s,mw\n0,1\n2,\n4,-7\n", "--json")
    fixed = {"rows": 3, "blanks": 1, "step_s": 2, "duration_s": 4}
    fixed |= {"min": -7, "max": 1, "mean": -3, "rms": 5}
    assert status == 0 and json.loads(out).items() >= fixed.items()


def test_a_bare_column_needs_no_step(inspect):
    assert json.loads(inspect("1\n2\n", "--json")[1])["step_s"] is None
    assert json.loads(inspect("1\n2\n", "--json", "--file-step-s", "4")[1])["step_s"] == 4


def test_a_long_gap_is_shown_not_refused(inspect):
    status, out, _ = inspect("time_s,mw\x1b[2J\n0,1\n2,2\n4,3\n9004,4\n")
    assert status == 0 and "1 long" in out and "2.5 h after" in out and "\x1b" not in out


def test_candidate_columns_are_described_and_none_is_chosen(inspect):
    text = "time_s,wind,load\n0,1,10\n2,3,70\n"
    status, out, error = inspect(text)
    assert status == 2 and "--column" in error and "Step     2 s" in out
    assert "3 10 70 40 50 0 load" in [" ".join(line.split()) for line in out.splitlines()]
    status, out, _ = inspect(text, "--json")
    found = json.loads(out)
    assert status == 2 and "--column" in found["error"] and "mean" not in found
    assert (found["rows"], found["step_s"]) == (2, 2)
    assert [(one["column"], one["mean"]) for one in found["candidates"]] == [(2, 2), (3, 40)]


@pytest.mark.parametrize(("flag", "days"), [("--day-first", 29), ("--month-first", 1)])
def test_date_order_flags(inspect, flag, days):
    out = inspect("01/02/24 10:00,1\n01/03/24 10:00,2\n", flag, "--json")[1]
    assert json.loads(out)["duration_s"] == days * 86_400


def test_every_file_option_is_a_flag():
    flags = {field.name for field in fields(FileFlags)}
    assert flags == set(FileOptions.__annotations__) - {"to_unit", "prefer"}


def test_the_plot_keeps_a_spike_and_leaves_a_gap_open():
    values = np.zeros(10_000)
    values[100], values[5000:9000] = 9, np.nan
    lines = plot(np.arange(10_000.0), values, ("a", "b"), 5, width=43, ascii_only=True)
    assert lines[0] == "9 |#"
    assert lines[7] == "0 |#" + "." * 19 + " " * 16 + "." * 4
