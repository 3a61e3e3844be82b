"""An operator's end of the broker: it broadcasts, hears its own frames back, and takes reports."""

import time
from collections import deque
from collections.abc import Callable, Sequence
from contextlib import ExitStack
from typing import Self

from device import frame, trust
from gateway.live.broadcast import LIFETIME_S, Broadcaster
from gateway.live.epoch import last_epoch, sole_sender
from gateway.live.rivals import Rivals
from gateway.live.roster import Roster, Sighting
from gateway.mqtt.connection import BrokerAddress
from gateway.mqtt.reconnecting import ReconnectingClient

_POLL_S = 0.1
_MOST_FRAMES_IN_FLIGHT = 64
_THIS_COMPUTER = ("localhost", "127.0.0.1", "::1")


class Station:
    """Use it as a context manager, which raises BrokerError if the broker is unusable, and
    ValueError if another operator with the same epoch file is on the same topics.
    """

    def __init__(
        self,
        broker: BrokerAddress,
        broadcaster: Broadcaster,
        kinds: Sequence[str],
        note: Callable[[str], None],
    ) -> None:
        area, signer = broadcaster.area, broadcaster.signer
        self.broadcaster, self._roster = broadcaster, Roster(area)
        self.sent = self.dropped = 0
        # A board's own receiver, so that `heard` is what a board on this broker holds.
        self._receivers = {
            kind: trust.SignedReceiver(area, kind, [signer.public_key])
            if signer
            else frame.Receiver(area, kind)
            for kind in kinds
        }
        self._by_topic = {receiver.topic: receiver for receiver in self._receivers.values()}
        self._link = ReconnectingClient(
            broker, list(self._by_topic), note, optional=self._roster.topics
        )
        self._note, self._warned = note, ""
        self._listened_ms = _now_ms()
        self._unheard_since_s: float | None = None
        self._broker, self._held = broker, ExitStack()
        self._rivals, self._connects = Rivals(broadcaster, note), 1
        self._lately_sent: deque[bytes] = deque(maxlen=_MOST_FRAMES_IN_FLIGHT)

    def __enter__(self) -> Self:
        broker, epoch_file = self._broker, self.broadcaster.epoch_file
        host = _THIS_COMPUTER[0] if broker.host.lower() in _THIS_COMPUTER else broker.host.lower()
        with ExitStack() as held:
            # An embedded broker is new, and its random port would leave a lock file for each run.
            for topic in self._by_topic if broker.process_id is None else ():
                held.enter_context(sole_sender(epoch_file, f"{host}:{broker.port}", topic))
            held.enter_context(self._link)
            if last_epoch(epoch_file) > self.broadcaster.epoch:  # another ran while we prepared
                self.broadcaster.begin_epoch()
            self._held = held.pop_all()
        return self

    def __exit__(self, *_: object) -> None:
        self._held.close()

    def broadcast(self, requests: dict[str, float]) -> None:
        for topic, payload in self.broadcaster.frames(requests).items():
            if self._link.publish(topic, payload):
                self.sent += 1
                self._lately_sent.append(payload)
                self._unheard_since_s = self._unheard_since_s or time.monotonic()
            else:
                self.dropped += 1
                self._unheard_since_s = None
        if (warning := self.warning()) != self._warned:
            self._warned = warning
            if warning and self._link.online:  # the link reports its own troubles
                self._note(f"Warning: {warning}")

    def listen(self, until_s: float, should_stop: Callable[[], bool]) -> None:
        """Take in messages until this time on the monotonic clock."""
        while (left_s := until_s - time.monotonic()) > 0 and not should_stop():
            messages = self._link.poll(min(left_s, _POLL_S))
            before_ms, self._listened_ms = self._listened_ms, _now_ms()
            for receiver in self._receivers.values():
                receiver.advance(self._listened_ms - before_ms)
            for topic, payload, retained in messages:
                if topic in self._by_topic:
                    self._hear_frame(self._by_topic[topic], payload, retained)
                else:
                    self._roster.hear(topic, payload, retained, time.monotonic())
            if self._link.connects != self._connects:
                self._connects, self._unheard_since_s = self._link.connects, None
                self._rivals.note_absence(time.monotonic())
            if self._link.online:
                self._rivals.win_back(time.monotonic())

    def heard(self) -> dict[str, float | None]:
        return {kind: receiver.request for kind, receiver in self._receivers.items()}

    def reporting(self) -> list[Sighting]:
        return self._roster.sightings(time.monotonic())

    def warning(self) -> str:
        """Why appliances may not be following, or nothing."""
        now_s = time.monotonic()
        if not self._link.online:
            return "the broker is away, so nothing is being broadcast"
        if self._unheard_since_s and now_s - self._unheard_since_s > LIFETIME_S / 2:
            return "no frame is coming back: the broker must let this user write and read them"
        return self._rivals.warning(now_s)

    def _hear_frame(self, receiver: frame.Receiver, payload: bytes, retained: bool) -> None:
        receiver.receive(payload, retained)
        if retained:
            return
        if payload in self._lately_sent:  # accepted or not, the broker has done its part
            self._unheard_since_s = None
            return
        try:
            other = frame.decode(payload)
        except ValueError:
            return
        if frame.topic(other.area, other.kind) == receiver.topic:
            self._rivals.hear(other, time.monotonic())


def _now_ms() -> int:
    return time.monotonic_ns() // 1_000_000
