"""What the simulator needs to know about a kind of appliance.

A kind is four classes: a `Spec` for a population, a `Plant` for one appliance under a whole
controller, `FleetKernels` for a million of them, and an `ApplianceKind` that names the others.
"""

import math
import random
from abc import ABC, abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, ClassVar, NamedTuple, Self

import numpy as np

import device.settings
from sim_grid.checks import check_range
from sim_grid.kernels import layout as at
from sim_grid.kernels.layout import Array, Batch, FleetArrays, Rules
from sim_grid.kernels.steering import CohortArrays, Steering

if TYPE_CHECKING:
    from sim_grid.loop.design import LoopDesign

Drawn = dict[str, Array]  # each parameter, for each of some appliances
# An appliance's level (°C, or hours owed), its relay, and the level's band.
Look = tuple[float, bool, tuple[float, float]]


@dataclass(frozen=True)
class Spec(ABC):
    """A population of appliances. Its fields are the keys of a group in a fleet file."""

    kind: ClassVar[str]
    if TYPE_CHECKING:  # every kind has these fields, in its own order and with its own defaults
        power_w: float = 0.0  # while running
        power_spread: float = 0.0
        min_on_s: int = 0
        min_off_s: int = 0
        max_starts_per_hour: int = 0

    def __post_init__(self) -> None:
        check_range("power_w", self.power_w, 1, 100_000)
        check_range("power_spread", self.power_spread, 0, 0.9)
        device.settings.checked(self.settings())

    def settings(self) -> dict[str, Any]:
        """Return the settings of the nominal appliance's controller."""
        keys = ("kind", "min_on_s", "min_off_s", "max_starts_per_hour")
        return {key: getattr(self, key) for key in keys}

    @abstractmethod
    def natural_runs_s(self) -> tuple[float, float]:
        """Return the nominal appliance's off and on runs when it is left to itself."""

    def natural_bend(self) -> float:
        """Return the off run in time constants of the store's leak; 0 if nothing leaks."""
        return 0.0

    def draw(self, rng: np.random.Generator, count: int) -> Drawn:
        """Return the parameters of `count` appliances, with each one's controller's seed."""
        factor = rng.uniform(1 - self.power_spread, 1 + self.power_spread, count)
        return {"power_w": self.power_w * factor, "seed": rng.integers(0, 2**60, count)}

    @abstractmethod
    def narrowed_to(self, one: Mapping[str, Any]) -> Self:
        """Return the spec whose nominal appliance is this one of `draw`'s, but for its power."""


class Plant(ABC):
    """One appliance's physics, for a whole controller to drive."""

    band: tuple[float, float]

    @abstractmethod
    def advance(self, on: bool) -> None:
        """Take one step with the relay in this state."""

    @abstractmethod
    def reading_c(self) -> float | None:
        """Return what its probe says, if it has one."""

    def top_reading_c(self) -> float | None:
        """Return what a tank's upper probe says."""
        return None

    def set_time_of_day(self, time_s: int) -> None:  # noqa: B027
        """Begin this long after midnight, if its use follows the clock."""

    def takes_power(self) -> bool:
        """Say whether its own thermostats would let it run."""
        return True

    @abstractmethod
    def level(self) -> float:
        """Return what `band` bounds."""

    @abstractmethod
    def place(self) -> float:
        """Return the place in the band on which the hard limits act: at 1 it needs to run."""

    def meet(self, controller: device.Controller) -> None:  # noqa: B027
        """Begin where a new controller assumes it is, if no probe will tell the controller."""


class FleetKernels(ABC):
    """A kind's controller and physics, restated for speed: see `sim_grid.kernels`.

    It keeps no state. An appliance's is in a fleet's arrays, and a cohort's in `CohortArrays`.
    """

    hot_size = at.SHARED_HOT_SIZE  # more, for a kind with fields of its own
    learner_size = 0
    # A fleet refuses any other setting that departs from its spec, since it would have no effect.
    followed_settings: tuple[str, ...] = (
        *("step_s", "prefilter", "inverse_alpha", "opt_out"),
        *("min_on_s", "min_off_s", "max_starts_per_hour"),
    )

    def rules(self, spec: Any, settings: dict[str, Any]) -> Rules:
        keys = ("step_s", "min_off_s", "min_on_s", "max_starts_per_hour")
        return Rules(*(settings[key] for key in keys))

    def steering(self, settings: dict[str, Any]) -> Steering:
        return Steering(settings)

    @abstractmethod
    def natural_cycle(self, off: int, on: int, bend: int) -> tuple[float, float, float]:
        """Return the off run, on run and bend for which a cohort's grades stand."""

    @abstractmethod
    def install(self, arrays: FleetArrays, rules: Rules, slots: Array, drawn: Drawn) -> Array:
        """Write new appliances' own fields; return their off grades, or 0 if still to learn."""

    @abstractmethod
    def boot(self, arrays: FleetArrays, rules: Rules, cohorts: CohortArrays, just: bool) -> None:
        """Start every controller: `just` now, or else as if long ago where that can be known."""

    @abstractmethod
    def step(self, arrays: FleetArrays, rules: Rules, batch: Batch) -> None:
        """Take the batch's blocks through all its steps."""

    @abstractmethod
    def look(self, arrays: FleetArrays, slot: int, cohort: Array) -> Look:
        """Return one appliance's state. `cohort` is its row of the cohorts' table."""

    @abstractmethod
    def duty(self, arrays: FleetArrays, slot: int, cohort: Array) -> float:
        """Return the share of the time that its controller would report that it runs."""

    def review(self, arrays: FleetArrays, cohorts: Array, which: Array) -> tuple[Array, Array]:
        """Return the slots of these blocks whose grades change, and their new cohorts' keys."""
        raise NotImplementedError("a kind that learns must review what it has learned")

    def temperatures(self, arrays: FleetArrays, which: Array) -> tuple[Array, Array]:
        """Return the °C of every appliance in these blocks, and its place in its band."""
        raise ValueError("a fleet of this kind has no temperatures")

    def warm_rooms(self, arrays: FleetArrays, which: Array, by_k: float) -> None:
        raise ValueError("a fleet of this kind has no rooms")

    def cut_power(self, arrays: FleetArrays, rules: Rules, now_s: int, outage_s: int) -> None:
        """Stop every appliance, and boot its controller after `outage_s`. Learning is kept."""
        raise ValueError("a fleet of this kind has no power cuts")


class Band(NamedTuple):
    """A kind serves from `floor_rad_s` up to the next kind's floor, or to the loads' cut-off.

    The fast resource takes 1 - `share` of that. Only at a share of 1 is it offered other bands.
    """

    floor_rad_s: float
    share: float = 1.0


class PlainTrial(NamedTuple):
    """How to measure appliances that are left to themselves. Times are in natural cycles."""

    sample: int
    settling: int
    measured: int


class SineTrial(NamedTuple):
    """How to measure a fleet's frequency response."""

    step_s: int
    period_s: int
    # Of each sine, after the pre-filter. Together they move the switching odds by about half.
    amplitude: float


class ApplianceKind(ABC):
    name: str
    noun: str  # as in "Pump 1 of the fleet"
    plural: str
    level_name: str
    level_unit: str
    spec: type[Spec]
    benchmarks: Mapping[str, Spec]  # the one that bears the kind's name gives its defaults
    kernels: FleetKernels
    learns: bool  # its controller must watch it for a while before it can serve
    has_temperature: bool  # its level is a temperature, which its probe reads
    slow: bool  # it cycles by the day and not by the hour, so studies of it take days
    default_step_s: int
    # In the closed loop. A kind of 0 MW by default has a band only in a run that includes it.
    default_mw: float
    follows_the_day = False  # its usual power depends on the time of day
    idle_request = math.nan  # what a fleet hears while nothing is asked of it; NaN is no broadcast
    plain_trial: PlainTrial
    sine_trial: SineTrial

    @property
    def mw_parameter(self) -> str:
        """The keyword for the class's size, such as `fridge_mw`."""
        return f"{self.name.replace('-', '_')}_mw"

    @abstractmethod
    def plant(self, spec: Any, step_s: int, seed: int = 0, temp_c: float | None = None) -> Plant:
        """Build the spec's nominal appliance, at `temp_c` if it has a temperature."""

    @abstractmethod
    def spec_to_suit(self, settings: Mapping[str, Any], chance: random.Random) -> Spec:
        """Return some plausible appliance for a board with these settings."""

    @abstractmethod
    def warm_up_hours(self, spec: Spec) -> tuple[int, int]:
        """Return how long a new fleet idles to learn, and then to have its baseline measured."""

    @abstractmethod
    def band(self, design: "LoopDesign") -> Band:
        """Return the frequencies that the operator gives to this kind."""

    def loop_prefilter(self, chosen: str) -> str:
        """Return its pre-filter in a closed loop for which this one was chosen."""
        return chosen

    def nominal(self, spec: Any, step_s: int) -> Any:
        """Return the operator's model of such appliances, or None if the crowd model will do."""
        return None


def step_share(step_s: float, tau_s: float) -> float:
    """Return the share of the way to its target that a first-order system goes in a step."""
    return -math.expm1(-step_s / tau_s) if tau_s > 0 else 1.0
