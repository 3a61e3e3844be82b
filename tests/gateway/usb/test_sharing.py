"""`status` while the gateway holds the port."""

import json
import os
import socket
import stat
from multiprocessing.connection import Client

import pytest

from gateway.usb import sharing
from gateway.usb.ports import PortError
from gateway.usb.serial_board import SerialBoard
from tests.gateway.rig import address
from tests.gateway.usb.test_serial_board import status

pytestmark = pytest.mark.filterwarnings("error")


def test_status_reads_and_sets_through_the_gateway(rig, mosquitto, capsys, tmp_path):
    board, watcher = rig.board(), rig.watcher(address(mosquitto))
    (tmp_path / "by-id").symlink_to(board.port)
    direct = status(capsys, "--port", board.port)[1]
    rig.gateway(address(mosquitto), [board.port])
    watcher.state(board.id)
    code, shared, _ = status(capsys, "--port", str(tmp_path / "by-id"), "--opt-out")
    assert (code, shared["opt_out"], set(shared)) == (0, True, set(direct))
    watcher.state(board.id, lambda state: state["opt_out"])
    code, shared, _ = status(capsys, "--port", board.port, "--band-high-c", "9")
    assert code == 2 and "the board refused" in shared["error"]
    assert watcher.payloads(f"dd-home/{board.id}/availability") == [b"online"]


def test_it_needs_no_broker_and_passes_on_only_an_owners_requests(rig, mosquitto, capsys):
    board = rig.board()
    gateway = rig.gateway(address(mosquitto), [board.port])
    gateway.said(board.id)
    mosquitto.kill()
    for request in (b"", b"[", json.dumps({"version": 1, "verb": "reboot", "body": {}}).encode()):
        with Client(sharing._addresses(board.port)[0]) as caller:
            caller.send_bytes(request)
            assert b"refused" in caller.recv_bytes()
    Client(sharing._addresses(board.port)[0]).close()
    assert status(capsys, "--port", board.port)[1]["id"] == board.id
    gateway.stop()
    assert not os.path.exists(sharing._addresses(board.port)[0])


def test_a_killed_gateways_socket_misleads_nobody(rig, capsys):
    port = rig.board().port
    with socket.socket(socket.AF_UNIX) as left:
        with sharing.PortSharer(port, pytest.fail):
            pass
        left.bind(sharing._addresses(port)[0])
    with SerialBoard(port):
        assert "in use" in status(capsys, "--port", port)[1]["error"]
        with sharing.PortSharer(port, pytest.fail):
            Client(sharing._addresses(port)[0]).close()


def test_a_setting_that_timed_out_is_never_applied(rig, monkeypatch):
    monkeypatch.setattr(sharing, "_TURN_TIMEOUT_S", 0.01)
    port = rig.board().port
    with SerialBoard(port), sharing.PortSharer(port, pytest.fail) as sharer:
        with sharing.reach_board(port) as board, pytest.raises(PortError, match="no answer"):
            board.request("set", {"opt_out": True})
        sharer.answer(lambda *request: pytest.fail(str(request)))


@pytest.mark.parametrize(("port_mode", "socket_mode"), [(0o660, 0o660), (0o620, 0o600)])
def test_a_services_socket_is_open_to_the_ports_group_alone(
    tmp_path, monkeypatch, port_mode, socket_mode
):
    monkeypatch.chdir(tmp_path)  # a socket's path must be short
    monkeypatch.setattr(sharing, "_SERVICE_FOLDER", type(tmp_path)("run"))
    os.mkdir("run")
    (tmp_path / "port").touch()
    os.chmod("port", port_mode)
    with sharing.PortSharer("port", pytest.fail):
        (made,) = (tmp_path / "run").iterdir()
        assert stat.S_IMODE(made.stat().st_mode) == socket_mode
