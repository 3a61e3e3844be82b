"""What every kind of controller shares: the pre-filter, the coin, the gate and the counts."""

from array import array

from device import chance, crowd, gate, policy
from device.cycle import BRISK_S, CYCLE_SIZE, GUARD, LOCK_S, ODDS, RUN_S, describe
from device.kinds import KINDS, kind
from device.settings import checked, number, required, saved_number
from device.sieve import Sieve

SNAPSHOT_VERSION = 1
MOST_REQUEST = 10.0  # anything larger is no request at all
OWNER_KEYS = tuple(key for each in KINDS for key in each.owner_keys) + ("opt_out",)
_MOST_COUNT = 0x3FFFFFFF


class Controller:
    """Decides one relay. Make one with `device.create`."""

    def __init__(self, settings: dict, seed: int) -> None:
        self.settings, self.kind = settings, kind(settings["kind"])
        self.relay_on = False
        self._reason = "boot"
        self._temp_c: float | None = None
        self._step_s: int = settings["step_s"]
        self._sieve = Sieve(self._step_s)
        self._random_state = chance.first_state(seed)
        self._now_s = 0
        self._run_s = -int(gate.BOOT_WAIT_S * self._draw())
        self._luck = self._draw()
        self._start_times_s = array("i", [gate.LONG_AGO_S] * settings["max_starts_per_hour"])
        self._starts = self._on_s = self._miles = 0
        self._mile_part = self._served = 0.0
        self._cycle = array("f", [0.0] * CYCLE_SIZE)
        self._joined = False
        self._gains = (0.0, 0.0)
        self._mean_field = settings["prefilter"] == "mean-field"
        if self._mean_field:
            self._prefilter = array("f", bytes(4 * crowd.CROWD_SIZE))
        else:
            from device import linear

            self._linear_gains = linear.gains
            self._prefilter = linear.design(
                settings["prefilter"], settings["kind"], self._step_s, settings["inverse_alpha"]
            )

    def step(
        self,
        request: "float | None",
        temp_c: "float | None",
        time_of_day_s: "int | None" = None,
        top_c: "float | None" = None,
    ) -> bool:
        """Return whether the relay should be on. Call it once every `step_s`.

        `request` is the wanted change in power as a fraction of the appliance's mean, positive to
        consume more. `temp_c` is the probe's reading. `time_of_day_s`, in local seconds since
        midnight, serves a pump's quiet hours. For a water heater `temp_c` is the lower probe, and
        `top_c` the upper. An argument that is not plausible counts as None.
        """
        self._given_top_c = top_c
        reading_c = number(temp_c, *self.kind.reading_range_c)
        if reading_c is not None:
            reading_c += self.settings["probe_offset_c"]
        clock_s = number(time_of_day_s, 0, 86400)
        self._advance(
            number(request, -MOST_REQUEST, MOST_REQUEST),
            reading_c,
            None if clock_s is None else int(clock_s) % 86400,
        )
        self._pass_time()
        return self.relay_on

    def skip(self, steps: int) -> None:
        """Account for steps that were missed, during which the relay stayed as it was."""
        for _ in range(steps):
            self._miss()
            self._pass_time()

    def update(self, changes: dict) -> None:
        """Change the owner's settings while running. After a ValueError nothing has changed."""
        merged = dict(self.settings)
        for key in changes:
            if key not in OWNER_KEYS:
                raise ValueError("%s cannot be changed while running" % (key,))
            merged[key] = changes[key]
        # Stored settings that cannot be met must not stand in the way of opting out.
        same = all(merged[key] == self.settings[key] for key in self.kind.owner_keys)
        old, self.settings = self.settings, checked(merged, same)
        self._settings_changed(old)

    def status(self) -> dict:
        """Return what an owner would want to see; docs/controller.md lists the keys."""
        return {
            "relay_on": self.relay_on,
            "reason": self._reason,
            "temp_c": self._temp_c,
            "joined": self._joined,
            "opt_out": self.settings["opt_out"],
            "starts": self._starts,
            "on_s": self._on_s,
            "mileage": self._miles + self._mile_part,
        }

    def snapshot(self) -> dict:
        """Return, as JSON-ready values, what is worth keeping across a power cut."""
        ages_s = [self._now_s - at_s for at_s in self._start_times_s]
        return {
            "version": SNAPSHOT_VERSION,
            "kind": self.settings["kind"],
            "starts": self._starts,
            "on_s": self._on_s,
            "mileage": self._miles,
            "mileage_part": self._mile_part,
            "start_ages_s": [age_s for age_s in ages_s if age_s <= gate.HOUR_S],
        }

    def coin(self) -> tuple:
        """Return the latest gains for starting and stopping, and the natural rest and run in s."""
        return self._gains + (self._cycle[RUN_S], self._cycle[RUN_S + 1])

    def duty(self) -> float:
        """Return the share of the time for which the appliance runs when it is left alone."""
        raise NotImplementedError

    def milestone(self) -> tuple:
        """Return a value that changes when an alarm, or the way to one, makes a save worthwhile."""
        raise NotImplementedError

    def draws_power(self) -> bool:
        """Say whether the appliance is likely to be running, if its relay is closed."""
        return True

    def expect_probe(self, fitted: bool) -> None:
        """Say whether a probe is fitted. Untold, a pump has none until its first reading."""

    def note_new_day(self) -> None:
        """Say that the date has changed while the power was out."""

    def _restore(self, saved: dict) -> None:
        if not isinstance(saved, dict) or saved.get("version") != SNAPSHOT_VERSION:
            raise ValueError("version of the saved state must be %d" % SNAPSHOT_VERSION)
        if saved.get("kind") != self.settings["kind"]:
            raise ValueError("kind of the saved state is not %s" % self.settings["kind"])
        for key in ("starts", "on_s", "mileage"):
            required(key, saved.get(key), 0, _MOST_COUNT)
        self._starts, self._on_s = int(saved["starts"]), int(saved["on_s"])
        self._miles = int(saved["mileage"])
        self._mile_part = saved_number(saved, "mileage_part", 0, 1)
        # With no clock, assume that the power was out for no time at all.
        ages_s = saved_numbers(saved, "start_ages_s", 0, gate.HOUR_S)
        for i in range(min(len(ages_s), len(self._start_times_s))):
            self._start_times_s[i] = -int(ages_s[i])

    def _advance(
        self, request: "float | None", temp_c: "float | None", clock_s: "int | None"
    ) -> None:
        raise NotImplementedError

    def _miss(self) -> None:
        raise NotImplementedError

    def _settings_changed(self, old: dict) -> None:
        raise NotImplementedError

    def _draw(self) -> float:
        self._random_state = chance.next_state(self._random_state)
        return chance.uniform(self._random_state)

    def _pass_time(self) -> None:
        self._now_s += self._step_s
        self._run_s += self._step_s
        if self.relay_on:
            self._on_s += self._step_s

    def _describe(self, off_s: float, on_s: float, bend: float) -> bool:
        s = self.settings
        limits = s["min_off_s"], s["min_on_s"], s["max_starts_per_hour"]
        return describe(self._cycle, off_s, on_s, bend, self._step_s, *limits)

    def _join(self, joined: bool) -> None:
        """Take part, with the cycle just described, or stand aside."""
        if joined and self._mean_field:
            (crowd.retune if self._joined else crowd.reset)(self._prefilter, self._cycle)
        self._joined = joined

    def _gain(self, request: "float | None") -> float:
        """Advance the pre-filter; return the gain for leaving the present state."""
        served = request or 0.0
        if self._mean_field:
            model = self._prefilter
            wanted = crowd.resting_request(model) if request is None else request
            gains = crowd.steer(model, self._cycle, wanted)
            served = crowd.feasible(model, served)
        else:
            gains = self._linear_gains(self._prefilter, served)
        if request is not None:
            self._note_served(served)
        self._gains = gains
        return gains[self.relay_on]

    def _note_served(self, served: float) -> None:
        self._mile_part += abs(served - self._served)
        self._served = served
        whole = int(self._mile_part)
        self._miles += whole
        self._mile_part -= whole

    def _coast(self) -> None:
        if self._joined and self._mean_field:
            crowd.coast(self._prefilter, self._cycle)

    def _flip(self, progress: float, gain: float) -> bool:
        """Say whether the policy wishes to switch early."""
        cycle, on = self._cycle, self.relay_on
        odds = gain * cycle[ODDS + on]
        self._luck = policy.flip(
            self._luck, progress, cycle[GUARD + on], self._run_s, cycle[LOCK_S + on], odds
        )
        return self._luck >= 1.0

    def _decide(
        self,
        run_for: str,
        rest_for: str,
        due_for: str,
        early: bool,
        frost: bool = False,
        trial: int = 0,
    ) -> int:
        """Put the step to the gate. Each `_for` is a reason, or "" where there is none.

        Return the length of the run that has just ended, or -1 if the relay stays as it was.
        """
        was_on, run_s, starts, s = self.relay_on, self._run_s, self._start_times_s, self.settings
        min_run_s = s["min_on_s" if was_on else "min_off_s"]
        next_s = self._now_s + (s["min_off_s"] if was_on else 0)
        self.relay_on = on = gate.gate(
            was_on,
            run_s,
            min_run_s,
            gate.starts_spent(starts, len(starts), self._now_s),
            bool(run_for),
            bool(rest_for),
            bool(due_for),
            early,
            self._joined,
            frost,
            s["max_on_s"],
            trial,
            early and gate.spares_starts(starts, len(starts), next_s, int(self._cycle[BRISK_S])),
        )
        switched = on != was_on
        if switched or early:
            self._luck = self._draw()
        # The rest only puts a name to what the gate has decided.
        if frost and on:
            forced_by = "frost"
        elif was_on and not on and 0 < s["max_on_s"] <= run_s:
            forced_by = "longest-run"
        elif trial and on == (trial > 0):
            forced_by = "probe-trial"
        else:
            forced_by = run_for if on else rest_for
        if switched:
            self._reason = forced_by or due_for or "dispatch"
            self._run_s = 0
            if on:
                gate.note_start(starts, len(starts), self._now_s)
                self._starts += 1
            return run_s
        if forced_by:
            self._reason = forced_by
        elif frost or trial or run_for or rest_for or due_for:
            self._reason = "minimum-time" if run_s < min_run_s else "start-limit"
        return -1


def saved_numbers(saved: dict, key: str, low: float, high: float) -> list:
    values = saved.get(key)
    if not isinstance(values, list):
        raise ValueError("%s is missing from the saved state" % key)
    return [required(key, value, low, high) for value in values]
