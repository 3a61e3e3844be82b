"""The firmware on this computer, in real time, driving a simulated appliance."""

import os
import random
import time
from pathlib import Path
from typing import Any

import device
from device import config, frame, line
from firmware_port.application import Application
from firmware_port.board import Reset, Serial
from firmware_port.desktop import DesktopBoard
from firmware_port.memory import STATE_FILE, Memory
from firmware_port.store import PowerCut, Store
from gateway.live.power import power_message
from sim_grid import kinds
from sim_grid.checks import ParameterError
from sim_grid.kinds import Spec

_PHYSICS_STEP_S = 1
_POWER_EVERY_S = 2
_AIR_C = 18.0  # what a probe reads when the appliance has no temperature of its own
_LEARNING_STEP_S = 10
_MOST_LEARNING_S = 2 * 86_400


class PseudoTerminal(Serial):
    """A serial port for `gateway`, `status` or `hil` to open, named `port`."""

    def __init__(self) -> None:
        if not hasattr(os, "openpty"):
            raise ParameterError("`serial` needs pseudo-terminals, which this system lacks")
        import tty

        self._ours, self._theirs = os.openpty()
        tty.setraw(self._theirs)
        os.set_blocking(self._ours, False)
        self.port = os.ttyname(self._theirs)

    def read(self) -> bytes:
        try:
            return os.read(self._ours, line.MAX_LINE_BYTES)
        except BlockingIOError:
            return b""

    def write(self, data: bytes) -> int:
        try:
            return os.write(self._ours, data)
        except BlockingIOError:
            return 0

    def close(self) -> None:
        os.close(self._ours)
        os.close(self._theirs)


class _SeededBoard(DesktopBoard):
    """Repeatable, yet like a real board it draws differently at each boot."""

    chance: random.Random

    def seed(self) -> int:
        return self.chance.getrandbits(60)


class DesktopDevice:
    """`settings` is a checked configuration. State already in `folder` is resumed."""

    def __init__(
        self, folder: Path, board_id: str, settings: dict[str, Any], seed: int, serial: bool
    ) -> None:
        self.id = board_id
        self.terminal = PseudoTerminal() if serial else None
        folder.mkdir(mode=0o700, exist_ok=True)
        store = Store(str(folder))
        store.write(config.CONFIG_FILE, line.to_json(settings))
        kind = kinds.kind(settings["kind"])
        spec = kind.spec_to_suit(settings, random.Random(seed))
        self._plant = kind.plant(spec, _PHYSICS_STEP_S, seed)
        now = time.localtime()
        self._plant.set_time_of_day(3600 * now.tm_hour + 60 * now.tm_min)
        if kind.learns and store.read(STATE_FILE) is None:
            _learn_beforehand(store, settings, spec, seed)
        self._board = _SeededBoard(
            folder, board_id, self._read_c, serial=self.terminal, watchdog=True
        )
        self._board.chance = random.Random(f"{board_id} {seed}")
        self._watchdog_ms = settings["watchdog_ms"]
        self.application = Application(self._board)
        self._simulated_s = self._power_due_s = time.monotonic()
        self._area, self._running_w = settings["area"], spec.power_w

    def poll(self) -> None:
        while time.monotonic() - self._simulated_s >= _PHYSICS_STEP_S:
            self._simulated_s += _PHYSICS_STEP_S
            self._plant.advance(self.application.relay.on)
        # Afresh, since the time between polls is spent on other devices and is no hang.
        self._board.start_watchdog(self._watchdog_ms)
        try:
            self.application.poll()
        except (Reset, PowerCut):
            self._reboot()
        except Exception as error:
            if not self.application.test:
                raise  # a fault of ours, which a reboot would hide
            self.application.crashed(error)
            self._reboot()
        self._tell_power()

    def close(self) -> None:
        self.application.close()
        if self.terminal:
            self.terminal.close()

    def _read_c(self) -> float:
        self._board.probe(0).top_c = self._plant.top_reading_c()
        temp_c = self._plant.reading_c()
        return _AIR_C if temp_c is None else temp_c

    def _tell_power(self) -> None:
        """As a metering plug in front of the appliance would."""
        application = self.application
        if application.link and not application.test and time.monotonic() >= self._power_due_s:
            self._power_due_s = time.monotonic() + _POWER_EVERY_S
            power_w = self._running_w * (application.relay.on and self._plant.takes_power())
            application.link.publish(*power_message(self._area, self.id, power_w))

    def _reboot(self) -> None:
        self.application.drop_network()
        self.application = Application(self._board)


def _learn_beforehand(store: Store, settings: dict[str, Any], spec: Spec, seed: int) -> None:
    """Spare the user the hours in which a new board only watches, by simulating them."""
    own = config.controller_settings(settings)
    learner = device.create(own | {"step_s": _LEARNING_STEP_S, "opt_out": False}, seed)
    plant = kinds.kind(spec.kind).plant(spec, _LEARNING_STEP_S, seed)
    for step in range(_MOST_LEARNING_S // _LEARNING_STEP_S):
        plant.advance(learner.step(None, plant.reading_c()))
        if step % 100 == 0 and learner.status()["joined"]:
            break
    learned = device.create(own, seed).snapshot() | {"learned": learner.snapshot()["learned"]}
    memory = Memory(store, STATE_FILE, settings, frame.topic(settings["area"], spec.kind))
    memory.save(device.create(own, seed, learned), None)
