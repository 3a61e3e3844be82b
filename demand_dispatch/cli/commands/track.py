"""`demand-dispatch track`: a fleet following a signal, open loop."""

from dataclasses import asdict
from pathlib import Path
from typing import Annotated

import typer

from demand_dispatch.cli import flags, output, scenario
from demand_dispatch.cli.progress import progress, stop_on_signal
from demand_dispatch.report.units import duration

EXAMPLES = [
    "demand-dispatch track",
    "demand-dispatch track --signal regd.csv --hours 6 --fleet fridge-realistic",
    "demand-dispatch track --signal wind_error.csv --fleet pool --amplitude 0.4",
    "demand-dispatch track --fleet my_fleet.toml --count 1000000 --loss 0.1",
]


def command(
    *,
    signal: scenario.SignalFile = None,
    fleet: scenario.FleetName = scenario.DEFAULT_FLEET,
    count: Annotated[
        int, typer.Option(metavar="N", help="Appliances, each one simulated.")
    ] = scenario.DEFAULT_COUNT,
    amplitude: Annotated[
        float,
        typer.Option(metavar="X", help="What a signal of 1 asks for, as a share of mean power."),
    ] = scenario.DEFAULT_AMPLITUDE,
    drive: scenario.DriveFlags,
    file: flags.FileFlags,
    seed: flags.Seed = flags.DEFAULT_SEED,
    out: flags.Out = flags.DEFAULT_OUT,
    as_json: flags.Json = False,
) -> None:
    """Drive a fleet with a signal, and grade its tracking and its wear.

    Leaves report.html and series.csv, even when stopped early.
    """
    from demand_dispatch.formats.fleet_file import load_fleet
    from sim_grid.studies.open_loop import OpenLoop, scaled_request
    from sim_grid.studies.tracking import figures_of

    scaled_request([], amplitude)  # refuses a bad one before any file is read
    mix = load_fleet(fleet)
    options = drive.options(mix, count, seed)
    source = scenario.load_signal(signal, file, mix, options)
    request = scaled_request(source.values, amplitude)
    notes = scenario.assumptions(source, options)
    if request.min() < -1:
        notes.append(f"--amplitude {amplitude:g} asks the fleet to shed more than all its power.")
    report, series = output.prepare_out(
        out, "report.html", "series.csv", inputs=[signal, Path(fleet)]
    )
    output.note("\n".join([f"Signal: {source.name}", *notes]))

    with stop_on_signal() as stop:
        with progress("Compiling, and letting the appliances learn their cycles...") as show:

            def on_progress(done: int) -> None:
                done_s, total_s = done * options.step_s, len(request) * options.step_s
                show(done_s / total_s, f"{duration(done_s)} of {duration(total_s)}")

            loop = OpenLoop(mix, options, stop)
            record = loop.follow(request, on_progress=on_progress, should_stop=stop)
        if not record.duration_s:
            output.note("Stopped before the first step; nothing was written.")
            raise typer.Exit(stop.exit_status)
        interrupted = len(record.request) < len(request)
        if interrupted:
            notes.append(f"Interrupted by {stop.cause} after {duration(record.duration_s)}.")
        with progress("Measuring plain thermostats, and writing the report..."):
            from demand_dispatch.report import track_page

            figures, hours = figures_of(record, seed)
            notes = [*source.notes, *notes]
            setup = track_page.Setup(source, fleet, options, notes)
            track_page.write_series(series, record)
            track_page.write_page(report, record, figures, hours, setup, amplitude)

    inputs = {"signal": source.name, "generated": source.generated, "fleet": fleet}
    output.show_result(
        asdict(figures)
        | {"outcome": "interrupted" if interrupted else "finished", "amplitude": amplitude}
        | inputs
        | asdict(options)
        | {"notes": notes, "report": report, "series": series},
        [
            *(notes[-1:] if interrupted else []),
            *track_page.summary_lines(figures),
            f"Report: {report}",
            f"Series: {series}",
        ],
        as_json=as_json,
    )
    if interrupted:
        raise typer.Exit(stop.exit_status)
