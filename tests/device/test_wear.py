"""Dispatch leaves the band its starts, and a held request costs little wear."""

from tests.device.bench import Bench, joined_fridge
from tests.device.cabinet import learned, wavering


def test_no_request_leaves_a_warm_fridge_waiting_for_a_start():
    for room_c in (20, 35):
        for request in (wavering, -10, 10):
            cabinet = learned(air_j_per_k=6000, prefilter="mean-field")
            assert cabinet.controller.status()["joined"]
            cabinet.room_c = room_c
            for _ in range(1440):
                cabinet.step(request(cabinet.now_s) if callable(request) else request)
                waiting = cabinet.controller.status()["reason"] == "start-limit"
                assert not (waiting and cabinet.reading_c() > 4.18)
                assert cabinet.air_c < 4.8


def test_a_held_extreme_request_does_not_double_the_starts():
    band = {"band_low_c": 2, "band_high_c": 7, "warm_band_ok": True, "step_s": 30}
    plain = Bench(dict(band, opt_out=True))
    plain.run(24)
    for request in (-10, 10):
        bench = Bench(band)
        bench.run(8)
        before = len(bench.switches)
        bench.run(24, request)
        assert bench.status("joined")
        assert len(bench.switches) - before < 1.85 * len(plain.switches)


def test_a_fridge_whose_own_cycle_needs_all_its_starts_stays_a_thermostat():
    assert joined_fridge({"max_starts_per_hour": 3}).status("joined")
    bench = Bench({"max_starts_per_hour": 2, "step_s": 10})
    bench.run(6)
    assert not bench.status("joined")
