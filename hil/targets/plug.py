"""The firmware application behind a stand-in for a smart plug, in simulated time.

The harness's requests for steps are played here, since time must also pass for the plug. The relay
that it records is the stand-in's. Every other request goes to the firmware.
"""

import shutil
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from random import Random
from types import MappingProxyType
from typing import Any

from device import line
from device.config import FIRMWARE_VERSION
from firmware_port import requests
from firmware_port.arguments import Refusal, checked_config, frame_bytes
from firmware_port.board import Serial
from firmware_port.memory import STATE_FILE
from firmware_port.testmode import TEST_STATE_FILE
from hil.harness.board import NotPossibleError
from hil.harness.record import DEAD, WELDED
from hil.plugs.bench import PlugBench, bench_spec
from hil.plugs.spec import MAKES
from hil.plugs.stand_ins.kitchen import COMPRESSOR_W
from hil.targets.base import Cable, Target, TargetError

Body = dict[str, Any]
_BOOT_KEYS = {"config", "fresh", "ticks_ms"}
_PASSED_ON = ("hello", "status", "set", "signal", "time", "config")


class PlugTarget(Target):
    can = frozenset({"power"})
    unfit = MappingProxyType(
        {
            "exception": "a plug has no pin that a crash could open; see process-killed",
            "hello": "a plug has no serial port",
            "lines": "a plug has no serial port",
            "junk-on-the-line": "a plug has no serial port",
            "split-lines": "a plug has no serial port",
            "tick-wrap": "the harness cannot set a plug's clock",
            "probe-timeout": "a message stands for longer; see thermometer-goes-quiet",
            "energy": "a plug measures its power, where a board estimates it from `power_w`",
            "alarms-survive": "the meter's alarms are not saved, but found again",
        }
    )

    def __init__(self, make: str) -> None:
        if make not in MAKES:
            raise TargetError(f"a plug's make must be {' or '.join(MAKES)}, got {make!r}")
        self.make, self.name = make, f"plug:{make}"
        self.about = (
            f"The firmware under CPython, and a stand-in. No real {make.title()} took part."
        )

    @contextmanager
    def connect(self) -> Iterator[Cable]:
        with tempfile.TemporaryDirectory(prefix="dd-plug-") as folder:
            yield PlugCable(self.make, Path(folder))


class _Replies(Serial):
    def __init__(self) -> None:
        self.data = b""

    def write(self, data: bytes) -> int:
        self.data += data
        return len(data)


class PlugCable(Cable):
    """Scenarios break things through `bench`."""

    bench: PlugBench

    def __init__(self, make: str, folder: Path) -> None:
        self.folder, self._make = folder, make
        self._told_on = False
        self._reader, self._replies, self._booted = line.Reader(), _Replies(), False

    def write(self, data: bytes) -> None:
        for tag, verb, body in self._reader.feed(data):
            try:
                self._answer(tag, verb, body)
            except Refusal as refusal:
                self._replies.write(line.encode(tag, "error", {"message": str(refusal)}))

    def read(self) -> bytes:
        data, self._replies.data = self._replies.data, b""
        return data

    def unplug(self) -> None:
        raise NotPossibleError("a plug has no cable")

    plug_in = unplug

    def power_cycle(self, watchdog_ms: int = 0) -> None:
        """The boot that follows is that of the whole house."""

    def _answer(self, tag: int, verb: str, body: Body) -> None:
        application = self._booted and self.bench.outlet and self.bench.outlet.application
        if verb == "test" and body.get("clock") == "lockstep" and body.keys() >= _BOOT_KEYS:
            reply = self._boot(body)
        elif verb == "step" and self._booted and body.keys() == {"probe", "frames"}:
            reply = self._step(body)
        elif verb in _PASSED_ON and application:
            requests.answer(application, tag, verb, body)
            self.bench.work()
            return
        elif verb == "hello":
            reply = {"protocol": line.PROTOCOL, "firmware": FIRMWARE_VERSION, "board": "none"}
        elif verb == "status" and self._booted:
            reply = {"problems": []}  # the process is dead
        else:
            raise NotPossibleError(f"a plug has no counterpart to this {verb!r} request of a board")
        self._replies.write(line.encode(tag, "ok", reply))

    def _boot(self, body: Body) -> Body:
        spec, state = bench_spec(self._make, checked_config(body["config"])), self.folder / "state"
        if body["fresh"]:
            shutil.rmtree(state, ignore_errors=True)
            self.bench = PlugBench(spec, state, body.get("seed") or Random().getrandbits(30))
            self.bench.serial = self._replies
            if refusal := self.bench.set_up("set-up", True, spec.config["band_low_c"]).refusal:
                raise TargetError(f"set-up failed: {refusal}")
        if (wiped := self.folder / TEST_STATE_FILE).exists():  # by `power_cut`
            wiped.replace(state / STATE_FILE)
        self.bench.spec, self._booted, self._told_on = spec, True, False
        self.bench.plug.cut_power()
        self.bench.launch()
        return {"configured": True}

    def _step(self, body: Body) -> Body:
        bench, plug = self.bench, self.bench.plug
        self._replies.data = b""  # the hello of a process that a scenario has started
        plug.welded = bool(self.troubles & WELDED)
        plug.load_w = 0 if self.troubles & DEAD else COMPRESSOR_W
        was_on, steps = self._told_on, 0
        shown: list[tuple[int, list[str]]] = []
        for index, reading in enumerate(body["probe"]):
            readings = reading if isinstance(reading, list) else [reading]
            if any(isinstance(each, str) for each in readings):
                raise NotPossibleError("a plug's thermometer is no DS18B20")
            frames = [frame_bytes(text) for at, text in body["frames"] if at == index]
            problems = bench.step(*readings, frames=frames)
            if not shown or shown[-1][1] != problems:
                shown[47:] = [(index, problems)]  # so that the reply fits in a line
            steps += 1
            if plug.on != was_on:
                break
        self._told_on = plug.on
        return {"steps": steps, "relay_on": plug.on, "pin_on": False, "problems": shown}
