"""`demand-dispatch flash`: put the firmware on a board, or in an image."""

import sys
from pathlib import Path
from typing import Annotated

import typer

from demand_dispatch.cli import flags, output
from device import kinds

_EXIT_NOT_STARTED = 1

EXAMPLES = [
    "demand-dispatch flash",
    "demand-dispatch flash --board pico-w --kind fridge --config fridge.toml --port /dev/ttyACM0",
    "demand-dispatch flash --board pico2 --kind pool --uf2 pool.uf2 --micropython RPI_PICO2.uf2",
]


def command(
    *,
    board: Annotated[
        str | None,
        typer.Option(metavar="NAME", help="pico, pico-w, pico2 or pico2-w. Found over USB."),
    ] = None,
    kind: Annotated[
        str | None, typer.Option("--kind", metavar="KIND", help=f"{' or '.join(kinds.NAMES)}.")
    ] = None,
    config: Annotated[
        Path | None,
        typer.Option(
            metavar="FILE", help="The configuration, in TOML or JSON. It replaces the board's."
        ),
    ] = None,
    relay_active: Annotated[
        str | None,
        typer.Option(metavar="LEVEL", help="high or low: the level that closes the relay."),
    ] = None,
    public_key: Annotated[
        list[Path] | None,
        typer.Option(metavar="FILE", help="The operator's public keys. Repeat it, oldest first."),
    ] = None,
    port: Annotated[
        str | None,
        typer.Option(
            "--port", metavar="PORT", help="The serial port; by default, the one Pico on USB."
        ),
    ] = None,
    uf2: Annotated[
        Path | None,
        typer.Option(
            metavar="FILE",
            help="Write a drag-and-drop image instead. It replaces every file on a board, saved "
            "state included.",
        ),
    ] = None,
    micropython: Annotated[
        Path | None, typer.Option(metavar="FILE", help="A MicroPython UF2 to merge into the image.")
    ] = None,
    out: Annotated[
        Path | None, typer.Option(metavar="DIR", help="The folder for the --uf2 file.")
    ] = None,
    as_json: flags.Json = False,
) -> None:
    """Install or upgrade the firmware on a Pico over USB, or write it as a UF2 image.

    Over USB it keeps the saved state and, without --config, the configuration. On a terminal it
    asks for what is missing. Read docs/build.md first: some appliances must not be switched.
    Exits 1 if the board does not answer afterwards.
    """
    from demand_dispatch.cli import flashing

    if uf2 and port is not None:
        raise ValueError("give --port or --uf2, not both")
    if not uf2 and (micropython or out):
        raise ValueError(f"--{'micropython' if micropython else 'out'} needs --uf2 FILE")
    may_ask = not as_json and all(s and s.isatty() for s in (sys.stdin, sys.stderr))
    order = flashing.read_order(board, kind, config, relay_active, public_key or [], may_ask)
    if uf2:
        path = (out or Path()) / uf2
        for source in (config, micropython, *(public_key or [])):
            if source and source.exists() and path.exists() and source.samefile(path):
                raise ValueError(f"the image would overwrite {source}; choose another --uf2")
        figures, summary = flashing.write_image(order, path, micropython)
    else:
        figures, summary = flashing.copy_to_board(order, port)
    output.show_result(figures, summary, as_json=as_json)
    if figures.get("failed"):
        raise typer.Exit(_EXIT_NOT_STARTED)
