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
from sim_grid.appliances import FridgeSpec, SimulatedFridge

_PHYSICS_STEP_S = 1
_POOL_AIR_C = 18.0
_LEARNING_STEP_S = 10
_MOST_LEARNING_S = 2 * 86_400


class PseudoTerminal(Serial):
    """A serial port for `gateway`, `status` or `hil` to open, named `port`."""

    def __init__(self) -> None:
        if not hasattr(os, "openpty"):
            raise ValueError("--serial needs pseudo-terminals, which this system lacks")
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
        self._fridge = None
        if settings["kind"] == "fridge":
            spec = _some_fridge(settings, random.Random(seed))
            self._fridge = SimulatedFridge(spec, _PHYSICS_STEP_S, seed)
            if store.read(STATE_FILE) is None:
                _learn_beforehand(store, settings, spec, seed)
        read_c = self._fridge.reading_c if self._fridge else lambda: _POOL_AIR_C
        self._board = _SeededBoard(folder, board_id, read_c, serial=self.terminal, watchdog=True)
        self._board.chance = random.Random(f"{board_id} {seed}")
        self._watchdog_ms = settings["watchdog_ms"]
        self.application = Application(self._board)
        self._simulated_s = time.monotonic()

    def poll(self) -> None:
        while self._fridge and time.monotonic() - self._simulated_s >= _PHYSICS_STEP_S:
            self._simulated_s += _PHYSICS_STEP_S
            self._fridge.advance(self.application.relay.on)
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

    def close(self) -> None:
        self.application.close()
        if self.terminal:
            self.terminal.close()

    def _reboot(self) -> None:
        self.application.drop_network()
        self.application = Application(self._board)


def _some_fridge(settings: dict[str, Any], chance: random.Random) -> FridgeSpec:
    return FridgeSpec(
        tau_s=10_800 * chance.uniform(0.8, 1.2),
        room_c=chance.uniform(18, 24),
        cold_c=settings["band_low_c"] - chance.uniform(40, 50),
        band_low_c=settings["band_low_c"],
        band_high_c=settings["band_high_c"],
        spread=0,
    )


def _learn_beforehand(store: Store, settings: dict[str, Any], spec: FridgeSpec, seed: int) -> None:
    """Spare the user the hours in which a new board only watches its fridge, by simulating them."""
    own = config.controller_settings(settings)
    learner = device.create(own | {"step_s": _LEARNING_STEP_S, "opt_out": False}, seed)
    fridge = SimulatedFridge(spec, _LEARNING_STEP_S, seed)
    for step in range(_MOST_LEARNING_S // _LEARNING_STEP_S):
        fridge.advance(learner.step(None, fridge.reading_c()))
        if step % 100 == 0 and learner.status()["joined"]:
            break
    learned = device.create(own, seed).snapshot() | {"learned": learner.snapshot()["learned"]}
    memory = Memory(store, STATE_FILE, settings, frame.topic(settings["area"], "fridge"))
    memory.save(device.create(own, seed, learned), None)
