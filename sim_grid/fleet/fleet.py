"""A fleet of one kind of appliance, driven by requests."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

import device.settings
from device import learner
from device.controller import MOST_REQUEST
from sim_grid import kinds
from sim_grid.checks import ParameterError, check_range
from sim_grid.fleet.cohorts import Cohorts
from sim_grid.fleet.limits import check_fits
from sim_grid.fleet.population import Population
from sim_grid.fleet.threads import in_parallel
from sim_grid.kernels import layout as at
from sim_grid.kernels.layout import Array, Batch
from sim_grid.kinds.base import Look, Spec

_NO_RUN_S = 2**40
_PARTS_A_THREAD = 16  # so that a thread which is held up leaves its share to the others


@dataclass(frozen=True)
class Tally:
    """What the audit saw. A shortest run is None until one has ended."""

    starts: int
    violations: int
    shortest_on_s: int | None
    shortest_off_s: int | None
    drawn_l: float = 0.0  # from water heaters
    cold_l: float = 0.0


class Fleet:
    """`count` appliances drawn from `spec`, whose controllers know nothing of them yet.

    `controller` holds further settings that all share: `prefilter`, `inverse_alpha`, `opt_out`,
    and the limits on runs and starts. One that a fleet does not simulate, such as `max_on_s`, is
    refused. Appliance n hears row `n % circles` of the requests. Each cohort loses the share `loss`
    of its broadcasts.
    Pumps begin at a random point of their day, as if installed long ago, unless `just_booted`.
    Results depend on `seed`, and not on `threads`.
    """

    def __init__(
        self,
        spec: Spec,
        count: int,
        *,
        step_s: int = 2,
        seed: int = 1,
        controller: dict[str, Any] | None = None,
        threads: int = 1,
        circles: int = 1,
        loss: float = 0.0,
        just_booted: bool = False,
    ) -> None:
        check_fits(count)
        check_range("threads", threads, 1, 256)
        check_range("circles", circles, 1, 64)
        check_range("loss", loss, 0, 1)
        self.kind = kinds.kind(spec.kind)
        settings = _checked_settings(spec, {"step_s": step_s} | (controller or {}))
        self.spec, self.count, self.step_s = spec, count, int(settings["step_s"])
        self._threads, self._circles, self._now_s = threads, circles, 0
        self.hourly_w: list[float] = []  # the mean of each hour in which the warm-up measured
        self._rules = self.kind.kernels.rules(spec, settings)
        self._cohorts = Cohorts(settings, seed, loss)
        self._population = Population(spec, count, seed, circles, self._rules, self._cohorts)
        self._serving = self._cohorts.serving()
        self._tallies = np.zeros(
            (threads * _PARTS_A_THREAD, 16), np.int64
        )  # wide, to share no cache line
        self.take_tally()
        store, cohorts = self._population.store, self._cohorts.arrays()
        self.kind.kernels.boot(store, self._rules, cohorts, just_booted)

    def run(self, requests: ArrayLike) -> NDArray[np.float64]:
        """Take a step for each request (NaN for none); return the fleet's power in W at each."""
        given = np.asarray(requests, np.float64)
        heard = np.where(np.abs(given) <= MOST_REQUEST, given, np.nan).astype(np.float32)
        if heard.ndim == 1:
            heard = np.repeat(heard[None], self._circles, axis=0)
        if heard.ndim != 2 or len(heard) != self._circles:
            raise ValueError(
                f"requests must be one row, or one for each of {self._circles} circles"
            )
        power_w, done = np.empty(heard.shape[1]), 0
        while done < len(power_w):
            into_review_s = self._now_s % learner.REVIEW_S
            if into_review_s < self.step_s and self.kind.learns:
                self._population.review(self._threads)
                self._serving = self._cohorts.serving()
            end = done + math.ceil((learner.REVIEW_S - into_review_s) / self.step_s)
            power_w[done:end] = self._advance(np.ascontiguousarray(heard[:, done:end])) / 10
            done = end
        return power_w

    def idle(self, duration_s: float) -> NDArray[np.float64]:
        return self.run(np.full(round(duration_s / self.step_s), self.kind.idle_request))

    def warm_up(self, should_stop: Callable[[], bool] = lambda: False) -> float:
        """Idle while the controllers learn, then idle on; return the mean power of that in W.

        The periods depend on the spec alone. The tally afterwards is that of the second period.
        """
        learning_h, measuring_h = self.kind.warm_up_hours(self.spec)
        means_w = []
        for hour in range(learning_h + measuring_h):
            if hour == learning_h:
                self.take_tally()
            means_w.append(self.idle(3600).mean())
            if should_stop():
                break
        self.hourly_w = means_w[-measuring_h:]
        return float(np.mean(self.hourly_w))

    def take_tally(self) -> Tally:
        """Return the audit's counts since the last call, and begin new ones."""
        sums, least = self._tallies.sum(axis=0), self._tallies.min(axis=0)
        off_s, on_s = (int(s) if s < _NO_RUN_S else None for s in least[at.SHORTEST_S :][:2])
        self._tallies[:] = 0
        self._tallies[:, at.SHORTEST_S : at.TALLY_SIZE] = _NO_RUN_S
        water_l = (int(sums[place]) / 1000 for place in (at.DRAWN_ML, at.COLD_ML))
        return Tally(int(sums[at.STARTS]), int(sums[at.VIOLATIONS]), on_s, off_s, *water_l)

    @property
    def now_s(self) -> int:
        return self._now_s

    def joined_share(self) -> float:
        return float(self._cohorts.table[self._serving, at.MEMBERS].sum() / self.count)

    def look_at(self, number: int) -> Look:
        """Return one appliance's level (°C, or hours owed), its relay, and the level's band."""
        return self._population.look_at(number)

    def temperatures(self) -> tuple[Array, Array]:
        """Return every appliance's temperature in °C, and its place in its own band, 0 to 1."""
        return self._population.temperatures()

    def warm_rooms(self, by_k: float) -> None:
        self.kind.kernels.warm_rooms(self._population.store, self._population.occupied, by_k)

    def cut_power(self, duration_s: int) -> NDArray[np.float64]:
        """Run through an outage, after which each controller boots with what it had learned."""
        self.kind.kernels.cut_power(self._population.store, self._rules, self._now_s, duration_s)
        power_w = self.idle(duration_s)
        self.kind.kernels.cut_power(self._population.store, self._rules, self._now_s, 0)
        for row in self._serving:
            self._cohorts.reset(row)
        return power_w

    def _advance(self, requests: Array) -> Array:
        cohorts, population, steps = self._cohorts, self._population, requests.shape[1]
        workers = self._threads if steps * self.count > 1_000_000 else 1
        gains = np.zeros((len(cohorts.table), steps, 2), np.float32)
        parts = workers * _PARTS_A_THREAD if workers > 1 else 1
        power_dw = np.zeros((parts, steps), np.int64)

        def steer(part: int) -> None:
            cohorts.fill_gains(_share(self._serving, part, parts), requests, gains)

        def drive(part: int) -> None:
            batch = Batch(
                cohorts=cohorts.table,
                cycles=cohorts.cycles,
                gains=gains,
                which=_share(population.occupied, part, parts),
                start_s=self._now_s,
                power_dw=power_dw[part],
                tally=self._tallies[part],
            )
            self.kind.kernels.step(population.store, self._rules, batch)

        for job in (steer, drive):
            list(in_parallel(job, range(parts), workers))
        self._now_s += steps * self.step_s
        return power_dw.sum(axis=0)


def _share(rows: Array, part: int, parts: int) -> Array:
    return rows[len(rows) * part // parts : len(rows) * (part + 1) // parts]


def _checked_settings(spec: Spec, given: dict[str, Any]) -> dict[str, Any]:
    own = device.settings.checked(spec.settings())
    followed = kinds.kind(spec.kind).kernels.followed_settings
    for key, value in given.items():
        if key in own and key not in followed and value != own[key]:
            instead = "; it comes from the spec" if key in spec.settings() else ""
            raise ParameterError(
                f"`controller` sets {key} to {value!r:.60}, which a fleet would ignore{instead}"
            )
    return device.settings.checked(spec.settings() | given)
