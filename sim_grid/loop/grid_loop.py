"""The one closed loop, which a recorded run and a live operator both step.

    surplus ──▶(+)──▶ grid ──▶ deviation ──▶ operator ──▶ requests ──▶ classes of loads
                ▲ −                             │                            │
                └──── fast and slow resources ◀─┘                            │
                └──── change from the baseline ◀─────────────────────────────┘

Whoever steps it carries the requests to the loads, and brings back what they drew.
"""

import math
from collections.abc import Mapping, Sequence

from sim_grid.loop.blocks import Grid
from sim_grid.loop.loads import LoadClass
from sim_grid.loop.operator import Operator, Orders
from sim_grid.loop.record import STEP_S, LoopOptions


class GridLoop:
    """Call `give_orders` and `step` in turn. MW are positive for a surplus, and for absorbing one.

    What the resources absorb at the first step was there before, and so should be no jolt to the
    grid. Given `first_offset_s`, it is taken off and let back in with that time constant.
    """

    def __init__(
        self, options: LoopOptions, classes: Sequence[LoadClass], first_offset_s: float = 0
    ) -> None:
        self.steps, self.deviation_mw, self._classes = 0, 0.0, classes
        self.operator = Operator(
            options.design,
            STEP_S,
            options.assumed_mw(),
            hand_over=options.prefilter == "mean-field",
            specs={load_class.kind: load_class.mix for load_class in classes},
        )
        self._grid = Grid(options.design, STEP_S)
        self._first_offset_s, self._first_offset_mw = first_offset_s, 0.0

    def give_orders(self) -> Orders:
        usual = {load_class.kind: load_class.usual_share() for load_class in self._classes}
        self.orders = self.operator.step(self.deviation_mw, usual)
        return self.orders

    def step(self, surplus_mw: float, given_mw: Mapping[str, float]) -> None:
        """Hold the surplus, the latest orders and each class's change from its baseline a step."""
        absorbed_mw = self.orders.fast_mw + self.orders.slow_mw + sum(given_mw.values())
        if self._first_offset_s:
            if self.steps == 0:
                self._first_offset_mw = absorbed_mw
            left = math.exp(-self.steps * STEP_S / self._first_offset_s)
            absorbed_mw -= self._first_offset_mw * left
        self.deviation_mw = self._grid.step(surplus_mw - absorbed_mw)
        self.steps += 1
