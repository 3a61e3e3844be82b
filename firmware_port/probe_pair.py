"""A tank's two DS18B20 probes on one wire. Only a water heater's board loads this."""

from binascii import hexlify

from device.const import const
from firmware_port.probe import Ds18b20, crc8, scratchpad_c

_READ_SCRATCHPAD = const(0xBE)
_FAMILY = const(0x28)
_SEARCH_EVERY = const(20)  # samples, while a probe is missing


class ProbePair(Ds18b20):
    """`top_id` names the upper probe. Without it the warmer one is, since hot water rises."""

    def __init__(self, bus, top_id: "str | None") -> None:  # type: ignore[no-untyped-def]
        super().__init__(bus)
        self.readings: dict = {}  # by id: °C, or None if it did not answer
        self._top_id = top_id
        self._roms: list = []
        self._search_in = 0

    def _fetch(self) -> None:
        readings = {hexlify(rom).decode(): self._read(rom) for rom in self._roms}
        self.readings = readings
        found = sorted(temp_c for temp_c in readings.values() if temp_c is not None)
        if self._top_id:
            others = [readings[name] for name in readings if name != self._top_id]
            self.temp_c = others[0] if len(others) == 1 else None
            self.top_c = readings.get(self._top_id)
        else:
            # If one of two falls silent, the other may be the upper, and cannot stand for both.
            self.temp_c = found[0] if found and len(found) == len(readings) else None
            self.top_c = found[1] if len(found) == 2 else None
        self._search_in -= 1
        if len(found) < 2 and self._search_in < 0:
            self._search_in = _SEARCH_EVERY
            self._search()

    def _read(self, rom: bytes) -> "float | None":
        if not self._converting:
            return None
        self._bus.select_rom(rom)
        self._bus.writebyte(_READ_SCRATCHPAD)
        self._bus.readinto(self._scratchpad)
        return scratchpad_c(self._scratchpad)

    def _search(self) -> None:
        # A wire that is held low looks like every id at once, and would outlast the watchdog.
        if not self._bus.reset() or self._bus.readbyte() != 0xFF:
            return
        found = [bytes(rom) for rom in self._bus.scan() if rom[0] == _FAMILY and not crc8(rom)]
        self._roms = (found + [rom for rom in self._roms if rom not in found])[:2]
