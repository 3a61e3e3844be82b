import pytest

from device import report
from sim_grid.fleet.population import drawn_batches
from sim_grid.fleet.reporting import ReportingFleet, Senders
from sim_grid.kinds import FridgeSpec, PoolSpec
from sim_grid.loop.emulated_board import EmulatedBoard


def test_a_fleets_fridge_reports_what_a_board_has_learned():
    spec = FridgeSpec(spread=0.0, cold_c=-25.0, power_w=80.0)
    fleet, board = ReportingFleet(spec, 50), EmulatedBoard("board", spec, {"step_s": 2}, 1)
    assert fleet.report_of(7) == report.compose(board.controller, 80)  # nothing learned yet
    fleet.warm_up()
    board.warm_up()
    said, on_board = map(report.decode, (fleet.report_of(7), report.compose(board.controller, 80)))
    off_s, on_s = spec.natural_runs_s()
    assert said.joined and on_board.joined
    assert [said.duty, on_board.duty] == pytest.approx([on_s / (off_s + on_s)] * 2, abs=0.01)


def test_each_pump_reports_its_own_hours_and_power():
    spec = PoolSpec(power_spread=0.5)
    fleet, drawn = ReportingFleet(spec, 600), next(drawn_batches(spec, 600, 1))
    said = [report.decode(fleet.report_of(n)) for n in range(600)]
    assert [24 * r.duty for r in said] == pytest.approx(drawn["daily_hours"], abs=0.02)
    assert [r.power_w for r in said] == pytest.approx(drawn["power_w"], abs=0.6)


def test_senders_report_once_an_hour():
    senders = Senders([ReportingFleet(PoolSpec(), 10)], 100, seed=1)
    names = [name for now_s in range(0, 36000, 10) for name in senders.due(now_s)]
    assert 70 < len(set(names)) < 130
    assert {names.count(name) for name in set(names)} <= {9, 10, 11}
