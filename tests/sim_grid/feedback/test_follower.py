"""The follower on a plant of a few lines, whose every watt is known."""

import json
import math
from collections import deque

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from sim_grid.feedback.follower import MOST_CORRECTION, Follower
from sim_grid.studies.scores import precision

HOUR, QUARTER = 1800, 450  # steps
USUAL_W = 5000.0


def wave(steps):
    k = np.arange(steps)
    return 0.12 * np.sin(k / 40) + 0.08 * np.sin(k / 7.3)


class Plant:
    """Answers at once, within `reach`, and wanders slowly by a tenth, as a small fleet does."""

    def __init__(self, every=1, late=0, noise=0.0):
        self.size = self.reach = self.answering = 1.0
        self.lie = lambda reading_w: reading_w
        self._every, self._noise, self._wander, self._steps = every, noise, 0.0, 0
        self._chance = np.random.default_rng(7)
        self._reading_w, self._line = None, deque([None] * (late + 1))

    def drive(self, follower, signal):
        """Columns: request, true power, basepoint."""
        rows = []
        for wanted in signal:
            request = follower.step(wanted, self.lie(self._line.popleft()))
            self._wander += -self._wander / 300 + 0.008 * self._chance.standard_normal()
            answer = np.clip(
                self._wander + self.answering * (request or 0), -self.reach, self.reach
            )
            power_w = self.size * USUAL_W * (1 + answer)
            if self._steps % self._every == 0:
                self._reading_w = power_w * (1 + self._noise * self._chance.standard_normal())
            self._line.append(self._reading_w)
            self._steps += 1
            rows.append((request, power_w, follower.basepoint_w))
        return np.array(rows, dtype=float).T

    def precision(self, follower, steps=HOUR):
        _, power_w, basepoint_w = self.drive(follower, wave(steps))
        return precision(wave(steps), power_w / basepoint_w - 1)


def learned(**meter):
    follower, plant = Follower(), Plant(**meter)
    plant.drive(follower, [None] * 2 * HOUR)
    return follower, plant


def test_with_no_signal_it_learns_and_asks_for_nothing():
    follower = Follower()
    assert follower.step(None, None) is None and follower.basepoint_w is None
    requests, _, basepoint_w = Plant().drive(follower, [None] * 4 * HOUR)
    assert np.isnan(requests).all()
    assert basepoint_w[-1] == pytest.approx(USUAL_W, rel=0.05)


def test_with_no_meter_it_sends_the_plain_signal_and_says_why():
    follower = Follower()
    assert follower.step(0.15, None) == 0.15
    assert follower.trouble == "the meter is silent"


@pytest.mark.parametrize(
    ("meter", "least"),
    [({}, 0.85), ({"every": 5, "late": 5}, 0.7), ({"late": 20}, 0.5), ({"noise": 0.05}, 0.7)],
)
def test_it_takes_out_the_wandering_whatever_the_meter(meter, least):
    follower, plant = learned(**meter)
    plant.precision(follower)  # to learn the delay
    assert plant.precision(follower) > least
    assert follower.snapshot()["meter_delay_s"] == 2 * meter.get("late", 0)
    assert follower.snapshot()["meter_s"] == 2 * meter.get("every", 1)
    plant.lie = lambda reading_w: None
    assert plant.precision(follower) < least - 0.2


def test_the_basepoint_changes_only_on_the_quarter_hour_and_before_its_first_reading():
    follower, plant = learned()
    basepoint_w = plant.drive(follower, wave(2 * HOUR))[2]
    changes = np.flatnonzero(np.diff(basepoint_w)) + 1
    assert changes.tolist() == list(range(QUARTER, 2 * HOUR, QUARTER))

    declared_w = []
    for first_reading_w in (0.8 * USUAL_W, 1.2 * USUAL_W):
        copy = Follower()
        copy.restore(follower.snapshot())
        copy.step(0.1, first_reading_w)
        declared_w.append(copy.basepoint_w)
    assert declared_w[0] == declared_w[1]


@pytest.mark.parametrize(
    ("lie", "said"),
    [
        (lambda w: None, "silent"),
        (lambda w: -w, "absurd"),
        (lambda w: math.nan, "absurd"),
        (lambda w: "5000", "absurd"),
        (lambda w: 1000 * w, "far above"),
        (lambda w: 0.0, "far below"),
        (lambda w: 5100.0, "stopped changing"),
    ],
)
def test_a_bad_meter_is_set_aside_and_taken_up_again(lie, said):
    follower, plant = learned()
    plant.precision(follower)
    honest, plant.lie = plant.lie, lie
    requests = plant.drive(follower, wave(300))[0]
    assert said in follower.trouble
    assert requests[-100:] == pytest.approx(wave(300)[-100:])
    plant.lie = honest
    assert plant.precision(follower) > 0.85 and not follower.trouble


def test_somebody_elses_meter_is_set_aside():
    follower, plant = learned()
    other_w = iter(Plant().drive(Follower(), [None] * HOUR)[1])
    plant.lie = lambda reading_w: next(other_w)
    troubles = [(plant.drive(follower, [wanted]), follower.trouble)[1] for wanted in wave(HOUR)]
    assert troubles.count("the metered power does not answer the requests") > HOUR / 2


def test_a_fleet_of_which_a_third_answers_is_still_steered():
    follower, plant = learned(late=3)
    plant.answering = 0.33
    plant.precision(follower)
    steered = plant.precision(follower)
    assert follower.snapshot()["meter_delay_s"] == 6
    plant.lie = lambda reading_w: None
    assert steered > plant.precision(follower) + 0.3


def test_a_saturated_fleet_winds_nothing_up():
    follower, plant = learned()
    plant.precision(follower)
    plant.reach = 0.1
    requests = plant.drive(follower, [-0.4] * HOUR)[0]
    assert requests.min() >= -0.4 - MOST_CORRECTION and follower.trouble
    plant.reach = 1.0
    plant.drive(follower, wave(60))
    assert plant.precision(follower, QUARTER) > 0.8


def test_an_endless_shed_that_never_comes_is_not_claimed():
    follower, plant = learned()
    plant.reach = 0.02
    _, power_w, basepoint_w = plant.drive(follower, [-0.3] * 8 * HOUR)
    assert (power_w / basepoint_w)[-HOUR:].mean() > 0.89


@pytest.mark.parametrize("told", [True, False])
def test_the_basepoint_follows_a_fleet_that_shrinks(told):
    follower, plant = learned()
    plant.precision(follower)
    plant.size = 0.3
    if told:
        follower.resize(0.3)
    plant.drive(follower, wave(QUARTER if told else 2 * HOUR))
    assert plant.precision(follower) > 0.8
    assert follower.basepoint_w == pytest.approx(0.3 * USUAL_W, rel=0.15)


def test_a_restart_keeps_the_basepoint_and_the_meters_delay():
    follower, plant = learned(every=5, late=5)
    plant.precision(follower, HOUR + 100)
    again = Follower()
    again.restore(json.loads(json.dumps(follower.snapshot())))
    assert again.basepoint_w == follower.basepoint_w
    assert again.snapshot() == follower.snapshot()
    assert plant.precision(again, QUARTER) > 0.65


@pytest.mark.parametrize(
    "damage",
    [
        {"version": 2},
        {"gain": "1"},
        {"meter_s": math.inf},
        {"basepoint": None},
        {"basepoint": {"declared_w": 1}},
    ],
)
def test_a_damaged_snapshot_is_refused_and_changes_nothing(damage):
    follower, plant = Follower(), Plant()
    plant.drive(follower, [None] * 10)
    before = follower.snapshot()
    with pytest.raises(ValueError, match="snapshot"):
        follower.restore(before | damage)
    assert follower.snapshot() == before


@pytest.mark.parametrize("name", ["step_s", "meter_s", "meter_delay_s", "memory_s", "start_s"])
def test_a_bad_argument_is_named(name):
    with pytest.raises(ValueError, match=name):
        Follower(**{name: -1})


ANY_SIGNAL = st.one_of(st.none(), st.floats(), st.floats(-1, 1))
ANY_POWER = st.one_of(st.none(), st.floats(), st.floats(0, 2 * USUAL_W), st.booleans())


@settings(derandomize=True, max_examples=150, deadline=None)
@given(st.lists(st.tuples(ANY_SIGNAL, ANY_POWER, st.integers(1, 20)), max_size=20))
def test_no_meter_moves_a_request_far_or_spoils_the_snapshot(stretches):
    follower = Follower(step_s=60)
    for signal, power_w, steps in stretches:
        for _ in range(steps):
            request = follower.step(signal, power_w)
            if signal is None or not abs(signal) <= 10:
                assert request is None
            else:
                assert abs(request - signal) <= MOST_CORRECTION + 1e-9
            assert follower.basepoint_w is None or 0 < follower.basepoint_w < math.inf
    again = Follower(step_s=60)
    again.restore(json.loads(json.dumps(follower.snapshot(), allow_nan=False)))
    assert again.snapshot() == follower.snapshot()
