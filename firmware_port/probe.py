"""Temperature probes: the DS18B20, read without waiting for it."""

SCRATCHPAD_BYTES = 9
_SAMPLE_MS = 1000  # a conversion takes up to 750 ms
_SKIP_ROM, _CONVERT, _READ_SCRATCHPAD = 0xCC, 0x44, 0xBE


class Probe:
    """A probe that reads whatever `temp_c` was last set to. None is a missed reading."""

    temp_c: "float | None" = None
    top_c: "float | None" = None  # of a tank's upper probe
    readings: "dict | None" = None

    def paired(self, top_id: "str | None") -> "Probe":
        """Return the probe that reads a tank's two."""
        return self

    def poll(self, elapsed_ms: int) -> None:
        pass

    def read_c(self) -> "float | None":
        return self.temp_c


class Ds18b20(Probe):
    """The only device on a `onewire.OneWire` bus, with its own power wire."""

    def __init__(self, bus) -> None:  # type: ignore[no-untyped-def]
        self._bus = bus
        self._scratchpad = bytearray(SCRATCHPAD_BYTES)
        self._converting = self._just_started = False
        self._waited_ms = _SAMPLE_MS

    def poll(self, elapsed_ms: int) -> None:
        # Part of the first interval reported may lie before the conversion began.
        self._waited_ms += 0 if self._just_started else elapsed_ms
        self._just_started = False
        if self._waited_ms < _SAMPLE_MS:
            return
        self._fetch()
        self._converting = self._command(_CONVERT)
        self._waited_ms, self._just_started = 0, True

    def paired(self, top_id: "str | None") -> Probe:
        module = __import__("firmware_port.probe_pair", None, None, ["ProbePair"])
        return module.ProbePair(self._bus, top_id)

    def _fetch(self) -> None:
        self.temp_c = None
        if self._converting and self._command(_READ_SCRATCHPAD):
            self._bus.readinto(self._scratchpad)
            self.temp_c = scratchpad_c(self._scratchpad)

    def _command(self, command: int) -> bool:
        if not self._bus.reset():
            return False
        self._bus.writebyte(_SKIP_ROM)
        self._bus.writebyte(command)
        return True


def scratchpad_c(scratchpad: "bytes | bytearray") -> "float | None":
    """The reading, or None. The controller itself drops the 85 °C of a probe just woken."""
    # A line held low reads as zeros, whose checksum is right.
    if crc8(scratchpad) or not any(scratchpad):
        return None
    sixteenths = scratchpad[0] | scratchpad[1] << 8
    return (sixteenths - 0x10000 if sixteenths & 0x8000 else sixteenths) / 16


def crc8(data: "bytes | bytearray") -> int:
    crc = 0
    for byte in data:
        crc ^= byte
        for _ in range(8):
            crc = (crc >> 1) ^ 0x8C if crc & 1 else crc >> 1
    return crc
