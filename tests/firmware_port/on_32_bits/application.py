"""The whole application as a Pico W runs it: Wi-Fi, TLS, signed frames, discovery and reports."""

import sys

from benchmarks.on_board.plant import Plant
from tests.firmware_port.on_32_bits import stand_ins
from tests.firmware_port.on_32_bits.stand_ins import World

STEPS_PER_FRAME = 30


def main() -> None:
    """Print the network's state, the frames accepted and the discoveries sent."""
    import given

    steps, plant = int(sys.argv[1]), Plant(30, 2)
    stand_ins.install()
    World.files["/config.json"] = given.CONFIG

    from firmware_port import heap

    heap.collect_every(heap.LOADING_BYTES)
    import firmware_port.boot  # noqa: F401
    from firmware_port import mqtt
    from firmware_port.application import Application
    from firmware_port.pico import PicoBoard

    application = Application(PicoBoard())
    for i in range(steps):
        World.sixteenths = round(16 * plant.reading_c(World.relay_on))
        if len(World.inbox) > 2000:
            raise MemoryError  # the only reason for which it stops reading
        if i % STEPS_PER_FRAME == STEPS_PER_FRAME - 1:
            frame = "DD1 home fridge 1800000000000 %d %d 90 200000 0 " % (i, 2 * i)
            World.inbox += mqtt.publish("dd/home/signal/fridge", frame.encode() + given.SIGNATURE)
        if i == steps - 10:
            World.inbox += mqtt.publish("homeassistant/status", b"online")
        for _ in range(2):
            World.now_ms += 1000
            application.poll()
    state = application.state()
    print(state["network"], state["accepted"], World.discoveries)
