"""A resistance water heater: its settings, and a controller whose calls for heat wait their turn.

The relay is in series with the tank's own thermostats and cut-out. Closing it hands the tank to
them, so closed is the answer to every doubt.
"""

from array import array

from device import gate, heat_call, heat_queue
from device.controller import Controller, saved_numbers
from device.cycle import BRISK_S
from device.kinds import Kind
from device.settings import number, saved_number

# With no request it goes on for a minute, and then closes at its own time within eight more.
GRACE_S, STAGGER_S = 60, 480
SPARED_EVERY_S = 900  # an early switch leaves room for a start this often
_PROBE_TIMEOUT_S = 30
_HOUR_S = 3600
_ALARM_S = 4 * _HOUR_S
_DAY_S = 24 * _HOUR_S
_PRESSING = ("", "comfort", "hygiene", "longest-wait")
# The most that each saved number of a call may be, from CALLING on.
_SAVED_MOST = (1, 1, _DAY_S, 90, 3600, 32, 16 * _DAY_S, 1, heat_call.MOST_PAUSES, 1)


class _WaterHeaterKind(Kind):
    name, label, controller = "water-heater", "Water heater", ("device.water_heater", "WaterHeater")
    times = (("step_s", 2, 1, 60), ("min_on_s", 60, 30, 600), ("min_off_s", 60, 30, 600))
    numbers = (
        ("band_low_c", 54.0, 43, 73),
        ("band_high_c", 60.0, 45, 75),
        ("comfort_c", 50.0, 42, 70),
        ("max_wait_s", 7200, 300, 21600),
        ("hygiene_days", 3, 1, 14),
    )
    choices = (
        (
            "heater_type",
            ("resistance",),
            ": heat-pump, gas, instantaneous and electronic heaters must not have their power cut",
        ),
    )
    probe_ids = ("top_probe",)
    owner_keys = ("band_low_c", "band_high_c")
    reading_range_c = (-10, 84)
    rated_w = 4500

    def check(self, full: dict) -> None:
        if full["band_high_c"] - full["band_low_c"] < 1.999:
            raise ValueError("band_low_c must be at least 2 K below band_high_c")
        if full["max_on_s"]:
            raise ValueError("max_on_s must be 0 for a water heater, whose thermostats end a run")
        if full["prefilter"] != "mean-field":
            raise ValueError("prefilter must be 'mean-field' for a water heater")
        if full["max_starts_per_hour"] < 2:
            raise ValueError("max_starts_per_hour must be at least 2 for a water heater")
        probe = full["top_probe"]
        is_id = isinstance(probe, str) and len(probe) == 16 and not probe.strip("0123456789abcdef")
        if not (is_id or probe is None):
            raise ValueError("top_probe must be a probe's id: 16 digits from 0-9 and a-f")


KIND = _WaterHeaterKind()


class _Alarms:
    """Faults of the probes, the contactor and the tank. Each timer is in seconds."""

    def __init__(self, step_s: int) -> None:
        self.lower_c: float | None = None
        self.top_c: float | None = None
        self.silent_s = 0
        self.top_silent_s = -1  # until a first reading, there is no top probe
        self._timeout_s = max(_PROBE_TIMEOUT_S, step_s)
        # How long the lower probe has been flat, above the top one, and cold though powered; and
        # for how much longer heat that came with the relay open is remembered.
        self.timers_s = [0, 0, 0, 0]
        self.flat_c = 99.0
        self._rest_low_c = self._top_flat_c = 99.0
        self._top_flat_s = 0

    def note(
        self, lower_c: "float | None", top_c: "float | None", rest_s: int, step_s: int
    ) -> None:
        """A missed reading leaves the last one standing for a short while."""
        self.silent_s = min(self.silent_s + step_s, _DAY_S) if lower_c is None else 0
        steady = abs((lower_c or 0.0) - (self.lower_c or 0.0)) < 2  # so not a lone false reading
        if lower_c is not None or self.failed():
            self.lower_c = lower_c
        if top_c is not None:
            self.top_c, self.top_silent_s = top_c, 0
            self._top_flat_s = min(self._top_flat_s + step_s, _DAY_S)
            if abs(top_c - self._top_flat_c) >= heat_call.MOVE_K:
                self._top_flat_c, self._top_flat_s = top_c, 0
        elif self.top_silent_s >= 0:
            self.top_silent_s = min(self.top_silent_s + step_s, _DAY_S)
            if self.top_silent_s > self._timeout_s:
                self.top_c = None
        if lower_c is None:
            return
        timers = self.timers_s
        flat = abs(lower_c - self.flat_c) < heat_call.MOVE_K
        if not flat:
            self.flat_c = lower_c
        upside_down = self.top_c is not None and self.top_c < lower_c - 5
        cold = lower_c < heat_call.DRAWN_C
        for i, present in enumerate((flat, upside_down, cold)):
            timers[i] = min(timers[i] + step_s, _ALARM_S) if present else 0
        # A probe on the tank's wall goes on rising for some minutes after a run.
        if rest_s <= 600 or steady:
            self._rest_low_c = min(self._rest_low_c, lower_c) if rest_s > 600 else 99.0
        heated = steady and lower_c >= max(self._rest_low_c + 4, 50)
        timers[3] = 3 * _ALARM_S if heated else max(timers[3] - step_s, 0)

    def failed(self) -> bool:
        return self.silent_s > self._timeout_s

    def stuck(self) -> bool:
        return self.timers_s[0] >= _ALARM_S

    def top_stuck(self) -> bool:
        return self._top_flat_s >= _DAY_S

    def problems(self, unclean: bool) -> list:
        timers = self.timers_s
        top_lost = self.top_silent_s > self._timeout_s or self.top_stuck()
        found = (
            ("probe-failed", self.failed()),
            ("probe-stuck", self.stuck()),
            ("top-probe-failed", top_lost or timers[1] >= _HOUR_S // 2),
            ("not-heating", timers[2] >= _ALARM_S),
            ("relay-stuck-on", timers[3]),
            ("hygiene-missed", unclean),
        )
        return [name for name, present in found if present]


class WaterHeater(Controller):
    def __init__(self, settings: dict, seed: int) -> None:
        super().__init__(settings, seed)
        self._cycle[BRISK_S] = SPARED_EVERY_S
        self._call = array("f", [0.0] * heat_call.CALL_SIZE)
        heat_call.reset(self._call, self._draw())
        turn = self._draw()
        heat_call.note_boot(self._call, turn)
        self._alone_after_s = GRACE_S + int(STAGGER_S * turn)
        self._alarms = _Alarms(self._step_s)
        if settings["top_probe"]:
            self.expect_top_probe()
        self._unheard_s = 0
        self._running, self._waiting = 1.0, heat_queue.FIRST_WAITING
        self._settings_changed(settings)

    def status(self) -> dict:
        status, call = super().status(), self._call
        for key in self.kind.owner_keys:
            status[key] = self.settings[key]
        status["top_c"], status["calling"] = self._alarms.top_c, call[heat_call.CALLING] > 0
        status["waited_s"] = int(call[heat_call.WAITED_S])
        status["recovery_s"] = int(call[heat_call.RECOVERY_S])
        status["heats_to_c"] = self.settings["band_high_c"] - heat_call.lowered_k(call)
        status["problems"] = self._alarms.problems(call[heat_call.UNCLEAN] > 0)
        return status

    def snapshot(self) -> dict:
        saved = super().snapshot()
        saved["call"] = list(self._call[heat_call.CALLING : heat_call.HEATED_S])
        saved["alarms_s"] = list(self._alarms.timers_s)
        saved["silent_s"], saved["flat_c"] = self._alarms.silent_s, self._alarms.flat_c
        return saved

    def duty(self) -> float:
        return self._call[heat_call.DUTY]

    def milestone(self) -> tuple:
        call = self._call
        # A wait is saved as it grows, so that resets cannot make it endless.
        waited = 4 * call[heat_call.WAITED_S] // call[heat_call.MOST_WAIT_S]
        return waited, self._alarms.problems(call[heat_call.UNCLEAN] > 0)

    def expect_top_probe(self) -> None:
        """Say that one is fitted, so that its silence is a problem from the start."""
        self._alarms.top_silent_s = max(self._alarms.top_silent_s, 0)

    def draws_power(self) -> bool:
        return heat_call.is_heating(self._call)

    def _restore(self, saved: dict) -> None:
        super()._restore(saved)
        call = saved_numbers(saved, "call", 0, 16 * _DAY_S)
        timers_s = saved_numbers(saved, "alarms_s", 0, _DAY_S)
        if len(timers_s) != 4:
            raise ValueError("alarms_s must hold 4 numbers")
        if (
            len(call) != len(_SAVED_MOST)
            or any(call[i] > most for i, most in enumerate(_SAVED_MOST))
            or call[heat_call.REACH_C - heat_call.CALLING] < 40
            or call[heat_call.RECOVERY_S - heat_call.CALLING] < 300
        ):
            raise ValueError("call is damaged in the saved state")
        for i, value in enumerate(call):
            self._call[heat_call.CALLING + i] = value
        self._alarms.timers_s = [int(timer_s) for timer_s in timers_s]
        self._alarms.flat_c = saved_number(saved, "flat_c", -20, 99)
        self._alarms.silent_s = int(saved_number(saved, "silent_s", 0, _DAY_S))

    def _settings_changed(self, old: dict) -> None:
        for i, value in enumerate(call_settings(self.settings)):
            self._call[i] = value
        self._joined = not self._left_alone_for(False)

    def _miss(self) -> None:
        heat_call.age(self._call, self.relay_on, self._step_s)
        self._alarms.note(None, None, 0, self._step_s)

    def _left_alone_for(self, unheard: bool) -> str:
        """Return why the tank is left to its own thermostats, or ""."""
        if self._alarms.failed() or self._alarms.stuck():
            return "no-probe"
        return "opt-out" if self.settings["opt_out"] else "no-signal" if unheard else ""

    def _advance(
        self, request: "float | None", temp_c: "float | None", clock_s: "int | None"
    ) -> None:
        call, alarms, on, step_s = self._call, self._alarms, self.relay_on, self._step_s
        top_c = number(self._given_top_c, *self.kind.reading_range_c)
        if top_c is not None:
            top_c += self.settings["probe_offset_c"]
        alarms.note(temp_c, top_c, 0 if on else self._run_s, step_s)
        self._temp_c, top_c = alarms.lower_c, alarms.top_c
        self._unheard_s = min(self._unheard_s + step_s, _DAY_S) if request is None else 0
        self._joined = not self._left_alone_for(False)
        run_for = self._left_alone_for(self._unheard_s >= self._alone_after_s)
        early = self._steer(request, bool(run_for))
        if run_for:
            call[heat_call.ALONE] = 1.0

        heat_call.age(call, on, step_s)
        if self._temp_c is not None and not alarms.stuck():
            # A stuck top probe may still ask for heat, but no longer vouches for the tank.
            if top_c is None or (alarms.top_stuck() and top_c >= call[heat_call.COMFORT_C]):
                top_c = heat_call.NO_PROBE_C
            heat_call.read(call, self._temp_c, top_c)
        run_for = run_for or _PRESSING[heat_call.pressing(call)]
        starts, next_s = self._start_times_s, self._now_s + self.settings["min_off_s"]
        # It opens only if it could close again, or the limit on starts would outrank comfort.
        if on and not run_for:
            spent = gate.starts_spent(starts, len(starts), next_s) or heat_call.stays_alone(call)
            run_for = "start-limit" if spent else ""
        rest_for = "" if call[heat_call.CALLING] else "band"
        if self._decide(run_for, rest_for, "", early) >= 0 and on:
            heat_call.note_stop(call)
        elif not (rest_for or self.relay_on) and self._reason in ("boot", "band", "dispatch"):
            self._reason = "waiting"

    def _steer(self, request: "float | None", alone: bool) -> bool:
        """Advance the queue; say whether the coin wishes to switch."""
        if alone:
            self._running, self._waiting = 1.0, heat_queue.FIRST_WAITING
            return False
        on, running, waiting = self.relay_on, self._running, self._waiting
        finishing = self._step_s / self._call[heat_call.RECOVERY_S]
        self._running = heat_queue.feasible(request or 0.0, waiting)
        flowing = heat_queue.flow(self._running, running, finishing)
        self._waiting = heat_queue.waiting_after(waiting, flowing, finishing, self._step_s)
        if request is not None:
            self._note_served((self._running - 1.0) / heat_queue.BOOST)
        free = self._run_s >= self.settings["min_on_s" if on else "min_off_s"]
        if free and heat_call.is_steerable(self._call, on):
            self._luck += self._luck * heat_queue.odds(flowing, on, running, waiting, finishing)
        return self._luck >= 1.0


def call_settings(full: dict) -> tuple:
    """Return the head of a call's array."""
    band_c = full["band_low_c"], full["band_high_c"]
    return band_c + (full["comfort_c"], full["max_wait_s"], full["hygiene_days"] * _DAY_S)
