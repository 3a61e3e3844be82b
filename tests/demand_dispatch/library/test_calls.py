"""Every function checks a Python caller's arguments as a shell and a parser would have."""

import numpy as np
import pytest

import demand_dispatch as dd

STUDIES = ["track", "run", "score", "size", "fit", "analyze"]


@pytest.mark.parametrize("name", [*STUDIES, "read_series"])
@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"invert": "no"}, "`invert` must be True or False"),
        ({"sample_s": np.timedelta64(2_000_000_000, "ns")}, "`sample_s` must be a plain number"),
        ({"samples_s": 2}, "no argument `samples_s`; did you mean `sample_s`"),
    ],
)
def test_a_value_that_python_would_misread_is_refused(name, options, cause):
    with pytest.raises(TypeError, match=cause):
        getattr(dd, name)([1, 2], **options)


@pytest.mark.parametrize("name", STUDIES)
def test_a_monitor_must_be_one(name):
    with pytest.raises(TypeError, match="`monitor` must be"):
        getattr(dd, name)([1, 2], monitor=print)


def test_the_usual_slips_get_their_cure():
    with pytest.raises(TypeError, match="only `signal` by position"):
        dd.track([1, 2], 2)
    with pytest.raises(TypeError, match="did you mean `count`"):
        dd.track(cont=5)
    fitted = dd.fit(np.where(np.arange(0, 86_400, 20) % 3000 < 900, 90, 1), sample_s=20)
    with pytest.raises(TypeError, match=r"that result's `\.fleet`"):
        dd.track(fleet=fitted)


def test_a_path_may_begin_at_home(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for variable in ("HOME", "USERPROFILE"):
        monkeypatch.setenv(variable, str(tmp_path / "home"))
    written = dd.read_series([1, 2], sample_s=2, invert=np.True_).write("~/out")
    assert written == [tmp_path / "home/out/series.csv"]
    assert dd.read_series("~/out/series.csv").values.tolist() == [-1, -2]
