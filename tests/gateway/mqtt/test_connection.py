import contextlib
import socket
import threading

import pytest

from gateway.mqtt import connection as mqtt
from gateway.mqtt.connection import BrokerAddress, BrokerError, Connection, Poller, parse_broker
from tests.gateway.certificates import write_certificate

pytestmark = pytest.mark.filterwarnings("error::DeprecationWarning")


def failure(address):
    with pytest.raises(BrokerError) as raised:
        Connection(address, ["a"]).open()
    assert str(address) in str(raised.value)
    return raised.value.cause, str(raised.value)


def echoes(address, payloads):
    heard = []
    connection = Connection(address, ["a"], lambda _topic, payload, _: heard.append(payload))
    with connection, Poller([connection]) as poller:
        for payload in payloads:
            connection.publish("a", payload)
        poller.wait_until(lambda: len(heard) == len(payloads), 20)
    return heard


@contextlib.contextmanager
def server_that_says(reply):
    def serve():
        with listener.accept()[0] as peer, contextlib.suppress(OSError):
            peer.sendall(reply)
            while peer.recv(1024):
                pass

    with socket.create_server(("127.0.0.1", 0)) as listener:
        threading.Thread(target=serve, daemon=True).start()
        yield BrokerAddress(*listener.getsockname())


def test_closed_port_is_unreachable():
    with socket.socket() as unused:
        unused.bind(("127.0.0.1", 0))
        cause, message = failure(BrokerAddress(*unused.getsockname()))
    assert cause == "unreachable"
    assert "nothing is listening" in message


@pytest.mark.parametrize("reply", [b"", b"HTTP/1.1 400 Bad Request\r\n\r\n", b"220 ok\r\n" * 20])
def test_other_protocols_are_not_mqtt(reply, monkeypatch):
    monkeypatch.setattr(mqtt, "_ANSWER_TIMEOUT_S", 0.3)
    with server_that_says(reply) as address:
        cause, message = failure(address)
    assert cause == "not_mqtt"
    assert "not an MQTT server" in message


def test_refusal_gives_the_brokers_reason():
    with server_that_says(b"\x20\x02\x00\x03") as address:
        cause, message = failure(address)
    assert cause == "refused"
    assert "unavailable" in message


def test_password(start_mosquitto):
    broker = str(start_mosquitto(users={"ops": "swordfish"}))
    assert echoes(parse_broker(broker, username="ops", password="swordfish"), [b"x"]) == [b"x"]

    cause, message = failure(parse_broker(broker, username="ops", password="marlin"))
    assert cause == "password"
    assert "password" in message
    assert "marlin" not in message
    assert "anonymous" in failure(parse_broker(broker))[1]


def test_tls_carries_any_bytes_and_needs_the_right_ca(start_mosquitto, tmp_path):
    ca_file, settings = write_certificate(tmp_path)
    broker = str(start_mosquitto(settings=settings))
    payloads = [b"", b"\xff\xfe", b"x" * 300_000, *(b"%d" % n for n in range(200))]
    assert echoes(parse_broker(broker, ca_file=ca_file), payloads) == payloads

    cause, message = failure(parse_broker(broker, tls=True))
    assert cause == "tls"
    assert "not trusted" in message
    assert "expects TLS" in failure(parse_broker(broker))[1]


def test_certificate_for_another_host_is_refused(start_mosquitto, tmp_path):
    ca_file, settings = write_certificate(tmp_path, address="127.0.0.2")
    cause, message = failure(parse_broker(str(start_mosquitto(settings=settings)), ca_file=ca_file))
    assert cause == "tls"
    assert "mismatch" in message


def test_tls_to_a_plain_port(mosquitto):
    assert failure(parse_broker(str(mosquitto), tls=True))[0] == "tls"


def test_unusable_ca_file_is_named(mosquitto, tmp_path):
    (tmp_path / "ca.pem").write_text("not a certificate")
    with pytest.raises(BrokerError, match=r"ca\.pem as a CA file"):
        Connection(parse_broker(str(mosquitto), ca_file=tmp_path / "ca.pem")).open()


def test_reopening_after_a_restart_subscribes_again(mosquitto):
    heard = []
    with Connection(parse_broker(str(mosquitto)), ["a"], lambda *m: heard.append(m)) as connection:
        mosquitto.kill()
        with pytest.raises(BrokerError, match="lost"), Poller([connection]) as poller:
            poller.wait_until(lambda: False, 20)
        mosquitto.start()
        connection.open()
        connection.publish("a", b"back")
        with Poller([connection]) as poller:
            poller.wait_until(lambda: bool(heard), 20)
    assert heard == [("a", b"back", False)]
