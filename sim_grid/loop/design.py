"""The parameters of the grid loop. Defaults are the paper's unless a comment says otherwise."""

import math
from dataclasses import dataclass

from sim_grid.checks import check_range


@dataclass(frozen=True)
class LoopDesign:
    """Grid model, compensator and band split. Polynomials list the highest power of s first."""

    # ERCOT at 25 GW of net load. Its gain at rest is 1, so deviation comes out in MW.
    grid_numerator: tuple[float, ...] = (0.644, 0.147)
    grid_denominator: tuple[float, ...] = (1.0, 0.4797, 0.147)
    # Ours, and for display only: the imbalance that moves frequency by 0.1 Hz.
    mw_per_tenth_hz: float = 400.0
    # K (s + beta) / s, with K set for a crossover at 0.05 rad/s.
    gain_k: float = 0.096853
    beta_rad_s: float = 0.5
    # Loads serve below the cut-off; a share 1 - rho of the fridges' band goes to the fast resource.
    cutoff_rad_s: float = 0.013
    rho: float = 1.0
    fridge_floor_rad_s: float = 0.0004
    # Ours: a pool cannot hold a lasting offset, so generation takes what is slower than this.
    pool_floor_rad_s: float = 0.00002

    def __post_init__(self) -> None:
        for name in ("grid_numerator", "grid_denominator"):
            terms = getattr(self, name)
            if not 1 <= len(terms) <= 9 or terms[0] == 0 or not all(map(math.isfinite, terms)):
                raise ValueError(f"{name} must be 1 to 9 finite numbers, the first not 0")
        if len(self.grid_numerator) >= len(self.grid_denominator):
            raise ValueError("grid_numerator must have fewer terms than grid_denominator")
        check_range("mw_per_tenth_hz", self.mw_per_tenth_hz, 1e-3, 1e6)
        check_range("gain_k", self.gain_k, 1e-6, 1e3)
        check_range("beta_rad_s", self.beta_rad_s, 0, 1e3)
        check_range("cutoff_rad_s", self.cutoff_rad_s, 1e-5, 1)
        check_range("rho", self.rho, 0, 1)
        check_range("fridge_floor_rad_s", self.fridge_floor_rad_s, 1e-7, 1)
        check_range("pool_floor_rad_s", self.pool_floor_rad_s, 1e-8, self.fridge_floor_rad_s)
