"""The daily record, and what `score` makes of it."""

import gzip
import json
import math

import pytest

import demand_dispatch as dd
from demand_dispatch.cli.app import main
from demand_dispatch.pilot import record
from demand_dispatch.pilot.record import RecordRow, RecordWriter, csv_line, sole_writer
from demand_dispatch.pilot.record_files import read_records, record_files
from tests.demand_dispatch.pilot.bench import MIDNIGHT_S, Bench

HEADER = b"time,signal,request,basepoint_w,power_w,meters,status,version\n"


def row(step, signal=0.2, response=0.1):
    return RecordRow(MIDNIGHT_S + 2 * step, signal, 0.3, 1e4, 1e4 * (1 + response), 7, "ok")


def steps_in(folder):
    steps, notes = read_records(record_files(folder), None, None)
    return ((steps.unix_s - MIDNIGHT_S) / 2).tolist(), notes


def test_each_utc_day_has_a_file(tmp_path):
    writer = RecordWriter(tmp_path)
    writer.add(row(-1))
    writer.add(RecordRow(MIDNIGHT_S, None, None, None, None, 0, "no signal"))
    assert {path.name: path.read_bytes() for path in tmp_path.iterdir()} == {
        "record-2026-06-30.csv": HEADER
        + b"2026-06-30T23:59:58Z,0.200000,0.300000,10000.0,11000.0,7,ok,1\n",
        "record-2026-07-01.csv": HEADER + b"2026-07-01T00:00:00Z,,,,,0,no signal,1\n",
    }


def test_a_file_that_was_cut_at_any_byte_is_carried_on(tmp_path):
    whole = HEADER + csv_line(row(0)) + csv_line(row(1))
    ends = (len(HEADER + csv_line(row(0))) - 1, len(whole) - 1)
    for size in range(len(whole)):
        (tmp_path / "record-2026-07-01.csv").write_bytes(whole[:size])
        RecordWriter(tmp_path).add(row(5))
        assert steps_in(tmp_path)[0] == [n for n, end in enumerate(ends) if size >= end] + [5]


def test_a_file_of_another_form_is_left_alone(tmp_path):
    (tmp_path / "record-2026-07-01.csv").write_text("mine")
    RecordWriter(tmp_path).add(row(0))
    assert (tmp_path / "record-2026-07-01.csv").read_text() == "mine"
    assert steps_in(tmp_path) == ([0], [])


@pytest.fixture
def limit_files():
    """The system then takes part of a write and refuses the rest, as on a full disk."""
    resource = pytest.importorskip("resource", reason="needs a limit on the size of files")
    soft, hard = resource.getrlimit(resource.RLIMIT_FSIZE)

    def limited(size, work):
        resource.setrlimit(resource.RLIMIT_FSIZE, (size, hard))
        try:
            return work()
        finally:
            resource.setrlimit(resource.RLIMIT_FSIZE, (soft, hard))

    return limited


def test_a_full_disk_stops_neither_the_broadcast_nor_the_record(tmp_path, limit_files):
    bench = Bench(out=tmp_path, meter_topic=["plugs/all"])
    rows = limit_files(200, lambda: [bench.step(0.2, {"all": 1000}) for _ in range(9)])
    assert all(each.request for each in rows) and bench.said("cannot be written") == 1
    assert steps_in(tmp_path) == ([0, 1], [])
    bench.step(0.2)
    assert steps_in(tmp_path) == (list(range(10)), [])
    assert bench.said("being written again") == 1


def test_rows_that_never_reach_the_disk_are_counted(tmp_path, limit_files, monkeypatch):
    monkeypatch.setattr(record, "_MOST_WAITING_ROWS", 3)
    bench = Bench(out=tmp_path)
    limit_files(10, lambda: [bench.step(0.2) for _ in range(5)])
    bench.running.close()
    assert steps_in(tmp_path)[0] == [2, 3, 4]
    assert bench.running.figures()["rows_lost"] == 2 and bench.said("could not be written")


def test_a_folder_has_one_writer(tmp_path):
    with sole_writer(tmp_path), pytest.raises(ValueError, match="another"), sole_writer(tmp_path):
        pass


@pytest.fixture
def two_hours(tmp_path):
    """±20 % of 10 kW, by the minute: delivered in full for an hour, and then by half."""
    signals = [0.2 * (-1) ** (step // 30) for step in range(3600)]
    rows = [row(n, signal, signal / (1 + n // 1800)) for n, signal in enumerate(signals)]
    path = tmp_path / "record-2026-07-01.csv"
    path.write_bytes(HEADER + b"".join(map(csv_line, rows)))
    return path


def test_score_grades_a_record_by_the_hour(two_hours, tmp_path, capsys):
    assert main(["score", str(two_hours), "--json", "--out", str(tmp_path / "out")]) == 0
    figures = json.loads(capsys.readouterr().out)
    keys = ("precision", "energy_asked_kwh", "energy_delivered_kwh", "mileage_kw")
    keys += ("response_mileage_kw", "basepoint_kwh")
    first, second = ([hour[key] for key in keys] for hour in figures["hours"])
    assert first == pytest.approx([1, 2, 2, 59 * 4, 59 * 4, 10])
    assert second == pytest.approx([0.5, 2, 1, 59 * 4, 59 * 2, 10])
    assert [figures[key] for key in keys[:4]] == pytest.approx([0.75, 4, 3, 119 * 4])
    assert figures["hours"][1]["start"] == "2026-07-01T01:00:00Z"
    assert figures["hours"][0]["pjm_score"] == pytest.approx(1)
    assert "2026-07-01 01:00" in (tmp_path / "out" / "report.html").read_text("utf-8")


def test_a_stretch_of_a_folder_can_be_picked(two_hours):
    figures = dd.score(two_hours.parent, start="2026-07-01T01:00", hours=0.5).figures
    assert (figures["graded_s"], figures["precision"]) == (1800, pytest.approx(0.5))


@pytest.mark.parametrize(
    "save",
    [
        lambda text: text.replace("\n", "\r\n").encode("utf-8-sig"),
        lambda text: text.replace(",", ";").replace(".", ",").encode(),
        lambda text: text.replace(",", "\t").encode("utf-16"),
        lambda text: text.replace("T", " ").replace("Z", "").encode(),
        lambda text: (text + "\0" * 99).encode(),
        lambda text: (
            text.replace(",1\n", ",1.0\n").replace(",-", ",−").replace("_w", " W").encode()
        ),
        lambda text: text.replace("10000.0", '"10,000"').replace("12000.0", "12 000").encode(),
        lambda text: text.replace(",", ";").replace("10000.0", "10.000,0").encode(),
    ],
)
def test_a_record_that_was_saved_again_scores_the_same(two_hours, save):
    two_hours.write_bytes(save(two_hours.read_text()))
    figures = dd.score(two_hours).figures
    assert (figures["energy_delivered_kwh"], figures["notes"]) == (pytest.approx(3), [])


def test_a_day_that_is_there_twice_counts_once(two_hours):
    two_hours.with_suffix(".csv.gz").write_bytes(gzip.compress(two_hours.read_bytes()))
    figures = dd.score(two_hours.parent).figures
    assert figures["energy_delivered_kwh"] == pytest.approx(3) and "3,600" in figures["notes"][0]


def test_the_running_score_agrees_with_the_records_across_gaps(tmp_path):
    bench = Bench(out=tmp_path, meter_topic=["plugs/all"])
    for step in range(300):
        signal = None if 50 < step < 90 else round(0.2 * math.sin(step / 20), 4)
        bench.step(signal, {} if 150 < step < 190 else {"all": 1000 + step % 70})
    live, graded = bench.running.figures(), dd.score(tmp_path).figures
    for key in ("precision", "graded_s", "energy_asked_kwh", "energy_delivered_kwh"):
        assert graded[key] == pytest.approx(live[key], rel=1e-4)
    assert graded["unmetered_s"] >= 50 and "Not graded" in graded["notes"][0]


@pytest.mark.parametrize(
    ("rows", "flags", "cause"),
    [
        (b"", [], "no rows"),
        (b"2026-07-01T00:00:00Z,,,9,9,1,no signal,1\n", [], "never a signal"),
        (b"2026-07-01T00:00:00Z,0.1,0.1,,,0,no meter,1\n", [], "a meter's reading"),
        (b"2026-07-01T00:00:00Z,0.1,0.1,9,9,1,ok,2\n", [], "version 2"),
        (b"2026-07-01T00:00:00Z,0.1,0.1,9 W,9 W,1,ok,1\n", [], "damaged: 1"),
        (csv_line(row(0)), ["--scale", "2"], "--scale"),
        (csv_line(row(0)), ["--invert"], "--invert"),
        (csv_line(row(0)), ["--start", "noon"], "--start"),
    ],
)
def test_a_record_that_cannot_be_graded_says_why(tmp_path, capsys, rows, flags, cause):
    (tmp_path / "day.csv").write_bytes(HEADER + rows)
    assert main(["score", str(tmp_path / "day.csv"), "--json", *flags]) == 2
    assert cause in json.loads(capsys.readouterr().out)["error"]
