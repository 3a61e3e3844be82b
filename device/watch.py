"""A fridge's alarms: faults of the probe, the relay and the cooling."""

from device.const import const
from device.doubt import MOST_PATIENCE_S, PATIENCE_S, Doubt
from device.settings import saved_flag, saved_number

PROBE_TIMEOUT_S = 30
CHILL_K = 1.0  # `too-cold` lies this far below the band, which a lagging fridge's undershoot spares
_ALARM_S = const(1800)
_CLEAR_S = const(120)
_ZERO_KELVIN = const(273.15)
_LONGEST_GAP_S = const(300)  # one reading speaks for no more time than this


class _Spell:
    """How long something has lasted. A break of a reading or two does not end it."""

    def __init__(self) -> None:
        self.lasted_s = self._break_s = 0

    def note(self, present: bool, elapsed_s: int) -> None:
        if present:
            self.lasted_s, self._break_s = min(self.lasted_s + elapsed_s, _ALARM_S), 0
        elif self.lasted_s:
            self._break_s += min(elapsed_s, _CLEAR_S // 2)
            if self._break_s > _CLEAR_S:
                self.lasted_s = 0

    def alarming(self) -> bool:
        return self.lasted_s >= _ALARM_S


class Watch:
    def __init__(self) -> None:
        self.silent_s = 0  # since the last reading
        self.warm_events = 0
        self.doubt = Doubt()
        self._timeout_s = PROBE_TIMEOUT_S
        self._warm, self._cold, self._chilled = _Spell(), _Spell(), _Spell()

    def note(
        self,
        temp_c: "float | None",
        warm: bool,
        cold: bool,
        rest_s: int,
        step_s: int,
        chilled: bool = False,
    ) -> None:
        """Take a step's reading, whether it is past a hard limit, and the time spent off.

        `chilled` says that it is CHILL_K below the band.
        """
        self._timeout_s = max(PROBE_TIMEOUT_S, step_s)  # one missed reading is never a failure
        self.silent_s += step_s
        if temp_c is None:
            if self.failed():
                self.doubt.trial = 0
            return
        elapsed_s, self.silent_s = min(self.silent_s, _LONGEST_GAP_S), 0
        was_warm = self._warm.alarming()
        self._warm.note(warm, elapsed_s)
        self._cold.note(cold, elapsed_s)
        self._chilled.note(chilled, elapsed_s)
        if self._warm.alarming() and not was_warm:
            self.warm_events += 1
        if not self._cold.lasted_s:
            self.doubt.welded = False
        self.doubt.note(temp_c, warm, cold, rest_s, elapsed_s)

    def failed(self) -> bool:
        return self.silent_s > self._timeout_s

    def stuck(self) -> bool:
        return self.doubt.doubted

    @property
    def welded(self) -> bool:
        return self.doubt.welded

    def problems(self) -> list:
        found = (
            ("probe-failed", self.failed()),
            ("probe-stuck", self.stuck() and not self.welded),  # a weld explains a flat reading
            ("too-warm", self._warm.alarming()),
            ("too-cold", self._chilled.alarming()),
            ("relay-stuck-on", self.welded),
        )
        return [name for name, present in found if present]

    def milestone(self) -> tuple:
        """Changes with each alarm, and every ten minutes or so on the way to one."""
        waited = 3 * self.doubt.waited_s // self.doubt.patience_s
        timers = self._warm.lasted_s // 600, self._chilled.lasted_s // 600, waited
        return timers, self.failed(), self.stuck(), self.welded

    def save(self, saved: dict) -> None:
        doubt = self.doubt
        saved["warm_events"], saved["probe_failed"] = self.warm_events, self.failed()
        saved["warm_s"], saved["chilled_s"] = self._warm.lasted_s, self._chilled.lasted_s
        saved["doubted"], saved["welded"] = doubt.doubted, doubt.welded
        saved["waited_s"], saved["patience_s"] = doubt.waited_s, doubt.patience_s
        if doubt.mark_c is not None:
            saved["mark_kelvin"] = doubt.mark_c + _ZERO_KELVIN

    def restore(self, saved: dict) -> None:
        doubt = self.doubt
        self.silent_s = _LONGEST_GAP_S if saved_flag(saved, "probe_failed") else 0
        self._warm.lasted_s = int(saved_number(saved, "warm_s", 0, _ALARM_S))
        self._chilled.lasted_s = int(saved_number(saved, "chilled_s", 0, _ALARM_S))
        doubt.doubted, doubt.welded = saved_flag(saved, "doubted"), saved_flag(saved, "welded")
        self._cold.lasted_s = int(doubt.welded)
        doubt.waited_s = int(saved_number(saved, "waited_s", 0, 2 * MOST_PATIENCE_S))
        doubt.patience_s = int(saved_number(saved, "patience_s", PATIENCE_S, MOST_PATIENCE_S))
        if "mark_kelvin" in saved:
            doubt.mark_c = saved_number(saved, "mark_kelvin", 0, 400) - _ZERO_KELVIN
