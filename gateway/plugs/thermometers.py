"""Thermometers: a plug's add-on probe, an MQTT topic, or a Home Assistant entity."""

import json
import math
import re
from dataclasses import dataclass, field
from typing import Any

from gateway.plugs.dialect import celsius, finite, json_object, table

_GRACE_S, _GRACE_SHARE = 15, 0.25
# What Tasmota, Shelly, Zigbee2MQTT, ESPHome and Home Assistant call a device's own temperature.
_INTERNAL = re.compile(
    r"(device|internal|chip|cpu|esp32|analog)[ ._-]?temp|switch[:_]\d|(^|\.)temperature\.t[cf]$",
    re.IGNORECASE,
)
_NEAR_K, _FAR_K = 3, 6
_WARMEST_ROOM_C = 32


@dataclass(frozen=True)
class ThermometerSpec:
    source: str
    sensor: str = ""  # which of the plug's probes, if it has several
    topic: str = ""
    path: str = ""  # keys into the JSON, with dots between; none for a bare number
    unit: str = ""  # C or F
    url: str = ""
    entity: str = ""
    token: str = field(default="", repr=False)

    def where(self) -> str:
        return self.topic or self.entity or "the plug's probe"

    def place(self) -> str:
        """Which thermometer it is."""
        return " ".join(filter(None, (self.url, self.where(), self.path, self.sensor)))

    def is_internal(self) -> bool:
        return any(_INTERNAL.search(name) for name in (self.topic, self.path, self.entity))


class Thermometer:
    """`latest_c` may be of any age. `trouble` says why the last message held no reading."""

    def __init__(self, spec: ThermometerSpec, interval_s: float) -> None:
        self.spec = spec
        self.latest_c: float | None = None
        self.trouble = ""
        self.fresh_for_s = interval_s * (1 + _GRACE_SHARE) + _GRACE_S
        self._unit = "C"
        self._read_s = -math.inf
        self._stamp: object = None

    def reading_c(self, now_s: float) -> float | None:
        return self.latest_c if now_s - self._read_s <= self.fresh_for_s else None

    def see_probes(self, probes_c: dict[str, float | None], now_s: float) -> None:
        names = [name for name in probes_c if self.spec.sensor in ("", name)]
        if len(names) == 1:
            self._take(probes_c[names[0]], "C", now_s)
        elif probes_c:
            self.trouble = f"the thermometer's sensor must be one of {', '.join(probes_c)}"
        else:
            self.trouble = "the plug has no add-on probe, and its own temperature will not do"

    def hear_topic(self, payload: bytes, retained: bool, now_s: float) -> None:
        spec = self.spec
        try:
            whole = value = json.loads(payload)
        except (ValueError, RecursionError):
            whole = value = payload.decode(errors="replace")
        for key in spec.path.split(".") if spec.path else ():
            holder = dict(enumerate(value)) if isinstance(value, list) else table(value)
            holder = {str(name): item for name, item in holder.items()}
            if key not in holder:
                self._lacks_path(holder)
                return
            value = holder[key]
        stated = table(whole).get("TempUnit", spec.unit)
        if isinstance(value, dict):
            self._lacks_path(value)
        elif stated != spec.unit:
            self.trouble = f"the thermometer's unit is {spec.unit}, but it says {stated!s:.9}"
        elif not (retained and self._read_s > -math.inf):
            # A retained reading may be days old: it serves to check the path, not to control.
            self._take(value, spec.unit, -math.inf if retained else now_s)

    def hear_entity(self, payload: bytes, now_s: float) -> None:
        state = json_object(payload)
        stated = table(state.get("attributes")).get("unit_of_measurement")
        unit = {"°C": "C", "°F": "F"}.get(str(stated))
        if unit is None or self.spec.unit not in ("", unit):
            wanted = f"°{self.spec.unit}" if self.spec.unit else "°C or °F"
            self.trouble = f"the unit of {self.spec.entity} is {stated!s:.20}, not {wanted}"
            return
        # Home Assistant repeats a dead sensor's last state, so only a new stamp is a new reading.
        stamp = state.get("state"), state.get("last_updated"), state.get("last_reported")
        if stamp != self._stamp:
            self._take(state.get("state"), unit, -math.inf if self._stamp is None else now_s)
            self._stamp = stamp

    def silence(self, listened_s: float = math.inf) -> str:
        """What to check when there is no reading."""
        where = self.spec.where()
        if listened_s < self.fresh_for_s and not self.trouble:
            return f"waiting for the first reading from {where}"
        return self.trouble or (
            f"no temperature came from {where} in {self.fresh_for_s:.0f} s: check the "
            f"thermometer's {'topic' if self.spec.topic else 'name'}, and probe_interval_s"
        )

    def doubt(self, low_c: float, high_c: float) -> str:
        """Why the latest reading cannot be that of a cabinet kept in this band, or ""."""
        if self.latest_c is None or low_c - _FAR_K <= self.latest_c <= high_c + _FAR_K:
            return ""
        other = "C" if self._unit == "F" else "F"
        number = self.latest_c * 1.8 + 32 if self._unit == "F" else self.latest_c
        reads = f"the thermometer reads {number:.1f} °{self._unit}"
        if self.spec.topic and low_c - _NEAR_K <= (celsius(number, other) or 0) <= high_c + _NEAR_K:
            return f"{reads}: is its unit {other}? If not, let the appliance reach its band first"
        if self.latest_c > _WARMEST_ROOM_C > high_c:
            return f"{reads}, which looks like the inside of a plug and not of the appliance"
        return ""

    def _lacks_path(self, holder: dict[str, Any]) -> None:
        keys = ", ".join(holder)[:200] or "no JSON object"
        self.trouble = (
            f"the thermometer's path, {self.spec.path!r}, leads to no number in the messages on "
            f"{self.spec.topic}, which have {keys} there"
        )

    def _take(self, value: object, unit: str, read_s: float) -> None:
        try:
            number = finite(float(value) if isinstance(value, str) else value)
        except ValueError:
            number = None
        self.latest_c, self._unit, self._read_s = celsius(number, unit), unit, read_s
        self.trouble = "" if number is not None else f"the thermometer says {value!r:.40}"
