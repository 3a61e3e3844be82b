"""Blanks, disorder, overlap, faults, several series in one table, and units."""

import numpy as np
import pytest

from demand_dispatch.reading import read_samples, read_series


def hourly(hours, value=lambda hour: hour):
    return [f"2024-05-{20 + hour // 24} {hour % 24:02}:00,{value(hour)}" for hour in hours]


def table(*rows, header="time,mw"):
    return "\n".join([header, *rows])


@pytest.mark.parametrize("word", ["ND", "n/e", "N.D.", "k.A.", "No data", "\\N"])
def test_operators_words_for_a_blank(save, word):
    series = read_series(save(table(*hourly(range(5), lambda hour: word if hour == 2 else hour))))
    assert series.resample(3600).tolist() == [0, 1, 2, 3, 4] and repr(word) in series.notes[0]


def test_a_column_may_be_called_nd(save):
    assert read_series(save("ND\n1\n2\n"), column="ND", file_step_s=1).values.tolist() == [1, 2]


def test_downloads_that_agree_are_merged_and_fill_each_other_s_blanks(save):
    first = hourly(range(6), lambda hour: "" if hour == 5 else hour)
    series = read_series(save(table(*first, "time,mw", *hourly(range(3, 9)))))
    assert series.values.tolist() == list(range(9))
    assert "Sorted" in series.notes[0] and "(3)" in series.notes[1]


@pytest.mark.parametrize(
    ("odd_row", "cause"),
    [
        ("2024-05-21 06:00,oops", "row 33, column 'mw': 'oops' is not a number"),
        ("2024-05-32 06:00,1", "row 33, column 'time'.* is not a date"),
        ("2024-05-21 06:00,30,7", "row 33: more cells"),
        ("2024-05-21 04:00,99", r"row 33: has the time of row 30 but another value \(99, not 28\)"),
    ],
)
def test_a_fault_refuses_only_a_stretch_that_holds_it(save, odd_row, cause):
    path = save(table(*hourly(range(31)), odd_row, *hourly(range(31, 60))))
    for options in ({}, {"start": "24h"}, {"hours": 40}):
        with pytest.raises(ValueError, match=cause):
            read_series(path, **options)
    for start in (0, 36):
        series = read_series(path, start=start, hours=12)
        assert series.resample(3600).tolist() == list(range(start, start + 12))
        assert any("outside the stretch" in note and "row 33" in note for note in series.notes)


def test_a_logger_s_clock_may_be_set_back_a_little(save):
    time_s = np.cumsum(np.tile([1, 2, 3], 100))
    time_s[150:] -= 12
    samples = read_samples(
        save(table(*(f"{t},{i}" for i, t in enumerate(time_s)), header="time_s,w"))
    )
    assert samples.time_s.tolist() == sorted(time_s - 1)


@pytest.mark.parametrize("stacked", [False, True])
@pytest.mark.parametrize("names", [("north", "south"), ("61757", "61754")])
def test_series_that_share_times_are_told_apart(save, stacked, names):
    rows = [(t, name, t + 1000 * i) for t in range(400) for i, name in enumerate(names)]
    rows = sorted(rows, key=lambda row: row[1]) if stacked else rows
    path = save(table(*(",".join(map(str, row)) for row in rows), header="time_s,node,mw"))
    with pytest.raises(ValueError, match=f"(?s)`entity`.*{names[1]}"):
        read_series(path, column="mw")
    assert read_series(path, entity=names[1]).values.tolist() == list(range(1000, 1400))


def test_stacked_series_with_times_of_their_own_are_not_shuffled_together(save):
    rows = [f"{2 * t + i},{name},{i}" for i, name in enumerate(("hall", "loft")) for t in range(9)]
    path = save(table(*rows, header="time_s,room,w"))
    with pytest.raises(ValueError, match="`entity`"):
        read_series(path)
    assert read_series(path, entity="loft").values.tolist() == [1] * 9


def test_two_columns_may_name_a_series(save):
    rows = [
        f"{t},{z},{k},{t + ord(z) * len(k)}" for t in range(9) for z in "AB" for k in ("up", "down")
    ]
    series = read_series(save(table(*rows, header="time_s,zone,kind,mw")), entity="B / up")
    assert series.values.tolist() == list(range(132, 141))


def test_units_inside_cells(save):
    series = read_series(save("t_s;x;level\n0;950,5 W;9 %\n1;1,5kW;8 %\n2;0;7 %\n"), to_unit="kW")
    assert series.values == pytest.approx([0.9505, 1.5, 0])
    with pytest.raises(ValueError, match=r"row 3.*'230V' is not in W"):
        read_series(save("t_s,x\n0,5W\n1,230V\n2,6W\n"))


def energy(*minutes, header="t_min,Wind [MWh]"):
    return table(*(f"{minute},100" for minute in minutes), header=header)


def test_energy_becomes_power_by_each_row_s_own_interval(save):
    series = read_series(save(energy(0, 15, 30, 60, 75, 90)), to_unit="MW")
    assert set(series.values) == {400} and "MWh for each 15 min" in series.notes[0]
    mixed = read_samples(save(energy(0, 60, 120, 180, 195, 210, 225, 240)), to_unit="MW")
    assert mixed.values.tolist() == [100] * 3 + [400] * 5
    stated = read_series(save(energy(0, 30, header="t_min,x")), unit="kWh", to_unit="MW")
    assert stated.values == pytest.approx([0.2, 0.2])
    both = save("t_min,metered_mwh,plan_mw\n0,100,390\n15,100,380\n")
    assert read_series(both, column="meter", minus="plan").values.tolist() == [10, 20]


def test_energy_is_taken_for_power_only_where_that_is_beyond_doubt(save):
    path = save(energy(0, 15))
    with pytest.raises(ValueError, match=r"Leave that out.*`unit='MWh/h'`"):
        read_series(path, unit="MW", to_unit="MW")
    series = read_series(path, unit="MWh/h", to_unit="MW")
    assert set(series.values) == {100} and "no conversion" in series.notes[0]
    hourly_path = save(energy(0, 60))
    assert set(read_series(hourly_path, unit="MW", to_unit="MW").values) == {100}
    with pytest.raises(ValueError, match="Leave that out"):
        read_series(hourly_path, unit="kW", to_unit="MW")


@pytest.mark.parametrize(
    ("top", "power_mw"),
    [
        ("t_min,GrossConsumptionMWh", 400),
        ("t_min,Load (MW·h)", 400),
        ("t_min,Load (MW h)", 400),
        ("t_min,Load MWHr", 400),
        ("t_min,Load (kilowatt hours)", 0.4),
        ("t_min,PeakWh", 100),
        ("t_min,Load MW hour ahead", 100),
        ("Unit: MWh\nt_min,Load", 400),
        ("Consumption in kWh\nt_min,Load", 0.4),
        ("Consumption in kWh\nt_min,Load (MW)", 100),
        ("The day's total is 200 MWh\nt_min,Load", 100),
    ],
)
def test_a_unit_however_it_is_written(save, top, power_mw):
    series = read_series(save(energy(0, 15, header=top)), to_unit="MW")
    assert series.values == pytest.approx([power_mw] * 2)


@pytest.mark.parametrize(
    "text",
    [
        "t_min;Einheit;Last\n0;MWh;100\n15;MWh;100",
        '{"unit": "MWh", "data": [{"t_min": 0, "x": 100}, {"t_min": 15, "x": 100}]}',
    ],
)
def test_a_unit_that_stands_beside_the_values(save, text):
    assert read_series(save(text), to_unit="MW").values.tolist() == [400, 400]


def test_energy_belongs_to_the_interval_that_its_stamp_ends(save):
    ends = ["01:00", "02:00", "03:00", "04:00", "04:15", "04:30", "04:45", "05:00"]
    path = save(table(*(f"2024-05-20 {end},100" for end in ends), header="Interval end,MWh"))
    assert read_samples(path, to_unit="MW").values.tolist() == [100] * 4 + [400] * 4


def test_sensors_that_take_turns_at_times_of_their_own_are_not_mixed(save):
    rows = [f"{60 * t + 7 * i},{name},{i}" for t in range(9) for i, name in enumerate("AB")]
    path = save(table(*rows, header="time_s,device,w"))
    with pytest.raises(ValueError, match="2 series"):
        read_series(path)
    assert read_series(path, entity="B").values.tolist() == [1] * 9
    assert len(read_series(save(table(*rows, header="time_s,tariff,w"))).values) == 18


def test_a_series_may_be_picked_by_either_of_its_names(save):
    rows = [f"{t},{n[:2]},{n},{len(n)}" for t in range(9) for n in ("NORTH", "EAST")]
    path = save(table(*rows, header="time_s,zone,area,mw"))
    assert read_series(path, entity="NORTH").values.tolist() == [5] * 9


def test_a_comma_beside_am_and_pm_separates_thousands(save):
    path = save(table('5/20/2024 1:00 AM,"20,100"', '5/20/2024 2:00 AM,"20,200"'))
    assert read_series(path).values.tolist() == [20_100, 20_200]


def test_many_rows_that_disagree_are_not_blamed_on_one(save):
    rows = [f"2024-05-{20 + hour // 24} {hour % 12:02}:00,{hour}" for hour in range(72)]
    with pytest.raises(ValueError, match=r"so do 35 more.*AM and PM"):
        read_series(save(table(*rows)))


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (energy(0, 15, header="t_min,Price (EUR/MWh)"), "a price"),
        (energy(0, 7, 30, 34, 90), "too uneven"),
        (table(*hourly(range(48)), header="time,kWh"), "running total"),
    ],
)
def test_what_is_no_energy_of_an_interval_is_refused_with_no_false_hint(save, text, cause):
    with pytest.raises(ValueError, match=cause) as refusal:
        read_series(save(text), to_unit="MW")
    assert "`unit`" not in str(refusal.value)


def test_a_point_that_could_separate_thousands_is_reported(save):
    series = read_series(save("t_s;mw\n0;20.000\n1;20.150\n"))
    assert series.values.tolist() == [20, 20.15] and "`decimal='comma'`" in series.notes[0]
