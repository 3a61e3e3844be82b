from contextlib import ExitStack

import pytest

from gateway.signing import Signer
from gateway.usb import ports
from tests.gateway.rig import Command, PluggedBoard, RunningGateway, Watcher


@pytest.fixture(scope="session")
def signer():
    return Signer.generate()


@pytest.fixture(autouse=True)
def usb(monkeypatch):
    """What the system lists as plugged in, so that no test meets a real board."""
    listed = []
    monkeypatch.setattr(ports.list_ports, "comports", lambda: list(listed))
    return listed


@pytest.fixture
def rig(tmp_path, signer):
    """Starts boards, gateways, watchers and commands, and ends them after the test."""
    with ExitStack() as stack:

        class Rig:
            def board(self, board_id="fridge-1", **options):
                board = PluggedBoard(tmp_path, board_id, public_keys=[signer.public_key], **options)
                stack.callback(board.unplug)
                return board

            def gateway(self, *arguments, **options):
                gateway = RunningGateway(*arguments, **options)
                stack.callback(gateway.stop)
                return gateway

            def watcher(self, *arguments):
                return stack.enter_context(Watcher(*arguments))

            def command(self, *words):
                command = Command(tmp_path, *words)
                stack.callback(command.kill)
                return command

        yield Rig()
