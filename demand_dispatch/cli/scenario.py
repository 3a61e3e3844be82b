"""What `track`, `size` and `sweep` share: their flags, their defaults, and getting the signal."""

import os
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, NamedTuple

import typer

from demand_dispatch.cli.flags import FileFlags

if TYPE_CHECKING:
    from sim_grid.kinds.mix import Mix
    from sim_grid.studies.open_loop import TrackOptions
    from sim_grid.studies.scores import Floats

DEFAULT_FLEET = "fridge"
DEFAULT_COUNT = 100_000
DEFAULT_AMPLITUDE = 0.2
DEFAULT_PREFILTER = "mean-field"
_REGULATION_HOURS = 6
_WIND_HOURS = 7 * 24

SignalFile = Annotated[
    Path | None,
    typer.Option(
        "--signal",
        metavar="FILE",
        help="The signal; positive means consume more. Without it, a generated one: "
        f"{_REGULATION_HOURS} hours of regulation, or for pools a week of wind forecast error.",
    ),
]
FleetName = Annotated[
    str,
    typer.Option(
        "--fleet", metavar="NAME|FILE", help="fridge, fridge-realistic, pool, or a TOML file."
    ),
]


@dataclass(frozen=True)
class DriveFlags:
    """How the signal reaches the fleet."""

    step_s: Annotated[
        int | None,
        typer.Option(metavar="S", help="Whole seconds in a step: 2, or 60 for pools only."),
    ] = None
    prefilter: Annotated[
        str, typer.Option(metavar="NAME", help="mean-field, none, lead or inverse.")
    ] = DEFAULT_PREFILTER
    loss: Annotated[
        float, typer.Option(metavar="X", help="The share of broadcasts lost, from 0 to 1.")
    ] = 0
    delay_s: Annotated[
        float, typer.Option(metavar="S", help="How late each broadcast arrives.")
    ] = 0
    threads: Annotated[
        int | None,
        typer.Option(metavar="N", help="All cores unless given. Results are the same."),
    ] = None

    def options(self, mix: "Mix", count: int, seed: int) -> "TrackOptions":
        """Checked options, with the defaults that depend on the fleet or the machine filled in."""
        from sim_grid.kinds.mix import only_pools
        from sim_grid.studies.open_loop import TrackOptions

        usual_step_s = 60 if only_pools(mix) else 2
        step_s = usual_step_s if self.step_s is None else self.step_s
        threads = usable_cores() if self.threads is None else self.threads
        options = TrackOptions(
            count, step_s, self.prefilter, self.loss, self.delay_s, threads, seed
        )
        options.check(mix)
        return options


class Signal(NamedTuple):
    """`values` are at every step and not yet scaled; `notes` say what was assumed."""

    values: "Floats"
    name: str
    generated: bool
    notes: list[str]


def usable_cores() -> int:
    affinity = getattr(os, "sched_getaffinity", None)
    return min(len(affinity(0)) if affinity else os.cpu_count() or 1, 256)


def load_signal(path: Path | None, file: FileFlags, mix: "Mix", options: "TrackOptions") -> Signal:
    """Read or generate the signal, refusing one that is too long before it is spread over steps."""
    if path is None:
        return _generated(file, mix, options)
    series = file.read(path)
    options.check(mix, int(series.duration_s // options.step_s))
    return Signal(
        series.resample(options.step_s), f"{path.name}, {series.name}", False, list(series.notes)
    )


def assumptions(signal: Signal, options: "TrackOptions") -> list[str]:
    """What the run does to the user's numbers that they might not expect."""
    notes, peak = [], float(abs(signal.values).max())
    if peak > 1 and not signal.generated:
        notes.append(f"The signal was divided by its largest magnitude, {peak:,.6g}.")
    if peak == 0:
        notes.append("The signal is zero throughout, so there is nothing to score.")
    if (delay_s := options.delay_steps * options.step_s) != options.delay_s:
        notes.append(f"A broadcast takes effect at the next step, so the delay is {delay_s} s.")
    return notes


def _generated(file: FileFlags, mix: "Mix", options: "TrackOptions") -> Signal:
    from sim_grid.checks import check_range
    from sim_grid.kinds.mix import only_pools
    from sim_grid.signals import (
        MOST_HOURS,
        REGULATION_NAME,
        WIND_ERROR_NAME,
        regulation_signal,
        wind_error_mw,
    )

    file.refuse_without_file("--signal")
    generate, name, hours = regulation_signal, REGULATION_NAME, float(_REGULATION_HOURS)
    if only_pools(mix):
        generate, name, hours = wind_error_mw, WIND_ERROR_NAME, _WIND_HOURS
    if file.hours is not None:
        hours = file.hours
    check_range("--hours", hours, 0, MOST_HOURS)
    options.check(mix, round(hours * 3600 / options.step_s))
    return Signal(generate(hours, options.step_s, options.seed), name, True, [])
