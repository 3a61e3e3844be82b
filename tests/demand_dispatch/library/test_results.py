"""Each function gives what its command gives, and its result draws and writes itself."""

import io
import json
import pickle
import re
from pathlib import Path

import numpy as np
import pytest
from PIL import Image

import demand_dispatch as dd
from demand_dispatch.cli.app import main
from demand_dispatch.formats.text import to_json

TIME_S = np.arange(0, 1200, 2)
SIGNAL = np.round(np.sin(TIME_S / 60), 4)
LOG_W = np.where(np.arange(0, 86_400, 20) % 3000 < 900, 90, 1)
CALLS = {
    "track": ("--signal", {"column": "request", "count": 300, "delay_s": 4}),
    "size": ("--signal", {"column": "request", "count": 300, "target_mw": 0.1, "precision": 0.5}),
    "run": ("--disturbance", {"column": "request", "count": 300, "unit": "GW", "devices": 2}),
    "analyze": ("--disturbance", {"column": "request", "unit": "MW", "cutoff": 0.005}),
    "score": (None, {"scale": 0.9}),
    "fit": (None, {"unit": "W"}),
}


@pytest.fixture
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    rows = np.c_[TIME_S, SIGNAL, SIGNAL / 2]
    np.savetxt("in.csv", rows, "%g", ",", header="time_s,request,response", comments="")
    np.savetxt("log.csv", np.c_[np.arange(len(LOG_W)) * 20, LOG_W], "%d", ",", header="time_s,plug")
    return tmp_path


def without_spelling(text):
    text = re.sub(r"--([a-z][a-z-]*)", lambda flag: flag[1].replace("-", "_"), text)
    text = text.replace(", with every broadcast sent through an MQTT broker", "")
    return text.replace("`", "").replace("meter=True", "meter").replace("<th>Flag<", "<th>Keyword<")


@pytest.mark.parametrize("name", CALLS)
def test_a_function_gives_its_command_s_figures_and_files(name, folder, capsys):
    flag, keywords = CALLS[name]
    path = "log.csv" if name == "fit" else "in.csv"
    flags = [f"--{key.replace('_', '-')}={value}" for key, value in keywords.items()]
    assert main([name, *filter(None, [flag, path]), *flags, "--out", "out", "--json"]) == 0
    printed = json.loads(without_spelling(capsys.readouterr().out))
    theirs = Path("out").rename("theirs")

    result = getattr(dd, name)(path, **keywords)
    assert result.figures.keys() == printed.keys() and not Path("out").exists()
    written = result.write("out")
    figures, speed = json.loads(without_spelling(to_json(result.figures))), "device_steps_per_s"
    assert figures | {speed: 0} == printed | {speed: 0}
    assert {path.name for path in written} == {path.name for path in theirs.iterdir()}
    for path in written:
        ours, commands = (
            without_spelling(p.read_text("utf-8")) for p in (path, theirs / path.name)
        )
        assert ours == commands, path.name

    assert np.asarray(Image.open(io.BytesIO(result._repr_png_()))).std() > 5
    assert "data:image/png" in result._repr_html_()
    assert repr(pickle.loads(pickle.dumps(result))) == repr(result)
    assert capsys.readouterr() == ("", "")


def test_an_array_gives_what_its_file_gives_and_is_left_alone(folder):
    values = SIGNAL.copy()
    result = dd.track(values, sample_s=np.int64(2), count=3e2, seed=np.int32(1), invert=True)
    filed = dd.track(folder / "in.csv", column="request", count=300, invert=True)
    assert np.array_equal(values, SIGNAL) and np.array_equal(result.time_s, TIME_S)
    assert np.array_equal(result.request, -0.2 * SIGNAL)
    assert np.array_equal(result.response, filed.response)


def test_a_fleet_is_a_name_a_spec_a_mix_or_a_file(folder):
    fitted = dd.fit(LOG_W, sample_s=20)
    (path,) = fitted.write("fitted")
    forms = [fitted.fleet, [(fitted.fleet, 7)], {fitted.fleet: 1}, path, dd.load_fleet(path)]
    responses = {dd.track(hours=0.1, count=100, fleet=form).response.tobytes() for form in forms}
    assert len(responses) == 1
    assert dd.track(hours=0.1, count=100).response.tobytes() not in responses


@pytest.mark.parametrize(
    ("name", "keywords", "named"),
    [
        ("track", {"count": 0}, "count"),
        ("track", {"count": 2.5}, "count"),
        ("track", {"count": "many"}, "count"),
        ("track", {"count": None}, "count"),
        ("track", {"amplitude": 20}, "amplitude"),
        ("track", {"step_s": 0}, "step_s"),
        ("track", {"prefilter": "magic"}, "prefilter"),
        ("track", {"fleet": "frige"}, "fleet"),
        ("track", {"fleet": dd.FridgeSpec}, "fleet"),
        ("track", {"fleet": [(dd.FridgeSpec(), -1)]}, "fleet"),
        ("track", {"sample_s": 2}, "sample_s"),
        ("track", {"column": 2}, "column"),
        ("size", {"target_mw": 0}, "target_mw"),
        ("run", {"disturbance": [1, 2]}, "disturbance"),
        ("run", {"fridge_mw": -1}, "fridge_mw"),
        ("run", {"cutoff": 0}, "cutoff"),
        ("run", {"design": 3}, "design"),
        ("run", {"broker": 1883}, "broker"),
        ("run", {"username": "me"}, "username"),
        ("analyze", {"rho": 2}, "rho"),
        ("analyze", {"seed": -1}, "seed"),
        ("analyze", {"disturbance": [1, 2], "sample_s": 1}, "disturbance"),
        ("score", {"request": [1, 2], "sample_s": 1}, "response"),
        ("score", {"request": [1, 2], "response": ["a"], "sample_s": 1}, "response"),
        ("fit", {"log": [90] * 999, "sample_s": 10}, "log"),
    ],
)
def test_an_error_names_the_argument_and_no_flag(name, keywords, named):
    with pytest.raises((ValueError, TypeError), match=f"`{named}[`=]") as refusal:
        getattr(dd, name)(**keywords)
    assert "--" not in str(refusal.value)


def test_write_spares_the_input_even_from_another_directory(folder, monkeypatch):
    Path("in.csv").rename("series.csv")
    before = Path("series.csv").read_bytes()
    result = dd.read_series("series.csv", column="request")
    monkeypatch.chdir(folder.parent)
    with pytest.raises(ValueError, match=r"would overwrite .* `folder`"):
        result.write(folder)
    assert (folder / "series.csv").read_bytes() == before
    (copy,) = result.write(folder / "copy")
    assert np.array_equal(dd.read_series(copy).values, result.values)


def test_a_user_s_text_stays_text_in_a_notebook(folder):
    Path("odd.csv").write_text("time_s,<script>$^$\n0,1\n2,3\n")
    assert "&lt;script&gt;$^$" in dd.read_series("odd.csv")._repr_html_()


def test_run_gives_the_same_through_a_broker_and_says_which(mosquitto, folder):
    direct, brokered = (
        dd.run([0, 500], sample_s=300, count=200, broker=broker)
        for broker in (None, f"{mosquitto.host}:{mosquitto.port}")
    )
    assert np.array_equal(direct.deviation_mw, brokered.deviation_mw) and direct.fridge_mw.any()
    said = ["MQTT" in result.write("out")[0].read_text("utf-8") for result in (direct, brokered)]
    assert said == [False, True]


def test_a_run_that_is_stopped_at_once_still_shows_itself():
    class Impatient(dd.Monitor):
        def should_stop(self):
            return True

    assert "before its first step" in dd.run(count=200, monitor=Impatient())._repr_html_()
    with pytest.raises(InterruptedError):
        dd.track(count=200, monitor=Impatient())


def test_a_result_says_each_thing_once():
    assert repr(dd.track(SIGNAL, sample_s=2, count=300)).count("too small for the request") == 1


def test_only_arrays_of_unequal_length_get_a_note_on_their_alignment():
    assert not dd.score(SIGNAL, 0.9 * SIGNAL, sample_s=2).figures["notes"]
    assert "count as one moment" in repr(dd.score(SIGNAL, SIGNAL[:-5], sample_s=2))
