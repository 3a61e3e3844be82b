"""When a trial of the probe begins, what answers it, and how trust comes back."""

import pytest
from pytest import approx

from device.doubt import REST, RUN, Doubt

STEP_S = 120  # the level is then the reading itself


class Probe:
    """Band 1 to 4 °C. The relay does as a trial asks."""

    def __init__(self, temp_c, on, cooling_k_per_s=0.0, decay_per_s=0.0):
        self.doubt, self.temp_c, self.on = Doubt(), temp_c, on
        self.doubt.expect(decay_per_s, cooling_k_per_s, 1.0, 4.0)
        self.step()

    def step(self, move_k=0.0, rest_s=1):
        self.temp_c += move_k
        self.on = self.doubt.trial == RUN if self.doubt.trial else self.on
        self.doubt.note(
            self.temp_c, self.temp_c > 4.2, self.temp_c < 0.8, rest_s * (not self.on), STEP_S
        )

    def until(self, in_trial, move_k=0.0):
        for steps in range(400):
            if bool(self.doubt.trial) == in_trial:
                return steps * STEP_S
            self.step(move_k)
        return None


@pytest.mark.parametrize(
    ("temp_c", "on", "trial", "lasts_s"),
    [
        (20, True, REST, 1200),
        (-1, False, RUN, 1200),
        (2.5, True, REST, 900),
        (2.5, False, RUN, 900),
    ],
)
def test_still_reading_is_tried_after_40_minutes_and_then_doubted(temp_c, on, trial, lasts_s):
    probe = Probe(temp_c, on)

    assert (probe.until(True), probe.doubt.trial) == (2400, trial)
    assert probe.until(False) == approx(lasts_s + 30, abs=30)
    assert (probe.doubt.doubted, probe.doubt.welded, probe.doubt.patience_s) == (True, False, 2400)


@pytest.mark.parametrize(
    ("temp_c", "on", "move_k", "tried"),
    [
        (50, True, -0.049, True),
        (50, True, -0.051, False),
        (20, True, 0.1, True),
        (20, False, 0, False),
        (-1, True, 0, False),
        (-1, False, -0.02, True),
        (-9, False, 0.0069, True),
        (-9, False, 0.0071, False),
        (4.1, False, -0.0071, False),
    ],
)
def test_only_progress_or_a_relay_that_is_not_yet_trying_puts_off_the_trial(
    temp_c, on, move_k, tried
):
    assert Probe(temp_c, on).until(True, move_k) == (2400 if tried else None)


@pytest.mark.parametrize(
    ("temp_c", "cooling_k_per_s", "needed_k"),
    [
        (20, 0, 0.3),
        (20, 0.001, 0.6),
        (20, 0.01, 1),
        (-1, 0, -0.3),
        (-1, 0.002, -0.6),
        (-1, 0.01, -1),
        (2.5, 0.01, 0.14),
        (2.5, 0.01, -0.14),
    ],
)
def test_answer_is_scaled_to_the_fridge_and_triples_the_wait(temp_c, cooling_k_per_s, needed_k):
    for share in (0.98, 1.02):
        probe = Probe(temp_c, temp_c > 4, cooling_k_per_s)
        probe.until(True)
        for _ in range(4):
            probe.step(share * needed_k / 4)
        assert (not probe.doubt.trial, probe.doubt.patience_s) == (
            share > 1,
            7200 if share > 1 else 2400,
        )


@pytest.mark.parametrize(("before_k", "credit"), [(0.02, -1.5), (-0.02, 0.5)])
def test_trend_before_a_trial_is_no_answer_and_giving_one_up_is_half_of_one(before_k, credit):
    for share in (0.97, 1.03):
        probe = Probe(20, True, 0.01)
        probe.until(True, before_k)
        trend_k = 0.02 * 9 * (1 - (5 / 6) ** 20)
        for _ in range(9):
            probe.step(share * (1 - credit * trend_k) / 9)
        assert (not probe.doubt.trial) == (share > 1)


@pytest.mark.parametrize(
    ("before_k", "during_k", "lasts_s"),
    [(0, 0.013, 1200), (0, 0.015, 2400), (-0.008, -0.008, 2400), (-0.006, -0.006, 1200)],
)
def test_signs_of_a_slow_fridge_double_a_rest(before_k, during_k, lasts_s):
    probe = Probe(20, True, 0.01)
    probe.until(True, before_k)

    assert probe.until(False, during_k) == lasts_s


def test_wait_grows_to_six_hours():
    probe, waits_s = Probe(20, True), []
    for _ in range(4):
        probe.on = True
        waits_s.append(probe.until(True))
        probe.until(False, 0.2)

    assert waits_s == [2400, 7200, 21_600, 21_600]


@pytest.mark.parametrize(("move_k", "over"), [(-1.9, False), (-2.1, True)])
def test_large_move_against_a_trial_ends_it_with_no_verdict(move_k, over):
    probe = Probe(20, True)
    probe.until(True)

    probe.step(move_k)

    assert (not probe.doubt.trial, probe.doubt.doubted, probe.doubt.patience_s) == (
        over,
        False,
        2400,
    )


@pytest.mark.parametrize(("cooling_k_per_s", "weld_k"), [(0, 1), (0.002, 0.96), (0.01, 1.25)])
def test_fall_that_a_run_does_not_hasten_is_a_weld_if_it_is_fast(cooling_k_per_s, weld_k):
    for share in (0.98, 1.02):
        probe = Probe(-1, False, cooling_k_per_s)
        probe.until(True, -share * weld_k / 10)
        assert probe.until(False, -share * weld_k / 10) == 1200
        assert (probe.doubt.welded, probe.doubt.doubted) == (share > 1, False)


@pytest.mark.parametrize(("decay_per_s", "welded"), [(1.37e-4, True), (1.39e-4, False), (0, False)])
def test_sinking_faster_than_the_coldest_room_is_a_weld_at_once(decay_per_s, welded):
    probe = Probe(1, False, 0.01, decay_per_s)
    for move_k in (-1.04, -0.8):  # 0.8 K in 240 s, at 24.16 K above the coldest room
        probe.step(move_k, rest_s=900)

    assert (probe.doubt.welded, probe.doubt.trial) == (welded, 0 if welded else RUN)


@pytest.mark.parametrize(
    ("answers_k", "trusted"),
    [
        ([1.1, 1.1, 1.1], True),
        ([2.1, 1.1], True),
        ([9, 0.9], False),
        ([1.1, 1.9], False),
        ([1.1, 1.1, 0, 1.1], False),
        ([1.1, 1.1, 0, 1.1, 1.1], True),
        ([0, 0, 1.1, 2.1], True),
        ([-2.1, -2.1, -2.1], False),
    ],
)
def test_trust_takes_three_points_and_a_silent_run_costs_one(answers_k, trusted):
    probe = Probe(20, True, 0.01, 1e-4)
    probe.until(True)
    probe.until(False)
    for answer_k in answers_k:
        assert probe.doubt.doubted
        probe.on = not probe.on
        probe.step()
        for _ in range(20):
            probe.step((-answer_k if probe.on else answer_k) / 20)

    assert probe.doubt.doubted != trusted


@pytest.mark.parametrize(
    ("temp_c", "drift_k", "trusted"),
    [(2.5, 1.02, True), (2.5, -1.02, True), (2.5, 0.98, False), (20, -1.5, False)],
)
def test_flat_probe_that_begins_to_drift_is_believed(temp_c, drift_k, trusted):
    probe = Probe(temp_c, True, 0.01)
    probe.until(True)
    probe.until(False)
    for _ in range(20):
        probe.step(drift_k / 20)

    assert probe.doubt.doubted != trusted
