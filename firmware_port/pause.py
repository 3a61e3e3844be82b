"""Keeping the network off after a reset that it may have caused, for longer each time."""

from device import line
from firmware_port.store import PAUSE_FILE, Store

PAUSE_VERSION = 1
SPARE_S = 600  # the first pause is this much longer than the appliance's least rest and run
LONGEST_S = 86400
FORGIVEN_AFTER_MS = 86400000
CHECKPOINT_MS = 3600000
_MOST_DOUBLINGS = 9


class Pause:
    """`cause` is `watchdog`, `handshake` or `crash`, and stays until a day has gone well."""

    def __init__(self, store: Store, config: dict, bitten: bool) -> None:
        self.resets = self.left_ms = 0
        self.cause: str | None = None
        self._store = store
        self._first_s = config["min_off_s"] + config["min_on_s"] + SPARE_S
        self._since_ms = 0
        self._suspect: str | None = None
        self._may_watch = True
        try:
            saved = line.decode(store.read(PAUSE_FILE) or b"")[2]
            if saved["version"] == PAUSE_VERSION:
                self.resets, self.left_ms = abs(int(saved["resets"])), int(saved["left_s"]) * 1000
                self.cause, self._suspect = saved["cause"], saved["suspect"]
        except (ValueError, KeyError, TypeError, OverflowError):
            pass
        if self._suspect or bitten:
            self.cause, self._suspect = self._suspect or "watchdog", None
            self.resets += 1
            self.left_ms = self._length_ms()
            self._save()
        self.on = self.left_ms > 0

    def poll(self, elapsed_ms: int, relay_on: bool) -> bool:
        """Return True once, when the network may start."""
        if not (self.resets or self.on):
            return False
        self._since_ms += elapsed_ms
        if not self.on:
            if self._since_ms >= FORGIVEN_AFTER_MS:
                self.resets, self.cause = 0, None
                self._save()
            return False
        self.left_ms -= elapsed_ms
        # Another reset would cut a run short, so wait for its end, though not for ever.
        self.on = self.left_ms > (-self._length_ms() if relay_on else 0)
        if not self.on or self._since_ms >= CHECKPOINT_MS:
            self._since_ms = 0
            self._save()
        return not self.on

    def handshake(self, begins: bool) -> None:
        """Put a boot's first on record, so that a reset of any kind in it is laid at its door."""
        if self._may_watch and self._suspect == (None if begins else "handshake"):
            self._may_watch = begins  # later ones would wear the flash; the watchdog tells of them
            self.suspect("handshake" if begins else None)

    def suspect(self, cause: "str | None") -> None:
        """If the board resets now, this is why."""
        self._suspect = cause
        self._save()

    def wait_s(self) -> int:
        return max(self.left_ms, 0) // 1000

    def _length_ms(self) -> int:
        return 1000 * min(self._first_s << min(self.resets, _MOST_DOUBLINGS) >> 1, LONGEST_S)

    def _save(self) -> None:
        saved = {
            "version": PAUSE_VERSION,
            "resets": self.resets,
            "left_s": self.wait_s(),
            "cause": self.cause,
            "suspect": self._suspect,
        }
        try:
            self._store.write(PAUSE_FILE, line.encode(0, "network", saved))
        except OSError:
            pass  # the next save of the state reports it
