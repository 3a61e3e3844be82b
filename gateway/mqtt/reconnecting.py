"""A broker connection for programs that run for months: it mends itself and queues nothing."""

import random
import threading
import time
from collections import deque
from collections.abc import Callable, Sequence
from concurrent.futures import Future
from typing import NamedTuple, Self

from gateway.mqtt.connection import BrokerAddress, BrokerError, Connection, Poller

_KEEPALIVE_S = 15  # which also bounds what paho holds for a broker that has stopped reading
_FIRST_RETRY_S = 0.5
_LONGEST_RETRY_S = 8.0
# A broker closes a connection when another takes its client id, and MQTT 3 does not say why.
_EVICTIONS_TO_TELL = 3
_LONGEST_EVICTED_RETRY_S = 60.0
_SETTLED_S = 90.0  # longer than a twin stays away
_MOST_WAITING_MESSAGES = 256
_MOST_PAYLOAD_BYTES = 8192  # more than any format of ours, so a cut payload is still refused


class Message(NamedTuple):
    topic: str
    payload: bytes
    retained: bool


class ReconnectingClient:
    """Use it from one thread. Reconnecting happens in another, so `poll` always returns on time.

    `connects` grows at each new session, and `note` is told of each change, once.
    """

    def __init__(
        self,
        broker: BrokerAddress,
        subscriptions: Sequence[str],
        note: Callable[[str], None],
        *,
        optional: Sequence[str] = (),
        client_id: str | None = None,
        will: tuple[str, bytes] | None = None,
    ) -> None:
        self.connects = 0
        self._note = note
        self._inbox: deque[Message] = deque(maxlen=_MOST_WAITING_MESSAGES)
        self._connection = Connection(
            broker,
            subscriptions,
            self._keep,
            keepalive_s=_KEEPALIVE_S,
            optional=optional,
            client_id=client_id,
            will=will,
        )
        self._poller: Poller | None = None
        self._opening: Future[None] | None = None
        self._retry_at_s, self._retry_after_s = 0.0, _FIRST_RETRY_S
        self._trouble = ""
        self._twin_possible = client_id is not None
        self._opened_s = 0.0
        self._brief_sessions = 0  # in a row, with no failure to connect between them

    def __enter__(self) -> Self:
        """Connect now, or raise BrokerError. Otherwise `poll` connects when it can."""
        self._connection.open()
        self._opened()
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    @property
    def online(self) -> bool:
        return self._poller is not None

    def publish(self, topic: str, payload: bytes, *, retain: bool = False) -> bool:
        """Send it now or never. False if it was dropped because the broker is away."""
        if self.online:
            try:
                self._connection.publish(topic, payload, retain=retain)
            except BrokerError as error:
                self._failed(error)
        return self.online

    def poll(self, timeout_s: float) -> list[Message]:
        """What has arrived, after waiting at most this long for it."""
        if self._poller is None:
            self._mend(timeout_s)
        else:
            try:
                self._poller.poll(0 if self._inbox else timeout_s)
            except BrokerError as error:
                self._failed(error)
            if self.online and time.monotonic() - self._opened_s > _SETTLED_S:
                self._brief_sessions = 0
                self._note_recovery()
        return [self._inbox.popleft() for _ in range(len(self._inbox))] if self.online else []

    def close(self) -> None:
        """Leave in good order. The broker would then discard the will, so say that first."""
        opening, self._opening = self._opening, None
        if opening is None:
            self._drop()
        else:
            opening.add_done_callback(lambda _: self._connection.close())

    def _keep(self, topic: str, payload: bytes, retained: bool) -> None:
        self._inbox.append(Message(topic, payload[:_MOST_PAYLOAD_BYTES], retained))

    def _mend(self, timeout_s: float) -> None:
        if self._opening is None:
            if time.monotonic() < self._retry_at_s:
                time.sleep(timeout_s)
                return
            self._opening = Future()
            # A daemon, because nothing can interrupt a name lookup.
            threading.Thread(target=self._open, args=[self._opening], daemon=True).start()
        try:
            error = self._opening.exception(timeout_s)
        except TimeoutError:
            return
        self._opening = None
        if error is None:
            self._opened()
        elif isinstance(error, BrokerError):
            self._failed(error)
        else:
            raise error

    def _open(self, opening: Future[None]) -> None:
        try:
            self._connection.open()
        except Exception as error:
            opening.set_exception(error)
        else:
            opening.set_result(None)

    def _opened(self) -> None:
        self._poller = Poller([self._connection])
        self.connects += 1
        self._opened_s, self._retry_after_s = time.monotonic(), _FIRST_RETRY_S
        if self._trouble != "evicted":
            self._note_recovery()

    def _note_recovery(self) -> None:
        if self._trouble:
            self._trouble = ""
            self._note(f"connected to the broker at {self._connection.broker}")

    def _failed(self, error: BrokerError) -> None:
        # A twin may also strike between the login and the subscriptions.
        self._brief_sessions = self._brief_sessions + 1 if error.cause == "lost" else 0
        self._drop()
        wait_s, trouble, text = self._retry_after_s, str(error.cause), f"{error} (retrying)"
        self._retry_after_s = min(2 * wait_s, _LONGEST_RETRY_S)
        if self._brief_sessions >= _EVICTIONS_TO_TELL:
            longest_s = _LONGEST_EVICTED_RETRY_S if self._twin_possible else _LONGEST_RETRY_S
            wait_s = min(2.0 ** min(self._brief_sessions, 10), longest_s)
            trouble, text = "evicted", self._why_evicted()
        # Jittered, so that a broker's clients do not all return at once.
        self._retry_at_s = time.monotonic() + wait_s * random.uniform(0.5, 1)
        if trouble != self._trouble:
            self._trouble = trouble
            self._note(text)

    def _why_evicted(self) -> str:
        connection = self._connection
        cause = (
            f"another gateway or board probably has the same id, {connection.client_id}. "
            "Stop one, or give it another id"
            if self._twin_possible
            else "its log should say why"
        )
        return (
            f"the broker at {connection.broker} keeps closing the connection soon after accepting "
            f"it: {cause} (retrying, less often)"
        )

    def _drop(self) -> None:
        poller, self._poller = self._poller, None
        if poller is not None:
            poller.__exit__()
        self._connection.close()
        self._inbox.clear()
