"""The status LED and the opt-out button."""

from device.const import const
from firmware_port.board import Board

# One bit for each tenth of a second in a two-second cycle, lowest first.
RESTING = 0x00001
RUNNING = 0xFFFFE
OPTED_OUT = 0x00009
PROBLEM = 0x00049
UNCONFIGURED = 0x55555

_CYCLE_MS = const(2000)
_PRESS_MS = const(60)  # longer than a contact's bounce, or a spike from the motor


def pattern_of(state: dict) -> int:
    if state["problems"]:
        return UNCONFIGURED if "unconfigured" in state["problems"] else PROBLEM
    if state["opt_out"]:
        return OPTED_OUT
    return RUNNING if state["relay_on"] else RESTING


class Panel:
    def __init__(self, board: Board, button_pin: "int | None") -> None:
        self.pattern = UNCONFIGURED
        self._board = board
        self._button = None if button_pin is None else board.button(button_pin)
        self._cycle_ms = self._steady_ms = 0
        self._lit: bool | None = None
        # Taken as pressed at first, so that a stuck button does not act at every boot.
        self._down = self._pressed = True

    def poll(self, elapsed_ms: int) -> bool:
        """Blink; return True once for each press."""
        self._cycle_ms = (self._cycle_ms + elapsed_ms) % _CYCLE_MS
        lit = bool(self.pattern >> (self._cycle_ms // 100) & 1)
        if lit != self._lit:
            self._lit = lit
            self._board.led(lit)
        down = self._button is not None and not self._button.value()
        self._steady_ms = min(self._steady_ms + elapsed_ms, _PRESS_MS) if down == self._down else 0
        self._down = down
        if down == self._pressed or self._steady_ms < _PRESS_MS:
            return False
        self._pressed = down
        return down
