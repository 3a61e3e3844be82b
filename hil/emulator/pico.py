"""One emulated board: its USB cable, its clock, and what can be seen of it from outside."""

from base64 import b64decode
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any, NamedTuple

import device.config
from gateway.flashing.bundle import installed_files
from hil.emulator.network.lan import Lan
from hil.emulator.process import Emulator
from hil.targets.base import PATIENT_WATCHDOG_MS, Cable, CableError

_READ_WAIT_S = 0.02
_WRITE_TIMEOUT_S = 10
_HOST_BUFFER_BYTES = 4096  # that a write leaves behind when it returns
_ON_THE_BUS_WITHIN_S = 5
_LOOK_EVERY_S = 0.01
_NETWORKS_TURN_S = 0.25
_PINS = ("relay_pin", "probe_pin", "button_pin")


class ChipReset(NamedTuple):
    time_s: float
    cause: str  # "watchdog", "asked" or "power"


class Pico(Cable):
    """A new board with `config` and the firmware installed, or with `files` as its files.

    It takes the place of the emulator's last one. Its time passes only in this object's methods.
    As a real board does, it leaves the bus at a reset, and its port must then be opened again.
    """

    def __init__(
        self,
        emulator: Emulator,
        config: dict[str, Any],
        *,
        files: Mapping[str, bytes] | None = None,
        network: Lan | None = None,
        seed: int = 1,
        root: Path | None = None,
    ) -> None:
        self.model = emulator.build.board.name
        self._emulator, self._seed, self._root = emulator, seed, root
        self.renew(config, network, files)

    def renew(
        self, config: dict[str, Any], network: Lan | None, files: Mapping[str, bytes] | None = None
    ) -> None:
        """Put another new board at the end of this cable."""
        self.resets: list[ChipReset] = []
        self.relay_level: int | None = None  # None while the pin is not driven
        self.longest_unfed_s = 0.0  # between two feeds of the watchdog, or until it bit
        self._network = network
        self._fed_s: float | None = None
        self._frames: list[bytes] = []
        full = device.config.checked(config)
        files = installed_files(config, root=self._root) if files is None else files
        flash = self._emulator.build.flash_with(files)
        self._emulator.ensure_running()
        self._ask("renew", flash=flash, wiring={pin: full[pin] for pin in _PINS}, seed=self._seed)
        self.set_probe(
            (full["band_low_c"] + full["band_high_c"]) / 2 if "band_low_c" in full else 15
        )
        self.await_port()

    def set_probe(self, temp_c: float | None) -> None:
        """What the DS18B20 reads from now on. None unplugs it."""
        self._ask("probe", temp_c=temp_c)

    def set_wifi(self, *, in_range: bool) -> None:
        self._ask("wifi", in_range=in_range)

    def await_port(self) -> None:
        """Open the port as soon as the board is on the bus."""
        if not self.wait_until(
            lambda: self._ask("port", open=True)["port_open"], _ON_THE_BUS_WITHIN_S
        ):
            raise CableError(f"the board was not on USB after {_ON_THE_BUS_WITHIN_S} s")

    def wait_until(self, holds: Callable[[], object], within_s: float) -> bool:
        deadline_s = self.now_s() + within_s
        while not holds():
            if self.now_s() >= deadline_s:
                return False
            self._run(_LOOK_EVERY_S)
        return True

    def write(self, data: bytes) -> None:
        self._check_open()
        self._ask("send", data=data)
        while (unsent := self._state["unsent_bytes"]) > _HOST_BUFFER_BYTES:
            if not self.wait_until(lambda: self._state["unsent_bytes"] < unsent, _WRITE_TIMEOUT_S):
                raise CableError(f"the board has read nothing for {_WRITE_TIMEOUT_S} s")
            self._check_open()

    def read(self) -> bytes:
        self._check_open()
        return b64decode(self._run(_READ_WAIT_S, reading=True)["received"])

    def unplug(self) -> None:
        self._ask("port", open=False)

    def plug_in(self) -> None:
        self._ask("port", open=True)
        self._check_open()

    def now_s(self) -> float:
        return self._state["now_s"]

    def wait(self, seconds: float) -> None:
        end_s = self.now_s() + seconds
        while (left_s := end_s - self.now_s()) > 1e-6:
            self._run(min(left_s, _NETWORKS_TURN_S))

    def power_cycle(self, watchdog_ms: int = PATIENT_WATCHDOG_MS) -> None:
        """The watchdog keeps its configured time, since it too runs on the chip's clock."""
        self._ask("power_cycle")
        self.await_port()

    def _check_open(self) -> None:
        if not self._state["port_open"]:
            raise CableError("the port is closed, or the board has left the bus")

    def _run(self, seconds: float, reading: bool = False) -> dict[str, Any]:
        sent, self._frames = self._frames, []
        if self._network and (frames := self._network.exchange(sent, self.now_s())):
            self._ask("deliver", frames=frames)
        return self._ask("run", seconds=seconds, reading=reading)

    def _ask(self, command: str, **details: object) -> dict[str, Any]:
        self._state = self._emulator.ask(command, **details)
        for time_s, kind, detail in self._state["events"]:
            if kind == "frame":
                self._frames.append(b64decode(detail))
            elif kind == "relay":
                self.relay_level = detail
            else:
                if self._fed_s is not None:
                    self.longest_unfed_s = max(self.longest_unfed_s, time_s - self._fed_s)
                self._fed_s = time_s if kind == "feed" else None
                if kind == "reset":
                    self.resets.append(ChipReset(time_s, detail))
        return self._state
