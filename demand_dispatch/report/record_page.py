"""What `score` shows of an operator's record: its summary by the hour, and report.html."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from demand_dispatch.reading.recording import Recording
from demand_dispatch.report.following import following_figure, grade_text, pjm_headline, pjm_line
from demand_dispatch.report.page import Headline, Page
from demand_dispatch.report.units import duration, number
from sim_grid.studies.scores import Floats, Scores

_MOST_PRINTED_HOURS = 48
_CLOSE_UP_S = 1800
_HEADER = (
    *("Hour, UTC", "Graded", "Precision", "PJM-style"),
    *("Asked kWh", "Delivered kWh", "Asked mileage kW", "Delivered mileage kW"),
)
_AMOUNTS = ("energy_asked_kwh", "energy_delivered_kwh", "mileage_kw", "response_mileage_kw")


def summary_lines(scores: Scores, figures: Mapping[str, Any]) -> list[str]:
    hours = figures["hours"]
    table = [_HEADER, *map(_cells, hours[-_MOST_PRINTED_HOURS:])]
    widths = [max(map(len, column)) for column in zip(*table, strict=True)]
    lines = [
        "  ".join([row[0].ljust(widths[0]), *map(str.rjust, row[1:], widths[1:])]) for row in table
    ]
    if len(hours) > _MOST_PRINTED_HOURS:
        lines.append(f"The last {_MOST_PRINTED_HOURS} of {len(hours):,} hours; the report has all.")
    asked, delivered, mileage, moved = (number(figures[key]) for key in _AMOUNTS)
    return [
        *lines,
        "",
        _span(figures),
        f"Precision: {grade_text(scores.precision)}",
        f"NRMSE: {grade_text(scores.nrmse)}",
        pjm_line(scores),
        f"Energy: {asked} kWh asked, {delivered} kWh delivered in the direction asked",
        f"Mileage: {mileage} kW asked, {moved} kW delivered",
    ]


def record_figure(time_s: Floats, recording: Recording, since_s: float = 0) -> Figure:
    """The lines break wherever steps were not graded."""
    shown = time_s >= since_s
    times_s = time_s[shown]
    gaps = np.flatnonzero(np.diff(times_s) > 1.5 * recording.step_s) + 1
    request, response = (
        np.insert(100 * shares[shown], gaps, np.nan)
        for shares in (recording.request, recording.response)
    )
    times_s = np.insert(times_s, gaps, times_s[gaps - 1] + recording.step_s)
    return following_figure(times_s, request, response, "% of basepoint", "series")


def write_page(
    path: Path, time_s: Floats, recording: Recording, scores: Scores, figures: Mapping[str, Any]
) -> None:
    page = Page("What a pilot delivered", f"{_span(figures)}.")
    for text in recording.notes:
        page.notice(text)
    asked, delivered, mileage, moved = (number(figures[key]) for key in _AMOUNTS)
    page.headlines(
        [
            Headline("Precision", grade_text(scores.precision), "1 is perfect, 0 is doing nothing"),
            pjm_headline(scores),
            Headline("Energy delivered", f"{delivered} kWh", f"of {asked} kWh asked"),
            Headline("Mileage", f"{mileage} kW", f"asked; {moved} kW delivered"),
        ]
    )
    page.heading("Request and response")
    caption = "The whole record. The response is the metered power against the declared basepoint."
    page.figure(record_figure(time_s, recording), caption)
    if time_s[-1] > 2 * _CLOSE_UP_S:
        figure = record_figure(time_s, recording, time_s[-1] - _CLOSE_UP_S)
        page.figure(figure, f"The last {duration(_CLOSE_UP_S)}.")
    page.heading("By the hour")
    page.text(
        "Energy counts in the direction asked, so a move the wrong way takes from it. Mileage is "
        "the sum of all moves, up or down; what was delivered includes the fleet's own noise. The "
        "PJM-style score is an estimate, and needs 15 graded minutes in its hour."
    )
    page.table(_HEADER, [*map(_cells, figures["hours"]), ["All", *_cells(figures)[1:]]])
    page.write(path)


def _cells(figures: Mapping[str, Any]) -> tuple[str, ...]:
    return (
        _clock(figures["start"])[:-3],
        duration(figures["graded_s"]),
        grade_text(figures["precision"]),
        grade_text(figures["pjm_score"]),
        *(number(figures[key]) for key in _AMOUNTS),
    )


def _span(figures: Mapping[str, Any]) -> str:
    start, end = _clock(figures["start"]), _clock(figures["end"])
    return f"{duration(figures['graded_s'])} graded, from {start} to {end} UTC"


def _clock(iso: str) -> str:
    return iso.replace("T", " ").removesuffix("Z")
