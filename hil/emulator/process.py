"""The Node process that holds the chip. It runs only while it is being asked something."""

import json
import os
import subprocess
import tempfile
from base64 import b64encode
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import IO, Any

from hil.emulator.build import Build
from hil.emulator.parts import Parts, find_parts
from hil.targets.base import TargetError

_MAIN = Path(__file__).parent / "chip" / "main.mjs"


class Emulator:
    """Plays one board after another, all with the same MicroPython, and gets quicker as it goes."""

    def __init__(self, build: Build, parts: Parts, complaints: IO[bytes]) -> None:
        self.build, self._parts, self._complaints = build, parts, complaints
        self._process: subprocess.Popen[bytes] | None = None

    def ensure_running(self) -> None:
        if self._process is not None and self._process.poll() is None:
            return
        self.close()
        self._process = subprocess.Popen(
            [self._parts.node, _MAIN],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=self._complaints,
            # The chip's calendar is kept in Node's local time.
            env=os.environ | {"DD_RP2040JS_ENTRY": str(self._parts.rp2040js_entry), "TZ": "UTC"},
            start_new_session=True,  # so that Ctrl-C is the harness's to deal with
        )
        build = {
            "has_wifi": self.build.board.has_wifi,
            "filesystem_start": self.build.filesystem_start,
            "ram_code": (self.build.copied_to_ram.start, self.build.copied_to_ram.stop),
        }
        self.ask("load", rom=self._parts.boot_rom, build=build)

    def ask(self, command: str, **details: object) -> dict[str, Any]:
        """One of chip/main.mjs's commands. Raises TargetError if the emulator has stopped."""
        assert self._process and self._process.stdin and self._process.stdout
        request = json.dumps({"command": command, **details}, default=_as_text)
        with suppress(OSError):
            self._process.stdin.write(f"{request}\n".encode())
            self._process.stdin.flush()
        if reply := self._process.stdout.readline():
            return json.loads(reply)
        raise TargetError(f"the emulator stopped: {self._last_complaint(self._process.wait())}")

    def close(self) -> None:
        if self._process is not None:
            self._process.kill()
            self._process.communicate()
            self._process = None

    def _last_complaint(self, status: int) -> str:
        self._complaints.seek(0)
        lines = self._complaints.read().decode(errors="replace").splitlines()
        errors = [text for text in lines if text.partition(":")[0].split(" [")[0].endswith("Error")]
        return errors[-1] if errors else f"Node ended with status {status}"


@contextmanager
def open_emulator(micropython: Path) -> Iterator[Emulator]:
    """Raises TargetError for a wrong file or a missing part."""
    build, parts = Build.read(micropython), find_parts()
    with tempfile.TemporaryFile() as complaints:
        emulator = Emulator(build, parts, complaints)
        try:
            yield emulator
        finally:
            emulator.close()


def _as_text(data: bytes) -> str:
    return b64encode(data).decode()
