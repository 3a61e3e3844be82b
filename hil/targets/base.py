"""The one interface behind which every target sits."""

import time
from abc import ABC, abstractmethod
from collections.abc import Mapping
from contextlib import AbstractContextManager
from pathlib import Path

from hil.targets.wiring import Wiring

# What a target may offer beyond a cable, and how a skipped scenario words the lack of it.
CAPABILITIES = {
    "power": "cut the board's power",
    "files": "reach the board's files",
    "network": "give the board a broker on this computer's loopback",
    "pins": "reach the board's pins",
    "chip": "run a Pico's drivers, as emulator:FILE.uf2 does",
    "radio": "join Wi-Fi, as the emulator does with a Pico W's UF2",
}
# An emulated board shares its processor, and must not be reset for waiting its turn.
PATIENT_WATCHDOG_MS = 120_000


class TargetError(ValueError):
    """The target cannot be used, and the message says what to do about it."""


class CableError(Exception):
    """The board has gone from the end of its cable, or has stopped reading."""


class Cable(ABC):
    """The bytes to and from one board, and whatever else its target can do to it."""

    folder: Path  # with "files"
    wiring: Wiring  # with "pins"
    troubles = 0  # the appliance's, as in a record, for a target that has a meter

    @abstractmethod
    def write(self, data: bytes) -> None: ...

    @abstractmethod
    def read(self) -> bytes:
        """What has arrived, after waiting some tens of milliseconds at most."""

    @abstractmethod
    def unplug(self) -> None:
        """Close the host's end. The board keeps its power."""

    @abstractmethod
    def plug_in(self) -> None: ...

    def now_s(self) -> float:
        """The clock for every wait and deadline. An emulated chip brings its own."""
        return time.monotonic()

    def wait(self, seconds: float) -> None:
        """Let that clock run on without reading."""
        time.sleep(seconds)

    def power_cycle(self, watchdog_ms: int = PATIENT_WATCHDOG_MS) -> None:
        """With "power": stop the board without warning, and start it again."""
        raise NotImplementedError

    def heap_in_use(self) -> int | None:
        """The firmware's memory in bytes, where it can be measured from outside."""
        return None


class Target(ABC):
    """Can be pickled, so that an emulated one can run scenarios in several processes."""

    name: str
    about: str
    can: frozenset[str] = frozenset({"power", "files", "network"})
    physical = False
    unfit: Mapping[str, str] = {}  # scenarios that mean nothing here, less their kind, and why

    @abstractmethod
    def connect(self) -> AbstractContextManager[Cable]:
        """A cable to the board; if that is emulated, to a new one."""
