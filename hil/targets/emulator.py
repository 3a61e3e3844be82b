"""A released MicroPython with the firmware installed, on an emulated Pico or Pico W."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from gateway.flashing.bundle import installed_files
from hil.emulator.pico import Pico
from hil.emulator.process import Emulator
from hil.targets.base import Cable, CableError, Target, TargetError

# Between tests the board runs its owner's fridge, as a physical one would.
_OWNERS_CONFIG = {"kind": "fridge", "relay_active": "high"}


class EmulatorTarget(Target):
    """Treated as a physical board is, but for the scenarios that try the chip's own drivers.

    `root` is a folder that holds another copy of the firmware to install.
    """

    physical = True

    def __init__(self, emulator: Emulator, root: Path | None = None) -> None:
        build = emulator.build
        self.can = frozenset({"chip", "radio"} if build.board.has_wifi else {"chip"})
        self.name = f"emulator:{build.path}"
        self.about = (
            f"MicroPython {build.version} on an emulated {build.board.title}. "
            "Times are the emulated chip's. No physical board took part."
        )
        self._emulator, self._root = emulator, root

    @contextmanager
    def connect(self) -> Iterator[Cable]:
        try:
            every_kind = installed_files(root=self._root) | installed_files(
                _OWNERS_CONFIG, root=self._root
            )
            pico = Pico(self._emulator, _OWNERS_CONFIG, files=every_kind)
        except CableError as error:
            raise TargetError(f"{self.name} did not start: {error}") from error
        yield pico
