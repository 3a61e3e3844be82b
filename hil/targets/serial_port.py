"""A board behind a serial port, opened with pyserial."""

import os
from collections.abc import Iterator
from contextlib import contextmanager, suppress

import serial
from serial.tools import list_ports

from gateway.usb.ports import PortError, open_port
from hil.targets.base import Cable, CableError, Target, TargetError

_READ_WAIT_S = 0.02
_WRITE_TIMEOUT_S = 10
_WRITE_BYTES = 1024  # at a time, so that the timeout means no progress, not a slow board


class SerialCable(Cable):
    def __init__(self, path: str, usb_serial: str | None = None) -> None:
        self._path, self._usb_serial = path, usb_serial
        self._port = _open(path)

    def write(self, data: bytes) -> None:
        try:
            for start in range(0, len(data), _WRITE_BYTES):
                self._port.write(data[start : start + _WRITE_BYTES])
        except serial.SerialTimeoutException:
            raise CableError(f"the board has read nothing for {_WRITE_TIMEOUT_S} s") from None
        except OSError as error:
            raise CableError(f"the port failed: {error}") from error

    def read(self) -> bytes:
        try:
            data = self._port.read(1)
            return data and data + self._port.read(self._port.in_waiting)
        except OSError as error:
            raise CableError(f"the port failed: {error}") from error

    def unplug(self) -> None:
        with suppress(OSError):
            self._port.close()

    def plug_in(self) -> None:
        self.unplug()
        if self._usb_serial:  # a board that has rebooted may come back under another name
            ports = list_ports.comports()
            found = [port.device for port in ports if port.serial_number == self._usb_serial]
            self._path = found[0] if len(found) == 1 else self._path
        try:
            self._port = _open(self._path)
        except TargetError as error:
            raise CableError(str(error)) from error

    @property
    def path(self) -> str:
        return self._path


class SerialTarget(Target):
    can = frozenset()
    physical = True

    def __init__(self, path: str) -> None:
        self.name = f"serial:{path}"
        self.about = f"Whatever answers on {path}, through the cable alone."
        self._path = path
        # Any USB device, unlike gateway.usb.ports: firmware in C has a product id of its own.
        names = (path, os.path.realpath(path))
        usb = [port.serial_number for port in list_ports.comports() if port.device in names]
        self._usb_serial = usb[0] if usb else None

    @contextmanager
    def connect(self) -> Iterator[Cable]:
        cable = SerialCable(self._path, self._usb_serial)
        try:
            yield cable
        finally:
            self._path = cable.path
            cable.unplug()


def _open(path: str) -> serial.Serial:
    try:
        return open_port(path, _READ_WAIT_S, _WRITE_TIMEOUT_S)
    except PortError as error:
        raise TargetError(str(error)) from error
