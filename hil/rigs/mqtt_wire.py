"""The lock-step rig: each step's requests go out, and its powers come back, through a broker."""

import math
import secrets
import time
from collections.abc import Callable, Mapping, Sequence
from contextlib import ExitStack
from typing import Self

from device import frame, kinds
from gateway.mqtt.connection import BrokerAddress, BrokerError, Connection, Poller
from hil.rigs.shared_core import SharedCore
from sim_grid.loop.direct_wire import Load

LIFETIME_STEPS = 5
_RESEND_AFTER_S = 1.0
_MAX_RESENDS = 3
_ALIVE_TIMEOUT_S = 3.0
# Long, because nothing is sent while a load computes or the caller paces the run.
_KEEPALIVE_S = 1200


class Wire:
    """An operator, a grid and each load, all with their own connection to one broker.

    The rig knows which bytes are in flight and waits for just those. So nothing else on the
    topics, not even another run's valid frames, can change a result.
    """

    errors: tuple[type[Exception], ...] = (BrokerError,)

    def __init__(
        self,
        broker: BrokerAddress,
        loads: Sequence[Load],
        area: str,
        step_s: int,
        reports: bool = False,
    ) -> None:
        if not 1 <= step_s <= frame.MAX_LIFETIME_S or step_s % 1:
            raise ValueError(f"step_s must be whole seconds, up to a day, got {step_s}")
        frame.topic(area, kinds.NAMES[0])  # refuses a bad area before anything connects
        self.broadcasts = 0
        self._broker = broker
        self._area = area
        self._step_s = int(step_s)
        self._lifetime_s = min(LIFETIME_STEPS * self._step_s, frame.MAX_LIFETIME_S)
        self._epoch = time.time_ns() // 1_000_000
        self._sequence = 0
        self._shared_core = SharedCore(broker.process_id)

        self._lines = f"dd/{area}/line/{secrets.token_hex(4)}"
        self._taps = [
            _Tap(broker, load, area, f"{self._lines}/{index}") for index, load in enumerate(loads)
        ]
        self._report_topics = f"dd/{area}/report/#"
        self._operator = Connection(
            broker, [self._report_topics] * reports, self._on_report, keepalive_s=_KEEPALIVE_S
        )
        self._reports_in_flight: dict[str, bytes] = {}
        self._reports: dict[str, bytes] = {}
        self._grid = Connection(
            broker, [f"{self._lines}/+"], self._on_power, keepalive_s=_KEEPALIVE_S
        )
        self._powers_in_flight: dict[str, bytes] = {}
        self._powers: dict[str, float] = {}
        self._grid_owes_ack = False

    def __enter__(self) -> Self:
        connections = [self._operator, self._grid, *(tap.connection for tap in self._taps)]
        with ExitStack() as stack:
            for connection in connections:
                stack.enter_context(connection)
            self._poller = stack.enter_context(Poller(connections))
            self._open = stack.pop_all()
        return self

    def __exit__(self, *_: object) -> None:
        self._open.close()

    def exchange(self, requests: Mapping[str, float]) -> list[float]:
        """Broadcast a request to each class, step every load once, and return their powers.

        A request saturates at the frame's limit. A class with none, or with NaN, gets no frame:
        its loads keep their last request for its lifetime of five steps. Raises BrokerError.
        """
        self._broadcast(requests)
        self._sequence += 1
        return self._draw_power()

    def report(self, load: Load, messages: Mapping[str, bytes]) -> list[tuple[str, bytes]]:
        """Publish payloads by topic on a load's connection; return what the operator heard."""
        connection = next(tap.connection for tap in self._taps if tap.load is load)
        self._reports_in_flight, self._reports = dict(messages), {}

        def send() -> None:
            for topic, payload in list(self._reports_in_flight.items()):
                connection.publish(topic, payload)

        def arrived() -> bool:
            if self._reports and self._reports_in_flight:
                self._operator.acknowledge(self._lines)
            return not self._reports_in_flight

        with self._shared_core:
            send()
            self._await(arrived, send, self._report_topics)
        return [(topic, self._reports[topic]) for topic in messages]

    def _on_report(self, topic: str, payload: bytes, retained: bool) -> None:
        if not retained and self._reports_in_flight.get(topic) == payload:
            del self._reports_in_flight[topic]
            self._reports[topic] = payload

    def _broadcast(self, requests: Mapping[str, float]) -> None:
        frames = {
            frame.topic(self._area, kind): self._encode(kind, float(request))
            for kind, request in requests.items()
            if not math.isnan(request)
        }
        for tap in self._taps:
            tap.receiver.advance(self._step_s * 1000)
            tap.frame_in_flight = frames.get(tap.receiver.topic)

        def send() -> None:
            for topic, payload in frames.items():
                self._operator.publish(topic, payload)

        with self._shared_core:
            send()
            self.broadcasts += len(frames)
            self._await(self._frames_arrived, send, f"dd/{self._area}/signal/#")

    def _encode(self, kind: str, request: float) -> bytes:
        request = max(-frame.MAX_REQUEST, min(frame.MAX_REQUEST, request))
        time_s = self._sequence * self._step_s
        return frame.encode(
            self._area, kind, self._epoch, self._sequence, time_s, self._lifetime_s, request
        )

    def _frames_arrived(self) -> bool:
        return not any(tap.frame_in_flight for tap in self._taps)

    def _draw_power(self) -> list[float]:
        # In the order given, not of arrival, so that loads which share state repeat exactly.
        for tap in self._taps:
            power = float(tap.load.step(tap.receiver.request))
            self._powers_in_flight[tap.line] = f"{self._sequence} {power!r}".encode()

        def send() -> None:
            for tap in self._taps:
                if payload := self._powers_in_flight.get(tap.line):
                    tap.connection.publish(tap.line, payload)

        with self._shared_core:
            send()
            self._await(self._powers_arrived, send, f"dd/{self._area}/line/#")
        return [self._powers[tap.line] for tap in self._taps]

    def _on_power(self, topic: str, payload: bytes, _retained: bool) -> None:
        self._grid_owes_ack = True
        if self._powers_in_flight.get(topic) == payload:
            del self._powers_in_flight[topic]
            self._powers[topic] = float(payload.split()[1])

    def _powers_arrived(self) -> bool:
        # A load's reply carries its TCP acknowledgement, but the grid only listens.
        if self._grid_owes_ack:
            self._grid_owes_ack = False
            self._grid.acknowledge(self._lines)
        return not self._powers_in_flight

    def _await(self, arrived: Callable[[], bool], resend: Callable[[], None], topics: str) -> None:
        resends = 0
        while not self._poller.wait_until(arrived, _RESEND_AFTER_S):
            if resends == _MAX_RESENDS:
                self._grid.confirm_alive(_ALIVE_TIMEOUT_S)
                resend()  # it may only just have woken
                if self._poller.wait_until(arrived, _RESEND_AFTER_S):
                    return
                raise BrokerError(
                    f"the broker at {self._broker} answers but does not pass messages on: "
                    f"its access rules must let this user read and write {topics}",
                    "access",
                )
            resend()  # a busy broker may drop a message at QoS 0
            resends += 1


class _Tap:
    """One load's place on the wire: its connection, its receiver and its power line's topic."""

    def __init__(self, broker: BrokerAddress, load: Load, area: str, line: str) -> None:
        self.load = load
        self.line = line
        self.receiver = frame.Receiver(area, load.kind)
        self.frame_in_flight: bytes | None = None
        self.connection = Connection(
            broker, [self.receiver.topic], self._on_frame, keepalive_s=_KEEPALIVE_S
        )

    def _on_frame(self, _topic: str, payload: bytes, retained: bool) -> None:
        if payload == self.frame_in_flight and self.receiver.receive(payload, retained):
            self.frame_in_flight = None
