import csv
import json
import os
from dataclasses import replace
from html import escape
from pathlib import Path
from xml.etree import ElementTree

import numpy as np
import pytest

from demand_dispatch.cli.app import main
from demand_dispatch.cli.flags import FileFlags
from demand_dispatch.paper import bands, findings, fleets, inputs, regulation, sensitivity
from demand_dispatch.paper.publish import file_names


def verdicts(section):
    return {claim.key: claim.verdict for claim in section.claims}


def test_the_command_writes_every_figure_and_judges_every_claim(tmp_path, capsys):
    assert main(["paper", "--count", "0", "--out", str(tmp_path), "--json"]) == 0
    result = json.loads(capsys.readouterr().out)
    expected = {name for name in file_names() if not name.startswith("fleet_")}
    assert set(os.listdir(tmp_path)) == {Path(path).name for path in result["files"]} == expected
    with open(tmp_path / "claims.csv", encoding="utf-8-sig") as file:
        written = {row["key"]: row["verdict"] for row in csv.DictReader(file)}
    assert written == {claim["key"]: claim["verdict"] for claim in result["claims"]}
    assert result["differs"] == list(written.values()).count("differs")
    for key in ("grid-poles", "bands-sum", "k0-peak", "lemma-1", "limit-lead", "lead-oscillates"):
        assert written[key] == "reproduced"
    assert written["cost-from-spectrum"] == "reproduced"
    assert written["k0-peak-from-90"] == written["sensitivity-distance"] == "differs"
    assert written["regd-faster"] == written["stand-ins"] == "not checkable"

    page = (tmp_path / "paper.html").read_text(encoding="utf-8")
    assert all(escape(claim["test"]) in page for claim in result["claims"])

    from_signals = {"three_bands", "regulation_time", "regulation_spectra", "ace"}
    from_signals |= {"disturbance_spectrum", "cost", "rejection"}
    for path in tmp_path.glob("*.svg"):
        assert ElementTree.parse(path).getroot().tag.endswith("svg")
        labelled = "enerated s" in path.read_text(encoding="utf-8")
        assert labelled == (path.stem in from_signals), path.name


def test_verdicts_follow_the_model(monkeypatch):
    given = inputs.gather({}, 4, 0, 1)
    assert verdicts(sensitivity.section(given))["inverse-lower"] == "reproduced"
    monkeypatch.setattr(findings, "PAPER", findings.PAPER.varied(inverse_alpha=0.01))
    assert verdicts(sensitivity.section(given))["inverse-lower"] == "differs"


def test_verdicts_follow_the_published_data(data_dir):
    files = {
        "wind": (data_dir / "bpa/wind_load_2015_h2.csv", FileFlags(column="3")),
        "rega": (data_dir / "pjm/rega_2017-08-01.csv", FileFlags()),
        "regd": (data_dir / "pjm/regd_2020-07-16.csv", FileFlags()),
    }
    given = inputs.gather(files, None, 0, 1)
    assert given.wind.duration_s == pytest.approx(7 * 86_400, abs=300)
    assert given.rega.duration_s == 28_798
    assert set(verdicts(bands.section(given)).values()) == {"reproduced"}
    assert set(verdicts(regulation.section(given)).values()) == {"reproduced"}
    swapped = replace(given, rega=given.regd, regd=given.rega)
    assert verdicts(regulation.section(swapped))["regd-faster"] == "differs"


def test_fleets_are_band_pass_until_the_mean_field_filter_flattens_them():
    section = fleets.section(inputs.gather({}, 4, 2000, 1))
    assert verdicts(section)["stand-ins"] == "differs"
    assert verdicts(section)["mean-field-on-fleets"] == "reproduced"
    assert tuple(plate.name for plate in section.plates) == fleets.PLATES
    for plate in section.plates:
        assert plate.numbers["none_measured_db"][0] < -12
        assert np.abs(plate.numbers["mean-field_measured_db"][:3]).max() < 1.5


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        ("--wind absent.csv", "--wind: absent.csv"),
        ("--regd flat.csv", "--regd: flat.csv: the values never change"),
        ("--disturbance flat.csv", "must cover 3 to"),
        ("--rega flat.csv --rega-column watts", "watts"),
        ("--wind-column 3", "--wind-column needs a file"),
        ("--disturbance-minus 2", "--disturbance-minus needs a file"),
        ("--column 3", "--column needs a file"),
        ("--hours 1", "--hours"),
        ("--count 5", "--count"),
        ("--out flat.csv", "is a file"),
    ],
)
def test_bad_input_is_named_and_nothing_is_written(words, cause, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    Path("flat.csv").write_text("time_s,mw\n" + "".join(f"{60 * n},5\n" for n in range(100)))
    assert main(["paper", *words.split()]) == 2
    assert cause in capsys.readouterr().err
    assert os.listdir() == ["flat.csv"]
