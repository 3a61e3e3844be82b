"""A released MicroPython with the firmware installed, on an emulated Pico or Pico W."""

from collections.abc import Iterator
from contextlib import contextmanager

from hil.emulator.pico import Pico
from hil.emulator.process import Emulator
from hil.targets.base import Cable, CableError, Target, TargetError

# Between tests the board runs its owner's fridge, as a physical one would.
_OWNERS_CONFIG = {"kind": "fridge", "relay_active": "high"}


class EmulatorTarget(Target):
    """Treated as a physical board is: one at a time, and through the cable alone."""

    can = frozenset()
    physical = True

    def __init__(self, emulator: Emulator) -> None:
        build = emulator.build
        self.name = f"emulator:{build.path}"
        self.about = (
            f"MicroPython {build.version} on an emulated {build.board.title}, through the cable "
            "alone. Times are the emulated chip's. No physical board took part."
        )
        self._emulator = emulator

    @contextmanager
    def connect(self) -> Iterator[Cable]:
        try:
            pico = Pico(self._emulator, _OWNERS_CONFIG)
        except CableError as error:
            raise TargetError(f"{self.name} did not start: {error}") from error
        yield pico
