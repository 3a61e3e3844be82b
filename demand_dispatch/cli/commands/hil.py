"""`demand-dispatch hil`: the suite of scenarios, or a soak, on one target."""

import os
from dataclasses import asdict, replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from demand_dispatch.cli import flags, output
from demand_dispatch.cli.progress import stop_on_signal
from demand_dispatch.report.units import duration
from device.config import FIRMWARE_VERSION

if TYPE_CHECKING:
    from hil.harness.result import Result
    from hil.harness.scenario import Scenario

EXAMPLES = [
    "demand-dispatch hil --target desktop",
    "demand-dispatch hil --target micropython --scenario 'probe-*' --seed 7",
    "demand-dispatch hil --target emulator:RPI_PICO_W-20250415-v1.25.0.uf2",
    "demand-dispatch hil --target serial:/dev/ttyACM0",
    "demand-dispatch hil --target serial:COM3 --real-time 10",
    "demand-dispatch hil --target plug:tasmota",
    "demand-dispatch hil --soak 200",
]
EXIT_FAILED = 1
_MOST_DRAWN = 100  # results that keep their timelines, beyond those that failed
_LEAST_SIGNAL_SPREAD = 0.3
_MOST_REAL_TIME_MINUTES = 7 * 24 * 60


def command(
    *,
    target: Annotated[
        str,
        typer.Option(
            metavar="NAME",
            help="desktop, micropython, emulator:FILE.uf2, serial:PORT or plug:tasmota|shelly.",
        ),
    ] = "desktop",
    scenario: Annotated[
        list[str] | None,
        typer.Option(metavar="NAME", help="A scenario, a group or a wildcard; may be repeated."),
    ] = None,
    show_list: Annotated[bool, typer.Option("--list", help="List the scenarios.")] = False,
    soak: Annotated[
        int | None,
        typer.Option(metavar="DAYS", help="Instead, mix faults at random for this many days."),
    ] = None,
    real_time: Annotated[
        float | None,
        typer.Option(
            metavar="MINUTES", help="Instead, measure step time, jitter and heap for this long."
        ),
    ] = None,
    drive_relay: Annotated[
        bool,
        typer.Option("--drive-relay", help="Switch the physical relay too. Disconnect its load!"),
    ] = False,
    firmware_version: Annotated[
        str, typer.Option(metavar="VERSION", help="The version that the board must report.")
    ] = FIRMWARE_VERSION,
    jobs: Annotated[
        int | None,
        typer.Option(
            metavar="N",
            min=1,
            max=60,
            help="Scenarios at once on desktop or micropython; other targets run one at a time.",
            show_default="cores + 2, at most 12",
        ),
    ] = None,
    signal: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="A regulation signal, in place of the generated one."),
    ] = None,
    file: flags.FileFlags,
    seed: flags.Seed = flags.DEFAULT_SEED,
    out: flags.Out = flags.DEFAULT_OUT,
    as_json: flags.Json = False,
) -> None:
    """Play the appliance and the grid to a board, break things, and give a verdict.

    Leaves report.html and junit.xml, and exits 1 if a scenario fails. A physical board's own
    appliance is off while it is tested.
    """
    from hil.harness.runner import Options, play_all
    from hil.targets import open_target

    scenarios = _choose(scenario or [], soak, real_time, seed, target.startswith("plug:"))
    if show_list:
        _show_list(scenarios, as_json)
        return
    if drive_relay and not target.startswith("serial:"):
        raise ValueError("--drive-relay needs a physical relay: add --target serial:PORT")
    version_flag = ["--firmware-version", firmware_version] * (firmware_version != FIRMWARE_VERSION)
    options = Options(
        seed=seed,
        drive_relay=drive_relay,
        include_long=bool(scenario),
        real_time_s=Options.real_time_s if real_time is None else 60 * real_time,
        regulation=_regulation(signal, file),
        replay_flags=(*version_flag, *_file_flags(signal, file)),
    )
    results: list[Result] = []
    with stop_on_signal() as stop, open_target(target, firmware_version) as opened:
        report, junit = output.prepare_out(out, "report.html", "junit.xml", inputs=[signal])
        output.note(f"Target: {opened.name}. {opened.about}\nSeed: {seed}")
        if target.startswith("serial:"):
            output.note("The board's own appliance is off until this ends.")
        for result in play_all(scenarios, opened, options, jobs or _usual_jobs(), stop):
            output.note(_line(result))
            if result.outcome != "failed" and len(results) >= _MOST_DRAWN:
                result.records = []
            results.append(result)
    order = {each.name: place for place, each in enumerate(scenarios)}
    results.sort(key=lambda result: order[result.name])
    unplayed = len(scenarios) - len(results)
    early_end = f"Interrupted by {stop.cause}, with {unplayed} not begun." if stop() else ""
    source = f"the file {signal.name}" if signal else "generated, to resemble PJM's RegD"
    uses_signal = any(result.name.startswith("regd") for result in results)
    about = [opened.about, f"The regulation signal is {source}." * uses_signal, early_end]
    _write(results, opened.name, " ".join(filter(None, about)), report, junit)
    if not stop() and all(result.outcome == "skipped" for result in results):
        output.note(f"Nothing was tested: {results[0].message}.")
    figures = _figures(results, opened.name, seed) | {"report": report, "junit": junit}
    lines = [*_summary(results, figures), *filter(None, [early_end])]
    output.show_result(figures, [*lines, f"Report: {report}", f"JUnit: {junit}"], as_json=as_json)
    if figures["failed"] or stop():
        raise typer.Exit(EXIT_FAILED if figures["failed"] else stop.exit_status)


def _choose(
    patterns: list[str], soak_days: int | None, real_time_min: float | None, seed: int, plug: bool
) -> list["Scenario"]:
    from hil.harness.soak import soak
    from hil.scenarios import select

    if bool(patterns) + (soak_days is not None) + (real_time_min is not None) > 1:
        raise ValueError("give only one of --scenario, --soak and --real-time")
    if real_time_min is None:
        return select(patterns, plug) if soak_days is None else soak(soak_days, seed)
    if not 0.05 <= real_time_min <= _MOST_REAL_TIME_MINUTES:
        raise ValueError(f"--real-time must be from 0.05 minutes to a week, got {real_time_min:g}")
    return [replace(select(["real-time"])[0], chosen_by=("--real-time", f"{real_time_min:g}"))]


def _show_list(scenarios: list["Scenario"], as_json: bool) -> None:
    rows = [
        {"name": s.name, "group": s.group, "about": s.about, "needs": s.needs, "covers": s.covers}
        for s in scenarios
    ]
    lines = [f"{s.group:<10} {s.name:<34} {s.about}" for s in scenarios]
    output.show_result({"scenarios": rows}, lines, as_json=as_json)


def _regulation(path: Path | None, file: flags.FileFlags) -> list[float] | None:
    """The file at the scenario's step, scaled down if it goes beyond 1."""
    from hil.scenarios.service import REGULATION_STEP_S

    if path is None:
        if file.hours is not None:
            raise ValueError("--hours needs a file: add --signal FILE")
        file.refuse_without_file("--signal")
        return None
    values = file.read(path).resample(REGULATION_STEP_S)
    values = values / max(abs(values).max(), 1)
    if values.std() < _LEAST_SIGNAL_SPREAD:
        raise ValueError(
            f"{path}: one appliance cannot show that it follows so small a signal; its standard "
            f"deviation must be at least {_LEAST_SIGNAL_SPREAD} of full scale"
        )
    return values.tolist()


def _file_flags(path: Path | None, file: flags.FileFlags) -> list[str]:
    words = ["--signal", str(path)] if path else []
    for name, value in asdict(file).items():
        if value != getattr(flags.FileFlags(), name):
            flag = "--month-first" if value is False else f"--{name.replace('_', '-')}"
            words += [flag] if isinstance(value, bool) else [flag, str(value)]
    return words


def _usual_jobs() -> int:
    # Two more than the cores, since some scenarios mostly wait for real time to pass.
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    return min((cores or 1) + 2, 12)


def _line(result: "Result") -> str:
    measured = ", ".join(f"{name} {value:,.10g}" for name, value in result.measured.items())
    outcome = "FAILED" if result.outcome == "failed" else result.outcome
    return f"{outcome:<8}{result.name:<34} {result.message or measured}".rstrip()


def _write(results: list["Result"], target: str, about: str, report: Path, junit: Path) -> None:
    from demand_dispatch.report.files import replacing
    from demand_dispatch.report.hil_page import write_page
    from hil.harness.result import junit_xml

    with replacing(junit) as file:
        file.write(junit_xml(results, target))
    write_page(report, results, target, about)


def _figures(results: list["Result"], target: str, seed: int) -> dict[str, Any]:
    from hil.harness.result import count

    keys = ("name", "group", "outcome", "message", "seed", "replay", "simulated_s", "measured")
    return {
        "target": target,
        "seed": seed,
        "passed": count(results, "passed"),
        "failed": count(results, "failed"),
        "skipped": count(results, "skipped"),
        "violations": sum(len(result.violations) for result in results),
        "simulated_days": sum(result.simulated_s for result in results) / 86_400,
        "scenarios": [{key: getattr(result, key) for key in keys} for result in results],
    }


def _summary(results: list["Result"], figures: dict[str, Any]) -> list[str]:
    lines = []
    for result in results:
        if result.outcome == "failed":
            lines += [f"{result.name} failed: {result.message}", f"  Replay: {result.replay}"]
    counts = ", ".join(
        f"{figures[outcome]} {outcome}" for outcome in ("passed", "failed", "skipped")
    )
    simulated = duration(figures["simulated_days"] * 86_400)
    return [*lines, f"{counts} on {figures['target']}; {simulated} simulated."]
