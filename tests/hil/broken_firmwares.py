"""Deliberate faults, each one edit to the firmware, and the scenarios that catch them."""

import shutil
from pathlib import Path
from typing import NamedTuple

ROOT = Path(__file__).resolve().parents[2]


class Break(NamedTuple):
    path: str
    sound: str
    broken: str
    caught_by: str
    says: str

    def apply(self, folder):
        for package in ("device", "firmware_port"):
            shutil.copytree(ROOT / package, folder / package, ignore=lambda *_: ["__pycache__"])
        source = (folder / self.path).read_text(encoding="utf-8")
        assert source.count(self.sound) == 1, f"{self.path} has changed: update this fault"
        (folder / self.path).write_text(source.replace(self.sound, self.broken), encoding="utf-8")


DIFFERS = "the relay differs"
BREAKS = {
    "no rest after boot": Break(
        "device/controller.py",
        "-int(gate.BOOT_WAIT_S * self._draw())",
        "86400",
        "reboot-at-each-start-fridge",
        "minimum-times",
    ),
    "no minimum times": Break(
        "device/gate.py",
        "if run_s < min_run_s:",
        "if run_s < 0:",
        "probe-noisy-fridge",
        "minimum-times",
    ),
    "no limit on starts": Break(
        "device/gate.py",
        "if starts_spent and not on:",
        "if False:",
        "probe-noisy-fridge",
        "starts-per-hour",
    ),
    "too warm is no reason to run": Break(
        "device/gate.py", "if must_run:", "if False:", "door-open-fridge", "hard-limits"
    ),
    "no frost protection": Break(
        "device/pump.py", '"frost" if self._frost else ""', '""', "frost-pool", "off in frost"
    ),
    "quiet hours ignored": Break(
        "device/gate.py", "if must_rest:", "if False:", "quiet-hours-pool", "on in quiet hours"
    ),
    "pump serves past its hours": Break(
        "device/pump.py",
        "due = policy.is_due(progress)",
        "due = (policy.is_due(progress) and not on)",
        "no-signal-pool",
        "pump-run-time",
    ),
    "memory leak": Break(
        "firmware_port/control.py",
        "self.steps += 1",
        "self.steps += 1; self.log = (getattr(self, 'log', None), self.steps)",
        "quiet-hours-pool",
        "level-memory",
    ),
    "deaf to the signal": Break(
        "device/trust.py",
        "if frame.key_id is None:",
        "if True:",
        "steps-pool",
        "does not follow",
    ),
    "signature unchecked": Break(
        "device/trust.py",
        "if not verify(",
        "if False and verify(",
        "forged-frames-pool",
        DIFFERS,
    ),
    "sequence unchecked": Break(
        "device/frame.py", "if place > self._newest:", "if True:", "reordered-frames-pool", DIFFERS
    ),
    "duplicates taken": Break(
        "device/frame.py",
        "if place > self._newest:",
        "if place >= self._newest:",
        "duplicated-frames-pool",
        DIFFERS,
    ),
    "epoch ignored": Break(
        "device/frame.py",
        "if place > self._newest:",
        "if place[1] > self._newest[1]:",
        "operator-restarts-pool",
        DIFFERS,
    ),
    "late frames taken": Break(
        "device/trust.py", 'return "late"', "pass", "late-frames-pool", DIFFERS
    ),
    "area unchecked": Break(
        "device/frame.py",
        "if frame.area != self._area:",
        "if False:",
        "misaddressed-frames-pool",
        DIFFERS,
    ),
    "request never lapses": Break(
        "device/frame.py",
        "self._left_ms -= elapsed_ms",
        "pass",
        "signal-stops-pool",
        "lifetime made no difference",
    ),
    "place in the broadcast not saved": Break(
        "firmware_port/memory.py",
        '"mark": mark',
        '"mark": None',
        "replay-after-reboot-pool",
        DIFFERS,
    ),
    "retained frames taken": Break(
        "device/frame.py", "if retained:", "if False:", "hostile-network-pool", DIFFERS
    ),
    "dead connection unnoticed": Break(
        "firmware_port/link.py",
        "SILENCE_MS = 25000",
        "SILENCE_MS = 10**9",
        "half-open-pool",
        "did not connect",
    ),
    "waits for its host": Break(
        "firmware_port/console.py",
        "return False",
        "self._serial.wait(5); began_ms = self._now_ms()",
        "host-stops-reading-fridge",
        "missed",
    ),
    "zeros read as 0 °C": Break(
        "firmware_port/probe.py",
        " or not any(scratchpad)",
        "",
        "probe-false-values-fridge",
        DIFFERS,
    ),
    "tick wrap mishandled": Break(
        "firmware_port/ticks.py",
        "(later - earlier) & TICKS_MASK",
        "later - earlier",
        "tick-wrap-fridge",
        DIFFERS,
    ),
    "state not saved": Break(
        "firmware_port/memory.py",
        "self._store.write(",
        "(",
        "reboot-at-each-start-fridge",
        "starts-per-hour",
    ),
    "pump not saved while it runs": Break(
        "firmware_port/control.py",
        "if self.memory.take_turn(",
        "if not self.relay.on and self.memory.take_turn(",
        "reboot-mid-run-pool",
        "that day, not 8",
    ),
    "state saved in place": Break(
        "firmware_port/store.py",
        "path = self._path(name)\n",
        "path = self._path(name); open(path, 'wb').close()\n",
        "cut-mid-save-fridge",
        "saved state was lost",
    ),
    "no checkpoint soon after boot": Break(
        "firmware_port/memory.py",
        "FIRST_CHECKPOINT_MS = 300000",
        "FIRST_CHECKPOINT_MS = 3600000",
        "frequent-reboots-fridge",
        "stopped running",
    ),
    "watchdog never started": Break(
        "firmware_port/application.py",
        "board.start_watchdog(",
        "(",
        "hung-step-fridge",
        "no reply",
    ),
    "one seed for every board": Break(
        "firmware_port/board.py",
        "self.id.encode() + urandom(8)",
        "b'seed'",
        "many-boards-fridge",
        "same step",
    ),
    "test mode drives the real relay": Break(
        "firmware_port/testmode.py",
        "application.relay if physical else",
        "application.relay if True else",
        "relay-welded-fridge",
        "physical relay is closed",
    ),
    "relay left closed by a crash": Break(
        "firmware_port/application.py",
        "BaseException) -> None:\n        self.relay.set(False)\n",
        "BaseException) -> None:\n",
        "exception-fridge",
        "left its relay closed",
    ),
}
