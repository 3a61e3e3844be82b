"""`score`: grading a recorded request and response."""

from dataclasses import asdict, dataclass, replace
from pathlib import Path
from typing import TYPE_CHECKING, Any, ClassVar, Unpack

import numpy as np

from demand_dispatch.library.arguments import paths_among, real
from demand_dispatch.library.calls import checked_call
from demand_dispatch.library.monitor import Monitor
from demand_dispatch.library.result import StudyResult
from demand_dispatch.library.series import (
    SeriesLike,
    SeriesResult,
    load_samples,
    title_of,
    with_step,
)
from demand_dispatch.pilot.grading import grade_record
from demand_dispatch.pilot.record import iso_time
from demand_dispatch.pilot.record_files import read_records, record_files, unix_time_s
from demand_dispatch.reading import FileOptions, Samples
from demand_dispatch.reading.options import check_options, given_options
from demand_dispatch.reading.recording import Recording, align
from demand_dispatch.report import following, record_page, score_page
from demand_dispatch.report.units import duration
from sim_grid.checks import check_range
from sim_grid.loop.record import STEP_S
from sim_grid.studies.scores import Floats, HourScore, Scores, grade

if TYPE_CHECKING:
    from matplotlib.figure import Figure

# A column whose name holds one of these words needs no naming.
_WORDS = {
    "request": ("request", "signal", "setpoint"),
    "response": ("response", "actual", "measured"),
}


@dataclass(repr=False, eq=False)
class ScoreResult(StudyResult):
    """The request and the response as they were graded: on the same steps, in the same unit."""

    FILES: ClassVar = {"report": "report.html"}

    time_s: Floats
    request: Floats
    response: Floats
    figures: dict[str, Any]
    _recording: Recording
    _scores: Scores
    _hours: list[HourScore]
    _unit: str
    _inputs: tuple[Path, ...]

    def summary(self) -> list[str]:
        return score_page.summary_lines(self._recording, self._scores, self.figures)

    def _draw(self) -> "Figure":
        return following.following_figure(
            self.time_s, self.request, self.response, self._unit, "series"
        )

    def _write(self, *paths: Path) -> None:
        score_page.write_page(
            paths[0], self._recording, self._scores, self._hours, self.figures, self._unit
        )


class _RecordResult(ScoreResult):
    """Of an operator's record. `time_s` jumps over the steps that could not be graded."""

    def summary(self) -> list[str]:
        return record_page.summary_lines(self._scores, self.figures)

    def _draw(self) -> "Figure":
        return record_page.record_figure(self.time_s, self._recording)

    def _write(self, *paths: Path) -> None:
        record_page.write_page(paths[0], self.time_s, self._recording, self._scores, self.figures)


@checked_call
def score(
    asked: SeriesLike | None = None,
    delivered: SeriesLike | None = None,
    /,
    *,
    request: SeriesLike | int | None = None,
    response: SeriesLike | int | None = None,
    sample_s: float | None = None,
    scale: float = 1,
    baseline: float = 0,
    monitor: Monitor | None = None,
    **reading: Unpack[FileOptions],
) -> ScoreResult:
    """Grade a recorded response against its request, as `track` grades a fleet.

    Both are changes in power, in any one unit, and positive in the same direction. They are graded
    over the time that they share, at the shorter of their steps:

        precision = 1 − mean|response − request| / mean|request|
        nrmse = rms(response − request) / rms(request)

    `pjm_score` is the hourly mean of correlation, delay and precision, after the performance score
    of PJM's Manual 12 as it stood before October 2025. It is an estimate, and no qualification.

    The daily record of a live operator, or a folder of them, needs no other argument. It is graded
    by the clock hour too, with the energy delivered; `start` and `hours` pick a stretch of it.

    Args:
        asked: The request: a path, a list or array with `sample_s`, or a pandas series. A file or
            pandas frame may hold the response too.
        delivered: The response, if it is kept apart.
        request, response: The columns to use, where their names do not say so. If `asked` is left
            out, they are the two series themselves.
        sample_s: Seconds from one value to the next, in both.
        scale: Multiplies the request, such as by the power assigned; 1 by default.
        baseline: Is subtracted from the response, in the response's unit; 0 by default.
        monitor: Hears the notes as they arise.
        **reading: The options of `read_series`. `invert` applies to the request; `column`,
            `minus`, `entity` and `unit` to the response.

    Returns:
        `time_s`, `request`, `response`, and `figures`, among them `precision`, `nrmse`,
        `pjm_score` and `mileage`; for an operator's record also `energy_delivered_kwh`, and
        `hours`, which has the figures of each hour.

    Raises:
        ValueError: Naming the argument at fault.
    """
    monitor, reading = monitor or Monitor(), with_step(reading, sample_s)
    check_range("`scale`", real("scale", scale), -1e12, 1e12)
    check_range("`baseline`", real("baseline", baseline), -1e12, 1e12)
    named = (delivered, request, response, reading.get("column"))
    if all(each is None for each in named) and (files := _records_in(asked)):
        if (scale, baseline) != (1, 0):
            raise ValueError(
                "an operator's record has its own basepoint: it takes no `scale` or `baseline`"
            )
        return _score_record(paths_among(asked)[0], files, reading, monitor)
    if asked is None:
        asked, delivered, request, response = request, response, None, None
    elif delivered is None and not isinstance(response, str | int | None):
        delivered, response = response, None
    if asked is None or (
        delivered is None and not (paths_among(asked) or hasattr(asked, "columns"))
    ):
        raise TypeError("score needs a `request` and a `response`, or a table that holds both")
    delivered = asked if delivered is None else delivered
    if response is not None and reading.get("column") is not None:
        raise ValueError("`response` and `column` mean the same here; give one of them")
    of_request = reading | {"column": None, "minus": None, "unit": None, "entity": None}
    wanted = _read(asked, "request", request, of_request)
    given = _read(delivered, "response", response, reading | {"invert": False})
    if delivered is asked and not paths_among(asked) and wanted.columns == given.columns:
        raise ValueError("one series would be both; give `request` and `response` apart")
    recording = align(
        replace(wanted, values=wanted.values * scale),
        replace(given, values=given.values - baseline),
        reading.get("max_gap_s"),
    )
    scores, hours = grade(recording.request, recording.response, recording.step_s)
    notes = recording.notes + score_page.doubts(recording, scores)
    for text in notes:
        monitor.note(text)
    inputs = paths_among(asked, delivered)
    monitor.ready(list(ScoreResult.FILES.values()), inputs)
    figures = (
        asdict(scores)
        | {"pjm_hours": [hour._asdict() | {"score": hour.score} for hour in hours]}
        | {"step_s": recording.step_s, "duration_s": len(recording.request) * recording.step_s}
        | {"request": title_of(asked, wanted.name), "response": title_of(delivered, given.name)}
        | {"notes": notes, **dict.fromkeys(ScoreResult.FILES)}
    )
    return ScoreResult(
        time_s=np.arange(len(recording.request), dtype=np.float64) * recording.step_s,
        request=recording.request,
        response=recording.response,
        figures=figures,
        _recording=recording._replace(notes=notes),
        _scores=scores,
        _hours=hours,
        _unit=wanted.unit or given.unit or "",
        _inputs=inputs,
    )


def _records_in(asked: object) -> list[Path]:
    for path in paths_among(asked):
        if files := record_files(path):
            return files
        if path.is_dir():
            raise ValueError(f"{path} is a folder with no operator's record in it; name a file")
    return []


def _score_record(
    path: Path, files: list[Path], reading: FileOptions, monitor: Monitor
) -> ScoreResult:
    check_options(reading)
    for key in sorted(given_options(reading).keys() - {"start", "hours"}):
        raise ValueError(f"an operator's record is read as it is, with no `{key}`")
    start = reading.get("start")
    try:
        start_s = None if start is None else unix_time_s(str(start))
    except ValueError:
        message = f"`start` must be a time such as 2026-07-01T06:00, in UTC, got {start!r:.60}"
        raise ValueError(message) from None
    steps, notes = read_records(files, start_s, reading.get("hours"))
    try:
        graded = grade_record(steps)
    except ValueError as error:
        raise ValueError("\n".join([f"{path}: {error}", *notes])) from None
    if unmetered_s := graded.totals["unmetered_s"]:
        notes.append(f"Not graded: {duration(unmetered_s)} with a signal but no usable meter.")
    for text in notes:
        monitor.note(text)
    monitor.ready(list(ScoreResult.FILES.values()), files)
    figures = (
        asdict(graded.scores)
        | graded.totals
        | {"pjm_hours": [hour._asdict() | {"score": hour.score} for hour in graded.pjm_hours]}
        | {"hours": graded.hours, "step_s": STEP_S, "duration_s": graded.totals["graded_s"]}
        | {"start": iso_time(graded.unix_s[0]), "end": iso_time(graded.unix_s[-1] + STEP_S)}
        | {"request": f"{path.name}, signal", "response": f"{path.name}, power over basepoint"}
        | {"files": files, "notes": notes, **dict.fromkeys(ScoreResult.FILES)}
    )
    return _RecordResult(
        time_s=graded.unix_s - graded.unix_s[0],
        request=graded.request,
        response=graded.response,
        figures=figures,
        _recording=Recording(graded.request, graded.response, STEP_S, notes),
        _scores=graded.scores,
        _hours=graded.pjm_hours,
        _unit="",
        _inputs=tuple(files),
    )


def _read(series: SeriesLike, role: str, column: object, reading: FileOptions) -> Samples:
    """One of the two. The reader speaks of `column`, which here has two names."""
    if isinstance(column, str | int):
        reading = reading | {"column": column}
    elif column is not None:
        raise TypeError(f"`{role}` must name a column when the series comes before it")
    try:
        samples = load_samples(series, role, reading | {"prefer": _WORDS[role]})
    except ValueError as error:
        raise ValueError(str(error).replace("`column`", f"`{role}`")) from None
    if isinstance(series, SeriesResult) and not series._inputs:
        samples = replace(samples, path=f"`{role}`")  # two that were read from memory are not one
    return replace(samples, notes=[n for n in samples.notes if not n.startswith("Read the column")])
