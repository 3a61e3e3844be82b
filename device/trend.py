"""What a fridge's reading is doing: its level, slope, noise and ripple. `doubt` judges them."""

from math import sqrt

from device.const import const

_LEVEL_S = const(120)  # smooths the probe's noise away
_SLOPE_S = const(600)
_NOISE_S = const(1200)
_LEAST_FLAT_K = const(0.14)  # just over two counts of a DS18B20
_MOST_RIPPLE_K = const(3.0)
_COAST_S = const(900)  # how long a fridge may go on as before, after a switch
_SUNK_K = const(1.0)
_SINKING_S = const(240)


class Trend:
    def __init__(self) -> None:
        self.begun = False
        self.level_c = 0.0
        self.flat_k = _LEAST_FLAT_K  # noise moves the level by less than this
        self.sinking_k_per_s = 0.0  # how fast it is cooling below its band while it rests
        # While it is too warm: the most that it swings both ways by itself, as a room's air does.
        self.ripple_k = 0.0
        self._last_c = self._lagging_c = self._rest_peak_c = self._sunk_c = 0.0
        self._low_c = self._high_c = 0.0
        self._noise_k = self._rose_k = self._fell_k = 0.0
        self._sunk_s = self._warm_run_s = 0

    def k_per_s(self) -> float:
        return (self.level_c - self._lagging_c) / _SLOPE_S

    def note(self, temp_c: float, warm: bool, cold: bool, rest_s: int, elapsed_s: int) -> float:
        """Take a reading; return how far the level has drifted with it, leaving out jumps."""
        if not self.begun:
            self.begun = True
            self.level_c = self._last_c = self._lagging_c = self._rest_peak_c = temp_c
        share, gap_k = min(elapsed_s / _LEVEL_S, 1.0), temp_c - self.level_c
        self.level_c += gap_k * share
        self._lagging_c += (self.level_c - self._lagging_c) * elapsed_s / (_SLOPE_S + elapsed_s)
        jitter_k, self._last_c = min(abs(temp_c - self._last_c), 0.5), temp_c
        self._noise_k += (jitter_k - self._noise_k) * elapsed_s / (_NOISE_S + elapsed_s)
        self.flat_k = max(4.0 * self._noise_k * sqrt(share), _LEAST_FLAT_K)
        self._note_sinking(temp_c, cold, rest_s, elapsed_s)
        self._warm_run_s = min(self._warm_run_s + elapsed_s, _COAST_S) if warm and not rest_s else 0
        self._note_ripple()
        return gap_k * share if abs(gap_k) < 3.0 * self.flat_k else 0.0

    def forget_ripple(self) -> None:
        self.ripple_k = self._rose_k = self._fell_k = 0.0

    def _note_sinking(self, temp_c: float, cold: bool, rest_s: int, elapsed_s: int) -> None:
        if rest_s < _COAST_S or temp_c > self._rest_peak_c:
            self._rest_peak_c = temp_c
        # The fall must go on, or a probe that jumps to a cold value and sticks would count.
        if not self._sunk_s:
            self._sunk_c = temp_c
        sunk = cold and temp_c <= self._rest_peak_c - _SUNK_K
        self._sunk_s = self._sunk_s + elapsed_s if sunk else 0
        fall_k = self._sunk_c - temp_c
        going_on = self._sunk_s >= _SINKING_S and fall_k >= 2.0 * self.flat_k
        self.sinking_k_per_s = fall_k / self._sunk_s if going_on else 0.0

    def _note_ripple(self) -> None:
        level_c = self.level_c
        if self._warm_run_s < _COAST_S:
            self._low_c = self._high_c = level_c
        self._low_c, self._high_c = min(self._low_c, level_c), max(self._high_c, level_c)
        self._rose_k = max(self._rose_k, level_c - self._low_c)
        self._fell_k = max(self._fell_k, self._high_c - level_c)
        self.ripple_k = min(1.5 * min(self._rose_k, self._fell_k), _MOST_RIPPLE_K)
