"""`demand-dispatch analyze`: the paper's questions, put to one design."""

from dataclasses import asdict
from pathlib import Path
from typing import Annotated

import typer

from demand_dispatch.cli import flags, output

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
    from demand_dispatch.formats.design_file import load_design
    from sim_grid.loop.linear_design import LinearDesign

    chosen = flags.overridden(
        load_design(design).linear if design else LinearDesign(),
        LinearDesign.varied,
        prefilter=("prefilter", prefilter),
        cutoff=("cutoff_rad_s", cutoff),
        rho=("rho", rho),
        alpha=("inverse_alpha", alpha),
    )
    if alpha is not None and chosen.fridge.prefilter_name != "inverse":
        output.note("--alpha changes nothing here: it belongs to --prefilter inverse.")

    from demand_dispatch.report import analysis_page
    from demand_dispatch.signal_source import WEEK_H, Source
    from sim_grid.analysis import LinearLoop, analyze

    if disturbance is None:
        file.refuse_without_file("--disturbance")
        source = Source.generated_disturbance(WEEK_H if file.hours is None else file.hours, seed)
    else:
        source = Source.of_file(disturbance, file.read(disturbance, to_unit="MW"))
    report, response = output.prepare_out(
        out, "analysis.html", "response.csv", inputs=[design, disturbance]
    )
    found, loop = analyze(chosen, source.spectrum), LinearLoop(chosen)
    analysis_page.write_response(response, loop)
    analysis_page.write_page(report, loop, found, source)
    output.show_result(
        {
            **asdict(found),
            "prefilter": chosen.fridge.prefilter_name,
            "cutoff_rad_s": chosen.loop.cutoff_rad_s,
            "rho": chosen.loop.rho,
            "disturbance": source.name,
            "generated": source.generated,
            "notes": source.notes,
            "report": report,
            "response": response,
        },
        [*analysis_page.summary(chosen, found, source), f"Report: {report}", f"Series: {response}"],
        as_json=as_json,
    )
