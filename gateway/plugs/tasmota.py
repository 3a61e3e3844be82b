"""Tasmota over MQTT.

`PowerOnState 5` turns `PulseTime` round, so that the relay closes when the timer ends. The timer
starts at each "off", at each boot, and whenever `PulseTime` is set. Under any other `PowerOnState`
the same timer would switch the appliance off.
"""

import re
from typing import Any

from gateway.plugs.dialect import (
    IDENTITY,
    Dialect,
    Letter,
    PlugNews,
    Settings,
    celsius,
    finite,
    json_object,
    table,
)

USUAL_FULL_TOPIC = "%prefix%/%topic%/"
# Sensors on a lead. ESP32, ANALOG and whatever else is not listed may be inside the plug.
_PROBES = re.compile(r"(DS18[BSX]20|DS1822|AM2301|DHT11|SI7021|MS01|THS01)(-\w+)?", re.IGNORECASE)
_STATES = {"ON": True, "OFF": False}
_PULSE = "PulseTime1"
_PULSE_OFFSET = 100  # from 112 up, a value is seconds plus this; below, tenths of a second
_OTHER_SETTINGS = {
    "SaveData": 1,  # so that the lease outlasts a power cut
    "PowerRetain": 0,
    "SetOption0": 0,  # no write to flash at each switch, and no "on" restored by a restart
    "SetOption21": 1,  # measure while off, which shows a welded relay
    "SetOption65": 1,  # or seven quick power cuts would wipe the lease
}


class TasmotaDialect(Dialect):
    def __init__(self, topic: str, full_topic: str = USUAL_FULL_TOPIC) -> None:
        stem = full_topic.replace("%topic%", topic).rstrip("/") + "/"
        self._command, answers = (stem.replace("%prefix%", part) for part in ("cmnd", "stat"))
        # Its own command topics, to find a command that someone has left retained there.
        self._switch_topics = tuple(self._command + leaf for leaf in ("POWER", "POWER1", "Power"))
        self.topics = (answers + "+", *self._switch_topics)
        self.silence_hint = (
            f"nothing answers on {answers}RESULT: check the plug's topic, {topic!r}, against its "
            "MQTT page, that it uses this broker, and the broker's access rules"
        )

    def hear(self, topic: str, payload: bytes, retained: bool) -> PlugNews | None:
        if topic in self._switch_topics:
            if not (retained and payload):
                return None
            return PlugNews(
                objection=f"a command is retained on {topic}, and the plug would obey it at every "
                "reconnect: clear it with an empty retained message"
            )
        if retained or not (body := json_object(payload)):
            return None
        seen = PlugNews(settings=_settings_in(body))
        if (text := body.get("POWER", body.get("POWER1"))) is not None:
            seen.on, seen.uptime_s = _STATES.get(str(text)), finite(body.get("UptimeSec"))
            if seen.on is None:
                return PlugNews(objection="the plug's StateText1 and 2 must be OFF and ON")
            seen.answers = seen.on if seen.uptime_s is None else None
        if "POWER2" in body:
            return PlugNews(objection="it has several relays, and PowerOnState would affect all")
        if (left := finite(table(body.get(_PULSE)).get("Remaining"))) is not None:
            seen.lease_left_s = left - _PULSE_OFFSET if left > 111 else left / 10
        if sensors := table(body.get("StatusSNS")):
            seen.power_w = finite(table(sensors.get("ENERGY")).get("Power"))
            unit = str(sensors.get("TempUnit"))
            seen.probes_c = {
                name: celsius(finite(table(values).get("Temperature")), unit)
                for name, values in sensors.items()
                if _PROBES.fullmatch(name)
            }
        return seen

    def look(self) -> list[Letter]:
        return [self._letter("Status", 10), self._letter("State")]

    def switch(self, on: bool, lease_s: int) -> list[Letter]:
        return [self._letter("Power1", "ON" if on else "OFF")]

    def renew(self, lease_s: int) -> list[Letter]:
        # Unlike another "off", this cannot stop an appliance that has started meanwhile.
        return self.write(_PULSE, lease_s + _PULSE_OFFSET)

    def restart(self) -> list[Letter]:
        return [self._letter("Restart", 1)]

    def lease_settings(self, lease_s: int) -> Settings:
        return {"PowerOnState": 5, _PULSE: lease_s + _PULSE_OFFSET}

    def other_settings(self) -> Settings:
        return dict(_OTHER_SETTINGS)

    def factory_settings(self) -> Settings:
        options = {"SetOption0": 1, "SetOption21": 0, "SetOption65": 0}
        return _OTHER_SETTINGS | options | {"PowerOnState": 3, _PULSE: 0}

    def disarm(self, settings: Settings, lease_s: int) -> list[Letter]:
        ours = settings.get(_PULSE) == lease_s + _PULSE_OFFSET
        return self.write(_PULSE, 0) if ours and settings.get("PowerOnState", 5) != 5 else []

    def read(self, keys: list[str]) -> list[Letter]:
        return [self._letter("Status", 5) if key == IDENTITY else self._letter(key) for key in keys]

    def write(self, key: str, value: Any) -> list[Letter]:
        return [self._letter(key, value)]

    def _letter(self, command: str, value: object = "") -> Letter:
        return Letter(self._command + command, str(value).encode())


def _settings_in(body: dict[str, Any]) -> Settings:
    found: Settings = {}
    for key in body.keys() & {"PowerOnState", _PULSE, *_OTHER_SETTINGS}:
        text = str(table(body[key]).get("Set", body[key]))
        if text in _STATES:
            found[key] = int(_STATES[text])
        elif digits := re.search(r"\d{1,5}", text):  # SaveData may say "Every 10 Seconds"
            found[key] = int(digits[0])
    if mac := table(body.get("StatusNET")).get("Mac"):
        found[IDENTITY] = str(mac)
    return found
