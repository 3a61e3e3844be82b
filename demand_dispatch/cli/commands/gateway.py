"""`demand-dispatch gateway`: USB boards on MQTT."""

from typing import Annotated

import typer

from demand_dispatch.cli import flags, output
from demand_dispatch.cli.progress import stop_on_signal

EXAMPLES = [
    "demand-dispatch gateway --broker localhost",
    "demand-dispatch gateway --broker hub.lan --username gateway --password-file secret.txt",
    "demand-dispatch gateway --broker localhost --serial-number e6614103e7654a2c",
]


def command(
    *,
    serial_number: Annotated[
        list[str] | None,
        typer.Option(
            metavar="HEX", help="Serve the board with this USB serial number. Repeatable."
        ),
    ] = None,
    port: Annotated[
        list[str] | None,
        typer.Option("--port", metavar="PORT", help="Serve the board on this port. Repeatable."),
    ] = None,
    mqtt: flags.BrokerFlags,
    as_json: flags.Json = False,
) -> None:
    """Connect USB boards to an MQTT broker and Home Assistant.

    Serves every Pico that is plugged in, now or later, unless some are named. Runs until Ctrl-C or
    SIGTERM.
    """
    with stop_on_signal() as stop:
        from gateway.usb.service import run_gateway

        broker = mqtt.address()
        if broker is None:
            raise ValueError("the gateway needs a broker: add --broker HOST:PORT")
        boards = run_gateway(broker, port or [], serial_number or [], output.note, stop)
    lines = [
        f"{board['id']}: {board['frames']} frames and {board['commands']} commands passed on, "
        f"{board['states']} states published, {board['junk']} lines of junk"
        for board in boards
    ]
    output.show_result({"boards": boards}, [f"Stopped by {stop.cause}.", *lines], as_json=as_json)
