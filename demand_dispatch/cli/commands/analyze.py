"""`demand-dispatch analyze`: the paper's questions, put to one design."""

from pathlib import Path
from typing import Annotated

import typer

from demand_dispatch.cli import flags, output
from demand_dispatch.cli.monitor import TerminalMonitor

EXAMPLES = [
    "demand-dispatch analyze --prefilter lead --cutoff 0.007",
    "demand-dispatch analyze --design design.toml --disturbance wind_error.csv --out out",
]


def command(
    *,
    design: flags.Design = None,
    prefilter: Annotated[
        str | None,
        typer.Option(
            metavar="NAME", help="The fridges': none, lead, inverse or ideal; inverse unless given."
        ),
    ] = None,
    cutoff: flags.Cutoff = None,
    rho: flags.Rho = None,
    alpha: Annotated[
        float | None,
        typer.Option(metavar="X", help="The inverse pre-filter's alpha; 0.001 unless given."),
    ] = None,
    disturbance: Annotated[
        Path | None,
        typer.Option(
            metavar="FILE",
            help="Surplus power in MW, for the cost J. Without it, a week of generated wind "
            "forecast error.",
        ),
    ] = None,
    file: flags.FileFlags,
    seed: flags.Seed = flags.DEFAULT_SEED,
    out: flags.Out = flags.DEFAULT_OUT,
    as_json: flags.Json = False,
) -> None:
    """Find a design's stability, margins, cost and highest safe cut-off.

    Uses the paper's linear models. Flags outrank the design file. An unstable design is a result,
    with exit status 0. Leaves analysis.html and response.csv.
    """
    from demand_dispatch.library.analysis import analyze

    result = analyze(
        disturbance,
        design=design,
        prefilter=prefilter,
        cutoff=cutoff,
        rho=rho,
        alpha=alpha,
        seed=seed,
        monitor=TerminalMonitor(out),
        **file.keywords(),
    )
    report, response = result.write(out)
    lines = [*result.summary(), f"Report: {report}", f"Series: {response}"]
    output.show_result(result.figures, lines, as_json=as_json)
