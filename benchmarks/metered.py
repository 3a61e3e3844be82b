"""How well small fleets follow real signals with one meter in the loop, as Markdown tables.

DATA is a folder with pjm/regd_2020-07-16.csv, pjm/rega_2017-08-01.csv and
bpa/wind_error_2015-07-01_7d.csv; docs/files.md says where they are published.
"""

from collections.abc import Iterator
from copy import deepcopy
from dataclasses import replace
from typing import Any

import numpy as np

from benchmarks.tracking import HOUR, Cases, Row, print_tables
from sim_grid.kinds import BENCHMARK_FLEETS
from sim_grid.studies.metering import MeterSpec, SteeredFleet
from sim_grid.studies.scores import Floats, precision
from sim_grid.studies.tracking import figures_of, track

COLUMNS = "Case", "No meter", "Precision", "Twin gain", "Starts/h", "Violations"
PROMPT = MeterSpec(every_s=2)
REALISTIC = "fridge-realistic"


class MeteredCases(Cases):
    def _pair(
        self, case: str, fleet: str, request: Floats, meter: MeterSpec, **changes: Any
    ) -> Row:
        plain = self._fresh(fleet, **changes).follow(request)
        record = self._warm(fleet, meter=meter, **changes).follow(request)
        f = figures_of(record, self._options.seed)[0]
        unmetered = precision(plain.request, plain.response)
        return case, unmetered, f.precision, f.twin_gain, f.starts_per_hour, f.violations

    def sizes(self) -> Iterator[Row]:
        yield COLUMNS
        for count in (200, 1000, 10_000):
            yield self._pair(f"{count:,} fridges", REALISTIC, self._regd, PROMPT, count=count)

    def meters(self) -> Iterator[Row]:
        yield COLUMNS
        meters = {
            "Every 10 s, 10 s late": MeterSpec(10, 10),
            "Every 60 s, 30 s late": MeterSpec(60, 30),
            "Every 2 s, 5 % noise": MeterSpec(2, noise=0.05),
        }
        for case, meter in meters.items():
            yield self._pair(case, REALISTIC, self._regd, meter, count=1000)

    def others(self) -> Iterator[Row]:
        yield COLUMNS
        last = self._regd_day[18 * HOUR : 24 * HOUR]
        yield self._pair("RegD, 18–24 h", REALISTIC, last, PROMPT, count=1000)
        rega = self._request("pjm/rega_2017-08-01.csv", 2, 0.2)
        yield self._pair("RegA", REALISTIC, rega, PROMPT, count=1000)
        yield self._pair("`fridge-food-safe`", "fridge-food-safe", self._regd, PROMPT, count=1000)
        wind = self._request("bpa/wind_error_2015-07-01_7d.csv", 60, 0.4)
        yield self._pair("`pool`, BPA week", "pool", wind, MeterSpec(60), count=1000, step_s=60)

    def thermometers(self) -> Iterator[Row]:
        """1,000 fridges with a meter, and their true temperatures."""
        yield "Fleet", "Reading", *COLUMNS[2:5], "Coldest, °C", "Mean", "Warmest", "Violations"
        probes = {"Every 2 s": (0, 1 / 16), "Every 5 min, 0.1 K": (300, 0.1)}
        for fleet in (REALISTIC, "fridge-food-safe"):
            for case, (interval_s, step_k) in probes.items():
                changes: dict[str, Any] = {"probe_interval_s": interval_s, "probe_step_k": step_k}
                spec = replace(BENCHMARK_FLEETS[fleet], **changes)
                f = track([(spec, 1)], self._regd, replace(self._options, count=1000, meter=PROMPT))
                service = f.precision, f.twin_gain, f.starts_per_hour
                temperatures_c = f.temperature_min_c, f.temperature_mean_c, f.temperature_max_c
                yield f"`{fleet}`", case, *service, *temperatures_c, f.violations

    def warming(self) -> Iterator[Row]:
        """The room warms by 5 K over the six hours, and the basepoint has to keep up."""
        yield "Case", *(f"Hour {hour}" for hour in range(1, 7)), "Twin gain", "Violations"
        (fleet,) = self._fresh(REALISTIC, count=1000).fleets
        metered = SteeredFleet([fleet], PROMPT, 0, self._options.seed)
        fleet.take_tally()
        twin, pieces = deepcopy(fleet), []
        for piece in np.split(self._regd, 72):
            fleet.warm_rooms(5 / 72)
            twin.warm_rooms(5 / 72)
            pieces.append((*metered.run(piece), twin.run(np.full(len(piece), np.nan))))
        power_w, basepoint_w, twin_w = np.concatenate(pieces, axis=1)
        gain = float(np.polyfit(basepoint_w * self._regd, power_w - twin_w, 1)[0])
        *hourly, violations = self._hourly("1,000 fridges", power_w / basepoint_w - 1, fleet)
        yield *hourly, gain, violations


if __name__ == "__main__":
    print_tables(MeteredCases, ["sizes", "meters", "others", "warming", "thermometers"], __doc__)
