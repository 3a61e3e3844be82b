"""The controller alone. Each function prints one line of numbers."""

import gc
import sys

from benchmarks.on_board.plant import Plant, request_at


def _used_bytes() -> int:
    gc.collect()
    return gc.mem_alloc()  # type: ignore[attr-defined]


def heap(kind: str, cycle_min: int, steps: int) -> None:
    """Bytes in use with the code: after a tenth, at the end and at most. Then if it joined."""
    plant, used = Plant(cycle_min, 2), [0] * 10
    before = _used_bytes()
    import device

    controller, on = device.create({"kind": kind}, 1), False
    for i in range(steps):
        on = controller.step(request_at(2 * i), plant.reading_c(on) if kind == "fridge" else 15)
        if (i + 1) % (steps // 10) == 0:
            used[(i + 1) // (steps // 10) - 1] = _used_bytes() - before
    print(used[0], used[-1], max(used), int(controller.status()["joined"]))


def decisions(count: int) -> None:
    """For each fridge: duty, starts an hour, and how far its power follows the request."""
    import device

    step_s, steps = 10, 4320
    for seed in range(count):
        controller, on = device.create({"kind": "fridge", "step_s": step_s}, seed), False
        plant = Plant(30 + seed % 20, step_s)
        on_steps, along, square = 0, 0.0, 0.0
        for i in range(steps):
            request = request_at(step_s * i)
            on = controller.step(request, plant.reading_c(on))
            on_steps += on
            along += on * request
            square += request * request
        duty, hours = on_steps / steps, steps * step_s / 3600
        print(duty, controller.status()["starts"] / hours, along / square / duty, end=" ")
    print()


def main() -> None:
    globals()[sys.argv[1]](*[int(word) if word.isdigit() else word for word in sys.argv[2:]])
