"""What is said to a plug and learned from it, whatever its make."""

import json
import math
from abc import ABC, abstractmethod
from dataclasses import dataclass, field
from typing import Any, NamedTuple

Settings = dict[str, Any]
IDENTITY = "mac"  # among a plug's settings, though it cannot be set


class Letter(NamedTuple):
    """A message for the plug. It is never retained, and never kept for later."""

    topic: str
    payload: bytes


@dataclass(slots=True)
class PlugNews:
    """What one message says of a plug. None stands for what it does not say."""

    on: bool | None = None
    uptime_s: float | None = None  # only a look gives it, and a look also gives `on`
    answers: bool | None = None  # the state ordered by the command that this answers
    was_on: bool | None = None  # just before that command
    by_hand: bool | None = None  # whether a person made the last switch
    lease_left_s: float | None = None
    tripped: str = ""  # why the plug's own protection has cut the load
    power_w: float | None = None
    probes_c: dict[str, float | None] | None = None  # add-on probes only
    settings: Settings = field(default_factory=dict)
    objection: str = ""  # why the plug refused a request, or cannot be used


class Dialect(ABC):
    """One plug's protocol."""

    topics: tuple[str, ...] = ()  # to subscribe to
    renewal_switches = False  # if so, a late renewal would stop a running appliance
    silence_hint = ""  # what to check when the plug does not answer

    @abstractmethod
    def hear(self, topic: str, payload: bytes, retained: bool) -> PlugNews | None: ...

    @abstractmethod
    def look(self) -> list[Letter]:
        """Ask for the relay, the uptime, the meter and the probes."""

    @abstractmethod
    def switch(self, on: bool, lease_s: int) -> list[Letter]: ...

    @abstractmethod
    def renew(self, lease_s: int) -> list[Letter]: ...

    @abstractmethod
    def restart(self) -> list[Letter]: ...

    @abstractmethod
    def lease_settings(self, lease_s: int) -> Settings:
        """What makes the plug end any rest by itself, in the order in which it is safe to set."""

    def other_settings(self) -> Settings:
        """What set-up also changes."""
        return {}

    @abstractmethod
    def factory_settings(self) -> Settings:
        """The same settings with no lease, for a plug whose own are not on record."""

    def holds_lease(self, settings: Settings) -> bool:
        """Whether these are as a set-up leaves them, with a lease of any length."""
        one, other = (self.lease_settings(lease_s) | self.other_settings() for lease_s in (60, 61))
        return all(settings[key] == one[key] for key in one if one[key] == other[key])

    def disarm(self, settings: Settings, lease_s: int) -> list[Letter]:
        """Stop a timer of ours that someone's change has turned against the appliance."""
        return []

    @abstractmethod
    def read(self, keys: list[str]) -> list[Letter]: ...

    @abstractmethod
    def write(self, key: str, value: Any) -> list[Letter]: ...

    def leave_timer(self, seconds: int) -> list[Letter]:
        """Start a timer that would end a run, on a make whose "on" must cancel such a timer."""
        return []


def json_object(payload: bytes) -> dict[str, Any]:
    """Empty for anything but one JSON object."""
    try:
        return table(json.loads(payload))
    except (ValueError, RecursionError):
        return {}


def table(value: object) -> dict[str, Any]:
    return value if isinstance(value, dict) else {}


def finite(value: object) -> float | None:
    if isinstance(value, bool) or not isinstance(value, int | float) or abs(value) > 1e12:
        return None
    return None if math.isnan(value) else float(value)


def celsius(value: float | None, unit: str) -> float | None:
    return (value - 32) / 1.8 if value is not None and unit == "F" else value
