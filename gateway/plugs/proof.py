"""Set-up: give a plug its lease, read it back, and watch it work. Also, take it away again.

The appliance may stay plugged in. Each of the two trials ends in a start, so each follows a whole
run and a whole rest. Only then is the lease shortened, when an early end can do no harm.
"""

import math
from collections.abc import Callable, Generator
from dataclasses import dataclass

from gateway.plugs.dialect import IDENTITY, Dialect, Letter, PlugNews, Settings

TRIAL_LEASE_S = 45  # longer than a plug takes to boot and join its network
_ANSWER_S = 20
_ASK_EVERY_S = 2
_BOOT_S = 90
_SLACK_S = 10
_TIMER_S = 10
_IDLE_W = 5

Steps = Generator[list[Letter], None, None]


class PlugError(ValueError):
    """The plug cannot be used, and the message says why."""


@dataclass(frozen=True)
class ProofTerms:
    min_on_s: int
    min_off_s: int
    lease_s: int
    unplugged: bool = False  # the owner says that it has no load, so nothing needs to be waited for


class PlugSetUp:
    """Each public generator yields letters to send. Set `now_s` before resuming it."""

    def __init__(self, dialect: Dialect, trial: ProofTerms, tell: Callable[[str], None]) -> None:
        self.now_s = 0.0
        self.settings: Settings = {}
        self.trouble = ""  # what the way to the plug says is wrong
        self._dialect, self._trial, self._tell = dialect, trial, tell
        self._on = False
        self._since_s = math.inf  # when the relay was first seen as it is
        self._looks, self._uptime_s = 0, 0.0
        self.power_w: float | None = None
        self._objection = ""

    def see(self, seen: PlugNews, now_s: float) -> None:
        self.settings |= seen.settings
        self._objection = seen.objection or seen.tripped or self._objection
        if seen.power_w is not None:
            self.power_w = seen.power_w
        if seen.on is not None and seen.uptime_s is not None:
            if seen.on != self._on or not self._looks:
                self._since_s = now_s
            self._on, self._uptime_s, self._looks = seen.on, seen.uptime_s, self._looks + 1

    def wanted(self) -> Settings:
        return self._dialect.lease_settings(self._trial.lease_s) | self._dialect.other_settings()

    def meet(self) -> Steps:
        """Fill in `settings`, and change nothing."""
        yield from self._look()
        yield from self._read([*self.wanted(), IDENTITY])
        if self._trial.unplugged and (self.power_w or 0) > _IDLE_W:
            raise PlugError(f"it is not `unplugged`: something draws {self.power_w:.0f} W from it")

    def prove(self) -> Steps:
        """It ends with the relay on and the real lease in place, or in a PlugError."""
        trial, dialect = self._trial, self._dialect
        yield from self._set(self.wanted())
        self._tell(f"the plug holds a lease of {trial.lease_s} s")
        yield from self._rest(trial.lease_s)
        yield from self._prove_restart()
        # A lease that would run out among the renewals, if they did nothing.
        yield from self._rest(TRIAL_LEASE_S if trial.unplugged else trial.min_off_s + TRIAL_LEASE_S)
        yield from self._prove_renewal()
        yield from self._set(self.wanted())
        if timer := dialect.leave_timer(_TIMER_S):
            yield timer + dialect.switch(True, trial.lease_s)
        yield from self._stays(True, _TIMER_S + _SLACK_S, "a timer switches it off after an 'on'")

    def restore(self, before: Settings, trusted: bool) -> Steps:
        """Switch it on once it has rested, and put its settings back.

        If it is not `trusted`, its timer is waited out, lest that switch it off again for good.
        """
        trial, self._objection = self._trial, ""
        yield from self._look()
        rest_s = trial.min_off_s * (not trial.unplugged)
        wait_s = self._since_s + rest_s - self.now_s if trusted else trial.lease_s + _SLACK_S
        if not self._on and wait_s > 0:
            self._tell(f"letting the appliance rest for up to {wait_s:.0f} s more")
            yield from self._watch(wait_s, lambda: self._on)
        yield from self._switch(True, trial.lease_s)
        yield from self._set({key: before[key] for key in reversed(self.wanted())})

    def abandon(self) -> Steps:
        """Leave no short lease behind."""
        yield from self._set(self._dialect.lease_settings(self._trial.lease_s))

    def _rest(self, lease_s: int) -> Steps:
        """Stop the appliance safely. Once it has rested, shorten the lease for a trial."""
        trial = self._trial
        yield from self._set(self._dialect.lease_settings(lease_s))
        if self._on and not trial.unplugged:
            self._tell(f"letting the appliance run for its least {trial.min_on_s} s")
            yield from self._watch(trial.min_on_s, lambda: not self._on)
        yield from self._switch(False, lease_s)
        if not trial.unplugged:
            self._tell(f"resting the appliance for {trial.min_off_s} s")
            yield from self._stays(False, trial.min_off_s, "it ended a rest before its lease did")
        yield from self._set(self._dialect.lease_settings(TRIAL_LEASE_S))

    def _prove_renewal(self) -> Steps:
        self._tell(f"trying a lease of {TRIAL_LEASE_S} s: do renewals prolong it, and does it end?")
        for _ in range(TRIAL_LEASE_S // _SLACK_S + 2):
            yield self._dialect.renew(TRIAL_LEASE_S)
            yield from self._stays(False, _SLACK_S, "renewing its lease does not prolong it")
        yield from self._watch(TRIAL_LEASE_S, lambda: self._on)
        if not self._on:
            raise PlugError("it stays off when its lease runs out")

    def _prove_restart(self) -> Steps:
        self._tell("restarting the plug: does it rest, and then switch on by itself?")
        booted_s, asked_s = self.now_s - self._uptime_s, self.now_s
        yield self._dialect.restart()

        def is_back() -> bool:
            return self._looks > looks and self.now_s - self._uptime_s > booted_s + _SLACK_S

        looks = self._looks
        while not is_back():
            if self.now_s - asked_s > _BOOT_S:
                raise PlugError("it did not restart, or did not come back")
            looks = self._looks
            yield from self._ask(self._dialect.look(), lambda: self._looks > looks)  # noqa: B023
        if not self._on:
            yield from self._watch(TRIAL_LEASE_S + _SLACK_S, lambda: self._on)
            if not self._on:
                raise PlugError("it stays off after a restart, as it would after a power cut")
        elif self._uptime_s >= TRIAL_LEASE_S - _SLACK_S:
            raise PlugError("it took too long to come back for its rest to be seen; try again")
        if self._uptime_s < TRIAL_LEASE_S - _SLACK_S:
            raise PlugError("it switches on too soon after a restart, which harms a compressor")

    def _ask(self, letters: list[Letter], done: Callable[[], bool]) -> Steps:
        until_s = self.now_s + _ASK_EVERY_S
        yield letters
        while not done() and self.now_s < until_s:
            yield []
        if self._objection:
            raise PlugError(self._objection)

    def _insist(self, ask: Callable[[], list[Letter]], done: Callable[[], bool]) -> Steps:
        until_s = self.now_s + _ANSWER_S
        while not done() and self.now_s < until_s:
            yield from self._ask(ask(), done)

    def _look(self) -> Steps:
        looks = self._looks
        yield from self._insist(self._dialect.look, lambda: self._looks > looks)
        if self._looks == looks:
            raise PlugError(self.trouble or self._dialect.silence_hint)

    def _watch(self, seconds: float, done: Callable[[], bool]) -> Steps:
        until_s = self.now_s + seconds
        while not done() and self.now_s < until_s:
            yield from self._ask([], lambda: False)
            yield from self._look()

    def _stays(self, on: bool, seconds: float, otherwise: str) -> Steps:
        yield from self._watch(seconds, lambda: self._on != on)
        if self._on != on:
            raise PlugError(otherwise)

    def _switch(self, on: bool, lease_s: int) -> Steps:
        for _ in range(5):
            yield self._dialect.switch(on, lease_s)
            yield from self._look()
            if self._on == on:
                return
        raise PlugError(f"it does not switch {'on' if on else 'off'} when told to")

    def _read(self, keys: list[str]) -> Steps:
        def missing() -> list[str]:
            return [key for key in keys if key not in self.settings]

        yield from self._insist(lambda: self._dialect.read(missing()), lambda: not missing())
        if missing():
            raise PlugError(f"it does not report {', '.join(missing())}; its firmware may be old")

    def _set(self, wanted: Settings) -> Steps:
        """One at a time, since a later one may be unsafe without an earlier."""
        for key, value in wanted.items():
            if self.settings.pop(key, None) == value:
                yield from self._read([key])
            yield from self._set_one(key, value)

    def _set_one(self, key: str, value: object) -> Steps:
        yield from self._insist(
            lambda: self._dialect.write(key, value) + self._dialect.read([key]),
            lambda: self.settings.get(key) == value,
        )
        if self.settings.get(key) != value:
            raise PlugError(f"it did not take the setting {key} = {value}")
