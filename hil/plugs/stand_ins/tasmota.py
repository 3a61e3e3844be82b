"""A Tasmota plug with one relay and a meter, as it comes from the shop."""

import json
import math
from typing import Any

from hil.plugs.stand_ins.base import StandIn

_WORDS = {"OFF": 0, "ON": 1, "TOGGLE": 2}
_OFF_UNTIL_PULSE = 5
_DEFAULTS = {
    "PowerOnState": 3,
    "PulseTime1": 0,
    "PowerRetain": 0,
    "SaveData": 1,
    "SetOption0": 1,
    "SetOption8": 0,
    "SetOption21": 0,
    "SetOption65": 0,
}
_NAMES = {name.upper(): name for name in _DEFAULTS} | {"PULSETIME": "PulseTime1"}


class TasmotaStandIn(StandIn):
    def __init__(self, topic: str, mac: str = "A4CF12000001", now_s: float = 0) -> None:
        super().__init__(topic, mac, now_s)
        self.settings = dict(_DEFAULTS)
        self._saved_on = True

    @property
    def subscription(self) -> str:
        return f"cmnd/{self.topic}/#"

    def press(self) -> None:
        self._power(not self.on)

    def announce(self) -> None:
        self._post(f"tele/{self.topic}/LWT", "Online", True)
        stem = f"tasmota/discovery/{self.mac}"
        self._post(f"{stem}/config", json.dumps(self._discovery()), True)
        self._post(f"{stem}/sensors", json.dumps({"sn": self._sensors(), "ver": 1}), True)
        self._tell_power()

    def receive(self, topic: str, payload: bytes) -> None:
        if not self.online:
            return
        command, text = topic.rpartition("/")[2].upper(), payload.decode().strip().upper()
        value = int(text) if text.isdigit() else _WORDS.get(text)
        if command in ("POWER", "POWER1"):
            if value in _WORDS.values():
                self._power(not self.on if value == _WORDS["TOGGLE"] else bool(value))
            else:
                self._tell_power()
        elif command == "STATE":
            self._answer({"UptimeSec": self._uptime_s(), "POWER": self._word(self.on)})
        elif command == "STATUS" and value in (8, 10):
            self._answer({"StatusSNS": self._sensors()}, f"STATUS{value}")
        elif command == "STATUS" and value == 5:
            mac = ":".join(self.mac[i : i + 2] for i in range(0, 12, 2))
            self._answer({"StatusNET": {"Hostname": self.topic, "Mac": mac}}, "STATUS5")
        elif command == "RESTART" and value == 1:
            self._answer({"Restart": "Restarting"})
            self.cut_power(2)
        elif command in _NAMES:
            self._setting(_NAMES[command], value)
        else:
            self._answer({"Command": "Unknown"})

    def _setting(self, name: str, value: int | None) -> None:
        if value is not None:
            self.settings[name] = value
        shown: object = self.settings[name]
        if name == "PulseTime1":
            if value is not None:
                self._start_pulse(self.now_s)
            left_s = 0 if math.isinf(self._timer_ends_s) else self._timer_ends_s - self.now_s
            shown = {"Set": shown, "Remaining": int(left_s + 100 if left_s > 11.1 else left_s * 10)}
        elif name != "PowerOnState":
            shown = self._word(bool(shown))
        self._answer({name: shown})

    def _start_pulse(self, from_s: float) -> None:
        value = self.settings["PulseTime1"]
        seconds = value - 100 if value > 111 else value / 10
        self._timer_ends_s = from_s + seconds if value else math.inf

    def _inverted(self) -> bool:
        return self.settings["PowerOnState"] == _OFF_UNTIL_PULSE

    def _power(self, on: bool) -> None:
        self._move(on or self.settings["PowerOnState"] == 4)
        self._saved_on, self._timer_ends_s = self.on, math.inf
        if self.on != self._inverted():
            self._start_pulse(self.now_s)
        self._tell_power()

    def _timer_ended(self) -> None:
        self._power(self._inverted())

    def _boot(self) -> None:
        state, saved_on = self.settings["PowerOnState"], self._saved_on
        restored = self.settings["SetOption0"] and state == (3 if saved_on else 2)
        self._move(state in (1, 4) or bool(restored), self._booted_s)
        if self.on or self._inverted():
            self._start_pulse(self._booted_s)

    def _word(self, on: bool) -> str:
        return "ON" if on else "OFF"

    def _tell_power(self) -> None:
        self._answer({"POWER": self._word(self.on)})
        retained = bool(self.settings["PowerRetain"])
        self._post(f"stat/{self.topic}/POWER", self._word(self.on), retained)

    def _answer(self, body: dict[str, Any], leaf: str = "RESULT") -> None:
        self._post(f"stat/{self.topic}/{leaf}", json.dumps(body))

    def _sensors(self) -> dict[str, Any]:
        fahrenheit = self.settings["SetOption8"]

        def shown(temp_c: float) -> dict[str, float]:
            return {"Temperature": round(temp_c * 1.8 + 32 if fahrenheit else temp_c, 1)}

        power_w = self.power_w if self.on or self.settings["SetOption21"] else 0
        sensors: dict[str, Any] = {"ENERGY": {"Power": round(power_w), "Voltage": 230}}
        sensors |= {"ANALOG": shown(38.0), "ESP32": shown(47.2)}  # both inside the plug
        if self.probe_c is not None:
            sensors["DS18B20"] = {"Id": "01212F5A3C11"} | shown(self.probe_c)
        return sensors | {"TempUnit": "F" if fahrenheit else "C"}

    def _discovery(self) -> dict[str, Any]:
        options = ("4", "11", "13", "17", "20", "30", "68", "73", "82", "114", "117")
        return {
            "ip": "127.0.0.1",
            "dn": "Stand-in",
            "fn": ["Stand-in"],
            "hn": self.topic,
            "mac": self.mac,
            "md": "Stand-in",
            "sw": "14.0.0",
            "ver": 1,
            "ty": 0,
            "if": 0,
            "ofln": "Offline",
            "onln": "Online",
            "state": ["OFF", "ON", "TOGGLE", "HOLD"],
            "t": self.topic,
            "ft": "%prefix%/%topic%/",
            "tp": ["cmnd", "stat", "tele"],
            "rl": [1],
            "swc": [-1],
            "btn": [0],
            "lk": 0,
            "lt_st": 0,
            "so": dict.fromkeys(options, 0),
        }
