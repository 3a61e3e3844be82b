"""The paper's linear loop as plain numbers: `LoopDesign`, with linear stand-ins for the loads."""

import math
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np

from sim_grid.checks import check_range
from sim_grid.loop.design import LoopDesign

PREFILTERS = ("none", "lead", "inverse", "ideal")
CROSSOVER_RAD_S = 0.05
MOST_TERMS = 9
# Beyond these, products of coefficients leave the range in which poles can be trusted.
_TERM_SIZES = (1e-30, 1e30)
_ROOT_SIZES_RAD_S = (1e-9, 1e4)


class Ratio(NamedTuple):
    """A transfer function. Both polynomials list the highest power of s first."""

    numerator: tuple[float, ...]
    denominator: tuple[float, ...]

    def at(self, omega_rad_s: float) -> complex:
        s = 1j * omega_rad_s
        with np.errstate(divide="ignore", invalid="ignore"):
            return complex(np.polyval(self.numerator, s) / np.polyval(self.denominator, s))


def check_ratio(name: str, ratio: Ratio, *, stable: bool) -> None:
    """Refuse what no real block could be, naming `name` + "numerator" or "denominator"."""
    for part, terms in zip(Ratio._fields, ratio, strict=True):
        if not 1 <= len(terms) <= MOST_TERMS or terms[0] == 0:
            raise ValueError(f"{name}{part} must be 1 to {MOST_TERMS} numbers, the first not 0")
        for term in terms:
            check_range(f"each term of {name}{part}", term, -math.inf, math.inf)
            if term and not _TERM_SIZES[0] <= abs(term) <= _TERM_SIZES[1]:
                raise ValueError(f"each term of {name}{part} must be 0, or 1e-30 to 1e30 in size")
        sizes = np.abs(np.roots(np.trim_zeros(np.array(terms, float), "b")))
        if np.any((sizes < _ROOT_SIZES_RAD_S[0]) | (sizes > _ROOT_SIZES_RAD_S[1])):
            raise ValueError(f"each root of {name}{part} must be 0, or 1e-9 to 1e4 in size")
    if len(ratio.numerator) > len(ratio.denominator):
        raise ValueError(f"{name}numerator must not have more terms than {name}denominator")
    if stable and np.any(np.roots(ratio.denominator).real >= 0):
        raise ValueError(f"{name}denominator must be stable: every root left of the imaginary axis")


def gain_for_crossover(loop: LoopDesign, crossover_rad_s: float = CROSSOVER_RAD_S) -> float:
    """The PI gain K that puts the crossover there when actuators are perfect (H = 1)."""
    check_range("crossover_rad_s", crossover_rad_s, 1e-5, 10)
    grid = Ratio(loop.grid_numerator, loop.grid_denominator).at(crossover_rad_s)
    size = abs(grid) * math.hypot(1, loop.beta_rad_s / crossover_rad_s)
    if not 1e-3 <= size <= 1e6:
        raise ValueError(
            f"no gain_k from 1e-6 to 1,000 gives this grid a crossover_rad_s of {crossover_rad_s:g}"
        )
    return float(f"{1 / size:.5g}")


@dataclass(frozen=True)
class LoadModel:
    """A class of loads G and its pre-filter M. The prefilter `ideal` stands for M G = 1."""

    resonance_rad_s: float
    lead_tau_s: float
    lead_alpha: float
    prefilter: str = "lead"
    damping: float = 0.5
    # The paper gives none. At this value its inverse design is nearly ideal, as it reports.
    inverse_alpha: float = 0.001
    # These take the place of the second-order G, and of the named M.
    custom_model: Ratio | None = None
    custom_prefilter: Ratio | None = None

    def __post_init__(self) -> None:
        if self.prefilter not in PREFILTERS:
            hint = "; mean-field is not linear, and the nearest to it is ideal"
            raise ValueError(
                f"prefilter must be one of {', '.join(PREFILTERS)}, got {self.prefilter!r:.40}"
                + (hint if self.prefilter == "mean-field" else "")
            )
        check_range("resonance_rad_s", self.resonance_rad_s, 1e-7, 10)
        check_range("damping", self.damping, 1e-3, 100)
        check_range("lead_tau_s", self.lead_tau_s, 0.1, 1e7)
        check_range("lead_alpha", self.lead_alpha, 1e-3, 1)
        check_range("inverse_alpha", self.inverse_alpha, 1e-6, 1)
        if self.custom_model:
            check_ratio("", self.custom_model, stable=True)
            top, bottom = self.custom_model
            if len(top) == len(bottom) and self.inverse_alpha * bottom[0] + top[0] == 0:
                raise ValueError("inverse_alpha cancels the numerator's first term")
        if self.custom_prefilter:
            check_ratio("prefilter_", self.custom_prefilter, stable=True)

    @property
    def prefilter_name(self) -> str:
        return "custom" if self.custom_prefilter else self.prefilter


@dataclass(frozen=True)
class LinearDesign:
    """Everything in the paper's block diagram. The defaults are its best design."""

    loop: LoopDesign = field(default_factory=LoopDesign)
    fridge: LoadModel = field(default_factory=lambda: LoadModel(0.003, 350, 1 / 5, "inverse"))
    pool: LoadModel = field(default_factory=lambda: LoadModel(7.27e-5, 15_000, 1 / 15))
    # Takes the place of the PI compensator.
    custom_compensator: Ratio | None = None
    # The filters' shapes for a corner of 1 rad/s, so that the corners can be moved. Butterworth.
    low_pass: Ratio = field(default=Ratio((1.0,), (1.0, math.sqrt(2), 1.0)))
    high_pass: Ratio = field(default=Ratio((1.0, 0.0, 0.0), (1.0, math.sqrt(2), 1.0)))

    def __post_init__(self) -> None:
        grid = Ratio(self.loop.grid_numerator, self.loop.grid_denominator)
        check_ratio("grid_", grid, stable=False)
        if self.custom_compensator:
            check_ratio("compensator.", self.custom_compensator, stable=False)
        check_ratio("low_pass.", self.low_pass, stable=True)
        check_ratio("high_pass.", self.high_pass, stable=True)

    def varied(
        self,
        *,
        prefilter: str | None = None,
        cutoff_rad_s: float | None = None,
        rho: float | None = None,
        inverse_alpha: float | None = None,
    ) -> "LinearDesign":
        """A copy with the paper's four knobs turned. The pre-filter and α are the fridges'."""
        loop, fridge = self.loop, self.fridge
        if cutoff_rad_s is not None:
            loop = replace(loop, cutoff_rad_s=cutoff_rad_s)
        if rho is not None:
            loop = replace(loop, rho=rho)
        if prefilter is not None:
            fridge = replace(fridge, prefilter=prefilter, custom_prefilter=None)
        if inverse_alpha is not None:
            fridge = replace(fridge, inverse_alpha=inverse_alpha)
        return replace(self, loop=loop, fridge=fridge)
