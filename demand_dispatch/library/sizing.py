"""`size`: how many appliances a signal needs."""

from dataclasses import asdict, dataclass, fields
from pathlib import Path
from typing import TYPE_CHECKING, Any, ClassVar, Unpack

import numpy as np
from numpy.typing import NDArray

from demand_dispatch import defaults
from demand_dispatch.formats.draws_file import draws_notes, with_draws
from demand_dispatch.library.arguments import FleetLike, PathLike, fleet_of, paths_among, real
from demand_dispatch.library.calls import checked_call
from demand_dispatch.library.driving import assumptions, stepped_signal, track_options
from demand_dispatch.library.monitor import Monitor
from demand_dispatch.library.result import StudyResult
from demand_dispatch.library.series import SeriesLike
from demand_dispatch.reading import FileOptions
from demand_dispatch.report import size_page
from demand_dispatch.report.files import write_csv
from demand_dispatch.report.track_page import Setup
from sim_grid.kinds.mix import main_kind
from sim_grid.studies.sizing import Goal, Sizing, Trial, size_fleet

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_COLUMNS = [field.name for field in fields(Trial)]


@dataclass(repr=False, eq=False)
class SizeResult(StudyResult):
    """`count` is the smallest fleet found to meet the goal, or None if none did.

    `curve` has an array for each column of curve.csv, with an entry for each size that was tried.
    """

    FILES: ClassVar = {"report": "report.html", "curve_file": "curve.csv"}

    count: int | None
    curve: dict[str, NDArray[Any]]
    figures: dict[str, Any]
    _sizing: Sizing
    _goal: Goal
    _setup: Setup
    _kind: str
    _inputs: tuple[Path, ...]

    def summary(self) -> list[str]:
        return size_page.summary_lines(self._sizing, self._goal, self._kind)

    def _draw(self) -> "Figure":
        return size_page.curve_figure(self._sizing, self._goal)

    def _write(self, *paths: Path) -> None:
        report, curve = paths
        write_csv(curve, self.curve)
        size_page.write_page(report, self._sizing, self._goal, self._setup, self._kind)


@checked_call
def size(
    signal: SeriesLike | None = None,
    *,
    target_mw: float,
    sample_s: float | None = None,
    precision: float = defaults.PRECISION,
    max_wear: float | None = None,
    max_starts_per_hour: float | None = None,
    fleet: FleetLike = defaults.FLEET,
    count: int = defaults.COUNT,
    step_s: int | None = None,
    prefilter: str = defaults.PREFILTER,
    loss: float = 0,
    delay_s: float = 0,
    meter: bool = False,
    meter_s: float | None = None,
    meter_delay_s: float = 0,
    meter_noise: float = 0,
    draws: PathLike | None = None,
    threads: int | None = None,
    seed: int = defaults.SEED,
    monitor: Monitor | None = None,
    **reading: Unpack[FileOptions],
) -> SizeResult:
    """Find how many appliances follow a signal of a given size, and the battery they replace.

    The method is this project's own: it simulates about a dozen sizes of fleet as `track` does,
    and narrows in on the smallest that meets the goal. Where `count` appliances stand for more,
    the precision is estimated by taking out the sampling noise that the larger fleet would lack.

    Args:
        signal: As for `track`: positive means consume more, and by default it is generated.
        target_mw: The change in power, in MW, that a signal of 1 asks for.
        sample_s: Seconds from one value of `signal` to the next.
        precision: The least precision, as `track` defines it; 0.9 by default.
        max_wear: The most starts, over those of the same appliances left alone; 1.5 unless this
            or `max_starts_per_hour` is given.
        max_starts_per_hour: The most starts of an average appliance.
        count: The most appliances to simulate; 100,000 by default.
        fleet, draws, step_s, prefilter, loss, delay_s, threads, seed: As for `track`.
        meter, meter_s, meter_delay_s, meter_noise: As for `track`. With a meter, far fewer will do.
        monitor: Hears of each size as it is tried.
        **reading: The options of `read_series`.

    Returns:
        `count`, `curve`, and `figures`, among them `meets_goal`, `battery_mw` and `battery_mwh`.

    Raises:
        ValueError: Naming the argument at fault.
    """
    monitor = monitor or Monitor()
    if max_wear is None and max_starts_per_hour is None:
        max_wear = defaults.MAX_WEAR
    goal = Goal(
        real("target_mw", target_mw),
        real("precision", precision),
        real("max_wear", max_wear),
        real("max_starts_per_hour", max_starts_per_hour),
    )
    mix, fleet_name = fleet_of(fleet)
    mix = with_draws(mix, draws)
    kind = main_kind(mix).name
    options = track_options(
        mix,
        count=count,
        step_s=step_s,
        prefilter=prefilter,
        loss=loss,
        delay_s=delay_s,
        meter=meter,
        meter_s=meter_s,
        meter_delay_s=meter_delay_s,
        meter_noise=meter_noise,
        threads=threads,
        seed=seed,
    )
    source = stepped_signal(signal, sample_s, reading, mix, options, monitor)
    notes, inputs = (
        assumptions(source, options) + draws_notes(mix),
        paths_among(signal, fleet, draws),
    )
    monitor.ready(list(SizeResult.FILES.values()), inputs)
    for text in [f"Signal: {source.name}", *notes]:
        monitor.note(text)

    monitor.stage("simulating")
    sizing = size_fleet(
        mix, source.values, goal, options, lambda t: monitor.note(size_page.trial_line(t, kind))
    )
    rows, notes = [asdict(trial) for trial in sizing.curve], [*source.notes, *notes]
    nothing = dict.fromkeys(_COLUMNS) | {"meets_goal": False}
    figures = (
        (asdict(sizing.answer) if sizing.answer else nothing)
        | {key: getattr(sizing, key) for key in ("battery_mw", "battery_mwh", "storage_mwh")}
        | {"goal": asdict(goal), "curve": rows, "signal": source.name}
        | {"generated": source.generated, "notes": notes, **dict.fromkeys(SizeResult.FILES)}
    )
    return SizeResult(
        count=sizing.answer.count if sizing.answer else None,
        curve={name: np.array([row[name] for row in rows]) for name in _COLUMNS},
        figures=figures,
        _sizing=sizing,
        _goal=goal,
        _setup=Setup(source, fleet_name, options, notes),
        _kind=kind,
        _inputs=inputs,
    )
