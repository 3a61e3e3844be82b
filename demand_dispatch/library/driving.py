"""What `track`, `size` and a sweep share: a fleet's options, and its signal at every step."""

import os
from dataclasses import replace

from demand_dispatch import defaults
from demand_dispatch.library.arguments import real, whole
from demand_dispatch.library.monitor import Monitor
from demand_dispatch.library.series import (
    SeriesLike,
    load_series,
    refuse_without_series,
    title_of,
    with_step,
)
from demand_dispatch.reading import FileOptions
from demand_dispatch.signal_source import WEEK_H, Signal
from sim_grid.checks import check_range
from sim_grid.kinds.mix import Mix, follows_the_day, is_slow, main_kind
from sim_grid.signals import (
    MOST_HOURS,
    REGULATION_NAME,
    WIND_ERROR_NAME,
    regulation_signal,
    wind_error_mw,
)
from sim_grid.studies.metering import MeterSpec
from sim_grid.studies.open_loop import TrackOptions


def usable_cores() -> int:
    affinity = getattr(os, "sched_getaffinity", None)
    return min(len(affinity(0)) if affinity else os.cpu_count() or 1, 256)


def track_options(
    mix: Mix,
    *,
    count: int,
    step_s: int | None,
    prefilter: str,
    loss: float,
    delay_s: float,
    threads: int | None,
    seed: int,
    meter: bool = False,
    meter_s: float | None = None,
    meter_delay_s: float = 0,
    meter_noise: float = 0,
) -> TrackOptions:
    """Checked options, with the defaults that depend on the fleet or the machine filled in."""
    options = TrackOptions(
        count=whole("count", count),
        step_s=main_kind(mix).default_step_s if step_s is None else whole("step_s", step_s),
        prefilter=prefilter,
        loss=real("loss", loss),
        delay_s=real("delay_s", delay_s),
        threads=usable_cores() if threads is None else whole("threads", threads),
        seed=whole("seed", seed),
    )
    options.check(mix)
    late_s, noise = real("meter_delay_s", meter_delay_s), real("meter_noise", meter_noise)
    if meter or meter_s is not None or late_s or noise:
        every_s = options.step_s if meter_s is None else real("meter_s", meter_s)
        return replace(options, meter=MeterSpec(every_s, late_s, noise))
    return options


def stepped_signal(
    signal: SeriesLike | None,
    sample_s: float | None,
    reading: FileOptions,
    mix: Mix,
    options: TrackOptions,
    monitor: Monitor,
) -> Signal:
    """Read or generate the signal, refusing one that is too long before it is spread over steps."""
    step_s, reading = options.step_s, with_step(reading, sample_s)
    if signal is None:
        refuse_without_series(reading, sample_s, "signal")
        return _generated(reading.get("hours"), mix, options)
    series = load_series(signal, "signal", reading, monitor)
    options.check(mix, int(series.duration_s // step_s))
    title = title_of(signal, series.name)
    return Signal(series.resample(step_s), step_s, title, False, tuple(series.notes))


def assumptions(signal: Signal, options: TrackOptions) -> list[str]:
    """What the run does to the user's numbers that they might not expect."""
    notes, peak = [], float(abs(signal.values).max())
    if peak > 1 and not signal.generated:
        notes.append(f"The signal was divided by its largest magnitude, {peak:,.6g}.")
    if peak == 0:
        notes.append("The signal is zero throughout, so there is nothing to score.")
    if (delay_s := options.delay_steps * options.step_s) != options.delay_s:
        notes.append(f"A broadcast takes effect at the next step, so the delay is {delay_s} s.")
    return notes


def _generated(hours: float | None, mix: Mix, options: TrackOptions) -> Signal:
    generate, name, usual_hours = regulation_signal, REGULATION_NAME, defaults.REGULATION_HOURS
    if is_slow(mix):
        generate, name, usual_hours = wind_error_mw, WIND_ERROR_NAME, WEEK_H
    elif follows_the_day(mix):
        usual_hours = 24
    hours = usual_hours if hours is None else hours
    check_range("`hours`", hours, 0, MOST_HOURS)
    options.check(mix, round(hours * 3600 / options.step_s))
    return Signal(generate(hours, options.step_s, options.seed), options.step_s, name, True)
