"""The four boards, and what their stock MicroPython builds have in common with our files."""

import re
from dataclasses import dataclass

RP2040 = 0xE48BFF56
RP2350_ARM = 0xE48BFF59
RP2350_RISCV = 0xE48BFF5A

OLDEST_MICROPYTHON = (1, 23)


@dataclass(frozen=True)
class PicoModel:
    name: str
    title: str
    has_wifi: bool
    families: tuple[int, ...]  # UF2 family ids, the usual one first
    filesystem: range  # its addresses in flash


BOARDS = {
    board.name: board
    for board in (
        PicoModel("pico", "Pico", False, (RP2040,), range(0x100A0000, 0x10200000)),
        PicoModel("pico-w", "Pico W", True, (RP2040,), range(0x1012C000, 0x10200000)),
        PicoModel(
            "pico2", "Pico 2", False, (RP2350_ARM, RP2350_RISCV), range(0x10100000, 0x10400000)
        ),
        PicoModel(
            "pico2-w", "Pico 2 W", True, (RP2350_ARM, RP2350_RISCV), range(0x10180000, 0x10400000)
        ),
    )
}


def board_named(text: str) -> PicoModel | None:
    """The board meant by `pico2-w`, the SDK's `pico2_w` or `Raspberry Pi Pico 2 W with RP2350`."""
    match = re.fullmatch(r"(?:raspberry pi )?pico[ _-]?(2?)[ _-]?(w?)(?: with .*)?", text.lower())
    return match and BOARDS[f"pico{match[1]}{match[2] and '-w'}"]


def check_micropython_version(version: tuple[int, ...], where: str) -> None:
    if version < OLDEST_MICROPYTHON:
        found, needed = (".".join(map(str, v)) for v in (version, OLDEST_MICROPYTHON))
        raise ValueError(
            f"{where} has MicroPython {found}, and the firmware needs {needed} or later; "
            "get it from https://micropython.org/download/"
        )
