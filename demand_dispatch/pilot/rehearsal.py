"""Stand-ins for the rest of a pilot: a dispatcher, and simulated appliances behind metering plugs.

They meet the operator only through the broker, as real ones would.
"""

import time
from collections.abc import Callable, Sequence

import numpy as np

from demand_dispatch.pilot.background import Workers
from device import frame
from gateway.live.power import power_message
from gateway.mqtt.connection import BrokerAddress
from gateway.mqtt.reconnecting import ReconnectingClient
from sim_grid.fleet.fleet import Fleet
from sim_grid.kinds import Spec
from sim_grid.loop.record import STEP_S
from sim_grid.signals import regulation_signal

_SIGNAL_HOURS = 24
_POLL_S = 0.05


class MeteredFleet:
    """A simulated fleet that hears frames and tells each appliance's power. No I/O and no clock."""

    def __init__(self, groups: Sequence[tuple[Spec, int]], area: str, seed: int) -> None:
        self._area = area
        self._fleets = [
            Fleet(spec, count, step_s=STEP_S, seed=seed + n)
            for n, (spec, count) in enumerate(groups)
        ]
        receivers = (frame.Receiver(area, spec.kind) for spec, _ in groups)
        self.receivers = {receiver.topic: receiver for receiver in receivers}

    def warm_up(self, should_stop: Callable[[], bool]) -> None:
        for fleet in self._fleets:
            fleet.warm_up(should_stop)

    def step(self) -> list[tuple[str, bytes]]:
        """Follow the latest frames for a step, and return the plugs' messages."""
        messages: list[tuple[str, bytes]] = []
        for fleet in self._fleets:
            request = self.receivers[frame.topic(self._area, fleet.spec.kind)].request
            total_w = fleet.run([np.nan if request is None else request])[0]
            relays = [fleet.look_at(n)[1] for n in range(fleet.count)]
            each_w = total_w / max(sum(relays), 1)  # a fleet tells only its total
            for on in relays:
                name = f"{fleet.spec.kind}-{len(messages) + 1:04d}"
                messages.append(power_message(self._area, name, each_w * on))
        for receiver in self.receivers.values():
            receiver.advance(1000 * STEP_S)
        return messages


def generated_signal(amplitude: float, seed: int) -> Callable[[int], float]:
    """By the step. A day of it is played forwards and backwards, so that it never jumps."""
    day = amplitude * regulation_signal(_SIGNAL_HOURS, STEP_S, seed)
    cycle = np.concatenate([day, day[-2:0:-1]])
    return lambda step: float(cycle[step % len(cycle)])


def rehearse(
    workers: Workers,
    broker: BrokerAddress,
    fleet: MeteredFleet,
    signal_topic: str,
    signal: Callable[[int], float] | None,
) -> None:
    client = ReconnectingClient(broker, list(fleet.receivers), lambda _: None).__enter__()

    def play() -> None:
        step, due_s = 0, time.monotonic()
        try:
            while not workers.stopping.is_set():
                for topic, payload, retained in client.poll(_POLL_S):
                    fleet.receivers[topic].receive(payload, retained)
                if time.monotonic() >= due_s:
                    if signal:
                        client.publish(signal_topic, f"{signal(step):.4f}".encode())
                    for topic, payload in fleet.step():
                        client.publish(topic, payload)
                    step, due_s = step + 1, max(due_s + STEP_S, time.monotonic())
        finally:
            client.close()

    workers.start(play)
