"""The gateway: a thread for each USB board, which outlives its being unplugged."""

import threading
import time
from collections import Counter
from collections.abc import Callable, Sequence
from typing import Any

from gateway.mqtt.connection import BrokerAddress, Connection
from gateway.usb import ports
from gateway.usb.bridge import Bridge
from gateway.usb.ports import PortError
from gateway.usb.serial_board import Body, SerialBoard
from gateway.usb.sharing import PortSharer

_COUNTS = ("frames", "states", "reports", "commands", "commands_refused", "dropped", "junk")
_SCAN_EVERY_S = 1.0
_STOP_TIMEOUT_S = 3.0
# A Pico that has never answered may belong to another project.
_LEAVE_ALONE_S = 30.0


def run_gateway(
    broker: BrokerAddress,
    named_ports: Sequence[str],
    serial_numbers: Sequence[str],
    note: Callable[[str], None],
    should_stop: Callable[[], bool],
) -> list[dict[str, Any]]:
    """Bridge the boards named, or every Pico if none is, and return what passed for each.

    Raises BrokerError or PortError for what is wrong at the start. Later failures are retried.
    """
    wanted = {number.lower() for number in serial_numbers}
    fixed_ports = {}
    for port in named_ports:
        if number := ports.serial_number_at(port):
            wanted.add(number)
        else:
            fixed_ports[port] = port
    take_any = not wanted and not fixed_ports

    def scan() -> dict[str, str | None]:
        plugged = ports.picos() if wanted or take_any else {}
        return {key: plugged.get(key) for key in (plugged if take_any else wanted)} | fixed_ports

    with Connection(broker):
        _refuse_unusable([port for port in scan().values() if port], need_all=not take_any)
    note(f"Broker: {broker}")
    if not scan():
        note("Waiting for a Pico to be plugged in")

    stopping, ids_served = threading.Event(), dict[str, _Slot]()
    slots: dict[str, _Slot] = {}
    try:
        while not should_stop():
            found = scan()
            for key, slot in slots.items():
                slot.port = found.get(key)
                if not slot.is_alive():
                    raise RuntimeError(f"the bridge for {key} has died") from slot.failure
            for key in found.keys() - slots.keys():
                slots[key] = _Slot(key, found[key], broker, note, stopping, ids_served)
                slots[key].start()
            scan_at_s = time.monotonic() + _SCAN_EVERY_S
            while time.monotonic() < scan_at_s and not should_stop():
                time.sleep(0.1)
    finally:
        stopping.set()
        deadline_s = time.monotonic() + _STOP_TIMEOUT_S
        for slot in slots.values():
            slot.join(max(deadline_s - time.monotonic(), 0))
    return [
        {"id": slot.board_id} | {name: slot.counts[name] for name in _COUNTS}
        for _, slot in sorted(slots.items())
        if slot.board_id
    ]


def _refuse_unusable(found_ports: Sequence[str], *, need_all: bool) -> None:
    errors = []
    for port in found_ports:
        try:
            with SerialBoard(port):
                pass
        except PortError as error:
            if error.cause != "missing":
                errors.append(error)
    if errors and (need_all or len(errors) == len(found_ports)):
        raise errors[0]


class _Slot(threading.Thread):
    """The place of one board, named by its serial number or port. `port` is where it is now."""

    def __init__(
        self,
        key: str,
        port: str | None,
        broker: BrokerAddress,
        note: Callable[[str], None],
        stopping: threading.Event,
        ids_served: dict[str, "_Slot"],
    ) -> None:
        super().__init__(name=key, daemon=True)
        self.port = port
        self.board_id: str | None = None
        self.counts: Counter[str] = Counter()
        self.failure: Exception | None = None
        self._broker, self._note, self._stopping = broker, note, stopping
        self._ids_served = ids_served
        self._last_said = ""

    def run(self) -> None:
        try:
            while not self._stopping.is_set():
                self._wait(self._visit())
        except Exception as error:
            self.failure = error

    def _visit(self) -> float:
        """Serve the board while it is there; return how long to wait before trying again."""
        if (port := self.port) is None:
            self._say("waiting for it to be plugged in")
            return _SCAN_EVERY_S
        try:
            # Closed on any error: while a dead port is held, the board comes back under a new name.
            with (
                SerialBoard(port, self._stopping.is_set) as board,
                PortSharer(port, self._say) as sharer,
            ):
                try:
                    while not self._stopping.is_set():
                        hello = board.hello()
                        if not hello.get("configured"):
                            raise PortError("the board is unconfigured; run `flash`", "alien")
                        board.unasked()  # older than the hello
                        self._serve(board, hello, sharer)
                finally:
                    self.counts["junk"] += board.junk
        except PortError as error:
            self._say(str(error))
            if error.cause == "alien" or (error.cause == "silent" and self.board_id is None):
                return _LEAVE_ALONE_S
        except ValueError as error:  # a refusal of `hello` or `status`
            self._say(str(error))
            return _LEAVE_ALONE_S
        return _SCAN_EVERY_S

    def _serve(self, board: SerialBoard, hello: Body, sharer: PortSharer) -> None:
        board_id = hello["id"]
        if self._ids_served.setdefault(board_id, self) is not self:
            raise PortError(f"another board here also has the id {board_id}", "alien")
        try:
            self.board_id = board_id
            self._last_said = ""
            self._say(f"{hello['name']!r}, {hello['kind']} {board_id} in area {hello['area']}")
            bridge = Bridge(board, hello, self._broker, self._say, self.counts)
            bridge.serve(self._stopping.is_set, sharer)
        finally:
            del self._ids_served[board_id]

    def _wait(self, wait_s: float) -> None:
        """A replug ends the wait."""
        port, until_s = self.port, time.monotonic() + wait_s
        while self.port == port and time.monotonic() < until_s and not self._stopping.wait(0.2):
            pass

    def _say(self, text: str) -> None:
        if text != self._last_said and not self._stopping.is_set():
            self._last_said = text
            self._note(f"{self.name}: {text}")
