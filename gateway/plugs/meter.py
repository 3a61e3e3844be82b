"""What a plug's meter shows when it is compared with the relay."""

import math

RUNNING_W = 20  # more than a fridge's lamp, and less than its compressor
FRESH_S = 15
WELDED_AFTER_S = 60
_RAN_AFTER_S = 60  # a stalled motor draws for some seconds before its protector opens
DIAL_AFTER_S = 120
NO_START_AFTER_S = 900
LONGEST_DIAL_REST_S = 5400


class MeterWatch:
    def __init__(self) -> None:
        self._power_w, self._read_s = 0.0, -math.inf
        self._on: bool | None = None
        self._drawing = self._ran = False
        self._since_s = 0.0  # of the present pair of `_on` and `_drawing`
        self._idle_since_s = 0.0  # since the relay closed, or the motor last really ran
        self._welded = self._dial = self._no_start = False

    def power_w(self, now_s: float) -> float | None:
        return self._power_w if now_s - self._read_s <= FRESH_S else None

    def note(self, power_w: float, on: bool, needed: bool, has_dial: bool, now_s: float) -> None:
        """`needed` says that the appliance ought to be running if its relay is closed."""
        self._power_w, self._read_s = max(power_w, 0.0), now_s
        drawing = power_w >= RUNNING_W
        if on != self._on:
            if self._on and self._drawing and self._ran:
                self._dial = False  # this run was ours to end
            self._ran, self._idle_since_s = False, now_s
        if (on, drawing) != (self._on, self._drawing):
            self._on, self._drawing, self._since_s = on, drawing, now_s
        lasted_s = now_s - self._since_s
        if not on:
            self._welded = drawing and (self._welded or lasted_s >= WELDED_AFTER_S)
        elif drawing and lasted_s >= _RAN_AFTER_S:
            self._ran, self._no_start, self._idle_since_s = True, False, now_s
        elif not needed:
            self._idle_since_s = now_s
        else:
            idle_s = now_s - self._idle_since_s
            self._dial |= has_dial and self._ran and idle_s >= DIAL_AFTER_S
            self._no_start |= idle_s >= (LONGEST_DIAL_REST_S if self._dial else NO_START_AFTER_S)

    def problems(self) -> list[str]:
        found = (
            ("relay-stuck-on", self._welded),
            ("not-starting", self._no_start),
            ("dial-opens-first", self._dial and not self._no_start),
        )
        return [name for name, present in found if present]
