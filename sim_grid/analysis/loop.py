"""The paper's block diagram, closed.

The loop spans five decades, so it is never multiplied out into one polynomial. Poles and time
responses come from joined state-space blocks, and frequency responses from the blocks' own values.
"""

from functools import cached_property
from typing import Any, NamedTuple

import control
import numpy as np
from numpy.typing import ArrayLike, NDArray

from sim_grid.analysis import parts
from sim_grid.loop.linear_design import LinearDesign

Floats = NDArray[np.float64]
Complexes = NDArray[np.complex128]

# A pole slower than this is rounding error about one that sits on the imaginary axis.
SLOWEST_DECAY_RAD_S = 1e-12
_POINTS_PER_DECADE = 150
_FADE_IN_S = 3600


class _Blocks(NamedTuple):
    """The diagram's blocks, all in one form: ratios, systems or arrays of complex gains."""

    grid: Any
    compensator: Any
    low_pass: Any
    high_pass: Any
    fridge_model: Any
    fridge_prefilter: Any
    pool_model: Any
    pool_prefilter: Any

    def loads(self, rho: float) -> Any:
        fridges = self.fridge_model * self.fridge_prefilter * self.high_pass
        return self.pool_model * self.pool_prefilter + rho * fridges

    def fast_share(self, rho: float) -> Any:
        return 1 - (1 - (1 - rho) * self.high_pass) * self.low_pass


class Responses(NamedTuple):
    """Complex gains, under the names of `LinearLoop`'s systems."""

    loads: Complexes
    open_loop: Complexes
    sensitivity: Complexes
    disturbance_to_deviation: Complexes
    disturbance_to_fast: Complexes


class LinearLoop:
    """The transfer functions of a design, each a `control.StateSpace`."""

    def __init__(self, design: LinearDesign) -> None:
        self.design = design
        self._ratios = _Blocks(
            parts.grid(design),
            parts.compensator(design),
            parts.sped_up(design.low_pass, design.loop.cutoff_rad_s),
            parts.sped_up(design.high_pass, design.loop.fridge_floor_rad_s),
            parts.load_model(design.fridge),
            parts.prefilter(design.fridge),
            parts.load_model(design.pool),
            parts.prefilter(design.pool),
        )

    def __reduce__(self) -> tuple[type, tuple[LinearDesign]]:
        return LinearLoop, (self.design,)  # the cached systems cannot be pickled

    @cached_property
    def _systems(self) -> _Blocks:
        return _Blocks(*map(parts.state_space, self._ratios))

    @property
    def grid(self) -> control.StateSpace:
        """G_p."""
        return self._systems.grid

    @property
    def compensator(self) -> control.StateSpace:
        """G_c."""
        return self._systems.compensator

    @cached_property
    def loads(self) -> control.StateSpace:
        """H_B = H_pl + ρ H_HP H_tcl."""
        return self._systems.loads(self.design.loop.rho)

    @cached_property
    def fast_share(self) -> control.StateSpace:
        """P_a = 1 − H_LP (1 − (1 − ρ) H_HP)."""
        return self._systems.fast_share(self.design.loop.rho)

    @cached_property
    def actuators(self) -> control.StateSpace:
        """H = P_a + H_LP H_B."""
        return self.fast_share + self.loads * self._systems.low_pass

    @cached_property
    def open_loop(self) -> control.StateSpace:
        """L = G_c H G_p."""
        return self.grid * self.actuators * self.compensator

    @cached_property
    def sensitivity(self) -> control.StateSpace:
        """S = 1 / (1 + L)."""
        return control.feedback(parts.state_space(parts.UNITY), self.open_loop)

    @cached_property
    def disturbance_to_deviation(self) -> control.StateSpace:
        """Y / D = G_p / (1 + L)."""
        return control.feedback(self.grid, self.actuators * self.compensator)

    @cached_property
    def disturbance_to_fast(self) -> control.StateSpace:
        """U_a / D = −P_a G_c G_p / (1 + L)."""
        return -self.fast_share * control.feedback(self.compensator * self.grid, self.actuators)

    @cached_property
    def poles(self) -> Complexes:
        """The closed loop's, in rad/s, with those that a zero cancels."""
        return self.disturbance_to_deviation.poles()

    @property
    def stable(self) -> bool:
        return bool(self.poles.real.max() < -SLOWEST_DECAY_RAD_S)

    def at(self, omega_rad_s: ArrayLike) -> Responses:
        omega = np.asarray(omega_rad_s, float)
        rho = self.design.loop.rho
        with np.errstate(divide="ignore", invalid="ignore"):  # a block may have an undamped pole
            gains = _Blocks(*(parts.response(ratio, omega) for ratio in self._ratios))
            loads, fast_share = gains.loads(rho), gains.fast_share(rho)
            accurate_loop = gains.compensator * gains.grid
            open_loop = accurate_loop * (fast_share + gains.low_pass * loads)
            sensitivity = 1 / (1 + open_loop)
            fast = -fast_share * accurate_loop * sensitivity
            return Responses(loads, open_loop, sensitivity, gains.grid * sensitivity, fast)

    @cached_property
    def telling_frequencies_rad_s(self) -> Floats:
        """A grid that passes every pole by three decades, and is dense across each resonance."""
        sizes = np.abs(self.poles)
        sizes = sizes[sizes > SLOWEST_DECAY_RAD_S]
        low, high = np.log10(sizes.min()) - 3, np.log10(sizes.max()) + 3
        grids = [np.logspace(low, high, round((high - low) * _POINTS_PER_DECADE))]
        across = np.sinh(np.linspace(-6, 6, 120))
        for pole in self.poles[self.poles.imag > 5 * np.abs(self.poles.real)]:
            grids.append(pole.imag + pole.real * across)
        omega = np.unique(np.concatenate(grids))
        return omega[omega > 0]

    def simulate(self, disturbance_mw: ArrayLike, step_s: float) -> tuple[Floats, Floats]:
        """Y and U_a in MW, from rest, with the samples joined by straight lines."""
        values = np.asarray(disturbance_mw, float)
        time_s = np.arange(len(values)) * step_s
        deviation_mw, fast_mw = (
            np.asarray(control.forced_response(system, time_s, values).outputs)
            for system in (self.disturbance_to_deviation, self.disturbance_to_fast)
        )
        return deviation_mw, fast_mw


def faded_in(values: Floats, step_s: float) -> Floats:
    """Raised from nothing over the first hour, so that the start is not a step."""
    return values * np.minimum(np.arange(len(values)) * step_s / _FADE_IN_S, 1)
