"""What a closed-loop run is asked to do, and what it leaves behind."""

from collections.abc import Mapping
from dataclasses import dataclass, field, fields
from typing import Any

import numpy as np
from numpy.typing import NDArray

from sim_grid import kinds
from sim_grid.checks import ParameterError, check_parameter
from sim_grid.kinds import BENCHMARK_FLEETS
from sim_grid.kinds.mix import Mix, split_count
from sim_grid.loop.design import LoopDesign

STEP_S = 2
PREFILTERS = ("mean-field", "none", "lead", "inverse")
_MOST_SENDERS = 200_000
_PAPERS_DESIGN = LoopDesign()
Series = NDArray[np.float64]


@dataclass(frozen=True, init=False)
class LoopOptions:
    """What to simulate. `fridge_mw` and `pool_mw` stand for those entries of `mw`."""

    # Each class's mean power, as the operator assumes it; 0 leaves it out. A kind that is not
    # given has its `default_mw`.
    mw: Mapping[str, float] = field(hash=False)
    count: int = 20_000  # appliances simulated in each class
    devices: int = 4  # emulated boards, dealt to the classes in turn
    present: float = 1.0  # true fleet / assumed fleet
    prefilter: str = "mean-field"
    seed: int = 1
    speed: float = 0.0  # simulated seconds per real second; 0 is as fast as possible
    design: LoopDesign = _PAPERS_DESIGN
    inverse_alpha: float = 0.001  # of the inverse pre-filter
    fleet: Mix = ()  # a class with no group here keeps its benchmark fleet
    reports: float = 0.0  # the share of `count` that sends hourly reports, in a fleet as assumed

    def __init__(
        self,
        fridge_mw: float | None = None,
        pool_mw: float | None = None,
        count: int = count,
        devices: int = devices,
        present: float = present,
        prefilter: str = prefilter,
        seed: int = seed,
        speed: float = speed,
        design: LoopDesign = design,
        inverse_alpha: float = inverse_alpha,
        fleet: Mix = fleet,
        reports: float = reports,
        *,
        mw: Mapping[str, float] | None = None,
    ) -> None:
        defaults = {kind.name: kind.default_mw for kind in kinds.KINDS}
        mw = defaults | _by_kind(mw, fridge=fridge_mw, pool=pool_mw)
        _set_fields(self, locals())
        self._check()

    def __setstate__(self, state: dict[str, Any]) -> None:
        LoopOptions.__init__(self, **state)  # so that a pickle from before `mw` still opens

    @property
    def fridge_mw(self) -> float:
        return self.mw["fridge"]

    @property
    def pool_mw(self) -> float:
        return self.mw["pool"]

    def _check(self) -> None:
        for kind, size_mw in self.mw.items():
            check_parameter(kinds.kind(kind).mw_parameter, size_mw, 0, 1e6)
        check_parameter("count", self.count, 1, 20_000_000)
        check_parameter("devices", self.devices, 0, 200)
        check_parameter("present", self.present, 0, 10)
        check_parameter("seed", self.seed, 0, 2**63 - 1)
        check_parameter("speed", self.speed, 0, 1e9)
        if self.prefilter not in PREFILTERS:
            raise ParameterError(f"`prefilter` must be one of {', '.join(PREFILTERS)}")
        check_parameter("reports", self.reports, 0, 1)
        senders = self.reports * self.count
        if self.reports and not 1 <= senders <= _MOST_SENDERS / max(self.present, 1):
            raise ParameterError(
                f"`reports` times `count` is the number of senders, {senders:,.6g}; it must be "
                f"from 1 to {_MOST_SENDERS / max(self.present, 1):,.0f}"
            )
        for kind in self.assumed_mw():
            split_count(self.mix_of(kind), self.count)

    def assumed_mw(self) -> dict[str, float]:
        """The classes in the run."""
        return {kind: size_mw for kind, size_mw in self.mw.items() if size_mw > 0}

    def prefilter_of(self, kind: str) -> str:
        return kinds.kind(kind).loop_prefilter(self.prefilter)

    def mix_of(self, kind: str) -> Mix:
        """A class's groups, with shares that sum to 1."""
        groups = [(spec, share) for spec, share in self.fleet if spec.kind == kind]
        total = sum(share for _, share in groups)
        return [(s, share / total) for s, share in groups] or [(BENCHMARK_FLEETS[kind], 1.0)]


@dataclass(frozen=True)
class ApplianceTrace:
    """One appliance at every step. `level` is in its kind's `level_unit`."""

    name: str
    kind: str
    band: tuple[float, float]  # in the unit of `level`
    level: NDArray[np.float32]
    relay_on: NDArray[np.bool_]


@dataclass(frozen=True)
class CapacityTrace:
    """The operator's estimate of a class's mean power, once a minute."""

    time_s: Series
    mw: Series
    low_mw: Series  # the 95 % confidence interval
    high_mw: Series
    used_mw: Series
    senders: int  # behind the last estimate


@dataclass(frozen=True)
class LoopProgress:
    done_s: float
    total_s: float
    deviation_rms_mw: float
    disturbance_rms_mw: float
    fast_rms_mw: float


@dataclass(frozen=True, init=False)
class LoopRecord:
    """One value per step in each series. A resource's MW are positive when it absorbs surplus.

    `fridge_mw`, `pool_asked_mw` and their like stand for those entries of `mw` and `asked_mw`.
    """

    time_s: Series
    disturbance_mw: Series  # surplus power, after the fade-in
    deviation_mw: Series
    ideal_deviation_mw: Series  # the same loop with perfect actuators
    fast_mw: Series
    slow_mw: Series
    mw: dict[str, Series]  # for every kind, the change from its class's baseline
    asked_mw: dict[str, Series]
    appliances: list[ApplianceTrace]
    broadcasts: int
    violations: int
    # "finished", "diverged", "interrupted" or "broker-lost"; the series may then be short or empty.
    outcome: str
    message: str  # why it ended early, in words for the user; "" when it finished
    reports: int = 0  # those that reached the operator
    capacity: dict[str, CapacityTrace] = field(default_factory=dict)  # by class, with reports
    cold_share: float | None = None  # of the hot water that was drawn, if any was

    def __init__(
        self,
        time_s: Series,
        disturbance_mw: Series,
        deviation_mw: Series,
        ideal_deviation_mw: Series,
        fast_mw: Series,
        slow_mw: Series,
        fridge_mw: Series | None = None,
        pool_mw: Series | None = None,
        fridge_asked_mw: Series | None = None,
        pool_asked_mw: Series | None = None,
        appliances: list[ApplianceTrace] | None = None,
        broadcasts: int = 0,
        violations: int = 0,
        outcome: str = "finished",
        message: str = "",
        reports: int = reports,
        capacity: dict[str, CapacityTrace] | None = None,
        *,
        mw: Mapping[str, Series] | None = None,
        asked_mw: Mapping[str, Series] | None = None,
        cold_share: float | None = None,
    ) -> None:
        absent = dict.fromkeys(kinds.NAMES, np.zeros(len(time_s)))
        mw = absent | _by_kind(mw, fridge=fridge_mw, pool=pool_mw)
        asked_mw = absent | _by_kind(asked_mw, fridge=fridge_asked_mw, pool=pool_asked_mw)
        appliances, capacity = appliances or [], capacity or {}
        _set_fields(self, locals())

    def __setstate__(self, state: dict[str, Any]) -> None:
        LoopRecord.__init__(self, **state)  # so that a pickle from before `mw` still opens

    @property
    def fridge_mw(self) -> Series:
        return self.mw["fridge"]

    @property
    def pool_mw(self) -> Series:
        return self.mw["pool"]

    @property
    def water_heater_mw(self) -> Series:
        return self.mw["water-heater"]

    @property
    def fridge_asked_mw(self) -> Series:
        return self.asked_mw["fridge"]

    @property
    def pool_asked_mw(self) -> Series:
        return self.asked_mw["pool"]


def _by_kind(given: Mapping[str, Any] | None, **keywords: Any) -> dict[str, Any]:
    """Keywords outrank the mapping, so that `replace(options, pool_mw=0)` works."""
    return {**(given or {}), **{kind: v for kind, v in keywords.items() if v is not None}}


def _set_fields(frozen: Any, values: Mapping[str, Any]) -> None:
    vars(frozen).update({each.name: values[each.name] for each in fields(frozen)})
