"""`demand-dispatch score`: grading a recorded request and response."""

from dataclasses import asdict, replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from demand_dispatch.cli import flags, output

if TYPE_CHECKING:
    from demand_dispatch.reading import Samples

EXAMPLES = [
    "demand-dispatch score out/series.csv",
    "demand-dispatch score log.csv --request setpoint --response meter --minus baseline",
    "demand-dispatch score regd.csv meter.csv --invert --scale 500 --baseline 2400",
]
_REQUEST_WORDS = ("request", "signal", "setpoint")
_RESPONSE_WORDS = ("response", "actual", "measured")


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

    --invert applies to the request; --column, --minus, --entity and --unit to the response.
    """
    from demand_dispatch.reading.recording import align
    from demand_dispatch.report import score_page
    from sim_grid.checks import check_range
    from sim_grid.studies.scores import grade

    check_range("--scale", scale, -1e12, 1e12)
    check_range("--baseline", baseline, -1e12, 1e12)
    if response is not None and file.column is not None:
        raise ValueError("--response and --column mean the same here; give one of them")
    request_flags = replace(file, column=request, minus=None, unit=None, entity=None)
    response_flags = replace(file, column=response or file.column, invert=False)
    asked = _read(path, request_flags, _REQUEST_WORDS, "--request")
    given = _read(response_path or path, response_flags, _RESPONSE_WORDS, "--response")
    recording = align(
        replace(asked, values=asked.values * scale),
        replace(given, values=given.values - baseline),
        file.max_gap_s,
    )
    scores, hours = grade(recording.request, recording.response, recording.step_s)
    notes = recording.notes + score_page.doubts(recording, scores)
    for text in notes:
        output.note(text)
    names = {
        "request": f"{path.name}, {asked.name}",
        "response": f"{(response_path or path).name}, {given.name}",
    }
    lines, report = score_page.summary_lines(recording, scores, names), None
    if out is not None:
        (report,) = output.prepare_out(out, "report.html", inputs=[path, response_path])
        unit = asked.unit or given.unit or ""
        score_page.write_page(report, recording._replace(notes=notes), scores, hours, names, unit)
        lines.append(f"Report: {report}")
    output.show_result(
        asdict(scores)
        | {"pjm_hours": [hour._asdict() | {"score": hour.score} for hour in hours]}
        | {"step_s": recording.step_s, "duration_s": len(recording.request) * recording.step_s}
        | names
        | {"notes": notes, "report": report},
        lines,
        as_json=as_json,
    )


def _read(path: Path, file: flags.FileFlags, words: tuple[str, ...], flag: str) -> "Samples":
    """One of the two columns. The reader speaks of --column, which here has two names."""
    try:
        samples = file.read_samples(path, prefer=words)
    except ValueError as error:
        raise ValueError(str(error).replace("--column", flag)) from None
    return replace(samples, notes=[n for n in samples.notes if not n.startswith("Read the column")])
