"""How well fleets follow real signals, as Markdown tables.

DATA is a folder with pjm/regd_2020-07-16.csv, pjm/rega_2017-08-01.csv and
bpa/wind_error_2015-07-01_7d.csv; docs/files.md says where they are published.
"""

import argparse
from collections.abc import Callable, Iterator
from copy import deepcopy
from dataclasses import replace
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np

from demand_dispatch.reading import read_series
from sim_grid.fleet import Fleet
from sim_grid.kinds import BENCHMARK_FLEETS
from sim_grid.studies.open_loop import OpenLoop, TrackOptions, scaled_request
from sim_grid.studies.scores import Floats, grade, precision
from sim_grid.studies.tracking import figures_of

HOUR = 1800  # steps
Row = tuple[Any, ...]
TRACKING = "Case", "Precision", "Noise floor", "NRMSE", "PJM-style", "Starts/h", "Violations"


class Cases:
    def __init__(self, data: Path, options: TrackOptions) -> None:
        self._data, self._options = data, options
        self._regd_day = self._request("pjm/regd_2020-07-16.csv", 2, 0.2)
        self._regd = self._regd_day[: 6 * HOUR]
        self._warmed = cache(self._warm)

    def _request(self, name: str, step_s: int, amplitude: float) -> Floats:
        return scaled_request(read_series(self._data / name).resample(step_s), amplitude)

    def _warm(self, fleet: str, **changes: Any) -> OpenLoop:
        return OpenLoop([(BENCHMARK_FLEETS[fleet], 1.0)], replace(self._options, **changes))

    def _fresh(self, fleet: str = "fridge", **changes: Any) -> OpenLoop:
        return deepcopy(self._warmed(fleet, **changes))

    def _row(self, case: str, loop: OpenLoop, request: Floats) -> Row:
        f = figures_of(loop.follow(request), self._options.seed)[0]
        scores = f.precision, f.noise_floor_precision, f.nrmse, f.pjm_score
        return case, *scores, f.starts_per_hour, f.violations

    def quality(self) -> Iterator[Row]:
        yield TRACKING
        for fleet in ("fridge", "fridge-realistic"):
            for first in range(0, 24, 6):
                request = self._regd_day[first * HOUR : (first + 6) * HOUR]
                yield self._row(
                    f"`{fleet}`, RegD {first}–{first + 6} h", self._fresh(fleet), request
                )
        yield self._row(
            "`fridge-food-safe`, RegD 0–6 h", self._fresh("fridge-food-safe"), self._regd
        )
        wind = self._request("bpa/wind_error_2015-07-01_7d.csv", 60, 0.4)
        yield self._row("`pool`, BPA week", self._fresh("pool", step_s=60), wind)
        yield self._row("`fridge`, 10 % lost", self._fresh(loss=0.1), self._regd)
        rega = self._request("pjm/rega_2017-08-01.csv", 2, 0.2)
        yield self._row("`fridge`, RegA", self._fresh(), rega)
        yield self._row("`fridge`, RegA at amplitude 0.6", self._fresh(), 3 * rega)

    def prefilters(self) -> Iterator[Row]:
        yield TRACKING
        for name in ("none", "lead", "inverse"):
            yield self._row(f"`{name}`", self._warm("fridge", prefilter=name), self._regd)

    def million(self) -> Iterator[Row]:
        yield TRACKING
        yield self._row("`fridge`, a million", self._warm("fridge", count=10**6), self._regd)

    def delays(self) -> Iterator[Row]:
        yield "Delay", "Precision", "A perfect follower's", "PJM-style"
        for delay_s in (2, 10, 30):
            loop = self._fresh()
            loop.options = replace(loop.options, delay_s=delay_s)
            scores = grade(self._regd, loop.follow(self._regd).response, 2)[0]
            late = np.concatenate([np.zeros(delay_s // 2), self._regd[: -delay_s // 2]])
            yield f"{delay_s} s", scores.precision, precision(self._regd, late), scores.pjm_score

    def upsets(self) -> Iterator[Row]:
        yield "Case", *(f"Hour {hour}" for hour in range(1, 7)), "Violations"
        yield self._warming_room()
        yield self._joining()
        yield self._after("An hour without signal", lambda f: (f.run(self._regd), f.idle(3600)))
        yield self._after("An hour's power cut", lambda f: f.cut_power(3600))

    def rebound(self) -> Iterator[Row]:
        """The largest departure from the baseline in each hour, with no signal."""
        yield "Case", *(f"Hour {hour}" for hour in range(1, 7)), "Violations"
        upsets: dict[str, Callable[[Fleet], object]] = {
            "No upset": lambda fleet: None,
            "Signal lost after 20 min of shedding 0.3": lambda f: f.run(np.full(600, -0.3)),
            "An hour's power cut": lambda fleet: fleet.cut_power(3600),
        }
        for case, upset in upsets.items():
            loop = self._fresh()
            upset(loop.fleets[0])
            response = loop.fleets[0].idle(6 * 3600) / loop.baseline_w - 1
            peaks = np.abs(response).reshape(6, HOUR).max(axis=1)
            yield case, *peaks, loop.fleets[0].take_tally().violations

    def _hourly(self, case: str, response: Floats, fleet: Fleet) -> Row:
        hours = zip(np.split(self._regd, 6), np.split(response, 6), strict=True)
        return case, *(precision(*hour) for hour in hours), fleet.take_tally().violations

    def _after(self, case: str, upset: Callable[[Fleet], object]) -> Row:
        loop = self._fresh()
        (fleet,) = loop.fleets
        upset(fleet)
        return self._hourly(case, fleet.run(self._regd) / loop.baseline_w - 1, fleet)

    def _warming_room(self) -> Row:
        """A warmer room needs more power, so the baseline is the same fleet's with no request."""
        powers_w = []
        for request in (np.full(len(self._regd), np.nan), self._regd):
            (fleet,) = self._fresh().fleets
            pieces_w = []
            for piece in np.split(request, 72):
                fleet.warm_rooms(5 / 72)
                pieces_w.append(fleet.run(piece))
            powers_w.append(np.concatenate(pieces_w))
        steps = np.arange(len(self._regd))
        baseline_w = np.polynomial.Polynomial.fit(steps, powers_w[0], 3)(steps)
        return self._hourly("The room warms by 5 K", powers_w[1] / baseline_w - 1, fleet)

    def _joining(self) -> Row:
        """Six groups, each with crowd models of its own, first hear the signal 10 minutes apart."""
        o = self._options
        fleet = Fleet(
            BENCHMARK_FLEETS["fridge"], o.count, seed=o.seed, threads=o.threads, circles=6
        )
        baseline_w = fleet.warm_up()
        listening = np.arange(len(self._regd)) >= HOUR // 6 * np.arange(1, 7)[:, None]
        power_w = fleet.run(np.where(listening, self._regd, np.nan))
        return self._hourly("The fleet joins over hour 1", power_w / baseline_w - 1, fleet)


def print_tables(kind: type[Cases], tables: list[str], description: str) -> None:
    """Read the command line, and print the tables that it asks for."""
    parser = argparse.ArgumentParser(description=description)
    parser.add_argument("data", type=Path, metavar="DATA")
    parser.add_argument("--tables", nargs="+", choices=tables, default=tables)
    parser.add_argument("--count", type=int, default=100_000)
    parser.add_argument("--threads", type=int, default=1)
    parser.add_argument("--seed", type=int, default=1)
    given = parser.parse_args()
    options = TrackOptions(count=given.count, threads=given.threads, seed=given.seed)
    cases = kind(given.data, options)
    for table in given.tables:
        print(f"\n{table}\n")
        for n, row in enumerate(getattr(cases, table)()):
            cells = (f"{cell:.3f}" if isinstance(cell, float) else str(cell) for cell in row)
            print("|", " | ".join(cells), "|", flush=True)
            if n == 0:
                print("|---" * len(row) + "|")


if __name__ == "__main__":
    print_tables(
        Cases, ["quality", "prefilters", "delays", "upsets", "rebound", "million"], __doc__
    )
