"""Archives, JSON, Parquet, and files that hold more than one table."""

import gzip
import io
import json
import struct
import sys
import zipfile
from datetime import UTC, datetime

import openpyxl
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.io import savemat

from demand_dispatch.reading import limits, read_samples, read_series

TIMES = [f"2024-05-20T10:0{minute}:00Z" for minute in range(4)]
VALUES = [1.5, 2.25, -3.0, 4.125]
PAIRS = list(zip(TIMES, VALUES, strict=True))
RECORDS = [{"at": time, "load": {"mw": value}} for time, value in PAIRS]


def csv_of(pairs):
    return "".join(f"{time},{value}\n" for time, value in [("time", "mw"), *pairs]).encode()


def zipped(members):
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in members.items():
            archive.writestr(name, content)
    return buffer.getvalue()


def workbook(rows, stray=None):
    book, buffer = openpyxl.Workbook(), io.BytesIO()
    for number, row in enumerate(rows, start=3):
        for column, value in enumerate(row, start=2):
            book.active.cell(number, column, value)
    if stray:
        book.active[stray] = "x"
    book.save(buffer)
    return buffer.getvalue()


SAVED = {
    "gzip": gzip.compress(csv_of(PAIRS)),
    "zip": zipped({"a/x.csv": csv_of(PAIRS), "README.txt": "1 2", "__MACOSX/._x.csv": b"\0"}),
    "zips in a zip": zipped({f"{-i}.zip": zipped({"x": csv_of([PAIRS[i]])}) for i in range(4)}),
    "zipped workbook": zipped({"x.xlsx": workbook([("time", "mw"), *PAIRS])}),
    "records": json.dumps(RECORDS, indent=1),
    "gzipped lines": gzip.compress("\n".join(map(json.dumps, RECORDS)).encode()),
    "envelope": json.dumps({"notes": [], "response": {"total": 4, "data": RECORDS}}),
    "envelopes": json.dumps({"load": [{"type": "actual", "values": RECORDS}]}).encode("utf-16"),
    "columns": json.dumps({"hourly": {"time": TIMES, "mw": VALUES}}),
    "named rows": json.dumps({"series": [{"columns": ["time", "mw"], "values": PAIRS}]}),
    "rows": json.dumps({"series": [[1716199200000 + 60000 * i, v] for i, v in enumerate(VALUES)]}),
    ".NET dates": json.dumps(
        [{"date": f"/Date({1716199200 + 60 * i}000)/", "mw": v} for i, v in enumerate(VALUES)]
    ),
}


def assert_is_the_series(series):
    assert (series.time_s.tolist(), series.values.tolist()) == ([0, 60, 120, 180], VALUES)


@pytest.mark.parametrize("form", SAVED)
def test_the_container_makes_no_difference(save, form):
    assert_is_the_series(read_series(save(SAVED[form])))


@settings(max_examples=150, deadline=None, derandomize=True)
@given(st.sampled_from(list(SAVED)), st.floats(0, 0.999), st.binary(max_size=3), st.booleans())
def test_a_damaged_container_is_read_or_refused_by_name(tmp_path_factory, form, share, noise, cut):
    data = SAVED[form].encode() if isinstance(SAVED[form], str) else SAVED[form]
    at, path = int(share * len(data)), tmp_path_factory.getbasetemp() / "damaged"
    path.write_bytes(data[:at] + noise + (b"" if cut else data[at + len(noise) :]))
    try:
        assert read_series(path).duration_s > 0
    except ValueError as error:
        assert str(error).startswith(str(path))


def test_parquet(tmp_path, monkeypatch):
    pyarrow, parquet = pytest.importorskip("pyarrow"), pytest.importorskip("pyarrow.parquet")
    times = [datetime(2024, 5, 20, 10, minute, tzinfo=UTC) for minute in range(4)]
    stamps = pyarrow.array(times, pyarrow.timestamp("ns", "Europe/Paris"))
    path = tmp_path / "load.parquet"
    parquet.write_table(pyarrow.table({"mw": VALUES, "tags": [[1]] * 4, "at": stamps}), path)
    assert_is_the_series(read_series(path))
    parquet.write_table(pyarrow.table({"at": TIMES, "mw": VALUES}), path)
    assert_is_the_series(read_series(path))
    parquet.write_table(pyarrow.table({"remark": ["x" * 20_000] * 4, "mw": VALUES}), path)
    with pytest.raises(ValueError, match="limit"):
        read_series(path)
    monkeypatch.setitem(sys.modules, "pyarrow.parquet", None)
    with pytest.raises(ValueError, match=r"demand-dispatch\[parquet\]"):
        read_series(path)


@pytest.mark.parametrize(
    "pack", [gzip.compress, lambda data: zipped({"a": data[:4000], "b": data[4000:]})]
)
@pytest.mark.parametrize(("limit", "value"), [("MAX_FILE_BYTES", 5000), ("MAX_ROWS", 1500)])
def test_limits_apply_to_all_that_an_archive_unpacks_to(save, monkeypatch, pack, limit, value):
    monkeypatch.setattr(limits, limit, value)
    with pytest.raises(ValueError, match="limit"):
        read_samples(save(pack(b"1,2\n" * 2000)))


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (gzip.compress(gzip.compress(gzip.compress(gzip.compress(b"1\n")))), "deeper than"),
        (SAVED["gzip"][:-12], "incomplete gzip"),
        (zipped({"manual.pdf": "x"}), "no file of data"),
        (zipped({"a.xml": "<a>1</a>"}), "a.xml: this looks like XML"),
        (zipped({"a.csv": csv_of(PAIRS), "b.csv": "t_s,hz\n0,50"}), r"(?s)`sheet`.*b\.csv"),
        (b"7z\xbc\xaf\x27\x1c", "only zip and gzip"),
        ('{"error": "no key"}', "no list"),
        ('[{"a": 1},', "not valid JSON"),
        ("[" * 5000, "nested deeper"),
    ],
    ids=lambda value: value[:20] if isinstance(value, str) else "",
)
def test_refusals_name_the_cause(save, content, cause):
    with pytest.raises(ValueError, match=cause):
        read_series(save(content))


def test_aemo_s_tables(save):
    rows = ["C,TEST,REPORT,X,PUBLIC,2024/05/21,01:00:00,7"]
    for name, column, sign in (("PRICE", "RRP", -1), ("REGIONSUM", "TOTALDEMAND", 1)):
        rows.append(f"I,DISPATCH,{name},4,SETTLEMENTDATE,REGIONID,{column}")
        rows += [
            f'D,DISPATCH,{name},4,"2024/05/20 10:0{minute}:00",{region},{sign * value * factor}'
            for minute, value in enumerate(VALUES)
            for region, factor in (("EAST1", 1), ("WEST1", 2))
        ]
    path = save("\n".join([*rows, 'C,"END OF REPORT",20']))
    assert_is_the_series(read_series(path, column="demand", entity="east"))
    assert_is_the_series(read_series(path, sheet="price", entity="east", invert=True))
    with pytest.raises(ValueError, match=r"(?s)`sheet`.*DISPATCH PRICE"):
        read_series(path)
    with pytest.raises(ValueError, match="`column` 'wind' matches none"):
        read_series(path, sheet="price", column="wind")


def test_influxdb_s_tables(save):
    rows = []
    for table, (field, factor) in enumerate((("power", 1), ("voltage", 50))):
        rows += ["#datatype,string,long,dateTime,dateTime,double,string", "#default,_result,,,,,"]
        rows += [",result,table,_start,_time,_value,_field"]
        rows += [f",,{table},{TIMES[0]},{time},{value * factor},{field}" for time, value in PAIRS]
    path = save("\n".join(rows))
    assert_is_the_series(read_series(path, entity="power"))
    with pytest.raises(ValueError, match="2 series"):
        read_series(path)


def test_a_table_below_another(save):
    path = save(b"By day\nDate,Total\n2024-05-19,7\n2024-05-20,8\n\nBy minute\n" + csv_of(PAIRS))
    with pytest.raises(ValueError, match=r"(?s)2 different tables.*By minute"):
        read_series(path)
    for options in ({"sheet": 2}, {"sheet": "minute"}, {"column": "mw"}):
        assert_is_the_series(read_series(path, **options))


def test_a_stray_cell_far_down_a_sheet(save):
    samples = read_samples(save(workbook([("time", "mw"), *PAIRS], stray="C50000")), column=3)
    assert samples.values.tolist() == VALUES and "row 50000" in samples.notes[0]
    assert samples.places.rows.tolist() == [4, 5, 6, 7]


def test_a_matlab_workspace_with_an_object(save):
    def element(kind, data):
        return struct.pack("<II", kind, len(data)) + data + bytes(-len(data) % 8)

    buffer = io.BytesIO()
    savemat(buffer, {"time_s": [0, 60, 120, 180], "mw": VALUES})
    names = b"".join(element(1, name) for name in (b"title", b"MCOS", b"string"))
    opaque = element(14, element(6, struct.pack("<II", 17, 0)) + names + element(14, b""))
    data = buffer.getvalue()
    assert_is_the_series(read_series(save(data[:128] + opaque + data[128:])))


def test_names_lined_up_with_tabs(save):
    rows = ["\tHour\t\tGEOTHERMAL\tWIND\t\tSOLAR PV", "\t1\t\t9\t\t5\t\t0", "\t2\t\t9\t\t6\t\t0"]
    assert read_series(save("\n".join(rows)), column="wind").values.tolist() == [5, 6]
