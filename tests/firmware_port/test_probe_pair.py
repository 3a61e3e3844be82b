"""Two probes on one wire, and telling them apart."""

from demand_dispatch.cli.probe_setup import UNTOLD, tell_apart
from firmware_port.probe import Ds18b20, crc8
from hil.harness.ds18b20 import scratchpad


def rom(number):
    body = bytes([0x28, number, 0, 0, 0, 0, 0])
    return body + bytes([crc8(body)])


FIRST, SECOND = rom(1), rom(2)


class Wire:
    """What MicroPython's `onewire.OneWire` does with these probes on it."""

    def __init__(self, temps_c, shorted=False):
        self.temps_c, self.shorted, self.searches = temps_c, shorted, 0

    def reset(self):
        return self.shorted or bool(self.temps_c)

    def readbyte(self):
        return 0 if self.shorted else 0xFF

    def writebyte(self, byte):
        pass

    def select_rom(self, chosen):
        self.chosen = chosen

    def readinto(self, buffer):
        temp_c = self.temps_c.get(self.chosen)
        buffer[:] = b"\xff" * 9 if temp_c is None else scratchpad(temp_c)

    def scan(self):
        self.searches += 1
        return [bytearray(each) for each in (b"\x28garbled", *self.temps_c)]


def read(pair, seconds=3):
    for _ in range(2 * seconds):
        pair.poll(1000)
    return pair.read_c(), pair.top_c


def test_the_named_probe_is_the_upper_even_when_it_is_the_colder():
    wire = Wire({FIRST: 40.0, SECOND: 55.5})
    assert read(Ds18b20(wire).paired(FIRST.hex())) == (55.5, 40.0)
    assert read(Ds18b20(wire).paired(None)) == (40.0, 55.5)
    assert wire.searches == 2


def test_the_upper_probe_never_stands_in_for_the_lower():
    for top_id, expected in ((SECOND.hex(), (None, 58.0)), (None, (None, None))):
        wire = Wire({FIRST: 40.0, SECOND: 58.0})
        pair = Ds18b20(wire).paired(top_id)
        read(pair)
        del wire.temps_c[FIRST]
        assert read(pair, 60) == expected
        wire.temps_c[rom(3)] = 41.0  # a new one
        assert read(pair, 60) == (41.0, 58.0)


def test_one_probe_is_the_lower_and_two_strangers_are_not_guessed_at():
    assert read(Ds18b20(Wire({FIRST: 50.0})).paired(None)) == (50.0, None)
    assert read(Ds18b20(Wire({FIRST: 50.0, SECOND: 55.0})).paired(rom(9).hex())) == (None, None)


def test_a_shorted_wire_is_not_searched():
    wire = Wire({}, shorted=True)
    assert read(Ds18b20(wire).paired(None), 60) == (None, None)
    assert wire.searches == 0


def set_up(*readings):
    told, left = [], list(readings)

    def ask(verb, body):
        told.extend(body.values())
        return {"probes": left.pop(0) if len(left) > 1 else left[0]} if verb == "status" else {}

    return tell_apart(ask, lambda instruction: True, lambda seconds: None), told


def test_the_probe_that_a_hand_warms_becomes_the_upper():
    words, told = set_up({}, {"a": 85, "b": 85}, {"a": 25, "b": 19}, {"a": 25.1, "b": 23})
    assert told == ["b"] and "upper probe is b" in words


def test_nothing_is_stored_unless_one_of_two_clearly_warms():
    assert set_up({"a": 20, "b": 20}, {"a": 24, "b": 24.5}) == (UNTOLD, [])
    words, told = set_up({"a": 20})
    assert words.startswith("Only one probe answers") and not told
