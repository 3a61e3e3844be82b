"""MQTT connections through paho, driven from one thread, with errors that name their cause.

Everything travels at QoS 0, so nothing piles up while a broker is away.
"""

import contextlib
import secrets
import selectors
import socket
import ssl
import time
from collections.abc import Callable, Sequence
from typing import Any, Literal, Self, cast

from paho.mqtt.client import Client, MQTTMessage
from paho.mqtt.enums import CallbackAPIVersion
from paho.mqtt.reasoncodes import ReasonCode

from gateway.mqtt.address import BrokerAddress, parse_broker

__all__ = ["BrokerAddress", "BrokerError", "Connection", "Poller", "parse_broker"]

Cause = Literal["unreachable", "password", "tls", "not_mqtt", "refused", "lost", "access"]
OnMessage = Callable[[str, bytes, bool], None]  # topic, payload, retained

_ANSWER_TIMEOUT_S = 5.0
_WAIT_SLICE_S = 0.1
_MAX_MESSAGES_PER_READ = 64  # so that a flood on one connection cannot starve the others
_LOGIN_REFUSED = (134, 135)  # bad user name or password; not authorised
_TCP_QUICKACK: int | None = getattr(socket, "TCP_QUICKACK", None)


class BrokerError(Exception):
    """The broker failed. The message is for the user, and `cause` is for code.

    unreachable: unknown host, nothing listening, or no route.
    tls: an untrusted or misnamed certificate, an unusable CA file, or a port without TLS.
    not_mqtt: the port does not answer in MQTT, or expects TLS.
    password: the login was refused, or one is needed. refused: declined for another reason.
    access: the broker's rules refuse the subscription or swallow the messages.
    lost: the connection closed, or the broker stopped answering.
    """

    def __init__(self, message: str, cause: Cause = "lost") -> None:
        super().__init__(message)
        self.cause = cause


class Connection:
    """One client with an id of its own. A `Poller` delivers its messages to `on_message`.

    After a BrokerError, `open()` connects and subscribes again. The broker may refuse the
    `optional` subscriptions. `will` is a topic and a payload, retained if the connection breaks.
    """

    def __init__(
        self,
        broker: BrokerAddress,
        subscriptions: Sequence[str] = (),
        on_message: OnMessage | None = None,
        *,
        keepalive_s: int = 60,
        optional: Sequence[str] = (),
        client_id: str | None = None,
        will: tuple[str, bytes] | None = None,
    ) -> None:
        self.broker = broker
        # Brokers need accept only 23 letters and digits, and evict the older of two equal ids.
        self.client_id = client_id or "dd" + secrets.token_hex(10)
        self._optional = tuple(optional)
        self._will = will
        self._subscriptions = tuple(subscriptions)
        self._on_message = on_message
        self._keepalive_s = keepalive_s
        self._client: Client | None = None
        self._socket: socket.socket
        self._answer: list[ReasonCode] | None = None  # to the last CONNECT or SUBSCRIBE
        self._inbox: list[MQTTMessage] = []

    def __enter__(self) -> Self:
        self.open()
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def open(self) -> None:
        """Connect, log in and subscribe, or raise BrokerError within seconds."""
        self.close()
        try:
            self._connect()
            self._log_in()
            for topic in self._subscriptions + self._optional:
                self._subscribe(topic)
        except BaseException:
            self.close()
            raise

    def close(self) -> None:
        client, self._client = self._client, None
        if client is not None and (sock := client.socket()) is not None:
            with contextlib.suppress(OSError):
                client.disconnect()
            sock.close()

    def publish(self, topic: str, payload: bytes, *, retain: bool = False) -> None:
        if self._live().publish(topic, payload, retain=retain).rc:
            raise self._lost()

    def acknowledge(self, unread_topic: str) -> None:
        """Have TCP acknowledge what was received now, not 40 ms or more later.

        A broker with Nagle's algorithm on (iotcore; mosquitto by default) holds its next message
        until then. Only Linux has a switch; elsewhere an empty message carries the ACK.
        """
        if _TCP_QUICKACK is None:
            self.publish(unread_topic, b"")
        else:
            self._live()
            self._socket.setsockopt(socket.IPPROTO_TCP, _TCP_QUICKACK, 1)

    def confirm_alive(self, timeout_s: float) -> None:
        """Raise BrokerError unless the broker answers a repeat of the first subscription."""
        self._subscribe(self._subscriptions[0], timeout_s)

    def _connect(self) -> None:
        broker = self.broker
        client = Client(CallbackAPIVersion.VERSION2, self.client_id, reconnect_on_failure=False)
        client.connect_timeout = _ANSWER_TIMEOUT_S
        client.on_connect = lambda _c, _u, _flags, code, _p: self._note_answer([code])
        client.on_subscribe = lambda _c, _u, _mid, codes, _p: self._note_answer(codes)
        # Queued, so that the caller's code runs outside paho's locks and exception handling.
        client.on_message = lambda _c, _u, message: self._inbox.append(message)
        if broker.username:
            password: Any = broker.password and broker.password.encode(errors="surrogateescape")
            client.username_pw_set(broker.username, password)
        if self._will:
            client.will_set(*self._will, retain=True)
        if broker.tls:
            client.tls_set_context(_tls_context(broker))
        self._client = client
        self._answer = None
        self._inbox.clear()
        try:
            client.connect(broker.host, broker.port, self._keepalive_s)
        except (OSError, UnicodeError) as error:
            raise _connect_error(broker, error) from error
        if client.socket() is None:
            raise self._not_mqtt()
        self._socket = cast(socket.socket, client.socket())
        with contextlib.suppress(OSError):  # already reset by the peer, which the next read reports
            self._socket.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)

    def _log_in(self) -> None:
        # paho raises assorted errors on another protocol's bytes; a refusal closes the socket.
        with contextlib.suppress(Exception):
            self._await_answer(_ANSWER_TIMEOUT_S)
        if self._answer is None:
            raise self._not_mqtt()
        code = self._answer[0]
        if code.value in _LOGIN_REFUSED:
            if self.broker.username:
                what = f"refused the user name {self.broker.username!r} or its password"
            else:
                what = "refused an anonymous login: it needs a user name and password"
            raise BrokerError(f"the broker at {self.broker} {what}", "password")
        if code.is_failure:
            message = f"the broker at {self.broker} refused the connection: {code}"
            raise BrokerError(message, "refused")

    def _subscribe(self, topic: str, timeout_s: float = _ANSWER_TIMEOUT_S) -> None:
        self._answer = None
        self._live().subscribe(topic)
        codes = self._await_answer(timeout_s)
        if codes is None:
            raise self._lost("it stopped answering")
        if any(code.is_failure for code in codes) and topic not in self._optional:
            message = f"the access rules of the broker at {self.broker} forbid reading {topic}"
            raise BrokerError(message, "access")

    def _note_answer(self, codes: list[ReasonCode]) -> None:
        self._answer = codes

    def _await_answer(self, timeout_s: float) -> list[ReasonCode] | None:
        with Poller([self]) as poller:
            poller.wait_until(lambda: self._answer is not None, timeout_s)
        return self._answer

    def _read(self) -> None:
        client = self._live()
        delivered = 0
        while True:
            if client.loop_read():
                raise self._lost()
            if self._inbox:
                self._deliver(self._inbox.pop())
                delivered += 1
                if delivered < _MAX_MESSAGES_PER_READ:
                    continue
            # TLS may hold decrypted bytes, which no longer make the socket readable.
            if not (isinstance(self._socket, ssl.SSLSocket) and self._socket.pending()):
                return

    def _deliver(self, message: MQTTMessage) -> None:
        try:
            topic = message.topic
        except UnicodeDecodeError:
            return
        if self._on_message is not None:
            self._on_message(topic, bytes(message.payload), message.retain)

    def _keep_up(self) -> None:
        """Send what a full socket held back, and a ping if one is due."""
        client = self._live()
        if (client.want_write() and client.loop_write()) or client.loop_misc():
            raise self._lost("it stopped answering")

    def _live(self) -> Client:
        if self._client is None or self._client.socket() is None:
            raise self._lost()
        return self._client

    def _lost(self, why: str = "the connection closed") -> BrokerError:
        return BrokerError(f"lost the broker at {self.broker}: {why}", "lost")

    def _not_mqtt(self) -> BrokerError:
        hint = "wants a client certificate" if self.broker.tls else "expects TLS"
        return BrokerError(
            f"{self.broker} accepted the connection but gave no MQTT answer: "
            f"it is not an MQTT server, or it {hint}",
            "not_mqtt",
        )


class Poller:
    """Serves any number of open connections. Make a new one after reopening any of them."""

    def __init__(self, connections: Sequence[Connection]) -> None:
        self._connections = tuple(connections)
        self._selector = selectors.DefaultSelector()
        for connection in connections:
            self._selector.register(connection._socket, selectors.EVENT_READ, connection)
        self._upkeep_due_s = time.monotonic() + _WAIT_SLICE_S

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._selector.close()

    def poll(self, timeout_s: float) -> None:
        """Deliver what has arrived, waiting at most this long for it. Raises BrokerError."""
        for key, _ in self._selector.select(timeout_s):
            key.data._read()
        if (now_s := time.monotonic()) >= self._upkeep_due_s:
            self._upkeep_due_s = now_s + _WAIT_SLICE_S
            for connection in self._connections:
                connection._keep_up()

    def wait_until(self, done: Callable[[], bool], timeout_s: float) -> bool:
        """Poll until `done()`; False if the time ran out first."""
        while not done():
            if timeout_s <= 0:
                return False
            started_s = time.monotonic()
            self.poll(_WAIT_SLICE_S)
            # Time in which this process was suspended is not the broker's fault.
            timeout_s -= min(time.monotonic() - started_s, 2 * _WAIT_SLICE_S)
        return True


def _tls_context(broker: BrokerAddress) -> ssl.SSLContext:
    try:
        return ssl.create_default_context(cafile=broker.ca_file)
    except OSError as error:
        message = f"TLS cannot use {broker.ca_file} as a CA file (PEM certificates): {error}"
        raise BrokerError(message, "tls") from error


def _connect_error(broker: BrokerAddress, error: Exception) -> BrokerError:
    if isinstance(error, ssl.SSLCertVerificationError):
        return BrokerError(
            f"TLS to the broker at {broker} failed: its certificate is not trusted "
            f"({error.verify_message}). Check the host name and the CA file",
            "tls",
        )
    # A timeout has the same type before and during the handshake; only its text tells.
    in_handshake = isinstance(error, ssl.SSLError | ConnectionResetError | ConnectionAbortedError)
    if broker.tls and (in_handshake or "handshake" in str(error)):
        message = f"TLS to the broker at {broker} failed: {error}. Is this its TLS port?"
        return BrokerError(message, "tls")
    if isinstance(error, socket.gaierror | UnicodeError):
        why = "the host name is unknown"
    elif isinstance(error, ConnectionRefusedError):
        why = "nothing is listening there. Is it running, with a listener on that address?"
    else:
        why = getattr(error, "strerror", None) or str(error)
    return BrokerError(f"the broker at {broker} is unreachable: {why}", "unreachable")
