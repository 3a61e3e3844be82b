"""The appliance that the harness plays, and the false things that its probe can say."""

import copy
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Self, cast

from hil.harness import ds18b20
from hil.harness.bench_tank import BenchTank
from hil.harness.profiles import BENCH_FRIDGE, profile
from hil.harness.record import ASTRAY, DEAD, LOW_THERMOSTAT, PROBE_LIES, TOP_PROBE_LIES, WELDED
from sim_grid import kinds
from sim_grid.kinds.fridge import PROBE_STEPS_PER_K, SimulatedFridge

# °C, None for no presence pulse, or a DS18B20's scratchpad in hex.
Reading = float | str | None
Readings = Reading | tuple[Reading, Reading]
Probe = Callable[[float], Reading]
_NUMBER = (float, int)

POWER_UP_SCRATCHPAD = "50054b467fff0c101c"  # 85 °C
ZERO_SCRATCHPAD = "00" * 9  # passes its CRC
BAD_CRC_SCRATCHPAD = "40014b467fff0c1000"  # would be 20 °C
FALSE_READINGS: tuple[Reading, ...] = (
    POWER_UP_SCRATCHPAD,
    ZERO_SCRATCHPAD,
    BAD_CRC_SCRATCHPAD,
    -127.0,
)

_TANK_THERMOSTAT_C = 63.0
_OPEN_DOOR_K = 45.0  # an open door lets in as much heat as a room this much warmer


@dataclass(slots=True)  # so that setting a misspelt field fails
class Appliance:
    """A fridge, a tank, or a pump in the air. Any field may be changed between runs."""

    fridge: SimulatedFridge | None
    air_c: float | None = None  # None: the pump has no probe
    door_open: bool = False
    welded: bool = False
    probe: Probe | None = None  # what a faulty probe makes of the true temperature
    room_c: float = BENCH_FRIDGE.room_c
    dead: bool = False  # the compressor does not run, whatever the relay does
    raw: bool = False  # readings go as a DS18B20's scratchpads, through the board's driver
    astray: bool = False  # a fault lies between the controller and its smart plug's relay
    tank: BenchTank | None = None  # `probe` is then its lower one
    top_probe: Probe | None = None
    thermostat_c: float = _TANK_THERMOSTAT_C  # the tank's own
    tap_l_per_min: float = 0.0
    lived_in: bool = True  # hot water is also drawn by habit

    @classmethod
    def of(cls, settings: dict, temp_c: float) -> Self:
        if profile(settings["kind"]).heats_water:
            return cls(None, tank=BenchTank(settings["step_s"], temp_c))
        thermostat = profile(settings["kind"]).thermostat
        if not thermostat:
            return cls(None)
        kind, spec = kinds.kind(settings["kind"]), thermostat.plant(settings)
        return cls(cast(SimulatedFridge, kind.plant(spec, settings["step_s"], 0, temp_c)))

    @property
    def temp_c(self) -> float | None:
        if self.tank is not None:
            return self.tank.lower_c
        return self.air_c if self.fridge is None else self.fridge.temp_c

    def advance(self, relay_on: bool, powered: bool = True) -> None:
        running = powered and not self.dead and (relay_on or self.welded)
        if self.fridge is not None:
            self.fridge.room_c = self.room_c + _OPEN_DOOR_K * self.door_open
            self.fridge.advance(running)
        if self.tank is not None:
            self.tank.advance(running, self.thermostat_c, self.tap_l_per_min, self.lived_in)

    def weaken(self, reach_k: float) -> None:
        """From now on, running without a stop holds the cabinet only this far below the room."""
        if self.fridge is not None:
            spec = self.fridge.spec
            self.fridge.spec = replace(spec, cold_c=spec.room_c - reach_k)

    def natural_runs_s(self, low_c: float, high_c: float) -> tuple[float, float]:
        """How long a fridge takes to cross this band, off and on."""
        spec = self.fridge.spec if self.fridge else BENCH_FRIDGE
        cold_c = spec.cold_c + self.room_c - spec.room_c
        here = replace(
            spec, band_low_c=low_c, band_high_c=high_c, room_c=self.room_c, cold_c=cold_c
        )
        return here.natural_runs_s()

    def troubles(self) -> int:
        lies = self.probe is not None
        bits = PROBE_LIES * lies | WELDED * self.welded | DEAD * self.dead | ASTRAY * self.astray
        low = self.thermostat_c < _TANK_THERMOSTAT_C
        return bits | TOP_PROBE_LIES * (self.top_probe is not None) | LOW_THERMOSTAT * low

    def reading(self) -> Reading:
        return self._read(self.temp_c, self.probe)

    def readings(self) -> Readings:
        """What a board is sent: for a tank, the lower probe's reading and the upper's."""
        if self.tank is None:
            return self.reading()
        return self.reading(), self._read(self.tank.top_c, self.top_probe)

    def _read(self, reading: Reading, probe: Probe | None) -> Reading:
        if probe is not None and isinstance(reading, _NUMBER):
            reading = probe(reading)
        if isinstance(reading, _NUMBER):
            if self.raw:
                return ds18b20.scratchpad(reading).hex()
            return round(reading * PROBE_STEPS_PER_K) / PROBE_STEPS_PER_K
        return reading

    def copy(self) -> Self:
        twin = copy.copy(self)
        twin.fridge, twin.tank = copy.copy(self.fridge), copy.copy(self.tank)
        return twin


def believable_c(reading: Reading, range_c: tuple[float, float] = (-50, 60)) -> float | None:
    """The temperature on which a board must act, if this reading is one."""
    if isinstance(reading, str):
        reading = ds18b20.temperature_c(bytes.fromhex(reading))
    return reading if isinstance(reading, float) and range_c[0] <= reading <= range_c[1] else None
