"""Shelly's RPC, as spoken by Gen2 and later. The frames are the same over HTTP and MQTT.

Each "off" carries `toggle_after`. `auto_on` covers a rest that we did not begin: one from the
button, or from a boot, which `initial_state` makes a rest.
"""

import json
from typing import Any

from gateway.plugs.dialect import (
    IDENTITY,
    Dialect,
    Letter,
    PlugNews,
    Settings,
    finite,
    json_object,
    table,
)

_FIRST_ADD_ON = 100  # lower ids, and a switch's own `temperature`, are inside the device
_BY_HAND = {"button": True, "short_push": True, "switch": True, "timer": False, "init": False}
_TRIPS = ("overpower", "overcurrent", "overtemp", "overvoltage", "undervoltage")
_MOST_AWAITED = 64


class ShellyDialect(Dialect):
    """With no `prefix`, the letters are for HTTP and have no topic."""

    renewal_switches = True

    def __init__(self, name: str, prefix: str = "", channel: int = 0, first_id: int = 0) -> None:
        self._source, self._channel, self._id = f"dd-plug/{name}", channel, first_id
        self._topic = prefix and f"{prefix}/rpc"
        self._awaited: dict[int, tuple[str, dict[str, Any]]] = {}
        self.silence_hint = "it does not answer: check its address"
        if prefix:
            self.topics = (f"{self._source}/rpc",)
            self.silence_hint = (
                f"nothing answers on {self._topic}: check the plug's topic, {prefix!r}, against "
                "its MQTT prefix, that RPC over MQTT is on, and the broker's access rules"
            )

    def hear(self, topic: str, payload: bytes, retained: bool) -> PlugNews | None:
        frame = json_object(payload)
        number = frame.get("id")
        if retained or not isinstance(number, int) or number not in self._awaited:
            return None
        method, params = self._awaited[number]
        # An answer that has been overtaken would describe the past.
        self._awaited = {key: asked for key, asked in self._awaited.items() if key > number}
        if "error" in frame:
            message = str(table(frame["error"]).get("message"))[:200]
            return PlugNews(objection=f"it refused {method}: {message}")
        result = table(frame.get("result"))
        if method == "Shelly.GetStatus":
            return self._status(result)
        if method == "Switch.GetConfig":
            keys = result.keys() & self.lease_settings(0).keys()
            return PlugNews(settings={key: result[key] for key in keys})
        if method == "Switch.Set":
            on, was_on = params["on"], result.get("was_on") is True
            return PlugNews(on, answers=on, was_on=was_on, lease_left_s=params.get("toggle_after"))
        return None

    def look(self) -> list[Letter]:
        return self._call("Shelly.GetStatus")

    def switch(self, on: bool, lease_s: int) -> list[Letter]:
        lease = {} if on else {"toggle_after": lease_s}
        return self._call("Switch.Set", id=self._channel, on=on, **lease)

    def renew(self, lease_s: int) -> list[Letter]:
        return self.switch(False, lease_s)

    def restart(self) -> list[Letter]:
        return self._call("Shelly.Reboot")

    def lease_settings(self, lease_s: int) -> Settings:
        return {
            "auto_off": False,
            "auto_on_delay": lease_s,
            "auto_on": True,
            "initial_state": "off",
        }

    def factory_settings(self) -> Settings:
        return self.lease_settings(60) | {"auto_on": False, "initial_state": "restore_last"}

    def read(self, keys: list[str]) -> list[Letter]:
        return self._call("Switch.GetConfig", id=self._channel)  # a look gives the identity

    def write(self, key: str, value: Any) -> list[Letter]:
        return self._call("Switch.SetConfig", id=self._channel, config={key: value})

    def leave_timer(self, seconds: int) -> list[Letter]:
        return self._call("Switch.Set", id=self._channel, on=True, toggle_after=seconds)

    def _call(self, method: str, **params: Any) -> list[Letter]:
        self._id += 1
        self._awaited[self._id] = method, params
        self._awaited.pop(self._id - _MOST_AWAITED, None)
        frame = {"id": self._id, "src": self._source, "method": method, "params": params}
        return [Letter(self._topic, json.dumps(frame).encode())]

    def _status(self, status: dict[str, Any]) -> PlugNews:
        switch, system = table(status.get(f"switch:{self._channel}")), table(status.get("sys"))
        if not isinstance(switch.get("output"), bool):
            return PlugNews(objection=f"it has no switch on channel {self._channel}")
        errors, probes_c = str(switch.get("errors")), {}
        for name, values in status.items():
            kind, _, number = name.partition(":")
            if kind == "temperature" and _whole(number) >= _FIRST_ADD_ON:
                probes_c[name] = finite(table(values).get("tC"))
        return PlugNews(
            switch["output"],
            finite(system.get("uptime")),
            by_hand=_BY_HAND.get(str(switch.get("source"))),
            tripped=", ".join(trip for trip in _TRIPS if trip in errors),
            power_w=finite(switch.get("apower")),
            probes_c=probes_c,
            settings={IDENTITY: str(system.get("mac"))},
        )


def _whole(text: str) -> int:
    return int(text) if text.isascii() and text.isdigit() and len(text) < 6 else 0
