"""One USB board's traffic, to and from a broker.

Each board gets a connection of its own, so it has its own last will and looks like a Wi-Fi board.
"""

import math
import time
from collections import Counter, deque
from collections.abc import Callable

from device import frame, home, line, report
from gateway.mqtt.connection import BrokerAddress
from gateway.mqtt.reconnecting import Message, ReconnectingClient
from gateway.usb.serial_board import Body, SerialBoard, checked_hello
from gateway.usb.sharing import PortSharer

_POLL_S = 0.1
_SEND_EVERY_S = 0.05  # a flood on the broker reaches a board at 20 frames and 20 commands a second
_MOST_WAITING = 8  # of each; the oldest is dropped
_ANNOUNCE_EVERY_S = 1
_RESTATE_EVERY_S = 1
_COMPLAIN_EVERY_S = 10
_TIME_EVERY_S = 600
_QUIET_S = 15  # a board sends its state every 10 s
_EARLIEST_UNIX_S = 1_735_689_600  # a computer that says 2024 or less has not set its clock
_NOT_IN_OLDER_STATES: Body = {"power_w": None, "energy_wh": None}  # which discovery reads
_ASCII_ONLY = bytes(byte if 32 <= byte < 127 else ord("?") for byte in range(256))


class Bridge:
    """Serves the board that gave this `hello`. What passes is added to `counts`."""

    def __init__(
        self,
        board: SerialBoard,
        hello: Body,
        broker: BrokerAddress,
        note: Callable[[str], None],
        counts: Counter[str],
    ) -> None:
        self._board, self._hello, self._note, self._counts = board, hello, note, counts
        self._id = hello["id"]
        self._signal_topic = frame.topic(hello["area"], hello["kind"])
        self._availability = home.topic(self._id, "availability")
        # A board with a broker of its own announces itself; the cable is then a second path in.
        self._speaks_for_board = not hello.get("mqtt")
        owners = [home.topic(self._id, "set")] if self._speaks_for_board else []
        self._link = ReconnectingClient(
            broker,
            [self._signal_topic, *owners],
            note,
            optional=[home.BIRTH_TOPIC] if self._speaks_for_board else [],
            # As a Wi-Fi board's, so that a twin of either sort is noticed. And always the same, so
            # that a session left by a crash cannot say offline after this one.
            client_id=f"dd-{self._id}" if self._speaks_for_board else None,
            will=(self._availability, b"offline") if self._speaks_for_board else None,
        )
        self._frames: deque[Message] = deque(maxlen=_MOST_WAITING)
        self._commands: deque[Message] = deque(maxlen=_MOST_WAITING)
        self._announced_connects = self._states_owed = 0
        self._last_s: dict[str, float] = {}

    def serve(self, should_stop: Callable[[], bool], sharer: PortSharer | None = None) -> None:
        """Run until told to stop or until the board boots again. Raises PortError."""
        try:
            while not should_stop() and self._pass_on_board_lines():
                waiting = self._frames or self._commands
                for message in self._link.poll(_SEND_EVERY_S if waiting else _POLL_S):
                    self._sort(message)
                self._do_what_is_due()
                if sharer:
                    sharer.answer(self._board.request)
        finally:
            self._publish(self._availability, b"offline", retain=True)
            self._link.close()

    def _sort(self, message: Message) -> None:
        if message.topic != home.BIRTH_TOPIC:
            queue = self._frames if message.topic == self._signal_topic else self._commands
            self._counts["dropped"] += len(queue) == _MOST_WAITING
            queue.append(message)
        elif message.payload == b"online" and not message.retained:
            self._announced_connects = 0

    def _do_what_is_due(self) -> None:
        if self._due("time", _TIME_EVERY_S) and time.time() >= _EARLIEST_UNIX_S:
            self._board.send("time", {"unix_s": int(time.time())})
        if self._frames and self._due("frame", _SEND_EVERY_S):
            self._forward_frame(self._frames.popleft())
        if self._commands and self._due("command", _SEND_EVERY_S):
            self._forward_command(self._commands.popleft())
        unannounced = self._link.online and self._announced_connects != self._link.connects
        if unannounced and self._due("announce", _ANNOUNCE_EVERY_S):
            self._announce()
        if self._states_owed and self._due("restate", _RESTATE_EVERY_S):
            self._states_owed -= 1
            self._publish_state(self._board.request("status"))
        if time.monotonic() - self._board.heard_s > _QUIET_S:
            self._board.hello()

    def _due(self, job: str, every_s: float) -> bool:
        now_s = time.monotonic()
        if now_s - self._last_s.get(job, -math.inf) < every_s:
            return False
        self._last_s[job] = now_s
        return True

    def _forward_frame(self, message: Message) -> None:
        # Bad frames go too: the board is the one that judges and counts them.
        text = message.payload[: frame.MAX_FRAME_BYTES + 1].translate(_ASCII_ONLY).decode()
        self._board.send("signal", {"frame": text, "retained": message.retained})
        self._counts["frames"] += 1

    def _forward_command(self, message: Message) -> None:
        try:
            if message.retained:
                raise ValueError("it was retained, so it may be of any age")
            changes = home.command(message.payload)
            for key, value in changes.items():
                if not (isinstance(value, int | float) and abs(value) < 1e6):
                    raise ValueError(f"{key} must be a number, true or false")
            state = self._board.request("set", changes)
        except ValueError as error:
            self._counts["commands_refused"] += 1
            if self._due("complain", _COMPLAIN_EVERY_S):
                self._note(f"ignored a command: {str(error)!a}")
            # Blanks Home Assistant's boxes, which the next state then fills with the truth.
            state = self._board.request("status") | {"undo": True}
            self._owe_states(1)
        else:
            self._counts["commands"] += 1
        self._publish_state(state)

    def _announce(self) -> None:
        self._announced_connects = self._link.connects
        # An empty payload removes a device that was announced before its owner said not to.
        discovery = home.discovery(self._hello) if self._hello.get("home_assistant") else b""
        self._publish(home.discovery_topic(self._id), discovery, retain=True)
        self._publish(self._availability, b"online", retain=True)
        self._publish_state(self._board.request("status"))
        self._owe_states(2)  # Home Assistant subscribes to them only once it has read the discovery

    def _owe_states(self, count: int) -> None:
        self._states_owed = max(self._states_owed, count)
        self._last_s["restate"] = time.monotonic()

    def _pass_on_board_lines(self) -> bool:
        """False once the board has booted again, perhaps as another appliance."""
        for verb, body in self._board.unasked():
            if verb == "state":
                self._publish_state(body)
            elif verb == "report":
                self._publish_report(body)
            elif verb == "crash":
                self._note(f"the board crashed, and will reboot: {body.get('error')!a}")
            elif checked_hello(self._board.port, body) != self._hello:
                return False
        return True

    def _publish_state(self, state: Body) -> None:
        try:
            payload = line.to_json(_NOT_IN_OLDER_STATES | state)
        except ValueError:
            return
        self._counts["states"] += self._publish(home.topic(self._id, "state"), payload)

    def _publish_report(self, body: Body) -> None:
        # The topic is ours to choose, so that no board can write to another with our login.
        topic = report.topic(self._hello["area"], self._hello["kind"], self._id)
        try:
            payload = str(body.get("payload")).encode()
            report.decode(payload)
        except ValueError:
            return
        self._counts["reports"] += self._publish(topic, payload)

    def _publish(self, topic: str, payload: bytes, *, retain: bool = False) -> bool:
        return self._speaks_for_board and self._link.publish(topic, payload, retain=retain)
