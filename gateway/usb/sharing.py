"""Letting `status` reach a board whose port the gateway holds.

The gateway listens on a local socket named after the port (a named pipe on Windows). Each
connection carries one request and its reply, as JSON. Only the owner's requests are passed on.
"""

import contextlib
import hashlib
import json
import os
import queue
import stat
import sys
import threading
from collections.abc import Callable, Iterator
from concurrent.futures import Future
from multiprocessing.connection import Client, Listener
from pathlib import Path
from typing import Any, Self

from device import line
from gateway.usb.ports import PortError
from gateway.usb.serial_board import Body, SerialBoard, checked_hello

_VERSION = 1
_VERBS = ("hello", "status", "set")
_SERVICE_FOLDER = Path("/run/demand-dispatch")  # the sample unit's RuntimeDirectory
_MOST_BYTES = 16384
_REQUEST_TIMEOUT_S = 2.0
_TURN_TIMEOUT_S = 20.0  # the gateway may itself be waiting 16 s for the board
_REPLY_TIMEOUT_S = 40.0
_GROUP_ACCESS = stat.S_IRGRP | stat.S_IWGRP


class PortSharer:
    """The gateway's side. Requests wait until the thread that owns the port calls `answer`."""

    def __init__(self, port: str, note: Callable[[str], None]) -> None:
        self._port, self._note = port, note
        self._waiting: queue.SimpleQueue[tuple[str, Body, Future[Body]]] = queue.SimpleQueue()
        self._listener: Listener | None = None
        self._closed = threading.Event()

    def __enter__(self) -> Self:
        """Enter only while holding the port, which proves that an older socket is dead."""
        try:
            self._listener = _listen(self._port)
        except OSError as error:
            self._note(f"`status` cannot reach this board while the gateway runs: {error}")
        else:
            threading.Thread(target=self._serve, args=[self._listener], daemon=True).start()
        return self

    def __exit__(self, *_: object) -> None:
        self._closed.set()
        while not self._waiting.empty():
            self._waiting.get()[2].cancel()
        if self._listener:
            with contextlib.suppress(OSError):
                Client(self._listener.address).close()  # nothing else ends a wait for callers
            with contextlib.suppress(OSError):
                self._listener.close()

    def answer(self, request: Callable[[str, Body], Body]) -> None:
        """Pass one waiting request, if there is one, to `request`."""
        if self._waiting.empty():
            return
        verb, body, reply = self._waiting.get()
        if reply.set_running_or_notify_cancel():
            try:
                reply.set_result({"ok": request(verb, body)})
            except ValueError as error:
                reply.set_result({"refused": str(error)})
            except BaseException as error:
                reply.set_result({"failed": str(error)})
                raise

    def _serve(self, listener: Listener) -> None:
        while not self._closed.is_set():
            try:
                with listener.accept() as caller:
                    if caller.poll(_REQUEST_TIMEOUT_S):
                        reply = self._reply(caller.recv_bytes(_MOST_BYTES))
                        caller.send_bytes(json.dumps(reply).encode())
            except (OSError, EOFError):
                self._closed.wait(0.05)

    def _reply(self, data: bytes) -> Body:
        try:
            asked = line.from_json(data)
        except ValueError:
            asked = {}
        verb, body = asked.get("verb"), asked.get("body")
        if asked.get("version") != _VERSION or verb not in _VERBS or not isinstance(body, dict):
            return {"refused": "the gateway does not take this request; is it the same version?"}
        reply: Future[Body] = Future()
        self._waiting.put((verb, body, reply))
        with contextlib.suppress(Exception):  # too late, or cancelled
            return reply.result(_TURN_TIMEOUT_S)
        if reply.cancel():  # so that a setting cannot take effect after we have said that it failed
            return {"failed": f"the gateway holds {self._port}, but gets no answer from the board"}
        return reply.result()


class SharedBoard:
    """The caller's side: it asks as a SerialBoard does. `busy` is raised if no gateway listens."""

    def __init__(self, port: str, busy: PortError) -> None:
        self.port, self._busy = port, busy

    def hello(self) -> Body:
        return checked_hello(self.port, self.request("hello"))

    def request(self, verb: str, body: Body | None = None) -> Body:
        asked = json.dumps({"version": _VERSION, "verb": verb, "body": body or {}}).encode()
        silent = PortError(f"the gateway holds {self.port}, but does not answer", "silent")
        with self._connect() as gateway:
            try:
                gateway.send_bytes(asked)
                if not gateway.poll(_REPLY_TIMEOUT_S):
                    raise silent
                reply = json.loads(gateway.recv_bytes(_MOST_BYTES))
            except (EOFError, ConnectionError):
                raise silent from None
        if "refused" in reply:
            raise ValueError(reply["refused"])
        if "failed" in reply:
            raise PortError(reply["failed"], "silent")
        return reply["ok"]

    def _connect(self) -> Any:
        for address in _addresses(self.port):
            with contextlib.suppress(OSError):
                return Client(address)
        raise self._busy


@contextlib.contextmanager
def reach_board(port: str) -> Iterator[SerialBoard | SharedBoard]:
    """The board on this port: directly, or through the gateway if that holds the port."""
    with contextlib.ExitStack() as stack:
        try:
            board: SerialBoard | SharedBoard = stack.enter_context(SerialBoard(port))
        except PortError as error:
            if error.cause != "busy":
                raise
            board = SharedBoard(port, error)
        yield board


def _addresses(port: str) -> list[str]:
    """Where a gateway for this port may listen, with the place for this process to do so first."""
    if sys.platform == "win32":
        return [r"\\.\pipe\demand-dispatch-" + port.rpartition("\\")[2].upper()]
    # Not TMPDIR, which differs between a login and a job of the same user.
    private = Path(f"/tmp/demand-dispatch-{os.getuid()}")
    folders = [private] if _is_private(private) else []
    folders.insert(0 if _is_ours(_SERVICE_FOLDER) else len(folders), _SERVICE_FOLDER)
    name = hashlib.sha256(os.fsencode(os.path.realpath(port))).hexdigest()[:16]
    return [str(folder / name) for folder in folders]


def _is_ours(folder: Path) -> bool:
    with contextlib.suppress(OSError):
        return folder.lstat().st_uid == os.getuid()
    return False


def _is_private(folder: Path) -> bool:
    with contextlib.suppress(OSError):
        folder.mkdir(0o700)
    return _is_ours(folder) and folder.lstat().st_mode == stat.S_IFDIR | 0o700


def _listen(port: str) -> Listener:
    address = _addresses(port)[0]
    if sys.platform == "win32":
        return Listener(address)
    Path(address).unlink(missing_ok=True)
    listener, device = Listener(address, backlog=8), os.stat(port)
    os.chmod(address, 0o600)
    if device.st_mode & _GROUP_ACCESS == _GROUP_ACCESS:  # they could open the port themselves
        with contextlib.suppress(PermissionError):
            os.chown(address, -1, device.st_gid)
            os.chmod(address, 0o660)
    return listener
