"""What a scenario drives: one board in test mode, its appliance, its operator, and the record."""

import math
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from random import Random
from typing import Any

import device.config
from hil.harness.appliance import Appliance, Readings, believable_c
from hil.harness.operator import AREA, Channel, ScriptedOperator, Signal, signer
from hil.harness.profiles import profile
from hil.harness.record import Fault, HeapSample, Record, clock
from hil.harness.session import (
    REPLY_TIMEOUT_S,
    BoardError,
    BoardSession,
    Body,
    RefusedError,
    ResetError,
)
from hil.targets.base import CAPABILITIES, Cable, Target

_MOST_BATCH_STEPS = 48
_SPARE_BATCH_STEPS = 6
_MOST_BATCH_BYTES = 5800  # a serial line, less its envelope
_MIDNIGHT_UNIX_S = 20_833 * 86_400
_POLL_S = 0.002
_POLL_FROM_S = 0.1  # before a real-time step is due
_OVERDUE_S = 10.0
_WATCHDOG_WAIT_S = 12.0  # an RP2040's bites within 8.4 s


class NotPossibleError(Exception):
    """Skips the scenario: the target lacks a capability, or the user has stopped the run."""


class BoardUnderTest:
    """docs/hil.md describes the methods. Call `start` first."""

    target: Target
    link: BoardSession
    random: Random
    records: list[Record]
    measured: dict[str, float]
    step_times_s: list[float]  # when each real-time step of this boot was seen
    should_stop: Callable[[], bool]
    drive_relay: bool
    appliance: Appliance
    operator: ScriptedOperator
    signal: Signal = None
    channel: Channel | None = None
    heap_every_steps: int = 48
    pin_level: int | None = None  # of the physical relay, as the board last read it back
    coin: Sequence[float] | None = None  # as of its last step, if it tells
    # The user's wishes for two of the suite's scenarios.
    real_time_s: float = 3
    regulation: Sequence[float] | None = None

    def __init__(self, target: Target, cable: Cable, seed: int, drive_relay: bool = False) -> None:
        self.target, self.link = target, BoardSession(cable)
        self.random = Random(seed)
        self.records, self.measured, self.step_times_s = [], {}, []
        self.should_stop = lambda: False
        self._seed, self.drive_relay = seed, drive_relay

    def __setattr__(self, name: str, value: object) -> None:
        # A misspelt `signal` would leave a test that cannot fail.
        if not (
            name.startswith("_")
            or name in BoardUnderTest.__annotations__
            or hasattr(BoardUnderTest, name)
        ):
            raise AttributeError(f"a board has no {name}", name=name, obj=self)
        super().__setattr__(name, value)

    def start(
        self,
        kind: str,
        label: str | None = None,
        *,
        temp_c: float | None = None,
        time_of_day_s: int | None = None,
        ticks_ms: int = 0,
        real_time: bool = False,
        own_seed: bool = False,
        own_config: bool = False,
        **settings: Any,
    ) -> Record:
        """Boot with no saved state, a new appliance and a new record. The same calls repeat."""
        self._config = configuration(kind, **settings)
        full = device.config.checked(self._config)
        self._boot_seeds = Random(self._seed)
        self._own_seed, self._own_config, self._real_time = own_seed, own_config, real_time
        usual_c = self._boot_seeds.uniform(full["band_low_c"], full["band_high_c"])
        self.appliance = Appliance.of(full, usual_c if temp_c is None else temp_c)
        period_s = max(profile(kind).pace.frame_period_s, full["step_s"])
        self.operator = ScriptedOperator(kind, full["step_s"], period_s)
        self.operator.area = full["area"]
        self.signal = self.channel = None
        self._last_probe = self.appliance.probe
        self._reading_range_c = profile(kind).reading_range_c
        self._utc_offset_s = 60 * full["utc_offset_min"]
        label = label or profile(kind).label
        self.records.append(Record(label, device.config.controller_settings(full)))
        self.record.first_time_of_day_s = time_of_day_s
        self.record.add(False, False, self.appliance.temp_c, None, None)
        self._boot(fresh=True, ticks_ms=ticks_ms)
        return self.record

    @property
    def record(self) -> Record:
        if not self.records:
            raise ValueError('call board.start("fridge") or board.start("pool") first')
        return self.records[-1]

    @property
    def time_s(self) -> int:
        return self.record.duration_s

    @property
    def relay_on(self) -> bool:
        return bool(self.record.relay[-1])

    def run(self, seconds: float = 0, *, minutes: float = 0, hours: float = 0) -> None:
        """Let time pass."""
        self._run(seconds + 60 * minutes + 3600 * hours, None)

    def run_until(self, *, relay_on: bool, within_s: float) -> None:
        """Let time pass until the relay is in this state, and fail if it is not."""
        self._run(within_s, relay_on)
        if self.relay_on != relay_on:
            raise BoardError(f"the relay did not {'close' if relay_on else 'open'} in {within_s} s")

    def learn(self) -> None:
        """Let time pass until the board says that it follows requests."""
        for _ in range(24):
            if self.status()["joined"]:
                return
            self.run(minutes=30)
        raise BoardError("the board had not learned its appliance after 12 hours")

    def status(self) -> Body:
        """What the board says of itself. The invariants take only its problems and its heap."""
        return self.link.ask("status")

    def command(self, **changes: Any) -> Body:
        """Give an owner's command. The invariants go by the new settings from now on."""
        state, record = self.link.ask("set", changes), self.record
        latest = record.changes[max(record.changes)] if record.changes else record.settings
        record.changes[len(record.relay)] = latest | changes
        return state

    def reconfigure(self, **changes: Any) -> None:
        """Reboot with the saved state and other values for keys that no invariant reads."""
        self._config = self._config | changes
        self.operator.area = self._config["area"]
        self.reboot()

    @contextmanager
    def fault(self, name: str, **changes: Any) -> Iterator[None]:
        """Mark the block on the timeline, and set the appliance's fields or `channel` for it."""
        owners = {key: self if key == "channel" else self.appliance for key in changes}
        before = {key: getattr(owner, key) for key, owner in owners.items()}
        record, start_s = self.record, self.time_s
        for key, owner in owners.items():
            setattr(owner, key, changes[key])
        try:
            yield
        finally:
            for key, owner in owners.items():
                setattr(owner, key, before[key])
            record.faults.append(Fault(name, start_s, record.duration_s))

    def need(self, *capabilities: str) -> None:
        if reason := lacking(self.target, capabilities):
            raise NotPossibleError(reason)

    def reboot(self, seconds: float = 0, *, ticks_ms: int = 0) -> None:
        """Restart the controller with nothing saved first, as after an outage. Needs no power."""
        with self.fault("reboot"):
            self._outage(seconds, ticks_ms)

    def power_cut(self, seconds: float = 0, *, wipe: bytes | None = None) -> None:
        """Cut the power. Meanwhile, `wipe` takes the place of the saved state."""
        self.need("power")
        with self.fault("power cut" if wipe is None else "state damaged"):
            self.link.cable.power_cycle()
            if wipe is not None:
                (self.link.cable.folder / "test-state.txt").write_bytes(wipe)
                self.record.wipes.append(len(self.record.relay))
                self.record.changes[len(self.record.relay)] = self.record.settings
            self.link.await_boot()
            self._outage(seconds)

    def crash(self, kind: str, *, within_s: float = 0, **details: int) -> None:
        """Arm an `exception`, a `hang` or a `cut` save, and see the board reset itself."""
        self.link.ask("fault", {"kind": kind, **details})
        try:
            # One at a time, since a step that resets the board has no reply to place it by.
            for _ in range(1 + int(within_s // self.record.step_s)):
                self._lock_step(1, _WATCHDOG_WAIT_S)
        except ResetError:
            with self.fault("save cut short" if kind == "cut" else kind):
                self.link.await_boot(leaving_test=True)
                self._outage(0)
        else:
            raise BoardError(f"the {kind} fault did not reset the board within {within_s:g} s")

    def leave_test_mode(self) -> None:
        """Give a physical board back to its real appliance."""
        if self.records and self.target.physical:
            self.link.spoiler = None
            with suppress(BoardError):  # it leaves by itself in time
                self.link.ask("test", {"clock": None}, timeout_s=2)

    def _boot(self, fresh: bool, ticks_ms: int) -> None:
        body: Body = {"clock": "real" if self._real_time else "lockstep", "fresh": fresh}
        body |= {"ticks_ms": ticks_ms, "relay": self.drive_relay}
        if not self._own_config:
            body["config"] = self._config
        if not self._own_seed:
            body["seed"] = self._boot_seeds.getrandbits(30)
        try:
            hello = self.link.ask("test", body)
        except RefusedError as error:
            if "kind is not installed" in str(error):
                raise NotPossibleError("the board was flashed for another kind") from None
            raise
        if not hello.get("configured"):
            raise BoardError("the board booted without a configuration")
        self._booted_s, self._boot_step = self.link.cable.now_s(), len(self.record.relay) - 1
        self._steps_seen, self._heap_step, self.step_times_s = 0, self._boot_step, []
        if (first_s := self.record.first_time_of_day_s) is not None:
            local_s = _MIDNIGHT_UNIX_S + first_s + self.time_s
            self.link.ask("time", {"unix_s": local_s - self._utc_offset_s})

    def _outage(self, seconds: float, ticks_ms: int = 0) -> None:
        self.operator.unplan(len(self.record.relay) - 1)
        for _ in range(max(1, math.ceil(seconds / self.record.step_s))):
            self.appliance.advance(self.relay_on, powered=bool(self.record.powered[-1]))
            self.operator.take(len(self.record.relay))
            troubles = self.appliance.troubles()
            self.record.add(False, False, self.appliance.temp_c, None, None, troubles)
        self._boot(fresh=False, ticks_ms=ticks_ms)

    def _run(self, seconds: float, until_on: bool | None) -> None:
        relay = self.record.relay
        end = len(relay) + math.ceil(seconds / self.record.step_s)
        try:
            while len(relay) < end and self.relay_on != until_on:
                if self.should_stop():
                    raise NotPossibleError("interrupted")
                if self._real_time:
                    self._real_step()
                else:
                    self._lock_step(min(end - len(relay), self._batch_steps()))
                if len(relay) - self._heap_step >= self.heap_every_steps:
                    self._note_heap()
        except ResetError as error:
            raise ResetError(f"unasked, after {clock(self.time_s)}: {error}") from error
        finally:
            self.operator.unplan(len(relay) - 1)

    def _batch_steps(self) -> int:
        """Steps planned beyond a switch are wasted, so expect this run to be like the last."""
        relay, on = self.record.relay, self.relay_on
        began = relay.rfind(not on) + 1
        last_ended = relay.rfind(on, 0, began) + 1
        last_steps = last_ended - (relay.rfind(not on, 0, last_ended) + 1)
        # Once it has outlasted the last, each batch is as long as the overrun so far.
        left = abs(last_steps - (len(relay) - began)) + _SPARE_BATCH_STEPS
        return min(left, _MOST_BATCH_STEPS)

    def _lock_step(self, most_steps: int, timeout_s: float = REPLY_TIMEOUT_S) -> None:
        """Plan steps as if the relay will stay as it is. The board stops at the first switch."""
        first, ahead = len(self.record.relay), self.appliance.copy()
        readings: list[Readings] = []
        frames: list[tuple[int, str]] = []
        size, was_on = 0, self.relay_on
        for index in range(most_steps):
            size += 24 if ahead.tank is None else 48
            texts = []
            for payload in self.operator.plan(first + index, self.signal, self.channel):
                texts.append(payload.decode(errors="replace"))
                size += len(ascii(texts[-1])) + 8
            if size > _MOST_BATCH_BYTES:
                if index:
                    break
                self._send_frames(texts)
                texts = []
            ahead.advance(was_on)
            readings.append(ahead.readings())
            if texts:
                frames += [(index, text) for text in texts]
        self.link.cable.troubles = self.appliance.troubles()
        reply = self.link.ask("step", {"probe": readings, "frames": frames}, timeout_s)
        steps, on = reply.get("steps", 0), self._relay_in(reply)
        if steps not in range(1, len(readings) + 1) or (on == was_on and steps != len(readings)):
            raise BoardError(f"the board took {steps} of {len(readings)} steps")
        self.coin = reply.get("coin")
        changes = {index: tuple(names) for index, names in reply.get("problems", ())}
        shown = None
        for index in range(steps):
            shown = changes.get(index, shown)
            self._note(on if index == steps - 1 else was_on, readings[index], shown)

    def _real_step(self) -> None:
        """Wait for the board's next step, and place it by the harness's own clock."""
        step, step_s = len(self.record.relay), self.record.step_s
        payloads = self.operator.plan(step, self.signal, self.channel)
        self._send_frames([payload.decode(errors="replace") for payload in payloads])
        reading = self.appliance.readings()
        reply = self.link.ask("inject", {"probe": reading})
        due_s = self._booted_s + (step - self._boot_step) * step_s
        self.link.cable.wait(max(due_s - _POLL_FROM_S - self.link.cable.now_s(), 0))
        while reply["steps"] == self._steps_seen:
            if self.link.cable.now_s() > due_s + _OVERDUE_S:
                raise BoardError(f"a step was more than {_OVERDUE_S:g} s overdue")
            self.link.cable.wait(_POLL_S)
            reply = self.link.ask("inject", {"probe": reading})
        self.step_times_s.append(self.link.cable.now_s())
        self._steps_seen = reply["steps"]
        for _ in range(int((self.step_times_s[-1] - due_s) / step_s)):  # passed unseen
            self._note(self.relay_on, None)
        self._note(self._relay_in(reply), reading)

    def _send_frames(self, texts: list[str]) -> None:
        for text in texts:
            self.link.ask("signal", {"frame": text})

    def _relay_in(self, reply: Body) -> bool:
        on, pin_on = reply.get("relay_on"), reply.get("pin_on")
        if not isinstance(on, bool):
            raise BoardError(f"the board's reply gives no relay_on: {reply}")
        if pin_on != (on and self.drive_relay):
            raise BoardError(f"the physical relay is {'closed' if pin_on else 'open'}, wrongly")
        self.pin_level = reply.get("pin_level")
        return on

    def _note(self, on: bool, reading: Readings, shown: tuple[str, ...] | None = None) -> None:
        record, appliance = self.records[-1], self.appliance
        if appliance.probe is not self._last_probe:
            self._last_probe = appliance.probe
            record.probe_changes.append(len(record.relay))
        appliance.advance(bool(record.relay[-1]))
        request = self.operator.take(len(record.relay))
        lower, top = reading if isinstance(reading, tuple) else (reading, None)
        reading_c, top_c = (believable_c(each, self._reading_range_c) for each in (lower, top))
        troubles = appliance.troubles()
        record.add(True, on, appliance.temp_c, reading_c, request, troubles, shown, top_c)

    def _note_heap(self) -> None:
        self._heap_step = len(self.record.relay)
        used = self.link.cable.heap_in_use()
        if used is None and (free := self.status().get("free_heap")) is not None:
            used = -free
        if used is not None:
            self.record.heap.append(HeapSample(self._heap_step, used))


def configuration(kind: str, **settings: Any) -> dict[str, Any]:
    """The configuration under which the harness tests a board."""
    step_s = profile(kind).pace.step_s
    keys = [] if settings.get("unsigned") else [signer().public_key]
    usual = {"step_s": step_s, "relay_active": "high", "public_keys": keys}
    return usual | {"area": AREA} | settings | {"kind": kind}


def lacking(target: Target, capabilities: tuple[str, ...]) -> str:
    """Why the target cannot run a scenario with these needs, or "" if it can."""
    missing = [CAPABILITIES[name] for name in capabilities if name not in target.can]
    return f"{target.name} cannot {' or '.join(missing)}" if missing else ""
