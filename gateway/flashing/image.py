"""A drag-and-drop image: the board's whole filesystem, with or without MicroPython before it.

The filesystem is littlefs 2.0 with 256-byte pages, at the address where stock MicroPython keeps it
(see `boards`). When MicroPython is merged in, the address and size come from that file's own binary
info, if it has any. The image's boot.py runs once: it checks every file, deletes main.py if the
copy was cut short, and then deletes itself.
"""

import hashlib
import os
import re
import secrets
from collections.abc import Mapping
from pathlib import Path, PurePosixPath

from littlefs import LittleFS

from gateway.flashing import uf2
from gateway.flashing.binary_info import binary_info
from gateway.flashing.boards import PicoModel, board_named, check_micropython_version
from gateway.flashing.bundle import ENTRY_POINT

_MOST_UF2_BYTES = 2 * len(uf2.FLASH)
_LITTLEFS_2_0 = 0x00020000  # later littlefs reads this; earlier littlefs would reformat 2.1
_INLINE_BYTES = 512

# The copy writes the root directory first, so one that is cut short can leave a filesystem that
# mounts, over a mix of old and new files. This runs once, before main.py, and is small enough to
# lie inside the root directory itself.
_FIRST_BOOT_CHECK = """\
import hashlib,os
h=hashlib.sha256()
try:
 for d in %r:
  for n,t in sorted(e[:2] for e in os.ilistdir(d)):
   if t!=16384 and n!='boot.py':
    with open(d+'/'+n,'rb') as f:h.update(f.read())
except Exception:h.update(b'?')
if h.digest()[:8]!=%r:os.remove(%r)
os.remove('boot.py')
"""


def build_image(
    board: PicoModel, files: Mapping[str, bytes], micropython: Path | None = None
) -> bytes:
    """The UF2 file. Raises ValueError if `micropython` is not MicroPython for this board."""
    if micropython is None:
        program, region = uf2.Download(board.families[0], {}), board.filesystem
    else:
        program, region = _read_micropython(micropython, board)
    # Unused sectors are written too: no old password survives, and no stale directory block can
    # outrank a new one.
    pages = program.pages | uf2.pages_of(region.start, _filesystem(files, len(region)))
    return uf2.encode(uf2.Download(program.family, pages, program.preamble))


def save_image(path: Path, image: bytes, *, private: bool) -> None:
    """The file appears whole or not at all, and if `private` only its owner can ever read it."""
    if (path.parent / "INFO_UF2.TXT").exists():
        # The board's own drive, which vanishes at the last block, before a rename could happen.
        path.write_bytes(image)
        return
    if path.exists() and not path.is_file():
        raise ValueError(f"`uf2` must name a file, and {path} is not one")
    draft = path.with_name(f".{secrets.token_hex(4)}.part")
    mode = 0o600 if private else 0o666
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        with open(draft, "xb", opener=lambda name, flags: os.open(name, flags, mode)) as file:
            file.write(image)
        draft.replace(path)
    except FileExistsError as error:
        raise ValueError(f"cannot write {path}: {error.filename} is not a folder") from error
    except OSError as error:
        raise ValueError(f"cannot write {path}: {error.strerror}") from error
    finally:
        if draft.exists():
            draft.unlink()


def _filesystem(files: Mapping[str, bytes], size_bytes: int) -> bytes:
    # The sizes with which rp2's _boot.py mounts it.
    filesystem = LittleFS(
        block_size=uf2.SECTOR_BYTES,
        block_count=size_bytes // uf2.SECTOR_BYTES,
        prog_size=uf2.PAGE_BYTES,
        read_size=32,
        cache_size=4 * uf2.PAGE_BYTES,
        disk_version=_LITTLEFS_2_0,
    )
    # main.py comes last so that no earlier state of the root directory has it without the check.
    ordered = sorted(files.items(), key=lambda item: item[0] == ENTRY_POINT)
    for name, data in [("boot.py", _first_boot_check(files)), *ordered]:
        if "/" in name:
            filesystem.makedirs(name.rpartition("/")[0], exist_ok=True)
        with filesystem.open(name, "wb") as file:
            file.write(data)
    filesystem.unmount()
    return bytes(filesystem.context.buffer)


def _first_boot_check(files: Mapping[str, bytes]) -> bytes:
    paths = sorted(map(PurePosixPath, files), key=lambda path: (str(path.parent), path.name))
    folders = list(dict.fromkeys(str(path.parent) for path in paths))
    digest = hashlib.sha256(b"".join(files[str(path)] for path in paths)).digest()
    script = (_FIRST_BOOT_CHECK % (folders, digest[:8], ENTRY_POINT)).encode()
    assert len(script) <= _INLINE_BYTES
    return script


def _read_micropython(path: Path, board: PicoModel) -> tuple[uf2.Download, range]:
    """The program, and where it keeps its files."""
    with path.open("rb") as file:
        data = file.read(_MOST_UF2_BYTES + 1)
    if len(data) > _MOST_UF2_BYTES:
        raise ValueError(f"{path} is too large for any Pico")
    try:
        program = uf2.decode(data)
    except ValueError as error:
        raise ValueError(f"{path} {error}") from None
    if program.family not in board.families:
        raise ValueError(f"{path} is for another chip than the {board.title}'s")

    region = board.filesystem
    if info := binary_info(program):
        if info.filesystem is None:
            raise ValueError(f"{path} is not MicroPython: it declares no MicroPython filesystem")
        built_for = board_named(info.board)
        if built_for not in (None, board):
            raise ValueError(f"{path} is MicroPython for the {info.board}, not the {board.title}")
        if version := re.match(r"v(\d+)\.(\d+)", info.version):
            check_micropython_version((int(version[1]), int(version[2])), str(path))
        region = info.filesystem
        _check_region(region, path)
    if max(program.pages) >= region.start:
        raise ValueError(
            f"{path} reaches into the {board.title}'s filesystem: it is for another board, or "
            "already has files in it"
        )
    if uf2.FLASH.start not in program.pages:
        raise ValueError(f"{path} is not MicroPython: it has nothing at the start of flash")
    return program, region


def _check_region(region: range, path: Path) -> None:
    inside = uf2.FLASH.start < region.start and region.stop <= uf2.FLASH.stop
    whole_sectors = region.start % uf2.SECTOR_BYTES == region.stop % uf2.SECTOR_BYTES == 0
    if not inside or not whole_sectors or len(region) < 96 * uf2.SECTOR_BYTES:
        raise ValueError(
            f"{path} declares a filesystem that the firmware cannot use: "
            f"{region.stop - region.start} bytes at {region.start:#x}"
        )
