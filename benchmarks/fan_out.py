"""Time signed broadcasts to many connections on a local mosquitto. Linux and macOS."""

import argparse
import getpass
import os
import resource
import selectors
import shutil
import socket
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from device import frame, home
from firmware_port import mqtt
from gateway.live.broadcast import Broadcaster
from gateway.mqtt.connection import BrokerAddress, BrokerError, Connection
from gateway.signing import Signer

AREA = "benchmark"
TARGET_S = 0.5
TARGET_SHARE = 0.99
_KEEPALIVE_S = 65_535  # nobody pings


@contextmanager
def mosquitto(folder: Path, nodelay: bool) -> Iterator[BrokerAddress]:
    program = shutil.which("mosquitto") or shutil.which("mosquitto", path="/usr/sbin")
    if program is None:
        sys.exit("mosquitto is not installed")
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        port = probe.getsockname()[1]
    config = folder / "mosquitto.conf"
    config.write_text(
        f"user {getpass.getuser()}\nlistener {port} 127.0.0.1\nallow_anonymous true\n"
        f"set_tcp_nodelay {str(nodelay).lower()}\nlog_dest none\n"
    )
    with subprocess.Popen([program, "-c", config]) as process:
        try:
            address = BrokerAddress("127.0.0.1", port, process_id=process.pid)
            for _ in range(100):
                try:
                    with Connection(address):
                        break
                except BrokerError:
                    time.sleep(0.1)
            yield address
        finally:
            process.kill()


def measure(
    broker: BrokerAddress, folder: Path, connections: int, broadcasts: int, step_s: float
) -> tuple[NDArray[np.float64], float]:
    """Seconds from before signing to arrival, by broadcast and connection (inf if it never came),
    and the broker's CPU seconds meanwhile."""
    broadcaster = Broadcaster(AREA, Signer.generate(), folder / "epoch.json")
    delays_s = np.full((broadcasts, connections), np.inf)
    sent: dict[bytes, tuple[int, float]] = {}

    with ExitStack() as stack:
        operator = stack.enter_context(Connection(broker, keepalive_s=_KEEPALIVE_S))
        selector = stack.enter_context(selectors.DefaultSelector())
        listeners = [stack.enter_context(listener(broker, index)) for index in range(connections)]
        for index, sock in enumerate(listeners):
            selector.register(sock, selectors.EVENT_READ, (index, sock, mqtt.Parser()))
        cpu_before_s = cpu_s(broker)
        for number in range(broadcasts):
            began_s = time.monotonic()
            for topic, payload in broadcaster.frames({"fridge": 0.123456}).items():
                sent[payload] = (number, began_s)
                operator.publish(topic, payload)
            while (left_s := began_s + step_s - time.monotonic()) > 0:
                for key, _ in selector.select(left_s):
                    index, sock, parser = key.data
                    for packet in parser.feed(receive(sock)):
                        arrived, sent_s = sent[mqtt.message(*packet)[1]]
                        delays_s[arrived, index] = time.monotonic() - sent_s
        return delays_s, cpu_s(broker) - cpu_before_s


def listener(broker: BrokerAddress, index: int) -> socket.socket:
    """A connection that the firmware's own MQTT code has subscribed to the broadcast."""
    sock = socket.create_connection((broker.host, broker.port), timeout=30)
    sock.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
    will_topic = home.topic(str(index), "availability")
    sock.sendall(mqtt.connect(f"dd-{index}", _KEEPALIVE_S, will_topic, None, None))
    sock.sendall(mqtt.subscribe([frame.topic(AREA, "fridge")]))
    parser = mqtt.Parser()
    while not any(first >> 4 == mqtt.SUBACK for first, _ in parser.feed(receive(sock))):
        pass
    return sock


def receive(sock: socket.socket) -> bytes:
    if data := sock.recv(4096):
        return data
    sys.exit("the broker closed a connection")


def cpu_s(broker: BrokerAddress) -> float:
    """NaN where there is no /proc."""
    try:
        fields = Path(f"/proc/{broker.process_id}/stat").read_text().split()
    except OSError:
        return np.nan
    return (int(fields[13]) + int(fields[14])) / os.sysconf("SC_CLK_TCK")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--connections", type=int, default=1000)
    parser.add_argument("--broadcasts", type=int, default=30)
    parser.add_argument("--step-s", type=float, default=2.0)
    parser.add_argument("--nagle", action="store_true", help="set_tcp_nodelay false")
    options = parser.parse_args()
    if min(options.connections, options.broadcasts, options.step_s) <= 0:
        parser.error("--connections, --broadcasts and --step-s must be above 0")
    files, most_files = resource.getrlimit(resource.RLIMIT_NOFILE)
    try:
        wanted = max(files, options.connections + 100)
        resource.setrlimit(resource.RLIMIT_NOFILE, (wanted, most_files))
    except ValueError:
        parser.error(f"this system allows only {most_files} open files")

    with tempfile.TemporaryDirectory() as name, mosquitto(Path(name), not options.nagle) as broker:
        delays_s, broker_cpu_s = measure(
            broker, Path(name), options.connections, options.broadcasts, options.step_s
        )
    worst_share = float((delays_s <= TARGET_S).mean(axis=1).min())
    median_ms, p99_ms, most_ms = np.percentile(delays_s * 1000, [50, 99, 100], method="higher")
    print(
        f"{options.connections} connections, {options.broadcasts} broadcasts, "
        f"set_tcp_nodelay {str(not options.nagle).lower()}, load average {os.getloadavg()[0]:.1f}\n"
        f"delay: median {median_ms:.0f} ms, 99 % {p99_ms:.0f} ms, longest {most_ms:.0f} ms; "
        f"{np.isinf(delays_s).sum()} lost\n"
        f"within {TARGET_S} s in the worst broadcast: {worst_share:.1%} "
        f"(target {TARGET_SHARE:.0%})\n"
        f"broker CPU: {broker_cpu_s / delays_s.size * 1e6:.0f} µs a delivery"
    )
    sys.exit(0 if worst_share >= TARGET_SHARE else 1)


if __name__ == "__main__":
    main()
