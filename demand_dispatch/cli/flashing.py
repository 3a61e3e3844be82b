"""The steps of `flash`: settle the configuration, deliver it, and say what the board will do."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from demand_dispatch.cli import board_questions, probe_setup
from demand_dispatch.cli.progress import progress
from demand_dispatch.formats.board_file import load_board_file, load_public_keys
from device import config as board_config
from device import kinds
from device.settings import unused
from gateway.flashing import install
from gateway.flashing.boards import BOARDS, PicoModel, board_named
from gateway.flashing.bundle import installed_files
from gateway.flashing.console import Repl
from gateway.flashing.image import build_image, save_image
from gateway.usb.ports import choose_port

Config = dict[str, Any]
Outcome = tuple[dict[str, Any], list[str]]  # the figures for --json, and lines for a person


@dataclass(frozen=True)
class FlashOrder:
    """What the user asked for."""

    board: PicoModel | None
    given: Config
    is_whole: bool  # it came from a file, so owes nothing to the board's own configuration
    may_ask: bool


def read_order(
    board_name: str | None,
    kind: str | None,
    config_file: Path | None,
    relay_active: str | None,
    key_files: Sequence[Path],
    may_ask: bool,
) -> FlashOrder:
    """Join the flags and the file, and refuse what can be refused without seeing the board."""
    board = None if board_name is None else board_named(board_name)
    if board_name is not None and board is None:
        raise ValueError(f"--board must be one of {', '.join(BOARDS)}, got {board_name!r}")
    by_flag: Config = {"kind": kind, "relay_active": relay_active}
    by_flag["public_keys"] = load_public_keys(key_files) or None
    by_flag = {key: value for key, value in by_flag.items() if value is not None}
    board_config.checked({"kind": kinds.NAMES[0], **by_flag})
    if config_file is None:
        return FlashOrder(board, by_flag, False, may_ask)

    given = load_board_file(config_file)
    for key in ("kind", "relay_active"):
        if key in by_flag and given.get(key) not in (None, by_flag[key]):
            flag = f"--{key.replace('_', '-')} {by_flag[key]}"
            raise ValueError(f"{flag} disagrees with {config_file}, whose {key} is {given[key]!r}")
    given |= by_flag
    if "kind" in given:
        _check(given, config_file)
    given = _with_appliance(given, may_ask)
    _check(given, config_file)
    return FlashOrder(board, given, True, may_ask)


def write_image(order: FlashOrder, path: Path, micropython: Path | None) -> Outcome:
    if order.board is None and not order.may_ask:
        raise ValueError(f"--uf2 needs --board: {', '.join(BOARDS)}")
    board = order.board or board_questions.ask_board()
    config = _settle(order, board, None)
    files = installed_files(config)
    private = any(config.get(key) for key in board_config.SECRET_KEYS)
    save_image(path, build_image(board, files, micropython), private=private)

    figures = _figures(board, config, files) | {"uf2": path}
    summary = [
        f"Wrote {path} for the {board.title}: {len(files)} files, {figures['bytes']:,} bytes.",
        "Hold BOOTSEL, plug the board in, and copy the image to its drive.",
        "It replaces every file on the board, saved state included. To upgrade, use --port.",
    ]
    if micropython is None:
        summary.append("The board must have MicroPython already; --micropython FILE adds it.")
    if private:
        summary.append("The image holds your passwords: do not share it.")
    return figures, summary + _what_to_expect(board, config)


def copy_to_board(order: FlashOrder, port: str | None) -> Outcome:
    program = installed_files()
    with Repl(choose_port(port)) as console:
        # Whatever can be refused now is, so that a running appliance is not disturbed for nothing.
        if hello := console.greet():
            _check_board(order, BOARDS.get(str(hello.get("board"))), console.port)
            if hello.get("configured"):
                _check_replacing(order, hello.get("kind"))
        console.stop_program()
        found = install.check_runtime(console, program)
        board = _check_board(order, found, console.port)
        stored = install.stored_config(console)
        if stored and stored.get("relay_active"):
            _check_replacing(order, stored.get("kind"))
        config = _settle(order, board, stored)
        files = installed_files(config)
        with progress(f"Copying to {console.port}") as show_progress:
            written, set_aside = install.install(console, files, show_progress)
        started = console.restart() and console.wait_for_firmware()

    figures = _figures(board, config, files)
    figures |= {"port": console.port, "written": len(written), "started": started}
    # A desktop cannot be reset, so nothing is expected of it.
    figures["failed"] = found is not None and not started
    summary = [
        f"Installed and verified {len(files)} files, {figures['bytes']:,} bytes, on {console.port}."
    ]
    if stored:
        summary.append(f"Kept the {'configuration and ' * (config == stored)}saved state.")
    if set_aside:
        summary.append(f"Kept the files that were in the way as {', '.join(set_aside)}.")
    if started:
        summary.append("The firmware has started.")
        if order.may_ask and _lacks_top_probe(config):
            return figures, [
                *summary,
                probe_setup.set_up_probes(console.port),
                *(line for line in _what_to_expect(board, config) if line != probe_setup.UNTOLD),
            ]
    elif found is None:
        summary.append("The firmware has NOT started: run main.py, then `status`.")
    else:
        summary.append(
            "The firmware has NOT answered, so the appliance may be OFF. Unplug the board, plug "
            "it in again and run `status`; if that fails too, flash again."
        )
    return figures, summary + _what_to_expect(board, config)


def _settle(order: FlashOrder, board: PicoModel | None, stored: Config | None) -> Config:
    if order.is_whole:
        return order.given
    config = (stored or {}) | order.given
    if stored and stored.get("relay_active"):
        _check(config, "the board's configuration, which --config FILE would replace")
        return config
    config = _with_appliance(config, order.may_ask)
    if order.may_ask and config.get("relay_active"):
        config = board_questions.ask_settings(config, has_wifi=bool(board and board.has_wifi))
    _check(config, "the configuration")
    return config


def _with_appliance(given: Config, may_ask: bool) -> Config:
    if may_ask:
        return board_questions.ask_appliance(given)
    if "kind" not in given:
        raise ValueError(
            "say what the board will switch: --kind " + " or --kind ".join(kinds.NAMES)
        )
    return given


def _check(config: Config, where: object) -> None:
    try:
        board_config.checked(config)
    except ValueError as error:
        raise ValueError(f"{where}: {error}") from None


def _check_board(order: FlashOrder, found: PicoModel | None, port: str) -> PicoModel | None:
    if order.board and found and order.board != found:
        raise ValueError(
            f"{port} has MicroPython for the {found.title}, but --board is {order.board.name}"
        )
    return found or order.board


def _check_replacing(order: FlashOrder, running_kind: object) -> None:
    """Guard a board that is in service."""
    if order.is_whole and not order.given.get("relay_active"):
        raise ValueError(
            "the board is configured, and a configuration without relay_active would leave its "
            "appliance off; add relay_active, or leave out --config to keep the board's"
        )
    if not order.is_whole and order.given.get("kind", running_kind) != running_kind:
        raise ValueError(
            f"the board is configured as a {running_kind}; to change its kind, give --config FILE"
        )


def _figures(board: PicoModel | None, config: Config, files: Mapping[str, bytes]) -> dict[str, Any]:
    return {
        "files": len(files),
        "bytes": sum(map(len, files.values())),
        "paths": sorted(files),
        "board": board and board.name,
        "kind": config["kind"],
        "configured": board_config.is_configured(board_config.checked(config)),
    }


def _lacks_top_probe(config: Config) -> bool:
    full = board_config.checked(config)
    return board_config.is_configured(full) and full.get("top_probe", "") is None


def _what_to_expect(board: PicoModel | None, config: Config) -> list[str]:
    full = board_config.checked(config)
    lines = [f"Warning: {warning}." for warning in unused(full)]
    if not board_config.is_configured(full):
        return [
            *lines,
            "UNCONFIGURED, since the relay's polarity is not given: its pin stays undriven and the "
            "LED blinks fast.",
            "Add --relay-active high or low, or finish later by running `demand-dispatch flash` on "
            "a terminal with the board on USB.",
        ]
    lines.append(f"The relay closes when GP{full['relay_pin']} is {full['relay_active']}.")
    lines += board_questions.cautions(full["kind"], config)
    lines += [probe_setup.UNTOLD] * _lacks_top_probe(config)
    if full["unsigned"]:
        lines.append("UNSIGNED: it will obey anyone who can publish to its broker.")
    elif not full["public_keys"]:
        lines.append("It has no operator's key, so it ignores the grid; --public-key adds one.")
    if board and not board.has_wifi and (full["wifi_ssid"] or full["mqtt_host"]):
        lines.append(f"The {board.title} has no Wi-Fi: only a gateway on USB can reach it.")
    return lines
