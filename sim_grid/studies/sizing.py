"""How many appliances it takes to follow a signal of a given size. See docs/track.md.

The search starts from a fleet whose mean power equals the request's peak. It grows the fleet by
half at a time, to at most 50 times that, and then bisects to 3 %.

A fleet of up to `count` is simulated whole. For a larger one, `count` appliances follow the same
relative request, and their error is shrunk by four fifths of the sampling noise that the larger
fleet would lack. The margin is there because a few hours' noise strays from its expectation.

The equivalent battery has the request's peak as its power, and the range of the request's running
sum as its energy.
"""

import copy
import math
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from device.controller import MOST_REQUEST
from sim_grid.checks import ParameterError, check_parameter
from sim_grid.fleet.daily_baseline import usual_share
from sim_grid.kinds.mix import Mix, follows_the_day
from sim_grid.studies.open_loop import OpenLoop, TrackOptions, TrackRecord, scaled_request
from sim_grid.studies.scores import Floats, precision
from sim_grid.studies.thermostats import plain_over

_FIRST_AMPLITUDE = 1.0
_LEAST_AMPLITUDE = 0.02
_GROWTH = 1.5  # between the sizes of the curve
_SIZES_PAST_ANSWER = 2
_RESOLUTION = 1.03
# A few hours' noise power strays by about a fifth from its expectation; this errs on the safe side.
_NOISE_TAKEN_OUT = 0.8


@dataclass(frozen=True)
class Goal:
    """A signal of 1 stands for `target_mw`. Every group must keep each wear limit that is given."""

    target_mw: float
    precision: float
    max_wear: float | None = None
    max_starts_per_hour: float | None = None

    def __post_init__(self) -> None:
        check_parameter("target_mw", self.target_mw, 0.001, 100_000)
        check_parameter("precision", self.precision, 0.1, 0.999)
        if self.max_wear is not None:
            check_parameter("max_wear", self.max_wear, 1, 100)
        if self.max_starts_per_hour is not None:
            check_parameter("max_starts_per_hour", self.max_starts_per_hour, 0.01, 10)


@dataclass(frozen=True)
class Trial:
    """One size of fleet. Starts and wear (starts over those left alone) are the worst group's."""

    count: int
    simulated: int
    baseline_mw: float
    amplitude: float
    precision: float
    simulated_precision: float
    starts_per_hour: float
    wear: float
    violations: int
    meets_goal: bool


@dataclass(frozen=True)
class Sizing:
    """`answer` is the smallest fleet found to meet the goal; `curve` is every trial, by size."""

    answer: Trial | None
    curve: list[Trial]
    battery_mw: float
    battery_mwh: float
    storage_mwh: float


def size_fleet(
    mix: Mix,
    signal: Floats,
    goal: Goal,
    options: TrackOptions,
    on_trial: Callable[[Trial], None] = lambda trial: None,
) -> Sizing:
    """Search by simulation, with at most `options.count` appliances standing for a larger fleet."""
    shape = scaled_request(signal, 1)
    if not shape.any():
        raise ValueError("the signal is zero throughout, so no fleet is needed")
    options.check(mix, len(shape))
    if options.count < 10 * len(mix):
        raise ParameterError(
            f"`count` must be at least {10 * len(mix)} to stand for a larger fleet"
        )
    search = _Search(mix, shape, goal, options, on_trial)
    search.scan()
    answer = search.narrow()
    energy_mwh = np.cumsum(np.append(0, shape)) * goal.target_mw * options.step_s / 3600
    return Sizing(
        answer,
        sorted(search.trials.values(), key=lambda trial: trial.count),
        battery_mw=goal.target_mw * float(np.abs(shape).max()),
        battery_mwh=float(np.ptp(energy_mwh)),
        storage_mwh=answer.count * _storage_wh(mix) / 1e6 if answer else math.nan,
    )


def precision_at_scale(record: TrackRecord, times_larger: float) -> float:
    """Estimate a larger fleet's precision, by taking out the sampling noise that it would lack."""
    error = record.response - record.request
    square, noise_square = float(np.mean(error**2)), _NOISE_TAKEN_OUT * record.noise**2
    # A meter has already taken out most of that noise, so no more is claimed.
    if times_larger <= 1 or not square or record.basepoint_w is not None:
        return precision(record.request, record.response)
    left = max(square - noise_square * (1 - 1 / times_larger), square / times_larger)
    return precision(record.request, record.request + error * math.sqrt(left / square))


class _Search:
    def __init__(
        self,
        mix: Mix,
        shape: Floats,
        goal: Goal,
        options: TrackOptions,
        on_trial: Callable[[Trial], None],
    ) -> None:
        self._mix, self._shape, self._goal, self._options = mix, shape, goal, options
        self._on_trial = on_trial
        self._sample = OpenLoop(mix, options)
        self._each_mw = self._sample.baseline_w / options.count / 1e6
        self.trials: dict[int, Trial] = {}

    def scan(self) -> None:
        """Grow the fleet until past the first size that will do; shrink it if the first does."""
        peak = float(np.abs(self._shape).max())
        amplitude = first = _FIRST_AMPLITUDE / peak
        left = _SIZES_PAST_ANSWER + 1
        while left and amplitude * peak >= _LEAST_AMPLITUDE:
            self._try(self._count_for(amplitude))
            left -= any(trial.meets_goal for trial in self.trials.values())
            amplitude /= _GROWTH
        amplitude = first
        while self._try(self._count_for(amplitude)).meets_goal:
            amplitude *= _GROWTH
            if amplitude * peak > MOST_REQUEST / _GROWTH:
                break

    def narrow(self) -> Trial | None:
        """Bisect between the smallest size that will do and the next one down."""
        enough = min((n for n, trial in self.trials.items() if trial.meets_goal), default=None)
        if enough is None:
            return None
        too_few = max((n for n in self.trials if n < enough), default=enough)
        while enough > _RESOLUTION * too_few:
            middle = _rounded(math.sqrt(enough * too_few))
            if not too_few < middle < enough:
                break
            if self._try(middle).meets_goal:
                enough = middle
            else:
                too_few = middle
        return self.trials[enough]

    def _count_for(self, amplitude: float) -> int:
        return max(_rounded(self._goal.target_mw / (amplitude * self._each_mw)), len(self._mix))

    def _try(self, count: int) -> Trial:
        if count not in self.trials:
            self.trials[count] = self._simulate(count)
            self._on_trial(self.trials[count])
        return self.trials[count]

    def _simulate(self, count: int) -> Trial:
        goal, options = self._goal, self._options
        simulated = min(count, options.count)
        if simulated == options.count:
            loop = copy.deepcopy(self._sample)
        else:
            loop = OpenLoop(self._mix, replace(options, count=count))
        baseline_mw = loop.baseline_w / 1e6 * count / simulated
        amplitude = goal.target_mw / baseline_mw
        if follows_the_day(self._mix):  # the same MW are a larger share of its power at night
            usual = usual_share(loop.fleets, np.arange(len(self._shape)) * options.step_s)
            record = _in_mean_power(
                loop.follow(amplitude * self._shape / usual, with_twin=False), usual
            )
        else:
            record = loop.follow(amplitude * self._shape, with_twin=False)
        starts = [record.starts_per_hour(group) for group in record.groups]
        alone = [
            plain_over(
                f.spec, f.count, options.step_s, options.seed, record.span_s(g)
            ).starts_per_hour
            for f, g in zip(self._sample.fleets, record.groups, strict=True)
        ]
        wear = max((s / a for s, a in zip(starts, alone, strict=True) if a), default=math.nan)
        estimate = precision_at_scale(record, count / simulated)
        violations = sum(group.tally.violations for group in record.groups)
        return Trial(
            count=count,
            simulated=simulated,
            baseline_mw=baseline_mw,
            amplitude=amplitude,
            precision=estimate,
            simulated_precision=precision(record.request, record.response),
            starts_per_hour=max(starts),
            wear=wear,
            violations=violations,
            meets_goal=estimate >= goal.precision
            and not violations
            and not wear > (goal.max_wear or math.inf)
            and max(starts) <= (goal.max_starts_per_hour or math.inf),
        )


def _in_mean_power(record: TrackRecord, usual: Floats) -> TrackRecord:
    """Turn shares of the power at each time of day into shares of the mean."""
    noise = record.noise * math.sqrt(float(np.mean(usual) / np.mean(1 / usual)))
    return replace(
        record, request=record.request * usual, response=record.response * usual, noise=noise
    )


def _rounded(count: float) -> int:
    """Three digits are as many as the search can tell apart."""
    return round(float(f"{count:.3g}"))


def _storage_wh(mix: Mix) -> float:
    """The energy that takes an average appliance from one end of its band to the other."""
    total_wh = 0.0
    for spec, share in mix:
        off_s, on_s = spec.natural_runs_s()
        total_wh += share * spec.power_w * on_s * off_s / (on_s + off_s) / 3600
    return total_wh
