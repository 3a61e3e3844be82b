"""Operators' ways of writing the time. Each file's values count its rows in true order."""

import random
from datetime import UTC, datetime, timedelta
from zoneinfo import ZoneInfo

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from demand_dispatch.reading import read_samples, read_series

CHANGES = [
    ("America/Chicago", (2024, 3, 9)),
    ("America/Chicago", (2024, 11, 2)),
    ("Europe/London", (2024, 3, 30)),
    ("Europe/London", (2024, 10, 26)),
    ("Europe/Madrid", (2024, 3, 30)),
    ("Europe/Madrid", (2024, 10, 26)),
    ("Europe/Madrid", (2024, 6, 20)),
]


def three_days(zone, first_date, step_min):
    """The local start of each interval, and its number in the day from 1."""
    start = datetime(*first_date, tzinfo=ZoneInfo(zone))
    moment, end = start.astimezone(UTC), start + timedelta(days=3)
    while moment < end:
        local = moment.astimezone(start.tzinfo)
        midnight = local.replace(hour=0, minute=0, fold=0).astimezone(UTC)
        yield local, (moment - midnight) // timedelta(minutes=step_min) + 1
        moment += timedelta(minutes=step_min)


def end_of(t, minutes):
    return t.replace(tzinfo=None) + timedelta(minutes=minutes)


# Name: the step in minutes, the header, and a row's time from its start and its number.
LAYOUTS = {
    "settlement period": (
        30,
        "SETTLEMENT_DATE,SETTLEMENT_PERIOD",
        lambda t, n: f"{t:%d-%b-%Y},{n}",
    ),
    "period of a midnight": (30, "settlementDate,SP", lambda t, n: f"{t:%FT}00:00:00Z,{n}"),
    "quarter hours": (15, "Datum,ISP", lambda t, n: f"{t:%Y%m%d},{n}"),
    "unnamed count": (30, "Date,No.", lambda t, n: f"{t:%F},{n}"),
    "hours counted through": (60, "Fecha,Hora", lambda t, n: f"{t:%d/%m/%Y},{n}"),
    "hours from 0": (60, "Date,Hour", lambda t, n: f"{t:%F},{t.hour}"),
    "hour ending": (60, "Date,HE", lambda t, n: f"{t:%m/%d/%Y},{t.hour + 1:02}{'X' * t.fold}"),
    "hour 25 in place": (
        60,
        "OPR_DT,OPR_HR",
        lambda t, n: f"{t:%F},{25 if t.fold else t.hour + 1}",
    ),
    "date in parts": (60, "Year,Month,Day,Period", lambda t, n: f"{t.year},{t.month},{t.day},{n}"),
    "hour and minute": (15, "Date,Hour,Minute", lambda t, n: f"{t:%F},{t.hour},{t.minute}"),
    "hour and interval": (
        15,
        "DeliveryDate,DeliveryHour,DeliveryInterval,DSTFlag",
        lambda t, n: f"{t:%m/%d/%Y},{t.hour + 1},{t.minute // 15 + 1},{'NY'[t.fold]}",
    ),
    "24:00 and DST": (
        60,
        "Hour Ending",
        lambda t, n: f"{t:%m/%d/%Y} {t.hour + 1:02}:00{' DST' * t.fold}",
    ),
    "24:00 and a flag": (
        60,
        "OperDay,HourEnding,DSTFlag",
        lambda t, n: f"{t:%m/%d/%Y},{t.hour + 1:02}:00,{'NY'[t.fold]}",
    ),
    "quarter ending": (15, "Interval Ending", lambda t, n: f"{end_of(t, 15):%F %R}"),
    "quarter ending and DST": (
        15,
        "Ending",
        lambda t, n: f"{end_of(t, 15):%F %R}{' DST' * t.fold}",
    ),
    "starred hour": (60, "Date (HE)", lambda t, n: f"{t:%m/%d/%Y} {t.hour + 1:02}{'*' * t.fold}"),
    "zone column": (5, "Time Stamp,Time Zone", lambda t, n: f"{t:%m/%d/%Y %T},{t:%Z}"),
    "interval": (
        15,
        "MTU",
        lambda t, n: f"{t:%d.%m.%Y %R} - {end_of(t, 15):%d.%m.%Y %R} (CET/CEST)",
    ),
    "interval of a date": (60, "Date,Time", lambda t, n: f"{t:%F},{t:%R} - {end_of(t, 60):%R}"),
    "tight interval": (15, "Date,Time", lambda t, n: f"{t:%F},{t:%R}-{end_of(t, 15):%R}"),
    "range of hours": (
        60,
        "Date,Hours",
        lambda t, n: f"{t:%d-%m-%Y},{t:%H}\xa0-\xa0{end_of(t, 60):%H}",
    ),
    "hhmm": (30, "Date,Time", lambda t, n: f"{t:%F},{100 * t.hour + t.minute}"),
    "2B": (15, "Datum,von", lambda t, n: f"{t:%d.%m.%Y},{t.hour}{'B' * t.fold}:{t:%M}"),
    "hour alone": (60, "period", lambda t, n: f"{t.astimezone(UTC):%FT%H}"),
    "nanoseconds": (5, "time", lambda t, n: f"{int(t.timestamp())}000000000"),
    "microseconds": (5, "ctime", lambda t, n: f"{int(t.timestamp())}000000"),
    "behind a constant": (30, "_start,at", lambda t, n: f"2024-01-01T00:00:00Z,{t.isoformat()}"),
}


def lines_of(layout, zone, first_date):
    step_min, header, spell = LAYOUTS[layout]
    starts = three_days(zone, first_date, step_min)
    return f"{header},MW", [f"{spell(*start)},{i + 0.5}" for i, start in enumerate(starts)]


def assert_counts_its_rows(series, layout, count):
    np.testing.assert_array_equal(series.values, np.arange(count) + 0.5)
    np.testing.assert_array_equal(series.time_s, np.arange(count) * LAYOUTS[layout][0] * 60)


@pytest.mark.parametrize("layout", LAYOUTS)
def test_days_of_23_24_and_25_hours(save, layout):
    for zone, first_date in CHANGES:
        header, rows = lines_of(layout, zone, first_date)
        assert_counts_its_rows(read_series(save("\n".join([header, *rows]))), layout, len(rows))


@settings(max_examples=40, deadline=None, derandomize=True)
@given(
    st.sampled_from(["settlement period", "hour and interval", "24:00 and DST", "zone column"]),
    st.sampled_from(CHANGES),
    st.integers(0, 100),
)
def test_marked_rows_may_come_in_any_order_and_twice(tmp_path_factory, layout, change, seed):
    header, rows = lines_of(layout, *change)
    shuffled = rows + rows[seed:]
    random.Random(seed).shuffle(shuffled)
    path = tmp_path_factory.getbasetemp() / "shuffled.csv"
    path.write_text("\n".join([header, *shuffled]))
    assert_counts_its_rows(read_series(path), layout, len(rows))


@pytest.mark.parametrize("rearrange", [sorted, reversed, lambda rows: rows[:150] + rows[50:]])
def test_an_unmarked_repeated_hour_survives_sorting_and_overlap(save, rearrange):
    header, rows = lines_of("interval", "Europe/Madrid", (2024, 10, 26))
    path = save("\n".join([header, *rearrange(rows)]))
    assert_counts_its_rows(read_series(path), "interval", len(rows))


def test_period_1_begins_at_midnight(save):
    header, rows = lines_of("settlement period", "Europe/London", (2024, 10, 26))
    series = read_series(save("\n".join([header, *rows])), start="2024-10-28", hours=1)
    assert series.values[0] == 48 + 50 + 0.5


def test_blank_rows_for_the_skipped_hour_take_no_time(save):
    rows = [f"31.03.2024 0{h}:00 - 31.03.2024 0{h + 1}:00,{'' if h == 2 else h}" for h in range(5)]
    series = read_series(save("\n".join(["MTU (CET/CEST),MW", *rows])))
    assert series.resample(3600).tolist() == [0, 1, 3, 4]
    in_utc = read_series(save("\n".join(["MTU (UTC),MW", *rows])))
    assert in_utc.resample(3600).tolist() == [0, 1, 2, 3, 4]


def test_a_row_a_day_and_a_column_an_hour(save):
    rows = [["Date", *(f"HE{hour}" for hour in range(1, 25))]]
    rows += [[f"2024-05-2{day}", *(str(24 * day + hour) for hour in range(24))] for day in range(3)]
    series = read_series(save("\n".join(map(",".join, rows))))
    assert series.resample(3600).tolist() == list(range(72))


def test_the_time_of_publishing_is_not_the_time(save):
    rows = [f"2024-05-20T1{h}:30:00Z,2024-05-20T1{h}:00:00Z,{h}" for h in range(4)]
    samples = read_samples(save("\n".join(["publishTime,startTime,demand", *rows])))
    assert samples.when(0) == "2024-05-20 10:00:00"


def test_values_that_happen_to_count_are_no_periods(save):
    rows = [f"2024-05-2{index // 48},{index % 48 / 2},{index % 48}" for index in range(96)]
    with pytest.raises(ValueError, match="not averaged"):
        read_series(save("\n".join(["Date,x,MW", *rows])), column="MW")


def test_periods_of_unknown_length_need_the_step(save):
    path = save("\n".join(["Date,Period,MW", *(f"2024-05-20,{n},{n}" for n in range(1, 11))]))
    with pytest.raises(ValueError, match="`file_step_s`"):
        read_series(path)
    assert read_series(path, file_step_s=900).duration_s == 8100


@pytest.mark.parametrize("days", [1, 3])
def test_rows_that_share_a_date_are_never_averaged(save, days):
    rows = [f"2024-05-2{index // 24},{index * 1.5}" for index in range(24 * days)]
    path = save("\n".join(["Date,MW", *rows]))
    for read in (read_series, read_samples):
        with pytest.raises(ValueError, match=r"`time_column`.*`file_step_s`"):
            read(path)
    assert read_series(path, file_step_s=3600).values.tolist() == [
        1.5 * i for i in range(24 * days)
    ]


def test_stamps_cut_to_the_minute_are_spread_unless_series_take_turns(save):
    rows = [f"2024-05-20 10:{index // 6:02},{index}" for index in range(2, 40)]
    series = read_series(save("\n".join(rows)))
    assert series.resample(10).tolist() == list(range(2, 40)) and "spread" in series.notes[0]
    rows = [f"2024-05-20 10:{index // 2:02},{index % 2 * 100 + index}" for index in range(40)]
    with pytest.raises(ValueError, match="not averaged"):
        read_series(save("\n".join(rows)))


def test_a_month_s_gap_at_midnight_settles_the_order_of_day_and_month(save):
    for second_date, first_part in (("06/08/2024", "day"), ("05/09/2024", "month")):
        series = read_series(save(f"05/08/2024 23:59,1\n{second_date} 00:00,2\n"))
        assert series.duration_s == 60 and f"the {first_part} first" in series.notes[0]
