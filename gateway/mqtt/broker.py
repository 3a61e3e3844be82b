"""An MQTT broker (iotcore) on loopback, for runs that bring none of their own."""

import socket
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path

from gateway.mqtt.connection import BrokerAddress, BrokerError

_HOST = "127.0.0.1"
_START_TIMEOUT_S = 30.0
_FREE_PORT_TRIES = 3  # another program may take a free port before the broker does


@contextmanager
def embedded_broker(port: int | None = None) -> Iterator[BrokerAddress]:
    """Run a broker for the length of the block, on `port`, or on a free one if that is None or 0.

    Raises BrokerError if it cannot start.
    """
    with ExitStack() as stack:
        for tries_left in reversed(range(1 if port else _FREE_PORT_TRIES)):
            address = BrokerAddress(_HOST, port or _free_port())
            try:
                process_id = stack.enter_context(_process(address))
                break
            except BrokerError:
                if not tries_left:
                    raise
        yield BrokerAddress(address.host, address.port, process_id=process_id)


@contextmanager
def _process(address: BrokerAddress) -> Iterator[int]:
    # iotcore's own launcher shares our terminal: it prints there, and Ctrl-C would end it
    # before the run had saved its results.
    command = [sys.executable, "-P", str(Path(__file__).with_name("_broker_process.py"))]
    with (
        tempfile.TemporaryFile() as errors,
        subprocess.Popen(
            [*command, str(address.port)],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=errors,
            start_new_session=True,
            creationflags=getattr(subprocess, "CREATE_NEW_PROCESS_GROUP", 0),
        ) as process,
    ):
        try:
            if not _listens(process, address):
                errors.seek(0)
                lines = errors.read().decode(errors="replace").strip().splitlines()
                why = lines[-1] if lines else "it never began to listen"
                message = f"the embedded broker cannot start on {address}: {why}"
                raise BrokerError(message, "unreachable")
            yield process.pid
        finally:
            process.kill()


def _listens(process: subprocess.Popen[bytes], address: BrokerAddress) -> bool:
    # Without the child's word, another program on the port would pass for the broker.
    if process.stdout is None or not process.stdout.readline():
        process.wait()
        return False
    deadline_s = time.monotonic() + _START_TIMEOUT_S
    while process.poll() is None and time.monotonic() < deadline_s:
        try:
            socket.create_connection((address.host, address.port), timeout=1).close()
            return True
        except OSError:
            time.sleep(0.01)
    return False


def _free_port() -> int:
    with socket.socket() as probe:
        probe.bind((_HOST, 0))
        return probe.getsockname()[1]
