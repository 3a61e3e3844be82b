"""The cost of mixing accurate resources with lagging ones, at a single frequency."""

import numpy as np
from numpy.typing import ArrayLike

from sim_grid.analysis import parts
from sim_grid.analysis.loop import Floats
from sim_grid.loop.linear_design import LinearDesign


def mixing_cost(design: LinearDesign, omega_rad_s: float, rho: ArrayLike, lag_deg: float) -> Floats:
    """k0 = |U_a / D| when the share `rho` of the resources lags by `lag_deg` at full gain."""
    share = np.asarray(rho, float)
    accurate_loop = _accurate_loop(design, omega_rad_s)
    actuators = 1 - share + share * np.exp(-1j * np.radians(lag_deg))
    return (1 - share) * np.abs(accurate_loop / (1 + accurate_loop * actuators))


def final_slope(design: LinearDesign, omega_rad_s: float, lag_deg: float) -> float:
    """The paper's formula for dk0 / dρ at ρ = 1."""
    accurate_loop = _accurate_loop(design, omega_rad_s)
    return float(-abs(accurate_loop / (1 + accurate_loop * np.exp(-1j * np.radians(lag_deg)))))


def _accurate_loop(design: LinearDesign, omega_rad_s: float) -> complex:
    return parts.compensator(design).at(omega_rad_s) * parts.grid(design).at(omega_rad_s)
