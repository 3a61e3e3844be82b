"""Learning how old a meter's readings are, from how they answer the requests."""

import math
from collections import deque

import numpy as np

MOST_LATE_S = 300

_MEMORY_S = 1800
# Another delay must explain the readings better by this many variances: odds of about 50 to 1.
_CONVINCING = 8.0
_GAPS_KEPT = 20
_MOST_DEVIATIONS = 4.0
_LEAST_SHARE = 0.25  # of the fleet that answers; the rest may have opted out, or still be learning
_LEAST_SEEN = 0.03  # a smaller change may just have been too small for the meter


class Lateness:
    """A fleet answers a request within a step, so a change in a reading repeats an earlier change
    in the request. The delay taken is the one that leaves the least squared error.

    Everything is in steps, and in shares of the fleet's usual power.
    """

    # Fading sums over the changes: reading × request, request², reading², and their count.
    _cross: np.ndarray
    _asked: np.ndarray
    _moved: float
    _count: float

    def __init__(self, step_s: float, period: int, delay: int) -> None:
        self._delays = max(math.ceil(MOST_LATE_S / step_s), 5) + 1
        self.period, self.delay = min(max(period, 1), self._delays), min(delay, self._delays - 1)
        self.unchanged = 0  # steps since the reading last changed
        self._memory = max(_MEMORY_S / step_s, 200)
        self._requests = np.zeros(2 * self._delays)  # the newest first
        self._gaps: deque[int] = deque(maxlen=_GAPS_KEPT)
        self._before: tuple[float, np.ndarray] | None = None
        self.forget()

    def sent(self, request: float) -> None:
        self._requests[1:] = self._requests[:-1]
        self._requests[0] = request

    def offer(self, changed: bool) -> bool:
        """Note whether this step's reading differs from the last. Return whether it is new."""
        self.unchanged += 1
        if changed:
            self._gaps.append(self.unchanged)
            if len(self._gaps) == _GAPS_KEPT:
                self.period = min(*self._gaps, self._delays)
            self.unchanged = 0
        return changed or self.period == 1

    def request_behind(self) -> float:
        """The request that the latest reading answers."""
        return float(self._requests[self.delay + min(self.unchanged, self.period - 1)])

    def learn(self, reading: float) -> None:
        """Take a new reading."""
        before, self._before = self._before, (reading, self._requests[: self._delays].copy())
        if before is None:
            return
        moved, asked = reading - before[0], self._before[1] - before[1]
        # One leap that a saturated fleet missed must not outweigh an hour of evidence.
        most = max(_MOST_DEVIATIONS * math.sqrt(self._moved / max(self._count, 1)), _LEAST_SEEN)
        moved, asked = min(max(moved, -most), most), asked.clip(-most, most)
        kept = math.exp(-self.period / self._memory)
        self._cross = kept * self._cross + moved * asked
        self._asked = kept * self._asked + asked * asked
        self._moved, self._count = kept * self._moved + moved**2, kept * self._count + 1
        explained = self._explained()
        best = int(explained.argmax())
        variance = (self._moved - explained[best]) / self._count
        # A delay so long that no request has yet shown at it explains nothing, and is no rival.
        if explained[best] > max(explained[self.delay], 0) + _CONVINCING * variance:
            self.delay = best

    def interrupt(self) -> None:
        """The next reading cannot be compared with the last."""
        self._before = None

    def is_answering(self) -> bool:
        """False once the readings are much better explained by a fleet that ignores requests."""
        doubt = _CONVINCING * self._moved / max(self._count, 1) + (_LEAST_SHARE * _LEAST_SEEN) ** 2
        return -self._explained()[self.delay] <= doubt

    def _explained(self) -> np.ndarray:
        """For each delay, the squared error removed by the likeliest share of the fleet."""
        share = (self._cross / (self._asked + 1e-12)).clip(_LEAST_SHARE, 1)
        return share * (2 * self._cross - share * self._asked)

    def forget(self) -> None:
        self._cross, self._asked = np.zeros((2, self._delays))
        self._moved = self._count = 0.0
