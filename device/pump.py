"""A pool pump's controller. Its store is the run time that it owes the water."""

from device import gate, policy
from device.const import const
from device.controller import Controller
from device.cycle import RUN_S
from device.kinds import QUIET_STAGGER_S, quiet_span_s
from device.settings import required, saved_flag, saved_number

DAY_S = 86400
# With no request for this long the pump keeps an exact daily schedule. Until then it goes on
# flipping its coin, which undoes whatever bunching the last requests left in the fleet.
ALONE_AFTER_S = 2 * DAY_S
_THAW_K = const(1.0)
_PROBE_TIMEOUT_S = const(60)
_BLIND_FROST_S = const(12 * 3600)  # frost protection outlasts a failed probe by a night
_IDLE_IN_FROST_S = const(3600)
_BEHIND_S = const(8 * 3600)  # dispatch can borrow six hours at most
_CLOCK_SLIP_S = const(600)  # a clock set back by more than this across a boot has passed midnight
_CATCH_UP_STAGGER_S = const(3600)  # pumps that a long cut has left due do not all start together
_UNSAVED_RUN_S = const(1200)  # a board saves a running pump this often


def first_state(phase: float, duty: float) -> "tuple[float, bool]":
    """Return `empty`, and whether the pump should be running, at this phase of its day."""
    if phase < duty:
        return 1.0 - phase / duty, True
    return (phase - duty) / (1.0 - duty), False


def empty_after(anchor: float, elapsed_s: float, on: bool, off_s: float, on_s: float) -> float:
    """Return the store this long after it stood at `anchor`. Summing steps would drift."""
    return anchor + elapsed_s * (-1.0 / on_s if on else 1.0 / off_s)


class Pump(Controller):
    def __init__(self, settings: dict, seed: int) -> None:
        super().__init__(settings, seed)
        self._quiet_from_s, self._quiet_s = quiet_span_s(settings)
        self._clock_known = self._quiet = self._frost = False
        self._day_s = self._done_s = 0  # time into the day, and run time so far in it
        self._probe_silent_s = -1  # until a first reading, the pump has no probe
        self._idle_in_frost_s = 0
        self._restored = self._had_clock = False
        self._days_out = 0
        self._unheard_s = ALONE_AFTER_S
        self._since_anchor_s = 0
        self._anchor, self._resume = first_state(self._draw(), self.duty())
        self._stagger_s = int(QUIET_STAGGER_S * self._draw()) if self._quiet_s else 0
        self._plan()

    def status(self) -> dict:
        status = super().status()
        hours, done = self.settings["daily_hours"], self._done_s / 3600
        status["daily_hours"], status["hours_done"] = hours, done
        status["hours_left"], status["frost"] = max(hours - done, 0.0), self._frost
        found = (
            ("probe-failed", self._probe_failed()),
            ("time-unknown", self._quiet_s and not self._clock_known),
            ("idle-in-frost", self._idle_in_frost_s >= _IDLE_IN_FROST_S),
            ("behind-hours", self._unmet or self._empty() * self._swing_s() > _BEHIND_S),
        )
        status["problems"] = [name for name, present in found if present]
        return status

    def snapshot(self) -> dict:
        saved = super().snapshot()
        saved["empty"], saved["running"] = self._empty(), self.relay_on or self._resume
        saved["day_s"], saved["done_s"] = self._day_s, self._done_s
        if self._clock_known and self._day_s < self._step_s:
            saved["day_s"] = DAY_S  # counted past midnight, while the date saved with it may not be
        saved["frost"], saved["idle_in_frost_s"] = self._frost, self._idle_in_frost_s
        saved["had_clock"] = self._clock_known or self._had_clock
        if self._probe_silent_s >= 0:
            saved["probe_silent_s"] = self._probe_silent_s
        return saved

    def duty(self) -> float:
        return self.settings["daily_hours"] / 24

    def milestone(self) -> tuple:
        return self._frost, self._probe_failed(), self._idle_in_frost_s // 1200

    def expect_probe(self, fitted: bool) -> None:
        self._probe_silent_s = max(self._probe_silent_s, 0) if fitted else -1
        self._frost = self._frost and fitted

    def note_new_day(self) -> None:
        self._done_s, self._days_out = 0, 1

    def _restore(self, saved: dict) -> None:
        super()._restore(saved)
        self._anchor = required("empty", saved.get("empty"), -100, 100)
        # The end of a run waits for the next. The reset may have come from its stop, unsaved.
        left_s = self._anchor * self._cycle[RUN_S + 1]
        least_s = max(self.settings["min_on_s"], _UNSAVED_RUN_S + 2 * self._step_s)
        self._resume = saved.get("running") is True and left_s > least_s
        self._day_s = int(required("day_s", saved.get("day_s"), 0, DAY_S))
        self._done_s = int(required("done_s", saved.get("done_s"), 0, 2 * DAY_S))
        self._frost, self._restored = saved_flag(saved, "frost"), True
        self._had_clock = saved_flag(saved, "had_clock")
        self._idle_in_frost_s = int(saved_number(saved, "idle_in_frost_s", 0, _IDLE_IN_FROST_S))
        if "probe_silent_s" in saved:
            self._probe_silent_s = int(saved_number(saved, "probe_silent_s", 0, _BLIND_FROST_S))

    def _probe_failed(self) -> bool:
        # The count includes the step now under way. One missed reading is never a failure.
        return self._probe_silent_s > max(_PROBE_TIMEOUT_S, 2 * self._step_s)

    def _swing_s(self) -> float:
        """Return the run time that is owed when `empty` is 1."""
        off_s, on_s = self._cycle[RUN_S], self._cycle[RUN_S + 1]
        return on_s * off_s / (on_s + off_s)

    def _empty(self) -> float:
        off_s, on_s = self._cycle[RUN_S], self._cycle[RUN_S + 1]
        return empty_after(self._anchor, self._since_anchor_s, self.relay_on, off_s, on_s)

    def _set_empty(self, empty: float) -> None:
        self._anchor, self._since_anchor_s = min(max(empty, -100.0), 100.0), 0

    def _quiet_total_s(self) -> int:
        return self._quiet_s + self._stagger_s if self._clock_known else 0

    def _plan(self) -> None:
        """Lay the daily hours out over the part of the day in which the pump may run."""
        if self._since_anchor_s:
            self._set_empty(self._empty())
        on_s = self.settings["daily_hours"] * 3600
        off_s = max(DAY_S - self._quiet_total_s() - on_s, 60.0)
        # A heater with no interlock must cool before a stop, so the signal may not cause one.
        willing = not self.settings["opt_out"] and self.settings["heater"] != "no-interlock"
        self._join(self._describe(off_s, on_s, 0.0) and willing)
        self._unmet = bool(self.kind.unmet(self.settings))

    def _settings_changed(self, old: dict) -> None:
        owed_s = self._empty() * self._swing_s()
        self._plan()
        more_s = (self.settings["daily_hours"] - old["daily_hours"]) * 3600
        if not more_s:
            return
        if self._unheard_s < ALONE_AFTER_S:
            # What dispatch has borrowed is still owed. The change counts from midnight, as far as
            # the new swing has room for it.
            swing_s, cycle_s = self._swing_s(), self._cycle[RUN_S] + self._cycle[RUN_S + 1]
            wanted_s = owed_s + more_s * (1.0 - self._usable_s(DAY_S) / cycle_s)
            self._set_empty(min(max(wanted_s, min(owed_s, 0.0)), max(owed_s, swing_s)) / swing_s)
            return
        # Move to the point of the new cycle from which today ends with the new hours done.
        off_s, on_s = self._cycle[RUN_S], self._cycle[RUN_S + 1]
        left_s = max(on_s - self._done_s, 0.0)
        self._resume = False
        if self.relay_on:
            self._set_empty(left_s / on_s)
        else:
            self._set_empty(min(max(1.0 - (self._usable_s(DAY_S) - left_s) / off_s, 0.0), 1.0))

    def _usable_s(self, until_s: int) -> int:
        """Return the time outside quiet hours from now until then, counted from last midnight."""
        usable_s = until_s - self._day_s
        for day in (-1, 0, 1):
            begin_s = self._quiet_from_s + day * DAY_S
            end_s = min(begin_s + self._quiet_total_s(), until_s)
            usable_s -= max(end_s - max(begin_s, self._day_s), 0)
        return usable_s

    def _pass_time(self) -> None:
        super()._pass_time()
        step_s = self._step_s
        self._unheard_s = min(self._unheard_s + step_s, ALONE_AFTER_S)
        if self._probe_silent_s >= 0:
            self._probe_silent_s = min(self._probe_silent_s + step_s, _BLIND_FROST_S)
        idle_s = self._idle_in_frost_s + step_s if self._frost and not self.relay_on else 0
        self._idle_in_frost_s = min(idle_s, _IDLE_IN_FROST_S)
        # Nothing is owed for quiet hours, so each day's usable part holds one whole cycle.
        if not self._quiet:
            self._since_anchor_s += step_s
        elif self.relay_on:
            off_s, on_s = self._cycle[RUN_S], self._cycle[RUN_S + 1]
            self._anchor -= step_s * (1.0 / on_s + 1.0 / off_s)
        if self.relay_on:
            self._done_s += step_s
        self._day_s += step_s
        if self._day_s >= DAY_S:
            self._day_s -= DAY_S
            self._done_s = 0

    def _miss(self) -> None:
        if not self._quiet:
            self._coast()

    def _note_clock(self, clock_s: "int | None") -> None:
        """Follow the time of day. Once told, the pump keeps it by counting steps."""
        if clock_s is None:
            return
        first = not self._clock_known
        if self._day_s - clock_s > (_CLOCK_SLIP_S if first and self._restored else DAY_S // 2):
            self.note_new_day()  # midnight came sooner than counted
        if first:
            self._clock_known = True
            self._plan()
            if self._had_clock:
                self._owe(self._usable_s(clock_s + self._days_out * DAY_S))
        self._day_s = clock_s

    def _owe(self, outage_s: int) -> None:
        """Count a power cut as a rest, or a pump that is off each night would miss whole days."""
        empty, off_s = self._empty(), self._cycle[RUN_S]
        most = 1.0 - self._draw() * min(_CATCH_UP_STAGGER_S / off_s, 1.0)
        self._set_empty(max(min(empty + outage_s / off_s, most), empty))

    def _note_air(self, reading_c: "float | None") -> None:
        frost_c = self.settings["frost_c"] + (_THAW_K if self._frost else 0.0)
        temp_c = self._sieve.take(reading_c, self._probe_failed())
        if temp_c is not None:
            self._probe_silent_s, self._frost = 0, temp_c <= frost_c
        elif reading_c is not None and reading_c <= frost_c and self._step_s > _PROBE_TIMEOUT_S:
            self._frost = True  # a second reading is too far off to wait for
        elif self._probe_silent_s >= _BLIND_FROST_S:
            self._frost = False
        if self._probe_failed():
            self._temp_c = None
        elif reading_c is not None:
            self._temp_c = reading_c

    def _advance(
        self, request: "float | None", temp_c: "float | None", clock_s: "int | None"
    ) -> None:
        self._note_clock(clock_s)
        self._note_air(temp_c)
        if request is not None:
            self._unheard_s = 0
        on, quiet_s = self.relay_on, self._quiet_total_s()
        into_quiet_s = (self._day_s - self._quiet_from_s) % DAY_S
        self._quiet = into_quiet_s < quiet_s
        # A start this near to quiet hours would have to run into them.
        hushed = self._quiet or bool(
            quiet_s and not on and DAY_S - into_quiet_s < self.settings["min_on_s"] + self._step_s
        )

        empty = self._empty()
        if self._frost and gate.too_cold(empty):  # a long frost earns no days off
            empty = -gate.HARD_MARGIN
            self._set_empty(empty)
        progress = policy.progress_of(empty, on)
        early = False
        if self._joined and not self._quiet:
            if self._unheard_s < ALONE_AFTER_S:
                early = self._flip(progress, self._gain(request))
            else:
                self._coast()

        due = policy.is_due(progress) or (self._resume and empty > 0.0)
        rest_for, due_for = "quiet-hours" if hushed else "", "daily-hours" if due else ""
        if self._decide("", rest_for, due_for, early, self._frost) >= 0:
            self._set_empty(empty)
            # A run that was cut short goes on when it may.
            self._resume = not due and self._reason in ("quiet-hours", "longest-run")
