"""What the firmware costs a Pico: on a 32-bit MicroPython, or with a UF2 on an emulated board."""

import argparse
import statistics
import subprocess
import sys
import tempfile
from collections.abc import Sequence
from pathlib import Path

import mpy_cross

from benchmarks.emulated_budget import REPORTS
from device.kinds import NAMES
from gateway.flashing.bundle import installed_files
from hil.emulator.process import open_emulator
from hil.targets import TargetError

ROOT = Path(__file__).resolve().parent.parent
DESKTOP_PARTS = ("size", "controller", "agreement")


def compile_into(folder: Path) -> int:
    """Put there what `flash` installs, and the programs; return the most bytes for any kind."""
    files = installed_files()
    for name, data in files.items():
        (folder / name).parent.mkdir(exist_ok=True)
        (folder / name).write_bytes(data)
    compile_programs(ROOT / "benchmarks/on_board", folder)
    (folder / "run_controller.py").write_text(
        "from benchmarks.on_board.controller import main\nmain()\n"
    )
    return max(sum(map(len, installed_files({"kind": kind}).values())) for kind in NAMES)


def compile_programs(package: Path, folder: Path) -> None:
    compiled = folder / package.resolve().relative_to(ROOT)
    compiled.mkdir(parents=True)
    for source in package.glob("*.py"):
        target = compiled / f"{source.stem}.mpy"
        subprocess.run([mpy_cross.mpy_cross, "-o", target, "-s", source.name, source], check=True)


def numbers(command: list[object], folder: Path) -> list[float]:
    """What a program prints."""
    done = subprocess.run(list(map(str, command)), cwd=folder, capture_output=True, text=True)
    if done.returncode:
        sys.exit(done.stdout + done.stderr)
    return [float(word) for word in done.stdout.split()]


def report_controller(pico: str, folder: Path, steps: int) -> None:
    for kind, cycle_min in (("fridge", 20), ("fridge", 60), ("fridge", 240), ("pool", 1440)):
        command = [pico, "run_controller.py", "heap", kind, cycle_min, steps]
        first, last, most, joined = numbers(command, folder)
        print(
            f"{kind}, {cycle_min} min cycle: at most {most:,.0f} B with code; {first:,.0f} B after"
            f" {steps // 10:,} steps, {last:,.0f} B after {steps:,}; joined: {bool(joined)}"
        )


def report_agreement(pico: str, folder: Path, count: int = 40) -> None:
    arguments = ["decisions", count]
    program = "from benchmarks.on_board.controller import main; main()"
    board = numbers([pico, "run_controller.py", *arguments], folder)
    desktop = numbers([sys.executable, "-c", program, *arguments], ROOT)
    for i, name in enumerate(("duty", "starts an hour", "gain")):
        ours, theirs = board[i::3], desktop[i::3]
        error = statistics.stdev(a - b for a, b in zip(ours, theirs, strict=True)) / count**0.5
        print(
            f"{name}: 32-bit {statistics.mean(ours):.4f}, CPython {statistics.mean(theirs):.4f};"
            f" standard error of the paired difference {error:.4f}"
        )


def report_desktop(parts: Sequence[str], steps: int) -> None:
    build = [sys.executable, str(ROOT / "tools" / "micropython32" / "build.py")]
    pico = subprocess.run(build, stdout=subprocess.PIPE, text=True, check=True).stdout.strip()
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        size = compile_into(folder)
        if "size" in parts:
            print(f"installed files: {size:,} B")
        if "controller" in parts:
            report_controller(pico, folder, steps)
        if "agreement" in parts:
            report_agreement(pico, folder)


def report_emulated(parts: Sequence[str], micropython: Path) -> None:
    with open_emulator(micropython) as emulator:
        print(f"MicroPython {emulator.build.version} on an emulated {emulator.build.board.title}")
        for part in parts:
            REPORTS[part](emulator)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("uf2", type=Path, nargs="?", help="MicroPython for the Pico or Pico W")
    parser.add_argument("--only", choices=[*DESKTOP_PARTS, *REPORTS], action="append")
    parser.add_argument("--steps", type=int, default=100_000, help="of the controller part")
    options = parser.parse_args()
    parts = options.only or (list(REPORTS) if options.uf2 else DESKTOP_PARTS)
    emulated = [part for part in parts if part in REPORTS]
    if emulated and not options.uf2:
        parser.error(f"--only {emulated[0]} runs on the emulator: name a MicroPython UF2")
    if len(emulated) < len(parts):
        report_desktop(parts, options.steps)
    try:
        if emulated:
            report_emulated(emulated, options.uf2)
    except TargetError as error:
        parser.error(str(error))


if __name__ == "__main__":
    main()
