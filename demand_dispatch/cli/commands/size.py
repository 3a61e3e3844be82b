"""`demand-dispatch size`: how many appliances a signal needs."""

from dataclasses import asdict, fields
from pathlib import Path
from typing import Annotated

import typer

from demand_dispatch.cli import flags, output, scenario
from demand_dispatch.cli.progress import progress

EXAMPLES = [
    "demand-dispatch size --target-mw 10",
    "demand-dispatch size --signal regd.csv --target-mw 5 --precision 0.95 --max-wear 1.4",
    "demand-dispatch size --signal wind_error.csv --target-mw 500 --fleet pool",
]
_DEFAULT_WEAR = 1.5


def command(
    *,
    target_mw: Annotated[
        float, typer.Option(metavar="MW", help="The change in power that a signal of 1 asks for.")
    ],
    signal: scenario.SignalFile = None,
    precision: Annotated[float, typer.Option(metavar="X", help="The least precision.")] = 0.9,
    max_wear: Annotated[
        float | None,
        typer.Option(
            metavar="X",
            help="The most starts, over those of the same appliances left alone; "
            f"{_DEFAULT_WEAR} unless this or --max-starts-per-hour is given.",
        ),
    ] = None,
    max_starts_per_hour: Annotated[
        float | None, typer.Option(metavar="N", help="The most starts of an average appliance.")
    ] = None,
    fleet: scenario.FleetName = scenario.DEFAULT_FLEET,
    count: Annotated[
        int, typer.Option(metavar="N", help="The most to simulate; they stand for a larger fleet.")
    ] = scenario.DEFAULT_COUNT,
    drive: scenario.DriveFlags,
    file: flags.FileFlags,
    seed: flags.Seed = flags.DEFAULT_SEED,
    out: flags.Out = flags.DEFAULT_OUT,
    as_json: flags.Json = False,
) -> None:
    """Find how many appliances follow a signal of a given size, and the battery they replace.

    Simulates a dozen sizes of fleet. Leaves report.html and curve.csv.
    """
    from demand_dispatch.formats.fleet_file import load_fleet
    from demand_dispatch.report import size_page
    from demand_dispatch.report.files import write_csv
    from demand_dispatch.report.track_page import Setup
    from sim_grid.kinds.mix import only_pools
    from sim_grid.studies.sizing import Goal, Trial, size_fleet

    if max_wear is None and max_starts_per_hour is None:
        max_wear = _DEFAULT_WEAR
    goal = Goal(target_mw, precision, max_wear, max_starts_per_hour)
    mix = load_fleet(fleet)
    kind = "pool" if only_pools(mix) else "fridge"
    options = drive.options(mix, count, seed)
    source = scenario.load_signal(signal, file, mix, options)
    notes = scenario.assumptions(source, options)
    report, curve = output.prepare_out(
        out, "report.html", "curve.csv", inputs=[signal, Path(fleet)]
    )
    output.note("\n".join([f"Signal: {source.name}", *notes]))

    def on_trial(trial: Trial) -> None:
        output.note(size_page.trial_line(trial, kind))

    with progress("Simulating fleets of several sizes..."):
        sizing = size_fleet(mix, source.values, goal, options, on_trial)
        rows = [asdict(trial) for trial in sizing.curve]
        write_csv(curve, {f.name: [row[f.name] for row in rows] for f in fields(Trial)})
        setup = Setup(source, fleet, options, [*source.notes, *notes])
        size_page.write_page(report, sizing, goal, setup, kind)

    nothing = dict.fromkeys(rows[0]) | {"meets_goal": False}
    output.show_result(
        (asdict(sizing.answer) if sizing.answer else nothing)
        | {key: getattr(sizing, key) for key in ("battery_mw", "battery_mwh", "storage_mwh")}
        | {"goal": asdict(goal), "curve": rows, "signal": source.name}
        | {"generated": source.generated, "notes": setup.notes}
        | {"report": report, "curve_file": curve},
        [*size_page.summary_lines(sizing, goal, kind), f"Report: {report}", f"Curve: {curve}"],
        as_json=as_json,
    )
