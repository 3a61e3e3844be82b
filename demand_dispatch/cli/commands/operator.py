"""`demand-dispatch operator`: a live, signed broadcast."""

import contextlib
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from demand_dispatch.cli import flags, output
from demand_dispatch.cli.pilot_flags import DEFAULT_WEB, PilotFlags
from demand_dispatch.cli.progress import progress, stop_on_signal
from demand_dispatch.report.units import duration, number
from device import kinds
from device.config import DEFAULT_AREA

if TYPE_CHECKING:
    from gateway.live.broadcast import Broadcaster

EXAMPLES = [
    "demand-dispatch operator --key keys/operator.pem --broker localhost",
    "demand-dispatch operator --key keys/operator.pem --broker localhost --signal regd.csv",
    "demand-dispatch operator --key keys/operator.pem --broker localhost"
    " --signal-topic dd/home/input/signal --meter-topic 'dd/home/power/+' --web --out record",
    "demand-dispatch operator --unsigned",
]
BARE_VALUES = {"--web": DEFAULT_WEB}
_DEFAULT_AMPLITUDE = 0.2
_NO_PILOT = PilotFlags()


def command(
    *,
    key: Annotated[
        Path | None, typer.Option(metavar="FILE", help="The private key, from `keygen`.")
    ] = None,
    unsigned: Annotated[
        bool, typer.Option("--unsigned", help="Do not sign. Only boards set to unsigned follow.")
    ] = False,
    epoch_file: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="Where to count starts; epoch.json beside the key."),
    ] = None,
    mqtt: flags.BrokerFlags,
    area: flags.Area = DEFAULT_AREA,
    signal: Annotated[
        Path | None,
        typer.Option(
            metavar="FILE",
            help="Replay this signal, or - for standard input; positive means consume more.",
        ),
    ] = None,
    amplitude: Annotated[
        float | None,
        typer.Option(
            metavar="X",
            help=f"The largest request of a replay, droop or OpenADR level; {_DEFAULT_AMPLITUDE}. "
            "It multiplies any other live signal.",
        ),
    ] = None,
    kind: Annotated[
        str | None,
        typer.Option(
            "--kind",
            metavar="KIND",
            help=f"Send the signal to {' or '.join(kinds.NAMES)} only, not to all.",
        ),
    ] = None,
    repeat: Annotated[bool, typer.Option("--repeat", help="Replay without end.")] = False,
    live: PilotFlags = _NO_PILOT,
    disturbance: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="The simulated grid's surplus in MW; else generated."),
    ] = None,
    fridge_mw: Annotated[
        float | None, typer.Option(metavar="MW", help="Simulated fridges' mean power; 1000.")
    ] = None,
    pool_mw: Annotated[
        float | None, typer.Option(metavar="MW", help="Simulated pumps' mean power; 1000.")
    ] = None,
    water_heater_mw: Annotated[
        float | None, typer.Option(metavar="MW", help="Simulated water heaters' mean power; 0.")
    ] = None,
    count: Annotated[
        int | None, typer.Option(metavar="N", help="Appliances simulated in each class; 20000.")
    ] = None,
    file: flags.FileFlags,
    seed: flags.Seed = flags.DEFAULT_SEED,
    as_json: flags.Json = False,
) -> None:
    """Broadcast live: a live signal, a file, or a simulated grid's control signal.

    Sends one frame to each class every 2 s, until Ctrl-C, SIGTERM, --hours or the file's end.
    Without --broker it starts a broker of its own on loopback. With --meter-topic it corrects a
    small fleet's chance errors. While a live signal is stale, it sends nothing.
    """
    if kind not in (None, *kinds.NAMES):
        raise ValueError(f"--kind must be {' or '.join(kinds.NAMES)}, got {kind!r}")

    with stop_on_signal() as stop, contextlib.ExitStack() as stack:
        from demand_dispatch.cli import broadcasting, piloting
        from demand_dispatch.cli.live_view import live_view
        from demand_dispatch.cli.operator_view import OperatorView
        from demand_dispatch.cli.pilot_inputs import live_meter, live_signal, refuse
        from gateway.live.station import Station
        from gateway.mqtt.connection import Connection
        from sim_grid.checks import check_range
        from sim_grid.kinds import WaterHeaterSpec
        from sim_grid.loop.record import LoopOptions

        from_stdin = str(signal) == "-"
        followed, meter = live_signal(live, from_stdin, amplitude, file), live_meter(live)
        sizes = {"fridge_mw": fridge_mw, "pool_mw": pool_mw, "count": count}
        sizes["water_heater_mw"] = water_heater_mw
        if followed and signal is not None and not from_stdin:
            raise ValueError(
                "give only one of --signal, --signal-topic, --signal-url and --openadr"
            )
        if followed or signal is None:
            refuse({"repeat": repeat or None}, "needs --signal FILE")
        if followed or signal is not None:
            refuse({"disturbance": disturbance, **sizes}, "is for the simulated grid, not a signal")
        else:
            others = {"amplitude": amplitude, "kind": kind, "meter_topic": live.meter_topic}
            refuse(others, "needs --signal, --signal-topic, --signal-url or --openadr")

        chosen_kinds = [kind] if kind else kinds.NAMES
        chosen_broker = mqtt.own_or_embedded()
        broadcaster = _broadcaster(area, key, unsigned, epoch_file)
        if followed:
            source = piloting.live_source(followed, chosen_kinds, file.hours)
        elif signal is None:
            given: dict = {name: size for name, size in sizes.items() if size is not None}
            given["mw"] = {WaterHeaterSpec.kind: given.pop("water_heater_mw", 0.0)}
            source = broadcasting.simulated_grid(disturbance, file, LoopOptions(seed=seed, **given))
        else:
            amplitude = _DEFAULT_AMPLITUDE if amplitude is None else amplitude
            check_range("--amplitude", amplitude, 0, 1)
            source = broadcasting.replay(signal, file, amplitude, chosen_kinds, repeat)
        plan = None
        piloted: dict[str, Any] = {}
        if followed or meter or live.web is not None or live.out is not None:
            plan = stack.enter_context(piloting.planned(live, followed, meter))

        key_id = broadcaster.signer.key_id if broadcaster.signer else None
        signing = "UNSIGNED" if key_id is None else f"signed by key {key_id}"
        with chosen_broker as broker:
            output.note(f"Broker: {broker}" + ("" if mqtt.broker else " (embedded)"))
            output.note(f"Source: {source.name}")
            if source.grid:
                with Connection(broker):  # fail before the warm-up, not after it
                    pass
                with progress("Compiling, and letting the simulated fleet learn its cycles..."):
                    source.grid.warm_up(stop)
            station = Station(broker, broadcaster, source.kinds, output.note)
            title = f"Area {area}, {signing}"
            with station:
                output.note(f"Broadcasting to area {area}, {signing}")
                if plan:
                    ran_s, piloted = piloting.run_pilot(plan, source, station, broker, title, stop)
                else:
                    view = OperatorView(title, station, source.grid)
                    with live_view() as show:
                        ran_s = broadcasting.broadcast(
                            source, station, lambda *step: show(view.screen(*step)), stop
                        )

    ending = f"Stopped by {stop.cause}" if stop() else "Finished"
    lines = [f"{ending} after {duration(ran_s)}: {station.sent:,} frames sent."]
    if station.dropped:
        lines.append(f"{station.dropped:,} frames were dropped while the broker was away.")
    figures = source.grid.figures() if source.grid else {}
    if figures:
        lines.append(
            f"Simulated grid, MW rms: disturbance {number(figures['disturbance_rms_mw'])}, "
            f"deviation {number(figures['deviation_rms_mw'])}."
        )
    if piloted:
        lines += piloting.summary_lines(piloted)
    output.show_result(
        {
            "broadcasts": station.sent,
            "dropped": station.dropped,
            "duration_s": ran_s,
            "epoch": broadcaster.epoch,
            "key_id": key_id,
            "reporting": len(station.reporting()),
            **figures,
            **piloted,
        },
        lines,
        as_json=as_json,
    )


def _broadcaster(
    area: str, key: Path | None, unsigned: bool, epoch_file: Path | None
) -> "Broadcaster":
    from device.frame import topic
    from gateway.live.broadcast import Broadcaster
    from gateway.signing import Signer

    topic(area, "any")  # refuses a bad name
    if key is None and not unsigned:
        raise ValueError("give --key FILE, which `keygen` makes, or say --unsigned")
    if key is not None and unsigned:
        raise ValueError("give --key or --unsigned, not both")
    folder = key.parent if key else Path(typer.get_app_dir("demand-dispatch"))
    signer = Signer.load(key) if key else None
    return Broadcaster(area, signer, epoch_file or folder / "epoch.json")
