"""Finding out, by trying, whether a fridge's probe answers its relay.

A reading that stays flat, or stays past a hard limit, may be true: the room may be very hot or
very cold. Or the probe has stuck or fallen out. So after a wait the relay is put the other way for
a short trial. A probe in the cabinet then moves the other way too, and earns a longer wait. One
that does not is doubted, until it has followed the runs and rests of the timed cycle.
"""

PATIENCE_S = 2400
MOST_PATIENCE_S = 21600
TRIAL_S = 1200
_FLAT_TRIAL_S = 900  # any movement will do, so it takes less time
RUN, REST = 1, -1  # what a trial asks of the relay

_FLAT_K = 0.25  # four counts of a DS18B20
_PULL_DOWN_K = 1.0  # a warm fridge must gain this in each wait, which a room's drift does not
_UPSET_K = 2.0  # a move this large against a trial means that something else has happened
_LEVEL_S = 120  # smooths the probe's noise away
_TREND_S = 600
_POINTS_TO_TRUST = 3
_COAST_S = 900  # how long a fridge may go on cooling after a stop
_DROP_K = 1.0
_SINKING_S = 240
_COLDEST_ROOM_C = -25.0


class Doubt:
    def __init__(self) -> None:
        self.doubted = self.welded = False
        self.trial = 0
        self.waited_s, self.patience_s = 0, PATIENCE_S
        self.mark_c: float | None = None  # what movement is measured from
        self._level_c: float | None = None
        self._lagging_c = self._trend_k_per_s = self._rest_peak_c = self._sunk_c = 0.0
        self._excused_c = (
            0.0  # the warmest reading, short of too warm, that the last trial explains
        )
        self._on = self._flat = self._tried = False
        self._tried_s = self._points = self._earned = self._sunk_s = 0
        self.expect(0.0, 0.0, 1.0, 4.0)

    def expect(
        self, decay_per_s: float, cooling_k_per_s: float, low_c: float, high_c: float
    ) -> None:
        """Scale the tests to the learned rates, which are 0 while unknown."""
        full_k = cooling_k_per_s * TRIAL_S
        self._answer_k = max(min(0.25 * full_k, 0.5 * (high_c - low_c), 1.0), _FLAT_K)
        self._rise_k = max(min(0.5 * full_k, 1.0), _FLAT_K)
        # Capped, since the rate is learned from the air, and a long run must cool the food too.
        self._weld_k = max(min(0.4 * full_k, 1.25), _FLAT_K)
        if not full_k:  # within a slow fridge's reach, yet more than a room's ripple
            self._answer_k, self._rise_k, self._weld_k = 0.4, 1.0, _DROP_K
        self._decay_per_s, self._coldest_room_c = decay_per_s, min(_COLDEST_ROOM_C, low_c - 8.0)

    def note(self, temp_c: float, warm: bool, cold: bool, rest_s: int, elapsed_s: int) -> None:
        """Take a reading, whether it is past a hard limit, and the time spent off (0 while on)."""
        if self._level_c is None:
            self._level_c = self._lagging_c = self._rest_peak_c = temp_c
            self._excuse(temp_c, warm)
        level_c = self._level_c + (temp_c - self._level_c) * min(elapsed_s / _LEVEL_S, 1.0)
        self._level_c = level_c
        self._lagging_c += (level_c - self._lagging_c) * elapsed_s / (_TREND_S + elapsed_s)
        sinking_k_per_s = self._sinking(temp_c, cold, rest_s, elapsed_s)
        if self._on != (rest_s == 0):
            self._switched(level_c)
        moved_k = 0.0 if self.mark_c is None else level_c - self.mark_c
        if self.mark_c is None:
            self.mark_c = level_c
        elif self.doubted:
            self._score(-moved_k if self._on else moved_k)
        elif self.trial:
            self._try(moved_k, elapsed_s)
        elif sinking_k_per_s and self.patience_s == PATIENCE_S and not self.welded:
            room_k_per_s = self._decay_per_s * (level_c - self._coldest_room_c)
            if self._decay_per_s and sinking_k_per_s > room_k_per_s:
                self.welded = True  # faster than any room could cool it
            else:
                self._begin_trial(level_c, warm, cold)
        else:
            self._wait(level_c, moved_k, warm, cold, elapsed_s)

    def _sinking(self, temp_c: float, cold: bool, rest_s: int, elapsed_s: int) -> float:
        """Return how fast a fridge is cooling below its band while it rests, or 0."""
        if rest_s < _COAST_S or temp_c > self._rest_peak_c:
            self._rest_peak_c = temp_c
        if not cold or temp_c > self._rest_peak_c - _DROP_K:
            self._sunk_s = 0
            return 0.0
        # The fall must go on, or a probe that jumps to a cold value and sticks would count.
        if not self._sunk_s:
            self._sunk_c = temp_c
        self._sunk_s += elapsed_s
        fall_k = self._sunk_c - temp_c
        return fall_k / self._sunk_s if self._sunk_s >= _SINKING_S and fall_k >= _FLAT_K else 0.0

    def _switched(self, level_c: float) -> None:
        self._on = not self._on
        if self.doubted:
            self._points = max(self._points + (self._earned or -1), 0)
            self._earned, self.mark_c = 0, level_c
        elif not self.trial:
            # The first switch after a trial only undoes it. The second shows a normal cycle.
            if not self._tried:
                self.patience_s = PATIENCE_S
            self._tried = False

    def _score(self, answer_k: float) -> None:
        """A run or rest earns a point if the probe follows it, and two if it does so clearly."""
        self._earned = max(self._earned, min(int(answer_k / self._answer_k), 2))
        if self._points + self._earned >= _POINTS_TO_TRUST:
            self.doubted, self.patience_s = False, PATIENCE_S
            self._begin_wait()

    def _wait(self, level_c: float, moved_k: float, warm: bool, cold: bool, elapsed_s: int) -> None:
        if level_c > self._excused_c and not warm:
            self.patience_s = PATIENCE_S  # the hot or cold room that earned a long wait is gone
        if moved_k > 0.0 if warm else cold and moved_k < 0.0:
            self.mark_c = level_c  # getting worse: recovery counts from the worst
        elif abs(moved_k) >= (_PULL_DOWN_K if warm else _FLAT_K):
            self._begin_wait()
            return
        if self._on if warm else not (cold and self._on):
            self.waited_s += elapsed_s
        if self.waited_s >= self.patience_s:
            self._begin_trial(level_c, warm, cold)

    def _begin_trial(self, level_c: float, warm: bool, cold: bool) -> None:
        self.trial = REST if warm or (self._on and not cold) else RUN
        self._flat, self._tried_s, self.mark_c = not (warm or cold), 0, level_c
        self._trend_k_per_s = (level_c - self._lagging_c) / _TREND_S
        self._excuse(level_c, warm)

    def _excuse(self, level_c: float, warm: bool) -> None:
        self._excused_c = -99.0 if warm else level_c + _DROP_K

    def _try(self, moved_k: float, elapsed_s: int) -> None:
        if self._on == (self.trial == RUN):
            self._tried_s += elapsed_s
        elif not self._tried_s:  # the gate has not let it begin
            self.mark_c = self._level_c
        answer_k = -self.trial * moved_k
        # What it was doing anyway is no answer, with a margin for a trend that is still growing.
        anyway_k = max(-self.trial * self._trend_k_per_s, 0.0) * 1.5 * self._tried_s
        if self._flat:
            answered, longest_s = abs(moved_k) >= _FLAT_K, _FLAT_TRIAL_S
        elif self.trial == RUN:
            answered, longest_s = answer_k - anyway_k >= self._answer_k, TRIAL_S
        else:  # a slow rise gets more time
            answered = answer_k - anyway_k >= self._rise_k
            longest_s = 2 * TRIAL_S if answer_k - anyway_k >= _FLAT_K else TRIAL_S
        if answered:
            self.welded = False
            self._end_trial(True)
        elif answer_k <= -_UPSET_K:
            self._end_trial(False)
        elif self._tried_s >= longest_s:
            # A cold probe that still moves is in a cooling cabinet, whatever does the cooling.
            alive = self.trial == RUN and abs(moved_k) >= _FLAT_K
            self.welded = self.welded or (alive and answer_k >= self._weld_k)
            self.doubted, self._points, self._earned = not alive, 0, 0
            self._end_trial(alive)

    def _end_trial(self, alive: bool) -> None:
        self.trial, self._tried = 0, True
        if alive:
            self.patience_s = min(3 * self.patience_s, MOST_PATIENCE_S)
        self._begin_wait()

    def _begin_wait(self) -> None:
        self.waited_s, self.mark_c = 0, self._level_c
