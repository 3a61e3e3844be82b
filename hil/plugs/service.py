"""Many outlets in one loop, joined to a broker and to the addresses that their owner gave."""

import math
import time
from collections import deque
from collections.abc import Callable, Sequence
from contextlib import AbstractContextManager, ExitStack
from pathlib import Path
from random import Random
from typing import Self

from filelock import FileLock, Timeout

from gateway.mqtt.address import BrokerAddress
from gateway.mqtt.reconnecting import Message, ReconnectingClient
from gateway.plugs.thermometers import Thermometer
from gateway.plugs.web import WebLine
from hil.plugs.application import PlugBoard
from hil.plugs.outlet import Outlet, Task
from hil.plugs.spec import OutletSpec

_STEP_CHECK_S = 0.2
_ROUND_S = 0.4  # each outlet has a turn at the network this often
_SLICE_S = 0.05
_IDLE_S = 0.02
_ENTITY_EVERY_S = 5
_LEAVING_S = 5
_MOST_LAST_STARTS = 3  # at an exit; more would start together, so they are left to their leases


def steady_s() -> float:
    """Where the system allows, it runs on while the computer sleeps, as a plug's clock does."""
    boot_clock = getattr(time, "CLOCK_BOOTTIME", None)
    return time.monotonic() if boot_clock is None else time.clock_gettime(boot_clock)


class PlugService:
    """Enter it, call `turn` again and again, and end with `hand_back`."""

    def __init__(
        self,
        specs: Sequence[OutletSpec],
        broker: BrokerAddress | None,
        folder: Path,
        tell: Callable[[str], None],
        task: Task = "run",
        unplugged: bool = False,
        clock: Callable[[], float] = steady_s,
    ) -> None:
        self.outlets: list[Outlet] = []
        self._specs, self._broker, self._folder, self._tell = specs, broker, folder, tell
        self._task, self._unplugged, self._clock = task, unplugged, clock
        self._stack = ExitStack()
        self._client: ReconnectingClient | None = None
        self._plug_lines: dict[str, WebLine] = {}
        self._entity_lines: dict[Thermometer, WebLine] = {}
        self._listeners: dict[str, list[Callable[[str, bytes, bool], None]]] = {}
        self._waiting: deque[Outlet] = deque()
        self._step_at_s = self._round_at_s = self._entities_at_s = -math.inf

    def __enter__(self) -> Self:
        """Raises BrokerError, or ValueError if another process has the folder."""
        with self._stack as stack:
            stack.enter_context(_lock(self._folder))
            if self._broker:  # first, so that a start which fails is no boot of the controllers
                topics = dict.fromkeys(topic for spec in self._specs for topic in spec.topics())
                client = ReconnectingClient(self._broker, list(topics), self._tell)
                self._client = stack.enter_context(client)
            for spec in self._specs:
                self._add(spec, stack)
                self._step()  # on a slow disk, the first are due before the last has booted
            self._stack = stack.pop_all()
        return self

    def __exit__(self, *_: object) -> None:
        self._stack.close()

    def busy(self) -> bool:
        return any(outlet.phase not in ("done", "refused") for outlet in self.outlets)

    def turn(self) -> None:
        """Take what has arrived, waiting briefly for it, and do what is due."""
        idle_s = 0 if self._waiting else _IDLE_S
        if self._client:
            for message in self._client.poll(idle_s):
                self._deliver(message)
        else:
            time.sleep(idle_s)
        now_s = self._clock()
        self._step()
        if now_s >= self._entities_at_s:
            self._entities_at_s = now_s + _ENTITY_EVERY_S
            for line in self._entity_lines.values():
                line.send()
        if now_s >= self._round_at_s and not self._waiting:
            self._round_at_s = now_s + _ROUND_S
            self._waiting.extend(self.outlets)
        # The network gets a slice at a time, so that however slow it is, it delays no step.
        until_s = time.monotonic() + _SLICE_S
        while self._waiting and time.monotonic() < until_s:
            self._take_answers(outlet := self._waiting.popleft())
            outlet.work()
            self._send(outlet)

    def hand_back(self) -> dict[str, str]:
        """Say what becomes of each appliance."""
        outcomes, starts = {}, 0
        for outlet in self.outlets:
            outcomes[outlet.spec.id] = outlet.hand_back(starts < _MOST_LAST_STARTS)
            starts += outlet.phase == "leaving"
        until_s = time.monotonic() + _LEAVING_S
        while self.busy() and time.monotonic() < until_s:
            self.turn()
        for outlet in self.outlets:
            if outlet.phase == "leaving" and outlet.application:
                outcomes[outlet.spec.id] = "it did not confirm a start; its lease ends the rest"
        return outcomes

    def _step(self) -> None:
        if (now_s := self._clock()) >= self._step_at_s:
            self._step_at_s = now_s + _STEP_CHECK_S
            for outlet in self.outlets:
                outlet.step()

    def _add(self, spec: OutletSpec, stack: ExitStack) -> None:
        chance = Random()
        board = PlugBoard(self._folder / spec.id, spec, self._clock, chance)
        outlet = Outlet(spec, board, chance, self._tell, self._task, self._unplugged)
        self.outlets.append(outlet)
        stack.callback(outlet.drop_network)
        for topic in outlet.dialect.topics:
            self._listeners.setdefault(topic, []).append(outlet.hear)
        if spec.plug.address:
            line = self._plug_lines[spec.id] = WebLine.to_shelly(
                spec.plug.address, spec.plug.password
            )
            stack.callback(line.close)
        for thermometer in outlet.thermometers:
            self._add_thermometer(thermometer, stack)

    def _add_thermometer(self, thermometer: Thermometer, stack: ExitStack) -> None:
        source = thermometer.spec
        if source.topic:
            self._listeners.setdefault(source.topic, []).append(
                lambda _, payload, kept: thermometer.hear_topic(payload, kept, self._clock())
            )
        elif source.entity:
            line = WebLine.to_home_assistant(source.url, source.entity, source.token)
            self._entity_lines[thermometer] = line
            stack.callback(line.close)

    def _deliver(self, message: Message) -> None:
        for topic in {message.topic, message.topic.rpartition("/")[0] + "/+"}:
            for listener in self._listeners.get(topic, ()):
                listener(*message)

    def _take_answers(self, outlet: Outlet) -> None:
        if line := self._plug_lines.get(outlet.spec.id):
            for body, trouble in line.answers():
                if trouble:
                    outlet.hear_trouble(trouble)
                else:
                    outlet.hear("", body)
        for thermometer in outlet.thermometers:
            line = self._entity_lines.get(thermometer)
            for body, trouble in line.answers() if line else ():
                if trouble:
                    thermometer.trouble = trouble
                else:
                    thermometer.hear_entity(body, self._clock())

    def _send(self, outlet: Outlet) -> None:
        line = self._plug_lines.get(outlet.spec.id)
        for topic, payload in outlet.letters():
            if line:
                line.send(payload)
            elif self._client:
                sent = self._client.publish(topic, payload)
                outlet.hear_trouble("" if sent else f"the broker at {self._broker} is out of reach")


def _lock(folder: Path) -> AbstractContextManager[object]:
    """Two processes on one plug would each take the other's commands for the owner's."""
    folder.mkdir(mode=0o700, parents=True, exist_ok=True)
    try:
        return FileLock(folder / "lock").acquire(blocking=False)
    except Timeout:
        raise ValueError(f"another process is using {folder}; stop it first") from None
