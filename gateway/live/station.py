"""An operator's end of the broker: it broadcasts, hears its own frames back, and takes reports."""

import time
from collections.abc import Callable, Sequence
from typing import Self

from device import frame, trust
from gateway.live.broadcast import LIFETIME_S, Broadcaster
from gateway.live.roster import Roster, Sighting
from gateway.mqtt.connection import BrokerAddress
from gateway.mqtt.reconnecting import ReconnectingClient

_POLL_S = 0.1


class Station:
    """Use it as a context manager, which raises BrokerError if the broker is unusable."""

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
        self._rival_until_s = 0.0

    def __enter__(self) -> Self:
        self._link.__enter__()
        return self

    def __exit__(self, *_: object) -> None:
        self._link.close()

    def broadcast(self, requests: dict[str, float]) -> None:
        for topic, payload in self.broadcaster.frames(requests).items():
            if self._link.publish(topic, payload):
                self.sent += 1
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

    def heard(self) -> dict[str, float | None]:
        return {kind: receiver.request for kind, receiver in self._receivers.items()}

    def reporting(self) -> list[Sighting]:
        return self._roster.sightings(time.monotonic())

    def warning(self) -> str:
        """Why appliances may not be following, or nothing."""
        now_s = time.monotonic()
        if not self._link.online:
            return "the broker is away, so nothing is being broadcast"
        if now_s < self._rival_until_s:
            return "someone else is broadcasting in this area"
        if self._unheard_since_s and now_s - self._unheard_since_s > LIFETIME_S / 2:
            return "no frame is coming back: the broker must let this user write and read them"
        return ""

    def _hear_frame(self, receiver: frame.Receiver, payload: bytes, retained: bool) -> None:
        accepted = receiver.receive(payload, retained)
        try:
            ours = frame.decode(payload).epoch == self.broadcaster.epoch
        except ValueError:
            return
        if ours and accepted:
            self._unheard_since_s = None
        elif not ours and not retained:
            self._rival_until_s = time.monotonic() + LIFETIME_S


def _now_ms() -> int:
    return time.monotonic_ns() // 1_000_000
