"""`demand-dispatch run`: the closed loop."""

import shlex
import subprocess
import sys
from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from demand_dispatch import defaults
from demand_dispatch.cli import flags, output, scenario
from demand_dispatch.cli.monitor import LEARNING, TerminalMonitor

if TYPE_CHECKING:
    from gateway.mqtt.connection import BrokerAddress

EXAMPLES = [
    "demand-dispatch run",
    "demand-dispatch run --disturbance wind_error.csv --hours 24 --out out",
    "demand-dispatch run --broker localhost:1883 --speed 1",
    "demand-dispatch run --fleet out/fleet.toml --present 0.5 --reports",
]
BARE_VALUES = {"--reports": "0.05"}
_STAGES = {"simulating": LEARNING, "grading": "Writing the report..."}


def command(
    *,
    disturbance: Annotated[
        Path | None,
        typer.Option(
            metavar="FILE",
            help="Surplus power in MW. Without it, generated wind forecast error, for "
            f"{defaults.DISTURBANCE_HOURS} hours unless --hours says otherwise.",
        ),
    ] = None,
    file: flags.FileFlags,
    fridge_mw: Annotated[
        float, typer.Option(metavar="MW", help="The fridges' mean power; 0 leaves them out.")
    ] = defaults.CLASS_MW,
    pool_mw: Annotated[
        float, typer.Option(metavar="MW", help="The pool pumps' mean power; 0 leaves them out.")
    ] = defaults.CLASS_MW,
    water_heater_mw: Annotated[
        float, typer.Option(metavar="MW", help="The water heaters' mean power; 0 leaves them out.")
    ] = 0,
    draws: scenario.DrawsFile = None,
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
    ] = defaults.CLASS_COUNT,
    devices: Annotated[
        int, typer.Option(metavar="N", help="Emulated boards, each with its own connection.")
    ] = defaults.DEVICES,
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
            help="This share of appliances sends hourly reports, from which the operator corrects "
            f"the fleet's size: {BARE_VALUES['--reports']} if no share follows the flag, and "
            "none without the flag.",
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
    area: flags.Area = defaults.AREA,
    seed: flags.Seed = flags.DEFAULT_SEED,
    out: flags.Out = flags.DEFAULT_OUT,
    as_json: flags.Json = False,
) -> None:
    """Balance a simulated grid with fridges, pool pumps and water heaters, over MQTT.

    Every broadcast crosses an MQTT broker: an embedded one on loopback, unless --broker names
    yours. Leaves report.html and series.csv, even when stopped early.
    """
    from demand_dispatch.library.balancing import run

    broker = _announced(mqtt.own_or_embedded(), mqtt.broker is None, area if speed else None)
    with TerminalMonitor(out, _STAGES, stoppable=True) as monitor:
        result = run(
            disturbance,
            fridge_mw=fridge_mw,
            pool_mw=pool_mw,
            water_heater_mw=water_heater_mw,
            draws=draws,
            fleet=fleet,
            count=count,
            devices=devices,
            target=target,
            present=present,
            reports=reports,
            design=design,
            prefilter=prefilter,
            cutoff=cutoff,
            rho=rho,
            speed=speed,
            broker=broker,
            area=area,
            seed=seed,
            monitor=monitor,
            **file.keywords(),
        )
        report, series = result.write(out)

    lines = [*result.summary(), f"Report: {report}", f"Series: {series}"]
    output.show_result(result.figures, lines, as_json=as_json)
    outcome = result.figures["outcome"]
    if outcome in ("broker-lost", "interrupted"):
        if not as_json and not sys.stdout.isatty():
            output.note(result.early_end())  # the summary has gone to a file or a pipe
        # An interruption that the user did not ask for is a board that failed.
        by_user = outcome == "interrupted" and monitor.should_stop()
        raise typer.Exit(monitor.stop.exit_status if by_user else output.EXIT_BAD_INPUT)


@contextmanager
def _announced(
    chosen: AbstractContextManager["BrokerAddress"], embedded: bool, area_to_watch: str | None
) -> Iterator["BrokerAddress"]:
    from device.frame import topic

    with chosen as broker:
        output.note(f"Broker: {broker}" + " (embedded)" * embedded)
        if area_to_watch is not None:
            every_kind = topic(area_to_watch, "any").removesuffix("any") + "#"
            output.note(f"To watch the signal: {_watch_command(broker, every_kind)}")
        yield broker


def _watch_command(broker: "BrokerAddress", topics: str) -> str:
    words = ["mosquitto_sub", "-h", broker.host, "-p", str(broker.port)]
    if broker.username:
        words += ["-u", broker.username, "-P", "PASSWORD"]
    if broker.tls:
        words += ["--cafile", str(broker.ca_file)] if broker.ca_file else ["--tls-use-os-certs"]
    words += ["-v", "-t", topics]
    return subprocess.list2cmdline(words) if sys.platform == "win32" else shlex.join(words)
