"""Where the firmware runs: under CPython, under MicroPython, or on a board behind a port."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from device.config import FIRMWARE_VERSION
from hil.targets.base import Target, TargetError

__all__ = ["Target", "TargetError", "open_target"]


@contextmanager
def open_target(name: str, firmware_version: str = FIRMWARE_VERSION) -> Iterator[Target]:
    """The target `desktop`, `micropython`, `serial:PORT`, `emulator:FILE.uf2` or `plug:MAKE`.

    Raises TargetError within seconds, with a message that says what to do.
    """
    from hil.harness.session import greet

    if name == "desktop":
        from hil.targets.desktop import DesktopTarget

        yield greet(DesktopTarget(), firmware_version)
    elif name == "micropython":
        from hil.targets.micropython import installed

        with installed() as target:
            yield greet(target, firmware_version)
    elif name.startswith("serial:") and (port := name.removeprefix("serial:")):
        from hil.targets.serial_port import SerialTarget

        yield greet(SerialTarget(port), firmware_version)
    elif name.startswith("emulator:") and (file := name.removeprefix("emulator:")):
        from hil.emulator.process import open_emulator
        from hil.targets.emulator import EmulatorTarget

        with open_emulator(Path(file).expanduser()) as emulator:
            yield greet(EmulatorTarget(emulator), firmware_version)
    elif name.startswith("plug:"):
        from hil.targets.plug import PlugTarget

        yield PlugTarget(name.removeprefix("plug:"))
    else:
        raise TargetError(
            "the target must be desktop, micropython, plug:MAKE, emulator:FILE.uf2 or serial:PORT, "
            f"such as serial:/dev/ttyACM0 or serial:COM3; got {name!r}"
        )
