"""A class of loads in the closed loop: its fleets and boards, scaled to the class's size in MW."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import Protocol

import numpy as np

from sim_grid import kinds
from sim_grid.fleet.daily_baseline import RunningTwin, usual_share
from sim_grid.fleet.reporting import ReportingFleet, Senders
from sim_grid.kinds.base import Look
from sim_grid.kinds.mix import split_count
from sim_grid.loop.direct_wire import Load
from sim_grid.loop.emulated_board import EmulatedBoard
from sim_grid.loop.operator import mean_power_w
from sim_grid.loop.record import STEP_S, ApplianceTrace, LoopOptions

_TRACED = 2  # appliances of each class whose every step is kept


class SingleLoad(Load, Protocol):
    """One appliance with a controller of its own. Its `step` returns watts."""

    def warm_up(self) -> None:
        """Idle until the controller has learned its appliance."""

    def look(self) -> Look:
        """Return the level (°C, or hours owed), the relay, and the level's band."""

    def violations(self) -> int:
        """Return how many the audit has counted so far."""


class FleetLoad:
    def __init__(self, kind: str, fleets: Sequence[ReportingFleet]) -> None:
        self.name, self.kind, self._fleets = f"{kind} fleet", kind, fleets

    def step(self, request: float | None) -> float:
        requests = [np.nan if request is None else request]
        return sum(float(fleet.run(requests)[0]) for fleet in self._fleets)


class LoadClass:
    """Every appliance, a board's or a fleet's, stands for the same number of real ones.

    A few are traced for `steps` steps. The fleets' seed comes from the options unless it is given.
    """

    def __init__(
        self,
        kind: str,
        boards: int,
        extra: Sequence[SingleLoad],
        options: LoopOptions,
        steps: int,
        fleet_seed: int | None = None,
    ) -> None:
        self.kind, self.mix, self._options = kind, options.mix_of(kind), options
        self._true_mw, self._baseline_w = options.present * options.assumed_mw()[kind], 0.0
        settings = {"step_s": STEP_S, "prefilter": options.prefilter_of(kind)}
        if settings["prefilter"] == "inverse":
            settings["inverse_alpha"] = options.inverse_alpha
        entropy = np.random.SeedSequence([options.seed, kinds.NAMES.index(kind)])
        own_seed, *board_seeds = entropy.generate_state(1 + boards).tolist()
        fleet_seed = own_seed if fleet_seed is None else fleet_seed
        self._senders_seed = int(entropy.spawn(1)[0].generate_state(1)[0])
        self._fleets = [
            ReportingFleet(spec, count, seed=fleet_seed + n, controller=settings)
            for n, (spec, count) in enumerate(split_count(self.mix, options.count))
        ]
        noun = kinds.kind(kind).noun
        specs = [self.mix[n % len(self.mix)][0] for n in range(boards)]
        self._boards: list[SingleLoad] = [*extra] + [
            EmulatedBoard(f"{noun} on board {n + 1}", specs[n], settings, seed)
            for n, seed in enumerate(board_seeds)
        ]
        self.loads: list[Load] = [FleetLoad(kind, self._fleets), *self._boards]
        self._senders: Senders | None = None
        self._violations = self._now_s = 0
        self._twin: RunningTwin | None = None
        self._usual_shares = [1.0]  # for each step of a day
        self.water_l = np.zeros(2)  # drawn from the fleets' tanks, and drawn cold

        watched = [(b.name, b.look) for b in self._boards[: max(_TRACED - 1, len(extra))]]
        first = self._fleets[0]
        for n in range(min(_TRACED - len(watched), first.count)):
            watched.append((f"{noun} {n + 1} of the fleet", partial(first.look_at, n)))
        self._watched = watched
        self._levels = np.zeros((len(watched), steps), np.float32)
        self._relays = np.zeros((len(watched), steps), bool)

    def warm_up(self, should_stop: Callable[[], bool]) -> None:
        options = self._options
        fleets_w = sum(fleet.warm_up(should_stop) for fleet in self._fleets)
        # A fleet of one or two may not have run at all.
        fleets_w = fleets_w or sum(mean_power_w(f.spec) * f.count for f in self._fleets)
        self._baseline_w = fleets_w * (1 + len(self._boards) / options.count)
        if kinds.kind(self.kind).follows_the_day and not should_stop():
            self._twin = RunningTwin(self._fleets)
            self._usual_shares = usual_share(self._fleets, np.arange(0, 86_400, STEP_S)).tolist()
            self._violations += sum(fleet.take_tally().violations for fleet in self._fleets)
        for board in self._boards:
            if not should_stop():
                board.warm_up()
        if options.reports:
            # It takes more appliances to make the true MW if each draws less than a typical one.
            typical_w = sum(share * mean_power_w(spec) for spec, share in self.mix)
            appliances = options.present * options.count * typical_w / (fleets_w / options.count)
            self._senders = Senders(self._fleets, options.reports * appliances, self._senders_seed)

    def reports_due(self, now_s: int) -> dict[str, bytes]:
        """Return the payloads by sender."""
        return self._senders.due(now_s) if self._senders else {}

    def note(self, step: int, power_w: float) -> float:
        """Trace a step; return `given_mw`."""
        for n, (_, look) in enumerate(self._watched):
            self._levels[n, step], self._relays[n, step], _ = look()
        return self.given_mw(power_w)

    def usual_share(self) -> float:
        """Return the power forecast for this step, as a share of the class's mean."""
        return self._usual_shares[self._now_s // STEP_S % len(self._usual_shares)]

    def given_mw(self, power_w: float) -> float:
        """Return the class's change from its baseline. Call it once a step, with its power."""
        usual = 1.0
        if self._twin:
            with_boards = 1 + len(self._boards) / self._options.count
            usual = self._twin.power_w(self._now_s) * with_boards / self._baseline_w
        self._now_s += STEP_S
        return self._true_mw * (power_w / self._baseline_w - usual)

    def violations(self) -> int:
        for tally in (fleet.take_tally() for fleet in self._fleets):
            self._violations += tally.violations
            self.water_l += tally.drawn_l, tally.cold_l
        return self._violations + sum(board.violations() for board in self._boards)

    def traces(self, steps: int) -> list[ApplianceTrace]:
        return [
            ApplianceTrace(
                name, self.kind, look()[2], self._levels[n, :steps], self._relays[n, :steps]
            )
            for n, (name, look) in enumerate(self._watched)
        ]
