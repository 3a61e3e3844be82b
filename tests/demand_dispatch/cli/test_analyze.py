import csv
import json
import os
import re
from pathlib import Path

import numpy as np
import pytest

from demand_dispatch.cli.app import main


@pytest.fixture(autouse=True)
def in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def test_flags_outrank_the_file_and_the_cost_is_the_users(capsys):
    Path("design.toml").write_text("bands = {rho = 0.2, cutoff_rad_s = 0.007}")
    rows = "".join(f"{t},{100 * np.sin(0.001 * t)}\n" for t in range(0, 400_000, 100))
    Path("<b>.csv").write_text("time_s,mw\n" + rows)
    words = "--design design.toml --prefilter lead --rho 1 --disturbance <b>.csv --json"
    assert main(["analyze", *words.split()]) == 0
    result = json.loads(capsys.readouterr().out)
    assert (result["stable"], result["generated"]) == (True, False)
    assert [result[key] for key in ("ms", "ma", "gain_k", "stable_cutoff_rad_s")] == pytest.approx(
        [2.352, 22.37, 0.096853, 0.008398], rel=0.005
    )
    with open(result["response"]) as file:
        table = [
            (row["omega_rad_s"], row["disturbance_to_fast_db"]) for row in csv.DictReader(file)
        ]
    gain = 10 ** (np.interp(0.001, *np.array(table, float).T) / 20)
    assert result["j_mw"] == pytest.approx(100 / 2**0.5 * gain, rel=0.03)
    page = Path(result["report"]).read_text(encoding="utf-8")
    assert "&lt;b&gt;.csv" in page
    assert page.count("<figure>") == 3


def test_an_unstable_design_is_a_result(capsys):
    assert main(["analyze", "--alpha", "0.02", "--json"]) == 0
    printed = capsys.readouterr()
    result = json.loads(printed.out)
    assert (result["stable"], result["ms"], result["j_mw"]) == (False, None, None)
    assert result["safe_cutoff_rad_s"] < result["stable_cutoff_rad_s"] < 0.013
    assert "Unstable" in printed.err


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        ("--rho 1.1", "--rho"),
        ("--cutoff -1", "--cutoff"),
        ("--cutoff nan", "--cutoff"),
        ("--alpha 0", "--alpha"),
        ("--prefilter magic", "prefilter"),
        ("--design absent.toml", "absent.toml"),
        ("--column wind", "--column needs a file"),
        ("--hours 1", "--hours"),
    ],
)
def test_bad_input_is_named_and_nothing_is_written(words, cause, capsys):
    assert main(["analyze", *words.split()]) == 2
    assert cause in capsys.readouterr().err
    assert os.listdir() == []


def test_the_documented_python_example_runs():
    page = (Path(__file__).parents[3] / "docs/analyze.md").read_text(encoding="utf-8")
    names = {}
    exec(re.search(r"```python\n(.*?)```", page, re.DOTALL)[1], names)
    assert names["found"].ms == pytest.approx(2.352, rel=0.005)
    assert names["found"].j_mw > 0
