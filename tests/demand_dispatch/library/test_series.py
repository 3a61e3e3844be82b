"""Arrays, lists and pandas objects are read as a file with the same rows would be."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import demand_dispatch as dd


@pytest.fixture
def pd():
    return pytest.importorskip("pandas")


@given(st.lists(st.floats(-1e9, 1e9), min_size=2, max_size=50), st.sampled_from([0.1, 2, 300]))
def test_at_its_own_step_an_array_comes_back_unchanged(values, sample_s):
    assert dd.read_series(values, sample_s=sample_s).resample(sample_s).tolist() == values


@pytest.mark.parametrize(
    "values",
    [
        [1, None, 3],
        (1, np.nan, 3),
        np.ma.array([1, 99, 3], mask=[0, 1, 0]),
        np.array([[1], [np.nan], [3]], np.float32),
    ],
    ids=["list", "tuple", "masked", "column"],
)
def test_a_missing_value_is_bridged_with_a_note(values):
    series = dd.read_series(values, sample_s=2)
    assert series.resample(2).tolist() == [1, 2, 3]
    assert series.figures["blanks"] == 1 and "Bridged 1 gap" in repr(series)


@pytest.mark.parametrize(
    ("values", "options", "error", "cause"),
    [
        ([1, 2], {"sample_s": None}, ValueError, "`series` has no times: give `sample_s`"),
        ([1, 2], {"sample_s": 0}, ValueError, "`sample_s` must be above 0"),
        ([1, 2], {"sample_s": "2"}, TypeError, "`sample_s` must be a number"),
        ([], {}, ValueError, "`series` holds no values"),
        ([1], {}, ValueError, "`series`: a series needs values at two"),
        (5, {}, TypeError, "`series` must be a path, a list"),
        (["a", "b"], {}, TypeError, "`series` must be a path, a list"),
        ([1j, 2], {}, TypeError, "`series` must be a path, a list"),
        ([[1, 2], [3]], {}, TypeError, "`series` must be a path, a list"),
        (np.zeros((3, 2)), {}, ValueError, r"`series` .* shape \(3, 2\)"),
        ([1, np.inf], {}, ValueError, "`series`: index 1: inf"),
        ([1, 1, *[None] * 200, 2], {}, ValueError, "`series`: index 1: a gap .* `max_gap_s=402`"),
        ([1, 2], {"sheet": "June"}, ValueError, "`sheet` is for reading a file"),
        ([1, 2], {"huors": 1}, TypeError, "did you mean `hours`"),
        ([1, 2], {"hours": "1"}, TypeError, "`hours` must be a number"),
        ([1, 2], {"hours": 1}, ValueError, "`hours=1` is more than"),
        ([1, 2], {"unit": "C", "to_unit": "MW"}, ValueError, "`series`: .* temperature"),
    ],
)
def test_a_refusal_names_the_argument(values, options, error, cause):
    with pytest.raises(error, match=cause):
        dd.read_series(values, **{"sample_s": 2} | options)


@pytest.mark.parametrize("index", ["naive", "seconds", "zoned", "elapsed", "period"])
def test_a_time_index_gives_the_step(pd, index):
    # The clocks in Paris go forward between the second value and the third.
    times = pd.date_range("2024-03-31 00:50", periods=4, freq="5min")
    indices = {
        "naive": times,
        "seconds": times.as_unit("s"),
        "zoned": times.tz_localize("UTC").tz_convert("Europe/Paris"),
        "elapsed": times - times[0],
        "period": times.to_period("5min"),
    }
    series = dd.read_series(pd.Series([1, 2, pd.NA, 4], indices[index], dtype="Int64"))
    assert series.resample(300).tolist() == [1, 2, 3, 4]


def test_start_is_on_the_index_s_own_clock(pd):
    times = pd.date_range("2024-03-31", periods=6, freq="h", tz="Europe/Paris")
    assert dd.read_series(pd.Series(range(6), times), start="2024-03-31 04:00").values[0] == 3


def test_an_index_is_sorted_and_never_overruled(pd):
    values = pd.Series([3.0, 2, 1], pd.to_datetime([20, 10, 0], unit="s"))
    assert dd.read_series(values, sample_s=10).values.tolist() == [1, 2, 3]
    with pytest.raises(ValueError, match="`sample_s=2` contradicts the times"):
        dd.read_series(values, sample_s=2)
    with pytest.raises(ValueError, match="give `sample_s`"):
        dd.read_series(values.reset_index(drop=True))
    with pytest.raises(ValueError, match="index 1 has no time"):
        dd.read_series(values.set_axis(pd.to_datetime([0, None, 20], unit="s")))


def test_a_frame_reads_as_its_csv_does(pd, tmp_path):
    times = pd.date_range("2024-06-01", periods=30, freq="5min", name="time")
    frame = pd.DataFrame({"wind_kw": np.arange(30.0) ** 2, "forecast_kw": 7.0}, times)
    frame.to_csv(tmp_path / "wind.csv")
    options = {"column": "wind", "minus": "fore", "to_unit": "MW", "invert": True, "hours": 1}
    ours, filed = (dd.read_series(source, **options) for source in (frame, tmp_path / "wind.csv"))
    assert (ours.name, ours.notes) == (filed.name, filed.notes)
    assert ours.resample(2).tolist() == filed.resample(2).tolist()
    with pytest.raises(ValueError, match="choose one with `column`"):
        dd.read_series(frame)


@pytest.mark.parametrize("form", ["dates", "seconds", "named", "index", "stated"])
def test_uneven_times_in_a_column_or_as_numbers_are_used(pd, form):
    time_s, values = np.array([0, 60, 120, 240]), [0.0, 1, 2, 4]
    dates = pd.to_datetime(time_s, unit="s", utc=True)
    data, options = {
        "dates": (pd.DataFrame({"regd": values, "when": dates}), {}),
        "seconds": (pd.DataFrame({"time_s": time_s, "regd": values}), {"column": 2}),
        "named": (pd.DataFrame({"age_min": time_s / 60, "regd": values}), {"time_column": "age"}),
        "index": (pd.Series(values, pd.Index(time_s, name="time_s")), {}),
        "stated": (pd.Series(values, time_s * 1000), {"time_unit": "ms"}),
    }[form]
    assert dd.read_series(data, **options).resample(60).tolist() == [0, 1, 2, 3, 4]
    with pytest.raises(ValueError, match="`sample_s=2` contradicts"):
        dd.read_series(data, sample_s=2, **options)


@pytest.mark.parametrize(
    ("times", "cure"), [(["06:00", "06:01"], "pandas.to_datetime"), ([0, 60], "`time_unit`")]
)
def test_times_that_cannot_be_read_are_refused_with_the_cure(pd, times, cure):
    frame = pd.DataFrame({"time": times, "regd": [1, 2]})
    for data in (frame, frame.set_index("time")):
        with pytest.raises(ValueError, match=cure):
            dd.read_series(data)
        assert dd.read_series(data, sample_s=5).time_s.tolist() == [0, 5]


def test_readings_named_like_a_unit_of_time_are_not_times(pd):
    frame = pd.DataFrame({"min": [2, 1, 3], "max": [5, 6, 7]})
    assert dd.read_series(frame, column="max", sample_s=2).values.tolist() == [5, 6, 7]


def test_score_pairs_values_by_their_times(pd):
    asked = pd.Series(np.sin(np.arange(600) / 9), pd.date_range("2024", periods=600, freq="2s"))
    given = asked[100:]
    frame = pd.DataFrame({"setpoint": asked, "meter": asked})
    for result in (
        dd.score(asked, given),
        dd.score(request=asked, response=given),
        dd.score(dd.read_series(asked), dd.read_series(given)),
        dd.score(asked.tz_localize("UTC"), given.tz_localize("UTC").tz_convert("Asia/Tokyo")),
        dd.score(frame, response="meter"),
        dd.score(asked, asked),
    ):
        assert result.figures["precision"] == pytest.approx(1)
    with pytest.raises(ValueError, match="both"):
        dd.score(frame[["setpoint"]])


def test_a_series_that_was_read_keeps_its_bridged_gap_and_converts_its_unit():
    series = dd.read_series([0, *[None] * 200, 201], sample_s=2, unit="kW", max_gap_s=500)
    again = dd.read_series(series, to_unit="W", hours=0.1)
    assert again.resample(2)[:3] == pytest.approx([0, 1000, 2000])
