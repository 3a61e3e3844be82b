"""The pins of an emulated board, as someone with a meter and a finger reaches them."""

from collections import defaultdict

from firmware_port.board import Pin
from hil.harness.ds18b20 import Bus


class Button(Pin):
    spikes = 0  # this many looks at it, each well apart, find it low though nobody presses it
    _looks = 0

    def value(self, level: int | None = None) -> int:
        self._looks += 1
        if self.spikes and self._looks % 5 == 0:
            self.spikes -= 1
            return 0
        return super().value(level)


class Output(Pin):
    switches = 0

    def value(self, level: int | None = None) -> int:
        self.switches += level not in (None, self.level)
        return super().value(level)


class Wiring:
    """Outlasts a power cut, but for the pins that the board was driving."""

    def __init__(self) -> None:
        self.outputs: dict[int, Output] = {}
        self.first_levels: dict[int, int] = {}  # of each output, in its first instant
        self.buttons: dict[int, Button] = defaultdict(lambda: Button(1))
        self.probes: dict[int, Bus] = defaultdict(Bus)
        self.led: list[tuple[int, bool]] = []  # the latest changes, each with its time in ms
        self.calendar_works = True

    def level(self, number: int) -> int | None:
        """None if the board does not drive this pin."""
        return self.outputs[number].level if number in self.outputs else None

    def drive(self, number: int, level: int) -> Pin:
        self.first_levels.setdefault(number, level)
        self.outputs[number] = pin = self.outputs.get(number, Output(level))
        pin.value(level)
        return pin

    def light(self, now_ms: int, on: bool) -> None:
        self.led = [*self.led[-63:], (now_ms, on)]

    def lose_power(self) -> None:
        self.outputs, self.first_levels, self.led = {}, {}, []
