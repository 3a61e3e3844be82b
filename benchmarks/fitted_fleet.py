"""Fit logs of real fridges, mix them in equal numbers, and track a signal with that fleet."""

import argparse
from pathlib import Path

from demand_dispatch.formats.fleet_file import fleet_toml, load_fleet
from demand_dispatch.reading import read_samples, read_series
from demand_dispatch.reading.fitting import PREFERRED_COLUMNS, fit_log
from sim_grid.studies.open_loop import TrackOptions, scaled_request
from sim_grid.studies.tracking import track


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("logs", type=Path, nargs="+")
    parser.add_argument("--signal", type=Path, required=True)
    parser.add_argument("--hours", type=float, default=6)
    parser.add_argument("--amplitude", type=float, default=0.2)
    parser.add_argument("--count", type=int, default=TrackOptions.count)
    parser.add_argument("--save", type=Path, help="write the mixed fleet's file here")
    given = parser.parse_args()

    print("| Log | Starts | Cycle, min | Duty | Running, W |\n" + "|---" * 5 + "|")
    mix = []
    for log in given.logs:
        found, spec = fit_log(read_samples(log, prefer=PREFERRED_COLUMNS))
        mix.append((spec, 1 / len(given.logs)))
        cycle = f"{found.cycle_s / 60:.1f} | {found.duty:.3f}"
        print(f"| {log.stem} | {found.starts} | {cycle} | {spec.power_w:g} |")
    if given.save:
        given.save.write_text(fleet_toml(mix, [log.name for log in given.logs]), encoding="utf-8")

    options = TrackOptions(count=given.count)
    signal = read_series(given.signal, hours=given.hours).resample(options.step_s)
    print("\n| Fleet | Precision | Noise floor | NRMSE | Starts an hour | As thermostats ", end="")
    print("| Violations |\n" + "|---" * 7 + "|")
    for name, fleet in (("Fitted", mix), ("`fridge`", load_fleet("fridge"))):
        got = track(fleet, scaled_request(signal, given.amplitude), options)
        print(
            f"| {name} | {got.precision:.3f} | {got.noise_floor_precision:.3f} | {got.nrmse:.3f} "
            f"| {got.starts_per_hour:.2f} | {got.thermostat_starts_per_hour:.2f} "
            f"| {got.violations} |",
            flush=True,
        )


if __name__ == "__main__":
    main()
