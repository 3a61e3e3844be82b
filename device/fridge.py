"""A fridge's controller: a plain thermostat until it has learned its cycle, then one of a crowd."""

from array import array

from device import gate, learner, policy
from device.controller import Controller, saved_numbers
from device.cycle import DRIFT, LEAK, RUN_S
from device.settings import required
from device.watch import CHILL_K, Watch


class Fridge(Controller):
    def __init__(self, settings: dict, seed: int) -> None:
        super().__init__(settings, seed)
        self._learner = array("f", [0.0] * learner.LEARNER_SIZE)
        self._vouched = array("f", [0.0] * learner.SAVED_SIZE)  # as of the probe's last movement
        self._watch = Watch()
        self._grades = (0, 0, 0)
        self._blind = False
        self._empty = 0.5
        self._unseen_s = policy.OBSERVER_S  # so the first reading is believed at once
        self._since = 0.0  # how far it has moved in its band since a slow thermometer's reading
        self._held_s = 0
        self._first_run = True
        self._cut_at_s = 0
        self._review()

    def status(self) -> dict:
        status = super().status()
        status["band_low_c"], status["band_high_c"] = self._band_c()
        status["problems"] = self._watch.problems()
        status["warm_events"] = self._watch.warm_events
        return status

    def snapshot(self) -> dict:
        saved = super().snapshot()
        saved["learned"] = list(self._learner[: learner.SAVED_SIZE])
        self._watch.save(saved)
        return saved

    def duty(self) -> float:
        off_s, on_s = learner.runs_s(self._learner, *self._band_c())
        return on_s / (off_s + on_s)

    def milestone(self) -> tuple:
        return self._watch.milestone()

    def _restore(self, saved: dict) -> None:
        super()._restore(saved)
        learned = saved_numbers(saved, "learned", 0, 1e9)
        if len(learned) != learner.SAVED_SIZE:
            raise ValueError("learned must hold %d numbers" % learner.SAVED_SIZE)
        for i, value in enumerate(learned):
            if i <= learner.COOLING_K_PER_S and value:
                required("learned", value, 9e-8, 1)
            self._learner[i] = self._vouched[i] = value
        self._watch.warm_events = int(required("warm_events", saved.get("warm_events"), 0, 1e9))
        self._watch.restore(saved)
        self._blind = self._watch.failed() or self._watch.stuck()
        self._review()

    def _band_c(self) -> "tuple[float, float]":
        return self.settings["band_low_c"], self.settings["band_high_c"]

    def _settings_changed(self, old: dict) -> None:
        low_c, high_c = self._band_c()
        believed_c = old["band_low_c"] + self._empty * (old["band_high_c"] - old["band_low_c"])
        self._empty = min(max((believed_c - low_c) / (high_c - low_c), -0.5), 1.5)
        self._review()

    def _review(self) -> None:
        """Put what has been learned to use."""
        low_c, high_c = self._band_c()
        off_s, on_s = learner.runs_s(self._learner, low_c, high_c)
        cooling = self._learner[learner.COOLING_K_PER_S]
        decay = self._learner[learner.DECAY_PER_S] if cooling else 0.0
        self._watch.doubt.expect(decay, cooling, low_c, high_c)
        if self._blind or self.settings["opt_out"] or not learner.is_steady(self._learner):
            # Unrounded, so that a timed cycle keeps this fridge's own duty.
            self._describe(off_s, on_s, learner.bend_of(low_c, high_c))
            self._grades = (0, 0, 0)
            self._join(False)
            return
        off = learner.run_grade(off_s, self._grades[0])
        on = learner.run_grade(on_s, self._grades[1])
        bend = learner.bend_grade(low_c, high_c)
        if (off, on, bend) != self._grades:
            self._grades = (off, on, bend)
            off_s, on_s = learner.graded_run_s(off), learner.graded_run_s(on)
            self._join(self._describe(off_s, on_s, learner.graded_bend(bend)))

    def _miss(self) -> None:
        self._reckon()
        self._coast()
        self._watch.silent_s += self._step_s

    def _reckon(self) -> None:
        drift = self._cycle[DRIFT + self.relay_on]
        self._empty = policy.reckon(self._empty, drift, self._cycle[LEAK])
        self._unseen_s += self._step_s

    def _place(self, temp_c: float) -> float:
        low_c, high_c = self._band_c()
        return policy.place_in_band(temp_c, low_c, 1 / (high_c - low_c))

    def _read(self, reading_c: "float | None") -> "float | None":
        """Show a reading to the watch; return it if it can be acted on."""
        watch, was_stuck = self._watch, self._watch.stuck()
        temp_c = self._sieve.take(reading_c, watch.failed())
        place = 0.5 if temp_c is None else self._place(temp_c)
        chilled = temp_c is not None and temp_c <= self.settings["band_low_c"] - CHILL_K
        rest_s = 0 if self.relay_on else max(self._run_s, 1)
        watch.note(
            temp_c, gate.too_warm(place), gate.too_cold(place), rest_s, self._step_s, chilled
        )
        if watch.failed():
            self._temp_c = None
        elif reading_c is not None:
            self._temp_c = reading_c
        if watch.stuck() and not was_stuck:
            # Unlearn what the probe has taught since it last moved.
            self._learner[: learner.SAVED_SIZE] = self._vouched
            self._empty = 0.5
        elif not watch.doubt.waited_s:
            self._vouched = self._learner[: learner.SAVED_SIZE]
        blind = watch.failed() or watch.stuck()
        if blind != self._blind or self._now_s % learner.REVIEW_S < self._step_s:
            self._blind = blind
            self._review()
        return None if blind else temp_c

    def _believed_c(self) -> "float | None":
        """The last good reading. One a few seconds old will do, so a miss lifts no hard limit."""
        return None if self._blind else self._sieve.believed_c

    def _bring_up_to_date(self, place: float, changed: bool) -> float:
        """A slow thermometer's reading is repeated until the next, so reckon on from it."""
        self._held_s += self._step_s
        if changed or self._held_s >= self.settings["probe_interval_s"]:
            self._since, self._held_s = 0.0, 0
        else:
            drift = self._cycle[DRIFT + self.relay_on]
            self._since = policy.reckon(place + self._since, drift, self._cycle[LEAK]) - place
        return place + self._since

    def _advance(
        self, request: "float | None", temp_c: "float | None", clock_s: "int | None"
    ) -> None:
        before_c = self._sieve.believed_c
        fresh_c, believed_c = self._read(temp_c), self._believed_c()
        place = 0.5 if believed_c is None else self._place(believed_c)
        present = self._bring_up_to_date(place, believed_c != before_c)
        self._reckon()
        if fresh_c is not None:
            # The first reading had no witness. If the next two overturn it, start again from them.
            overturned = self._now_s <= 2 * self._step_s and abs(fresh_c - (before_c or 0.0)) > 0.6
            slow = self._joined and not overturned
            trust = min(self._unseen_s / policy.OBSERVER_S, 1.0) if slow else 1.0
            self._empty = policy.observe(self._empty, present, trust)
            self._unseen_s = 0
        progress = policy.progress_of(self._empty, self.relay_on)
        early = self._joined and self._flip(progress, self._gain(request))
        early = early or 0 < self._cut_at_s <= self._run_s

        due = policy.is_due(progress)
        # In a room that has changed, the reckoning calls for switches that the probe does not.
        # Those are wishes like the policy's, and may not spend the band's starts either.
        needed = due and (
            not self._joined or policy.is_due(policy.progress_of(present, self.relay_on))
        )
        ended_s = self._decide(
            "too-warm" if gate.too_warm(place) else "",
            "too-cold" if gate.too_cold(place) else "",
            ("timed-cycle" if self._blind else "band") if needed else "",
            early or due,
            trial=self._watch.doubt.trial,
        )
        if due and self._reason == "dispatch" and ended_s >= 0:
            self._reason = "band"
        self._learn(ended_s)
        if ended_s >= 0:
            self._cut_at_s = 0
            if self._first_run and self._joined:
                run_s = self._cycle[RUN_S + 1]
                self._cut_at_s = policy.first_run_s(place, run_s, self._draw())
            self._first_run = False

    def _learn(self, ended_s: int) -> None:
        state, temp_c = self._learner, self._believed_c()
        if temp_c is None:
            temp_c = learner.ROOM_C  # so far out of band that nothing is learned from it
        place = self._place(temp_c)
        if self._watch.welded or self._watch.stuck():
            learner.forget_reading(state)
        if ended_s >= 0:
            if self.relay_on:
                learner.started(state, temp_c, place, ended_s)
            else:
                learner.stopped(state, ended_s)
        elif (
            not self.relay_on and self._run_s >= learner.SETTLE_S and learner.awaits_settling(state)
        ):
            learner.settled(state, temp_c, place, self._run_s)
