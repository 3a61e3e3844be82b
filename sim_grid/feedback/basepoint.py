"""The basepoint: what a fleet declares, a quarter hour at a time, that it would have drawn."""

import math
from dataclasses import dataclass

QUARTER_S = 900

# While it follows, an error in the basepoint drains the fleet's store, so it forgets sooner.
_FOLLOWING_MEMORY = 0.4
_ONE_SIDED = 0.03  # a signal's mean over the last hour, beyond which it may exhaust the fleet
_MOST_LEAN = 0.1
# A quarter's power this far from its target means another fleet, and not chance.
_JUMP_FOLLOWING, _JUMP_IDLE = 0.15, 0.4
_STRANGE_FOR_S = 1800


@dataclass
class Basepoint:
    """A fading mean of the fleet's natural power: its metered power, less what it was asked for.

    A signal that stays on one side exhausts a fleet, whose natural power then moves the other way.
    The basepoint leans with it, as a battery's does to recharge. Unchecked, that would claim an
    endless shed from a fleet that draws what it always did. So after a one-sided signal it stays
    within a tenth of the mean metered power.
    """

    memory_s: float
    now_s: float
    declared_w: float | None = None
    usual_w: float = 0.0  # the same, but for appliances that have come or gone in this quarter
    mean_w: float = 0.0  # of the metered power, whatever was asked
    evidence_s: float = 0.0
    is_fixed: bool = False
    recent_signal: float = 0.0
    # Sums over this quarter's usable readings, each times its seconds.
    seen_s: float = 0.0
    followed_s: float = 0.0
    power_j: float = 0.0
    natural_j: float = 0.0
    signal_s: float = 0.0
    # An unbroken run of readings that were too far from `usual_w` to act on.
    strange_s: float = 0.0
    strange_j: float = 0.0

    def begin(self, power_w: float) -> None:
        self.declared_w = self.usual_w = self.mean_w = power_w

    def add(self, power_w: float, natural_w: float, signal: float | None, step_s: float) -> None:
        self.strange_s = self.strange_j = 0.0
        self.seen_s += step_s
        self.power_j += power_w * step_s
        self.natural_j += natural_w * step_s
        if signal is not None:
            self.followed_s += step_s
            self.signal_s += signal * step_s
        if not self.is_fixed and self.power_j > 0:  # nothing has been promised on it yet
            self.begin(self.power_j / self.seen_s)

    def add_strange(self, power_w: float, step_s: float) -> None:
        self.strange_s += step_s
        self.strange_j += power_w * step_s

    def may_be_tired(self, correction: float) -> bool:
        """Whether the correction pushes the way that a one-sided signal has long been pushing."""
        return abs(self.recent_signal) > _ONE_SIDED and correction * self.recent_signal > 0

    def resize(self, share: float) -> None:
        self.usual_w *= share
        self.mean_w *= share
        self.power_j *= share
        self.natural_j *= share
        if not self.is_fixed and self.declared_w:
            self.declared_w = self.usual_w

    def advance(self, seconds: float, signal: float | None = None) -> None:
        self.recent_signal += -math.expm1(-seconds / 3600) * ((signal or 0.0) - self.recent_signal)
        quarter = _quarter_of(self.now_s)
        self.now_s += seconds
        if _quarter_of(self.now_s) != quarter and self.declared_w:
            self._close_quarter()

    def _close_quarter(self) -> None:
        if self.strange_j > 0 and self.strange_s >= min(_STRANGE_FOR_S, self.evidence_s):
            self.begin(self.strange_j / self.strange_s)
            self.evidence_s = self.strange_s = self.strange_j = 0.0
        elif self.power_j > 0:
            self._lean()
        self.declared_w, self.is_fixed = self.usual_w, True
        self.seen_s = self.followed_s = self.power_j = self.natural_j = self.signal_s = 0.0

    def _lean(self) -> None:
        seen_s, side = self.seen_s, self.recent_signal
        power_w, natural_w = self.power_j / seen_s, self.natural_j / seen_s
        following, asked = self.followed_s > seen_s / 2, 1 + self.signal_s / seen_s
        # Anything between nothing and all that was asked is the same fleet, perhaps a tired one.
        share = power_w / self.usual_w
        missed = max(share - max(asked, 1), min(asked, 1) - share)
        if seen_s > QUARTER_S / 2 and missed > (_JUMP_FOLLOWING if following else _JUMP_IDLE):
            self.begin(power_w)
            self.evidence_s = seen_s
            return
        self.evidence_s = min(self.evidence_s + seen_s, self.memory_s)
        lean_s = min(self.evidence_s, self.memory_s * (_FOLLOWING_MEMORY if following else 1))
        self.mean_w += seen_s / self.evidence_s * (power_w - self.mean_w)
        self.usual_w += seen_s / lean_s * (natural_w - self.usual_w)
        if side < -_ONE_SIDED:
            self.usual_w = min(self.usual_w, self.mean_w * (1 + _MOST_LEAN))
        elif side > _ONE_SIDED:
            self.usual_w = max(self.usual_w, self.mean_w * (1 - _MOST_LEAN))


def _quarter_of(time_s: float) -> int:
    return math.floor(time_s / QUARTER_S + 1e-9)
