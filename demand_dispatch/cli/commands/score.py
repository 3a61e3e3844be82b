"""`demand-dispatch score`: grading a recorded request and response."""

from pathlib import Path
from typing import Annotated

import typer

from demand_dispatch.cli import flags, output
from demand_dispatch.cli.monitor import NoteTaker, TerminalMonitor

EXAMPLES = [
    "demand-dispatch score out/series.csv",
    "demand-dispatch score record --start 2026-07-01 --hours 24 --out out/july-1",
    "demand-dispatch score log.csv --request setpoint --response meter --minus baseline",
    "demand-dispatch score regd.csv meter.csv --invert --scale 500 --baseline 2400",
]


def command(
    path: Annotated[
        Path, typer.Argument(metavar="FILE", help="The request, and by default the response too.")
    ],
    response_path: Annotated[
        Path | None, typer.Argument(metavar="[RESPONSE_FILE]", help="The response, if kept apart.")
    ] = None,
    *,
    request: Annotated[
        str | None,
        typer.Option(metavar="NAME", help="The request's column, if its name does not say so."),
    ] = None,
    response: Annotated[
        str | None, typer.Option(metavar="NAME", help="The response's column; or use --column.")
    ] = None,
    scale: Annotated[
        float,
        typer.Option(metavar="X", help="Multiply the request, such as by the power assigned."),
    ] = 1,
    baseline: Annotated[
        float, typer.Option(metavar="X", help="Subtract this from the response, in its own unit.")
    ] = 0,
    file: flags.FileFlags,
    out: Annotated[
        Path | None, typer.Option("--out", metavar="DIR", help="Write report.html to this folder.")
    ] = None,
    as_json: flags.Json = False,
) -> None:
    """Grade a recorded response against its request, as `track` grades a fleet.

    FILE may also be a daily record from `operator --out`, or their folder, which is graded by the
    hour with the energy delivered.

    --invert applies to the request; --column, --minus, --entity and --unit to the response.
    """
    from demand_dispatch.library.scoring import score

    monitor = NoteTaker() if out is None else TerminalMonitor(out)
    result = score(
        path,
        response_path,
        request=request,
        response=response,
        scale=scale,
        baseline=baseline,
        monitor=monitor,
        **file.keywords(),
    )
    written = [] if out is None else result.write(out)
    lines = [*result.summary(), *(f"Report: {report}" for report in written)]
    output.show_result(result.figures, lines, as_json=as_json)
