"""The files in deploy/, with only their paths and ports changed."""

import re
import shlex
import shutil
import socket
import subprocess
import sys

import pytest

from benchmarks import fan_out
from device import frame, home
from gateway.mqtt.connection import BrokerAddress, BrokerError, Connection
from gateway.usb import ports
from tests.gateway.certificates import write_certificate
from tests.gateway.rig import ROOT, address
from tests.tools import Mosquitto, free_port

DEPLOY = ROOT / "deploy"
USERS = ("operator", "gateway", "homeassistant", "mine")
SIGNAL, REPORT = "dd/home/signal/fridge", "dd/home/report/fridge/{}"
STATE, SET = "dd-home/{}/state", "dd-home/{}/set"
# Topic, who may write it, who may read it. The board called mine is a user; the other is not.
RULES = [
    (SIGNAL, {"operator"}, set(USERS)),
    (REPORT.format("mine"), {"mine", "gateway"}, {"operator"}),
    (REPORT.format("other"), {"gateway"}, {"operator"}),
    (STATE.format("mine"), {"mine", "gateway"}, {"homeassistant"}),
    (STATE.format("other"), {"gateway"}, {"homeassistant"}),
    (SET.format("mine"), {"homeassistant"}, {"mine", "gateway", "homeassistant"}),
    (SET.format("other"), {"homeassistant"}, {"gateway", "homeassistant"}),
    (home.discovery_topic("mine"), {"mine", "gateway", "homeassistant"}, {"homeassistant"}),
    (home.discovery_topic("operator"), {"gateway", "homeassistant"}, {"homeassistant"}),
]


@pytest.fixture
def sample(tmp_path):
    """mosquitto on the sample configuration, with its TLS listener switched on, on loopback."""
    broker = Mosquitto(tmp_path, users={user: f"{user}-secret" for user in USERS})
    broker.tls_port, (broker.ca_file, _) = free_port(), write_certificate(tmp_path)
    text = re.sub(r"(?m)^#(?=\w)", "", (DEPLOY / "mosquitto.conf").read_text())
    for old, new in {
        "/etc/mosquitto/demand-dispatch.passwords": tmp_path / "passwords",
        "/etc/mosquitto/demand-dispatch.acl": DEPLOY / "demand-dispatch.acl",
        "/etc/mosquitto/certs": tmp_path,
        "listener 1883 ": f"listener {broker.port} ",
        "listener 8883 0.0.0.0": f"listener {broker.tls_port} 127.0.0.1",
    }.items():
        assert old in text
        text = text.replace(old, str(new))
    config = tmp_path / "mosquitto.conf"
    config.write_text(config.read_text().splitlines()[0] + "\n" + text)  # keeps the `user` line
    yield broker.start()
    broker.kill()


def login(broker, user):
    return address(broker, user, f"{user}-secret")


def test_each_user_reads_and_writes_only_its_own_topics(sample, rig):
    with pytest.raises(BrokerError, match="anonymous"), Connection(address(sample)):
        pass
    watchers = {user: rig.watcher(login(sample, user)) for user in USERS}
    for user in USERS:
        with Connection(login(sample, user), ["nothing"]) as writer:
            for topic, _, _ in RULES:
                writer.publish(topic, user.encode())
            writer.confirm_alive(20)
    watchers["operator"].publish(SIGNAL, b"last")
    for user, watcher in watchers.items():
        watcher.until(lambda watcher=watcher: b"last" in watcher.payloads(SIGNAL))
        for topic, writers, readers in RULES:
            heard = {payload.decode() for payload in watcher.payloads(topic)} - {"last"}
            assert heard == (writers if user in readers else set()), (user, topic)


def test_the_units_own_command_line_serves_a_board(sample, rig, tmp_path, signer):
    unit = (DEPLOY / "demand-dispatch-gateway.usb.service").read_text()
    words = re.search(r"(?m)^ExecStart=\S+ (.*)", unit)[1].replace("127.0.0.1:1883", str(sample))
    (tmp_path / re.search(r"LoadCredential=(\w+):", unit)[1]).write_text("gateway-secret\n")
    words = [word.replace("${CREDENTIALS_DIRECTORY}", str(tmp_path)) for word in shlex.split(words)]
    board, owner = rig.board(), rig.watcher(login(sample, "homeassistant"))
    gateway = rig.command(*words, "--port", board.port)
    owner.availability(board.id, b"online")
    owner.until(lambda: owner.payloads(home.discovery_topic(board.id)))
    payload = signer.sign(frame.encode("home", "fridge", 1, 0, 0, 600, 0.5))
    rig.watcher(login(sample, "operator")).publish(SIGNAL, payload)
    owner.asked_state(board.id, lambda state: state["request"] == 0.5)
    assert "secret" not in str(gateway.terminate()) + gateway.log()


def test_a_networked_board_works_over_the_tls_listener(sample, rig):
    tls = BrokerAddress(
        sample.host, sample.tls_port, "operator", "operator-secret", True, sample.ca_file
    )
    owner = rig.watcher(login(sample, "homeassistant"))
    words = ["--broker", tls, "--ca-file", sample.ca_file, "--unsigned", "--id", "mine"]
    device = rig.command("device", *words, "--username", "mine", "--password", "mine-secret")
    owner.until(lambda: owner.payloads(home.discovery_topic("mine")))
    rig.watcher(tls).publish(SIGNAL, frame.encode("home", "fridge", 1, 0, 0, 600, 0.5))
    owner.asked_state("mine", lambda state: state["request"] == 0.5)
    assert "secret" not in str(device.terminate()) + device.log() + str(owner.seen)


def test_the_sample_and_our_sockets_switch_nagle_off(sample):
    assert "\nset_tcp_nodelay true\n" in (DEPLOY / "mosquitto.conf").read_text()
    with Connection(login(sample, "gateway")) as connection:
        assert connection._socket.getsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY)


@pytest.mark.skipif(sys.platform != "linux", reason="systemd is Linux's")
def test_systemd_accepts_the_unit(tmp_path):
    text = (DEPLOY / "demand-dispatch-gateway.usb.service").read_text()
    unit = tmp_path / "gateway.usb.service"
    unit.write_text(text.replace("/opt/demand-dispatch/bin/demand-dispatch", sys.executable))
    program = shutil.which("systemd-analyze") or pytest.skip("systemd is not installed")
    done = subprocess.run([program, "verify", unit], capture_output=True, text=True)
    assert done.returncode == 0 and unit.name not in done.stderr, done.stderr


def test_the_udev_rule_hides_from_modem_manager_what_the_gateway_looks_for():
    vendor, product = ports._MICROPYTHON_ON_PICO
    match = f'ATTRS{{idVendor}}=="{vendor:04x}", ATTRS{{idProduct}}=="{product:04x}"'
    rule = match + ', ENV{ID_MM_DEVICE_IGNORE}="1"'
    assert rule in (DEPLOY / "70-demand-dispatch.rules").read_text()


def test_the_fan_out_benchmark_counts_every_delivery(mosquitto, tmp_path):
    delays_s, _ = fan_out.measure(address(mosquitto), tmp_path, 5, 1, 2.0)
    assert delays_s.shape == (1, 5) and (delays_s > 0).all() and (delays_s < 60).all()


def test_the_bridge_carries_the_broadcast_in_and_only_reports_out(
    sample, start_mosquitto, rig, tmp_path
):
    (tmp_path / "far").mkdir()
    ca_file, tls = write_certificate(tmp_path / "far")
    far = start_mosquitto(users={"CHANGE-ME": "CHANGE-ME"}, settings=tls)
    operator = rig.watcher(
        BrokerAddress(far.host, far.port, "CHANGE-ME", "CHANGE-ME", True, ca_file)
    )
    text = (DEPLOY / "bridge.conf").read_text().replace("broker.example.org:8883", str(far))
    text = text.replace("/etc/mosquitto/certs/operator-ca.crt", str(ca_file))
    assert "example.org" not in text
    sample.kill()
    with (tmp_path / "mosquitto.conf").open("a") as config:
        config.write(text.replace("CHANGE-ME-TOO", "operator-secret"))
    sample.start()

    board = rig.watcher(login(sample, "mine"))

    def frame_arrived():
        operator.publish(SET.format("mine"), b"{}")
        operator.publish(SIGNAL, b"frame")
        return board.payloads(SIGNAL)

    board.until(frame_arrived)
    board.publish(STATE.format("mine"), b"private")
    board.publish(REPORT.format("mine"), b"report")
    operator.until(lambda: operator.payloads(REPORT.format("mine")))
    assert board.payloads(SET.format("mine")) == operator.payloads(STATE.format("mine")) == []
