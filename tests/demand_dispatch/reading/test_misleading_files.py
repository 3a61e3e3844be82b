"""Files that look like something else. Each gives the right values, or an error with the cause."""

from datetime import datetime, timedelta

import numpy as np
import pytest

import demand_dispatch as dd
from demand_dispatch.library.monitor import Monitor
from demand_dispatch.library.series import load_series
from demand_dispatch.reading import read_series


def table(header, row, count=72, step_min=60):
    times = (datetime(2023, 6, 14) + timedelta(minutes=step_min * i) for i in range(count))
    return "\n".join([header, *(row(t, i) for i, t in enumerate(times))])


def late(t, i):
    return t + timedelta(minutes=50 + i * 7 % 9)


def serial(t):
    return (t - datetime(1899, 12, 30)).days


@pytest.mark.parametrize(
    ("header", "row", "step_min"),
    [
        ("Date,Hour,x", lambda t, i: f"{serial(t)},{t.hour + 1},{i}", 60),
        ("Date,Time,x", lambda t, i: f"{serial(t)},{t:%H:%M},{i}", 60),
        ("SETTLEMENT_DATE,SP,x", lambda t, i: f"{serial(t)},{i % 48 + 1},{i}", 30),
        ("time,x", lambda t, i: f"{t:%Y%m%d%H},{i}", 60),
        ("time,x", lambda t, i: f"{t:%d%b%Y:%H:%M:%S},{i}", 60),
        ("time,x", lambda t, i: f"{t} AEST,{i}", 60),
        ("UpdateTime,DateTime,x", lambda t, i: f"{late(t, i)},{t},{i}", 60),
        ("LASTCHANGED,SETTLEMENTDATE,x", lambda t, i: f"{late(t, i)},{t},{i}", 60),
        ("Run time,Target,x", lambda t, i: f"{late(t, i)},{t},{i}", 60),
        ("published,Date,Hour,x", lambda t, i: f"{late(t, i)},{t:%F},{t.hour},{i}", 60),
        ("Date,Hour,Interval,x", lambda t, i: f"{t:%F},{t.hour + 1},{t.minute},{i}", 15),
        ("datasetId,startTime,value", lambda t, i: f"124,{t},{i}", 60),
        ("time,x", lambda t, i: f"{t},{i}" + "\n2023-06-1" * (i == 191), 60),
    ],
)
def test_the_real_axis_is_found(save, header, row, step_min):
    series = read_series(save(table(header, row, 192, step_min)), hours=step_min * 191 / 60)
    assert series.values.tolist() == list(range(192))
    assert series.time_s.tolist() == [60 * step_min * i for i in range(192)]


@pytest.mark.parametrize("junk", ["########", "#VALUE!", "", "{} juin 2023", "06{}2023"])
@pytest.mark.parametrize("names", ["Date,Hour", "OperDay,HourEnding", "SETTLEMENT_DATE,PERIOD"])
def test_a_junk_date_column_is_named(save, junk, names):
    path = save(table(f"{names},x", lambda t, i: f"{junk.format(t.day)},{t.hour + 1},{i}"))
    with pytest.raises(ValueError, match=f"row 2, column '{names.split(',')[0]}'.* not a date"):
        read_series(path, column="x")


def test_a_junk_date_beside_times_of_day_is_named(save):
    path = save(table("Date,Time,x", lambda t, i: f"{t.day} juin,{t:%H:%M},{i}"))
    with pytest.raises(ValueError, match="column 'Date': '14 juin' is not a date"):
        read_series(path)
    path = save(table("Date,Time,x", lambda t, i: f"####,{t:%H:%M},{i}", step_min=1))
    assert "'Date' holds no dates" in read_series(path).notes[0]


@pytest.mark.parametrize(
    ("date", "hours"),
    [("03/12/2023", [0, 1, *range(3, 24)]), ("11/05/2023", [0, 1, *range(1, 24)])],
)
def test_a_clock_change_settles_day_and_month(save, date, hours):
    series = read_series(save("\n".join(f"{date} {h}:00,{i}" for i, h in enumerate(hours))))
    assert series.resample(3600).tolist() == list(range(len(hours)))
    assert "month first" in series.notes[0]


@pytest.mark.parametrize(("step_min", "first"), [(15, 1), (30, 0), (30, 1), (60, 1)])
def test_a_column_for_each_time_of_day(save, step_min, first):
    count = 1440 // step_min
    minutes = [(first + i) * step_min % 1440 for i in range(count)]
    rows = ["Date,Fuel,Total," + ",".join(f"{m // 60}:{m % 60:02}" for m in minutes)]
    for day in range(3):
        values = ",".join(str(day * count + i) for i in range(count))
        rows += [f"2023-06-1{day},Wind,9,{values}", f"2023-06-1{day},Coal,9" + ",5" * count]
    series = read_series(save("\n".join(rows)), entity="Wind")
    assert series.resample(60 * step_min).tolist() == list(range(3 * count))
    assert "left out 'Total'" in series.notes[0]


def test_columns_for_the_repeated_hour_come_last(save):
    names = [f"{m // 60 % 24}:{m % 60:02}" for m in range(15, 1441, 15)]
    names += [f"{name} (DST)" for name in names[4:8]]
    days = [[*range(96), *[""] * 4], [*range(96, 104), *range(108, 196), *range(104, 108)]]
    rows = [f"2023-11-0{4 + d}," + ",".join(map(str, day)) for d, day in enumerate(days)]
    series = read_series(save("\n".join(["Date," + ",".join(names), *rows])))
    assert series.resample(900).tolist() == list(range(196))


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (table("Date,Hour,Interval,x", lambda t, i: f"{t:%F},1,{i + 1},5", 6), "`file_step_s`"),
        (table("t,x,unit", lambda t, i: f"{t},5,{'k' if i > 4 else 'M'}Wh"), "row 7.*unit changes"),
        (table("t,kWh", lambda t, i: f"{t},{900 + 2 * i - 5 * (i == 40)}"), "running total"),
        (table("t,Price (€)", lambda t, i: f"{t},{i}"), "named for a price"),
        (table("Datum;Last [MWh]", lambda t, i: f"{t:%d.%m.%Y %H:%M};12.{i:03}"), "`decimal="),
        (table("t,x", lambda t, i: f"{t.replace(2032) if i == 9 else t},1"), "and row 11: a gap"),
        ("x," + ",".join(f"{h}:00" for h in range(24)) + ("\nLoad" + ",5" * 24) * 2, "transpose"),
    ],
    ids=lambda value: value[:20],
)
def test_the_error_names_the_cause(save, text, cause):
    with pytest.raises(ValueError, match=cause):
        read_series(save(text), to_unit="MW")


def test_thousands_between_semicolons_in_an_american_file(save):
    text = table("Start;Load [MWh]", lambda t, i: f"{t:%b %d, %Y %I:%M %p};12,{i:03}")
    assert read_series(save(text)).values[:2].tolist() == [12_000, 12_001]


def test_a_code_for_no_value_is_pointed_out(save):
    series = read_series(save(table("t,x", lambda t, i: f"{t},{-9999 if i == 5 else i}")))
    assert series.notes == ["-9999 was read as a value; if it stands for none, write NaN."]


@pytest.mark.parametrize(
    ("name", "value"),
    [("ENERGYMWH", 100), ("Output (MWh) of 500 MW", 100), ("x (TWh)", 1e-4), ("x (GJ)", 360)],
)
def test_more_spellings_of_energy(save, name, value):
    path = save(table(f"t,{name}", lambda t, i: f"{t},{value}", step_min=15))
    assert read_series(path, to_unit="MW").values == pytest.approx(400)


@pytest.mark.parametrize(
    ("options", "mw"),
    [
        ({"column": "Actual", "minus": "Plan", "unit": "MWh"}, 100),
        ({"column": "Plan", "minus": "Actual", "unit": "MW"}, -100),
        ({"column": "Bare", "minus": "Actual"}, 40),
    ],
)
def test_a_stated_unit_does_not_subtract_energy_from_power(save, options, mw):
    text = table("t,Actual (MWh),Plan (MW),Bare", lambda t, i: f"{t},100,300,110", step_min=15)
    assert read_series(save(text), to_unit="MW", **options).values == pytest.approx(mw)


def test_a_frame_s_columns_of_unlike_units_are_not_subtracted():
    frame = pytest.importorskip("pandas").DataFrame({"a_mwh": [1, 2], "b_mw": [3, 4]})
    with pytest.raises(ValueError, match="different units"):
        dd.read_series(frame, sample_s=900, column="a_", minus="b_", unit="MWh")


def test_a_signal_of_energy_does_not_drop_where_its_intervals_shorten(save):
    text = table(
        "t,MWh",
        lambda t, i: f"{t},100" if i >= 96 else "" if t.minute else f"{t},400",
        192,
        step_min=15,
    )
    assert load_series(save(text), "signal", {}, Monitor()).values == pytest.approx(400)


def test_score_compares_energy_of_unlike_intervals_as_power(save):
    def mw(t):
        return 400 + 100 * np.sin((t - datetime(2023, 6, 14)).total_seconds() / 20_000)

    hourly = save(table("t,request (MWh)", lambda t, i: f"{t},{mw(t)}"), "a.csv")
    quarters = save(table("t,response (MWh)", lambda t, i: f"{t},{mw(t) / 4}", 288, 15), "b.csv")
    assert dd.score(hourly, quarters).figures["precision"] > 0.99


def fridge_log(header, on, off=0):
    return table(header, lambda t, i: f"{t},{on if i % 50 >= 30 else off}", 400, step_min=1)


def test_fit_s_hints_lead_to_the_true_power(save):
    path = save(fridge_log("t,Energy", 1.5))
    with pytest.raises(ValueError, match=r"named for energy.*Wh or kWh"):
        dd.fit(path)
    assert dd.fit(path, unit="Wh").figures["on_power_w"] == pytest.approx(90)
    with pytest.raises(ValueError, match=r"90,000 W.*`power \(mW\)`"):
        dd.fit(save(fridge_log("t,power", 90_000)))
    assert dd.fit(save(fridge_log("t,power (mW)", 90_000))).figures["on_power_w"] == 90


def test_a_freezer_s_column_outranks_the_file_s_name(save):
    assert dd.fit(save(fridge_log("t,Freezer (W)", 90), "fridges.csv")).fleet.band_high_c == -18
    assert dd.fit(save(fridge_log("t,Fridge (W)", 90), "freezers.csv")).fleet.band_high_c == 4
