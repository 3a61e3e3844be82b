"""`demand-dispatch fit`: a fleet file from a log of one's own fridge."""

from pathlib import Path
from typing import Annotated

import typer

from demand_dispatch.cli import flags, output
from demand_dispatch.cli.monitor import TerminalMonitor

EXAMPLES = [
    "demand-dispatch fit plug_meter.csv",
    "demand-dispatch fit history.csv --entity fridge_power --out my_fridge",
    "demand-dispatch fit sensor.csv --column temperature --power-w 80",
]


def command(
    path: Annotated[
        Path, typer.Argument(metavar="FILE", help="A log of one fridge's power or temperature.")
    ],
    *,
    power_w: Annotated[
        float | None,
        typer.Option(metavar="W", help="The running power, which a temperature log cannot show."),
    ] = None,
    freezer: Annotated[
        bool | None,
        typer.Option("--freezer/--fridge", help="Which band to give it, if the log does not show."),
    ] = None,
    file: flags.FileFlags,
    out: flags.Out = flags.DEFAULT_OUT,
    as_json: flags.Json = False,
) -> None:
    """Find your fridge's cycle in a log, and how much service it could give.

    Leaves fleet.toml, a fleet of fridges like yours, for the --fleet of track and run.
    """
    from demand_dispatch.library.fitting import fit

    result = fit(
        path, power_w=power_w, freezer=freezer, monitor=TerminalMonitor(out), **file.keywords()
    )
    (fleet,) = result.write(out)
    lines = [*result.summary(), f"Fleet file: {fleet} (for the --fleet of track and run)"]
    output.show_result(result.figures, lines, as_json=as_json)
