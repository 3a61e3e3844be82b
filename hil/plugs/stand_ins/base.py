"""What the stand-ins share: a relay, a timer, a button, a meter, and booting."""

import math
from abc import ABC, abstractmethod
from typing import Any, NamedTuple

BOOT_S = 6  # from power to an answer


class Post(NamedTuple):
    topic: str
    payload: bytes
    retained: bool = False


class StandIn(ABC):
    """Call `advance` with the time, and take what it publishes from `outbox`."""

    settings: dict[str, Any]

    def __init__(self, topic: str, mac: str, now_s: float = 0) -> None:
        self.topic, self.mac, self.now_s = topic, mac, now_s
        self.on = True
        self.welded = False
        self.load_w = 0.0  # what the appliance draws while it has power
        self.probe_c: float | None = None  # None: no add-on probe
        self.switches: list[tuple[float, bool]] = []  # each change of the relay, with its time
        self.outbox: list[Post] = []
        self._booted_s = now_s - 1000
        self._timer_ends_s = self._online_at_s = math.inf

    @property
    def online(self) -> bool:
        return self.now_s >= self._booted_s + BOOT_S

    @property
    def power_w(self) -> float:
        return self.load_w if self.on or self.welded else 0.0

    @property
    @abstractmethod
    def subscription(self) -> str: ...

    def advance(self, now_s: float) -> None:
        while (next_s := min(self._timer_ends_s, self._online_at_s)) <= now_s:
            self.now_s = max(next_s, self.now_s)
            if next_s == self._online_at_s:
                self._online_at_s = math.inf
                self.announce()
            else:
                self._timer_ends_s = math.inf
                self._timer_ended()
        self.now_s = now_s

    def cut_power(self, seconds: float = 0) -> None:
        """The relay falls open, and the plug boots when the power returns."""
        self._move(False)
        self._booted_s, self._timer_ends_s = self.now_s + seconds, math.inf
        self._online_at_s = self._booted_s + BOOT_S
        self._boot()

    @abstractmethod
    def press(self) -> None: ...

    @abstractmethod
    def announce(self) -> None:
        """What it publishes on joining its broker."""

    @abstractmethod
    def receive(self, topic: str, payload: bytes) -> None: ...

    @abstractmethod
    def _boot(self) -> None: ...

    @abstractmethod
    def _timer_ended(self) -> None: ...

    def _uptime_s(self) -> int:
        return int(self.now_s - self._booted_s)

    def _move(self, on: bool, at_s: float = 0) -> None:
        if on != self.on:
            self.on = on
            self.switches.append((max(self.now_s, at_s), on))

    def _post(self, topic: str, payload: str, retained: bool = False) -> None:
        if self.online:
            self.outbox.append(Post(topic, payload.encode(), retained))
