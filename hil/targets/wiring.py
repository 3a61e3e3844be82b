"""The pins of an emulated board, as someone with a meter and a finger reaches them."""

from collections import defaultdict

from firmware_port.board import Pin
from hil.harness.ds18b20 import Bus


class Wiring:
    """Outlasts a power cut, but for the pins that the board was driving."""

    def __init__(self) -> None:
        self.outputs: dict[int, Pin] = {}
        self.first_levels: dict[int, int] = {}  # of each output, in its first instant
        self.buttons: dict[int, Pin] = defaultdict(lambda: Pin(1))
        self.probes: dict[int, Bus] = defaultdict(Bus)
        self.led: list[tuple[int, bool]] = []  # the latest changes, each with its time in ms
        self.calendar_works = True

    def level(self, number: int) -> int | None:
        """None if the board does not drive this pin."""
        return self.outputs[number].level if number in self.outputs else None

    def drive(self, number: int, level: int) -> Pin:
        self.first_levels.setdefault(number, level)
        self.outputs[number] = pin = self.outputs.get(number, Pin(level))
        pin.value(level)
        return pin

    def light(self, now_ms: int, on: bool) -> None:
        self.led = [*self.led[-63:], (now_ms, on)]

    def lose_power(self) -> None:
        self.outputs, self.first_levels, self.led = {}, {}, []
