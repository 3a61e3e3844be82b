"""The figures of an open-loop run: those that `track` prints and `sweep` tabulates."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import asdict, dataclass

import numpy as np

from sim_grid.fleet import Tally
from sim_grid.kinds.mix import Mix
from sim_grid.studies.open_loop import OpenLoop, TrackOptions, TrackRecord
from sim_grid.studies.scores import Floats, HourScore, Scores, grade
from sim_grid.studies.thermostats import Thermostats, plain_over


@dataclass(frozen=True)
class GroupFigures:
    kind: str
    count: int
    baseline_mw: float
    joined_share: float
    starts_per_hour: float
    thermostat_starts_per_hour: float
    shortest_on_s: int | None
    shortest_off_s: int | None
    violations: int


@dataclass(frozen=True)
class TrackFigures(Scores):
    """Each field is a JSON key of `track`, described in docs/track.md. NaN stands for none."""

    noise_floor_precision: float
    noise_floor_nrmse: float
    starts_per_hour: float
    thermostat_starts_per_hour: float
    shortest_on_s: int | None
    shortest_off_s: int | None
    violations: int
    temperature_min_c: float
    temperature_mean_c: float
    temperature_max_c: float
    temperature_spread_k: float
    thermostat_temperature_mean_c: float
    thermostat_temperature_spread_k: float
    joined_share: float
    baseline_mw: float
    duration_s: int
    device_steps_per_s: float
    groups: list[GroupFigures]
    twin_gain: float = math.nan
    cold_share: float = math.nan
    thermostat_cold_share: float = math.nan


def track(mix: Mix, request: Floats, options: TrackOptions) -> TrackFigures:
    """Let a new fleet idle and learn, drive it with `request`, and grade it."""
    options.check(mix, len(request))
    return figures_of(OpenLoop(mix, options).follow(request), options.seed)[0]


def figures_of(record: TrackRecord, seed: int) -> tuple[TrackFigures, list[HourScore]]:
    """Grade a run. This also simulates a sample of its appliances as plain thermostats."""
    scores, hours = grade(record.request, record.response, record.step_s)
    plain = [
        plain_over(g.spec, g.appliances, record.step_s, seed, record.span_s(g))
        for g in record.groups
    ]
    groups = [
        GroupFigures(
            kind=group.spec.kind,
            count=group.appliances,
            baseline_mw=group.baseline_w / 1e6,
            joined_share=group.joined_share,
            starts_per_hour=record.starts_per_hour(group),
            thermostat_starts_per_hour=alone.starts_per_hour,
            shortest_on_s=group.tally.shortest_on_s,
            shortest_off_s=group.tally.shortest_off_s,
            violations=group.tally.violations,
        )
        for group, alone in zip(record.groups, plain, strict=True)
    ]
    counts = [group.count for group in groups]
    floor_precision, floor_nrmse = _noise_floor(record)
    plain_mean_c, plain_std_k = _pooled_temperatures(plain, counts)
    spreads = record.spreads
    figures = TrackFigures(
        **asdict(scores),
        noise_floor_precision=floor_precision,
        noise_floor_nrmse=floor_nrmse,
        starts_per_hour=record.starts_per_hour(),
        thermostat_starts_per_hour=_mean([alone.starts_per_hour for alone in plain], counts),
        shortest_on_s=_shortest(group.shortest_on_s for group in groups),
        shortest_off_s=_shortest(group.shortest_off_s for group in groups),
        violations=sum(group.violations for group in groups),
        temperature_min_c=min((spread.coldest_c for spread in spreads), default=math.nan),
        temperature_mean_c=_mean([spread.mean_c for spread in spreads]),
        temperature_max_c=max((spread.warmest_c for spread in spreads), default=math.nan),
        temperature_spread_k=_mean([spread.std_k for spread in spreads]),
        thermostat_temperature_mean_c=plain_mean_c,
        thermostat_temperature_spread_k=plain_std_k,
        joined_share=_mean([group.joined_share for group in groups], counts),
        baseline_mw=sum(group.baseline_mw for group in groups),
        duration_s=record.duration_s,
        device_steps_per_s=sum(counts) * len(record.request) / max(record.wall_s, 1e-9),
        groups=groups,
        twin_gain=record.twin_gain,
        cold_share=_cold_share([group.tally for group in record.groups], [1] * len(counts)),
        thermostat_cold_share=_cold_share(plain, counts),
    )
    return figures, hours


def _cold_share(waters: Sequence[Tally | Thermostats], weights: list[int]) -> float:
    drawn_l, cold_l = np.dot(weights, [(each.drawn_l, each.cold_l) for each in waters]).tolist()
    return cold_l / drawn_l if drawn_l else math.nan


def _noise_floor(record: TrackRecord) -> tuple[float, float]:
    """The precision and NRMSE of a fleet whose only error is normal sampling noise."""
    square = _mean(np.square(record.request))
    if not square > 0:
        return math.nan, math.nan
    mean_error = record.noise * math.sqrt(2 / math.pi)
    return 1 - mean_error / _mean(np.abs(record.request)), record.noise / math.sqrt(square)


def _pooled_temperatures(plain: list[Thermostats], counts: list[int]) -> tuple[float, float]:
    fridges = [(p, n) for p, n in zip(plain, counts, strict=True) if not math.isnan(p.mean_c)]
    weights = [n for _, n in fridges]
    mean_c = _mean([p.mean_c for p, _ in fridges], weights)
    variance_k2 = _mean([p.std_k**2 + (p.mean_c - mean_c) ** 2 for p, _ in fridges], weights)
    return mean_c, math.sqrt(variance_k2)


def _mean(values: list[float] | Floats, weights: list[int] | None = None) -> float:
    return float(np.average(values, weights=weights)) if len(values) else math.nan


def _shortest(runs_s: Iterable[int | None]) -> int | None:
    return min((run_s for run_s in runs_s if run_s is not None), default=None)
