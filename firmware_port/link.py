"""The board's connection to its broker, kept up a little at a time between control steps."""

from device import chance, home, line
from firmware_port import heap, mqtt
from firmware_port.board import Radio
from firmware_port.control import Control
from firmware_port.outbox import MOST_HELD_BYTES, Outbox
from firmware_port.stream import Stream
from firmware_port.ticks import Stopwatch

TYPE_CHECKING = False
if TYPE_CHECKING:
    from firmware_port.services import Services

KEEPALIVE_S = 15
PING_EVERY_MS = 10000
SILENCE_MS = 25000  # judged by what is received, as an interface can be up and deaf
MOST_BACKOFF_MS = 60000
FAILURES_PER_RESTART = 3
MOST_UNANSWERED = 100  # pings, whose answers may be stuck behind a huge message
SETTLED_MS = 90000  # longer than a board with the same id stays away
_ANNOUNCE_GAP_MS = 2000
_PASSWORD_CODES = (4, 5)
_REFUSALS = ("signal-refused", "commands-refused", "birth-refused")  # in the order subscribed


class Link:
    def __init__(self, application: "Services", control: Control, radio: Radio) -> None:
        self.status = "joining"
        self.refused = 0
        self.evictions = 0  # brief connections in a row that the broker closed
        self._application, self._control, self._radio = application, control, radio
        self._board, self._config = application.board, control.config
        self._stopwatch = Stopwatch(self._board.real_ms())
        self._random_state = chance.first_state(self._board.seed())
        self._stream: Stream | None = None
        self._parser, self._outbox = mqtt.Parser(True), Outbox()
        self._state = b""  # the latest, until there is room for it
        self._online = self._spoke = self._announce = self._undo = False
        self._wait_ms = self._silent_ms = self._ping_ms = self._announce_ms = self._failures = 0
        self._online_ms = self._unanswered_ms = self._codes_due = 0

    def poll(self, extra_ms: int = 0) -> None:
        """`extra_ms` hurries the timers on, for tests."""
        elapsed_ms = self._stopwatch.lap(self._board.real_ms()) + extra_ms
        packets = []
        try:
            if self._network_is_up(elapsed_ms):
                packets = self._exchange(elapsed_ms)
        except (OSError, MemoryError):
            self._fail(self._cause())
        except ValueError:
            self._fail("bad-packet" if self._online else self._cause())
        # Outside the try, so that a fault in the controller is not taken for one of the network.
        for first_byte, body in packets:
            if self._stream:
                self._handle(first_byte, body)

    def publish(self, topic: str, payload: bytes, retain: bool = False) -> None:
        """Nothing is kept for later: a message that cannot go soon is dropped."""
        if self._online and self._outbox.held_bytes() + len(payload) <= MOST_HELD_BYTES:
            self._outbox.add(mqtt.publish(topic, payload, retain))

    def publish_state(self, state: dict) -> bool:
        """Say whether another should follow in a second.

        That is so after a refusal, to end `undo`, and after discovery, since Home Assistant
        subscribes to the state only once it has read that.
        """
        undo, self._undo = self._undo, False
        if undo:
            state["undo"] = True
        if self._online:
            self._state = line.to_json(state)
        return undo or self._announce_ms > 0

    def close(self, politely: bool) -> None:
        if politely and self._online and self._stream and not self._outbox.unsent:
            farewell = mqtt.publish(self._topic("availability"), b"offline", True)
            try:
                self._stream.write(farewell + mqtt.DISCONNECT)
            except OSError:
                pass  # the will says the same
        self._hang_up()
        self._radio.close()

    def _topic(self, leaf: str) -> str:
        return home.topic(self._board.id, leaf)

    def _network_is_up(self, elapsed_ms: int) -> bool:
        self._wait_ms = max(self._wait_ms - elapsed_ms, 0)
        self._outbox.advance(elapsed_ms)
        if not self._radio.poll(elapsed_ms):
            self._hang_up()
            self.status = "joining"
            return False
        unix_s = self._radio.take_time_s()
        if unix_s is not None:
            self._board.set_clock(unix_s)
            if not self._application.test:
                self._control.set_time(unix_s)
        if not self._config["mqtt_host"]:
            self.status = "off"
            return False
        return True

    def _exchange(self, elapsed_ms: int) -> list:
        stream = self._stream
        if not stream:
            if not self._wait_ms:
                self._dial()
            return []
        self._silent_ms += elapsed_ms
        if self._silent_ms > SILENCE_MS:
            self._fail("silent" if stream.connected else "unreachable")
            return []
        if not stream.ready():
            return []
        if self._online:
            if self._is_unheard(elapsed_ms):
                self._fail("silent")
                return []
            self._keep_up(elapsed_ms)
        elif self._config["mqtt_tls"] and not self._spoke:
            self._note_handshake(True)
        if self._outbox.send(stream.write) and not self._spoke:
            self._spoke = True
            self._note_handshake(False)
        data = stream.read() if self._spoke else b""
        if not data:
            return []
        self._outbox.heard(len(data))
        packets = self._parser.feed(data)
        if self._parser.skipping:  # any answer is waiting behind these bytes
            self._silent_ms = self._unanswered_ms = 0
        return packets

    def _is_unheard(self, elapsed_ms: int) -> bool:
        """A broker may go on sending although nothing reaches it."""
        self._online_ms = min(self._online_ms + elapsed_ms, SETTLED_MS)
        if self._outbox.pings or self._codes_due:
            self._unanswered_ms += elapsed_ms
        return self._unanswered_ms > SILENCE_MS or len(self._outbox.pings) > MOST_UNANSWERED

    def _note_handshake(self, begins: bool) -> None:
        if self._application.pause:
            self._application.pause.handshake(begins)

    def _dial(self) -> None:
        config = self._config
        if config["mqtt_tls"] and not self._board.clock_is_set():
            self.status = "clock-not-set"
            return
        if not self._failures or self.status in ("joining", "clock-not-set"):
            self.status = "connecting"
        try:
            address = self._radio.address(config["mqtt_host"], config["mqtt_port"])
        except OSError:
            self._fail("lookup-failed")
            return
        if address is not None:
            self._stream = Stream(address, config["mqtt_host"], config["mqtt_ca"])
            login = config["mqtt_user"], config["mqtt_password"]
            will_topic = self._topic("availability")
            self._outbox.add(mqtt.connect("dd-" + self._board.id, KEEPALIVE_S, will_topic, *login))

    def _keep_up(self, elapsed_ms: int) -> None:
        outbox = self._outbox
        self._announce_ms = max(self._announce_ms - elapsed_ms, 0)
        if self._announce and not self._announce_ms and outbox.has_room():
            self._announce, self._announce_ms = False, _ANNOUNCE_GAP_MS
            if self._config["home_assistant"]:
                self._queue_discovery()
            self._control.news = True
        elif self._state and outbox.has_room():
            self.publish(self._topic("state"), self._state)
            self._state = b""
        self._ping_ms += elapsed_ms
        if outbox.ping(self._ping_ms >= PING_EVERY_MS):
            self._ping_ms = 0

    def _queue_discovery(self) -> None:
        from device.discovery import pieces

        hello = self._application.hello()
        length = sum(len(piece) for piece in pieces(hello, None))
        head = mqtt.publish_head(home.discovery_topic(self._board.id), length, True)
        self._outbox.add(head, pieces(hello, None), length)
        heap.unload("discovery")

    def _handle(self, first_byte: int, body: bytes) -> None:
        self._silent_ms = 0
        kind = first_byte >> 4
        if not self._online:
            code = body[1] if kind == mqtt.CONNACK else -1
            if code:
                self._fail("password-refused" if code in _PASSWORD_CODES else "refused")
            else:
                self._welcome()
        elif kind == mqtt.PUBLISH:
            self._deliver(*mqtt.message(first_byte, body))
        elif kind == mqtt.PINGRESP:
            self._take_pong()
        elif kind == mqtt.SUBACK and len(body) - 2 == self._codes_due:
            refusals = [_REFUSALS[i] for i, code in enumerate(body[2:]) if code == mqtt.REFUSED]
            self.status = refusals[0] if refusals else "online"
            self._codes_due = self._unanswered_ms = 0
        else:
            self._fail("bad-packet")

    def _take_pong(self) -> None:
        if self._outbox.pings:
            self._outbox.pings.pop(0)
            if not self._codes_due:
                self._unanswered_ms = 0
            # Not at once: two boards with one id would otherwise never slow down.
            if self._online_ms >= SETTLED_MS:
                self.evictions = 0
            if self._online_ms >= PING_EVERY_MS and self.evictions < 3:
                self._failures = 0

    def _welcome(self) -> None:
        self._online = self._announce = True
        topics = [self._control.receiver.topic, self._topic("set")]
        if self._config["home_assistant"]:
            topics.append(home.BIRTH_TOPIC)
        self._codes_due = len(topics)
        self._outbox.add(mqtt.subscribe(topics))
        self._outbox.add(mqtt.publish(self._topic("availability"), b"online", True))

    def _deliver(self, topic: bytes, payload: bytes, retained: bool) -> None:
        if topic == self._control.receiver.topic.encode():
            self._control.receive(payload, retained)
        elif topic == self._topic("set").encode():
            try:
                if retained:  # it would undo the owner's later changes at every reconnect
                    raise ValueError
                self._control.update(home.command(payload))
            except (ValueError, RuntimeError):
                self.refused += 1
                self._control.news = self._undo = True
        elif topic == home.BIRTH_TOPIC.encode() and payload == b"online":
            self._announce = True

    def _cause(self) -> str:
        if self._online:
            return "lost"
        if not self._stream or not self._stream.connected:
            return "unreachable"
        return "tls-failed" if self._config["mqtt_tls"] and not self._spoke else "refused"

    def _fail(self, cause: str) -> None:
        self._hang_up()
        self.status = cause
        self.evictions = self.evictions + 1 if cause == "lost" else 0
        self._random_state = chance.next_state(self._random_state)
        longest_ms = min(1000 << min(self._failures, 6), MOST_BACKOFF_MS)
        self._wait_ms = int(longest_ms * (1 + chance.uniform(self._random_state)) / 2)
        self._failures += 1
        if cause != "password-refused" and self._failures % FAILURES_PER_RESTART == 0:
            self._radio.restart()

    def _hang_up(self) -> None:
        if self._stream:
            self._stream.close()
            self._stream, self._parser, self._state = None, mqtt.Parser(True), b""
            self._outbox.clear()
            self._note_handshake(False)
        self._online = self._spoke = False
        self._silent_ms = self._ping_ms = self._announce_ms = 0
        self._online_ms = self._unanswered_ms = 0
