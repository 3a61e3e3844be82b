"""The board's MQTT client, on real sockets, against mosquitto and a broker that misbehaves."""

import json
import socket

import pytest
from paho.mqtt.client import CallbackAPIVersion, Client

from firmware_port import mqtt
from tests.firmware_port.rig import Rig, key
from tests.gateway.certificates import write_certificate

SIGNAL = "dd/home/signal/fridge"
DISCOVERY = "homeassistant/device/one/config"
CONNACK = b"\x20\x02\x00\x00\x90\x05\x00\x01\x00\x00\x00"


class Watcher:
    def __init__(self, broker):
        self.heard = {}
        self.client = Client(CallbackAPIVersion.VERSION2)
        self.client.on_message = lambda _c, _u, m: self.heard.update({m.topic: m.payload})
        self.client.connect(broker.host, broker.port)
        self.client.subscribe("#")
        self.client.loop_start()

    def publish(self, topic, payload, retain=False):
        self.client.publish(topic, payload, 1, retain).wait_for_publish(20)


class Mock:
    """Greets each connection with `greeting`, and answers pings if `pong`."""

    def __init__(self, greeting, pong=False):
        self.listener = socket.create_server(("127.0.0.1", 0))
        self.listener.setblocking(False)
        self.host, self.port = self.listener.getsockname()
        self.greeting, self.pong, self.peers, self.pings = greeting, pong, [], 0

    def serve(self):
        try:
            self.peers.append(self.listener.accept()[0])
            self.peers[-1].setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
            self.peers[-1].sendall(self.greeting)
            self.parser = mqtt.Parser()
        except BlockingIOError:
            pass
        try:
            data = self.peers[-1].recv(65536, socket.MSG_DONTWAIT) if self.peers else b""
        except OSError:
            return
        for first_byte, _ in self.parser.feed(data) if data else ():
            self.pings += first_byte == 0xC0
            if first_byte == 0xC0 and self.pong:
                self.peers[-1].sendall(b"\xd0\x00")

    def close(self):
        for each in (self.listener, *self.peers):
            each.close()


@pytest.fixture
def ending():
    endings = []
    yield endings.append
    for end in reversed(endings):
        end()


@pytest.fixture
def connect(tmp_path_factory, ending):
    def connect(broker, **changes):
        address = {"mqtt_host": broker.host, "mqtt_port": broker.port}
        folder = tmp_path_factory.mktemp("board")
        rig = Rig(folder, public_keys=[key().public], **(address | changes))
        ending(lambda: rig.application.drop_network())
        return rig

    return connect


@pytest.fixture
def watch(ending):
    def watch(broker):
        watcher = Watcher(broker)
        ending(watcher.client.loop_stop)
        ending(watcher.client.disconnect)
        return watcher

    return watch


def reach(rig, status):
    rig.until(lambda: rig.state["network"] == status, every_ms=2)


def test_discovery_arrives_whole_and_again_when_home_assistant_restarts(mosquitto, connect, watch):
    watcher, rig = watch(mosquitto), connect(mosquitto, name="Kühlschrank")
    for _ in range(2):
        rig.until(lambda: {DISCOVERY, "dd-home/one/state"} <= set(watcher.heard), every_ms=5)
        discovery = json.loads(watcher.heard.pop(DISCOVERY))
        assert discovery["dev"]["name"] == "Kühlschrank"
        assert discovery["cmps"]["temp_c"]["unit_of_meas"] == "°C"
        assert "reason" in json.loads(watcher.heard.pop("dd-home/one/state"))
        watcher.publish("homeassistant/status", "online")
    assert watcher.heard["dd-home/one/availability"] == b"online"
    rig.application.drop_network()
    rig.until(lambda: watcher.heard["dd-home/one/availability"] == b"offline")


def test_signal_resumes_after_the_broker_restarts(mosquitto, connect, watch):
    rig = connect(mosquitto)
    reach(rig, "online")
    mosquitto.kill()
    reach(rig, "lost")
    mosquitto.start()
    reach(rig, "online")
    watcher = watch(mosquitto)
    watcher.publish(SIGNAL, b"x" * 100_000)
    watcher.publish(SIGNAL, key().sign(1))
    rig.until(lambda: rig.state["request"] == 0.2, every_ms=1)
    assert rig.state["ignored"]["oversized"] == 1
    rig.until(lambda: watcher.heard.get("dd-home/one/availability") == b"online")


def test_network_can_set_only_what_an_owner_may_and_nothing_retained(mosquitto, connect, watch):
    watcher = watch(mosquitto)
    watcher.publish(SIGNAL, key().sign(1, request=-1), retain=True)
    watcher.publish("dd-home/one/set", '{"band_high_c": 2}', retain=True)
    rig = connect(mosquitto)
    reach(rig, "online")
    bad = [b"", b"\xff", b"[" * 250, b'{"min_off_s":0}', b'{"clock":"real"}', b'{"unsigned":true}']
    for payload in [*bad, b'{"opt_out": true}']:
        watcher.publish("dd-home/one/set", payload)
    rig.until(lambda: rig.state["opt_out"], every_ms=1)
    state = rig.state
    assert (state["refused"], state["band_high_c"], state["test"]) == (len(bad) + 1, 4, None)
    assert (state["request"], state["ignored"]["retained"]) == (None, 1)


@pytest.mark.parametrize(
    ("password", "status"), [("pässword", "online"), ("no", "password-refused")]
)
def test_password(start_mosquitto, connect, password, status):
    broker = start_mosquitto(users={"fridge": "pässword"})
    reach(connect(broker, mqtt_user="fridge", mqtt_password=password), status)


def test_two_boards_do_not_throw_each_other_off(mosquitto, connect):
    rigs = [connect(mosquitto, board_id=name) for name in ("one", "two")]
    for rig in rigs:
        reach(rig, "online")
    for rig in rigs * 50:
        rig.tick(20)
        assert rig.state["network"] == "online"


def test_two_boards_with_one_id_both_say_so(mosquitto, connect):
    one, twin = connect(mosquitto), connect(mosquitto)
    one.until(lambda: twin.tick(20) or (one.state["problems"] and twin.state["problems"]))
    assert one.state["problems"] == twin.state["problems"] == ["duplicate-id"]


def test_tls_waits_for_the_clock_and_checks_the_certificate(start_mosquitto, connect, tmp_path):
    certificate, settings = write_certificate(tmp_path)
    broker, ca = start_mosquitto(settings=settings), certificate.read_text()
    rig = connect(broker, mqtt_tls=True, mqtt_ca=ca)
    rig.board.clock_is_set, rig.held_c = lambda: False, 9
    rig.run(600)
    assert rig.on and rig.state["problems"] == ["clock-not-set"]
    rig.board.clock_is_set = lambda: True
    reach(rig, "online")
    reach(connect(broker, mqtt_tls=True, mqtt_ca=ca, mqtt_host="localhost"), "tls-failed")
    (tmp_path / "other").mkdir()
    other = write_certificate(tmp_path / "other")[0].read_text()
    reach(connect(broker, mqtt_tls=True, mqtt_ca=other), "tls-failed")


@pytest.mark.parametrize(
    "greeting",
    [b"", CONNACK, CONNACK + b"\x30\x40\x00\x15dd/ho", b"HTTP/1.1 400\r\n", b"\xff" * 9],
    ids=["mute", "no pong", "half a packet", "http", "junk"],
)
def test_stalling_broker_delays_no_step_and_is_dialled_again(connect, ending, greeting):
    mock = Mock(greeting)
    ending(mock.close)
    rig = connect(mock)
    rig.held_c = 9
    rig.until(lambda: mock.serve() or rig.on, every_ms=1000, pause_s=0)
    assert 5 <= len(mock.peers) <= 25
    assert (rig.state["skipped"], rig.state["most_late_ms"]) == (0, 0)


def test_pings_keep_a_quiet_connection(connect, ending):
    mock = Mock(CONNACK, pong=True)
    ending(mock.close)
    rig = connect(mock)
    rig.until(lambda: mock.serve() or rig.board.now_ms > 65_000, every_ms=250)
    # Two follow the discovery and the states after it, to learn that they have arrived.
    assert (len(mock.peers), mock.pings, rig.state["network"]) == (1, 8, "online")
