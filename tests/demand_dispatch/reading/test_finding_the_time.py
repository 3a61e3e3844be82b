"""Layouts in which the time is easily mistaken. The values count the rows in true order."""

import json
from datetime import datetime, timedelta

import pytest

from demand_dispatch.reading import read_series

HOUR = timedelta(hours=1)
STARTS = [datetime(2024, 5, 20) + i * HOUR for i in range(72)]


def lines(header, row):
    return "\n".join([header, *(row(t, i) for i, t in enumerate(STARTS))])


def keyed(key):
    return {key(t, i): i for i, t in enumerate(STARTS)}


def unix_ms(t, i):
    return str(1_716_163_200_000 + 3_600_000 * i)


HOURLY = {
    "midnight closes its date": lines("Date,Time,x", lambda t, i: f"{t:%F},{t + HOUR:%H:%M},{i}"),
    "merged dates": lines("Date,Hour,x", lambda t, i: f"{'' if t.hour else t.date()},{t.hour},{i}"),
    "merged dates and times": lines(
        "Date,Time,x", lambda t, i: f"{'' if t.hour else t.date()},{t:%H:%M},{i}"
    ),
    "a heading for each day": lines(
        "Day,HE,x", lambda t, i: f"{t:%d %B %Y},,\n" * (not t.hour) + f"{t:%F},{t.hour + 1},{i}"
    ),
    "hours without minutes": lines("When,x", lambda t, i: f"{t:%m/%d/%Y %I %p} EDT,{i}"),
    "Italian": lines("Data;Ora;x", lambda t, i: f"{t:%Y%m%d};{t.hour + 1};{i}"),
    "a period beside the stamp": lines(
        "startTime,settlementPeriod,x", lambda t, i: f"{t},{2 * t.hour + 1},{i}"
    ),
    "evaluated before": lines("evaluated_at,begins,x", lambda t, i: f"{t - i * HOUR / 60},{t},{i}"),
    "JSON fields": json.dumps(
        {
            "fields": [{"name": name} for name in ("operatingDay", "hourEnding", "x")],
            "data": [[f"{t:%F}", t.hour + 1, i] for i, t in enumerate(STARTS)],
        }
    ),
    "JSON keyed by time": json.dumps({"data": keyed(lambda t, i: str(t))}),
    "pandas, dated": json.dumps({"x": keyed(unix_ms)}),
    "pandas, numbered": json.dumps(
        {"time": dict(enumerate(map(str, STARTS))), "x": keyed(lambda t, i: i)}
    ),
    "JSONP": f"show({json.dumps([[str(t), i] for i, t in enumerate(STARTS)])});",
}


@pytest.mark.parametrize("layout", HOURLY)
def test_three_days_of_hours(save, layout):
    series = read_series(save(HOURLY[layout]))
    assert series.time_s.tolist() == [3600 * i for i in range(72)]
    assert series.values.tolist() == list(range(72))


def test_midnight_may_close_its_date_when_the_newest_row_is_first(save):
    header, *rows = HOURLY["midnight closes its date"].splitlines()
    series = read_series(save("\n".join([header, *reversed(rows)])))
    assert series.values.tolist() == list(range(72))


@pytest.mark.parametrize(
    ("date", "ends"), [("2024-03-10", [1, 2, 4, 5, 6]), ("2024-11-03", [1, 2, 2, 3, 4])]
)
def test_stamps_may_end_their_hours_without_saying_so(save, date, ends):
    rows = [f"{date} {hour:02}:00,{i}" for i, hour in enumerate(ends)]
    series = read_series(save("\n".join(["Datetime,x", *rows])))
    assert series.resample(3600).tolist() == list(range(5))


def test_a_file_may_end_as_the_repeated_hour_begins(save):
    clocks = [f"{hour}:{minute:02}" for hour in ("01", "2A") for minute in (0, 15, 30, 45)]
    rows = [f"2024-10-27 {clock},{i}" for i, clock in enumerate([*clocks, "2B:00"])]
    assert read_series(save("\n".join(["ts,x", *rows]))).resample(900).tolist() == list(range(9))


def test_a_time_that_series_share_beats_a_time_of_writing(save):
    def row(t, i):
        written = (t + timedelta(seconds=i + late) for late in range(3))
        return "\n".join(f"{t},{kind},{i},{at}" for kind, at in zip("ABC", written, strict=True))

    series = read_series(save(lines("HourUTC,Type,x,TimestampUTC", row)), entity="B")
    assert series.time_s.tolist() == [3600 * i for i in range(72)]


@pytest.mark.parametrize("header", ["SETTLEMENT_DATE,SETTLEMENT_PERIOD,x", "Trade date,Hour,x"])
def test_dates_that_cannot_be_read_are_named_as_the_cause(save, header):
    with pytest.raises(ValueError, match="'20 floréal' is not a date"):
        read_series(save(lines(header, lambda t, i: f"{t.day} floréal,{t.hour + 1},{i}")))


def test_periods_whose_length_changes_are_not_taken_for_gaps(save):
    rows = [
        f"2025-09-{20 + day},{period + 1},1"
        for day, count in enumerate([24, 24, 96, 96])
        for period in range(count)
    ]
    with pytest.raises(ValueError, match="24 periods and others have 96"):
        read_series(save("\n".join(["Date,Period,x", *rows])))


def test_a_column_for_each_trading_period(save):
    rows = [f"2024-05-2{d}," + ",".join(str(48 * d + p) for p in range(48)) for d in range(2)]
    header = "Date," + ",".join(f"TP{period}" for period in range(1, 49))
    series = read_series(save("\n".join([header, *rows])))
    assert series.resample(1800).tolist() == list(range(96))
