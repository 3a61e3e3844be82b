"""Home Assistant's history has a row only where a state changed."""

import json
from datetime import datetime, timedelta

import pytest

from demand_dispatch.cli.app import main
from demand_dispatch.reading import read_samples, read_series
from demand_dispatch.reading.overview import figures


def history(*rows, entity="sensor.fridge_power"):
    lines = [
        f"{entity},{state},{(datetime(2024, 3, 1) + timedelta(seconds=at_s)).isoformat()}.000Z\n"
        for at_s, state in rows
    ]
    return "entity_id,state,last_changed\n" + "".join(lines)


def test_a_state_holds_however_long_it_lasts(save):
    path = save(history((0, 5), (10, 6), (20, 7), (20, 8), (36_000, 1)))
    values = read_series(path).resample(5)
    assert values[:5].tolist() == [5, 5, 6, 6, 8]
    assert set(values[4:-1]) == {8} and values[-1] == 1
    assert figures(read_samples(path), None)["gaps"] == 0
    assert set(read_series(path, start="2h", hours=1).resample(60)) == {8}


def test_an_outage_starts_at_its_own_row(save):
    rows = [(0, "unknown"), (60, 5), (7200, "unavailable"), (7230, "unknown"), (7260, 9)]
    path = save(history(*rows, (9000, "unavailable")))
    series = read_series(path)
    assert series.resample(60).tolist() == [5] * 120 + [9] * 30
    found = figures(read_samples(path), None)
    assert (found["gaps"], found["long_gaps"], found["longest_gap_s"]) == (1, 0, 60)


def test_a_long_outage_needs_the_users_say(save):
    path = save(history((0, 5), (7200, "unavailable"), (10_800, 9)))
    with pytest.raises(ValueError, match=r"row 3: a gap of 60 min .* `max_gap_s=3600`"):
        read_series(path)
    with pytest.raises(ValueError, match="a gap of 60 min"):
        read_series(path, hours=2.5)
    assert read_series(path, hours=2).resample(3600).tolist() == [5, 5]
    assert read_series(path, max_gap_s=3600).resample(3600).tolist() == [5, 5, 5, 9]


def test_fit_counts_long_rests_and_leaves_out_an_outage(save, tmp_path, capsys):
    rows = [(3000 * n + at_s, w) for n in range(12) for at_s, w in ((0, 0), (2100, 80))]
    rows[10:14] = [(15_000, "unavailable")]
    assert main(["fit", str(save(history(*rows))), "--out", str(tmp_path), "--json"]) == 0
    found = json.loads(capsys.readouterr().out)
    assert (found["starts"], found["cycles"]) == (10, 8)
    assert (found["cycle_min"], found["duty"]) == pytest.approx((50, 0.3))


def test_score_sees_between_the_changes(save, capsys):
    asked = save(history((0, 1), (1000, -1), (2000, 1), (3000, 1)), "asked.csv")
    late = save(history((0, 1), (1100, -1), (2100, 1), (3000, 1)), "late.csv")
    assert main(["score", str(asked), str(late), "--json"]) == 0
    assert json.loads(capsys.readouterr().out)["precision"] == pytest.approx(1 - 40 / 301)


def test_the_plot_has_no_hole_where_nothing_changed(save, capsys):
    assert main(["inspect", str(save(history((0, 5), (10, 0), (36_000, 5))))]) == 0
    lowest = next(line for line in capsys.readouterr().out.splitlines() if line.startswith("0 |"))
    assert len(lowest) > 40 and " " not in lowest[3:]
