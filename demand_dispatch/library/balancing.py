"""`run`: the closed loop."""

import os
from contextlib import AbstractContextManager, nullcontext
from dataclasses import asdict, dataclass, replace
from pathlib import Path
from typing import TYPE_CHECKING, Any, ClassVar, Unpack

from demand_dispatch import defaults
from demand_dispatch.formats.design_file import load_design
from demand_dispatch.formats.draws_file import draws_notes, with_draws
from demand_dispatch.library.arguments import (
    FleetLike,
    PathLike,
    fleet_of,
    overridden,
    paths_among,
    real,
    whole,
)
from demand_dispatch.library.brokers import broker_address
from demand_dispatch.library.calls import checked_call
from demand_dispatch.library.monitor import Monitor
from demand_dispatch.library.result import StudyResult
from demand_dispatch.library.series import (
    SeriesLike,
    load_series,
    refuse_without_series,
    title_of,
    with_step,
)
from demand_dispatch.reading import FileOptions
from demand_dispatch.report import run_page
from demand_dispatch.report.run_summary import RunSummary
from demand_dispatch.report.units import duration, number
from demand_dispatch.signal_source import Signal
from device.frame import topic
from gateway.mqtt.address import BrokerAddress
from hil.rigs.closed_loop import check_run_fits, run_closed_loop
from hil.rigs.target_load import target_loads
from sim_grid import kinds
from sim_grid.checks import ParameterError
from sim_grid.kinds import WaterHeaterSpec
from sim_grid.loop.design import LoopDesign
from sim_grid.loop.record import STEP_S, LoopOptions, LoopProgress, LoopRecord, Series
from sim_grid.signals import WIND_ERROR_NAME, wind_error_mw

if TYPE_CHECKING:
    from matplotlib.figure import Figure

BrokerLike = str | BrokerAddress | AbstractContextManager[BrokerAddress]


@dataclass(repr=False, eq=False)
class RunResult(StudyResult):
    """The grid at each step, in MW. A resource's power is positive while it absorbs surplus.

    `deviation_mw` is the imbalance that moves the frequency, and `ideal_deviation_mw` the same
    with perfect actuators. `fridge_mw` and `pool_mw` are changes from each class's mean power.
    `record` also has what each class was asked for, and the traces of single appliances.
    """

    FILES: ClassVar = {"report": "report.html", "series": "series.csv"}

    time_s: Series
    disturbance_mw: Series
    deviation_mw: Series
    ideal_deviation_mw: Series
    fast_mw: Series
    slow_mw: Series
    fridge_mw: Series
    pool_mw: Series
    record: LoopRecord
    figures: dict[str, Any]
    _options: LoopOptions
    _summary: RunSummary
    _brokered: bool
    _inputs: tuple[Path, ...]

    @property
    def water_heater_mw(self) -> Series:
        """The change from their usual power at that time of day."""
        return self.record.water_heater_mw

    def summary(self) -> list[str]:
        return self._summary.lines()

    def early_end(self) -> str:
        """Why the run did not finish, or "" if it did."""
        return self._summary.early_end()

    def _draw(self) -> "Figure":
        return run_page.overview_figure(self.record, self._options, self._summary)

    def _write(self, *paths: Path) -> None:
        report, series = paths
        notes = self.figures["notes"]
        run_page.write_series(series, self.record)
        run_page.write_page(
            report, self.record, self._options, self._summary, notes, brokered=self._brokered
        )


@checked_call
def run(
    disturbance: SeriesLike | None = None,
    *,
    sample_s: float | None = None,
    fridge_mw: float = defaults.CLASS_MW,
    pool_mw: float = defaults.CLASS_MW,
    water_heater_mw: float = 0,
    fleet: FleetLike | None = None,
    draws: PathLike | None = None,
    count: int = defaults.CLASS_COUNT,
    devices: int = defaults.DEVICES,
    target: str | None = None,
    present: float = 1,
    reports: float = 0,
    design: PathLike | LoopDesign | None = None,
    prefilter: str | None = None,
    cutoff: float | None = None,
    rho: float | None = None,
    speed: float = 0,
    broker: BrokerLike | None = None,
    username: str | None = None,
    password: str | None = None,
    password_file: PathLike | None = None,
    tls: bool = False,
    ca_file: PathLike | None = None,
    area: str = defaults.AREA,
    seed: int = defaults.SEED,
    monitor: Monitor | None = None,
    **reading: Unpack[FileOptions],
) -> RunResult:
    """Balance a simulated grid with fridges and pool pumps, in steps of 2 s.

    An operator sees the grid's deviation and splits its correction by speed: the quickest part
    goes to a fast resource such as a battery, then to fridges, to pumps, and to slow generation.
    The grid, the compensator and the split are those of Mathias, Kaddah, Bušić and Meyn, "Smart
    Fridge / Dumb Grid? Demand Dispatch for the Power Grid of 2020" (2016). The appliances are
    simulated one by one. A loop that diverges is a result: see `figures["outcome"]`.

    Args:
        disturbance: Surplus power in MW, positive when supply exceeds demand: a path, a list or
            array with `sample_s`, or a pandas series with a time index. It fades in over the
            first hour. By default, 3 hours of generated wind forecast error.
        sample_s: Seconds from one value of `disturbance` to the next.
        fridge_mw, pool_mw: Each class's mean power in MW; 1000 by default, and 0 leaves it out.
        water_heater_mw: The same for water heaters, which are left out by default.
        draws: As for `track`.
        fleet: As for `track`. A class that it leaves out keeps its benchmark fleet.
        count: Appliances simulated in each class; 20,000 by default.
        devices: Emulated boards, which run the board's own controller; 4 by default.
        target: Adds an appliance run by the whole firmware: "desktop", "micropython" or
            "serial:PORT".
        present: The true fleet over the one that the operator assumes; 1 by default.
        reports: The share of `count` that sends hourly reports, from which the operator corrects
            the fleet's size; 0 by default.
        design: The path of a design file, or a `LoopDesign`; by default, the paper's. The next
            three arguments outrank it.
        prefilter: "mean-field" (the default), "none", "lead" or "inverse".
        cutoff: Loads serve below this frequency, in rad/s; 0.013 by default.
        rho: The share of their band that fridges serve, from 0 to 1 (the default).
        speed: Simulated seconds in a real one; 0, the default, is as fast as possible.
        broker: "HOST:PORT" of an MQTT broker for every broadcast to cross, or a context manager
            that yields its address. By default there is none, which gives the same result sooner.
        username, password, password_file, tls, ca_file: How to log in to "HOST:PORT".
        area: Names the MQTT topics; "sim" by default.
        seed: The same seed gives the same result; 1 by default.
        monitor: Hears the progress, and may stop the run.
        **reading: The options of `read_series`, such as `column`, `hours` and `unit`.

    Returns:
        The series in MW, and `figures`, among them `disturbance_rms_mw`, `deviation_rms_mw`,
        `ideal_deviation_rms_mw`, `fast_rms_mw` and `violations`.

    Raises:
        ValueError: Naming the argument at fault, before anything is simulated.
        gateway.mqtt.connection.BrokerError: If the broker cannot be used at the start.
    """
    monitor, reading = monitor or Monitor(), with_step(reading, sample_s)
    designed, notes = _designed(design, prefilter, real("cutoff", cutoff), real("rho", rho))
    options = LoopOptions(
        fridge_mw=real("fridge_mw", fridge_mw),
        pool_mw=real("pool_mw", pool_mw),
        count=whole("count", count),
        devices=whole("devices", devices),
        present=real("present", present),
        seed=whole("seed", seed),
        speed=real("speed", speed),
        fleet=() if fleet is None else fleet_of(fleet)[0],
        reports=real("reports", reports),
        mw={WaterHeaterSpec.kind: real("water_heater_mw", water_heater_mw)},
        **designed,
    )
    if draws is not None:
        if not water_heater_mw:
            raise ParameterError("`draws` needs water heaters: give `water_heater_mw`")
        others = [group for group in options.fleet if group[0].kind != WaterHeaterSpec.kind]
        tanks = with_draws(options.mix_of(WaterHeaterSpec.kind), draws)
        options = replace(options, fleet=(*others, *tanks))
    notes += draws_notes([group for kind in options.assumed_mw() for group in options.mix_of(kind)])
    topic(area, "any")  # refuses a bad name
    address = broker_address(
        broker if isinstance(broker, str) else None,
        username=username,
        password=password,
        password_file=password_file,
        tls=tls,
        ca_file=ca_file,
    )
    opened = _opened(address or broker)
    for kind in sorted({spec.kind for spec, _ in options.fleet} - options.assumed_mw().keys()):
        notes.append(
            f"`{kinds.kind(kind).mw_parameter}=0` leaves out the {kind} groups of `fleet`."
        )
    for text in notes:
        monitor.note(text)
    source = _disturbance(disturbance, sample_s, reading, options, monitor)
    inputs = paths_among(disturbance, design, fleet, draws)
    monitor.ready(list(RunResult.FILES.values()), inputs)
    monitor.note(f"Disturbance: {source.name}")

    record = _simulate(source.values, options, target, opened, area, monitor)
    monitor.stage("grading")
    summary = RunSummary.of(record, options, source.name, generated=source.generated)
    notes += source.notes
    return RunResult(
        **{name: getattr(record, name) for name in (*run_page.SERIES, "ideal_deviation_mw")},
        record=record,
        figures=asdict(summary) | {"notes": notes, **dict.fromkeys(RunResult.FILES)},
        _options=options,
        _summary=summary,
        _brokered=broker is not None,
        _inputs=inputs,
    )


def _designed(
    design: PathLike | LoopDesign | None,
    prefilter: str | None,
    cutoff: float | None,
    rho: float | None,
) -> tuple[dict[str, Any], list[str]]:
    """The loop's options that the design and the keywords set, and a note on what goes unused."""
    chosen: dict[str, Any] = {"design": LoopDesign() if design is None else design}
    notes = []
    if isinstance(design, str | os.PathLike):
        file = load_design(design)
        chosen = {"design": file.loop, "inverse_alpha": file.inverse_alpha}
        prefilter = file.prefilter if prefilter is None else prefilter
        if file.unused_by_run:
            unused = ", ".join(file.unused_by_run)
            notes.append(f"Only analyze uses these keys of {design}: {unused}.")
    elif not isinstance(chosen["design"], LoopDesign):
        raise TypeError(f"`design` must be a path or a LoopDesign, not {design!r:.60}")
    chosen["design"] = overridden(
        chosen["design"], replace, cutoff=("cutoff_rad_s", cutoff), rho=("rho", rho)
    )
    return chosen | ({} if prefilter is None else {"prefilter": prefilter}), notes


def _opened(broker: object) -> AbstractContextManager[BrokerAddress | None]:
    if broker is None or isinstance(broker, BrokerAddress):
        return nullcontext(broker)
    if not isinstance(broker, AbstractContextManager):
        raise TypeError(f'`broker` must be text such as "localhost:1883", not {broker!r:.60}')
    return broker


def _disturbance(
    disturbance: SeriesLike | None,
    sample_s: float | None,
    reading: FileOptions,
    options: LoopOptions,
    monitor: Monitor,
) -> Signal:
    hours = reading.get("hours")
    # Before any of it is generated or read. Hours that are out of range are refused there.
    check_run_fits(min(hours or 0, 1e10) * 3600 / STEP_S, options)
    if disturbance is None:
        refuse_without_series(reading, sample_s, "disturbance")
        hours = defaults.DISTURBANCE_HOURS if hours is None else hours
        return Signal(wind_error_mw(hours, STEP_S, options.seed), STEP_S, WIND_ERROR_NAME, True)
    series = load_series(disturbance, "disturbance", reading | {"to_unit": "MW"}, monitor)
    check_run_fits(series.duration_s / STEP_S, options)
    title = title_of(disturbance, series.name)
    return Signal(series.resample(STEP_S), STEP_S, title, False, tuple(series.notes))


def _simulate(
    disturbance_mw: Series,
    options: LoopOptions,
    target: str | None,
    opened: AbstractContextManager[BrokerAddress | None],
    area: str,
    monitor: Monitor,
) -> LoopRecord:
    with target_loads(target, options, monitor.should_stop) as boards, opened as broker:
        monitor.stage("simulating")
        record = run_closed_loop(
            disturbance_mw,
            options,
            broker,
            area=area,
            on_progress=lambda now: monitor.progress(now.done_s / now.total_s, _live_figures(now)),
            should_stop=lambda: monitor.should_stop() or any(board.failure for board in boards),
            extra_loads=boards,
        )
    if record.outcome != "interrupted":
        return record
    failure = "".join(board.failure for board in boards)
    return replace(record, message=failure or f"Interrupted by {monitor.stop_cause}.")


def _live_figures(now: LoopProgress) -> str:
    return (
        f"{duration(now.done_s)} of {duration(now.total_s)}; MW rms: "
        f"disturbance {number(now.disturbance_rms_mw)}, "
        f"deviation {number(now.deviation_rms_mw)}, fast {number(now.fast_rms_mw)}"
    )
