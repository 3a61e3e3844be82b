"""What a board remembers across a power cut, and how often it may write it down."""

import device
from device import line
from device.const import const
from device.controller import OWNER_KEYS, Controller
from device.settings import saved_number
from firmware_port.store import Store

STATE_VERSION = 1
STATE_FILE = "state.txt"
CHECKPOINT_MS = 3600000
PUMP_CHECKPOINT_MS = 1200000
# Checkpoints come at doubling uptimes from this one on. A board that keeps losing power then
# forgets at most half of each life, so its starts still age and its pump still falls due.
FIRST_CHECKPOINT_MS = 300000
# This many resets that nobody asked for are a problem, until the board has stayed up this long.
MOST_RESETS = 4
SETTLED_MS = 7200000
_CHANGE_COST_MS = const(1800000)
_MOST_CREDIT_MS = const(10 * _CHANGE_COST_MS)
_STOPPED = const(".stopped")  # an empty file beside the state, left by a stop that was asked for
_MOST_RETIRED = const(12)


class Memory:
    def __init__(self, store: Store, name: str, config: dict, topic: str) -> None:
        self.found = "missing"
        self.writes = self.resets = 0
        self.energy_j: float = 0  # whole on a board, whose floats are too coarse for a total
        # Only this is shown: Home Assistant miscounts a total that a power cut has set back.
        self.saved_wh = 0
        self.failed = False
        self.changed = False  # something should be saved as soon as the ration allows
        self.alarmed = False  # likewise, from a ration that no command can use up
        self.retired: list = []  # the ids of keys that a newer one has replaced
        self.day: int | None = None  # local days since 1970, once the time has been told
        self._store, self._name, self._config, self._topic = store, name, config, topic
        self._credit_ms = self._alarm_credit_ms = _MOST_CREDIT_MS
        self._unsaved_ms = self._saved_uptime_ms = self._uptime_ms = 0
        self._saved_resets = -1

    def recall(self, seed: int) -> "tuple[Controller, list | None]":
        """Boot a controller from what was saved; return it and the broadcast's saved mark."""
        from device.config import controller_settings

        settings = controller_settings(self._config)
        asked = self._store.remove(self._name + _STOPPED)
        data = self._store.read(self._name)
        if data is not None:
            try:
                saved = line.decode(data)[2]
                if saved["version"] != STATE_VERSION:
                    raise ValueError
                mark = self._recall_board(saved, asked)
                if saved["controller"]["kind"] != settings["kind"]:
                    return device.create(settings, seed, None, True), mark
                owners = _with_owner_changes(settings, saved["owner"])
                controller = device.create(owners, seed, saved["controller"], True)
                self.found = "restored"
                return controller, mark
            except (ValueError, KeyError, TypeError, IndexError, OverflowError):
                self.found, self._saved_resets = "damaged", -1
        return device.create(settings, seed, None, True), None

    def _recall_board(self, saved: dict, asked: bool) -> "list | None":
        self._saved_resets = int(saved_number(saved, "resets", 0, MOST_RESETS))
        self.resets = min(self._saved_resets + (0 if asked else 1), MOST_RESETS)
        self.energy_j = max(int(saved.get("energy_j", 0)), 0)
        self.saved_wh = self.energy_j // 3600
        self.retired = [int(key_id) for key_id in saved.get("retired", [])]
        self.day = None if saved.get("day") is None else int(saved["day"])
        mark = saved["mark"] and [int(number) for number in saved["mark"]]
        # Another area's operator counts its own epochs, but the key in use is still the same.
        return mark if not mark or saved["topic"] == self._topic else [mark[0], -1, -1]

    def retire(self, key_ids: list) -> bool:
        """Note keys as retired; say whether any is new."""
        new = [key_id for key_id in key_ids if key_id not in self.retired]
        self.retired = (self.retired + new)[-_MOST_RETIRED:]
        return bool(new)

    def advance(self, elapsed_ms: int) -> None:
        self._credit_ms = min(self._credit_ms + elapsed_ms, _MOST_CREDIT_MS)
        self._alarm_credit_ms = min(self._alarm_credit_ms + elapsed_ms, _MOST_CREDIT_MS)
        self._unsaved_ms += elapsed_ms
        self._uptime_ms = min(self._uptime_ms + elapsed_ms, SETTLED_MS)
        if self._uptime_ms == SETTLED_MS:
            self.resets = 0

    def take_turn(self, pumping: bool) -> bool:
        """Say whether to save now, and if so charge the ration."""
        if self.changed and self._credit_ms >= _CHANGE_COST_MS:
            self._credit_ms -= _CHANGE_COST_MS
            return True
        if self.alarmed and self._alarm_credit_ms >= _CHANGE_COST_MS:
            self._alarm_credit_ms -= _CHANGE_COST_MS
            return True
        longest_ms = PUMP_CHECKPOINT_MS if pumping else CHECKPOINT_MS
        return self._unsaved_ms >= min(max(self._saved_uptime_ms, FIRST_CHECKPOINT_MS), longest_ms)

    def owes_count(self) -> bool:
        """Say whether the resets are miscounted on the flash. A reset loop soon stops writing."""
        return self.resets != self._saved_resets

    def note_stop(self) -> None:
        """The next boot was asked for, and is not to be counted."""
        try:
            self._store.write(self._name + _STOPPED, b"")
        except OSError:
            self.failed = True

    def save(self, controller: Controller, mark: "list | None") -> None:
        """A full or worn-out flash is reported, and must not stop the cooling."""
        config, settings, energy_j = self._config, controller.settings, int(self.energy_j)
        saved = {
            "version": STATE_VERSION,
            "controller": controller.snapshot(),
            "owner": {k: [config[k], settings[k]] for k in OWNER_KEYS if config[k] != settings[k]},
            "topic": self._topic,
            "mark": mark,
            "retired": self.retired,
            "resets": self.resets,
            "day": self.day,
            "energy_j": energy_j,
        }
        self._saved_uptime_ms = min(self._saved_uptime_ms + self._unsaved_ms, CHECKPOINT_MS)
        self.changed = self.alarmed = False
        self._unsaved_ms, self._saved_resets = 0, self.resets
        try:
            self._store.write(self._name, line.encode(0, "state", saved))
            self.writes += 1
            self.saved_wh = energy_j // 3600
            self.failed = False
        except OSError:
            self.failed = True


def _with_owner_changes(settings: dict, owner: dict) -> dict:
    """`owner` holds, for each key, the configuration's value at the time and the owner's."""
    changed = dict(settings)
    for key in OWNER_KEYS:
        if key in owner and abs(owner[key][0] - settings[key]) < 0.001:
            changed[key] = owner[key][1]
    try:
        return device.checked(changed, True)
    except ValueError:  # they do not fit a new configuration
        return dict(settings, opt_out=changed["opt_out"])
