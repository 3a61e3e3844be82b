"""Drivers for the Raspberry Pi Pico family, on MicroPython's rp2 port."""

import select
import sys
import time
from binascii import hexlify

import machine
import micropython

from device.const import const
from firmware_port.board import Board, Pin, Radio, Serial
from firmware_port.probe import Ds18b20, Probe
from firmware_port.store import UNATTENDED_FILE, Store

GRACE_S = 3
MAINTENANCE_MS = 1800000
_READ_BYTES = const(512)
_WRITE_BYTES = const(256)
_EARLY_BYTES = const(1024)
_LOOK_BYTES = const(64)
_LOOKS_PER_S = const(20)
_CTRL_C = const(3)
# The Pico SDK leaves this in scratch register 4 when it starts the watchdog, and a reset that was
# asked for wipes it. `reset_cause` alone gives the same for both.
_WATCHDOG_MARK = const(0x6AB73121)
_SCRATCH_4_RP2040, _SCRATCH_4_RP2350 = 0x4005801C, 0x400D801C
_FIRST_TRUE_YEAR = const(2025)  # the calendar starts in 2021 at every power-up


class UsbSerial(Serial):
    """A byte at a time, because polling promises no more, and a second might wait for the host."""

    def __init__(self) -> None:
        self.input, self._output = select.poll(), select.poll()
        self.input.register(sys.stdin, select.POLLIN)
        self._output.register(sys.stdout, select.POLLOUT)
        self._byte, self._early = bytearray(1), bytearray()

    def read(self) -> bytes:
        data, self._early = self._early, bytearray()
        while len(data) < _READ_BYTES and self.input.poll(0):
            sys.stdin.buffer.readinto(self._byte)  # type: ignore
            data += self._byte
        return bytes(data)

    def interrupted(self) -> bool:
        """Look for Ctrl-C. What follows it is left for the REPL; the rest is kept for `read`."""
        for _ in range(_LOOK_BYTES):
            if not self.input.poll(0):
                break
            sys.stdin.buffer.readinto(self._byte)  # type: ignore
            if self._byte[0] == _CTRL_C:
                return True
            if len(self._early) < _EARLY_BYTES:
                self._early += self._byte
        return False

    def write(self, data: bytes) -> int:
        taken, most = 0, min(len(data), _WRITE_BYTES)
        while taken < most and self._output.poll(0):
            self._byte[0] = data[taken]
            sys.stdout.buffer.write(self._byte)  # type: ignore
            taken += 1
        return taken


class PicoBoard(Board):
    _timer: "machine.Timer | None" = None

    def __init__(self) -> None:
        self.id = hexlify(machine.unique_id()).decode()
        maker = sys.implementation._machine  # type: ignore
        self._wireless = " W " in maker
        self.model = ("pico2" if "RP2350" in maker else "pico") + ("-w" if self._wireless else "")
        self.serial = self._usb = UsbSerial()
        self._led: machine.Pin | None = None
        self._watchdog: machine.WDT | None = None

    def real_ms(self) -> int:
        return time.ticks_ms()  # type: ignore

    def ticks_us(self) -> int:
        return time.ticks_us()  # type: ignore

    def wait(self, most_ms: int) -> None:
        self._usb.input.poll(most_ms)

    def output(self, number: int, level: int) -> Pin:
        return machine.Pin(number, machine.Pin.OUT, value=level)  # type: ignore

    def button(self, number: int) -> Pin:
        return machine.Pin(number, machine.Pin.IN, machine.Pin.PULL_UP)  # type: ignore

    def probe(self, number: int) -> Probe:
        from onewire import OneWire

        return Ds18b20(OneWire(machine.Pin(number)))

    def led(self, on: bool) -> None:
        # Not before it is needed: on a Pico W it hangs off the radio, which takes time to start.
        self._led = self._led or machine.Pin("LED", machine.Pin.OUT)
        self._led.value(on)

    def radio(self, config: dict) -> "Radio | None":
        if not (self._wireless and config["wifi_ssid"]):
            return None
        from firmware_port.wifi import WiFi

        return WiFi(config)

    def set_clock(self, unix_s: int) -> None:
        try:
            year, month, day, hour, minute, second, weekday = time.gmtime(unix_s)[:7]
        except OverflowError:  # some releases stop at 2038
            return
        if year >= _FIRST_TRUE_YEAR:
            machine.RTC().datetime((year, month, day, weekday, hour, minute, second, 0))

    def clock_is_set(self) -> bool:
        return time.gmtime()[0] >= _FIRST_TRUE_YEAR

    def watchdog_bit(self) -> bool:
        scratch = _SCRATCH_4_RP2350 if "2" in self.model else _SCRATCH_4_RP2040
        by_watchdog = machine.reset_cause() == machine.WDT_RESET
        return by_watchdog and machine.mem32[scratch] == _WATCHDOG_MARK

    def start_watchdog(self, timeout_ms: int) -> None:
        self._watchdog = machine.WDT(timeout=timeout_ms)

    def feed_watchdog(self) -> None:
        if self._watchdog:
            self._watchdog.feed()

    def reset(self) -> None:
        machine.reset()

    def wants_maintenance(self, button_pin: "int | None") -> bool:
        # Or a host that types Ctrl-C at every boot would keep the appliance off for good.
        if Store(self.folder).remove(UNATTENDED_FILE):
            return False
        try:
            button = Pin(1) if button_pin is None else self.button(button_pin)
            time.sleep(0.01)  # for the pull-up
            held = not button.value()
            self.led(True)
            for _ in range(GRACE_S * _LOOKS_PER_S):
                if self._usb.interrupted():
                    return True
                time.sleep(1 / _LOOKS_PER_S)
            # Only a button that is let go counts, or a shorted one would keep a fridge off.
            return held and bool(button.value())
        except KeyboardInterrupt:  # under a main.py of the user's own
            return True

    def enter_maintenance(self) -> None:
        # On the class, as a timer that is collected stops. So does mpremote's first soft reset.
        PicoBoard._timer = machine.Timer(
            -1, mode=machine.Timer.ONE_SHOT, period=MAINTENANCE_MS, callback=self._end_maintenance
        )
        self.led(True)

    def _end_maintenance(self, _timer: object) -> None:
        try:
            Store(self.folder).write(UNATTENDED_FILE, b"")
        finally:
            self.reset()

    def claim_console(self) -> None:
        micropython.kbd_intr(-1)
