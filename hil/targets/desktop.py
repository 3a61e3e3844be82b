"""The firmware under CPython, in a thread of this process."""

import gc
import sys
import tempfile
import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from types import FunctionType, ModuleType

from firmware_port import boot
from firmware_port.board import Pin, Reset, Serial
from firmware_port.desktop import DesktopBoard
from firmware_port.probe import Ds18b20, Probe
from firmware_port.store import PowerCut
from hil.targets.base import PATIENT_WATCHDOG_MS, Cable, CableError, Target
from hil.targets.wiring import Wiring

_BUFFER_BYTES = 4096  # that the host takes without reading, as a terminal does
_READ_WAIT_S = 0.02
_STOP_WAIT_S = 5.0


class DesktopTarget(Target):
    name = "desktop"
    about = "The firmware under CPython. No physical board took part."
    can = Target.can | {"pins"}

    @contextmanager
    def connect(self) -> Iterator[Cable]:
        with tempfile.TemporaryDirectory(prefix="dd-board-") as folder:
            cable = _ThreadCable(Path(folder))
            try:
                yield cable
            finally:
                cable.power_off()


class _Port(Serial):
    def __init__(self) -> None:
        self.changed = threading.Condition()
        self.to_board, self.to_host = b"", b""

    def read(self) -> bytes:
        with self.changed:
            data, self.to_board = self.to_board, b""
        return data

    def write(self, data: bytes) -> int:
        with self.changed:
            taken = data[: _BUFFER_BYTES - len(self.to_host)]
            self.to_host += taken
            self.changed.notify_all()
        return len(taken)


class _ThreadBoard(DesktopBoard):
    def __init__(self, folder: Path, watchdog_ms: int, wiring: Wiring) -> None:
        self.port, self.wiring = _Port(), wiring
        super().__init__(folder, serial=self.port, watchdog=True)
        self.watchdog_ms = watchdog_ms
        self.cut = False

    def run(self) -> None:
        while not self.cut:
            with suppress(Reset, PowerCut):
                boot.run(self)
                return

    def wait(self, most_ms: int) -> None:
        with self.port.changed:
            self.port.changed.wait_for(lambda: self.port.to_board or self.cut, most_ms / 1000)
        if self.cut:
            raise PowerCut
        self._check_watchdog()

    def output(self, number: int, level: int) -> Pin:
        return self.wiring.drive(number, level)

    def button(self, number: int) -> Pin:
        return self.wiring.buttons[number]

    def probe(self, number: int) -> Probe:
        return Ds18b20(self.wiring.probes[number])

    def led(self, on: bool) -> None:
        self.wiring.light(self.real_ms(), on)

    def clock_is_set(self) -> bool:
        return self.wiring.calendar_works

    def note_crash(self, error: BaseException) -> None:
        self.port.write(f"{error!r}\n".encode())


class _ThreadCable(Cable):
    def __init__(self, folder: Path) -> None:
        self.folder, self.wiring = folder, Wiring()
        self._plugged = True
        self._power_on(PATIENT_WATCHDOG_MS)

    def write(self, data: bytes) -> None:
        port = self._port()
        with port.changed:
            port.to_board += data
            port.changed.notify_all()

    def read(self) -> bytes:
        port = self._port()
        with port.changed:
            port.changed.wait_for(lambda: port.to_host, _READ_WAIT_S)
            data, port.to_host = port.to_host, b""
        return data

    def unplug(self) -> None:
        self._plugged = False

    def plug_in(self) -> None:
        self._plugged = True
        self.read()  # what was sent meanwhile is lost

    def power_cycle(self, watchdog_ms: int = PATIENT_WATCHDOG_MS) -> None:
        self.power_off()
        self._power_on(watchdog_ms)

    def power_off(self) -> None:
        with self._board.port.changed:
            self._board.cut = True
            self._board.port.changed.notify_all()
        self._thread.join(_STOP_WAIT_S)

    def heap_in_use(self) -> int | None:
        """The size of all that the firmware's main loop can reach, other than its code."""
        frame = sys._current_frames().get(self._thread.ident or 0)
        while frame is not None and frame.f_code is not boot.run.__code__:
            frame = frame.f_back
        if frame is None:
            return None
        seen = {id(self._board.port), id(self.wiring)}
        waiting, size = list(frame.f_locals.values()), 0
        while waiting:
            item = waiting.pop()
            if id(item) not in seen and not isinstance(item, type | ModuleType | FunctionType):
                seen.add(id(item))
                size += sys.getsizeof(item)
                waiting += gc.get_referents(item)
        return size

    def _power_on(self, watchdog_ms: int) -> None:
        self.wiring.lose_power()
        self._board = _ThreadBoard(self.folder, watchdog_ms, self.wiring)
        self._thread = threading.Thread(target=self._board.run, daemon=True)
        self._thread.start()

    def _port(self) -> _Port:
        if not self._plugged or not self._thread.is_alive():
            raise CableError("the firmware has ended" if self._plugged else "the cable is out")
        return self._board.port
