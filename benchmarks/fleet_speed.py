"""The fleet's speed and memory, beside plain NumPy in the same run. Use an idle machine."""

import argparse
import resource
import runpy
import time
from collections.abc import Callable
from pathlib import Path

import numpy as np

from sim_grid.kinds import FridgeSpec
from sim_grid.studies.open_loop import OpenLoop, TrackOptions

REQUEST = 0.2 * np.sin(np.arange(1800) * 2 * np.pi / 400)  # an hour


def numpy_rate(count: int, steps: int = 100) -> float:
    """Randomized thermostats in whole-array NumPy: no crowd model, observer, learning or audit."""
    rng = np.random.default_rng(1)
    fridge = FridgeSpec().draw(rng, count)
    temp_c, low_c = fridge["temp_c"], fridge["band_low_c"]
    width_k, keep = fridge["band_high_c"] - low_c, np.exp(-2 / fridge["tau_s"])
    running, run_s = np.zeros(count, bool), np.full(count, 600.0)
    began_s = time.perf_counter()
    for _ in range(steps):
        place = (temp_c - low_c) / width_k
        progress = np.where(running, 1 - place, place)
        odds = progress * progress * progress * np.where(running, 0.0032, 0.001)
        heads = rng.random(count) * (1 + odds) < odds
        flip = (heads | (progress >= 1)) & (run_s >= np.where(running, 180, 300))
        running ^= flip
        run_s = np.where(flip, 2, run_s + 2)
        toward_c = np.where(running, fridge["cold_c"], fridge["room_c"])
        temp_c = (temp_c - toward_c) * keep + toward_c
        np.count_nonzero(running)
    return count * steps / (time.perf_counter() - began_s)


def peak_bytes() -> int:
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * 1024


def warmed(count: int, threads: int) -> OpenLoop:
    return OpenLoop([(FridgeSpec(), 1.0)], TrackOptions(count=count, threads=threads))


def rate(loop: OpenLoop, threads: int) -> float:
    """Device-steps per second of a scored hour, as `track` reports it."""
    loop.fleets[0]._threads = threads  # of the two that it was built for
    return loop.options.count * len(REQUEST) / loop.follow(REQUEST).wall_s


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--count", type=int, default=1_000_000)
    parser.add_argument("--rounds", type=int, default=9)
    parser.add_argument("--baseline", type=Path, help="a script with device_steps_per_s(count)")
    given = parser.parse_args()
    baseline: Callable[[int], float] = numpy_rate
    if given.baseline:
        baseline = runpy.run_path(str(given.baseline))["device_steps_per_s"]

    warmed(100, 1).follow(REQUEST)  # compile, so that the compiler's memory is not counted
    before = resident_bytes()
    loop = warmed(given.count, 2)
    loop.follow(REQUEST)
    print(f"{(peak_bytes() - before) / given.count:.0f} bytes an appliance at the peak")
    rounds = [
        (baseline(min(given.count, 10**6)), rate(loop, 1), rate(loop, 2))
        for _ in range(given.rounds)
    ]
    plain, one, two = np.median(rounds, axis=0)
    print(f"NumPy:       {plain / 1e6:6.0f} million device-steps a second")
    print(f"One thread:  {one / 1e6:6.0f} million, {one / plain:.1f} times NumPy")
    print(f"Two threads: {two / 1e6:6.0f} million, {two / one:.2f} times one")


def resident_bytes() -> int:
    return int(Path("/proc/self/statm").read_text().split()[1]) * resource.getpagesize()


if __name__ == "__main__":
    main()
