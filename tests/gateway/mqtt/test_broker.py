import os
import signal
import socket
import subprocess
import sys
import time

import pytest

from gateway.mqtt.broker import embedded_broker
from gateway.mqtt.connection import BrokerError, Connection
from tests.tools import free_port

HOLD_A_BROKER = """
import signal
import time
from gateway.mqtt.broker import embedded_broker
from gateway.mqtt.connection import Connection
signal.signal(signal.SIGINT, signal.default_int_handler)  # a shell's background jobs ignore it
with embedded_broker() as broker:
    try:
        print(broker.port, flush=True)
        time.sleep(60)
    except KeyboardInterrupt:
        time.sleep(0.3)
        with Connection(broker, ["a"]) as connection:
            connection.publish("a", b"b")
            print("still served")
"""


def listening(port):
    with socket.socket() as probe:
        return probe.connect_ex(("127.0.0.1", port)) == 0


@pytest.fixture
def holder():
    command = [sys.executable, "-c", HOLD_A_BROKER]
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.STDOUT, "text": True}
    with subprocess.Popen(command, start_new_session=True, **pipes) as process:
        yield process
        process.kill()


def test_serves_the_chosen_port_only_inside_the_block():
    port = free_port()
    with embedded_broker(port) as broker, Connection(broker):
        assert str(broker) == f"127.0.0.1:{port}"
    assert not listening(port)


def test_port_in_use_is_reported():
    with socket.create_server(("127.0.0.1", 0)) as other:
        port = other.getsockname()[1]
        with pytest.raises(BrokerError, match=rf"{port}.*in use"), embedded_broker(port):
            pass


@pytest.mark.skipif(os.name != "posix", reason="needs process groups")
def test_outlives_ctrl_c_and_prints_nothing(holder):
    port = int(holder.stdout.readline())
    os.killpg(holder.pid, signal.SIGINT)
    assert holder.stdout.read() == "still served\n"
    assert holder.wait() == 0
    assert not listening(port)


def test_ends_when_its_parent_is_killed(holder):
    port = int(holder.stdout.readline())
    assert listening(port)
    holder.kill()
    deadline = time.monotonic() + 20
    while listening(port):
        assert time.monotonic() < deadline
        time.sleep(0.05)
