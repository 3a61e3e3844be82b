"""`analyze`: the paper's questions, put to one design."""

import os
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any, ClassVar, Unpack

import numpy as np
from numpy.typing import NDArray

import sim_grid.analysis
from demand_dispatch import defaults
from demand_dispatch.formats.design_file import load_design
from demand_dispatch.library.arguments import PathLike, overridden, paths_among, real, whole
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
from demand_dispatch.report import analysis_page
from demand_dispatch.signal_source import WEEK_H, Signal
from sim_grid.analysis import Analysis, LinearDesign, LinearLoop
from sim_grid.checks import check_range
from sim_grid.loop.design import LoopDesign

if TYPE_CHECKING:
    from matplotlib.figure import Figure


@dataclass(repr=False, eq=False)
class AnalyzeResult(StudyResult):
    """A design's response at each of `omega_rad_s`.

    `gains` holds complex arrays by name, among them `open_loop` (L), `sensitivity` (S),
    `disturbance_to_deviation` and `disturbance_to_fast`.
    """

    FILES: ClassVar = {"report": "analysis.html", "response": "response.csv"}

    omega_rad_s: NDArray[np.float64]
    gains: dict[str, NDArray[np.complex128]]
    figures: dict[str, Any]
    _loop: LinearLoop
    _found: Analysis
    _source: Signal
    _inputs: tuple[Path, ...]

    def summary(self) -> list[str]:
        return analysis_page.summary(self._loop.design, self._found, self._source)

    def _draw(self) -> "Figure":
        # An unstable loop has no closed-loop response to show.
        if self._found.stable:
            return analysis_page.closed_loop_figure(self._loop)
        return analysis_page.open_loop_figure(self._loop)

    def _write(self, *paths: Path) -> None:
        report, response = paths
        analysis_page.write_response(response, self._loop)
        analysis_page.write_page(report, self._loop, self._found, self._source)


@checked_call
def analyze(
    disturbance: SeriesLike | None = None,
    *,
    sample_s: float | None = None,
    design: PathLike | LoopDesign | LinearDesign | None = None,
    prefilter: str | None = None,
    cutoff: float | None = None,
    rho: float | None = None,
    alpha: float | None = None,
    seed: int = defaults.SEED,
    monitor: Monitor | None = None,
    **reading: Unpack[FileOptions],
) -> AnalyzeResult:
    """Find a design's stability, margins, cost and highest safe cut-off. Nothing is simulated.

    It uses the linear models of Mathias, Kaddah, Bušić and Meyn, "Smart Fridge / Dumb Grid? Demand
    Dispatch for the Power Grid of 2020" (2016). With L the open loop, `ms` is the peak of
    1 / |1 + L|, `ma` the peak gain from the disturbance to the fast resource, and `j_mw` that
    resource's rms. An unstable design is a result, not an error.

    Args:
        disturbance: Surplus power in MW, positive when supply exceeds demand; it affects only
            the cost `j_mw`. By default, a week of generated wind forecast error.
        sample_s: Seconds from one value of `disturbance` to the next.
        design: The path of a design file, or a `LoopDesign`; by default, the paper's. The next
            four arguments outrank it.
        prefilter: The fridges': "none", "lead", "inverse" (the default) or "ideal".
        cutoff: Loads serve below this frequency, in rad/s; 0.013 by default.
        rho: The share of their band that fridges serve, from 0 to 1 (the default).
        alpha: The inverse pre-filter's; 0.001 by default. The paper gives none, and this one
            matches its results.
        seed: Of the generated disturbance; 1 by default.
        monitor: Hears the notes as they arise.
        **reading: The options of `read_series`.

    Returns:
        `omega_rad_s`, `gains`, and `figures`, among them `stable`, `ms`, `ma` and `gain_k`.

    Raises:
        ValueError: Naming the argument at fault.
    """
    monitor, reading, seed = monitor or Monitor(), with_step(reading, sample_s), whole("seed", seed)
    check_range("`seed`", seed, 0, float("inf"))
    chosen = overridden(
        _linear(design),
        LinearDesign.varied,
        prefilter=("prefilter", prefilter),
        cutoff=("cutoff_rad_s", real("cutoff", cutoff)),
        rho=("rho", real("rho", rho)),
        alpha=("inverse_alpha", real("alpha", alpha)),
    )
    notes = []
    if alpha is not None and chosen.fridge.prefilter_name != "inverse":
        notes.append('`alpha` changes nothing here: it belongs to `prefilter="inverse"`.')
        monitor.note(notes[0])
    if disturbance is None:
        refuse_without_series(reading, sample_s, "disturbance")
        hours = reading.get("hours")
        source = Signal.generated_disturbance(WEEK_H if hours is None else hours, seed)
    else:
        series = load_series(disturbance, "disturbance", reading | {"to_unit": "MW"}, monitor)
        where = next(iter(paths_among(disturbance)), "`disturbance`")
        source = Signal.of_series(series, title_of(disturbance, series.name), where)
    inputs = paths_among(design, disturbance)
    monitor.ready(list(AnalyzeResult.FILES.values()), inputs)

    found, loop = sim_grid.analysis.analyze(chosen, source.spectrum), LinearLoop(chosen)
    figures = asdict(found) | {
        "prefilter": chosen.fridge.prefilter_name,
        "cutoff_rad_s": chosen.loop.cutoff_rad_s,
        "rho": chosen.loop.rho,
        "disturbance": source.name,
        "generated": source.generated,
        "notes": [*notes, *source.notes],
        **dict.fromkeys(AnalyzeResult.FILES),
    }
    omega = analysis_page.frequencies_rad_s(loop)
    return AnalyzeResult(omega, loop.at(omega)._asdict(), figures, loop, found, source, inputs)


def _linear(design: PathLike | LoopDesign | LinearDesign | None) -> LinearDesign:
    if design is None or isinstance(design, LoopDesign):
        return LinearDesign(loop=design or LoopDesign())
    if isinstance(design, str | os.PathLike):
        return load_design(design).linear
    if not isinstance(design, LinearDesign):
        raise TypeError(f"`design` must be a path or a LoopDesign, not {design!r:.60}")
    return design
