"""Timings on the chip, by its own clock. Each function prints one line of numbers."""

import gc
import time

import device
import firmware_port.application  # noqa: F401  so that a collection has as much to mark as usual
from benchmarks.on_board.plant import Plant, request_at
from device import trust
from firmware_port import heap

_now_us = time.ticks_us  # type: ignore[attr-defined]
_between_us = time.ticks_diff  # type: ignore[attr-defined]


def heap_size() -> None:
    gc.collect()
    print(gc.mem_alloc() + gc.mem_free())  # type: ignore[attr-defined]


def steps(count: int) -> None:
    """Microseconds for each step of a fridge that is following requests, collections included."""
    heap.collect_every(heap.RUNNING_BYTES)
    controller, plant, on = device.create({"kind": "fridge"}, 1), Plant(30, 2), False
    while not controller.status()["joined"]:
        for _ in range(100):
            on = controller.step(None, plant.reading_c(on))
    for i in range(count):
        request, reading_c = request_at(2 * i), plant.reading_c(on)
        began_us = _now_us()
        on = controller.step(request, reading_c)
        print(_between_us(_now_us(), began_us), end=" ")
    print()


def heater_steps(count: int) -> None:
    """The same for a water heater whose tank is drawn from and reheated."""
    heap.collect_every(heap.RUNNING_BYTES)
    controller, lower_c, on = device.create({"kind": "water-heater"}, 1), 50.0, False
    for i in range(count):
        request, lower_c = request_at(2 * i), lower_c + (0.02 if on else -0.05)
        began_us = _now_us()
        on = controller.step(request, lower_c, None, 59.0)
        print(_between_us(_now_us(), began_us), end=" ")
    print()


def signature_checks(count: int, public_key: str, signed: bytes, signature_hex: bytes) -> None:
    """Microseconds for each check of a good signature."""
    heap.collect_every(heap.RUNNING_BYTES)
    modulus = trust.modulus_of(public_key)
    for _ in range(count):
        began_us = _now_us()
        if not trust.verify(modulus, signed, signature_hex):
            raise ValueError("the signature was refused")
        print(_between_us(_now_us(), began_us), end=" ")
    print()
