"""Does the board speak MQTT as it should, to a broker that is strict, hostile or broken?"""

import json
import re
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import Any

from hil.harness import peer as mqtt
from hil.harness.board import BoardUnderTest, configuration
from hil.harness.peer import Peer
from hil.harness.scenario import (
    EVERY_KIND,
    FRIDGE,
    expect,
    expect_alarm,
    expect_equal,
    expect_refused,
    expect_status,
    install,
    scenario,
)
from hil.scenarios.links import await_real

_NETWORK = ("network",)
_FORBIDDEN_PACKETS = (
    b"\x20\x02\x00\x00",  # a second CONNACK
    b"\x90\x05\x00\x01\x00\x00\x00",  # a second SUBACK
    b"\xd0\x01\x00",
    b"\x40\x02\x00\x01",
    b"\x32\x05\x00\x01a\x00\x01",  # above the QoS granted
    b"\x30\x03\x00\x00a",
    b"\x30\x03\x00\x02a",
    b"\x30\xff\xff\xff\xff",
    *(
        b"\x30\x05\x00\x03" + topic
        for topic in (b"a/#", b"+/a", b"a\0a", b"\xed\xa0\x80", b"aa\xc3")
    ),
)


def await_network(board: BoardUnderTest, status: str) -> None:
    def reached() -> bool:
        return bool(board.status()["network"] == status)

    await_real(board, reached, f"the board's network never became {status}", within_s=5)


@contextmanager
def dialling(board: BoardUnderTest, kind: str, **settings: Any) -> Iterator[Peer]:
    with Peer(board) as peer:
        board.start(kind, **peer.settings | settings)
        board.run(board.record.step_s)
        yield peer


def join(board: BoardUnderTest, peer: Peer) -> bytes:
    peer.accept()
    login = peer.welcome()
    await_network(board, "online")
    return login


def own_topic(board: BoardUnderTest, leaf: str) -> str:
    return f"dd-home/{board.link.ask('hello')['id']}/{leaf}"


@scenario(
    FRIDGE,
    needs=_NETWORK,
    covers="setting:mqtt_host setting:mqtt_port setting:mqtt_user setting:mqtt_password",
)
def login(board: BoardUnderTest, kind: str) -> None:
    """The board logs in with its will and password, keeps that secret, pings, and says goodbye."""
    longest = {"mqtt_user": "u" * 128, "mqtt_password": "p" * 128}
    for flags, secrets in ((0x26, {}), (0xA6, {"mqtt_user": "ö"}), (0xE6, longest)):
        with dialling(board, kind, **secrets) as peer:
            online, name = own_topic(board, "availability"), board.link.ask("hello")["id"]
            fields = map(mqtt.text, [f"dd-{name}", online, "offline", *secrets.values()])
            expected = mqtt.text("MQTT") + bytes([4, flags, 0, 15]) + b"".join(fields)
            expect_equal(join(board, peer), expected, "its CONNECT")
            topics = [f"dd/hil/signal/{kind}", own_topic(board, "set"), "homeassistant/status"]
            expect_equal(peer.topics, topics, "its subscriptions")
            expect_equal(peer.await_message(online), (online, b"online", True), "its greeting")
            expect("mqtt_password" not in board.link.ask("config"), "it gave its password away")
            peer.serve(15)
            peer.pings = 0
            peer.serve(60)
            expect(4 <= peer.pings <= 12, f"it pinged {peer.pings} times in a minute")
            expect_status(board, network="online")
            board.link.ask("test", {"clock": None})
            peer.expect(mqtt.DISCONNECT)
            expect_equal(peer.messages[-1], (online, b"offline", True), "its last message")


@scenario(FRIDGE, needs=_NETWORK)
def broker_refuses(board: BoardUnderTest, kind: str) -> None:
    """Each refusal of a login or a subscription is shown by name, and retries slow to a minute."""
    with dialling(board, kind) as peer:
        for failures, code in enumerate((1, 2, 3, 4, 5, 4, 4, 4, 4)):
            waited_s, most_s = peer.accept(), min(2**failures / 2, 60)
            expect(
                most_s / 2 - 2 <= waited_s <= most_s + 2,
                f"after {failures} failures it waited for {waited_s} s",
            )
            peer.expect(mqtt.CONNECT)
            peer.send(mqtt.CONNACK, bytes([0, code]))
            await_network(board, "password-refused" if code >= 4 else "refused")
        for codes, status in (
            (b"\x80\0\0", "signal-refused"),
            (b"\0\x80\0", "commands-refused"),
            (b"\1\2\x80", "birth-refused"),
            (b"\0\0\3", "bad-packet"),
            (b"\0\0", "bad-packet"),
            (b"\0\0\0", "online"),
        ):
            peer.accept()
            peer.welcome(codes)
            await_network(board, status)
        peer.serve(25)
        peer.hang_up()
        await_network(board, "lost")
        expect(peer.accept() <= 3, "a good connection did not end the backoff")
        peer.serve(20, answering=False)
        expect_status(board, network="lost")
        peer.serve(6, answering=False)
        expect_status(board, network="silent")


@scenario(FRIDGE, needs=_NETWORK, covers="alarm:duplicate-id")
def duplicate_id(board: BoardUnderTest, kind: str) -> None:
    """A board that is thrown off the broker again and again, as by a twin, says so and slows."""
    with dialling(board, kind) as peer:
        join(board, peer)
        for evictions in range(1, 8):
            peer.serve(22)
            peer.hang_up()
            await_network(board, "lost")
            expect_alarm(board, "duplicate-id", raised=evictions >= 3)
            waited_s = peer.accept()
            peer.welcome()
            await_network(board, "online")
        expect(waited_s >= 6, f"it still came back after {waited_s} s")
        peer.serve(105)
        expect_alarm(board, "duplicate-id", raised=False)


@scenario(FRIDGE, needs=_NETWORK)
def broken_broker(board: BoardUnderTest, kind: str) -> None:
    """A packet that MQTT forbids ends the connection. A huge message or a rare topic does not."""
    with dialling(board, kind, home_assistant=False) as peer:
        for packet in _FORBIDDEN_PACKETS:
            join(board, peer)
            peer.write(packet)
            await_network(board, "bad-packet")
        join(board, peer)
        for topic in ("a", "é/\u0800/\ud7ff/\U00010000/\U0010ffff", "t" * 300, "é" * 900):
            peer.publish(topic, b"")
        peer.write(b"\x31\x80\x80\x01\x00\x01a" + bytes(2381))
        for _ in range(7):  # 70 s in which nothing else can arrive
            peer.write(bytes(2000))
            peer.serve(10, answering=False)
        peer.serve(3)
        peer.publish(f"dd/hil/signal/{kind}", board.operator.frame(0.25))
        await_real(board, lambda: board.status()["request"] == 0.25, "no frame came", within_s=5)
        expect_status(board, network="online")


@scenario(EVERY_KIND, needs=_NETWORK, covers="setting:home_assistant")
def home_assistant(board: BoardUnderTest, kind: str) -> None:
    """Each entity reads a key of the state, and each control works over its whole range."""
    with dialling(board, kind) as peer:
        join(board, peer)
        topic = f"homeassistant/device/{board.link.ask('hello')['id']}/config"
        for _ in ("at the connect", "when Home Assistant restarts"):
            found = peer.await_message(topic)
            peer.serve(3)
            peer.messages.clear()
            peer.publish("homeassistant/status", b"online")
        device = json.loads(found.payload)
        expect(found.retained, "the discovery is not retained")
        expect_equal(device["avty"], [{"t": own_topic(board, "availability")}], "its availability")
        state = json.loads(peer.await_message(device["stat_t"]).payload)
        for name, entity in device["cmps"].items():
            keys = re.findall(r"value_json\.(\w+)", entity["val_tpl"])
            expect(bool(keys) and set(keys) <= set(state), f"{name} reads nothing in the state")
            two_states = entity["p"] in ("switch", "binary_sensor")
            expect_equal("'ON'" in entity["val_tpl"], two_states, f"whether {name} is on or off")
        controls = {name: entity for name, entity in device["cmps"].items() if "cmd_t" in entity}
        numbers = board.record.profile.owner_numbers
        expect_equal(list(controls), ["opt_out", *numbers], "the list of controls")
        for end, beyond in (("min", -0.5), ("max", 0.5)):
            ends = {name: controls[name][end] for name in numbers}
            board.link.ask("set", ends)
            for name in numbers:
                expect_refused(board, "set", {name: ends[name] + beyond})
        for name, value in (
            ("opt_out", "true"),
            (numbers[0], str(controls[numbers[0]]["max"] - 1)),
        ):
            command = re.sub(r"\{\{.*?\}\}", value, controls[name]["cmd_tpl"])
            peer.messages.clear()
            peer.publish(controls[name]["cmd_t"], command.encode())
            told = f'"{name}":{value}'.encode()
            peer.await_message(device["stat_t"], told)
    with dialling(board, kind, home_assistant=False) as peer:
        join(board, peer)
        peer.serve(5)
        topics = [*peer.topics, *(message.topic for message in peer.messages)]
        expect("homeassistant" not in " ".join(topics), "it announced itself all the same")


@scenario(FRIDGE, needs=_NETWORK)
def commands_by_broker(board: BoardUnderTest, kind: str) -> None:
    """A command that is retained, oversized or bad is counted and ignored. Reports go out too."""
    with dialling(board, kind, hourly_reports=True, step_s=60) as peer:
        join(board, peer)
        topic, command = own_topic(board, "set"), b'{"opt_out": true}'
        peer.publish(topic, command, mqtt.RETAINED)
        for bad in (command.ljust(257), b"[]", b'{"min_off_s": 200}'):
            peer.publish(topic, bad)
        for stray in ("dd-home/other/set", "dd/hil/signal/pool", "zone"):
            peer.publish(stray, command)
        await_real(board, lambda: board.status()["refused"] >= 4, "no refusals", within_s=5)
        peer.serve(3)
        expect_status(board, opt_out=False, refused=4)
        peer.publish(topic, command.ljust(256))
        await_real(board, lambda: board.status()["opt_out"], "it did not opt out", within_s=5)
        for _ in range(5):
            board.run(minutes=25)
            peer.serve(1)
        report = peer.await_message(f"dd/hil/report/{kind}/{board.link.ask('hello')['id']}")
        expect(report.payload.startswith(b"DR1 0 ") and not report.retained, f"it sent {report}")


@scenario(FRIDGE, needs=_NETWORK, covers="setting:mqtt_tls setting:mqtt_ca")
def tls(board: BoardUnderTest, kind: str) -> None:
    """Over TLS the board logs in to the broker that its CA names, and says nothing to another."""
    (ca, genuine), (_, impostor) = mqtt.identity(), mqtt.identity()
    with dialling(board, kind, mqtt_tls=True, mqtt_ca=ca) as peer:
        with suppress(OSError):
            peer.accept(impostor)
        await_network(board, "tls-failed")
        peer.accept(genuine)
        peer.welcome()
        await_network(board, "online")
        for bad in (ca + ca, ca.replace("BEGIN", "END"), ca.replace("\nM", "\n", 1), "x"):
            config = configuration(kind, mqtt_tls=True, mqtt_ca=bad, **peer.settings)
            expect_refused(board, "test", {"clock": "lockstep", "config": config}, "mqtt_ca")


@scenario(FRIDGE, needs=(*_NETWORK, "pins"), covers="alarm:clock-not-set")
def calendar_unset(board: BoardUnderTest, kind: str) -> None:
    """A board that cannot judge a certificate's dates says so, and waits until it can."""
    ca, genuine = mqtt.identity()
    board.link.cable.wiring.calendar_works = False
    with dialling(board, kind, mqtt_tls=True, mqtt_ca=ca) as peer:
        await_network(board, "clock-not-set")
        expect_alarm(board, "clock-not-set")
        board.link.cable.wiring.calendar_works = True
        peer.accept(genuine)
        peer.welcome()
        expect_alarm(board, "clock-not-set", raised=False)


@scenario(FRIDGE, needs=(*_NETWORK, "power", "files"), waits=True, covers="alarm:network-paused")
def network_paused(board: BoardUnderTest, kind: str) -> None:
    """After each watchdog reset the network waits twice as long. A power cut starts no wait."""

    def paused(resets: int, wait_s: int) -> None:
        board.link.ask("test", {"clock": None})
        expect_status(board, network="paused", network_resets=resets, network_reset_by="watchdog")
        expect_alarm(board, "network-paused")
        left_s = board.status()["network_wait_s"]
        expect(wait_s - 30 < left_s <= wait_s, f"the network waits for {left_s} s, not {wait_s}")

    with Peer(board) as peer:
        install(board, json.dumps(configuration(kind, **peer.settings)))
        expect_alarm(board, "network-paused", raised=False)
        for resets, wait_s in ((1, 1080), (2, 2160), (3, 4320)):
            board.link.cable.power_cycle(watchdog_ms=1500)
            board.link.await_boot()
            board.start(kind)
            board.crash("hang")
            paused(resets, wait_s)
        install(board, json.dumps(configuration(kind, **peer.settings)))
        paused(resets, wait_s)
        board.link.ask("reboot")
        board.link.await_boot()
        expect_alarm(board, "network-paused", raised=False)
