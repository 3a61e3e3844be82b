"""The same data gives the same result however it was saved, or an error that says why not."""

from datetime import datetime, timedelta

import numpy as np
import openpyxl
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.io import savemat

from demand_dispatch.reading import limits, read_samples, read_series

SPELLINGS = [
    "%Y-%m-%d %H:%M:%S",
    "%Y-%m-%dT%H:%M:%S.%fZ",
    "%Y/%m/%d %H:%M:%S+05:30",
    "%d.%m.%Y %H:%M:%S",
    "%d/%m/%Y %H:%M:%S",
    "%m/%d/%y %I:%M:%S %p",
    "%d-%b-%Y %H:%M:%S",
    "%a, %d %B %Y %H:%M:%S GMT",
    "%b %d, %Y %H:%M:%S",
    "%Y%m%d%H%M%S",
]


@given(
    cents=st.lists(st.integers(-(10**7), 10**7), min_size=3, max_size=12),
    spelling=st.sampled_from(SPELLINGS),
    encoding=st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "utf-32", "cp1252"]),
    marks=st.sampled_from([",.", ";.", ";,", "\t.", "\t,", "|.", ",,"]),
    line_end=st.sampled_from(["\n", "\r\n", "\r", "\n\n"]),
    title=st.sampled_from([[], ["Report, 2024"], ["Exported;2024-01-01", ""]]),
    grouped=st.booleans(),
    flipped=st.booleans(),
)
def test_any_way_of_saving(
    tmp_path_factory, cents, spelling, encoding, marks, line_end, title, grouped, flipped
):
    delimiter, decimal = marks
    start = datetime(2024, 1, 20, 23, 50)
    swap = str.maketrans(".,", ",.") if decimal == "," else {}
    rows = [["Time", " Kühl  LOAD "]] + [
        [
            f"{start + timedelta(minutes=5 * index):{spelling}}",
            format(value / 100, ",.2f" if grouped else ".2f").translate(swap),
        ]
        for index, value in enumerate(cents)
    ]
    lines = [
        delimiter.join(f'"{c}"' if delimiter in c else c for c in row[:: -1 if flipped else 1])
        for row in rows
    ]
    path = tmp_path_factory.getbasetemp() / "saved.csv"
    path.write_bytes(line_end.join(title + lines).encode(encoding))
    series = read_series(path, column="kühl load")
    assert series.values.tolist() == [value / 100 for value in cents]
    assert series.time_s.tolist() == [300 * index for index in range(len(cents))]


CELLS = [
    "",
    "1",
    "2.5",
    "-3,5",
    "x",
    "time_s",
    "entity_id",
    "1/2/2024",
    "10:00",
    '"',
    "n/a",
    "1e99",
]


@given(
    st.lists(st.lists(st.sampled_from([*CELLS, "2024-03-01 10:00"]), max_size=4), max_size=6),
    st.sampled_from(",;\t "),
    st.sampled_from([{}, {"file_step_s": 2}, {"column": 2}, {"start": "10:00", "hours": 0.01}]),
)
def test_any_jumble_is_read_or_refused_by_name(tmp_path_factory, rows, delimiter, options):
    path = tmp_path_factory.getbasetemp() / "jumble.csv"
    path.write_text("\n".join(delimiter.join(row) for row in rows))
    try:
        series = read_series(path, **options)
    except ValueError as error:
        assert str(error).startswith(str(path))
    else:
        assert np.isfinite(series.values).all() and (np.diff(series.time_s) > 0).all()


@pytest.mark.parametrize(
    "text",
    [
        "time_s,mw\n0,-1.5\n60,2\n120,3\nTotal,3.5\n",
        "sep=;\nElapsed (min);mw;\n0;(1,5);\n1;2;\n;;\n2;3;\n",
        "t,mw\n(ms),(MW)\n0,−1.5\n60000,２\n120000,3\n",
        "Date,Time,mw\n,,-\n2024-03-01,23:59,1.5-\n2024-03-02,00:00,2\n2024-03-02,00:01,3\n",
        "2024-03-01 10:00   -1.5\n2024-03-01 10:01   2\n2024-03-01 10:02   3\n",
        "time,mw\n1709287320,3\n1709287260,2\n1709287200,-1.5\n",
        "Date,mw\n45352.5,-1.5\n45352.50069444,2\n45352.50138889,3\n",
        "time_s,mw\n0,-1.5\n60,2\n\ufefftime_s,mw\n120,3\n",
        "HDR,DATA\nFREQ,20190809000000,-1.5\nFREQ,20190809000100,2\nFREQ,20190809000200,3\nFTR,3",
    ],
)
def test_layouts(save, text):
    series = read_series(save(text))
    assert (series.time_s.tolist(), series.values.tolist()) == ([0, 60, 120], [-1.5, 2, 3])


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("", "empty"),
        ("time_s,mw\n", "no rows"),
        ("time_s,mw\n0,about 1\n2,2\n4,3\n6,3", r"row 2, column 'mw': 'about 1' is not a number"),
        ("time_s,mw\n0,1\n\n2,inf\n4,3\n6,3", "row 4.*'inf'"),
        ("inf\n1\n2\n3\n", "row 1.*'inf'"),
        ("time_s,mw\n0,1,5\n2,2,5\n", "row 2: more cells"),
        ("time_s;mw\n0;1,5\n2;2.5\n", "row 3.*decimal mark"),
        ('time_s,mw\n0,1\n2,"2\n4,3\n6,4\n', "row 3.*quote"),
        ("at,mw\n0:00,1\n0:04,2\n0:02,3\n0:06,1\n", "row 4.*out of order"),
        ("time_s,mw\n0 s,1\n2 s,2\n", "row 2.*'0 s'"),
        ("time,mw\n2023-02-28 10:00,1\n2023-02-29 10:00,1\n", "row 3.*not a date"),
        ("time,mw\n2023-02-28 10:00Z,1\n2023-02-28 10:05,1\n", "row 3.*offset"),
        (b"\x89PNG\0\0\0\x01\x02\x03\x04\x05\x06\x07", "not text"),
        (b"PK\x03\x04 cut short", "workbook"),
        (b"MATLAB 5.0 MAT-file cut short", "damaged MATLAB"),
    ],
)
def test_faults_name_file_row_and_cause(save, text, cause):
    with pytest.raises(ValueError, match=rf"data\.csv: .*{cause}"):
        read_series(save(text))


@pytest.mark.parametrize(
    ("text", "flag", "options", "last"),
    [
        ("time_s,a,b\n0,1,5\n2,2,6", "`column`", {"column": 3}, (2, 6)),
        ("time,mw\n0,1\n2,2", "`time_unit`", {"time_unit": "min"}, (120, 2)),
        ("1\n2\n3", "`file_step_s`", {"file_step_s": 4}, (8, 3)),
        ("time_s;mw\n0;900\n2;1.200", "`decimal=", {"decimal": "comma"}, (2, 1200)),
        ("0,5\n1,5", "`decimal=", {"decimal": "comma", "file_step_s": 1}, (1, 1.5)),
        ("01/02/24;1\n01/03/24;2", "`day_first=False`", {"day_first": False}, (86400, 2)),
        ("time_s,mw\n0,1\n2,1\n4,1\n900,2", "`max_gap_s=896`", {"max_gap_s": 896}, (900, 2)),
    ],
)
def test_doubt_is_refused_until_its_flag_settles_it(save, text, flag, options, last):
    with pytest.raises(ValueError, match=flag):
        read_series(save(text))
    series = read_series(save(text), **options)
    assert (series.time_s[-1], series.values[-1]) == last


def test_evidence_far_down_the_file_settles_date_order_and_decimal_mark(save):
    start = datetime(2024, 2, 1)
    rows = [f"{start + timedelta(seconds=40 * i):%d/%m/%Y %H:%M:%S};1,250" for i in range(26_000)]
    series = read_series(save("\n".join(rows)[:-1]))
    assert set(np.diff(series.time_s)) == {40} and set(series.values) == {1.25}


def test_home_assistant_history(save):
    rows = [("sensor.fridge_power", 70), ("sensor.fridge_power", "unavailable")]
    rows += [("sensor.fridge_power", 90), ("switch.plug", "on"), ("switch.plug", "off")]
    lines = [
        f"{name},{state},2024-03-01T10:0{i % 3}:00.000Z" for i, (name, state) in enumerate(rows)
    ]
    path = save("\n".join(["entity_id,state,last_changed", *lines]))
    with pytest.raises(ValueError, match=r"(?s)`entity`.*switch\.plug"):
        read_series(path)
    for options in ({"entity": "power"}, {"column": "fridge"}):
        series = read_series(path, **options)
        assert (series.name, series.resample(60).tolist()) == ("sensor.fridge_power", [70, 70, 90])


def test_interleaved_series_are_not_averaged_together(save):
    path = save("time_s,zone,mw\n0,north,1\n0,south,5\n2,north,2\n2,south,6\n")
    with pytest.raises(ValueError, match="`entity`"):
        read_series(path)
    assert read_series(path, entity="south").values.tolist() == [5, 6]


def test_a_column_a_day_joins_at_midnight(save):
    path = save(",8/1/2017,8/2/2017\n0:00,1,4\n8:00,2,5\n16:00,3,6\n0:00,4,7\n")
    assert read_series(path).resample(8 * 3600).tolist() == [1, 2, 3, 4, 5, 6, 7]
    assert read_series(path, column="8/2").values.tolist() == [4, 5, 6, 7]
    assert read_series(path, start="2017-08-02 08:00").values.tolist() == [5, 6, 7]


def test_workbook_sheets(tmp_path):
    book, path = openpyxl.Workbook(), tmp_path / "book.xlsx"
    book.active.append(["Read me"])
    for day in (1, 2):
        sheet = book.create_sheet(f"Day {day}")
        sheet.append(["Time", "Load (kW)"])
        for hour in (0, 12):
            sheet.append([datetime(2024, 1, day, hour), 1000 * day + hour + 0.125])
    book.save(path)
    assert read_series(path).values.tolist() == [1000.125, 1012.125, 2000.125, 2012.125]
    assert read_series(path, sheet="day 2", to_unit="MW").values == pytest.approx(
        [2.000125, 2.012125]
    )
    sheet["B1"] = "Price"
    book.save(path)
    with pytest.raises(ValueError, match="`sheet`"):
        read_series(path)
    sheet["XFD1000000"] = 1
    book.save(path)
    with pytest.raises(ValueError, match="limit"):
        read_series(path)


def test_matlab_variables(tmp_path):
    path = tmp_path / "signals.mat"
    savemat(path, {"time_s": [0, 2, 4], "up": [1, np.nan, 3], "down": [4, 5, 6], "gain": 2})
    with pytest.raises(ValueError, match="`column`"):
        read_series(path)
    assert read_series(path, column="up", minus="down").resample(2).tolist() == [-3, -3, -3]


@pytest.mark.parametrize("limit", ["MAX_FILE_BYTES", "MAX_ROWS", "MAX_COLUMNS", "MAX_LINE_BYTES"])
def test_limits(save, monkeypatch, limit):
    path = save("1,2,3,4,5,6\n" * 10)
    assert len(read_samples(path, column=1).values) == 10
    monkeypatch.setattr(limits, limit, 5)
    with pytest.raises(ValueError, match="limit"):
        read_samples(path, column=1)
