"""The closed loop on a file of surplus power: one row of a Markdown table for each case."""

import argparse
import resource
import time
from contextlib import nullcontext
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from demand_dispatch.reading import read_series
from gateway.mqtt.broker import embedded_broker
from hil.rigs.closed_loop import run_closed_loop
from sim_grid.loop.design import LoopDesign
from sim_grid.loop.record import STEP_S, LoopOptions, Series
from sim_grid.studies.scores import rms

CASES: dict[str, dict[str, Any]] = {
    "default": {},
    "large": {"count": 100_000},
    "undersized": {"fridge_mw": 50, "pool_mw": 100},
    "water-heaters": {"mw": {"fridge": 1000, "pool": 1000, "water-heater": 1000}},
    "gone": {"present": 0},
    "doubled": {"present": 2},
    "lead-0.003": {"prefilter": "lead", "design": LoopDesign(cutoff_rad_s=0.003)},
    "lead-0.007": {"prefilter": "lead", "design": LoopDesign(cutoff_rad_s=0.007)},
    "inverse": {"prefilter": "inverse"},
    "inverse-half": {"prefilter": "inverse", "design": LoopDesign(rho=0.5)},
    "lead-no-pools": {"prefilter": "lead", "design": LoopDesign(cutoff_rad_s=0.003), "pool_mw": 0},
    "inverse-no-pools": {"prefilter": "inverse", "pool_mw": 0},
}


def measure(disturbance_mw: Series, case: str, direct: bool) -> list[str]:
    options = replace(LoopOptions(devices=0) if direct else LoopOptions(), **CASES[case])
    began_s, began_cpu_s = time.perf_counter(), time.process_time()
    with nullcontext() if direct else embedded_broker() as broker:
        record = run_closed_loop(disturbance_mw, options, broker)
    days = len(record.time_s) * STEP_S / 86400
    halves = zip(
        np.array_split(record.deviation_mw, 2),
        np.array_split(record.ideal_deviation_mw, 2),
        strict=True,
    )
    return [
        case,
        record.outcome if record.outcome == "finished" else f"diverged at {24 * days:.1f} h",
        f"{rms(record.deviation_mw):.2f}",
        f"{rms(record.deviation_mw) / rms(record.ideal_deviation_mw):.2f}",
        " / ".join(f"{rms(real) / rms(ideal):.2f}" for real, ideal in halves),
        f"{100 * rms(record.fast_mw) / rms(record.disturbance_mw):.1f}",
        str(record.violations),
        f"{(time.perf_counter() - began_s) / days:.0f}",
        f"{(time.process_time() - began_cpu_s) / days:.0f}",
        f"{resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024:.0f}",
    ]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("file", type=Path)
    parser.add_argument("--cases", nargs="+", choices=CASES, default=list(CASES))
    parser.add_argument("--direct", action="store_true", help="no broker and no emulated boards")
    parser.add_argument("--hours", type=float)
    for flag in ("--column", "--minus", "--start"):
        parser.add_argument(flag)
    given = parser.parse_args()
    stretch = {key: getattr(given, key) for key in ("column", "minus", "start", "hours")}
    disturbance_mw = read_series(given.file, **stretch).resample(STEP_S)
    print("| Case | Outcome | Deviation, MW | × ideal | By half | Fast, % | Violations ", end="")
    print("| s a day | CPU s a day | Peak MB |\n" + "|---" * 10 + "|")
    for case in given.cases:
        print("|", " | ".join(measure(disturbance_mw, case, given.direct)), "|", flush=True)


if __name__ == "__main__":
    main()
