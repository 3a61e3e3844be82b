"""A DS18B20 as its data sheet describes it, with none of the firmware's code."""

import struct
import time

_REST = bytes.fromhex("4b467fff0c10")  # the alarm limits, 12 bits of resolution, and reserved
_SKIP_ROM, _CONVERT, _READ = 0xCC, 0x44, 0xBE
_POWER_UP_C = 85.0
_CONVERSION_S = 0.75


def scratchpad(temp_c: float) -> bytes:
    data = struct.pack("<h", round(temp_c * 16)) + _REST
    return data + bytes([_checksum(data)])


def temperature_c(data: bytes) -> float | None:
    """What a scratchpad says, if a working probe could have sent it."""
    if not any(data) or _checksum(data[:8]) != data[8]:
        return None
    return struct.unpack_from("<h", data)[0] / 16


class Bus:
    """A 1-Wire bus with one probe on it, or none, with the interface of `onewire.OneWire`."""

    def __init__(self) -> None:
        self.temp_c: float | None = None
        self._converted_c = _POWER_UP_C
        self._converting: tuple[float, float] | None = None  # when it will be done, and its result
        self._heard: list[int] = []

    def reset(self) -> bool:
        self._heard = []
        if self._converting and self._converting[0] <= time.monotonic():
            self._converted_c = self._converting[1]
        return self.temp_c is not None

    def writebyte(self, byte: int) -> None:
        self._heard.append(byte)
        if self._heard == [_SKIP_ROM, _CONVERT] and self.temp_c is not None:
            self._converting = time.monotonic() + _CONVERSION_S, self.temp_c

    def readinto(self, buffer: bytearray) -> None:
        asked = self._heard == [_SKIP_ROM, _READ]
        said = scratchpad(self._converted_c) if asked else b""
        buffer[:] = said.ljust(len(buffer), b"\xff")[: len(buffer)]  # an idle line is high


def _checksum(data: bytes) -> int:
    """The remainder by x⁸ + x⁵ + x⁴ + 1, taking the lowest bit first."""
    bits = int.from_bytes(data, "little")
    for _ in range(8 * len(data)):
        bits = (bits ^ 0x119 * (bits & 1)) >> 1
    return bits
