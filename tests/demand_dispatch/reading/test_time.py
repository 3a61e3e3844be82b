"""Clock changes, gaps, stretches and units."""

from datetime import UTC, datetime, timedelta
from zoneinfo import ZoneInfo

import numpy as np
import pytest

from demand_dispatch.reading import read_samples, read_series


def wall_clock_log(zone, start, step_min, count):
    moments = (start + timedelta(minutes=step_min * index) for index in range(count))
    return "\n".join(
        f"{moment.astimezone(ZoneInfo(zone)):%Y-%m-%d %H:%M},{index}"
        for index, moment in enumerate(moments)
    )


@pytest.mark.parametrize("step_min", [1, 15, 30, 60])
@pytest.mark.parametrize(
    ("zone", "day"),
    [
        ("America/Los_Angeles", (3, 9)),
        ("America/Los_Angeles", (11, 2)),
        ("Europe/Paris", (3, 30)),
        ("Europe/London", (10, 26)),
        ("Australia/Sydney", (4, 5)),
    ],
)
def test_time_runs_straight_through_a_clock_change(save, zone, day, step_min):
    count = 48 * 60 // step_min
    path = save(wall_clock_log(zone, datetime(2024, *day, tzinfo=UTC), step_min, count))
    series = read_series(path)
    np.testing.assert_array_equal(series.time_s, np.arange(count) * step_min * 60)
    np.testing.assert_array_equal(series.values, np.arange(count))
    assert len(series.notes) == 1 and "clocks went" in series.notes[0]


def test_start_is_on_the_wall_clock_after_a_change(save):
    path = save(wall_clock_log("Europe/London", datetime(2024, 3, 31, tzinfo=UTC), 60, 12))
    assert read_series(path, start="2024-03-31 06:00").values[0] == 5


@pytest.mark.parametrize(("date", "zone"), [("2024-03-12", None), ("2024-03-10", "UTC")])
def test_a_lost_hour_that_is_no_clock_change_is_a_gap(save, date, zone):
    path = save("\n".join(f"{date} {time},1" for time in ("01:45", "01:50", "01:55", "03:00")))
    with pytest.raises(ValueError, match="row 3: a gap of 65 min"):
        read_series(path, timezone=zone)


def test_offsets_decide_the_order(save):
    path = save("2024-10-27T02:59+02:00,1\n2024-10-27T02:00+01:00,2\n2024-10-27T01:01Z,3\n")
    assert read_series(path).time_s.tolist() == [0, 60, 120]


def test_samples_stay_raw_while_a_series_is_bridged(save):
    path = save("time_s,w\n0,1\n2,2\n2,4\n4,\n6,7\n8,8\n9000,9\n")
    samples = read_samples(path)
    assert samples.time_s.tolist() == [0, 2, 2, 4, 6, 8, 9000]
    np.testing.assert_array_equal(samples.values, [1, 2, 4, np.nan, 7, 8, 9])
    series = read_series(path, hours=10 / 3600)
    assert series.resample(2) == pytest.approx([1, 3, 5, 7, 8])
    assert "Bridged 1 gap" in series.notes[0] and "Averaged" in series.notes[1]


def test_a_long_run_of_blanks_is_a_long_gap(save):
    path = save("\n".join(["1", *["NaN"] * 400, "2"]))
    with pytest.raises(ValueError, match="`max_gap_s=401`"):
        read_series(path, file_step_s=1)
    with pytest.raises(ValueError, match="`max_gap_s=401`"):
        read_series(path, file_step_s=1, start="100s", hours=0.01)


@pytest.mark.parametrize("start", ["1.5", "90min", "07:30", "2024-02-01T07:30", "01/02/2024 07:30"])
def test_ways_to_pick_a_stretch(save, start):
    path = save("\n".join(f"01/02/2024 {hour:02}:00;{hour}" for hour in range(6, 12)))
    series = read_series(path, start=start, hours=2, invert=True)
    assert series.resample(1800).tolist() == [-7.5, -8, -8.5, -9]


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"hours": 4}, "more than the 3 h"),
        ({"hours": float("nan")}, "`hours`"),
        ({"start": "5h"}, "outside the series"),
        ({"start": "2024-01-01"}, "needs a series with dates"),
        ({"start": "soon"}, "is not a date"),
        ({"file_step_s": 2}, "contradicts"),
        ({"column": 1}, "is the time"),
        ({"column": "temp_x"}, "did you mean 'temp_f'"),
        ({"to_unit": "MW"}, "holds temperature"),
    ],
)
def test_options_that_do_not_fit_the_file(save, options, cause):
    with pytest.raises(ValueError, match=cause):
        read_series(save("time_h,temp_f\n0,32\n1,41\n2,50\n"), **options)


def test_units(save):
    assert read_series(save("t_s,Temp (°F)\n0,32\n1,41"), to_unit="C").values == pytest.approx(
        [0, 5]
    )
    path = save("time_s,load_gw,plan_mw,other\n0,1,900,5\n1,2,2100,6\n")
    error = read_series(path, column="load", minus="plan", to_unit="MW")
    assert error.values == pytest.approx([100, -100])
    assert read_series(path, column="other", unit="gw", to_unit="MW").values.tolist() == [5e3, 6e3]
    assert "`unit`" in read_series(path, column="other", to_unit="MW").notes[0]
