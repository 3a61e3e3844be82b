"""A Pico W's modules for CPython, which record what is done to them and object to misuse."""

import calendar
import time
from types import SimpleNamespace

from firmware_port.board import Reset
from firmware_port.probe import crc8

SCRATCH_4 = 0x4005801C


def scratchpad(temp_c):
    data = round(temp_c * 16).to_bytes(2, "little", signed=True) + b"\x4b\x46\x7f\xff\x0c\x10"
    return data + bytes([crc8(data)])


class Bus:
    """A DS18B20. `answer` is its scratchpad, or None when it is unplugged."""

    def __init__(self, now_ms):
        self.answer, self._now_ms, self._began_ms = scratchpad(9), now_ms, None

    def reset(self):
        return self.answer is not None

    def writebyte(self, byte):
        if byte == 0x44:
            self._began_ms = self._now_ms()

    def readinto(self, buffer):
        assert self._now_ms() - self._began_ms >= 750, "read before the conversion ended"
        buffer[:] = self.answer


class Wlan:
    PM_NONE = 0x10

    def __init__(self):
        self.calls, self.joined, self.in_range = [], False, True

    def active(self, up):
        self.calls.append("up" if up else "down")

    def config(self, pm):
        self.calls.append(("pm", pm))

    def connect(self, ssid, key):
        self.calls.append("connect")
        self.joined = self.in_range

    def disconnect(self):
        self.joined = False

    def isconnected(self):
        return self.joined

    def ifconfig(self):
        return ("127.0.0.1",) * 4


class Pico:
    """`at(seconds, action)` schedules something; the power goes off at `end_s`."""

    def __init__(self):
        self.now_ms, self.end_s, self.board = 0, 600, None
        self.writes, self.button, self.events = [], 1, []
        self.watchdog_ms = self.fed_ms = self.timer = self.interrupt_byte = None
        self.typed, self.printed, self.host_reads = bytearray(), bytearray(), True
        self.reset_cause, self.registers, self.bitten = 1, {SCRATCH_4: 0}, False
        self.calendar_s = calendar.timegm((2021, 1, 1, 0, 0, 0))
        self.bus, self.wlan = Bus(lambda: self.now_ms), Wlan()

    def at(self, seconds, action):
        self.events.append((seconds * 1000, action))

    def pass_time(self, ms):
        self.now_ms += ms
        if self.watchdog_ms and self.now_ms - self.fed_ms > self.watchdog_ms:
            self.bitten = True
            self.reset()
        while self.events and self.events[0][0] <= self.now_ms:
            self.events.pop(0)[1]()
        self.board.powered = self.now_ms < self.end_s * 1000

    def reset(self):
        self.watchdog_ms, self.reset_cause = None, 3
        if not self.bitten:  # after a bite, a real processor runs no more code
            self.registers[SCRATCH_4] = 0
        raise Reset

    def modules(self):
        pico = self

        class Pin:
            IN, OUT, PULL_UP = 0, 1, 1

            def __init__(self, name, mode=None, pull=None, *, value=None):
                self.name = name
                if mode == Pin.OUT and name != "LED":
                    pico.writes.append((pico.now_ms, value))

            def value(self, level=None):
                if level is not None and self.name != "LED":
                    pico.writes.append((pico.now_ms, level))
                return pico.button

        class WDT:
            def __init__(self, timeout):
                assert timeout <= 8388
                pico.watchdog_ms, pico.fed_ms = timeout, pico.now_ms
                pico.registers[SCRATCH_4], pico.bitten = 0x6AB73121, False

            def feed(self):
                pico.fed_ms = pico.now_ms

        class Timer:
            ONE_SHOT = 0

            def __init__(self, _id, *, mode, period, callback):
                pico.timer = period, callback

        class RTC:
            def datetime(self, stamp):
                pico.calendar_s = calendar.timegm(stamp[:3] + stamp[4:7])

        unique_id = bytes.fromhex("e6614c311b7e6f35")
        machine = {"Pin": Pin, "WDT": WDT, "Timer": Timer, "RTC": RTC, "reset": self.reset}
        machine |= {
            "reset_cause": lambda: self.reset_cause,
            "WDT_RESET": 3,
            "mem32": self.registers,
        }
        return {
            "machine": SimpleNamespace(unique_id=lambda: unique_id, **machine),
            "micropython": SimpleNamespace(kbd_intr=lambda b: setattr(self, "interrupt_byte", b)),
            "network": SimpleNamespace(STA_IF=0, WLAN=lambda _: self.wlan),
            "onewire": SimpleNamespace(OneWire=lambda _: self.bus),
        }

    def builtin_modules(self):
        """Those that CPython has too, and so are replaced only where the drivers see them."""
        pico = self

        class Poll:
            def register(self, _stream, events):
                self.reading = events == 1

            def poll(self, most_ms):
                ready = bool(pico.typed) if self.reading else pico.host_reads
                if most_ms:
                    pico.pass_time(1 if ready else 10 * most_ms)  # long waits keep tests short
                return [ready] if ready else []

        def read_into(buffer):
            buffer[0] = pico.typed.pop(0)

        def write(data):
            assert pico.host_reads and len(data) == 1, "this write could block"
            pico.printed += data

        return {
            "select": SimpleNamespace(poll=Poll, POLLIN=1, POLLOUT=4),
            "sys": SimpleNamespace(
                implementation=SimpleNamespace(_machine="Raspberry Pi Pico W with RP2040"),
                stdin=SimpleNamespace(buffer=SimpleNamespace(readinto=read_into)),
                stdout=SimpleNamespace(buffer=SimpleNamespace(write=write)),
            ),
            "time": SimpleNamespace(
                ticks_ms=lambda: pico.now_ms,
                ticks_us=lambda: 0,
                sleep=lambda seconds: pico.pass_time(int(seconds * 1000)),
                gmtime=lambda unix_s=None: time.gmtime(unix_s or pico.calendar_s),
            ),
        }
