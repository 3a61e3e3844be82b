"""`demand-dispatch operator`: a live, signed broadcast."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from demand_dispatch.cli import flags, output
from demand_dispatch.cli.progress import progress, stop_on_signal
from demand_dispatch.report.units import duration, number
from device import kinds
from device.config import DEFAULT_AREA

if TYPE_CHECKING:
    from gateway.live.broadcast import Broadcaster

EXAMPLES = [
    "demand-dispatch operator --key keys/operator.pem --broker localhost",
    "demand-dispatch operator --key keys/operator.pem --broker localhost --signal regd.csv",
    "demand-dispatch operator --unsigned",
]
_DEFAULT_AMPLITUDE = 0.2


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
        typer.Option(metavar="FILE", help="Replay this signal; positive means consume more."),
    ] = None,
    amplitude: Annotated[
        float | None,
        typer.Option(metavar="X", help=f"The replay's largest request; {_DEFAULT_AMPLITUDE}."),
    ] = None,
    kind: Annotated[
        str | None,
        typer.Option(
            "--kind", metavar="KIND", help=f"Replay to {' or '.join(kinds.NAMES)} only, not to all."
        ),
    ] = None,
    repeat: Annotated[bool, typer.Option("--repeat", help="Replay without end.")] = False,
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
    count: Annotated[
        int | None, typer.Option(metavar="N", help="Appliances simulated in each class; 20000.")
    ] = None,
    file: flags.FileFlags,
    seed: flags.Seed = flags.DEFAULT_SEED,
    as_json: flags.Json = False,
) -> None:
    """Broadcast live: a simulated grid's control signal, or a file.

    Sends one frame to each class every 2 s, until Ctrl-C, SIGTERM, --hours or the file's end.
    Without --broker it starts a broker of its own on loopback.
    """
    sizes = {"fridge_mw": fridge_mw, "pool_mw": pool_mw, "count": count}
    if signal is None:
        _refuse({"amplitude": amplitude, "kind": kind, "repeat": repeat or None}, "needs --signal")
    else:
        _refuse({"disturbance": disturbance, **sizes}, "is for the simulated grid, not --signal")
    if kind not in (None, *kinds.NAMES):
        raise ValueError(f"--kind must be {' or '.join(kinds.NAMES)}, got {kind!r}")

    with stop_on_signal() as stop:
        from demand_dispatch.cli import broadcasting
        from demand_dispatch.cli.live_view import live_view
        from demand_dispatch.cli.operator_view import OperatorView
        from gateway.live.station import Station
        from gateway.mqtt.connection import Connection
        from sim_grid.checks import check_range
        from sim_grid.loop.record import LoopOptions

        chosen_broker = mqtt.own_or_embedded()
        broadcaster = _broadcaster(area, key, unsigned, epoch_file)
        if signal is None:
            given: dict = {name: size for name, size in sizes.items() if size is not None}
            source = broadcasting.simulated_grid(disturbance, file, LoopOptions(seed=seed, **given))
        else:
            amplitude = _DEFAULT_AMPLITUDE if amplitude is None else amplitude
            check_range("--amplitude", amplitude, 0, 1)
            source = broadcasting.replay(
                signal, file, amplitude, [kind] if kind else kinds.NAMES, repeat
            )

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
            view = OperatorView(f"Area {area}, {signing}", station, source.grid)
            with station, live_view() as show:
                output.note(f"Broadcasting to area {area}, {signing}")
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
    output.show_result(
        {
            "broadcasts": station.sent,
            "dropped": station.dropped,
            "duration_s": ran_s,
            "epoch": broadcaster.epoch,
            "key_id": key_id,
            "reporting": len(station.reporting()),
            **figures,
        },
        lines,
        as_json=as_json,
    )


def _refuse(values: dict[str, object], why: str) -> None:
    for name, value in values.items():
        if value is not None:
            raise ValueError(f"--{name.replace('_', '-')} {why}")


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
