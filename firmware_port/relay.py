"""The relay's driver, for either polarity."""

from firmware_port.board import Board, Pin


class Relay:
    """`pin` must already be at the open level."""

    def __init__(self, pin: Pin, closed_level: int = 1) -> None:
        self.on = False
        self._pin, self._closed_level = pin, closed_level

    def set(self, on: bool) -> None:
        self._pin.value(self._closed_level if on else 1 - self._closed_level)
        self.on = on

    def level(self) -> int:
        """As read back from the pin."""
        return self._pin.value()


def open_relay(board: Board, config: "dict | None") -> Relay:
    """The board's relay, open. With no polarity to go by, its pin is left undriven."""
    from device.config import is_configured

    if config is None or not is_configured(config):
        return Relay(Pin(0))
    closed_level = 1 if config["relay_active"] == "high" else 0
    return Relay(board.output(config["relay_pin"], 1 - closed_level), closed_level)
