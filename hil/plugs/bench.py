"""An outlet and a stand-in on a virtual clock, with a network between them that can misbehave.

The protocol code and the bytes are the real ones. Only the sockets are left out.
"""

import json
from collections.abc import Callable, Sequence
from pathlib import Path
from random import Random
from typing import Any

from device import config as board_config
from firmware_port.board import Serial
from gateway.plugs.dialect import Letter
from gateway.plugs.thermometers import ThermometerSpec
from hil.plugs.application import PlugBoard
from hil.plugs.outlet import Outlet, Task
from hil.plugs.spec import OutletSpec, PlugSpec
from hil.plugs.stand_ins.base import StandIn
from hil.plugs.stand_ins.shelly import ShellyStandIn
from hil.plugs.stand_ins.tasmota import TasmotaStandIn

STAND_INS: dict[str, Callable[..., StandIn]] = {"tasmota": TasmotaStandIn, "shelly": ShellyStandIn}
# For a letter to the plug: after how long each copy of it arrives. None does if it is lost.
Fate = Callable[[Letter], list[float]]
THERMOMETER = ThermometerSpec("mqtt", topic="zigbee2mqtt/fridge", path="temperature", unit="C")


def bench_spec(make: str, config: dict[str, Any], **options: Any) -> OutletSpec:
    full = board_config.checked(config | {"relay_active": "high"})
    thermometer = None if full["probe_pin"] is None else THERMOMETER
    options.setdefault("probe_interval_s", full["probe_interval_s"])
    if "top_probe" in full:
        options["top_thermometer"] = THERMOMETER
    return OutletSpec("bench", full, PlugSpec(make, "plug"), thermometer, **options)


def thermometer_message(temp_c: float | None) -> bytes:
    return json.dumps({"battery": 87, "temperature": temp_c}).encode()


def is_command(letter: Letter) -> bool:
    """Whether it sets the relay."""
    return letter.topic.endswith("/Power1") or b'"Switch.Set"' in letter.payload


class _BenchBoard(PlugBoard):
    def real_ms(self) -> int:
        return 0  # so that it sends a state only when it has news

    def unix_s(self) -> None:
        return None


class PlugBench:
    def __init__(self, spec: OutletSpec, folder: Path, seed: int = 1) -> None:
        self.spec, self.now_s = spec, 0.0
        self.plug = STAND_INS[spec.plug.make](spec.plug.topic)
        self.outlet: Outlet | None = None
        self.fate: Fate | None = None
        self.connected = True
        self.told: list[str] = []
        self.chance = Random(seed)
        self.serial: Serial | None = None
        self._folder = folder
        self._on_the_way: list[tuple[float, Letter]] = []

    def launch(self, task: Task = "run", unplugged: bool = False) -> Outlet:
        """Start our process, in place of any that was running."""
        board = _BenchBoard(self._folder, self.spec, lambda: self.now_s, self.chance, self.serial)
        self.outlet = Outlet(self.spec, board, self.chance, self.told.append, task, unplugged)
        self.exchange()
        return self.outlet

    def set_up(self, task: Task = "set-up", unplugged: bool = False, temp_c: float = 3) -> Outlet:
        outlet = self.launch(task, unplugged)
        self.report(temp_c, temp_c)
        while outlet.phase == "set-up":
            self.advance(2)
        return outlet

    def kill(self) -> None:
        self.outlet = None

    def report(self, *readings_c: float | None) -> None:
        """Each thermometer speaks, unless its reading is None."""
        thermometers = self.outlet.thermometers if self.outlet else []
        for thermometer, temp_c in zip(thermometers, readings_c, strict=False):
            if temp_c is not None:
                thermometer.hear_topic(thermometer_message(temp_c), False, self.now_s)

    def advance(self, seconds: float) -> None:
        """Let time pass for the plug and the network."""
        self.now_s += seconds
        for letter in sorted(each for each in self._on_the_way if each[0] <= self.now_s):
            self._on_the_way.remove(letter)
            self.plug.advance(letter[0])
            self.plug.receive(*letter[1])
        self.plug.advance(self.now_s)
        self.exchange()

    def step(self, *readings_c: float | None, frames: Sequence[bytes] = ()) -> list[str]:
        """One step of the controller, after these messages. Return the problems that it shows."""
        self.advance(self.spec.config["step_s"])
        application = self.outlet and self.outlet.application
        if not (application and application.control):
            return []
        self.report(*readings_c)
        application.control.catch_up()
        for payload in frames:
            application.control.receive(payload, False)
        self.work()
        return application.state()["problems"]

    def work(self) -> None:
        """Give the firmware its turn."""
        if self.outlet:
            self.outlet.work()
            self.exchange()

    def exchange(self) -> None:
        while True:
            posts, self.plug.outbox = self.plug.outbox, []
            if self.outlet is None:
                return
            for topic, payload, _ in posts if self.connected else ():
                if topic.startswith(("stat/", "dd-plug/")):
                    self.outlet.hear(topic, payload)
            letters = self.outlet.letters()
            if not letters:
                return
            for letter in letters if self.connected else ():
                for delay_s in self.fate(letter) if self.fate else (0,):
                    if delay_s:
                        self._on_the_way.append((self.now_s + delay_s, letter))
                    else:
                        self.plug.receive(*letter)
