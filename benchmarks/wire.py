"""Time one lock-step exchange through the embedded broker, with loads that compute nothing."""

import argparse
import dataclasses
import statistics
import time

from gateway.mqtt.broker import embedded_broker
from gateway.mqtt.connection import BrokerAddress
from hil.rigs.mqtt_wire import Wire

BATCH_STEPS = 200


@dataclasses.dataclass
class Echo:
    name: str
    kind: str

    def step(self, request: float | None) -> float:
        return request or 0.0


def median_step_ms(broker: BrokerAddress, load_count: int, batches: int) -> float:
    loads = [Echo(str(index), ("fridge", "pool")[index % 2]) for index in range(load_count)]
    step_ms = []
    with Wire(broker, loads, "benchmark", 2) as wire:
        for _ in range(batches):
            started_s = time.perf_counter()
            for step in range(BATCH_STEPS):
                wire.exchange({"fridge": step / 997, "pool": -step / 997})
            step_ms.append((time.perf_counter() - started_s) / BATCH_STEPS * 1000)
    return statistics.median(step_ms)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--loads", type=int, default=6)
    parser.add_argument("--batches", type=int, default=10, help=f"of {BATCH_STEPS} steps each")
    options = parser.parse_args()
    with embedded_broker() as broker:
        # In this order, because a broker that has been moved to a core stays there.
        anywhere = dataclasses.replace(broker, process_id=None)
        for label, address in (("on any core", anywhere), ("sharing our core", broker)):
            step_ms = median_step_ms(address, options.loads, options.batches)
            print(f"{options.loads} loads, broker {label}: {step_ms:.2f} ms a step")


if __name__ == "__main__":
    main()
