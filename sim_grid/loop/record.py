"""What a closed-loop run is asked to do, and what it leaves behind."""

from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray

from sim_grid.appliances import BENCHMARK_FLEETS
from sim_grid.checks import check_range
from sim_grid.kinds.mix import Mix, split_count
from sim_grid.loop.design import LoopDesign

STEP_S = 2
PREFILTERS = ("mean-field", "none", "lead", "inverse")
_MOST_SENDERS = 200_000
Series = NDArray[np.float64]


@dataclass(frozen=True)
class LoopOptions:
    fridge_mw: float = 1000.0  # the class's mean power, as the operator assumes it; 0 leaves it out
    pool_mw: float = 1000.0
    count: int = 20_000  # appliances simulated in each class
    devices: int = 4  # emulated boards, alternately fridge and pump
    present: float = 1.0  # true fleet / assumed fleet
    prefilter: str = "mean-field"
    seed: int = 1
    speed: float = 0.0  # simulated seconds per real second; 0 is as fast as possible
    design: LoopDesign = field(default_factory=LoopDesign)
    inverse_alpha: float = 0.001  # of the fridges' inverse pre-filter
    fleet: Mix = ()  # a class with no group here keeps its benchmark fleet
    reports: float = 0.0  # the share of `count` that sends hourly reports, in a fleet as assumed

    def __post_init__(self) -> None:
        check_range("--fridge-mw", self.fridge_mw, 0, 1e6)
        check_range("--pool-mw", self.pool_mw, 0, 1e6)
        check_range("--count", self.count, 1, 20_000_000)
        check_range("--devices", self.devices, 0, 200)
        check_range("--present", self.present, 0, 10)
        check_range("--seed", self.seed, 0, 2**63 - 1)
        check_range("--speed", self.speed, 0, 1e9)
        if self.prefilter not in PREFILTERS:
            raise ValueError(f"--prefilter must be one of {', '.join(PREFILTERS)}")
        check_range("--reports", self.reports, 0, 1)
        senders = self.reports * self.count
        if self.reports and not 1 <= senders <= _MOST_SENDERS / max(self.present, 1):
            raise ValueError(
                f"--reports times --count is the number of senders, {senders:,.6g}; it must be "
                f"from 1 to {_MOST_SENDERS / max(self.present, 1):,.0f}"
            )
        for kind in self.assumed_mw():
            split_count(self.mix_of(kind), self.count)

    def assumed_mw(self) -> dict[str, float]:
        """The classes in the run."""
        sizes = {"fridge": self.fridge_mw, "pool": self.pool_mw}
        return {kind: size_mw for kind, size_mw in sizes.items() if size_mw > 0}

    def prefilter_of(self, kind: str) -> str:
        """The paper varies the fridges' pre-filter, and always gives the pools its lead design."""
        return "lead" if kind == "pool" and self.prefilter != "mean-field" else self.prefilter

    def mix_of(self, kind: str) -> Mix:
        """A class's groups, with shares that sum to 1."""
        groups = [(spec, share) for spec, share in self.fleet if spec.kind == kind]
        total = sum(share for _, share in groups)
        return [(s, share / total) for s, share in groups] or [(BENCHMARK_FLEETS[kind], 1.0)]


@dataclass(frozen=True)
class ApplianceTrace:
    """One appliance at every step. `level` is a fridge's °C, or the hours that a pump owes."""

    name: str
    kind: str  # "fridge" or "pool"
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


@dataclass(frozen=True)
class LoopRecord:
    """One value per step in each series. A resource's MW are positive when it absorbs surplus."""

    time_s: Series
    disturbance_mw: Series  # surplus power, after the fade-in
    deviation_mw: Series
    ideal_deviation_mw: Series  # the same loop with perfect actuators
    fast_mw: Series
    slow_mw: Series
    fridge_mw: Series  # change from the class's baseline
    pool_mw: Series
    fridge_asked_mw: Series
    pool_asked_mw: Series
    appliances: list[ApplianceTrace]
    broadcasts: int
    violations: int
    # "finished", "diverged", "interrupted" or "broker-lost"; the series may then be short or empty.
    outcome: str
    message: str  # why it ended early, in words for the user; "" when it finished
    reports: int = 0  # those that reached the operator
    capacity: dict[str, CapacityTrace] = field(default_factory=dict)  # by class, with reports
