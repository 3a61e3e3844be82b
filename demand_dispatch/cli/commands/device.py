"""`demand-dispatch device`: the firmware on the desktop."""

import contextlib
import secrets
import tempfile
import time
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from demand_dispatch.cli import flags, output
from demand_dispatch.cli.live_view import Screen, live_view
from demand_dispatch.cli.progress import stop_on_signal
from device import kinds

if TYPE_CHECKING:
    from gateway.mqtt.connection import BrokerAddress
    from hil.rigs.desktop_device import DesktopDevice

EXAMPLES = [
    "demand-dispatch device --broker localhost --public-key keys/public_keys.json --count 5",
    "demand-dispatch device --broker localhost --unsigned --kind pool",
    "demand-dispatch device --serial",
]
_MOST_DEVICES = 200
_POLL_EVERY_S = 0.05
_SHOW_EVERY_S = 1
_COLUMNS = ("Device", "Relay", "Reason", "°C", "Request", "Frames", "Ignored", "Network")


def command(
    *,
    kind: Annotated[
        str | None,
        typer.Option(
            "--kind",
            metavar="KIND",
            help=f"{kinds.NAMES[0]} (the default) or {' or '.join(kinds.NAMES[1:])}.",
        ),
    ] = None,
    count: Annotated[
        int, typer.Option(metavar="N", min=1, max=_MOST_DEVICES, help="How many devices.")
    ] = 1,
    config: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="A board's configuration. Flags override its keys."),
    ] = None,
    public_key: Annotated[
        list[Path] | None, typer.Option(metavar="FILE", help="public_keys.json, from `keygen`.")
    ] = None,
    unsigned: Annotated[
        bool, typer.Option("--unsigned", help="Follow frames without checking who sent them.")
    ] = False,
    mqtt: flags.BrokerFlags,
    area: Annotated[
        str | None, typer.Option("--area", metavar="NAME", help="Whose broadcast to follow; home.")
    ] = None,
    serial: Annotated[
        bool, typer.Option("--serial", help="Give each a port, for gateway, status and hil.")
    ] = False,
    name: Annotated[
        str | None,
        typer.Option("--id", metavar="ID", help="A lasting id; several get -1, -2 and so on."),
    ] = None,
    out: Annotated[
        Path | None,
        typer.Option(
            "--out", metavar="DIR", help="Keep saved state here between runs. Needs --id."
        ),
    ] = None,
    seed: Annotated[
        int | None,
        typer.Option("--seed", metavar="N", min=0, help="Draws the appliances; else at random."),
    ] = None,
    as_json: flags.Json = False,
) -> None:
    """Run the firmware here, in real time, with simulated appliances.

    Runs until Ctrl-C or SIGTERM. With no broker, each keeps its band or daily hours alone. With
    one, each publishes its watts on dd/AREA/power/ID, for an operator's --meter-topic.
    """
    with stop_on_signal() as stop, contextlib.ExitStack() as stack:
        from demand_dispatch.formats.device_config import desktop_config
        from device import home
        from device.settings import unused
        from gateway.mqtt.connection import Connection
        from hil.rigs.desktop_device import DesktopDevice

        broker = mqtt.address()
        settings = desktop_config(config, kind, area, public_key or [], unsigned, broker)
        for warning in unused(settings):
            output.note(f"Warning: {warning}.")
        stem = f"sim-{secrets.token_hex(3)}" if name is None else name
        ids = [stem] if count == 1 else [f"{stem}-{n + 1}" for n in range(count)]
        home.topic(ids[-1], "state")
        if out is None:
            out = Path(stack.enter_context(tempfile.TemporaryDirectory()))
        elif name is None:
            raise ValueError("--out needs --id, by which the next run finds the saved state")
        output.prepare_out(out)
        if broker is not None:
            with Connection(broker):  # the firmware would only keep trying
                pass
            if name is None:
                stack.callback(_forget, broker, ids)
        if not (settings["unsigned"] or settings["public_keys"]):
            output.note("With neither --public-key nor --unsigned, every frame is ignored.")

        devices = []
        first_seed = secrets.randbelow(2**30) if seed is None else seed * _MOST_DEVICES
        for n, board_id in enumerate(ids):
            if stop():
                break
            own = settings | ({"name": f"{settings['name'][:14]} {n + 1}"} if count > 1 else {})
            devices.append(DesktopDevice(out / board_id, board_id, own, first_seed + n, serial))
            stack.callback(devices[-1].close)
            if terminal := devices[-1].terminal:
                output.note(f"{board_id}: serial port {terminal.port}")
        _run(devices, f"Simulated {settings['kind']}, area {settings['area']}", stop)
        states = _states(devices)
    lines = [f"Stopped by {stop.cause}.", _totals(states)]
    output.show_result({"devices": states}, lines, as_json=as_json)


def _run(devices: Sequence["DesktopDevice"], title: str, should_stop: Callable[[], bool]) -> None:
    show_at_s, networks = 0.0, {"off", "joining", "connecting"}
    with live_view() as show:
        while not should_stop():
            for device in devices:
                device.poll()
            if time.monotonic() >= show_at_s:
                show_at_s, states = time.monotonic() + _SHOW_EVERY_S, _states(devices)
                now = {state["network"] for state in states}
                for network in now - networks - {"connecting"}:
                    output.note(f"Network: {network}")
                networks = now
                rows, totals = [_cells(state) for state in states], _totals(states)
                show(Screen([title, totals, ""], _COLUMNS, rows, len(rows), totals))
            time.sleep(_POLL_EVERY_S)


def _states(devices: Sequence["DesktopDevice"]) -> list[dict[str, Any]]:
    return [{"id": device.id} | device.application.state() for device in devices]


def _cells(state: dict[str, Any]) -> list[str]:
    ignored = {why: count for why, count in state.get("ignored", {}).items() if count}
    return [
        state["id"],
        "on" if state["relay_on"] else "off",
        state["reason"],
        "" if state.get("temp_c") is None else f"{state['temp_c']:.1f}",
        "none" if state.get("request") is None else f"{state['request']:+.1%}",
        str(state.get("accepted", 0)),
        f"{sum(ignored.values())} {max(ignored, key=ignored.__getitem__)}" if ignored else "0",
        state["network"],
    ]


def _totals(states: Sequence[dict[str, Any]]) -> str:
    running = sum(state["relay_on"] for state in states)
    accepted = sum(state.get("accepted", 0) for state in states)
    ignored = sum(sum(state.get("ignored", {}).values()) for state in states)
    return f"{running} of {len(states)} relays on; {accepted} frames accepted, {ignored} ignored"


def _forget(broker: "BrokerAddress", ids: Sequence[str]) -> None:
    """These ids will never return, so leave no dead devices in Home Assistant."""
    from device import home
    from gateway.mqtt.connection import BrokerError, Connection

    with contextlib.suppress(BrokerError), Connection(broker, [home.BIRTH_TOPIC]) as connection:
        for board_id in ids:
            for topic in (home.discovery_topic(board_id), home.topic(board_id, "availability")):
                connection.publish(topic, b"", retain=True)
        connection.confirm_alive(2)  # so that all of it has arrived before we hang up
