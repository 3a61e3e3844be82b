"""`demand-dispatch fit`: a fleet file from a log of one's own fridge."""

from dataclasses import asdict
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from demand_dispatch.cli import flags, output
from demand_dispatch.report.units import number

if TYPE_CHECKING:
    from sim_grid.studies.fitted_fridge import Service
    from sim_grid.studies.fridge_log import Cycle

EXAMPLES = [
    "demand-dispatch fit plug_meter.csv",
    "demand-dispatch fit history.csv --entity fridge_power --out my_fridge",
    "demand-dispatch fit sensor.csv --column temperature --power-w 80",
]


def command(
    path: Annotated[
        Path, typer.Argument(metavar="FILE", help="A log of one fridge's power or temperature.")
    ],
    *,
    power_w: Annotated[
        float | None,
        typer.Option(metavar="W", help="The running power, which a temperature log cannot show."),
    ] = None,
    freezer: Annotated[
        bool | None,
        typer.Option("--freezer/--fridge", help="Which band to give it, if the log does not show."),
    ] = None,
    file: flags.FileFlags,
    out: flags.Out = flags.DEFAULT_OUT,
    as_json: flags.Json = False,
) -> None:
    """Find your fridge's cycle in a log, and how much service it could give.

    Leaves fleet.toml, a fleet of fridges like yours, for the --fleet of track and run.
    """
    from demand_dispatch.formats.fleet_file import fleet_toml
    from demand_dispatch.reading.fitting import PREFERRED_COLUMNS, fit_log
    from demand_dispatch.report.files import replacing
    from sim_grid.checks import check_range
    from sim_grid.studies.fitted_fridge import service_of

    if power_w is not None:
        check_range("--power-w", power_w, 1, 100_000)
    found, spec = fit_log(
        file.read_samples(path, prefer=PREFERRED_COLUMNS), file.max_gap_s, power_w, freezer
    )
    for text in found.notes:
        output.note(text)
    service = service_of(spec, spec.power_w - (found.standby_w or 0.0))
    (fleet,) = output.prepare_out(out, "fleet.toml", inputs=[path])
    comments = [
        f"Fitted to {path.name}: {_cycle_in_words(found)}.",
        "The band, the room and the spread are assumed.",
    ]
    with replacing(fleet) as stream:
        stream.write(fleet_toml([(spec, 1)], comments))
    figures = {
        "starts": found.starts,
        "cycle_min": found.cycle_s / 60,
        **{key: value for key, value in asdict(found).items() if key != "cycle_s"},
        **asdict(service),
        "band_low_c": spec.band_low_c,
        "band_high_c": spec.band_high_c,
        "fleet": fleet,
    }
    lines = [
        f"{path.name}: {found.starts:,} starts, {_cycle_in_words(found)}.",
        *_power_in_words(found),
        *_service_in_words(service),
        f"Its band is taken as {spec.band_low_c:g} to {spec.band_high_c:g} °C"
        + ("; give --freezer if it is one." if spec.band_high_c > 0 and freezer is None else "."),
        f"Fleet file: {fleet} (for the --fleet of track and run)",
    ]
    output.show_result(figures, lines, as_json=as_json)


def _cycle_in_words(found: "Cycle") -> str:
    return f"a cycle of {number(found.cycle_s / 60, 'min')}, on {found.duty:.1%} of the time"


def _power_in_words(found: "Cycle") -> list[str]:
    if found.on_power_w is None:
        return []
    return [
        f"It draws {found.on_power_w:.0f} W running and {found.standby_w:.0f} W at rest; "
        f"above {found.threshold_w:.0f} W counts as on."
    ]


def _service_in_words(service: "Service") -> list[str]:
    if not service.service_w:
        return [
            "It could give no service: its runs or rests are too near the compressor's minimum "
            "times, so a board would stay a plain thermostat."
        ]
    return [
        f"In a fleet it could give ±{number(service.service_w, 'W')} of regulation: "
        f"{1e6 / service.service_w:,.0f} like it make ±1 MW.",
        f"They could hold that for {service.hold_up_min:.0f} min upward, or "
        f"{service.hold_down_min:.0f} min downward.",
    ]
