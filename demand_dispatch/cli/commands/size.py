"""`demand-dispatch size`: how many appliances a signal needs."""

from dataclasses import asdict
from typing import Annotated

import typer

from demand_dispatch import defaults
from demand_dispatch.cli import flags, output, scenario
from demand_dispatch.cli.monitor import TerminalMonitor

EXAMPLES = [
    "demand-dispatch size --target-mw 10",
    "demand-dispatch size --target-mw 0.005 --meter --max-wear 1.8",
    "demand-dispatch size --signal regd.csv --target-mw 5 --precision 0.95 --max-wear 1.4",
    "demand-dispatch size --signal wind_error.csv --target-mw 500 --fleet pool",
]


def command(
    *,
    target_mw: Annotated[
        float, typer.Option(metavar="MW", help="The change in power that a signal of 1 asks for.")
    ],
    signal: scenario.SignalFile = None,
    precision: Annotated[
        float, typer.Option(metavar="X", help="The least precision.")
    ] = defaults.PRECISION,
    max_wear: Annotated[
        float | None,
        typer.Option(
            metavar="X",
            help="The most starts, over those of the same appliances left alone; "
            f"{defaults.MAX_WEAR} unless this or --max-starts-per-hour is given.",
        ),
    ] = None,
    max_starts_per_hour: Annotated[
        float | None, typer.Option(metavar="N", help="The most starts of an average appliance.")
    ] = None,
    fleet: scenario.FleetName = defaults.FLEET,
    draws: scenario.DrawsFile = None,
    count: Annotated[
        int, typer.Option(metavar="N", help="The most to simulate; they stand for a larger fleet.")
    ] = defaults.COUNT,
    drive: scenario.DriveFlags,
    file: flags.FileFlags,
    seed: flags.Seed = flags.DEFAULT_SEED,
    out: flags.Out = flags.DEFAULT_OUT,
    as_json: flags.Json = False,
) -> None:
    """Find how many appliances follow a signal of a given size, and the battery they replace.

    Simulates a dozen sizes of fleet. Leaves report.html and curve.csv.
    """
    from demand_dispatch.library.sizing import size

    with TerminalMonitor(out, {"simulating": "Simulating fleets of several sizes..."}) as monitor:
        result = size(
            signal,
            target_mw=target_mw,
            precision=precision,
            max_wear=max_wear,
            max_starts_per_hour=max_starts_per_hour,
            fleet=fleet,
            draws=draws,
            count=count,
            seed=seed,
            monitor=monitor,
            **asdict(drive),
            **file.keywords(),
        )
        report, curve = result.write(out)
    lines = [*result.summary(), f"Report: {report}", f"Curve: {curve}"]
    output.show_result(result.figures, lines, as_json=as_json)
