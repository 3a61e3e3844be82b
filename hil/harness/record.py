"""What the harness saw of one board and its appliance, step by step."""

import math
from array import array
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from hil.harness.profiles import PROFILES, Profile

# Those that the reply to a step can show.
PROBLEMS = (
    "behind-hours", "dial-opens-first", "frequent-resets", "hygiene-missed", "idle-in-frost",
    "not-heating", "not-starting", "plug-disobeys", "plug-unreachable", "probe-failed",
    "probe-stuck", "relay-stuck-on", "save-failed", "state-damaged", "time-unknown", "too-cold",
    "too-warm", "top-probe-failed",
)  # fmt: skip
# The bits of a step's `troubles`: what the harness had broken in the appliance.
ASTRAY = 64  # a smart plug does not do as it is told, or not at once
PROBE_LIES, WELDED, DEAD, TOP_PROBE_LIES, LOW_THERMOSTAT = 1, 2, 4, 8, 16


class Fault(NamedTuple):
    name: str
    start_s: int
    end_s: int


class HeapSample(NamedTuple):
    step: int
    used_bytes: int  # give or take a constant: only its changes count


@dataclass
class Record:
    """Sample `i` was taken at `i * step_s`, and its relay state holds until the next.

    The first sample is unpowered, and so is at least one before every boot. NaN stands for none.
    """

    label: str
    settings: dict[str, Any]
    powered: bytearray = field(default_factory=bytearray)
    relay: bytearray = field(default_factory=bytearray)
    temp_c: "array[float]" = field(default_factory=lambda: array("d"))  # the cabinet, or the air
    reading_c: "array[float]" = field(default_factory=lambda: array("d"))  # if the probe gave one
    request: "array[float]" = field(default_factory=lambda: array("d"))  # as the operator meant it
    faults: list[Fault] = field(default_factory=list)
    heap: list[HeapSample] = field(default_factory=list)
    # The steps at which the harness destroyed all that the board had saved.
    wipes: list[int] = field(default_factory=list)
    # The time of day at sample 0, if the board is told the time.
    first_time_of_day_s: int | None = None
    troubles: bytearray = field(default_factory=bytearray)
    probe_changes: list[int] = field(default_factory=list)  # where a lie began, changed or ended
    # The problems that the board showed, or None where it did not say.
    shown: list[tuple[str, ...] | None] = field(default_factory=list)
    # The settings from each of these steps on, after an owner's command.
    changes: dict[int, dict[str, Any]] = field(default_factory=dict)
    # The step from which the harness made the board's flash unwritable.
    flash_broken_at: int | None = None
    # The steps at which the harness itself opened a smart plug's relay.
    outside_switches: list[int] = field(default_factory=list)
    top_reading_c: "array[float]" = field(default_factory=lambda: array("d"))  # of a tank

    @property
    def kind(self) -> str:
        return self.settings["kind"]

    @property
    def profile(self) -> Profile:
        return PROFILES[self.kind]

    @property
    def step_s(self) -> int:
        return self.settings["step_s"]

    @property
    def duration_s(self) -> int:
        """The time of the latest sample."""
        return max(len(self.relay) - 1, 0) * self.step_s

    def add(
        self,
        powered: bool,
        relay_on: bool,
        temp_c: float | None,
        reading_c: float | None,
        request: float | None,
        troubles: int = 0,
        shown: tuple[str, ...] | None = None,
        top_reading_c: float | None = None,
    ) -> None:
        self.top_reading_c.append(math.nan if top_reading_c is None else top_reading_c)
        self.troubles.append(troubles)
        self.shown.append(shown)
        self.powered.append(powered)
        self.relay.append(relay_on)
        self.temp_c.append(math.nan if temp_c is None else temp_c)
        self.reading_c.append(math.nan if reading_c is None else reading_c)
        self.request.append(math.nan if request is None else request)

    def settings_by_step(self) -> list[dict[str, Any]]:
        by_step = [self.settings] * len(self.relay)
        for step, settings in sorted(self.changes.items()):
            by_step[step:] = [settings] * (len(by_step) - step)
        return by_step

    def shown_s(self, problem: str, start_s: float = 0, end_s: float | None = None) -> list[int]:
        """When the board showed this problem."""
        # A misspelt name would leave a check that cannot fail.
        if problem not in PROBLEMS and not any(problem in (s or ()) for s in self.shown):
            raise ValueError(f"{problem!r} is not one of {', '.join(PROBLEMS)}")
        steps = range(len(self.shown))[self.since(start_s, end_s)]
        return [i * self.step_s for i in steps if problem in (self.shown[i] or ())]

    def runs_s(self, start_s: float = 0) -> list[int]:
        """The length of each run that began after `start_s` and has ended."""
        stops = (self.relay.find(0, at_s // self.step_s) for at_s in self.starts_s(start_s))
        ends = zip(self.starts_s(start_s), stops, strict=True)
        return [stop * self.step_s - at_s for at_s, stop in ends if stop >= 0]

    def since(self, start_s: float, end_s: float | None = None) -> slice:
        """The samples after `start_s`, up to and including `end_s`."""
        end = len(self.relay) if end_s is None else int(end_s // self.step_s) + 1
        return slice(int(start_s // self.step_s) + 1, end)

    def starts_s(self, start_s: float = 0, end_s: float | None = None) -> list[int]:
        """When the relay closed."""
        relay = self.relay
        steps = range(len(relay))[self.since(start_s, end_s)]
        return [i * self.step_s for i in steps if relay[i] and not relay[i - 1]]

    def hours_on(self, start_s: float = 0, end_s: float | None = None) -> float:
        return sum(self.relay[self.since(start_s, end_s)]) * self.step_s / 3600

    def duty(self, start_s: float = 0, end_s: float | None = None) -> float:
        relay = self.relay[self.since(start_s, end_s)]
        return sum(relay) / len(relay)

    def temp_range_c(self, start_s: float = 0, end_s: float | None = None) -> tuple[float, float]:
        temps_c = self.temp_c[self.since(start_s, end_s)]
        return min(temps_c), max(temps_c)


def clock(time_s: float) -> str:
    """A time into a record, as h:mm:ss."""
    minutes, seconds = divmod(int(time_s), 60)
    return f"{minutes // 60}:{minutes % 60:02d}:{seconds:02d}"
