"""A controller whose relay is far away, and can move without being asked.

A board has no use for this, so it is mixed into the kind's controller here and not in `device`.
"""

from collections.abc import Callable
from functools import cache
from typing import Any, cast

from device import gate
from device.controller import Controller
from gateway.plugs.lease import LeaseKeeper


class _Following(Controller):
    _keeper: LeaseKeeper
    _clock: Callable[[], float]
    _starts_seen = 0

    def _decide(self, run_for: str, rest_for: str, *arguments: Any, **keywords: Any) -> int:
        keeper, now_s = self._keeper, self._clock()
        lasted_s = int(now_s - keeper.since_s) if keeper.wish == keeper.on else 0
        if keeper.wish != self.relay_on:
            return self._follow(lasted_s)
        self._starts_seen = keeper.starts
        # Minimum times, and the hourly limit, count from what the plug has confirmed.
        self._run_s = min(self._run_s, lasted_s)
        if keeper.wish and not keeper.on:
            self._start_times_s[0] = self._now_s
        if self.relay_on and rest_for == "too-cold":
            keeper.held_until_s = now_s  # the owner's "on" is not a wish for frozen food
        if overruled := keeper.overruled_by(now_s):
            self._reason = overruled
        if overruled or keeper.wish != keeper.on:
            return -1
        ended_s = super()._decide(run_for, rest_for, *arguments, **keywords)
        if ended_s >= 0:
            keeper.want(self.relay_on, now_s)
        return ended_s

    def _follow(self, lasted_s: int) -> int:
        """Switch as the plug has, so that the kind keeps its books as for any other switch."""
        keeper, ended_s = self._keeper, max(self._run_s, self._step_s)
        self.relay_on, self._reason = keeper.wish, keeper.cause
        self._run_s = min(lasted_s, self._step_s)
        if self.relay_on and (keeper.starts != self._starts_seen or not keeper.on):
            gate.note_start(self._start_times_s, len(self._start_times_s), self._now_s)
            self._starts += 1
        self._starts_seen = keeper.starts
        return ended_s


def follow(controller: Controller, keeper: LeaseKeeper, clock: Callable[[], float]) -> None:
    """From now on the gate's word goes to the keeper, and the keeper's state comes back."""
    controller.__class__ = _mixed(cast(Any, type(controller)))
    following = cast(_Following, controller)
    following._keeper, following._clock = keeper, clock


@cache
def _mixed(kind: type) -> type[Controller]:
    return type(kind.__name__, (_Following, kind), {})
