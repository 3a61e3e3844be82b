"""The firmware application, with drivers that lead to a plug and a thermometer."""

import socket
import threading
import time
from collections.abc import Callable, Sequence
from concurrent.futures import Future
from pathlib import Path
from random import Random

from device import config as board_config
from device import line
from firmware_port.application import Application
from firmware_port.board import Radio, Serial
from firmware_port.control import Control
from firmware_port.desktop import DesktopBoard, HostNetwork
from firmware_port.probe import Probe
from firmware_port.store import Store
from gateway.plugs.lease import LeaseKeeper
from gateway.plugs.meter import MeterWatch
from gateway.plugs.thermometers import Thermometer
from hil.plugs.following import follow
from hil.plugs.spec import OutletSpec

_ROOM_C = 20


class _PatientNetwork(HostNetwork):
    """Looks a name up in a thread, since one slow lookup would hold up every appliance."""

    _lookup: "Future[object] | None" = None

    def address(self, host: str, port: int) -> object:
        if self._lookup is None:
            self._lookup = Future()
            threading.Thread(target=_look_up, args=(host, port, self._lookup), daemon=True).start()
        if not self._lookup.done():
            return None
        lookup, self._lookup = self._lookup, None
        return lookup.result()


def _look_up(host: str, port: int, lookup: "Future[object]") -> None:
    try:
        lookup.set_result(socket.getaddrinfo(host, port, socket.AF_INET, socket.SOCK_STREAM)[0][-1])
    except (OSError, UnicodeError) as error:
        lookup.set_exception(OSError(str(error)))


class _Thermometers(Probe):
    """The first is the appliance's, and a second is a tank's upper one."""

    def __init__(self, thermometers: Sequence[Thermometer], clock: Callable[[], float]) -> None:
        self._thermometers, self._clock = thermometers, clock

    def poll(self, elapsed_ms: int) -> None:
        readings_c = [thermometer.reading_c(self._clock()) for thermometer in self._thermometers]
        self.temp_c, self.top_c = [*readings_c, None, None][:2]


class PlugBoard(DesktopBoard):
    """Its pins lead nowhere: the gate's word reaches the plug through `following`."""

    thermometers: Sequence[Thermometer] = ()

    def __init__(
        self,
        folder: Path,
        spec: OutletSpec,
        clock: Callable[[], float],
        chance: Random,
        serial: Serial | None = None,
    ) -> None:
        super().__init__(folder, spec.id, ticks_ms=lambda: 1000 * clock(), serial=serial)
        self.clock, self._chance = clock, chance
        self.model, self.has_meter = f"{spec.plug.make.title()} plug", spec.plug.meter

    def probe(self, number: int) -> Probe:
        return _Thermometers(self.thermometers, self.clock)

    def radio(self, config: dict) -> Radio | None:
        return _PatientNetwork() if config["mqtt_host"] else None

    def seed(self) -> int:
        return self._chance.getrandbits(60)

    def unix_s(self) -> int | None:
        return int(time.time())


class PlugApplication(Application):
    def __init__(
        self,
        board: PlugBoard,
        spec: OutletSpec,
        keeper: LeaseKeeper,
        thermometers: Sequence[Thermometer],
    ) -> None:
        self.keeper, self.meter = keeper, MeterWatch()
        self._spec, self._clock, self._unix_s = spec, board.clock, board.unix_s
        board.thermometers = thermometers
        public = board_config.without_secrets(spec.config)
        public["probe_interval_s"] = spec.probe_interval_s
        Store(board.folder).write(board_config.CONFIG_FILE, line.to_json(public))
        super().__init__(board)

    def start(self, control: Control) -> None:
        control.config["mqtt_password"] = self._spec.config["mqtt_password"]
        if self._spec.top_thermometer:
            control.controller.expect_top_probe()  # type: ignore[attr-defined]
        follow(control.controller, self.keeper, self._clock)
        if (unix_s := self._unix_s()) is not None:  # with no broker, nothing else tells the time
            control.set_time(unix_s)
        super().start(control)

    def note_power(self, power_w: float) -> None:
        if self.control is None or self.keeper.on is None:
            return
        status = self.control.controller.status()
        low_c, temp_c = status.get("band_low_c"), status["temp_c"]
        cools = low_c is not None and low_c < _ROOM_C
        if low_c is None or temp_c is None:
            needed = low_c is None
        else:  # nearer than this, its own thermostat may be content
            needed = temp_c > low_c + 0.5 if cools else temp_c < low_c - 10
        self.meter.note(power_w, self.keeper.on, needed, cools, self._clock())

    def state(self, collect: bool = False) -> dict:
        state, keeper, now_s = super().state(collect), self.keeper, self._clock()
        own = keeper.problems(now_s) + self.meter.problems()
        state["problems"] += [name for name in own if name not in state["problems"]]
        state["relay_on"], state["wanted_on"] = bool(keeper.on), keeper.wish
        state["lease_s"] = keeper.terms.lease_s
        state["held_s"] = round(max(keeper.held_until_s - now_s, 0))
        return state
