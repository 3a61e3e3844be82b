"""One appliance on one plug, as its owner describes it."""

from dataclasses import dataclass, field
from random import Random
from typing import Any

from gateway.plugs.dialect import Dialect
from gateway.plugs.shelly import ShellyDialect
from gateway.plugs.tasmota import USUAL_FULL_TOPIC, TasmotaDialect
from gateway.plugs.thermometers import ThermometerSpec

MAKES = ("tasmota", "shelly")
BUTTON_HOLD_S = 3600


@dataclass(frozen=True)
class PlugSpec:
    make: str
    topic: str = ""
    full_topic: str = USUAL_FULL_TOPIC
    address: str = ""  # HOST or HOST:PORT, for HTTP
    password: str = field(default="", repr=False)
    channel: int = 0
    meter: bool = True  # it measures the appliance
    contactor: bool = False

    @property
    def place(self) -> str:
        return f"{self.make} {self.address or self.topic} {self.channel}"

    def dialect(self, name: str, chance: Random) -> Dialect:
        if self.make == "tasmota":
            return TasmotaDialect(self.topic, self.full_topic)
        # Ids that an answer to an earlier process cannot match.
        return ShellyDialect(name, self.topic, self.channel, chance.getrandbits(29))


@dataclass(frozen=True)
class OutletSpec:
    id: str
    config: dict[str, Any] = field(repr=False)  # a board's, checked
    plug: PlugSpec
    thermometer: ThermometerSpec | None
    probe_interval_s: int = 0
    share_power: bool = False
    button_hold_s: int = BUTTON_HOLD_S
    top_thermometer: ThermometerSpec | None = None  # a tank's upper one

    def thermometers(self) -> list[ThermometerSpec]:
        return list(filter(None, (self.thermometer, self.top_thermometer)))

    def topics(self) -> list[str]:
        """What it needs to hear from the broker."""
        heard = [thermometer.topic for thermometer in self.thermometers()]
        return [*self.plug.dialect(self.id, Random()).topics, *filter(None, heard)]
