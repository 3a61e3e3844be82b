"""Driving a fleet with a given request, with no grid and no operator, and recording what it did."""

import copy
import math
import time
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

import device.settings
from device.controller import MOST_REQUEST
from sim_grid.checks import ParameterError, check_parameter
from sim_grid.fleet import Fleet, Tally
from sim_grid.fleet.daily_baseline import smoothed_w
from sim_grid.fleet.limits import BYTES_PER_APPLIANCE, MOST_COUNT, check_fits
from sim_grid.kinds import Spec
from sim_grid.kinds.mix import Mix, follows_the_day, split_count
from sim_grid.studies.metering import MeterSpec, SteeredFleet, twin_gain, whole_steps
from sim_grid.studies.scores import Floats

MOST_STEPS = 20_000_000
MOST_DELAY_S = 3600
PERCENTILES = (0, 5, 50, 95, 100)

_BYTES_PER_STEP = 100
_SPREAD_EVERY_S = 900
_STRETCH_STEPS = 600  # between reports of progress, where there are no temperatures to sample
_SPREAD_SAMPLE = 20_000


def never() -> bool:
    return False


@dataclass(frozen=True)
class TrackOptions:
    """`loss` is each cohort's own share of lost broadcasts; `delay_s` rounds up to whole steps."""

    count: int = 100_000
    step_s: int = 2
    prefilter: str = "mean-field"
    loss: float = 0.0
    delay_s: float = 0.0
    threads: int = 1
    seed: int = 1
    # Out of the repr, which names the results that a sweep has stored.
    meter: MeterSpec | None = field(default=None, repr=False)

    def check(self, mix: Mix, steps: int = 0) -> None:
        """Refuse, before anything is allocated, what is out of range or would not fit in memory."""
        check_parameter("count", self.count, 1, MOST_COUNT)
        check_fits(self.count)
        split_count(mix, self.count)
        check_parameter("loss", self.loss, 0, 1)
        check_parameter("delay_s", self.delay_s, 0, MOST_DELAY_S)
        check_parameter("threads", self.threads, 1, 256)
        check_parameter("seed", self.seed, 0, 2**64)
        for spec, _ in mix:
            try:
                given = {"step_s": self.step_s, "prefilter": self.prefilter}
                device.settings.checked(spec.settings() | given)
            except ValueError as error:
                key, _, reason = str(error).partition(" ")  # it begins with the setting's key
                raise ParameterError(f"`{key}` {reason}") from None
        if steps > MOST_STEPS:
            raise ParameterError(
                f"{steps:,} steps are more than the limit of {MOST_STEPS:,}; "
                "give fewer `hours` or a longer `step_s`"
            )
        try:
            held = self.count * (2 if self.meter else 1)  # with its twin
            held *= 4 if follows_the_day(mix) else 1  # tanks are large, and always have one
            check_fits(min(held + steps * _BYTES_PER_STEP // BYTES_PER_APPLIANCE, MOST_COUNT))
        except ValueError as error:
            raise ParameterError(f"with {steps:,} steps counted as appliances, {error}") from None

    @property
    def delay_steps(self) -> int:
        return whole_steps(self.delay_s, self.step_s)


class Spread(NamedTuple):
    """The fridges at one moment. `places` are the `PERCENTILES` of their places in their bands."""

    time_s: float
    coldest_c: float
    mean_c: float
    warmest_c: float
    std_k: float
    places: tuple[float, ...]


class GroupRecord(NamedTuple):
    spec: Spec
    appliances: int
    baseline_w: float
    joined_share: float
    tally: Tally
    began_s: int = 0  # by the fleet's clock


@dataclass(frozen=True)
class TrackRecord:
    """`noise` is the standard deviation of the response that chance alone gives such a fleet.

    The last three come with a meter. `response` is then a share of the declared `basepoint_w`, and
    `troubles_s` has the seconds for which the follower had each of its troubles.
    """

    step_s: int
    request: Floats
    response: Floats
    groups: list[GroupRecord]
    spreads: list[Spread]
    noise: float
    wall_s: float
    basepoint_w: Floats | None = None
    twin_gain: float = math.nan
    troubles_s: dict[str, int] = field(default_factory=dict)
    usual_w: Floats | None = None  # with no meter, of a fleet that follows the day

    @property
    def duration_s(self) -> int:
        return len(self.request) * self.step_s

    def span_s(self, group: GroupRecord) -> range:
        return range(group.began_s, group.began_s + self.duration_s)

    def starts_per_hour(self, *groups: GroupRecord) -> float:
        """The mean for an appliance of these groups; by default, of the whole fleet."""
        chosen = groups or self.groups
        hours = sum(group.appliances for group in chosen) * self.duration_s / 3600
        return sum(group.tally.starts for group in chosen) / hours if hours else math.nan


def scaled_request(signal: ArrayLike, amplitude: float) -> Floats:
    """amplitude × signal, the signal being divided by its largest magnitude if that is above 1."""
    check_parameter("amplitude", amplitude, 0, MOST_REQUEST)
    values = np.asarray(signal, float)
    return amplitude * (values / np.abs(values).max(initial=1.0))


class OpenLoop:
    """A fleet that has idled and learned, ready to follow requests. `copy.deepcopy` forks it."""

    def __init__(
        self, mix: Mix, options: TrackOptions, should_stop: Callable[[], bool] = never
    ) -> None:
        options.check(mix)
        self.options = options
        self.fleets = [
            Fleet(
                spec,
                count,
                step_s=options.step_s,
                seed=options.seed + 1_000_003 * n,
                controller={"prefilter": options.prefilter},
                threads=options.threads,
                loss=options.loss,
            )
            for n, (spec, count) in enumerate(split_count(mix, options.count))
        ]
        self._baselines_w = [fleet.warm_up(should_stop) for fleet in self.fleets]
        self.baseline_w = sum(self._baselines_w)
        self._metered = None
        if options.meter and not should_stop():
            delay_steps = options.delay_steps
            self._metered = SteeredFleet(self.fleets, options.meter, delay_steps, options.seed)
        self._with_temperatures = [fleet for fleet in self.fleets if fleet.kind.has_temperature]
        self._stretch = _STRETCH_STEPS
        if self._with_temperatures:
            self._stretch = _SPREAD_EVERY_S // options.step_s

    def follow(
        self,
        request: Floats,
        *,
        on_progress: Callable[[int], None] = lambda steps_done: None,
        should_stop: Callable[[], bool] = never,
        with_twin: bool = True,
    ) -> TrackRecord:
        """Take a step for each request, or fewer if asked to stop.

        With a meter, `request` is what is wanted, and the follower chooses what is broadcast.
        """
        step_s, metered = self.options.step_s, self._metered
        twins = copy.deepcopy(self.fleets) if metered and with_twin else None
        baseline_w = self.baseline_w or math.nan  # nothing ran before an early stop
        basepoint_w = np.full(len(request), baseline_w)
        heard = np.concatenate([np.full(self.options.delay_steps, np.nan), request])[: len(request)]
        power_w, done = np.zeros(len(request)), 0
        daily = [fleet for fleet in self.fleets if fleet.kind.follows_the_day]
        unasked, clocks_s = [] if metered else copy.deepcopy(daily), [f.now_s for f in self.fleets]
        if unasked:  # they stand in the baseline for their mean power
            basepoint_w -= sum(self._baselines_w[self.fleets.index(fleet)] for fleet in daily)
        watched = self._with_temperatures
        spreads = [spread_of(watched, 0)] if watched else []
        for fleet in self.fleets:
            fleet.take_tally()

        began = time.perf_counter()
        while done < len(request) and not should_stop():
            end = min(done + self._stretch, len(request))
            if metered:
                power_w[done:end], basepoint_w[done:end] = metered.run(request[done:end])
            else:
                power_w[done:end] = sum(fleet.run(heard[done:end]) for fleet in self.fleets)
            for fleet in unasked:
                basepoint_w[done:end] += fleet.idle((end - done) * step_s)
            done = end
            if watched:
                spreads.append(spread_of(watched, done * step_s))
            on_progress(done)
        wall_s = time.perf_counter() - began

        groups = [
            GroupRecord(f.spec, f.count, mean_w, f.joined_share(), f.take_tally(), began_s)
            for f, mean_w, began_s in zip(self.fleets, self._baselines_w, clocks_s, strict=True)
        ]
        noise = math.sqrt(sum(map(_variance_w2, groups))) / baseline_w
        request, power_w, basepoint_w = request[:done], power_w[:done], basepoint_w[:done]
        if unasked and done:
            usual_w = smoothed_w(basepoint_w, step_s, baseline_w)
            response = (power_w - basepoint_w) / usual_w
            # The twin has chance of its own, and fewer heaters run at night.
            noise *= math.sqrt(2 * float(np.mean(baseline_w / usual_w)))
            record = TrackRecord(step_s, request, response, groups, spreads, noise, wall_s)
            return replace(record, usual_w=usual_w)
        response = power_w / basepoint_w - 1
        record = TrackRecord(step_s, request, response, groups, spreads, noise, wall_s)
        if not metered:
            return record
        gain = twin_gain(twins, power_w, basepoint_w * request, should_stop) if twins else math.nan
        troubles_s = dict(metered.troubles_s)
        return replace(record, basepoint_w=basepoint_w, twin_gain=gain, troubles_s=troubles_s)


def spread_of(fridges: list[Fleet], time_s: float) -> Spread:
    """Extremes come from every fridge, and the rest from an even sample, which is cheaper."""
    stride = max(1, sum(fleet.count for fleet in fridges) // _SPREAD_SAMPLE)
    samples, extremes = [], []
    for fleet in fridges:
        temp_c, place = fleet.temperatures()
        samples.append(np.array([temp_c[::stride], place[::stride]], float))
        extremes += [(temp_c.min(), place.min()), (temp_c.max(), place.max())]
    temp_c, place = np.concatenate(samples, axis=1)
    coldest_c, lowest = np.min(extremes, axis=0).tolist()
    warmest_c, highest = np.max(extremes, axis=0).tolist()
    places = (lowest, *np.percentile(place, PERCENTILES[1:-1]).tolist(), highest)
    return Spread(time_s, coldest_c, float(temp_c.mean()), warmest_c, float(temp_c.std()), places)


def _variance_w2(group: GroupRecord) -> float:
    """Of the power of appliances that are each on, independently, for their duty's share."""
    power_w = group.spec.power_w
    duty = min(group.baseline_w / (group.appliances * power_w), 1.0)
    mean_square_w2 = power_w**2 * (1 + group.spec.power_spread**2 / 3)
    return group.appliances * mean_square_w2 * duty * (1 - duty)
