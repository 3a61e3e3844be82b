"""`demand-dispatch paper`: every result of the paper, computed and judged."""

from dataclasses import replace
from pathlib import Path
from typing import Annotated

import typer

from demand_dispatch.cli import flags, output
from demand_dispatch.cli.monitor import NoteTaker
from demand_dispatch.cli.progress import progress
from demand_dispatch.garbage import seldom_collected

EXAMPLES = [
    "demand-dispatch paper --out out",
    "demand-dispatch paper --disturbance wind_error.csv --rega rega.csv --regd regd.csv",
    "demand-dispatch paper --wind bpa.csv --wind-column 3",
]

OwnColumn = Annotated[
    str | None, typer.Option(metavar="NAME", help="That file's column, in place of --column.")
]


def command(
    *,
    wind: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Wind generation in MW; a week is used.")
    ] = None,
    wind_column: OwnColumn = None,
    rega: Annotated[
        Path | None, typer.Option(metavar="FILE", help="A slow regulation signal; a day is used.")
    ] = None,
    rega_column: OwnColumn = None,
    regd: Annotated[
        Path | None, typer.Option(metavar="FILE", help="A fast regulation signal; a day is used.")
    ] = None,
    regd_column: OwnColumn = None,
    disturbance: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Surplus power in MW; a week is used.")
    ] = None,
    disturbance_column: OwnColumn = None,
    disturbance_minus: Annotated[
        str | None,
        typer.Option(metavar="NAME", help="A column to subtract from it, in place of --minus."),
    ] = None,
    file: flags.FileFlags,
    count: Annotated[
        int,
        typer.Option(
            metavar="N", min=0, help="Appliances in each measured fleet; 0 leaves the fleets out."
        ),
    ] = 6000,
    seed: flags.Seed = flags.DEFAULT_SEED,
    out: flags.Out = flags.DEFAULT_OUT,
    as_json: flags.Json = False,
) -> None:
    """Reproduce the paper, and set each of its claims beside what we compute.

    A signal with no file is generated, and labelled so. The flags from --column to --encoding apply
    to every file given. Leaves paper.html, claims.csv, and each figure as SVG, PNG and CSV.
    """
    own_columns = {
        "wind": (wind, wind_column, None),
        "rega": (rega, rega_column, None),
        "regd": (regd, regd_column, None),
        "disturbance": (disturbance, disturbance_column, disturbance_minus),
    }
    files = {}
    for name, (path, column, minus) in own_columns.items():
        if path is not None and column is not None:
            files[name] = (path, replace(file, column=column, minus=minus))
        elif path is not None:
            files[name] = (path, replace(file, minus=minus or file.minus))
        elif column is not None or minus is not None:
            flag = f"--{name}-{'minus' if column is None else 'column'}"
            raise ValueError(f"{flag} needs a file: add --{name} FILE")
    if not files:
        file.refuse_without_file("--wind, --rega, --regd or --disturbance")

    with seldom_collected():
        from demand_dispatch.paper import inputs, publish, study

        given = inputs.gather(files, file.hours, count, seed, NoteTaker())
        report, claims, *_ = output.prepare_out(
            out, *publish.file_names(), inputs=[path for path, _ in files.values()]
        )
        with progress("Reproducing the paper...") as show:
            sections = study.run(given, show)
            written = publish.write_all(out, sections, given, show)
    output.show_result(
        {**publish.figures(sections, given), "report": report, "files": written},
        [*publish.summary(sections, given), f"Report: {report}", f"Claims: {claims}"],
        as_json=as_json,
    )
