"""The flags that `track` and `size` share."""

from dataclasses import asdict, dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from demand_dispatch import defaults

if TYPE_CHECKING:
    from sim_grid.kinds.mix import Mix
    from sim_grid.studies.open_loop import TrackOptions


SignalFile = Annotated[
    Path | None,
    typer.Option(
        "--signal",
        metavar="FILE",
        help="The signal; positive means consume more. Without it, a generated one: "
        f"{defaults.REGULATION_HOURS} hours of regulation, a day of it for water heaters, or for "
        "pools a week of wind forecast error.",
    ),
]
DrawsFile = Annotated[
    Path | None,
    typer.Option(
        "--draws",
        metavar="FILE",
        help="Water heaters' draws, as home,minute,mixed_l,hot_l. Without it, generated ones.",
    ),
]
FleetName = Annotated[
    str,
    typer.Option(
        "--fleet",
        metavar="NAME|FILE",
        help="fridge, fridge-realistic, fridge-food-safe, pool, water-heater, or a TOML file.",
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
    ] = defaults.PREFILTER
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
    meter: Annotated[
        bool,
        typer.Option("--meter", help="Steer by one meter on the whole fleet, as a small one must."),
    ] = False
    meter_s: Annotated[
        float | None,
        typer.Option(metavar="S", help="Time between the meter's readings; a step unless given."),
    ] = None
    meter_delay_s: Annotated[
        float, typer.Option(metavar="S", help="How late each reading arrives.")
    ] = 0
    meter_noise: Annotated[
        float,
        typer.Option(metavar="X", help="The standard deviation of a reading, as a share of it."),
    ] = 0

    def options(self, mix: "Mix", count: int, seed: int) -> "TrackOptions":
        """Checked options, with the defaults that depend on the fleet or the machine filled in."""
        from demand_dispatch.library.driving import track_options

        return track_options(mix, count=count, seed=seed, **asdict(self))
