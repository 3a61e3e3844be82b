"""Finding and opening boards' ports. A replug can change a port's name, not its serial number."""

import errno
import os
from typing import Literal

import serial
from serial.tools import list_ports

_MICROPYTHON_ON_PICO = (0x2E8A, 0x0005)
_BAUD = 115_200  # USB ignores it, except that 1200 would start a Pico's boot loader


class PortError(OSError):
    """The port or its board failed. The message is for the user, and `cause` is for code."""

    def __init__(
        self, message: str, cause: Literal["missing", "busy", "denied", "silent", "lost", "alien"]
    ) -> None:
        super().__init__(message)
        self.cause = cause


def picos() -> dict[str, str]:
    """The port of each Pico that runs MicroPython, by its serial number in lower case."""
    return {
        port.serial_number.lower(): port.device
        for port in list_ports.comports()
        if (port.vid, port.pid) == _MICROPYTHON_ON_PICO and port.serial_number
    }


def serial_number_at(port: str) -> str | None:
    """The serial number of the Pico on this port or link, if there is one."""
    for serial_number, device in picos().items():
        if os.path.realpath(device) == os.path.realpath(port):
            return serial_number
    return None


def choose_port(port: str | None, serial_number: str | None = None) -> str:
    """`port`, or that of the Pico with this serial number, or else that of the only Pico."""
    if port is not None:
        if serial_number is not None:
            raise ValueError("give `port` or `serial_number`, not both")
        if not port:
            raise ValueError("`port` is empty; name one, such as /dev/ttyACM0 or COM3")
        return port
    plugged = picos()
    if not plugged:
        raise ValueError(
            "no Pico with MicroPython is plugged in. Check that the cable carries data, or give "
            "`port`. A new board needs MicroPython first, which `flash` can put in its image"
        )
    listed = ", ".join(f"{number} on {device}" for number, device in sorted(plugged.items()))
    if serial_number is None:
        if len(plugged) > 1:
            raise ValueError(f"several Picos are plugged in ({listed}); choose one with `port`")
        return next(iter(plugged.values()))
    if serial_number.lower() not in plugged:
        raise ValueError(f"`serial_number` must be one of those plugged in: {listed}")
    return plugged[serial_number.lower()]


def open_port(port: str, read_wait_s: float, write_timeout_s: float) -> serial.Serial:
    """Open it exclusively. PortError says what to do about a port that will not open."""
    try:
        # pyserial raises DTR, without which a Pico sends nothing, wherever a port has it.
        return serial.Serial(
            port, _BAUD, timeout=read_wait_s, write_timeout=write_timeout_s, exclusive=True
        )
    except (OSError, ValueError) as error:
        raise _why_closed(port, error) from error


def _why_closed(port: str, error: Exception) -> PortError:
    # On Windows pyserial gives no errno, and a port that is in use is "denied".
    number, text = getattr(error, "errno", None), str(error)
    if number in (errno.EBUSY, errno.EAGAIN) or "PermissionError" in text:
        advice = "stop the gateway, mpremote, Thonny or terminal that has it open"
        return PortError(f"{port} is in use: {advice}", "busy")
    if number in (errno.EACCES, errno.EPERM):
        advice = "join the group that owns it (often dialout or uucp), then log in again"
        return PortError(f"no permission to open {port}: {advice}", "denied")
    if number in (errno.ENOENT, errno.ENODEV, errno.ENXIO) or "FileNotFoundError" in text:
        others = ", ".join(each.device for each in list_ports.comports() if each.vid) or "none"
        advice = f"plug the board in with a data cable (USB ports: {others})"
        return PortError(f"there is no port {port}: {advice}", "missing")
    return PortError(f"cannot use {port} as a serial port ({text}): name the board's", "alien")
