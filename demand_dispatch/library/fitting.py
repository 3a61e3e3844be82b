"""`fit`: a fleet of fridges like the one in a log."""

from dataclasses import asdict, dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any, ClassVar, Unpack

from demand_dispatch.formats.fleet_file import fleet_toml
from demand_dispatch.library.arguments import paths_among, real
from demand_dispatch.library.calls import checked_call
from demand_dispatch.library.monitor import Monitor
from demand_dispatch.library.result import StudyResult
from demand_dispatch.library.series import SeriesLike, load_samples, with_step
from demand_dispatch.reading import FileOptions
from demand_dispatch.reading.fitting import PREFERRED_COLUMNS, fit_log, log_values
from demand_dispatch.report.files import replacing
from demand_dispatch.report.units import number
from sim_grid.checks import check_range
from sim_grid.kinds.fridge import FridgeSpec
from sim_grid.studies.fitted_fridge import Service, service_of
from sim_grid.studies.fridge_log import Cycle
from sim_grid.studies.scores import Floats

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_CYCLES_DRAWN = 24


@dataclass(repr=False, eq=False)
class FitResult(StudyResult):
    """`fleet` describes fridges like the logged one: pass it to `track`, `size` or `run`.

    `time_s` and `values` are the log, in `unit`, which is "W" or "C". A blank is NaN.
    """

    FILES: ClassVar = {"fleet": "fleet.toml"}

    fleet: FridgeSpec
    time_s: Floats
    values: Floats
    unit: str
    figures: dict[str, Any]
    _name: str
    _cycle: Cycle
    _service: Service
    _may_be_freezer: bool
    _inputs: tuple[Path, ...]

    def summary(self) -> list[str]:
        return [
            f"{self._name}: {self._cycle.starts:,} starts, {_cycle_in_words(self._cycle)}.",
            *_power_in_words(self._cycle),
            *_service_in_words(self._service),
            f"Its band is taken as {self.fleet.band_low_c:g} to {self.fleet.band_high_c:g} °C"
            + ("; give `freezer=True` if it is one." if self._may_be_freezer else "."),
        ]

    def _draw(self) -> "Figure":
        from demand_dispatch.report import charts

        shown = self.time_s - self.time_s[0] <= _CYCLES_DRAWN * self._cycle.cycle_s
        title = self._name if shown.all() else f"{self._name}, the first cycles"
        unit = "W" if self.unit == "W" else "°C"
        figure = charts.single_series(self.time_s[shown], self.values[shown], title, unit)
        if self._cycle.threshold_w is not None:
            figure.axes[0].axhline(
                self._cycle.threshold_w,
                color=charts.COLOURS["band"],
                linestyle="dashed",
                linewidth=1,
                label="On above this",
            )
        return figure

    def _write(self, *paths: Path) -> None:
        comments = [
            f"Fitted to {self._name}: {_cycle_in_words(self._cycle)}.",
            "The band, the room and the spread are assumed.",
        ]
        with replacing(paths[0]) as stream:
            stream.write(fleet_toml([(self.fleet, 1)], comments))


@checked_call
def fit(
    log: SeriesLike,
    *,
    sample_s: float | None = None,
    power_w: float | None = None,
    freezer: bool | None = None,
    monitor: Monitor | None = None,
    **reading: Unpack[FileOptions],
) -> FitResult:
    """Find one fridge's cycle in a log, and how much service it could give.

    The method is this project's own. Starts are found where the power crosses a threshold, or
    where the temperature turns. A first-order cabinet, dT/dt = (T∞ − T) / τ, is then given the
    same cycle and duty. The log cannot show the band, the room or the spread, so they are assumed.

    Args:
        log: The power drawn, in W, or the temperature inside, in °C: a path, a list or array with
            `sample_s`, or a pandas series. Give `unit` ("W", "kW", "C" or "F") if no name says
            it; otherwise it is guessed, with a note.
        sample_s: Seconds from one value of `log` to the next.
        power_w: The running power in W, which a log of temperature cannot show; by default,
            that of `FridgeSpec`.
        freezer: Whether to give it a freezer's band; by default, the log or its name decides.
        monitor: Hears the notes as they arise.
        **reading: The options of `read_series`.

    Returns:
        `fleet`, the log, and `figures`, among them `starts`, `cycle_min`, `duty`, `on_power_w`
        and `service_w`, the regulation that it could give in either direction.

    Raises:
        ValueError: Naming the argument at fault, or saying why the log shows no cycle.
    """
    monitor, reading = monitor or Monitor(), with_step(reading, sample_s)
    if (power_w := real("power_w", power_w)) is not None:
        check_range("`power_w`", power_w, 1, 100_000)
    samples = load_samples(log, "log", reading | {"prefer": PREFERRED_COLUMNS})
    found, spec = fit_log(samples, reading.get("max_gap_s"), power_w, freezer)
    for text in found.notes:
        monitor.note(text)
    service, inputs = service_of(spec, spec.power_w - (found.standby_w or 0.0)), paths_among(log)
    monitor.ready(list(FitResult.FILES.values()), inputs)
    figures = {
        "starts": found.starts,
        "cycle_min": found.cycle_s / 60,
        **{key: value for key, value in asdict(found).items() if key != "cycle_s"},
        "notes": list(found.notes),
        **asdict(service),
        "band_low_c": spec.band_low_c,
        "band_high_c": spec.band_high_c,
        **dict.fromkeys(FitResult.FILES),
    }
    values, unit, _ = log_values(samples)
    return FitResult(
        fleet=spec,
        time_s=samples.time_s,
        values=values,
        unit=unit,
        figures=figures,
        _name=inputs[0].name if inputs else samples.name,
        _cycle=found,
        _service=service,
        _may_be_freezer=spec.band_high_c > 0 and freezer is None,
        _inputs=inputs,
    )


def _cycle_in_words(found: Cycle) -> str:
    return f"a cycle of {number(found.cycle_s / 60, 'min')}, on {found.duty:.1%} of the time"


def _power_in_words(found: Cycle) -> list[str]:
    if found.on_power_w is None:
        return []
    return [
        f"It draws {found.on_power_w:.0f} W running and {found.standby_w:.0f} W at rest; "
        f"above {found.threshold_w:.0f} W counts as on."
    ]


def _service_in_words(service: Service) -> list[str]:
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
