import numpy as np
import pytest

from gateway.mqtt.broker import embedded_broker
from gateway.mqtt.connection import Connection, Poller, parse_broker
from hil.rigs.closed_loop import check_run_fits, run_closed_loop
from sim_grid.kinds import FridgeSpec
from sim_grid.loop.design import LoopDesign
from sim_grid.loop.emulated_board import EmulatedBoard
from sim_grid.loop.record import LoopOptions
from sim_grid.signals import wind_error_mw

WIND_MW = wind_error_mw(2, 2, 1)


def rms(values):
    return np.sqrt(np.mean(values**2))


def run(**options):
    return run_closed_loop(WIND_MW, LoopOptions(**{"count": 4000, "devices": 0} | options), None)


def test_the_fleet_takes_the_disturbance_off_the_fast_resource():
    record, gone = run(), run(present=0)
    assert record.outcome == gone.outcome == "finished" and record.violations == 0
    assert rms(record.fast_mw) < 0.2 * rms(record.disturbance_mw) < 0.5 * rms(gone.fast_mw)
    assert rms(record.pool_mw - record.pool_asked_mw) < 0.3 * rms(record.pool_asked_mw)
    assert rms(gone.deviation_mw) < 6 * rms(gone.ideal_deviation_mw)


def test_an_unstable_design_ends_as_diverged():
    record = run(prefilter="none", present=5, design=LoopDesign(cutoff_rad_s=0.05))
    assert record.outcome == "diverged"
    assert 0 < len(record.time_s) < len(WIND_MW)


def test_the_broker_changes_no_result_and_a_boards_power_counts():
    options = LoopOptions(count=20, devices=2)
    direct = run_closed_loop(WIND_MW[:600], options, None)
    with embedded_broker() as broker:
        wired = run_closed_loop(WIND_MW[:600], options, broker)
    assert np.array_equal(direct.deviation_mw, wired.deviation_mw)
    assert direct.broadcasts == wired.broadcasts == 1200

    alone = run_closed_loop(WIND_MW[:1800], LoopOptions(count=1, devices=1, pool_mw=0), None)
    running = sum(trace.relay_on.astype(int) for trace in alone.appliances)
    assert all(trace.relay_on.any() for trace in alone.appliances)
    assert np.corrcoef(running, alone.fridge_mw)[0, 1] == pytest.approx(1)


@pytest.mark.parametrize("present", [0.5, 2])
def test_reports_correct_the_gain_for_a_fleet_of_the_wrong_size(present):
    record = run(present=present, reports=0.25)
    for trace in record.capacity.values():
        assert trace.used_mw[-1] == pytest.approx(1000 * present, rel=0.12)
        assert trace.low_mw[-1] < trace.mw[-1] < trace.high_mw[-1] < 1.12 * trace.mw[-1]
    # Uncorrected, this would be `present`. The fridges' band is mostly sampling noise here.
    gain = np.polyfit(record.pool_asked_mw[900:], record.pool_mw[900:], 1)[0]
    assert gain == pytest.approx(1, abs=0.2)
    assert set(record.capacity) == {"fridge", "pool"}


def test_reports_cross_the_broker_and_strangers_change_nothing(mosquitto):
    options = LoopOptions(count=300, devices=0, reports=1)
    address, seen = parse_broker(str(mosquitto)), []
    with (
        Connection(address, ["dd/sim/report/#"], lambda *message: seen.append(message)) as watcher,
        Poller([watcher]) as poller,
    ):

        def forge(_):
            watcher.publish("dd/sim/report/fridge/forged", b"DR1 1 1000 100000")

        def honest():
            return sum("forged" not in topic for topic, *_ in seen)

        wired = run_closed_loop(WIND_MW[:150], options, address, on_progress=forge)
        assert poller.wait_until(lambda: honest() >= wired.reports, 20)
    direct = run_closed_loop(WIND_MW[:150], options, None)
    assert direct.reports == wired.reports > 20
    assert np.array_equal(direct.deviation_mw, wired.deviation_mw)


def test_an_extra_load_is_driven_traced_and_audited():
    board = EmulatedBoard("Mine", FridgeSpec(), {"step_s": 2}, 5)
    board.audit.violations = 3
    options = LoopOptions(count=1, devices=0, pool_mw=0)
    record = run_closed_loop(WIND_MW[:1800], options, None, extra_loads=[board])
    assert (record.appliances[0].name, record.violations) == ("Mine", 3)
    running = sum(trace.relay_on.astype(int) for trace in record.appliances)
    assert record.appliances[0].relay_on.any()
    assert np.corrcoef(running, record.fridge_mw)[0, 1] == pytest.approx(1)
    with pytest.raises(ValueError, match="`fridge_mw`"):
        run_closed_loop(WIND_MW, LoopOptions(fridge_mw=0), None, extra_loads=[board])


def test_the_operator_expects_nothing_of_a_group_that_cannot_serve():
    able, unable = FridgeSpec(), FridgeSpec(min_on_s=900)
    record = run(fleet=[(able, 1), (unable, 1)], pool_mw=0)
    assert 100 < np.abs(record.fridge_asked_mw).max() <= 0.6 * 500 + 1
    assert rms(record.fridge_mw - record.fridge_asked_mw) < 0.5 * rms(record.fridge_asked_mw)


def test_a_run_too_large_for_memory_is_refused_by_name(monkeypatch):
    monkeypatch.setattr("sim_grid.loop.run.memory_bytes", lambda: 10**9)
    check_run_fits(43200, LoopOptions())
    with pytest.raises(ValueError, match="is `count=1,978,400`"):
        check_run_fits(43200, LoopOptions(count=3_000_000))
    with pytest.raises(ValueError, match="is `hours=2,200`"):
        check_run_fits(10**7, LoopOptions())
