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
from device.trust import SignedReceiver
from gateway.mqtt.connection import BrokerAddress, BrokerError, Connection
from gateway.usb import ports
from tests.gateway.certificates import write_certificate
from tests.gateway.rig import ROOT, address
from tests.tools import Mosquitto, free_port

DEPLOY = ROOT / "deploy"
USERS = ("operator", "gateway", "homeassistant", "feed", "mine")
SIGNAL, REPORT = "dd/home/signal/fridge", "dd/home/report/fridge/{}"
POWER, INPUT = "dd/home/power/{}", "dd/home/input/signal"
STATE, SET = "dd-home/{}/state", "dd-home/{}/set"
# Topic, who may write it, who may read it. The board called mine is a user; the other is not.
RULES = [
    (SIGNAL, {"operator"}, set(USERS)),
    (REPORT.format("mine"), {"mine", "gateway"}, {"operator"}),
    (REPORT.format("other"), {"gateway"}, {"operator"}),
    (POWER.format("mine"), {"mine", "gateway"}, {"operator"}),
    (POWER.format("other"), {"gateway"}, {"operator"}),
    (INPUT, {"feed"}, {"operator"}),
    (STATE.format("mine"), {"mine", "gateway"}, {"homeassistant"}),
    (STATE.format("other"), {"gateway"}, {"homeassistant"}),
    (SET.format("mine"), {"homeassistant"}, {"mine", "gateway", "homeassistant"}),
    (SET.format("other"), {"homeassistant"}, {"gateway", "homeassistant"}),
    (home.discovery_topic("mine"), {"mine", "gateway", "homeassistant"}, {"homeassistant"}),
    (home.discovery_topic("operator"), {"gateway", "homeassistant"}, {"homeassistant"}),
]


@pytest.fixture
def start_sample(tmp_path_factory):
    """mosquitto on the sample files in conf.d, with its TLS listener switched on, on loopback."""
    brokers = []

    def start(more_users=(), rules=None, bridge=""):
        folder = tmp_path_factory.mktemp("sample")
        broker = Mosquitto(folder, users={user: f"{user}-secret" for user in (*USERS, *more_users)})
        broker.tls_port, (broker.ca_file, _) = free_port(), write_certificate(folder)
        (folder / "acl").write_text(rules or (DEPLOY / "demand-dispatch.acl").read_text())
        text = re.sub(r"(?m)^#(?=\w)", "", (DEPLOY / "mosquitto.conf").read_text())
        for old, new in {
            "/etc/mosquitto/demand-dispatch.passwords": folder / "passwords",
            "/etc/mosquitto/demand-dispatch.acl": folder / "acl",
            "/etc/mosquitto/certs": folder,
            "listener 1883 ": f"listener {broker.port} ",
            "listener 8883 0.0.0.0": f"listener {broker.tls_port} 127.0.0.1",
        }.items():
            assert old in text
            text = text.replace(old, str(new))
        included, config = folder / "conf.d", folder / "mosquitto.conf"
        included.mkdir()
        (included / "demand-dispatch.conf").write_text(text)
        (included / "bridge.conf").write_text(bridge)
        user_line = config.read_text().splitlines()[0]
        config.write_text(f"{user_line}\ninclude_dir {included}\n")
        brokers.append(broker)
        return broker.start()

    yield start
    for broker in brokers:
        broker.kill()


@pytest.fixture
def sample(start_sample):
    return start_sample()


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


def service_command(name, broker, folder):
    """A unit's arguments, once its password and its steps before the start are in `folder`."""
    unit = (DEPLOY / f"demand-dispatch-{name}.service").read_text().replace("\\\n", "")
    unit = unit.replace("127.0.0.1:1883", str(broker))
    unit = unit.replace("127.0.0.1:8080", f"127.0.0.1:{free_port()}")
    for variable in ("CREDENTIALS_DIRECTORY", "RUNTIME_DIRECTORY", "STATE_DIRECTORY"):
        unit = unit.replace(f"${{{variable}}}", shlex.quote(str(folder)))
    (folder / re.search(r"LoadCredential=(\w+):.*password", unit)[1]).write_text(f"{name}-secret\n")
    for step in re.findall(r"(?m)^ExecStartPre=(.*)", unit):
        subprocess.run(shlex.split(step), check=True)
    return shlex.split(re.search(r"(?m)^ExecStart=\S+ (.*)", unit)[1])


def test_the_gateways_unit_serves_a_board(sample, rig, tmp_path, signer):
    words = service_command("gateway", sample, tmp_path)
    board, owner = rig.board(), rig.watcher(login(sample, "homeassistant"))
    gateway = rig.command(*words, "--port", board.port)
    owner.availability(board.id, b"online")
    owner.until(lambda: owner.payloads(home.discovery_topic(board.id)))
    payload = signer.sign(frame.encode("home", "fridge", 1, 0, 0, 600, 0.5))
    rig.watcher(login(sample, "operator")).publish(SIGNAL, payload)
    owner.asked_state(board.id, lambda state: state["request"] == 0.5)
    assert "secret" not in str(gateway.terminate()) + gateway.log()


@pytest.mark.skipif(sys.platform != "linux", reason="systemd is Linux's")
def test_the_operators_unit_follows_its_feed_and_keeps_a_record(sample, rig, tmp_path, signer):
    signer.save(tmp_path / "key")
    (tmp_path / "key").chmod(0o440)  # as newer systemd leaves a credential
    operator = rig.command(*service_command("operator", sample, tmp_path))
    feed, board = (rig.watcher(login(sample, user)) for user in ("feed", "mine"))
    receiver = SignedReceiver("home", "fridge", [signer.public_key])

    def is_followed_and_recorded():
        assert operator.process.poll() is None, operator.log()
        feed.publish(INPUT, b"0.1")
        feed.poll(0.2)
        board.publish(POWER.format("mine"), b"90")
        for payload in board.payloads(SIGNAL):
            receiver.receive(payload)
        rows = "".join(path.read_text() for path in tmp_path.glob("record/*.csv"))
        return receiver.accepted and re.search(r",90(\.0*)?,1,", rows)

    board.until(is_followed_and_recorded)
    assert "secret" not in str(operator.terminate()) + operator.log()
    assert (tmp_path / "epoch.json").exists()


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
@pytest.mark.parametrize("name", sorted(path.name for path in DEPLOY.glob("*.service")))
def test_systemd_accepts_the_unit(tmp_path, name):
    text, unit = (DEPLOY / name).read_text(), tmp_path / name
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


def test_two_homes_with_one_host_name_get_every_frame_and_send_only_what_they_share(
    start_sample, rig
):
    names, rules = ("elm", "oak"), (DEPLOY / "demand-dispatch.acl").read_text()
    for_a_bridge = rules[rules.index("user CHANGE-ME") :]
    rules += "".join(for_a_bridge.replace("CHANGE-ME", name) for name in names)
    far, boards = start_sample(more_users=names, rules=rules), []
    for name in names:
        bridge = (DEPLOY / "bridge.conf").read_text()
        for old, new in {
            "broker.example.org:8883": f"127.0.0.1:{far.tls_port}",
            "/etc/mosquitto/certs/operator-ca.crt": str(far.ca_file),
            "local_password CHANGE-ME-TOO": "local_password operator-secret",
            "remote_password CHANGE-ME": f"remote_password {name}-secret",
            "CHANGE-ME": name,
        }.items():
            assert old in bridge
            bridge = bridge.replace(old, new)
        boards.append(rig.watcher(login(start_sample(bridge=bridge), "gateway")))
    operator, owner = (rig.watcher(login(far, user)) for user in ("operator", "homeassistant"))

    for board in boards:
        board.until(lambda board=board: operator.publish(SIGNAL, b"") and board.payloads(SIGNAL))
    owner.publish(SET.format("elm"), b"{}")
    operator.publish(SIGNAL, b"to both")
    for name, board in zip(names, boards, strict=True):
        board.until(lambda board=board: b"to both" in board.payloads(SIGNAL))
        for topic in (STATE, REPORT, POWER):
            board.publish(topic.format(f"{name}-fridge"), b"1")
        operator.until(lambda name=name: operator.payloads(POWER.format(f"{name}-fridge")))
        assert operator.payloads(REPORT.format(f"{name}-fridge")) == [b"1"]
        assert {message.topic for message in board.seen} == {SIGNAL}
    operator.publish(SIGNAL, b"last")
    owner.until(lambda: b"last" in owner.payloads(SIGNAL))
    assert {message.topic for message in owner.seen} == {SIGNAL, SET.format("elm")}
