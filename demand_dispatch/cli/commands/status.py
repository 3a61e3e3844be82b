"""`demand-dispatch status`: read a board, or change its owner's settings, over USB."""

import math
from collections.abc import Iterator
from typing import Annotated, Any

import typer

from demand_dispatch.cli import flags, output
from demand_dispatch.report.units import duration

EXAMPLES = [
    "demand-dispatch status",
    "demand-dispatch status --opt-out",
    "demand-dispatch status --port /dev/ttyACM0 --band-low-c 2 --json",
]

_RESET_CAUSES = {
    "handshake": "a TLS handshake, which may be too slow: give the broker an RSA-2048 certificate",
    "watchdog": "the watchdog",
    "crash": "a crash while it served the network",
}


def command(
    *,
    port: Annotated[
        str | None,
        typer.Option("--port", metavar="PORT", help="The board's port, if several are plugged in."),
    ] = None,
    serial_number: Annotated[
        str | None, typer.Option(metavar="HEX", help="Or its USB serial number.")
    ] = None,
    opt_out: Annotated[
        bool | None,
        typer.Option(
            "--opt-out/--opt-in", help="Ignore the grid's requests, or follow them again."
        ),
    ] = None,
    band_low_c: Annotated[
        float | None, typer.Option(metavar="C", help="Set the bottom of a fridge's band.")
    ] = None,
    band_high_c: Annotated[
        float | None, typer.Option(metavar="C", help="Set the top of a fridge's band.")
    ] = None,
    daily_hours: Annotated[
        float | None, typer.Option(metavar="H", help="Set a pump's hours a day.")
    ] = None,
    as_json: flags.Json = False,
) -> None:
    """Read a board, or opt it out, over USB. Needs no broker, and works beside the gateway."""
    from gateway.usb.ports import choose_port
    from gateway.usb.sharing import reach_board

    given = {
        "opt_out": opt_out,
        "band_low_c": band_low_c,
        "band_high_c": band_high_c,
        "daily_hours": daily_hours,
    }
    changes = {key: value for key, value in given.items() if value is not None}
    for key, value in changes.items():
        if not math.isfinite(value):
            raise ValueError(f"--{key.replace('_', '-')} must be a number, got {value}")
    with reach_board(choose_port(port, serial_number)) as board:
        hello = board.hello()
        state = board.request("set", changes) if changes else board.request("status")
    title = f"{hello.get('name') or 'Unconfigured board'} ({hello['id']}) on {board.port}"
    lines = [f"  {label:<9} {text}" for label, text in _rows(hello, state)]
    output.show_result({"port": board.port} | hello | state, [title, *lines], as_json=as_json)


def _rows(hello: dict[str, Any], state: dict[str, Any]) -> Iterator[tuple[str, str]]:
    yield "Relay", f"{'on' if state['relay_on'] else 'off'} ({state['reason']})"
    if not hello.get("configured"):
        yield "Setup", state.get("config_error") or "run `flash` to set the polarity and appliance"
    else:
        reading = "no reading" if state["temp_c"] is None else f"{state['temp_c']:.1f} °C"
        if "band_low_c" in state:
            yield (
                hello["kind"].capitalize(),
                f"{reading}, band {state['band_low_c']:g} to {state['band_high_c']:g} °C",
            )
        if "hours_done" in state:
            yield "Pump", f"{state['hours_done']:.1f} of {state['daily_hours']:g} h done today"
            yield "Air", reading + (", frost protection on" if state["frost"] else "")
        yield "Dispatch", f"{_part_played(state)}; area {hello['area']}"
        ignored = ", ".join(f"{n} {why}" for why, n in sorted(state["ignored"].items()) if n)
        yield "Frames", f"{state['accepted']} accepted; ignored: {ignored or 'none'}"
        run = f"{state['starts']} starts, {duration(state['on_s'])} run"
        yield "Totals", f"{run}, mileage {state['mileage']:.1f}"
        yield "Network", _network(state)
    yield "Problems", ", ".join(state["problems"]) or "none"
    up = f", up {duration(state['uptime_s'])}" if "uptime_s" in state else ""
    test = ", in test mode" if hello.get("test") else ""
    yield "Firmware", f"{hello['firmware']} on {hello['board']}{up}{test}"


def _network(state: dict[str, Any]) -> str:
    text = str(state["network"])
    if "network_wait_s" in state:
        wait_s = state["network_wait_s"]
        text += f" for another {duration(wait_s)}" if wait_s else " until this run ends"
    if "duplicate-id" in state["problems"]:
        text += "; the broker keeps closing the connection, so another board probably has this id"
    if resets := state.get("network_resets"):
        cause = _RESET_CAUSES.get(state["network_reset_by"], "an unknown cause")
        text += f"; {resets} reset{'s' * (resets > 1)}, the last by {cause}"
    return text


def _part_played(state: dict[str, Any]) -> str:
    if state["opt_out"]:
        return "opted out"
    heard = "no request" if state["request"] is None else f"request {state['request']:+.1%}"
    return f"{'joined' if state['joined'] else 'not joined yet'}, {heard}"
