"""The board's MQTT session against a broker in this process, so that each limit is exact."""

import json

import pytest
from hypothesis import given
from hypothesis import strategies as st

from firmware_port import desktop, link, mqtt
from tests.firmware_port.fake_broker import CONNACK, PONG, FakeBroker
from tests.firmware_port.rig import Rig

SIGNAL, SET, BIRTH = "dd/home/signal/fridge", "dd-home/one/set", "homeassistant/status"


def settle(rig):
    for _ in range(10):
        rig.tick(0)
    return rig.state["network"]


@pytest.fixture
def connect(tmp_path, broker):
    def connect(**changes):
        rig = Rig(tmp_path, mqtt_host="127.0.0.1", **changes)
        settle(rig)
        return rig

    return connect


@pytest.mark.parametrize(
    ("codes", "status"),
    [
        ("000000", "online"),
        ("800000", "signal-refused"),
        ("008000", "commands-refused"),
        ("000080", "birth-refused"),
        ("808080", "signal-refused"),
        ("0000", "bad-packet"),
        ("000003", "bad-packet"),
    ],
)
def test_every_suback_code_is_checked(connect, broker, codes, status):
    broker.codes = bytes.fromhex(codes)
    assert (connect().state["network"], broker.is_open) == (status, status != "bad-packet")


def test_without_home_assistant_there_are_two_topics_and_no_discovery(connect, broker):
    assert connect(home_assistant=False).state["network"] == "online"
    assert (broker.published("config"), len(broker.published("state"))) == ([], 1)


@pytest.mark.parametrize(
    ("connack", "status"),
    [(CONNACK[:3] + bytes([code]), "refused") for code in (1, 2, 3, 6)]
    + [(CONNACK[:3] + bytes([code]), "password-refused") for code in (4, 5)]
    + [(b"\x20\x02\x01\x00", "refused"), (PONG, "refused")],
)
def test_any_greeting_but_a_welcome_ends_the_connection(connect, broker, connack, status):
    broker.connack = connack + CONNACK
    assert (connect().state["network"], broker.is_open) == (status, False)


@pytest.mark.parametrize(
    "forbidden", ["20020000", "90050001000000", "40020001", "32050001610001", "c000", "3003000123"]
)
def test_a_forbidden_packet_closes_the_connection_and_the_board_dials_again(
    connect, broker, forbidden
):
    rig = connect()
    broker.inbox += bytes.fromhex(forbidden)
    broker.publish(SET, b'{"opt_out":true}')
    assert (settle(rig), broker.is_open, rig.state["opt_out"]) == ("bad-packet", False, False)
    rig.tick(1000)
    assert settle(rig) == "online"
    broker.inbox += bytes.fromhex(forbidden)
    assert settle(rig) == "bad-packet"


def test_the_last_failure_is_shown_while_the_board_tries_again(connect, broker):
    broker.connack = PONG
    rig = connect()
    broker.connack = b""
    rig.tick(1000)
    assert (settle(rig), broker.is_open) == ("refused", True)


def test_a_stray_topic_or_pong_is_ignored(connect, broker):
    rig = connect()
    broker.inbox += PONG
    broker.publish("other", b"online")
    broker.publish(BIRTH, b"offline")
    rig.run(4, 100)
    assert (rig.state["network"], len(broker.published("config"))) == ("online", 1)


@pytest.mark.parametrize(("reachable", "status"), [(True, "silent"), (False, "unreachable")])
def test_25_s_with_no_greeting_end_the_attempt(connect, broker, reachable, status):
    broker.connack, broker.reachable = b"", reachable
    rig = connect()
    rig.tick(25_000)
    assert rig.state["network"] == "connecting"
    rig.tick(1)
    assert (rig.state["network"], broker.is_open) == (status, False)


@pytest.mark.parametrize("withheld", [{"pongs": False}, {"codes": b""}], ids=["pong", "suback"])
def test_a_broker_that_talks_but_does_not_answer_is_left_after_25_s(connect, broker, withheld):
    vars(broker).update(withheld)
    rig = connect()
    for _ in range(25):
        broker.publish(SIGNAL, b"junk")
        rig.tick(1000)
    assert broker.is_open
    rig.tick(1)
    assert (rig.state["network"], broker.is_open) == ("silent", False)


def test_a_ping_follows_10_s_after_the_last(connect, broker):
    rig = connect(home_assistant=False)
    rig.application.link.publish_state = lambda state: None
    rig.tick(10_000)
    settle(rig)
    before = broker.pings
    rig.tick(9_999)
    assert broker.pings == before
    rig.tick(1)
    assert broker.pings == before + 1
    assert broker.packets[0][1][8:10] == b"\x00\x0f"  # the keep-alive that it promised


def test_bytes_that_are_being_skipped_count_as_life(connect, broker):
    rig = connect()
    broker.inbox += mqtt.publish(SIGNAL, bytes(700_000), True)
    broker.publish(SET, b'{"opt_out":true}')
    rig.run(140, 200)
    assert (broker.dials, rig.state["network"], rig.state["opt_out"]) == (1, "online", True)
    assert broker.pings >= 14  # or the broker would have dropped it


def test_a_message_without_end_is_given_up_after_100_pings(connect, broker):
    rig = connect()
    broker.inbox, broker.pongs, before = mqtt.publish(SIGNAL, bytes(1_200_000)), False, broker.pings
    rig.until(lambda: not broker.is_open, every_ms=1000, pause_s=0)
    assert (broker.pings - before, rig.state["network"]) == (101, "silent")


EVENTS = st.sampled_from([(BIRTH, b"online"), (SET, b"junk"), (SIGNAL, b"junk")])


@given(st.lists(st.tuples(EVENTS, st.integers(0, 2500)), max_size=25), st.integers(0, 5))
def test_a_dead_uplink_never_fills_the_send_pool(tmp_path_factory, events, deaf_after):
    broker = FakeBroker()
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(link, "Stream", broker.dial)
        folder = tmp_path_factory.mktemp("board")
        rig = Rig(folder, mqtt_host="127.0.0.1", name="n" * 32, board_id="one")
        for _ in range(3 + deaf_after):
            rig.tick(0)
        broker.deaf = True
        for message, after_ms in [*events, *[((BIRTH, b"online"), 2000)] * 20]:
            if broker.is_open:
                broker.publish(*message)
                rig.tick(after_ms)
    assert (broker.is_open, rig.state["network"]) == (False, "silent")
    assert 0 < broker.held_bytes < 6000


def test_discovery_waits_for_a_dead_connection_to_give_up_its_share(connect, broker):
    broker.pongs = False
    rig = connect()
    broker.inbox, broker.pongs = CONNACK, True
    rig.run(10.9, 100)
    assert (rig.state["network"], broker.dials, len(broker.published("config"))) == ("online", 2, 1)
    rig.run(0.3, 100)
    assert len(broker.published("config")) == 2


def test_discovery_is_retained_and_sent_at_most_every_2_s(connect, broker):
    rig = connect()
    broker.publish(BIRTH, b"online")
    rig.tick(1999)
    settle(rig)
    assert [kept for _, kept in broker.published("config")] == [True]
    rig.tick(1)
    assert len(broker.published("config")) == 2


def test_only_the_latest_state_waits_for_room(connect, broker):
    broker.pongs = False
    rig = connect()
    for low_c in (0, 2):
        rig.ask("set", band_low_c=low_c)
    assert broker.published("state") == []
    broker.inbox += PONG
    settle(rig)
    states = [(json.loads(data)["band_low_c"], kept) for data, kept in broker.published("state")]
    assert states == [(2, False)]


@pytest.mark.parametrize(("over", "sent"), [(0, 1), (1, 0)])
def test_a_message_that_would_hold_over_6000_bytes_is_dropped(connect, broker, over, sent):
    rig = connect()
    room_bytes = 6000 - rig.application.link._outbox.held_bytes()
    rig.application.link.publish("large", bytes(room_bytes + over))
    settle(rig)
    assert len(broker.published("large")) == sent


@pytest.mark.parametrize(("blocked", "said"), [(False, [b"offline"]), (True, [])])
def test_farewell_never_lands_inside_another_packet(connect, broker, blocked, said):
    rig = connect()
    broker.on_write = lambda: 0 if blocked else None
    rig.ask("set", opt_out=True)
    settle(rig)
    broker.on_write = lambda: None
    rig.application.close()
    assert broker.published("availability") == [(word, True) for word in (b"online", *said)]
    assert (broker.packets[-1] == (0xE0, b"")) != blocked and not broker.is_open


def waits_ms(rig, broker, count):
    """From each failure to the next attempt."""
    waits = []
    for _ in range(count):
        began_ms, dials = rig.board.now_ms, broker.dials
        rig.until(lambda dials=dials: broker.dials > dials, every_ms=100, pause_s=0)
        waits.append(rig.board.now_ms - began_ms)
        settle(rig)
    return waits


@pytest.mark.parametrize(("code", "restarts"), [(3, 3), (5, 0)])
def test_retries_back_off_to_a_minute_and_each_third_restarts_the_radio(
    connect, broker, monkeypatch, code, restarts
):
    restarted = []
    monkeypatch.setattr(desktop.HostNetwork, "restart", lambda _: restarted.append(broker.dials))
    broker.connack = CONNACK[:3] + bytes([code])
    waits = waits_ms(connect(), broker, 8)
    for wait_ms, longest_s in zip(waits, (1, 2, 4, 8, 16, 32, 60, 60), strict=True):
        assert 500 * longest_s <= wait_ms <= 1000 * longest_s
    assert waits[-1] != waits[-2] and restarted == [3, 6, 9][:restarts]


@pytest.mark.parametrize(("lasted_ms", "forgiven"), [(9_999, False), (10_000, True)])
def test_only_a_connection_that_lasts_10_s_ends_the_back_off(connect, broker, lasted_ms, forgiven):
    broker.connack = PONG
    rig = connect()
    waits_ms(rig, broker, 2)
    broker.connack, broker.pongs = CONNACK, False
    rig.tick(12_000)
    settle(rig)
    broker.inbox += PONG + CONNACK
    rig.tick(lasted_ms)
    assert (waits_ms(rig, broker, 1)[0] <= 1000) == forgiven


@pytest.mark.parametrize(("codes", "by_mqtt"), [("000000", 1), ("008080", 1), ("800000", 0)])
def test_a_report_goes_by_cable_unless_the_broker_gives_the_signal(connect, broker, codes, by_mqtt):
    broker.codes = bytes.fromhex(codes)
    rig = connect()
    rig.application.control.report_due = True
    settle(rig)
    by_cable = [verb for _, verb, _ in rig.cable.heard].count("report")
    assert (len(broker.published("report/fridge/one")), by_cable) == (by_mqtt, 1 - by_mqtt)
