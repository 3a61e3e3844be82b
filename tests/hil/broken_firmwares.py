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
        "device/gate.py", "if frost:", "if False:", "frost-pool", "off in frost"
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
        "self._store.write(self._name, ",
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
        "frequent-reboots-pool",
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
    "longest run ignored": Break(
        "device/gate.py",
        "if on and 0 < max_on_s <= run_s:",
        "if False:",
        "longest-run-fridge",
        "longest-run",
    ),
    "too-warm never raised": Break(
        "device/watch.py",
        '("too-warm", self._warm.alarming())',
        '("too-warm", False)',
        "overloaded-fridge",
        "harm-is-shown",
    ),
    "too-warm raised at once": Break(
        "device/watch.py",
        '("too-warm", self._warm.alarming())',
        '("too-warm", self._warm.lasted_s)',
        "overloaded-fridge",
        "alarms-have-cause",
    ),
    "idle in frost never raised": Break(
        "device/pump.py",
        "self._idle_in_frost_s >= _IDLE_IN_FROST_S)",
        "False)",
        "idle-in-frost-pool",
        "idled in frost",
    ),
    "a trial never ends": Break(
        "device/doubt.py",
        "self.trial, self._tried = 0, True",
        "self._tried = True",
        "overloaded-fridge",
        "did not keep running",
    ),
    "polarity ignored": Break(
        "firmware_port/relay.py",
        '1 if config["relay_active"] == "high" else 0',
        "1",
        "polarity-fridge",
        "active low",
    ),
    "a freezer's readings dropped": Break(
        "device/kinds.py",
        "reading_range_c = (-50, 60)",
        "reading_range_c = (-15, 60)",
        "freezer-fridge",
        "probe-failed",
    ),
    "scratchpad read as unsigned": Break(
        "firmware_port/probe.py",
        "if sixteenths & 0x8000",
        "if False",
        "probe-range-fridge",
        "not -0.0625",
    ),
    "probe offset subtracted": Break(
        "device/controller.py",
        "reading_c += self",
        "reading_c -= self",
        "probe-offset-fridge",
        "hard-limits",
    ),
    "UTC offset subtracted": Break(
        "firmware_port/control.py",
        "unix_s + 60 *",
        "unix_s - 60 *",
        "local-time-pool",
        "on in quiet hours",
    ),
    "retired key taken": Break(
        "device/trust.py", 'return "retired_key"', "pass", "retired-key-pool", "retired_key"
    ),
    "a heater's comfort ignored": Break(
        "device/heat_call.py",
        "if call[URGENT] > 0.0:\n        return COMFORT",
        "if False:\n        return COMFORT",
        "comfort-first-water-heater",
        "hot-water-first",
    ),
    "a call waits too long": Break(
        "device/heat_call.py",
        "call[MOST_WAIT_S] * (1.0 - call[SOONER])",
        "3.0 * call[MOST_WAIT_S]",
        "calls-wait-water-heater",
        "longest-wait",
    ),
    "missed hygiene not shown": Break(
        "device/water_heater.py",
        '("hygiene-missed", unclean)',
        '("hygiene-missed", False)',
        "hygiene-water-heater",
        "hygiene",
    ),
    "stale reading kept": Break(
        "device/fridge.py", "self._temp_c = None", "pass", "probe-timeout-fridge", "temp_c is 2.5"
    ),
}
