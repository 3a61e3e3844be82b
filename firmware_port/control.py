"""One controller kept in step with a clock, a probe, the broadcast, the relay and the flash."""

from device import frame
from device.const import const
from device.settings import number, unused
from firmware_port.board import Board
from firmware_port.memory import MOST_RESETS, Memory
from firmware_port.probe import Probe
from firmware_port.relay import Relay
from firmware_port.store import Store
from firmware_port.ticks import Stopwatch, ticks_between

_DAY_MS = const(86400000)
_DAMAGE_SHOWN_S = const(3600)


class Clock:
    """The board's own clock. Test mode has others."""

    def __init__(self, board: Board) -> None:
        self.now_ms = board.ticks_ms
        self.now_us = board.ticks_us


class Control:
    def __init__(
        self,
        config: dict,
        clock: Clock,
        probe: Probe,
        relay: Relay,
        store: Store,
        state_file: str,
        seed: int,
    ) -> None:
        self.config, self.relay = config, relay
        self.steps = self.skipped = self.uptime_s = 0
        self.news = True  # the relay or an owner's setting has changed
        self.report_due = self.has_meter = False
        self.measured_w: float | None = None  # None while a meter has no fresh reading
        self.memory = Memory(store, state_file, config, frame.topic(config["area"], config["kind"]))
        self.controller, mark = self.memory.recall(seed)
        self.controller.expect_probe(config["probe_pin"] is not None)
        self.receiver = _receiver(config, mark, self.memory.retired)
        self._note_retired()
        self._milestone = self.controller.milestone()
        self._warnings = unused(self.controller.settings)
        self._clock, self._probe = clock, probe
        self._counts_run_time = self.controller.kind.counts_run_time
        self._step_ms = self._due_ms = config["step_s"] * 1000
        self._step_us = self._most_step_us = self._most_late_ms = self._part_ms = 0
        self._day_ms: int | None = None
        self._schedule = None
        if config["hourly_reports"]:
            from device.report import Schedule

            self._schedule = Schedule(seed + 1)
        self._stopwatch = Stopwatch(clock.now_ms())

    def catch_up(self) -> None:
        """Tell everything how much time has passed."""
        elapsed_ms = self._stopwatch.lap(self._clock.now_ms())
        self._due_ms -= elapsed_ms
        self._part_ms += elapsed_ms
        whole_s = self._part_ms // 1000
        if whole_s:
            self._part_ms %= 1000
            self.uptime_s += whole_s
            self.memory.energy_j += (self.power_w() or 0) * whole_s
        if self._day_ms is not None:
            days, self._day_ms = divmod(self._day_ms + elapsed_ms, _DAY_MS)
            self.memory.day = (self.memory.day or 0) + days
        self.receiver.advance(elapsed_ms)
        self.memory.advance(elapsed_ms)
        self._probe.poll(elapsed_ms)
        if self._schedule and self._schedule.advance(elapsed_ms):
            self.report_due = True

    def power_w(self) -> "float | None":
        """The meter's reading or, on a board that has none, an estimate."""
        if self.has_meter:
            return number(self.measured_w, 0, 100000)
        running = self.relay.on and self.controller.draws_power()
        return running * (self.config["power_w"] or self.controller.kind.rated_w)

    def work(self) -> None:
        """Step and save, if either is due."""
        if self._due_ms <= 0:
            self._step()
        if self.memory.take_turn(self._counts_run_time and self.relay.on):
            self.save()

    def receive(self, payload: bytes, retained: bool) -> bool:
        before = self._mark()
        accepted = self.receiver.receive(payload, retained)
        after = self._mark()
        if after and (not before or before[:2] != after[:2]):  # a new key or epoch
            self.memory.changed = True
            if self._note_retired():  # at most twice for a list of keys, so it needs no ration
                self.save()
        return accepted

    def update(self, changes: dict) -> None:
        """An owner's command. After a ValueError nothing has changed."""
        before = self.controller.settings
        self.controller.update(changes)
        if self.controller.settings != before:
            self.memory.changed = True
            self._warnings = unused(self.controller.settings)
        self.news = True

    def set_time(self, unix_s: int) -> None:
        day, day_s = divmod(unix_s + 60 * self.config["utc_offset_min"], 86400)
        if self._day_ms is None and self.memory.day not in (None, day):
            self.controller.note_new_day()
        self.memory.day, self._day_ms = day, day_s * 1000

    def save(self) -> None:
        self.memory.save(self.controller, self._mark())

    def close(self) -> None:
        """Prepare for a stop that was asked for."""
        if self.memory.changed or self.memory.alarmed:
            self.save()
        self.memory.note_stop()

    def state(self) -> dict:
        state, memory = self.controller.status(), self.memory
        if memory.found == "damaged" and self.uptime_s < _DAMAGE_SHOWN_S:
            state["problems"].append("state-damaged")
        if memory.failed:
            state["problems"].append("save-failed")
        if memory.resets >= MOST_RESETS:
            state["problems"].append("frequent-resets")
        if self._probe.readings:
            state["probes"] = self._probe.readings
        state["warnings"] = self._warnings
        state["relay_on"], state["request"] = self.relay.on, self.receiver.request
        state["power_w"], state["energy_wh"] = self.power_w(), memory.saved_wh
        state["accepted"], state["ignored"] = self.receiver.accepted, dict(self.receiver.ignored)
        state["saved_state"], state["writes"] = memory.found, memory.writes
        state["uptime_s"], state["most_late_ms"] = self.uptime_s, self._most_late_ms
        state["steps"], state["skipped"] = self.steps, self.skipped
        state["step_us"], state["most_step_us"] = self._step_us, self._most_step_us
        return state

    def _mark(self) -> "list | None":
        # An unsigned place is never saved: anyone could deafen the board for good with it.
        return getattr(self.receiver, "mark", None)

    def _note_retired(self) -> bool:
        retired = getattr(self.receiver, "retired", None)
        return self.memory.retire(retired()) if retired else False

    def _step(self) -> None:
        began_us, late_ms = self._clock.now_us(), -self._due_ms
        self._most_late_ms = max(self._most_late_ms, late_ms)
        missed = late_ms // self._step_ms
        self.controller.skip(missed)
        self.skipped += missed
        self._due_ms += (missed + 1) * self._step_ms
        day_s = None if self._day_ms is None else self._day_ms // 1000
        probe = self._probe
        on = self.controller.step(self.receiver.request, probe.read_c(), day_s, probe.top_c)
        self.steps += 1
        milestone = self.controller.milestone()
        if milestone != self._milestone:
            self._milestone, self.memory.alarmed = milestone, True
        if on != self.relay.on:
            self._switch(on)
        elif self.memory.owes_count():
            self.save()
        self._step_us = ticks_between(began_us, self._clock.now_us())
        self._most_step_us = max(self._most_step_us, self._step_us)

    def _switch(self, on: bool) -> None:
        # First, since the switch itself may reset the board. That must neither hide a start from
        # the hourly limit, nor have a pump resume the run that has just ended.
        if on or self._counts_run_time:
            self.save()
        self.relay.set(on)
        # Count the new run from this instant, so that a late step cannot shorten a minimum time.
        self.catch_up()
        self._due_ms = self._step_ms
        self.news = True


def _receiver(config: dict, mark: "list | None", retired: list) -> frame.Receiver:
    if config["unsigned"]:
        return frame.Receiver(config["area"], config["kind"])
    from device.trust import SignedReceiver

    return SignedReceiver(config["area"], config["kind"], config["public_keys"], mark, retired)
