"""A Shelly Plus plug, as it comes from the shop.

Shelly's documentation leaves three things open. Each is a field here, so that set-up can be tried
on a plug that does otherwise.
"""

import hashlib
import json
import math
from typing import Any

from hil.plugs.stand_ins.base import StandIn

Frame = dict[str, Any]
_EPOCH_S = 1_800_000_000


class ShellyStandIn(StandIn):
    renewal_restarts_timer = True
    on_cancels_timer = True
    auto_on_runs_at_boot = True

    def __init__(self, topic: str, mac: str = "B0B21C000001", now_s: float = 0) -> None:
        super().__init__(topic, mac, now_s)
        self.settings: dict[str, Any] = {"id": 0, "name": None, "initial_state": "restore_last"}
        self.settings |= {"auto_on": False, "auto_on_delay": 60.0}
        self.settings |= {"auto_off": False, "auto_off_delay": 60.0}
        self.password = ""
        self.errors: list[str] = []
        self.id = f"shellyplusplugs-{mac.lower()}"
        self._source, self._saved_on, self._timer_s = "init", True, 0.0

    @property
    def subscription(self) -> str:
        return f"{self.topic}/rpc"

    def press(self) -> None:
        self._set(not self.on, "button")

    def trip(self) -> None:
        self._set(False, "overpower")
        self.errors, self._timer_ends_s = ["overpower"], math.inf

    def announce(self) -> None:
        self._post(f"{self.topic}/online", "true", True)

    def receive(self, topic: str, payload: bytes) -> None:
        """MQTT needs no login."""
        if self.online:
            frame = json.loads(payload)
            self._post(f"{frame.get('src')}/rpc", json.dumps(self.answer(frame, "MQTT")))

    def answer(self, frame: Frame, source: str) -> Frame:
        reply = {"id": frame.get("id"), "src": self.id, "dst": frame.get("src")}
        method, params = frame.get("method", ""), frame.get("params") or {}
        if method.startswith("Switch.") and params.get("id") != 0:
            message = f"Argument 'id', value {params.get('id')} not found!"
            return reply | {"error": {"code": -105, "message": message}}
        try:
            return reply | {"result": self._call(method, params, source)}
        except LookupError:
            return reply | {"error": {"code": 404, "message": f"No handler for {method}"}}

    def digest(self, nonce: object, count: object, client_nonce: object, request: str) -> str:
        """The response that proves the password, where `request` is METHOD:URI."""

        def hashed(text: str) -> str:
            return hashlib.sha256(text.encode()).hexdigest()

        secret = hashed(f"admin:{self.id}:{self.password}")
        return hashed(f"{secret}:{nonce}:{count}:{client_nonce}:auth:{hashed(request)}")

    def info(self) -> Frame:
        return {
            "name": None,
            "id": self.id,
            "mac": self.mac,
            "model": "SNPL-00112EU",
            "gen": 2,
            "fw_id": "20231031-152228/1.0.7-g5db02bd",
            "ver": "1.0.7",
            "app": "PlusPlugS",
            "auth_en": bool(self.password),
            "auth_domain": self.id if self.password else None,
        }

    def _call(self, method: str, params: Frame, source: str) -> Frame | None:
        match method:
            case "Shelly.GetDeviceInfo":
                return self.info()
            case "Shelly.GetStatus":
                system = {"mac": self.mac, "uptime": self._uptime_s(), "restart_required": False}
                status = {"sys": system, "switch:0": self._status()}
                if self.probe_c is not None:
                    status["temperature:100"] = {"id": 100, "tC": round(self.probe_c, 1)}
                return status
            case "Shelly.GetConfig":
                system = {"device": {"name": None, "mac": self.mac}}
                return {"sys": system, "switch:0": dict(self.settings)}
            case "Shelly.Reboot":
                self.cut_power(1)
                return None
            case "Switch.GetStatus":
                return self._status()
            case "Switch.GetConfig":
                return dict(self.settings)
            case "Switch.SetConfig":
                self.settings |= params["config"]
                return {"restart_required": False}
            case "Switch.Set":
                was_on = self.on
                self._set(params["on"], source, params.get("toggle_after"))
                return {"was_on": was_on}
        raise LookupError(method)

    def _status(self) -> Frame:
        status = {"id": 0, "source": self._source, "output": self.on, "apower": self.power_w}
        status |= {"voltage": 230.0, "temperature": {"tC": 41.3, "tF": 106.3}}  # inside the plug
        if not math.isinf(self._timer_ends_s):
            began_s = _EPOCH_S + self._timer_ends_s - self._timer_s
            status |= {"timer_started_at": began_s, "timer_duration": self._timer_s}
        return status | ({"errors": self.errors} if self.errors else {})

    def _set(self, on: bool, source: str, toggle_after_s: float | None = None) -> None:
        repeated, timing = on == self.on, not math.isinf(self._timer_ends_s)
        self._move(on)
        self._source, self._saved_on, self.errors = source, on, []
        if timing and on and not toggle_after_s and not self.on_cancels_timer:
            return
        if not (timing and repeated and not on and not self.renewal_restarts_timer):
            self._start_timer(self.now_s, toggle_after_s)

    def _start_timer(self, from_s: float, toggle_after_s: float | None = None) -> None:
        auto = "auto_off" if self.on else "auto_on"
        self._timer_s = toggle_after_s or self.settings[auto] * self.settings[f"{auto}_delay"]
        self._timer_ends_s = from_s + self._timer_s if self._timer_s else math.inf

    def _timer_ended(self) -> None:
        self._set(not self.on, "timer")

    def _boot(self) -> None:
        initial, self._source = self.settings["initial_state"], "init"
        on = initial == "on" or (initial == "restore_last" and self._saved_on)
        self._move(on, self._booted_s)
        if self.auto_on_runs_at_boot:
            self._start_timer(self._booted_s)
