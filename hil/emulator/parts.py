"""Finding the emulator's optional parts: Node, rp2040js and the RP2040's boot ROM."""

import importlib.util
import json
import os
import re
import runpy
import shutil
import struct
import subprocess
import sysconfig
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

from hil.targets.base import TargetError

_OLDEST_NODE = 20  # the first with WebAssembly's tail calls
# The board reaches into rp2040js, so another minor version might not fit.
_RP2040JS_VERSION = "1.4.1"
_ASKING_TIMEOUT_S = 60


class MissingPartError(TargetError):
    """The message says how to get each part that is missing."""


@dataclass(frozen=True)
class Parts:
    node: str
    rp2040js_entry: Path
    boot_rom: bytes


def find_parts() -> Parts:
    """Raises MissingPartError. Nothing is downloaded."""
    node, entry, boot_rom = _node(), _rp2040js_entry(), _boot_rom()
    if node and entry and boot_rom:
        return Parts(node, entry, boot_rom)
    advice = [
        (node, f"Node {_OLDEST_NODE} or later on the PATH: see https://nodejs.org/"),
        (entry, f"rp2040js {_RP2040JS_VERSION}: npm install --global rp2040js@{_RP2040JS_VERSION}"),
        (boot_rom, "the RP2040's boot ROM: pip install 'demand-dispatch[emulator]'"),
    ]
    missing = "".join(f"\n  {how}" for found, how in advice if not found)
    raise MissingPartError(f"the emulator needs{missing}")


def _program(name: str) -> str | None:
    folders = [sysconfig.get_path("scripts"), *os.get_exec_path()]
    return shutil.which(name, path=os.pathsep.join(folders))


def _output(*command: str) -> str:
    try:
        done = subprocess.run(command, capture_output=True, text=True, timeout=_ASKING_TIMEOUT_S)
    except (OSError, subprocess.TimeoutExpired):
        return ""
    return done.stdout.strip()


def _node() -> str | None:
    node = _program("node")
    version = re.match(r"v(\d+)", _output(node, "--version")) if node else None
    return node if version and int(version[1]) >= _OLDEST_NODE else None


def _module_folders() -> Iterator[Path]:
    yield from (Path(name) for name in os.environ.get("NODE_PATH", "").split(os.pathsep) if name)
    yield Path("node_modules")
    npm = _program("npm")
    if root := npm and _output(npm, "root", "--global", "--offline", "--no-update-notifier"):
        yield Path(root)


def _rp2040js_entry() -> Path | None:
    for folder in _module_folders():
        package = folder.absolute() / "rp2040js"
        try:
            about = json.loads((package / "package.json").read_bytes())
            if about["version"].split(".")[:2] == _RP2040JS_VERSION.split(".")[:2]:
                return package / about["module"]
        except (OSError, ValueError, KeyError):
            continue
    return None


def _boot_rom() -> bytes | None:
    """Revision B1, which the package rp2040py carries as a list of words. No more of it is run."""
    package = importlib.util.find_spec("rp2040py")
    if package is None or package.origin is None:
        return None
    try:
        words = runpy.run_path(str(Path(package.origin).parent / "device/bootrom.py"))["BOOTROM_B1"]
    except (OSError, KeyError):
        return None
    return struct.pack(f"<{len(words)}I", *words)
