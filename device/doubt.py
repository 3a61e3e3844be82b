"""Finding out, by trying, whether a fridge's probe answers its relay.

A reading that stays flat, or stays past a hard limit, may be true: the room may be very hot or
very cold. Or the probe has stuck or fallen out. So after a wait the relay is put the other way for
a short trial. A probe in the cabinet then turns the other way too, and earns a longer wait. One
that does not is doubted, until it has followed the runs and rests of the timed cycle.
"""

from device.const import const
from device.trend import Trend

PATIENCE_S = 2400
MOST_PATIENCE_S = 21600
TRIAL_S = 1200
RUN, REST = 1, -1  # what a trial asks of the relay

_FLAT_TRIAL_S = const(900)  # any movement will do, so it takes less time
_CLEAR_K = const(1.0)  # a movement that no drift of a room explains within a wait
_UPSET_K = const(2.0)  # a move this large against a trial means that something else has happened
_POINTS_TO_TRUST = const(3)
_COLDEST_ROOM_C = -25.0


class Doubt:
    def __init__(self) -> None:
        self.doubted = self.welded = False
        self.trial = 0
        self.waited_s, self.patience_s = 0, PATIENCE_S
        self.mark_c: float | None = None  # what movement is measured from
        self._trend = Trend()
        self._excused_c = 0.0  # the warmest reading, short of too warm, that a trial has explained
        self._before_k_per_s = self._drift_k = self._mark_flat_k = 0.0
        self._on = self._warm = self._flat = self._tried = self._was_falling = False
        self._tried_s = self._points = self._earned = 0
        self.expect(0.0, 0.0, 1.0, 4.0)

    def expect(
        self, decay_per_s: float, cooling_k_per_s: float, low_c: float, high_c: float
    ) -> None:
        """Scale the tests to the learned rates. While those are 0, allow for a slow fridge."""
        full_k = cooling_k_per_s * TRIAL_S
        self._answer_k = min(0.25 * full_k, 0.5 * (high_c - low_c), _CLEAR_K) or 0.3
        self._rise_k = min(0.5 * full_k, _CLEAR_K) or 0.3
        # Capped, since the rate is learned from the air, and a long run must cool the food too.
        self._weld_k = min(0.4 * full_k, 1.25) or _CLEAR_K
        self._flat_trial_s = 2 * TRIAL_S if 0.0 < full_k < _CLEAR_K else _FLAT_TRIAL_S
        self._decay_per_s, self._coldest_room_c = decay_per_s, min(_COLDEST_ROOM_C, low_c - 8.0)

    def note(self, temp_c: float, warm: bool, cold: bool, rest_s: int, elapsed_s: int) -> None:
        """Take a reading, whether it is past a hard limit, and the time spent off (0 while on)."""
        trend, first = self._trend, not self._trend.begun
        drift_k = trend.note(temp_c, warm and not self.doubted, cold, rest_s, elapsed_s)
        level_c = trend.level_c
        if first:
            self._excuse(warm)
            if not (warm or cold):  # the reset may hide the jump of a probe that has stuck
                self.patience_s = PATIENCE_S
        if warm != self._warm and not (first or self.trial or self.doubted):
            if self._warm and (self.mark_c or 0.0) - level_c >= _UPSET_K:
                self.waited_s = 0  # it has come unstuck, perhaps in a trial that a failure ended
            self.mark_c = level_c
        self._warm = warm
        if not warm:
            trend.forget_ripple()
        if self._on != (rest_s == 0):
            self._switched()
        if self.mark_c is None:
            self.mark_c = level_c
        elif self.doubted:
            self._score(level_c - self.mark_c, drift_k)
        elif self.trial:
            self._try(level_c - self.mark_c, elapsed_s)
        elif trend.sinking_k_per_s and self.patience_s == PATIENCE_S and not self.welded:
            room_k_per_s = self._decay_per_s * (level_c - self._coldest_room_c)
            if self._decay_per_s and trend.sinking_k_per_s > room_k_per_s:
                self.welded = True  # faster than any room could cool it
            else:
                self._begin_trial(cold)
        else:
            self._wait(level_c - self.mark_c, cold, elapsed_s)

    def _switched(self) -> None:
        self._on = not self._on
        if self.doubted:
            self._points = max(self._points + (self._earned or -1), 0)
            self._earned, self.mark_c = 0, self._trend.level_c
        elif not self.trial:
            # The first switch after a trial only undoes it. The second shows a normal cycle.
            if not self._tried:
                self.patience_s = PATIENCE_S
            self._tried = False

    def _needed_k(self, expected_k: float) -> float:
        """An answer must also stand out from the probe's noise, and from the ripple of a room."""
        return max(expected_k, self._trend.flat_k, self._trend.ripple_k)

    def _score(self, moved_k: float, drift_k: float) -> None:
        """A run or rest earns a point if the probe follows it, and two if it does so clearly."""
        answer_k = -moved_k if self._on else moved_k
        # A warm probe may be lying in a room, which the small answer of an unknown fridge invites.
        unknown = self._warm and not self._decay_per_s
        needed_k = self._needed_k(0.75 if unknown else self._answer_k)
        self._earned = max(self._earned, min(int(answer_k / needed_k), 2))
        # A probe that was flat and now drifts is not stuck, but in a very slow appliance.
        self._drift_k += drift_k if self._flat else 0.0
        if self._points + self._earned >= _POINTS_TO_TRUST or abs(self._drift_k) >= _CLEAR_K:
            self.doubted, self.patience_s = False, PATIENCE_S
            self._begin_wait()

    def _wait(self, moved_k: float, cold: bool, elapsed_s: int) -> None:
        trend, warm = self._trend, self._warm
        if self.patience_s > PATIENCE_S and trend.level_c > self._excused_c and not warm:
            self.patience_s, self.waited_s = PATIENCE_S, 0  # the room that earned more is gone
        if warm:
            # Progress counts from the warmest reading, but a ripple's fall is none.
            if moved_k > 0.0:
                self.mark_c = trend.level_c
            progress = -moved_k >= self._needed_k(_CLEAR_K)
        elif cold and moved_k < 0.0:
            self.mark_c, progress = trend.level_c, False
        else:
            progress = abs(moved_k) >= max(trend.flat_k, self._mark_flat_k)
        if progress:
            self._begin_wait()
        elif self._on if warm else not (cold and self._on):
            self.waited_s += elapsed_s
        # A slow fridge that has just turned is creeping, not flat.
        creeping = not (warm or cold) and abs(trend.k_per_s()) * PATIENCE_S > trend.flat_k
        if self.waited_s >= self.patience_s + (TRIAL_S if creeping else 0):
            self._was_falling = moved_k <= -trend.flat_k
            self._begin_trial(cold)

    def _begin_trial(self, cold: bool) -> None:
        self.trial = REST if self._warm or (self._on and not cold) else RUN
        self._flat, self._tried_s = not (self._warm or cold), 0
        self.mark_c, self._before_k_per_s = self._trend.level_c, self._trend.k_per_s()
        self._excuse(self._warm)

    def _excuse(self, warm: bool) -> None:
        self._excused_c = -99.0 if warm else self._trend.level_c + _CLEAR_K

    def _try(self, moved_k: float, elapsed_s: int) -> None:
        if self._on == (self.trial == RUN):
            self._tried_s += elapsed_s
        elif not self._tried_s:  # the gate has not let it begin
            self.mark_c = self._trend.level_c
        answer_k, flat_k = -self.trial * moved_k, self._trend.flat_k
        # What it was doing anyway is no answer, and giving up a contrary trend is part of one.
        anyway_k = -self.trial * self._before_k_per_s * self._tried_s
        turn_k = answer_k - anyway_k * (1.5 if anyway_k > 0.0 else 0.5)
        if self._flat:
            answered, longest_s = abs(moved_k) >= flat_k, self._flat_trial_s
        elif self.trial == RUN:
            answered, longest_s = turn_k >= self._needed_k(self._answer_k), TRIAL_S
        else:  # signs of a slow fridge earn more time
            answered = turn_k >= self._needed_k(self._rise_k)
            longest_s = 2 * TRIAL_S if self._was_falling or turn_k >= flat_k else TRIAL_S
        if answered:
            self.welded = False
            self._end_trial(True)
        elif answer_k <= -_UPSET_K - self._trend.ripple_k:
            self._end_trial(False)
        elif self._tried_s >= longest_s:
            # A cold probe that still moves is in a cooling cabinet, whatever does the cooling.
            alive = self.trial == RUN and abs(moved_k) >= flat_k
            self.welded = self.welded or (alive and answer_k >= self._weld_k)
            self.doubted, self._flat = not alive, not self._warm
            self._points, self._earned, self._drift_k = 0, 0, 0.0
            self._end_trial(alive)

    def _end_trial(self, alive: bool) -> None:
        self.trial, self._tried = 0, True
        if alive:
            self.patience_s = min(3 * self.patience_s, MOST_PATIENCE_S)
        self._begin_wait()

    def _begin_wait(self) -> None:
        self.waited_s, self.mark_c = 0, self._trend.level_c
        self._mark_flat_k = self._trend.flat_k  # the mark is as uncertain as the level is now
