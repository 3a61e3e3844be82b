"""`demand-dispatch run`: the closed loop."""

import shlex
import subprocess
import sys
from dataclasses import asdict, replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from demand_dispatch.cli import flags, output
from demand_dispatch.cli.progress import progress, stop_on_signal
from demand_dispatch.report.units import duration, number

if TYPE_CHECKING:
    from gateway.mqtt.connection import BrokerAddress
    from sim_grid.loop.record import LoopOptions, LoopProgress, Series

EXAMPLES = [
    "demand-dispatch run",
    "demand-dispatch run --disturbance wind_error.csv --hours 24 --out out",
    "demand-dispatch run --broker localhost:1883 --speed 1",
    "demand-dispatch run --fleet out/fleet.toml --present 0.5 --reports",
]
BARE_VALUES = {"--reports": "0.05"}
_GENERATED_HOURS = 3


def command(
    *,
    disturbance: Annotated[
        Path | None,
        typer.Option(
            metavar="FILE",
            help="Surplus power in MW. Without it, generated wind forecast error, for "
            f"{_GENERATED_HOURS} hours unless --hours says otherwise.",
        ),
    ] = None,
    file: flags.FileFlags,
    fridge_mw: Annotated[
        float, typer.Option(metavar="MW", help="The fridges' mean power; 0 leaves them out.")
    ] = 1000,
    pool_mw: Annotated[
        float, typer.Option(metavar="MW", help="The pool pumps' mean power; 0 leaves them out.")
    ] = 1000,
    fleet: Annotated[
        str | None,
        typer.Option(
            metavar="NAME|FILE",
            help="A benchmark fleet or a fleet file. A class that it leaves out keeps its "
            "benchmark fleet.",
        ),
    ] = None,
    count: Annotated[
        int, typer.Option(metavar="N", help="Appliances simulated in each class.")
    ] = 20_000,
    devices: Annotated[
        int, typer.Option(metavar="N", help="Emulated boards, each with its own connection.")
    ] = 4,
    target: Annotated[
        str | None,
        typer.Option(
            metavar="NAME",
            help="Add a fridge (a pump with --fridge-mw 0) run by the whole firmware: desktop, "
            "micropython or serial:PORT.",
        ),
    ] = None,
    present: Annotated[
        float, typer.Option(metavar="X", help="The true fleet over the one the operator assumes.")
    ] = 1,
    reports: Annotated[
        float,
        typer.Option(
            metavar="[SHARE]",
            show_default=False,
            help=f"This share of appliances ({BARE_VALUES['--reports']} if left out) sends hourly "
            "reports, from which the operator corrects the fleet's size.",
        ),
    ] = 0,
    design: flags.Design = None,
    prefilter: Annotated[
        str | None,
        typer.Option(metavar="NAME", help="mean-field (the default), none, lead or inverse."),
    ] = None,
    cutoff: flags.Cutoff = None,
    rho: flags.Rho = None,
    speed: Annotated[
        float,
        typer.Option(
            metavar="X", help="1 is real time, 60 a minute a second, 0 as fast as it can."
        ),
    ] = 0,
    mqtt: flags.BrokerFlags,
    area: flags.Area = "sim",
    seed: flags.Seed = flags.DEFAULT_SEED,
    out: flags.Out = flags.DEFAULT_OUT,
    as_json: flags.Json = False,
) -> None:
    """Balance a simulated grid with fridges and pool pumps, over MQTT.

    Every broadcast crosses an MQTT broker: an embedded one on loopback, unless --broker names
    yours. Leaves report.html and series.csv, even when stopped early.
    """
    from demand_dispatch.formats.fleet_file import load_fleet
    from demand_dispatch.report.run_summary import RunSummary
    from device.frame import topic
    from sim_grid.loop.record import LoopOptions

    designed, notes = _load_design(design, prefilter, cutoff, rho)
    options = LoopOptions(
        fridge_mw=fridge_mw,
        pool_mw=pool_mw,
        count=count,
        devices=devices,
        present=present,
        seed=seed,
        speed=speed,
        fleet=() if fleet is None else load_fleet(fleet),
        reports=reports,
        **designed,
    )
    signal_topics = topic(area, "fridge").replace("/signal/fridge", "/signal/#")
    chosen_broker = mqtt.own_or_embedded()
    for kind in sorted({spec.kind for spec, _ in options.fleet} - options.assumed_mw().keys()):
        notes.append(f"--{kind}-mw 0 leaves out the {kind} groups of --fleet.")
    for text in notes:
        output.note(text)
    disturbance_mw, name, readers_notes = _load_disturbance(disturbance, file, options)
    notes += readers_notes
    inputs = [disturbance, design, Path(fleet) if fleet else None]
    report, series = output.prepare_out(out, "report.html", "series.csv", inputs=inputs)

    from hil.closed_loop import run_closed_loop
    from hil.rigs.target_load import target_loads

    with stop_on_signal() as stop:
        with target_loads(target, options, stop) as boards, chosen_broker as broker:
            output.note(f"Disturbance: {name}")
            output.note(f"Broker: {broker}" + ("" if mqtt.broker else " (embedded)"))
            if speed:
                output.note(f"To watch the signal: {_watch_command(broker, signal_topics)}")
            with progress("Compiling, and letting the appliances learn their cycles...") as show:
                record = run_closed_loop(
                    disturbance_mw,
                    options,
                    broker,
                    area=area,
                    on_progress=lambda now: show(now.done_s / now.total_s, _live_figures(now)),
                    should_stop=lambda: stop() or any(board.failure for board in boards),
                    extra_loads=boards,
                )
        board_failure = "".join(board.failure for board in boards)
        if record.outcome == "interrupted":
            record = replace(record, message=board_failure or f"Interrupted by {stop.cause}.")
        summary = RunSummary.of(record, options, name, generated=disturbance is None)
        with progress("Writing the report..."):
            from demand_dispatch.report.run_page import write_page, write_series

            write_series(series, record)
            write_page(report, record, options, summary, notes)

    output.show_result(
        {**asdict(summary), "notes": notes, "report": report, "series": series},
        [*summary.lines(), f"Report: {report}", f"Series: {series}"],
        as_json=as_json,
    )
    stopped = output.EXIT_BAD_INPUT if board_failure else stop.exit_status
    failures = {"broker-lost": output.EXIT_BAD_INPUT, "interrupted": stopped}
    if record.outcome in failures:
        if not as_json and not sys.stdout.isatty():
            output.note(summary.early_end())  # the summary has gone to a file or a pipe
        raise typer.Exit(failures[record.outcome])


def _load_design(
    path: Path | None, prefilter: str | None, cutoff: float | None, rho: float | None
) -> tuple[dict[str, Any], list[str]]:
    """The loop's options that the file and the flags set, and a note on what goes unused."""
    from demand_dispatch.formats.design_file import load_design
    from sim_grid.loop.design import LoopDesign

    chosen: dict[str, Any] = {"design": LoopDesign()}
    notes = []
    if path is not None:
        file = load_design(path)
        chosen = {"design": file.loop, "inverse_alpha": file.inverse_alpha}
        prefilter = file.prefilter if prefilter is None else prefilter
        if file.unused_by_run:
            notes.append(
                f"Only analyze uses these keys of {path}: {', '.join(file.unused_by_run)}."
            )
    chosen["design"] = flags.overridden(
        chosen["design"], replace, cutoff=("cutoff_rad_s", cutoff), rho=("rho", rho)
    )
    return chosen | ({} if prefilter is None else {"prefilter": prefilter}), notes


def _load_disturbance(
    path: Path | None, file: flags.FileFlags, options: "LoopOptions"
) -> tuple["Series", str, list[str]]:
    """Its value at every step, its name, and the reader's notes."""
    from hil.closed_loop import check_run_fits
    from sim_grid.loop.record import STEP_S
    from sim_grid.signals import WIND_ERROR_NAME, wind_error_mw

    # Before any of it is generated or read. Hours that are out of range are refused there.
    check_run_fits(min(file.hours or 0, 1e10) * 3600 / STEP_S, options)
    if path is None:
        file.refuse_without_file("--disturbance")
        hours = _GENERATED_HOURS if file.hours is None else file.hours
        return wind_error_mw(hours, STEP_S, options.seed), WIND_ERROR_NAME, []
    series = file.read(path, to_unit="MW")
    check_run_fits(series.duration_s / STEP_S, options)
    return series.resample(STEP_S), f"{path.name}, {series.name}", list(series.notes)


def _watch_command(broker: "BrokerAddress", topics: str) -> str:
    words = ["mosquitto_sub", "-h", broker.host, "-p", str(broker.port)]
    if broker.username:
        words += ["-u", broker.username, "-P", "PASSWORD"]
    if broker.tls:
        words += ["--cafile", str(broker.ca_file)] if broker.ca_file else ["--tls-use-os-certs"]
    words += ["-v", "-t", topics]
    return subprocess.list2cmdline(words) if sys.platform == "win32" else shlex.join(words)


def _live_figures(now: "LoopProgress") -> str:
    return (
        f"{duration(now.done_s)} of {duration(now.total_s)}; MW rms: "
        f"disturbance {number(now.disturbance_rms_mw)}, "
        f"deviation {number(now.deviation_rms_mw)}, fast {number(now.fast_rms_mw)}"
    )
