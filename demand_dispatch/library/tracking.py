"""`track`: a fleet following a signal."""

from dataclasses import asdict, dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any, ClassVar, Unpack

import numpy as np

from demand_dispatch import defaults
from demand_dispatch.formats.draws_file import draws_notes, with_draws
from demand_dispatch.library.arguments import FleetLike, PathLike, fleet_of, paths_among, real
from demand_dispatch.library.calls import checked_call
from demand_dispatch.library.driving import assumptions, stepped_signal, track_options
from demand_dispatch.library.monitor import Monitor
from demand_dispatch.library.result import StudyResult
from demand_dispatch.library.series import SeriesLike
from demand_dispatch.reading import FileOptions
from demand_dispatch.report import following, track_page
from demand_dispatch.report.units import duration
from sim_grid.studies.open_loop import OpenLoop, TrackRecord, scaled_request
from sim_grid.studies.scores import Floats, HourScore
from sim_grid.studies.tracking import TrackFigures, figures_of

if TYPE_CHECKING:
    from matplotlib.figure import Figure


@dataclass(repr=False, eq=False)
class TrackResult(StudyResult):
    """What a fleet did at each step. `request` and `response` are shares of its mean power.

    With a meter they are shares of `basepoint_w`, the power that it declared for each step.
    """

    FILES: ClassVar = {"report": "report.html", "series": "series.csv"}

    time_s: Floats
    request: Floats
    response: Floats
    figures: dict[str, Any]
    _record: TrackRecord
    _graded: TrackFigures
    _hours: list[HourScore]
    _setup: track_page.Setup
    _inputs: tuple[Path, ...]
    basepoint_w: Floats | None = None

    def summary(self) -> list[str]:
        remarks = track_page.remarks(self._record, self._graded)
        return [*track_page.summary_lines(self._graded, self.basepoint_w is not None), *remarks]

    def _draw(self) -> "Figure":
        return following.following_figure(
            self.time_s,
            100 * self.request,
            100 * self.response,
            track_page.UNIT,
            track_page.main_kind(self._graded.groups),
        )

    def _write(self, *paths: Path) -> None:
        report, series = paths
        amplitude = self.figures["amplitude"]
        track_page.write_series(series, self._record)
        track_page.write_page(
            report, self._record, self._graded, self._hours, self._setup, amplitude
        )


@checked_call
def track(
    signal: SeriesLike | None = None,
    *,
    sample_s: float | None = None,
    fleet: FleetLike = defaults.FLEET,
    count: int = defaults.COUNT,
    amplitude: float = defaults.AMPLITUDE,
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
) -> TrackResult:
    """Drive a simulated fleet with a signal, and grade its tracking and its wear.

    The fleet first idles, to learn its cycles and show its mean power. Then, at every step,

        request = amplitude × signal
        response = the fleet's power / its mean power − 1
        precision = 1 − mean|response − request| / mean|request|

    Each appliance switches by chance, as in Mathias, Kaddah, Bušić and Meyn, "Smart Fridge / Dumb
    Grid? Demand Dispatch for the Power Grid of 2020" (2016). The "mean-field" pre-filter is this
    project's own; "lead" and "inverse" are the paper's.

    Args:
        signal: A path, a list or array with `sample_s`, or a pandas series with a time index.
            Positive means consume more. It has no unit, and is divided by its largest magnitude
            if that is above 1. By default it is generated: 6 hours of regulation, or for pool
            pumps a week of wind forecast error.
        sample_s: Seconds from one value of `signal` to the next.
        fleet: "fridge" (the default), "fridge-realistic", "fridge-food-safe", "pool", "water-
            heater", the path of a fleet file, a spec such as `FridgeSpec()`, or pairs of a spec and
            its share.
        count: Appliances, each one simulated; 100,000 by default.
        amplitude: What a signal of 1 asks for, as a share of mean power; 0.2 by default.
        step_s: Whole seconds in a step; by default 2, or 60 for pool pumps alone.
        prefilter: "mean-field" (the default), "none", "lead" or "inverse".
        loss: The share of broadcasts lost, from 0 (the default) to 1.
        delay_s: Seconds by which each broadcast is late; 0 by default.
        meter: Steer by a meter on the whole fleet, through a `Follower`, which a few hundred
            appliances need. The mean power above is then the basepoint that it declares. Any of
            the next three implies it.
        meter_s: Seconds between the meter's readings; by default, every step.
        meter_delay_s: Seconds by which each reading is late; 0 by default.
        meter_noise: The standard deviation of a reading's error, as a share of it; 0 by default.
        draws: The path of a file of hot-water draws, for water heaters; generated by default.
        threads: All cores by default. The result does not depend on it.
        seed: The same seed gives the same result; 1 by default.
        monitor: Hears the progress, and may stop the run.
        **reading: The options of `read_series`, such as `column`, `hours` and `invert`.

    Returns:
        `time_s`, `request` and `response` at every step, and `figures`, among them `precision`,
        `nrmse`, `pjm_score`, `starts_per_hour` and `violations`. With a meter, `twin_gain` is
        the share of the service that is real, found by running the same fleet with no signal.

    Raises:
        ValueError: Naming the argument at fault, before anything is simulated.
        InterruptedError: If `monitor` stopped the run before its first step.
    """
    monitor, amplitude = monitor or Monitor(), real("amplitude", amplitude)
    scaled_request([], amplitude)  # refuses a bad one before any file is read
    mix, fleet_name = fleet_of(fleet)
    mix = with_draws(mix, draws)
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
    request = scaled_request(source.values, amplitude)
    notes = assumptions(source, options) + draws_notes(mix)
    if request.min() < -1:
        notes.append(f"`amplitude={amplitude:g}` asks the fleet to shed more than all its power.")
    inputs = paths_among(signal, fleet, draws)
    monitor.ready(list(TrackResult.FILES.values()), inputs)
    for text in [f"Signal: {source.name}", *notes]:
        monitor.note(text)

    def on_progress(done: int) -> None:
        done_s, total_s = done * options.step_s, len(request) * options.step_s
        monitor.progress(done_s / total_s, f"{duration(done_s)} of {duration(total_s)}")

    monitor.stage("simulating")
    loop = OpenLoop(mix, options, monitor.should_stop)
    record = loop.follow(request, on_progress=on_progress, should_stop=monitor.should_stop)
    if not record.duration_s:
        raise InterruptedError("Stopped before the first step")
    interrupted = len(record.request) < len(request)
    if interrupted:
        notes.append(f"Interrupted by {monitor.stop_cause} after {duration(record.duration_s)}.")

    monitor.stage("grading")
    graded, hours = figures_of(record, options.seed)
    notes = [*source.notes, *track_page.remarks(record, graded), *notes]
    figures = (
        asdict(graded)
        | {"outcome": "interrupted" if interrupted else "finished", "amplitude": amplitude}
        | {"signal": source.name, "generated": source.generated, "fleet": fleet_name}
        | asdict(options)
        | {"notes": notes, **dict.fromkeys(TrackResult.FILES)}
    )
    return TrackResult(
        time_s=np.arange(len(record.request), dtype=np.float64) * record.step_s,
        request=record.request,
        response=record.response,
        figures=figures,
        _record=record,
        _graded=graded,
        _hours=hours,
        _setup=track_page.Setup(source, fleet_name, options, notes),
        _inputs=inputs,
        basepoint_w=record.basepoint_w,
    )
