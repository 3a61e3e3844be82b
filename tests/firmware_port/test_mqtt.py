"""MQTT 3.1.1 packets, and the bound on what is sent unacknowledged. No sockets."""

import pytest
from hypothesis import given
from hypothesis import strategies as st

from firmware_port import mqtt
from firmware_port.outbox import Outbox


def packet(first_byte, body):
    return mqtt._header(first_byte, len(body)) + body


def on_topic(topic, payload=b""):
    return packet(0x30, len(topic).to_bytes(2) + topic + payload)


def is_allowed(data):
    try:
        return len(mqtt.Parser(True).feed(data)) == 1
    except ValueError:
        return False


def test_packets_are_laid_out_as_the_standard_says():
    head = b"\x00\x04MQTT\x04"
    will = b"\x00\x01i\x00\x01w\x00\x07offline"
    assert mqtt.connect("i", 300, "w", None, None) == b"\x10\x19" + head + b"\x26\x01\x2c" + will
    assert mqtt.connect("i", 15, "w", "u", None)[9:] == b"\xa6\x00\x0f" + will + b"\x00\x01u"
    assert mqtt.connect("i", 255, "w", "u", "p")[9:12] == b"\xe6\x00\xff"
    assert mqtt.subscribe(["a", "°"]) == b"\x82\x0b\x00\x01\x00\x01a\x00\x00\x02\xc2\xb0\x00"
    assert mqtt.publish("a", b"x") == b"\x30\x04\x00\x01ax"
    assert mqtt.publish("a", b"x", True) == b"\x31\x04\x00\x01ax"
    lengths = [mqtt.publish_head("a", n - 3, False)[1:-3] for n in (127, 128, 16383, 16384)]
    assert lengths == [b"\x7f", b"\x80\x01", b"\xff\x7f", b"\x80\x80\x01"]
    assert mqtt.message(0x31, b"\x00\x01ax") == (b"a", b"x", True)
    for with_id in (0x32, 0x34):
        assert mqtt.message(with_id, b"\x00\x01a\x00\x09x") == (b"a", b"x", False)


def test_only_five_of_the_256_first_bytes_may_come_from_a_broker():
    bodies = (b"", b"\x00\x00", b"\x00\x01\x00", b"\x00\x01a", b"\x00\x01a\x00\x01")
    allowed = {first for first in range(256) for body in bodies if is_allowed(packet(first, body))}
    assert allowed == {0x20, 0x30, 0x31, 0x90, 0xD0}


@pytest.mark.parametrize(
    ("first_byte", "good", "bad"),
    [
        (0x20, ["0000", "0005"], ["", "00", "000000", "0100", "0200"]),
        (0xD0, [""], ["00"]),
        (0x90, ["000100", "0001800102"], ["0001", "000000", "010100", "000103", "00010081"]),
        (0x90, ["0001000000"], ["000100000000"]),
        (0x30, ["000161", "00016100"], ["", "0000", "000061", "000261", "010161"]),
        (0x31, ["000161"], ["0001", "000061"]),
    ],
)
def test_bodies_on_both_sides_of_each_rule(first_byte, good, bad):
    assert all(is_allowed(packet(first_byte, bytes.fromhex(body))) for body in good)
    for body in bad:
        with pytest.raises(ValueError, match="not an MQTT packet"):
            mqtt.Parser(True).feed(packet(first_byte, bytes.fromhex(body)))


def test_a_forbidden_header_is_refused_before_its_body_comes():
    for header in (b"\x62\x7f", b"\xd0\x01", b"\x20\x03", b"\x30\xff\xff\xff\xff"):
        with pytest.raises(ValueError, match="not an MQTT packet"):
            mqtt.Parser(True).feed(header)
    for first_byte in (b"\x30", b"\x31"):
        assert mqtt.Parser(True).feed(first_byte + b"\xff\xff\xff") == []
        assert mqtt.Parser(True).feed(first_byte + b"\xff\xff\xff\x7f") == []


def test_topics_are_judged_without_help_from_the_decoder():
    def is_allowed_when_cut(topic):  # too long to be held whole, so it is never decoded
        return is_allowed(on_topic(topic + b"a" * 1100))

    good = "\x01\x22\x24\x2a\x2c\x7f\x80\u07ff\u0800\u0fff\ud000\ud7ff\ue000\uffff"
    for character in good + "\U00010000\U0003ffff\U00100000\U0010ffff":
        assert is_allowed(on_topic(character.encode())) and is_allowed_when_cut(character.encode())
    forbidden = "00 23 2b c080 c1bf e09fbf eda080 f08fbfbf f4908080 f5 61f5 ed7f f47f"
    for bad in forbidden.split():
        assert not is_allowed_when_cut(bytes.fromhex(bad)), bad
    assert is_allowed(on_topic(b"a" * 1021 + "°".encode()))
    assert not is_allowed(on_topic(b"a" * 1021 + b"\xc2"))


@given(st.binary(max_size=6) | st.text(max_size=4).map(str.encode))
def test_a_topic_is_allowed_just_if_it_is_text_with_no_wildcard(topic):
    is_text = topic.decode(errors="ignore").encode() == topic
    assert is_allowed(on_topic(topic)) == bool(topic and is_text and not set(topic) & set(b"\0#+"))


@given(st.lists(st.integers(0, 3000), max_size=4), st.integers(1, 700))
def test_packets_survive_any_split_and_long_ones_are_cut(sizes, chunk):
    stream, parser = b"".join(mqtt.publish("°", b"x" * size) for size in sizes), mqtt.Parser(True)
    packets = [p for i in range(0, len(stream), chunk) for p in parser.feed(stream[i : i + chunk])]
    expected = [("°".encode(), b"x" * min(size, 1020), False) for size in sizes]
    assert [mqtt.message(*packet) for packet in packets] == expected


def test_parser_says_when_it_is_skipping():
    parser, data = mqtt.Parser(), on_topic(b"a", bytes(1022))
    seen = [parser.skipping]
    for part in (data[:500], data[500:-1], data[-1:], mqtt.PING):
        parser.feed(part)
        seen.append(parser.skipping)
    assert seen == [False, False, False, True, False]


def drain(outbox):
    writes = []
    outbox.send(lambda data: writes.append(data) or len(data))
    return writes


def holding(count_bytes):
    """An outbox that has sent this much in two writes, lwIP's share included."""
    outbox = Outbox()
    outbox.add(bytes(count_bytes - 260))
    drain(outbox)
    return outbox


@pytest.mark.parametrize(("length", "held"), [(1, 131), (700, 830), (701, 961), (1401, 1791)])
def test_each_write_is_charged_for(length, held):
    outbox = Outbox()
    assert outbox.has_room()
    outbox.add(bytes(length))
    assert (outbox.held_bytes(), outbox.has_room()) == (held, False)
    assert not outbox.send(lambda data: 0) and not outbox.has_room()


@pytest.mark.parametrize(("held", "room"), [(1199, True), (1200, False)])
def test_a_full_outbox_asks_for_one_acknowledgement(held, room):
    outbox = holding(held)
    assert (outbox.has_room(), outbox.ping(False)) == (room, not room)
    assert (drain(outbox), outbox.held_bytes()) == ([] if room else [mqtt.PING], held)
    outbox.add(bytes(2000))
    assert outbox.ping(False) == room


def test_pings_go_on_only_while_the_download_shows_that_the_uplink_works():
    outbox = Outbox()
    assert [outbox.ping(True) for _ in range(5)] == [True] * 4 + [False]
    outbox.heard(8191)
    assert not outbox.ping(True)
    outbox.heard(1)
    assert [outbox.ping(True), outbox.ping(True)] == [True, False]
    assert outbox.held_bytes() == 0


def test_closed_connections_keep_their_share_for_11_s():
    outbox = holding(1000)
    outbox.clear()
    outbox.add(bytes(70))
    outbox.ping(True)
    outbox.send(lambda data: 0)
    outbox.clear()
    outbox.advance(10_999)
    assert (outbox.held_bytes(), outbox.pings, drain(outbox)) == (1200, [], [])
    outbox.advance(1)
    assert outbox.held_bytes() == 0


@given(st.lists(st.binary(min_size=1, max_size=30), max_size=9), st.lists(st.integers(0, 800)))
def test_bytes_leave_in_order_and_a_refused_write_is_offered_again(pieces, appetites):
    pieces = [piece * 25 for piece in pieces]
    outbox, sent, refused = Outbox(), bytearray(), [None]

    def write(data):
        assert 0 < len(data) <= 700 and refused[0] in (None, data)
        taken = data[: appetites.pop() if appetites else None]
        refused[0] = None if taken else data
        sent.extend(taken)
        return len(taken)

    outbox.add(b"head", iter(pieces), sum(map(len, pieces)))
    outbox.add(b"next")
    while not sent.endswith(b"next"):
        before = len(sent)
        assert outbox.send(write) == (len(sent) > before)
    assert sent == b"head" + b"".join(pieces) + b"next"


def test_small_pieces_share_a_write():
    outbox = Outbox()
    outbox.add(bytes(100), iter([bytes(100)] * 14), 1400)
    assert outbox.held_bytes() == 1890
    assert [len(data) for data in drain(outbox)] == [700, 700, 100]
