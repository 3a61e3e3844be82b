"""A target's board as one more appliance in the closed loop."""

import random
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from hil.harness import invariants
from hil.harness.board import BoardUnderTest
from hil.harness.runner import Options, board_on
from hil.harness.session import BoardError
from hil.rigs.mqtt_wire import LIFETIME_STEPS
from hil.targets import TargetError, open_target
from sim_grid import kinds
from sim_grid.checks import ParameterError
from sim_grid.kinds.base import Look
from sim_grid.loop.record import STEP_S, LoopOptions

_MOST_LEARNING_MINUTES = 12 * 60
_MOST_CYCLE_MINUTES = 26 * 60  # a pump's day, and its rest after the boot
_SLICE_MINUTES = 5  # between looks at whether to stop


class TargetLoad:
    """Each request that crosses the broker is signed and sent down the board's cable.

    A board that fails draws nothing, and `failure` says why, so that the run can keep its results.
    """

    def __init__(
        self,
        board: BoardUnderTest,
        kind: str,
        options: LoopOptions,
        should_stop: Callable[[], bool],
    ) -> None:
        self.kind, self.failure = kind, ""
        self._kind = kinds.kind(kind)
        self.name = f"{self._kind.noun} on {board.target.name}"
        self._board, self._should_stop = board, should_stop
        self._power_w = options.mix_of(kind)[0][0].power_w
        prefilter = options.prefilter_of(kind)
        settings = board.start(
            kind, step_s=STEP_S, prefilter=prefilter, inverse_alpha=options.inverse_alpha
        ).settings
        board.operator.period_s, board.operator.lifetime_s = STEP_S, LIFETIME_STEPS * STEP_S
        # The harness plays what a probe reads. A level that no probe reads is followed here.
        self._plant = None
        if board.appliance.temp_c is None:
            spec = self._kind.spec_to_suit(settings, random.Random(options.seed))
            self._plant = self._kind.plant(spec, STEP_S)

    def warm_up(self) -> None:
        with self._noting_failure():
            if self._kind.learns:
                self._await_learning()
            elif self._plant:
                self._await_end_of_run()

    def step(self, request: float | None) -> float:
        if self._plant:
            self._plant.advance(self.look()[1])
        if not self.failure:
            with self._noting_failure():
                self._board.signal = request
                self._board.run(STEP_S)
        tank = self._board.appliance.tank
        return self._power_w * (self.look()[1] and (tank is None or tank.takes_power()))

    def look(self) -> Look:
        record, on = self._board.record, self._board.relay_on and not self.failure
        if self._plant:
            return self._plant.level(), on, self._plant.band
        band = record.settings["band_low_c"], record.settings["band_high_c"]
        tank = self._board.appliance.tank
        return tank.top_c if tank else record.temp_c[-1], on, band

    def violations(self) -> int:
        return len(invariants.violations(self._board.record))

    def _await_learning(self) -> None:
        for _ in range(_MOST_LEARNING_MINUTES // _SLICE_MINUTES):
            if self._should_stop() or self._board.status()["joined"]:
                break
            self._board.run(minutes=_SLICE_MINUTES)

    def _await_end_of_run(self) -> None:
        """A pump that has just stopped by itself is owed nothing, so the books open there."""
        board = self._board
        for _ in range(_MOST_CYCLE_MINUTES // _SLICE_MINUTES):
            if self._should_stop() or board.relay_on:
                break
            board.run(minutes=_SLICE_MINUTES)
        if not self._should_stop():
            board.run_until(relay_on=False, within_s=60 * _MOST_CYCLE_MINUTES)

    @contextmanager
    def _noting_failure(self) -> Iterator[None]:
        try:
            yield
        except BoardError as error:
            self.failure = f"The board on {self._board.target.name} failed: {error}."


@contextmanager
def target_loads(
    name: str | None, options: LoopOptions, should_stop: Callable[[], bool]
) -> Iterator[list[TargetLoad]]:
    """The named target's load, or none: an appliance of the first class in the loop."""
    if name is None:
        yield []
        return
    if not options.assumed_mw():
        sizes = " or ".join(f"`{kind.mw_parameter}`" for kind in kinds.KINDS)
        raise ParameterError(f"`target` needs a class to join: set {sizes} above 0")
    kind = next(iter(options.assumed_mw()))
    try:
        with open_target(name) as target, board_on(target, "run", Options(options.seed)) as board:
            yield [TargetLoad(board, kind, options, should_stop)]
    except BoardError as error:
        raise TargetError(f"{name} did not enter test mode: {error}") from error
