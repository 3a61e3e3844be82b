"""`demand-dispatch plug`: the controller on this computer, with smart plugs for its relays."""

import stat
import sys
import time
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from demand_dispatch.cli import flags, output
from demand_dispatch.cli.progress import stop_on_signal

if TYPE_CHECKING:
    from demand_dispatch.formats.plug_file import PlugFile
    from hil.plugs.outlet import Task
    from hil.plugs.spec import OutletSpec

EXAMPLES = [
    "demand-dispatch plug --try tasmota",
    "demand-dispatch plug --config plugs.toml",
    "demand-dispatch plug --config plugs.toml --undo --only kitchen",
    "demand-dispatch plug --config practice.toml --stand-in shelly",
]


def command(
    *,
    config: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="The appliances, in TOML. Questions write a new one."),
    ] = None,
    add: Annotated[bool, typer.Option("--add", help="Ask about one more appliance.")] = False,
    check: Annotated[
        bool, typer.Option("--check", help="Show what the file says, and contact nothing.")
    ] = False,
    set_up: Annotated[
        bool, typer.Option("--set-up", help="Configure and prove the plugs afresh, then exit.")
    ] = False,
    undo: Annotated[
        bool, typer.Option("--undo", help="Switch the plugs on, and put their settings back.")
    ] = False,
    unplugged: Annotated[
        bool, typer.Option("--unplugged", help="Nothing is plugged in, so set-up need not wait.")
    ] = False,
    only: Annotated[
        list[str] | None, typer.Option(metavar="NAME", help="Just this appliance. Repeatable.")
    ] = None,
    tour: Annotated[
        str | None,
        typer.Option(
            "--try", metavar="MAKE", help="tasmota or shelly: see it all on a stand-in, sped up."
        ),
    ] = None,
    stand_in: Annotated[
        str | None,
        typer.Option(
            metavar="MAKE",
            help="Play a plug, a fridge and a broker in real time, and write --config for them.",
        ),
    ] = None,
    as_json: flags.Json = False,
) -> None:
    """Run appliances through Tasmota or Shelly smart plugs, with no board.

    A new plug is first set up and proved. Runs until Ctrl-C or SIGTERM, and exits 2 if a plug was
    refused. Read docs/plugs.md first: a plug that is left alone stays on.
    """
    from demand_dispatch.cli import plug_trials
    from demand_dispatch.formats.plug_file import load_plug_file

    if sum((add, check, set_up, undo, tour is not None, stand_in is not None)) > 1:
        raise ValueError("give only one of --add, --check, --set-up, --undo, --try and --stand-in")
    if unplugged and not (set_up or undo):
        raise ValueError("--unplugged needs --set-up or --undo")
    if tour is not None:
        if config or only:
            raise ValueError("--try brings its own appliance: leave out --config and --only")
        return plug_trials.show_tour(tour, as_json)
    if config is None:
        raise ValueError("give --config FILE, or see it work with --try tasmota")
    if stand_in is not None:
        return plug_trials.play_stand_in(stand_in, config, as_json)
    if add or not (config.exists() or check or undo):
        if as_json or not all(stream and stream.isatty() for stream in (sys.stdin, sys.stderr)):
            lack = "--add needs a terminal" if add else f"{config} does not exist"
            raise ValueError(f"{lack}. On a terminal, a few questions write the file")
        from demand_dispatch.cli.plug_questions import add_appliance

        add_appliance(config)
        if add or not typer.confirm("Set the plug up and take control now?", err=True):
            output.note(f"To begin: demand-dispatch plug --config {config}")
            return None
    file = load_plug_file(config)
    outlets = _chosen(file, only or [], config)
    if not undo:
        _caution(file, outlets, config)
    if check:
        return _show(file, outlets, as_json)
    return _serve(
        file, outlets, "undo" if undo else "set-up" if set_up else "run", unplugged, as_json
    )


def _chosen(file: "PlugFile", names: list[str], path: Path) -> list["OutletSpec"]:
    for name in names:
        if name not in file.given:
            raise ValueError(f"{path} has no appliance {name!r}, only {', '.join(file.given)}")
    return [outlet for outlet in file.outlets if outlet.id in names or not names]


def _caution(file: "PlugFile", outlets: list["OutletSpec"], path: Path) -> None:
    from demand_dispatch.cli.board_questions import cautions
    from demand_dispatch.formats.plug_file import plug_cautions
    from device.settings import unused

    if file.has_secrets and sys.platform != "win32" and path.stat().st_mode & stat.S_IROTH:
        output.note(f"Any user of this computer can read the passwords in {path}: chmod 600 it.")
    for outlet in outlets:
        config = outlet.config
        lines = cautions(config["kind"], file.given[outlet.id]) + unused(config)
        if not (file.broker and (config["public_keys"] or config["unsigned"])):
            lack = "public_key_file" if file.broker else "broker"
            lines.append(f"With no {lack}, it ignores the grid.")
        for line in lines + plug_cautions(outlet):
            output.note(f"{outlet.id}: {line}")


def _show(file: "PlugFile", outlets: list["OutletSpec"], as_json: bool) -> None:
    rows, lines = [], [f"Broker: {file.broker or 'none'}"]
    for outlet in outlets:
        plug, thermometer = outlet.plug, outlet.thermometer
        row: dict[str, Any] = {"id": outlet.id, "settings": file.given[outlet.id]}
        row["plug"] = f"{plug.make} at {plug.address or plug.topic}"
        row["thermometer"] = thermometer and " ".join(
            filter(None, (thermometer.where(), thermometer.path, thermometer.unit))
        )
        row["share_power"] = outlet.share_power
        rows.append(row)
        lines.append(
            f"{outlet.id}: {outlet.config['kind']} on {row['plug']}; thermometer: "
            f"{row['thermometer'] or 'none'}; power {'' if outlet.share_power else 'not '}shared"
        )
    figures = {"broker": file.broker and str(file.broker), "appliances": rows}
    output.show_result(figures, lines, as_json=as_json)


def _serve(
    file: "PlugFile", outlets: list["OutletSpec"], task: "Task", unplugged: bool, as_json: bool
) -> None:
    from hil.plugs.service import PlugService

    def tell(text: str) -> None:
        output.note(f"{time.strftime('%H:%M:%S')} {text}")

    service = PlugService(outlets, file.broker, file.state_folder, tell, task, unplugged)
    with stop_on_signal() as stop, service:
        while service.busy() and not stop():
            service.turn()
        rows = [outlet.state() for outlet in service.outlets]
        outcomes = service.hand_back()
    finished = "it holds no lease of ours" if task == "undo" else "set up and proved"
    for row in rows:
        row["message"] = row.pop("refusal") or outcomes[row["id"]] or finished
    lines = [f"Stopped by {stop.cause}."] * stop() + [f"{r['id']}: {r['message']}" for r in rows]
    output.show_result({"appliances": rows}, lines, as_json=as_json)
    if any(row["phase"] == "refused" for row in rows):
        raise typer.Exit(output.EXIT_BAD_INPUT)
    if stop() and task != "run":
        raise typer.Exit(stop.exit_status)
