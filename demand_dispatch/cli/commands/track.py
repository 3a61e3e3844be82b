"""`demand-dispatch track`: a fleet following a signal."""

from dataclasses import asdict
from typing import Annotated

import typer

from demand_dispatch import defaults
from demand_dispatch.cli import flags, output, scenario
from demand_dispatch.cli.monitor import LEARNING, TerminalMonitor

EXAMPLES = [
    "demand-dispatch track",
    "demand-dispatch track --signal regd.csv --hours 6 --fleet fridge-realistic",
    "demand-dispatch track --count 200 --meter",
    "demand-dispatch track --fleet water-heater --count 1000 --amplitude 0.3 --meter",
    "demand-dispatch track --signal wind_error.csv --fleet pool --amplitude 0.4",
    "demand-dispatch track --fleet my_fleet.toml --count 1000000 --loss 0.1",
]
_STAGES = {
    "simulating": LEARNING,
    "grading": "Measuring plain thermostats, and writing the report...",
}


def command(
    *,
    signal: scenario.SignalFile = None,
    fleet: scenario.FleetName = defaults.FLEET,
    draws: scenario.DrawsFile = None,
    count: Annotated[
        int, typer.Option(metavar="N", help="Appliances, each one simulated.")
    ] = defaults.COUNT,
    amplitude: Annotated[
        float,
        typer.Option(metavar="X", help="What a signal of 1 asks for, as a share of mean power."),
    ] = defaults.AMPLITUDE,
    drive: scenario.DriveFlags,
    file: flags.FileFlags,
    seed: flags.Seed = flags.DEFAULT_SEED,
    out: flags.Out = flags.DEFAULT_OUT,
    as_json: flags.Json = False,
) -> None:
    """Drive a fleet with a signal, and grade its tracking and its wear.

    Leaves report.html and series.csv, even when stopped early.
    """
    from demand_dispatch.library.tracking import track

    with TerminalMonitor(out, _STAGES, stoppable=True) as monitor:
        try:
            result = track(
                signal,
                fleet=fleet,
                draws=draws,
                count=count,
                amplitude=amplitude,
                seed=seed,
                monitor=monitor,
                **asdict(drive),
                **file.keywords(),
            )
        except InterruptedError as stopped:
            monitor.end_stage()
            output.note(f"{stopped}; nothing was written.")
            raise typer.Exit(monitor.stop.exit_status) from None
        report, series = result.write(out)

    interrupted = result.figures["outcome"] == "interrupted"
    why = result.figures["notes"][-1:] if interrupted else []
    lines = [*why, *result.summary(), f"Report: {report}", f"Series: {series}"]
    output.show_result(result.figures, lines, as_json=as_json)
    if interrupted:
        raise typer.Exit(monitor.stop.exit_status)
