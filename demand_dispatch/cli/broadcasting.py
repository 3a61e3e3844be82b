"""The pace of a live operator, and the two things that it can broadcast."""

import math
import time
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from demand_dispatch.cli.flags import FileFlags
from sim_grid.loop.record import STEP_S, LoopOptions

if TYPE_CHECKING:
    from gateway.live.station import Station
    from sim_grid.loop.live import LiveGrid

_LEAST_GAP_S = 1  # boards check at most one signature a second


@dataclass(frozen=True)
class RequestSource:
    """`requests` takes the seconds elapsed, and what each class heard in the last step, if any."""

    name: str
    kinds: Sequence[str]
    duration_s: float
    requests: Callable[[float, Mapping[str, float | None] | None], dict[str, float]]
    grid: "LiveGrid | None" = None


def replay(
    path: Path, file: FileFlags, amplitude: float, kinds: Sequence[str], repeat: bool
) -> RequestSource:
    """A signal file, scaled as `track` scales it."""
    series = file.read(path)
    scale = amplitude / max(float(np.abs(series.values).max()), 1.0)
    length_s = max(series.duration_s + (STEP_S if series.includes_end else 0), STEP_S)

    def requests(elapsed_s: float, _: object) -> dict[str, float]:
        value = np.interp(elapsed_s % length_s, series.time_s, series.values)
        return dict.fromkeys(kinds, scale * float(value))

    return RequestSource(
        f"replay of {path.name}", kinds, math.inf if repeat else length_s, requests
    )


def simulated_grid(
    disturbance: Path | None, file: FileFlags, options: LoopOptions
) -> RequestSource:
    """The closed loop. Its `grid` must be warmed up first."""
    from sim_grid.checks import check_range
    from sim_grid.loop.live import LiveGrid, endless_wind_mw
    from sim_grid.signals import WIND_ERROR_NAME

    if not options.assumed_mw():
        raise ValueError("--fridge-mw and --pool-mw are both 0, which leaves nothing to broadcast")
    if disturbance is None:
        file.refuse_without_file("--signal or --disturbance")
        if file.hours is not None:
            check_range("--hours", file.hours, STEP_S / 3600, 1e6)
        name, duration_s = WIND_ERROR_NAME, (file.hours or math.inf) * 3600
        grid = LiveGrid(endless_wind_mw(options.seed), options)
    else:
        series = file.read(disturbance, to_unit="MW")
        name, duration_s = disturbance.name, series.duration_s
        grid = LiveGrid(lambda at_s: float(np.interp(at_s, series.time_s, series.values)), options)

    def requests(_: float, heard: Mapping[str, float | None] | None) -> dict[str, float]:
        if heard is not None:
            grid.advance(heard)
        return grid.requests

    return RequestSource(
        f"simulated grid, {name}", list(options.assumed_mw()), duration_s, requests, grid
    )


def broadcast(
    source: RequestSource,
    station: "Station",
    on_step: Callable[[float, dict[str, float]], None],
    should_stop: Callable[[], bool],
) -> float:
    """Send a step's frames every STEP_S until the source ends; return the seconds that it ran."""
    began_s, elapsed_s = time.monotonic(), 0
    while elapsed_s < source.duration_s and not should_stop():
        requests = source.requests(elapsed_s, station.heard() if elapsed_s else None)
        station.broadcast(requests)
        on_step(elapsed_s, requests)
        # Steps that a stall made us miss are skipped, never sent in a burst.
        earliest_s = time.monotonic() - began_s + _LEAST_GAP_S
        elapsed_s = max(elapsed_s + STEP_S, STEP_S * math.ceil(earliest_s / STEP_S))
        station.listen(began_s + elapsed_s, should_stop)
    return time.monotonic() - began_s
