"""One step of a pilot: from what the inputs hold to a row of the record. No I/O and no clock."""

from demand_dispatch.pilot.alarms import PilotAlarm
from demand_dispatch.pilot.feedback import MeterFeedback
from demand_dispatch.pilot.meter import Meter, Metered
from demand_dispatch.pilot.payloads import Instant
from demand_dispatch.pilot.record import GRADED, RecordRow
from demand_dispatch.pilot.saved import Learned
from demand_dispatch.pilot.signals import LiveSignal, MessageSignal
from sim_grid.loop.record import STEP_S

_STALL_S = 10
_BACKLOG_S = 1  # to read what queued up during a stall
_ABSURD_RATIO = 10
# Plugs that drop out of the sum look like a shed. This bounds what that can add to a grade.
_MOST_UNCOVERED = 0.02
_CHANGED = "meters changed"
_AWAIT_READING_S, _AWAIT_SUM_S = 6, 30
_UNMETERED = Metered(None, 0, False)


class Pilot:
    """`fleet_w`, the fleet's mean power, is the basepoint until a meter gives one."""

    def __init__(
        self,
        signal: LiveSignal,
        meter: Meter | None,
        now: Instant,
        *,
        slow: bool = False,
        daily: bool = False,
        fleet_w: float | None = None,
    ) -> None:
        self.signal, self.meter, self._fleet_w = signal, meter, fleet_w
        self._unix_s = _on_grid(now.unix_s) - STEP_S
        self.feedback = MeterFeedback(self._unix_s + STEP_S, slow, daily)
        self._awake: Instant | None = None
        self._deaf_until_s = -float("inf")
        self._began_s: float | None = None
        self._status = ""

    def hear_signal(self, payload: bytes, retained: bool, now: Instant) -> None:
        if isinstance(self.signal, MessageSignal) and self._is_listening(now):
            self.signal.hear(payload, retained, now)

    def hear_meter(self, topic: str, payload: bytes, retained: bool, now: Instant) -> None:
        if self.meter and self._is_listening(now):
            self.meter.hear(topic, payload, retained, now)

    def step(self, now: Instant) -> RecordRow:
        """Call it every STEP_S. The row's `request` is what to broadcast, if anything."""
        self._is_listening(now)
        self._awake = now
        # Even steps for the record, unless a stall or the clock has moved us a whole one.
        self._unix_s += STEP_S
        if abs(now.unix_s - self._unix_s) > 0.9 * STEP_S:
            self._unix_s = _on_grid(now.unix_s)

        metered = self.meter.read(now) if self.meter else _UNMETERED
        signal = request = self.signal.wanted(now, self._basepoint_w())
        if self.meter:
            held = self._awaits_meter(metered, now)
            request = self.feedback.step(self._unix_s, None if held else signal, metered)
        basepoint_w, declared_w = self._basepoint_w(), self.feedback.follower.basepoint_w
        if signal is None:
            status = "no signal"
        elif metered.power_w is None:
            status = "no meter"
        elif not metered.steady or not declared_w:
            status = "meter unsettled"
        elif round(abs(self.feedback.follower.coverage - 1), 6) > _MOST_UNCOVERED:
            status = _CHANGED
        elif not 1 / _ABSURD_RATIO < metered.power_w / declared_w < _ABSURD_RATIO:
            status = "meter absurd"
        else:
            status = GRADED
        self._status = status
        return RecordRow(
            self._unix_s, signal, request, basepoint_w, metered.power_w, metered.senders, status
        )

    def alarms(self, now: Instant) -> list[PilotAlarm]:
        alarms = self.signal.alarms(now)
        if self.meter:
            alarms += self.meter.alarms(now)
            if self._status == _CHANGED:
                text = (
                    f"The sum has {self.feedback.follower.coverage:.0%} of the meters that the "
                    "basepoint was declared for. Grading waits for the next quarter hour."
                )
                alarms.append(PilotAlarm("meter changed", text, fault=False))
        if trouble := self.feedback.trouble:
            cause = f"feedback {trouble}"
            alarms.append(PilotAlarm(cause, f"The feedback is limited: {trouble}.", fault=False))
        return alarms

    def learned(self) -> Learned | None:
        if self.meter is None or self.feedback.follower.basepoint_w is None:
            return None
        return self.feedback.learned(self.meter.name)

    def restore(self, learned: Learned) -> None:
        """ValueError says why it cannot be used."""
        if self.meter is None or learned.meter != self.meter.name:
            raise ValueError("it was learned from another meter")
        self.feedback.restore(learned)

    def _awaits_meter(self, metered: Metered, now: Instant) -> bool:
        """A first basepoint from a fleet that is already answering would be off by the request."""
        if self._began_s is None:
            self._began_s = now.steady_s
        if metered.steady or self.feedback.follower.basepoint_w is not None:
            return False
        return now.steady_s - self._began_s < (
            _AWAIT_SUM_S if metered.senders else _AWAIT_READING_S
        )

    def _basepoint_w(self) -> float | None:
        declared_w = self.feedback.follower.basepoint_w
        return self._fleet_w if declared_w is None else declared_w

    def _is_listening(self, now: Instant) -> bool:
        # Messages that waited through a stall would pass for new. The steady clock stops while a
        # computer sleeps, so believe whichever clock moved further.
        awake = self._awake
        if awake and max(now.steady_s - awake.steady_s, now.unix_s - awake.unix_s) > _STALL_S:
            self._awake, self._deaf_until_s = now, now.steady_s + _BACKLOG_S
            self.signal.expire(now)
            if self.meter:
                self.meter.expire()
        return now.steady_s >= self._deaf_until_s


def _on_grid(unix_s: float) -> int:
    return STEP_S * round(unix_s / STEP_S)
