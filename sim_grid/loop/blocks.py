"""Linear blocks stepped in time, and the grid that is one of them."""

from collections.abc import Sequence

import numpy as np
from scipy import signal

from sim_grid.loop.design import LoopDesign

_BUTTERWORTH_DAMPING = 2**0.5


class Block:
    """A transfer function in s, discretised in state space so that slow corners stay accurate."""

    def __init__(
        self, top: Sequence[float], bottom: Sequence[float], step_s: float, method: str = "bilinear"
    ) -> None:
        a, b, c, d, _ = signal.cont2discrete(signal.tf2ss(top, bottom), step_s, method)
        self._matrix = np.block([[a, b], [c, d]])
        self._state = np.zeros(len(self._matrix))

    def step(self, value: float) -> float:
        self._state[-1] = value
        self._state = self._matrix.dot(self._state)
        return float(self._state[-1])

    def step_ahead(self, value: float) -> float:
        """Step a strictly proper block, and return its output one step later."""
        self.step(value)
        return float(self._matrix[-1, :-1].dot(self._state[:-1]))


def low_pass(corner_rad_s: float, step_s: float) -> Block:
    return Block([corner_rad_s**2], _butterworth(corner_rad_s), step_s)


def high_pass(corner_rad_s: float, step_s: float) -> Block:
    return Block([1, 0, 0], _butterworth(corner_rad_s), step_s)


def _butterworth(corner_rad_s: float) -> list[float]:
    return [1, _BUTTERWORTH_DAMPING * corner_rad_s, corner_rad_s**2]


class Grid:
    """The paper's G_p: surplus power in, frequency deviation out, both in MW."""

    def __init__(self, design: LoopDesign, step_s: float) -> None:
        self._block = Block(design.grid_numerator, design.grid_denominator, step_s, "zoh")

    def step(self, surplus_mw: float) -> float:
        """Hold this surplus for a step; return the deviation at the step's end."""
        return self._block.step_ahead(surplus_mw)
