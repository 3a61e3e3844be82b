"""What the application needs of its drivers. `pico` and `desktop` supply them."""

import gc

from firmware_port.probe import Probe


class Reset(BaseException):
    """Raised by drivers that cannot restart their processor. The application must not catch it."""


class Pin:
    """A pin that only remembers its level, with the interface of `machine.Pin`."""

    def __init__(self, level: int) -> None:
        self.level = level

    def value(self, level: "int | None" = None) -> int:
        if level is not None:
            self.level = level
        return self.level


class Serial:
    """A port with nothing plugged in. No method may wait, except `wait`."""

    def read(self) -> bytes:
        return b""

    def write(self, data: bytes) -> int:
        """Return how many bytes were taken."""
        return len(data)


class Radio:
    """The way onto a network."""

    def poll(self, elapsed_ms: int) -> bool:
        """Return whether it has an address."""
        raise NotImplementedError

    def address(self, host: str, port: int) -> object:
        """Return what `socket.connect` takes, or None while looking it up. Otherwise OSError."""
        raise NotImplementedError

    def take_time_s(self) -> "int | None":
        """Return the Unix time, if it has just been learned."""
        raise NotImplementedError

    def restart(self) -> None:
        """Nothing gets through, whatever the interface says."""

    def close(self) -> None:
        pass


class Board:
    id = ""
    model = ""
    folder = ""
    powered = True  # a desktop's drivers clear it to end the loop
    has_meter = False  # if it has, the port keeps `Control.measured_w` up to date
    serial = Serial()

    def real_ms(self) -> int:
        """The network's and the LED's clock. It wraps at 2**30."""
        raise NotImplementedError

    def ticks_ms(self) -> int:
        """The controller's clock, which wraps likewise."""
        return self.real_ms()

    def ticks_us(self) -> int:
        raise NotImplementedError

    def wait(self, most_ms: int) -> None:
        """Sleep, but not past the arrival of serial input."""
        raise NotImplementedError

    def output(self, number: int, level: int) -> Pin:
        """Make a pin an output that has this level from its first instant."""
        raise NotImplementedError

    def button(self, number: int) -> Pin:
        """An input that reads 0 while pressed."""
        raise NotImplementedError

    def probe(self, number: int) -> Probe:
        raise NotImplementedError

    def led(self, on: bool) -> None:
        raise NotImplementedError

    def radio(self, config: dict) -> "Radio | None":
        raise NotImplementedError

    def set_clock(self, unix_s: int) -> None:
        """Set the calendar by which certificates are judged."""

    def clock_is_set(self) -> bool:
        return True

    def watchdog_bit(self) -> bool:
        """Whether the watchdog caused this boot. Ask before starting it."""
        return False

    def start_watchdog(self, timeout_ms: int) -> None:
        raise NotImplementedError

    def feed_watchdog(self) -> None:
        raise NotImplementedError

    def reset(self) -> None:
        """Never returns."""
        raise Reset

    def wants_maintenance(self, button_pin: "int | None") -> bool:
        """Give the owner a moment, at boot, to ask for the REPL."""
        return False

    def enter_maintenance(self) -> None:
        self.led(True)

    def claim_console(self) -> None:
        """From now on, Ctrl-C is an ordinary byte."""

    def note_crash(self, error: BaseException) -> None:
        """Show the traceback, where that cannot block."""

    def seed(self) -> int:
        """A number that differs between boards even if their random generators do not."""
        from os import urandom

        return int.from_bytes(self.id.encode() + urandom(8), "big")

    def free_heap(self, collect: bool) -> "int | None":
        mem_free = getattr(gc, "mem_free", None)
        if mem_free and collect:
            gc.collect()
        return mem_free() if mem_free else None
