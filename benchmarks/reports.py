"""A fleet of the wrong size, with and without hourly reports, against one that is known."""

import argparse
from dataclasses import replace
from pathlib import Path

from demand_dispatch.reading import read_series
from hil.rigs.closed_loop import run_closed_loop
from sim_grid.loop.record import STEP_S, LoopOptions
from sim_grid.studies.scores import rms


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("file", type=Path, help="surplus power in MW")
    parser.add_argument("--hours", type=float, default=12)
    parser.add_argument("--present", type=float, nargs="+", default=[0.5, 2])
    parser.add_argument("--reports", type=float, default=0.01)
    parser.add_argument("--count", type=int, default=100_000)  # with fewer, noise hides the gain
    given = parser.parse_args()
    disturbance_mw = read_series(given.file, hours=given.hours).resample(STEP_S)
    usual = LoopOptions(count=given.count, devices=0)
    print("| `--present` | Operator | Deviation, MW | × informed | Fast, MW | Estimates, MW |")
    print("|---" * 6 + "|")
    for present in given.present:
        true_mw = {f"{kind}_mw": present * mw for kind, mw in usual.assumed_mw().items()}
        cases = {
            "Informed": replace(usual, **true_mw),  # type: ignore[arg-type]
            "Unaware": replace(usual, present=present),
            "With reports": replace(usual, present=present, reports=given.reports),
        }
        informed_mw = 0.0
        for name, options in cases.items():
            record = run_closed_loop(disturbance_mw, options, None)
            deviation_mw = rms(record.deviation_mw)
            informed_mw = informed_mw or deviation_mw
            estimates = ", ".join(
                f"{kind} {trace.mw[-1]:.0f} ({trace.low_mw[-1]:.0f} to {trace.high_mw[-1]:.0f})"
                for kind, trace in record.capacity.items()
            )
            print(
                f"| {present:g} | {name} | {deviation_mw:.2f} | {deviation_mw / informed_mw:.2f} "
                f"| {rms(record.fast_mw):.1f} | {record.message or estimates} |",
                flush=True,
            )


if __name__ == "__main__":
    main()
