"""A `Follower` behind a live meter, whose senders come and go. No I/O and no clock."""

from demand_dispatch.pilot.meter import Metered
from demand_dispatch.pilot.saved import Learned
from sim_grid.feedback.basepoint import QUARTER_S
from sim_grid.feedback.follower import Follower
from sim_grid.loop.record import STEP_S

_SLOW_MEMORY_S = 86_400


class MeterFeedback:
    """`slow` is for appliances that cycle by the day, and `daily` for those that follow it."""

    def __init__(self, unix_s: int, slow: bool, daily: bool = False) -> None:
        memory = {"memory_s": _SLOW_MEMORY_S} if slow else {}
        self.follower = Follower(STEP_S, start_s=unix_s, daily=daily, **memory)
        self.trouble = ""  # the follower's, with a reading that the meter itself thought good
        self._next_s, self._meters = unix_s, 0

    def restore(self, learned: Learned) -> None:
        """ValueError if it is no follower's."""
        self.follower.restore(learned.follower)
        self._meters = learned.meters

    def learned(self, meter: str) -> Learned:
        return Learned(meter, self._meters, self.follower.snapshot())

    def step(self, unix_s: int, signal: float | None, metered: Metered) -> float | None:
        if gap_s := unix_s - self._next_s:
            # A clock that was set back cannot be followed there, but its quarter hours can.
            self.follower.skip(gap_s if gap_s > 0 else gap_s % QUARTER_S)
        self._next_s = unix_s + STEP_S
        if metered.steady and metered.senders != self._meters:
            if self._meters:
                self.follower.resize(max(metered.senders / self._meters, 1e-6))
            self._meters = metered.senders
        usable = metered.steady and not metered.overdue
        request = self.follower.step(signal, metered.power_w if usable else None)
        self.trouble = self.follower.trouble if usable else ""
        return request
