"""The MicroPython that the user supplies, and the flash that `flash --uf2` would make of it."""

import struct
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path

from gateway.flashing import uf2
from gateway.flashing.binary_info import binary_info
from gateway.flashing.boards import RP2040, RP2350_ARM, RP2350_RISCV, PicoModel, board_named
from gateway.flashing.image import build_image
from hil.targets.base import TargetError

_ADVICE = "give the emulator a UF2 for the Pico or Pico W from https://micropython.org/download/"
_MOST_UF2_BYTES = 2 * len(uf2.FLASH)
# The SDK's header near a program's start ends with this mark, just after its copy table's address.
_HEADER_END = struct.pack("<I", 0xE71AA390)


@dataclass(frozen=True)
class Build:
    path: Path
    board: PicoModel
    version: str
    filesystem_start: int
    copied_to_ram: range  # at start-up; the code in it never changes afterwards

    @classmethod
    def read(cls, path: Path) -> "Build":
        """Raises TargetError unless the file is MicroPython for a board that can be emulated."""
        try:
            build = cls._read(path)
            build.flash_with({})
        except OSError as error:
            raise TargetError(f"cannot read {path}: {error.strerror}; {_ADVICE}") from None
        except ValueError as error:
            advised = "download" in str(error)
            raise TargetError(str(error) if advised else f"{error}; {_ADVICE}") from None
        return build

    @classmethod
    def _read(cls, path: Path) -> "Build":
        program = _program(path)
        if program.family in (RP2350_ARM, RP2350_RISCV):
            raise ValueError(f"{path} is for a Pico 2, whose RP2350 cannot be emulated")
        if program.family != RP2040:
            raise ValueError(f"{path} is for another chip than the RP2040")
        info = binary_info(program)
        if info is None or info.filesystem is None:
            raise ValueError(f"{path} is not MicroPython: it declares no MicroPython filesystem")
        board = board_named(info.board)
        if board is None:
            raise ValueError(f"{path} is MicroPython for another board, {info.board!r}")
        return cls(path, board, info.version, info.filesystem.start, _copied_to_ram(program))

    def flash_with(self, files: Mapping[str, bytes]) -> bytes:
        """The flash's contents after the image with these files has been copied to the board."""
        pages = uf2.decode(build_image(self.board, files, self.path)).pages
        erased = b"\xff" * uf2.PAGE_BYTES
        addresses = range(uf2.FLASH.start, max(pages) + 1, uf2.PAGE_BYTES)
        return b"".join(pages.get(address, erased) for address in addresses)


def _program(path: Path) -> uf2.Download:
    if path.exists() and not path.is_file():
        raise ValueError(f"{path} is not a file")
    if path.stat().st_size > _MOST_UF2_BYTES:
        raise ValueError(f"{path} is too large for any Pico")
    try:
        return uf2.decode(path.read_bytes())
    except ValueError as error:
        raise ValueError(f"{path} {error}") from None


def _copied_to_ram(program: uf2.Download) -> range:
    """The copy table's first entry, in which MicroPython keeps its hottest code."""
    try:
        opening = program.read(uf2.FLASH.start, uf2.SECTOR_BYTES)
        (table,) = struct.unpack_from("<I", opening, opening.index(_HEADER_END) - 4)
        _, start, end = struct.unpack("<3I", program.read(table, 12))
    except (KeyError, ValueError):
        return range(0)  # that code is then interpreted, which is only slower
    return range(start, end)
