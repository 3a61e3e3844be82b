"""Copying the firmware to a board that waits at its REPL.

The old program stays whole while the new files are written beside it and read back. They are then
swapped in with main.py absent, so at every moment the board holds the old program, the new, or
none. Paths are relative, which lets unix MicroPython in any folder stand in for a board.
"""

import hashlib
from collections.abc import Callable, Mapping
from contextlib import suppress

from device import config as board_config
from device import line
from gateway.flashing.boards import PicoModel, board_named, check_micropython_version
from gateway.flashing.bundle import ENTRY_POINT, PACKAGES
from gateway.flashing.console import ConsoleError, Repl

_DRAFT = ".part"
_SET_ASIDE = ".old"
_CONFIG_BACKUP = "config.bak"
_MAINTENANCE_REQUEST = "maintenance"
_SWAP_S = 60.0  # each rename may erase a sector
_DESKTOPS = ("linux", "darwin")

_HELPERS = """\
import os,sys,hashlib
if sys.platform=='rp2':os.chdir('/')
def files_in(d):
 try:return [e[0] for e in os.ilistdir(d) if e[1]!=16384]
 except OSError:return []
def digest(p):
 h=hashlib.sha256()
 with open(p,'rb') as f:
  while True:
   b=f.read(512)
   if not b:return h.digest()
   h.update(b)
def folder(d):
 try:os.stat(d)
 except OSError:os.mkdir(d)
"""


def check_runtime(console: Repl, files: Mapping[str, bytes]) -> PicoModel | None:
    """Refuse a MicroPython that cannot run `files`. Return the board, or None for a desktop."""
    console.run("import sys\ni=sys.implementation")
    name, platform, version, machine, mpy = console.value(
        "i.name,sys.platform,i.version[:2],getattr(i,'_machine',''),getattr(i,'_mpy',0)&255"
    )
    if name != "micropython":
        raise ValueError(f"{console.port} runs {name}, and the firmware needs MicroPython")
    board = None
    if platform not in _DESKTOPS:
        check_micropython_version(version, console.port)
        board = board_named(machine)
        if board is None:
            raise ValueError(f"{console.port} is a {machine}, which the firmware does not support")
    # Only the major version matters: the files hold no machine code.
    compiled = next(data[1] for path, data in files.items() if path.endswith(".mpy"))
    if mpy != compiled:
        raise ValueError(
            f"{console.port} loads .mpy version {mpy}, but mpy-cross writes {compiled}; upgrade "
            "the older one, or install the mpy-cross of the board's MicroPython"
        )
    return board


def stored_config(console: Repl) -> dict | None:
    """The board's configuration, unchecked, or its backup of a damaged one; else None."""
    console.run(_HELPERS)
    present = console.value("files_in('.')")
    config = None
    if board_config.CONFIG_FILE in present:
        config = _our_config(console.read(board_config.CONFIG_FILE))
    if config is None and _CONFIG_BACKUP in present:
        with suppress(ValueError):
            config = line.decode(console.read(_CONFIG_BACKUP))[2]
    return config


def install(
    console: Repl,
    files: Mapping[str, bytes],
    show_progress: Callable[[float, str], None] = lambda share, name: None,
) -> tuple[list[str], list[str]]:
    """Return the paths that had to be written, and those under which other people's files were
    set aside. Saved state is never touched."""
    console.run(_HELPERS)
    folders = sorted({path.rpartition("/")[0] for path in files} - {""})
    present = {
        f"{folder}/{name}".removeprefix("./")
        for folder in [".", *folders]
        for name in console.value(f"files_in({folder!r})")
    }
    changed = [
        path
        for path, data in files.items()
        if path == ENTRY_POINT or path not in present or not _holds(console, path, data)
    ]
    aside = {path: _free_name(path, present) for path in _foreign(console, present, changed)}
    for folder in folders:
        console.run(f"folder({folder!r})")
    _write_drafts(console, {path: files[path] for path in changed}, show_progress)

    stale = [path for path in sorted(present) if _is_stale(path, files, changed)]
    steps = [f"os.rename({path!r},{new!r})" for path, new in aside.items()]
    if ENTRY_POINT in present and ENTRY_POINT not in aside:
        steps.insert(0, f"os.remove({ENTRY_POINT!r})")
    steps += [f"os.remove({path!r})" for path in stale]
    steps += [
        f"os.rename({path + _DRAFT!r},{path!r})"
        for path in sorted(changed, key=lambda path: path == ENTRY_POINT)
    ]
    try:
        # One command, which the board finishes even if this program is killed.
        console.run("\n".join(steps), _SWAP_S)
    except ConsoleError as error:
        raise ConsoleError(
            f"{error}. It may now have no program, which leaves its appliance OFF; flash again"
        ) from error
    return changed, list(aside.values())


def _write_drafts(
    console: Repl, files: Mapping[str, bytes], show_progress: Callable[[float, str], None]
) -> None:
    total_bytes, done_bytes = sum(map(len, files.values())), 0
    try:
        for path, data in files.items():
            show_progress(done_bytes / total_bytes, path)
            console.write(path + _DRAFT, data)
            if not _holds(console, path + _DRAFT, data):
                raise ConsoleError(f"{path} read back differently from how it was written")
            done_bytes += len(data)
    except ConsoleError as error:
        with suppress(ConsoleError):  # a full board needs the room for its state
            drafts = [path + _DRAFT for path in files]
            console.run(f"for p in {drafts!r}:\n try:os.remove(p)\n except OSError:pass")
        raise ConsoleError(f"{error}. The board's program is as it was; flash again") from error


def _holds(console: Repl, path: str, data: bytes) -> bool:
    return console.value(f"digest({path!r})") == hashlib.sha256(data).digest()


def _foreign(console: Repl, present: set[str], changed: list[str]) -> list[str]:
    """Another project's files that ours would replace, or that would run before ours."""
    foreign = []
    if ENTRY_POINT in present and b"firmware_port" not in console.read(ENTRY_POINT):
        foreign.append(ENTRY_POINT)
    if "boot.py" in present:
        foreign.append("boot.py")
    name = board_config.CONFIG_FILE
    if name in present and name in changed and not _our_config(console.read(name)):
        foreign.append(name)
    return foreign


def _free_name(path: str, present: set[str]) -> str:
    while path in present:
        path += _SET_ASIDE
    return path


def _is_stale(path: str, files: Mapping[str, bytes], changed: list[str]) -> bool:
    if path == _MAINTENANCE_REQUEST:  # the new firmware would stop at its first boot
        return True
    if path == _CONFIG_BACKUP:  # it could bring back the old polarity
        return board_config.CONFIG_FILE in changed
    if path.endswith(_DRAFT):
        target = path.removesuffix(_DRAFT)
        return target not in changed and (target in files or _is_stale(target, files, changed))
    # MicroPython would import a leftover x.py in preference to our x.mpy.
    in_package = path.partition("/")[0] in PACKAGES
    return in_package and path.endswith((".py", ".mpy")) and path not in files


def _our_config(data: bytes) -> dict | None:
    try:
        config = line.from_json(data.removeprefix(b"\xef\xbb\xbf"))
    except ValueError:
        return None
    return config if "kind" in config else None
