"""A simulated meter on a whole fleet, the follower that reads it, and the check on its honesty."""

import math
from collections import Counter, deque
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from sim_grid.checks import check_parameter
from sim_grid.feedback.follower import Follower
from sim_grid.fleet import Fleet
from sim_grid.studies.scores import Floats

# One small twin wanders as much as the service that it is to check, so several are averaged.
_TWIN_APPLIANCES, _MOST_TWINS = 4000, 12


@dataclass(frozen=True)
class MeterSpec:
    """It reads every `every_s`, late by `delay_s`; both round up to whole steps.

    `noise` is the standard deviation of each reading's error, as a share of the reading.
    """

    every_s: float
    delay_s: float = 0.0
    noise: float = 0.0

    def __post_init__(self) -> None:
        check_parameter("meter_s", self.every_s, 0.001, 900)
        check_parameter("meter_delay_s", self.delay_s, 0, 3600)
        check_parameter("meter_noise", self.noise, 0, 1)


def whole_steps(seconds: float, step_s: int) -> int:
    return math.ceil(round(seconds / step_s, 9))


class SteeredFleet:
    """Fleets that have learned, under a follower that is told nothing of them or of its meter.

    They first idle on, for the follower to find its basepoint from the meter alone.
    """

    def __init__(
        self, fleets: Sequence[Fleet], meter: MeterSpec, delay_steps: int, seed: int
    ) -> None:
        self._fleets, self._noise = fleets, meter.noise
        self._step_s = step_s = fleets[0].step_s
        memory_s = 3600 * max(fleet.kind.warm_up_hours(fleet.spec)[1] for fleet in fleets)
        daily = any(fleet.kind.follows_the_day for fleet in fleets)
        self._follower = Follower(step_s, memory_s=min(memory_s, 30 * 86_400), daily=daily)
        if daily:  # a small fleet's profile needs more days to show through its noise
            memory_s = 86_400 * (3 if sum(f.count for f in fleets) < _TWIN_APPLIANCES else 2)
        self._period, self._steps = whole_steps(meter.every_s, step_s), 0
        self._chance = np.random.default_rng([seed, 1])
        self._reading_w: float | None = None
        self._readings_w: deque[float | None] = deque(
            [None] * (whole_steps(meter.delay_s, step_s) + 1)
        )
        self._requests = deque([math.nan] * delay_steps)
        self.troubles_s: Counter[str] = Counter()
        for power_w in _idle_w(fleets, memory_s // step_s).tolist():
            self._follower.step(None, self._readings_w.popleft())
            self._read(power_w)

    def run(self, signal: Floats) -> tuple[Floats, Floats]:
        """Take a step for each value. Return the true power and the declared basepoint, in W."""
        power_w, basepoint_w = np.zeros((2, len(signal)))
        follower = self._follower
        for k, wanted in enumerate(signal.tolist()):
            request = follower.step(wanted, self._readings_w.popleft())
            self._requests.append(math.nan if request is None else request)
            heard = [self._requests.popleft()]
            power_w[k] = sum(fleet.run(heard)[0] for fleet in self._fleets)
            basepoint_w[k] = follower.basepoint_w or math.nan
            self._read(float(power_w[k]))
            if follower.trouble:
                self.troubles_s[follower.trouble] += self._step_s
        return power_w, basepoint_w

    def _read(self, power_w: float) -> None:
        if self._steps % self._period == 0:
            error = self._noise * self._chance.standard_normal() if self._noise else 0.0
            self._reading_w = max(power_w * (1 + error), 0.0)
        self._readings_w.append(self._reading_w)
        self._steps += 1


def twin_gain(
    twins: Sequence[Fleet], power_w: Floats, asked_w: Floats, should_stop: Callable[[], bool]
) -> float:
    """The slope, on the change that was asked, of the power less that of the fleet with no signal.

    It is 1 if the service is real, and less if the basepoint flatters. `twins` are copies of the
    fleets from before the run. A small one idles through the run's length several times over.
    """
    if not len(asked_w) or not np.ptp(asked_w) > 0:
        return math.nan
    count = min(math.ceil(_TWIN_APPLIANCES / sum(twin.count for twin in twins)), _MOST_TWINS)
    if any(twin.kind.follows_the_day for twin in twins):
        count = 1  # a second pass would be at another time of day, with other draws
    twin_w = np.zeros(len(power_w))
    for _ in range(count):
        for part in np.array_split(twin_w, math.ceil(len(twin_w) / 1800)):
            if should_stop():
                return math.nan
            part += _idle_w(twins, len(part)) / count
    return float(np.polyfit(asked_w, power_w - twin_w, 1)[0])


def _idle_w(fleets: Sequence[Fleet], steps: int) -> Floats:
    return np.sum([fleet.idle(steps * fleet.step_s) for fleet in fleets], axis=0)
