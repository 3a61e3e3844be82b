"""The same appliances left to themselves: the yardstick for wear and for temperatures."""

import math
from functools import lru_cache
from typing import NamedTuple

from sim_grid import kinds
from sim_grid.fleet import Fleet
from sim_grid.kinds import Spec


class Thermostats(NamedTuple):
    """The temperatures are NaN for a kind that has none."""

    starts_per_hour: float
    mean_c: float
    std_k: float
    drawn_l: float = 0.0  # by one appliance
    cold_l: float = 0.0


@lru_cache(maxsize=64)
def plain_thermostats(spec: Spec, count: int, step_s: int, seed: int) -> Thermostats:
    """Measure a sample of the fleet, opted out, over a period that depends on the spec alone."""
    sample, settling, measured = kinds.kind(spec.kind).plain_trial
    fleet = Fleet(spec, min(count, sample), step_s=step_s, seed=seed, controller={"opt_out": True})
    cycle_s = sum(spec.natural_runs_s())
    fleet.idle(settling * cycle_s)
    fleet.take_tally()
    hours, mean_c, variance_k2 = 0.0, 0.0, 0.0
    for _ in range(measured):
        hours += len(fleet.idle(cycle_s)) * step_s / 3600
        if fleet.kind.has_temperature:
            temp_c = fleet.temperatures()[0].astype(float)
            mean_c += float(temp_c.mean()) / measured
            variance_k2 += float(temp_c.var()) / measured
        else:
            mean_c = variance_k2 = math.nan
    starts_per_hour = fleet.take_tally().starts / (fleet.count * hours)
    return Thermostats(starts_per_hour, mean_c, math.sqrt(variance_k2))


def plain_over(spec: Spec, count: int, step_s: int, seed: int, span_s: range) -> Thermostats:
    """As `plain_thermostats`. A kind that follows the day is measured over the run's own span."""
    kind = kinds.kind(spec.kind)
    if not (kind.follows_the_day and span_s):
        return plain_thermostats(spec, count, step_s, seed)
    return _over(spec, min(count, kind.plain_trial.sample), step_s, seed, span_s)


@lru_cache(maxsize=8)
def _over(spec: Spec, count: int, step_s: int, seed: int, span_s: range) -> Thermostats:
    fleet = Fleet(spec, count, step_s=step_s, seed=seed, controller={"opt_out": True})
    fleet.idle(span_s.start)
    fleet.take_tally()
    fleet.idle(len(span_s))
    tally = fleet.take_tally()
    starts_per_hour = tally.starts / count / len(span_s) * 3600
    return Thermostats(
        starts_per_hour, math.nan, math.nan, tally.drawn_l / count, tally.cold_l / count
    )
