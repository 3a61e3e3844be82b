"""The played network's own parts, which need no emulator."""

import ssl
from contextlib import suppress

from hypothesis import given
from hypothesis import strategies as st

from firmware_port import datagrams, mqtt
from hil.emulator.network import services
from hil.emulator.network.broker import Session
from hil.emulator.network.certificates import issue_chain
from hil.emulator.network.packets import ACK, SYN, Segment, checksum
from hil.emulator.network.tcp import TcpConnection

GREETING = mqtt.connect("board", 15, "will", None, None) + mqtt.subscribe(["a", "b"])
WELCOME = bytes.fromhex("20020000 900400010000")


def test_checksum_is_that_of_rfc_1071s_example():
    assert checksum(bytes.fromhex("0001f203f4f5f6f7")) == 0xFFFF - 0xDDF2


def test_the_firmware_understands_the_name_and_time_servers():
    name, time = datagrams.name_request("broker.test"), datagrams.time_request()

    assert datagrams.address_in(services.dns_answer(name), name) == "192.0.2.3"
    assert datagrams.time_in(services.ntp_answer(time, 7.5), time) == services.FIRST_UNIX_S + 7


@given(st.binary(max_size=400), st.integers(1, 50))
def test_broker_hears_a_message_however_it_is_split(payload, size):
    session, data = Session(None), GREETING + mqtt.publish("c", payload)

    for start in range(0, len(data), size):
        session.receive(data[start : start + size])

    assert session.heard == [("c", payload)]
    assert session.take_output() == WELCOME


def test_client_that_trusts_only_the_root_reaches_the_broker():
    context, root = issue_chain("broker.test", "P-256", 3)
    trusting = ssl.SSLContext(ssl.PROTOCOL_TLS_CLIENT)
    trusting.load_verify_locations(cadata=root)
    trusting.verify_flags |= 0x200000  # OpenSSL's NO_CHECK_TIME: the played date is not today
    session, incoming, outgoing = Session(context), ssl.MemoryBIO(), ssl.MemoryBIO()
    client = trusting.wrap_bio(incoming, outgoing, server_hostname="broker.test")

    for _ in range(2):
        with suppress(ssl.SSLWantReadError):
            client.write(GREETING)
        session.receive(outgoing.read())
        incoming.write(session.take_output())

    assert client.read() + client.read() == WELCOME


def test_tcp_keeps_to_the_window_and_sends_again_what_is_not_acknowledged():
    connection = TcpConnection(Segment(50000, 1883, 7, 0, SYN, 0, b""))
    (opening,) = connection.segments(0)

    def acknowledge(count, data=b""):
        return connection.receive(
            Segment(50000, 1883, 8, opening.sequence + 1 + count, ACK, 1000, data)
        )

    def sent(now_s):
        return [
            (each.sequence - opening.sequence - 1, len(each.data))
            for each in connection.segments(now_s)
        ]

    assert (acknowledge(0, b"once"), acknowledge(0, b"once")) == (b"once", b"")
    connection.unacknowledged = bytes(1500)
    assert sent(0) == [(0, 800), (800, 200)]
    assert sent(0.5) == []
    assert sent(1.5) == [(0, 800), (800, 200)]
    acknowledge(800)
    assert sent(1.6) == [(1000, 500)]
