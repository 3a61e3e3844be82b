"""Whatever a water heater is sent, its relay keeps its limits and comfort comes first."""

import json
import subprocess
import sys

from hypothesis import given, settings
from hypothesis import strategies as st

import device
from device import heat_queue
from tests.device.bench import assert_within_limits

ANYTHING = st.one_of(st.none(), st.floats(), st.floats(-10, 10), st.text(max_size=2))
READING = st.one_of(st.floats(5, 70), st.floats(45, 62), ANYTHING)
SPELLS = st.lists(st.tuples(ANYTHING, READING, READING, st.integers(1, 40)), max_size=30)


@settings(max_examples=120, derandomize=True, deadline=None)
@given(SPELLS, st.integers(2, 10), st.integers(0, 2**32))
def test_limits_hold_and_cold_water_always_gets_heat(spells, most_starts, seed):
    own = {"kind": "water-heater", "step_s": 30, "max_starts_per_hour": most_starts}
    heater, switches_s, now_s, was_on = device.create(own, seed), [], 0, False
    for request, lower_c, top_c, steps in spells:
        cold = isinstance(lower_c, float) and -10 <= lower_c < 35
        for _ in range(steps):
            on = heater.step(request, lower_c, top_c=top_c)
            rested = now_s - switches_s[-1] >= 60 if switches_s else now_s >= 300
            assert on or not (cold and (was_on or rested))
            switches_s += [now_s] * (on != was_on)
            now_s, was_on = now_s + 30, on
    assert_within_limits(switches_s, 60, 60, most_starts)
    saved = json.loads(json.dumps(heater.snapshot(), allow_nan=False))
    assert device.create(own, seed, saved).snapshot() == saved


@settings(max_examples=60, derandomize=True, deadline=None)
@given(st.lists(st.floats(-10, 10), max_size=40), st.sampled_from([1, 2, 60]), st.floats(300, 3600))
def test_the_queue_stays_bounded_and_its_odds_are_never_negative(requests, step_s, recovery_s):
    running, waiting, finishing = 1.0, heat_queue.FIRST_WAITING, step_s / recovery_s
    for request in requests:
        for _ in range(30):
            wanted = heat_queue.feasible(request, waiting)
            flowing = heat_queue.flow(wanted, running, finishing)
            for on in (True, False):
                assert heat_queue.odds(flowing, on, running, waiting, finishing) >= 0
            running = wanted
            waiting = heat_queue.waiting_after(waiting, flowing, finishing, step_s)
            assert 0 < waiting < 15 and 0 < running < 15


def test_a_fridge_loads_none_of_it():
    code = "import sys, device; device.create({'kind': 'fridge'}); print(*sys.modules)"
    loaded = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True).stdout
    assert "device.fridge" in loaded and "heat" not in loaded
