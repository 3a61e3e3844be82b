"""`demand-dispatch pilot`: a whole pilot on this computer, with no hardware."""

import contextlib
import tempfile
from pathlib import Path
from typing import Annotated

import typer

from demand_dispatch import defaults
from demand_dispatch.cli import flags, output
from demand_dispatch.cli.pilot_flags import PilotFlags
from demand_dispatch.cli.progress import progress, stop_on_signal
from demand_dispatch.report.units import duration
from device.config import DEFAULT_AREA

EXAMPLES = [
    "demand-dispatch pilot",
    "demand-dispatch pilot --count 1000 --web 8080 --out out/pilot",
    "demand-dispatch pilot --own-signal --broker-port 1884",
]
_MOST_APPLIANCES = 2000


def command(
    *,
    count: Annotated[
        int, typer.Option(metavar="N", min=10, max=_MOST_APPLIANCES, help="How many appliances.")
    ] = 500,
    fleet: Annotated[
        str, typer.Option(metavar="NAME|FILE", help="Which appliances, as for `track`.")
    ] = "fridge-realistic",
    amplitude: Annotated[
        float, typer.Option(metavar="X", help="The generated signal's largest request.")
    ] = defaults.AMPLITUDE,
    own_signal: Annotated[
        bool, typer.Option("--own-signal", help="Generate none: you publish the signal.")
    ] = False,
    hours: Annotated[
        float | None, typer.Option(metavar="H", help="Stop after this long; else at Ctrl-C.")
    ] = None,
    web: Annotated[
        str | None,
        typer.Option(metavar="HOST:PORT", help="Where to serve the page; else on a free port."),
    ] = None,
    broker_port: Annotated[
        int | None,
        typer.Option(metavar="PORT", min=0, max=65535, help="The broker's; else a free one."),
    ] = None,
    out: Annotated[
        Path | None,
        typer.Option("--out", metavar="DIR", help="Keep the daily record here, for `score`."),
    ] = None,
    seed: flags.Seed = flags.DEFAULT_SEED,
    as_json: flags.Json = False,
) -> None:
    """Watch a whole pilot with no hardware: a broker, a signal, simulated appliances and the page.

    It runs in real time. The operator is the real one, and knows the appliances only by the power
    that each publishes over MQTT. Open the address that it prints.
    """
    with stop_on_signal() as stop, contextlib.ExitStack() as stack:
        from demand_dispatch.cli import pilot_inputs, piloting
        from demand_dispatch.library.arguments import fleet_of
        from demand_dispatch.pilot import rehearsal
        from demand_dispatch.pilot.background import Workers
        from gateway.live.broadcast import Broadcaster
        from gateway.live.power import power_topic
        from gateway.live.station import Station
        from gateway.mqtt.broker import embedded_broker
        from sim_grid.checks import check_parameter
        from sim_grid.kinds.mix import split_count

        check_parameter("amplitude", amplitude, 0, 1)
        groups = split_count(fleet_of(fleet)[0], count)
        signal_topic = f"dd/{DEFAULT_AREA}/input/signal"
        given = PilotFlags(
            signal_topic=signal_topic,
            meter_topic=[power_topic(DEFAULT_AREA, "+")],
            web="0" if web is None else web,
            out=out,
        )
        signal = pilot_inputs.live_signal(given, False, None, flags.FileFlags())
        assert signal is not None
        kinds = list(dict.fromkeys(spec.kind for spec, _ in groups))
        source = piloting.live_source(signal, kinds, hours)
        plan = stack.enter_context(piloting.planned(given, signal, pilot_inputs.live_meter(given)))

        appliances = rehearsal.MeteredFleet(groups, DEFAULT_AREA, seed)
        with progress("Compiling, and letting the simulated appliances learn their cycles..."):
            appliances.warm_up(stop)
        broker = stack.enter_context(embedded_broker(broker_port))
        epoch_file = Path(stack.enter_context(tempfile.TemporaryDirectory()), "epoch.json")
        broadcaster = Broadcaster(DEFAULT_AREA, None, epoch_file)
        station = stack.enter_context(Station(broker, broadcaster, kinds, output.note))
        stand_ins = stack.enter_context(Workers())
        generated = None if own_signal else rehearsal.generated_signal(amplitude, seed)
        rehearsal.rehearse(stand_ins, broker, appliances, signal_topic, generated)
        output.note(f"Broker: {broker} (embedded)")
        output.note(f"To add appliances: demand-dispatch device --broker {broker} --unsigned")
        output.note(f"Signal: {signal_topic}" + ("" if own_signal else " (generated)"))
        title = f"{count:,} simulated appliances" + ("" if own_signal else ", generated signal")

        def should_stop() -> bool:
            stand_ins.check()
            return stop()

        ran_s, figures = piloting.run_pilot(plan, source, station, broker, title, should_stop)

    ending = f"Stopped by {stop.cause}" if stop() else "Finished"
    lines = [f"{ending} after {duration(ran_s)}.", *piloting.summary_lines(figures)]
    figures |= {"broadcasts": station.sent, "duration_s": ran_s}
    output.show_result(figures, lines, as_json=as_json)
