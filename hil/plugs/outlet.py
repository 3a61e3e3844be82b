"""One appliance on one plug, from set-up to handing back. It is given its messages and its time."""

import math
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from random import Random
from typing import Any, Literal

from device import gate, kinds
from gateway.plugs.dialect import IDENTITY, Letter, Settings
from gateway.plugs.lease import LeaseKeeper, Terms, draw_lease_s
from gateway.plugs.proof import PlugError, PlugSetUp, ProofTerms, Steps
from gateway.plugs.thermometers import Thermometer
from hil.plugs.application import PlugApplication, PlugBoard
from hil.plugs.ledger import LEDGER_FILE, Ledger
from hil.plugs.spec import OutletSpec

# `run` sets up only a plug that has not been proved.
Task = Literal["run", "set-up", "undo"]
SHARE_EVERY_S = 5
_MOST_BRIEF_LIVES = 3


class Outlet:
    """`phase` is `set-up`, `control`, `leaving`, `done` or `refused`."""

    def __init__(
        self,
        spec: OutletSpec,
        board: PlugBoard,
        chance: Random,
        tell: Callable[[str], None],
        task: Task = "run",
        unplugged: bool = False,
    ) -> None:
        self.spec, self.dialect = spec, spec.plug.dialect(spec.id, chance)
        self.phase, self.refusal = "set-up", ""
        self.application: PlugApplication | None = None
        self.thermometers = [Thermometer(t, spec.probe_interval_s) for t in spec.thermometers()]
        self._board, self._clock, self._chance = board, board.clock, chance
        self._tell = lambda text: tell(f"{spec.id}: {text}")
        self._folder = Path(board.folder)
        self._folder.mkdir(mode=0o700, parents=True, exist_ok=True)
        self._ledger = ledger = Ledger.load(self._folder)
        self._outbox: list[Letter] = []
        self._trouble = ""
        self._problems: list[str] = []
        self._share_at_s = self._settled_at_s = self._saved_hold_s = -math.inf
        self._shortened, self._began_s = False, self._clock()
        min_on_s, min_off_s = spec.config["min_on_s"], spec.config["min_off_s"]
        proved = (ledger.place, ledger.proved_for_s) == (spec.plug.place, min_off_s)
        lease_s = ledger.lease_s if proved else draw_lease_s(min_off_s, chance)
        self._trial = ProofTerms(min_on_s, min_off_s, lease_s, unplugged)
        self._set_up = PlugSetUp(self.dialect, self._trial, self._tell)
        self._steps: Steps | None = self._undo() if task == "undo" else self._prepare(task)
        if task == "run" and proved:
            if set(self._thermometer_names()) <= set(ledger.thermometers):
                self._take_control()
            else:
                self._steps = self._change_thermometers()

    def hear(self, topic: str, payload: bytes, retained: bool = False) -> None:
        """A message from the plug."""
        now_s, seen = self._clock(), self.dialect.hear(topic, payload, retained)
        if seen is None:
            return
        self._set_up.trouble = ""
        for thermometer in self.thermometers:
            if seen.probes_c is not None and thermometer.spec.source == "plug":
                thermometer.see_probes(seen.probes_c, now_s)
        if (application := self.application) is None:
            self._set_up.see(seen, now_s)
            return
        was_on = application.keeper.on
        self._outbox += application.keeper.see(seen, now_s)
        if application.keeper.on != was_on and application.control:
            application.control.news = True
            self._tell_switch(application.keeper, application.control.controller.status()["reason"])
        if seen.power_w is not None and self.spec.plug.meter:
            application.note_power(seen.power_w)
        if seen.objection:
            self._note_trouble(seen.objection)

    def hear_trouble(self, trouble: str) -> None:
        """Why a request did not reach the plug."""
        self._set_up.trouble = trouble

    def letters(self) -> list[Letter]:
        """What to send to the plug now."""
        now_s = self._set_up.now_s = self._clock()
        letters, self._outbox = self._outbox, []
        if self.application:
            keeper = self.application.keeper
            if self.phase == "leaving" and keeper.on:
                self.phase = "done"
            return [] if self.phase == "done" else letters + keeper.poll(now_s)
        try:
            return next(self._steps) if self._steps else []
        except StopIteration:
            self.phase = "control" if self.application else "done"
        except PlugError as error:
            self.phase, self.refusal = "refused", str(error)
            self._tell(f"not in control: {error}")
        self._steps = None
        return []

    def step(self) -> None:
        """Take the control step, if it is due."""
        if self.application and (control := self.application.control):
            control.catch_up()
            control.work()

    def work(self) -> None:
        """Give the firmware its turn."""
        application, now_s = self.application, self._clock()
        if application is None or application.control is None:
            return
        power_w = application.meter.power_w(now_s)
        application.control.measured_w = power_w
        application.poll()
        self._save_hold(application.keeper, now_s)
        if now_s < self._share_at_s:
            return
        self._share_at_s = now_s + SHARE_EVERY_S
        if self.spec.share_power and power_w is not None and application.link:
            topic = f"dd/{self.spec.config['area']}/power/{self.spec.id}"
            application.link.publish(topic, b"%.1f" % power_w)
        if self._ledger.brief_lives and (application.keeper.on or now_s >= self._settled_at_s):
            self._count_life(0)
        self._tell_problems(application.state()["problems"])

    def hand_back(self, may_start: bool) -> str:
        """Stop, and say what becomes of the appliance."""
        application, now_s = self.application, self._clock()
        if application is None:
            if self._steps is None:
                return ""
            self._steps, self.phase = self._abandon(), "leaving"
            return "set-up did not finish" + "; any rest ends with its lease" * self._shortened
        keeper = application.keeper
        application.close()
        self._outbox, self.phase = [], "done"
        if keeper.lost or keeper.on is None:
            return "out of reach; any rest ends with its lease"
        if keeper.on:
            return "on, under its own thermostat or timer"
        if keeper.tripped:
            return f"cut off by the plug ({keeper.tripped}); find the cause"
        if keeper.changed_settings():
            return "off, and its lease was altered: see that it switches on again"
        if may_start and keeper.may_start(now_s):
            keeper.want(True, now_s)
            self.phase = "leaving"
            return "switched on, under its own thermostat or timer"
        return f"resting; the plug switches it on within {keeper.terms.lease_s} s"

    def drop_network(self) -> None:
        if self.application:
            self.application.drop_network()

    def state(self) -> dict[str, Any]:
        own = {"id": self.spec.id, "phase": self.phase, "refusal": self.refusal or None}
        return own | (
            self.application.state() if self.application and self.application.control else {}
        )

    def _prepare(self, task: Task) -> Steps:
        set_up, ledger, spec = self._set_up, self._ledger, self.spec
        if task == "run" and ledger.refusal and ledger.place == spec.plug.place:
            raise PlugError(f"{ledger.refusal} (at its last set-up; try again with `set_up`)")
        yield from set_up.meet()
        if spec.share_power and set_up.power_w is None:
            raise PlugError("share_power needs a plug with a meter, and this one reports no power")
        known = bool(ledger.before) and ledger.identity == set_up.settings[IDENTITY]
        if task == "run" and not known and self.dialect.holds_lease(set_up.settings):
            raise PlugError(
                f"the plug already holds a lease, of which {self._folder} has no record. If "
                "another process controls it, stop that. If the file or the appliance was "
                "renamed, rename its folder too. Otherwise run `set_up`"
            )
        yield from self._check_thermometers()
        if not known:
            ledger.before = self._settings_without_lease()
        ledger.place, ledger.identity = spec.plug.place, set_up.settings[IDENTITY]
        ledger.lease_s, ledger.proved_for_s, ledger.refusal = self._trial.lease_s, 0, ""
        ledger.save(self._folder)  # first, so that whatever follows can be undone
        self._shortened = True
        try:
            yield from set_up.prove()
        except PlugError as error:
            yield from self._refuse(str(error))
        self._shortened, ledger.proved_for_s = False, self._trial.min_off_s
        ledger.save(self._folder)
        self._tell(f"proved: the plug ends any rest by itself after {ledger.lease_s} s")
        if task == "run":
            self._take_control()

    def _settings_without_lease(self) -> Settings:
        found = self._set_up.settings
        if not self.dialect.holds_lease(found):
            return {key: found[key] for key in self._set_up.wanted()}
        self._tell("its settings from before its lease are not on record; the usual ones stand in")
        return self.dialect.factory_settings()

    def _refuse(self, why: str) -> Steps:
        self._ledger.refusal = f"the plug is refused: {why}"
        self._ledger.save(self._folder)
        self._tell(f"{why}; putting its settings back")
        try:
            yield from self._set_up.restore(self._ledger.before, trusted=False)
        except PlugError as error:
            raise PlugError(
                f"{self._ledger.refusal}. Its settings could not be put back ({error}): see that "
                "the appliance has power, and run `undo`"
            ) from None
        raise PlugError(f"{self._ledger.refusal}. It is on, with its settings as they were")

    def _thermometer_names(self) -> list[str]:
        return [f"{each.place()} {each.unit}" for each in self.spec.thermometers()]

    def _check_thermometers(self) -> Steps:
        for thermometer in self.thermometers:
            yield from self._await_thermometer(thermometer)
        self._ledger.thermometers = self._thermometer_names()

    def _change_thermometers(self) -> Steps:
        """The lease stands proved, but a wrong unit could keep a fridge off for good."""
        yield from self._set_up.meet()
        yield from self._check_thermometers()
        self._take_control()

    def _await_thermometer(self, thermometer: Thermometer) -> Steps:
        config = self.spec.config
        until_s = self._clock() + thermometer.fresh_for_s
        if thermometer.latest_c is None and not thermometer.trouble:
            self._tell(f"waiting up to {thermometer.fresh_for_s:.0f} s for the thermometer")
        while thermometer.latest_c is None:
            if thermometer.trouble or self._clock() > until_s:
                raise PlugError(thermometer.silence())
            yield []
        banded = "band_low_c" in kinds.kind(config["kind"]).owner_keys
        if banded and (doubt := thermometer.doubt(config["band_low_c"], config["band_high_c"])):
            raise PlugError(doubt)
        self._tell(f"the thermometer reads {thermometer.latest_c:.1f} °C")

    def _undo(self) -> Steps:
        ledger = self._ledger
        yield from self._set_up.meet()
        if not ledger.before:
            if not self.dialect.holds_lease(self._set_up.settings):
                self._tell("nothing to undo: the plug holds no lease")
                return
            yield from self._set_up.restore(self._settings_without_lease(), trusted=True)
            self._tell("the plug is on, with no lease")
            return
        if self._set_up.settings[IDENTITY] != ledger.identity:
            raise PlugError("this is not the plug that was set up")
        trusted, ledger.proved_for_s = ledger.proved_for_s > 0, 0
        ledger.save(self._folder)
        yield from self._set_up.restore(ledger.before, trusted)
        (self._folder / LEDGER_FILE).unlink()
        self._tell("the plug is on, with its settings as they were before set-up")

    def _abandon(self) -> Steps:
        if self._shortened:
            with suppress(PlugError):
                yield from self._set_up.abandon()

    def _take_control(self) -> None:
        trial, ledger, spec = self._trial, self._ledger, self.spec
        times_s = trial.min_on_s, trial.min_off_s, trial.lease_s
        terms = Terms(*times_s, ledger.identity, spec.button_hold_s)
        keeper = LeaseKeeper(self.dialect, terms, self._chance)
        if (held_s := ledger.held_until_unix_s - self._unix_s()) > 0:
            keeper.earlier_hold = ledger.held_on, self._clock() + min(held_s, spec.button_hold_s)
            self._saved_hold_s = keeper.earlier_hold[1]
        # Each start of ours begins a rest. Were we restarted again and again, renewing it would
        # keep the appliance off for ever.
        self._settled_at_s = self._clock() + trial.min_off_s + gate.BOOT_WAIT_S
        if not self._count_life(ledger.brief_lives + 1) or ledger.brief_lives > _MOST_BRIEF_LIVES:
            keeper.renew_from_s = self._settled_at_s
        self.application = PlugApplication(self._board, spec, keeper, self.thermometers)
        self.phase = "control"
        self._tell(f"in control, with a lease of {trial.lease_s} s")

    def _count_life(self, brief_lives: int) -> bool:
        self._ledger.brief_lives = brief_lives
        return self._save_ledger()

    def _save_hold(self, keeper: LeaseKeeper, now_s: float) -> None:
        """So that the owner's word outlasts a restart of ours."""
        until_s = keeper.held_until_s if now_s < keeper.held_until_s else -math.inf
        if keeper.on is not None and until_s != self._saved_hold_s:
            self._saved_hold_s, self._ledger.held_on = until_s, keeper.on
            self._ledger.held_until_unix_s = int(max(self._unix_s() + until_s - now_s, 0))
            self._save_ledger()

    def _unix_s(self) -> float:
        return self._board.unix_s() or self._clock()

    def _save_ledger(self) -> bool:
        try:
            self._ledger.save(self._folder)
        except OSError:  # the firmware reports a disk that takes no writes
            return False
        return True

    def _tell_switch(self, keeper: LeaseKeeper, reason: str) -> None:
        self._tell(f"{'on' if keeper.on else 'off'} ({keeper.cause or reason})")

    def _tell_problems(self, problems: list[str]) -> None:
        for name in problems:
            if name not in self._problems:
                self._tell(f"problem {name}{self._explain(name)}")
        for name in self._problems:
            if name not in problems:
                self._tell(f"{name} is over")
        self._problems = problems

    def _explain(self, problem: str) -> str:
        if problem == "plug-unreachable":
            return f": {self._set_up.trouble or self.dialect.silence_hint}"
        silent = [each for each in self.thermometers if each.reading_c(self._clock()) is None]
        if problem.endswith("probe-failed") and silent:
            return f": {'; '.join(each.silence(self._clock() - self._began_s) for each in silent)}"
        if problem == "plug-changed" and self.application:
            changed = ", ".join(self.application.keeper.changed_settings())
            return f": it differs from its set-up in {changed}, so it is left on; run `set_up`"
        return ""

    def _note_trouble(self, trouble: str) -> None:
        if trouble != self._trouble:
            self._trouble = trouble
            self._tell(trouble)
