"""What `score` shows: its summary, its doubts about the input, and report.html."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from demand_dispatch.reading.recording import Recording
from demand_dispatch.report.following import (
    add_following,
    add_pjm_hours,
    grade_text,
    pjm_headline,
    pjm_line,
)
from demand_dispatch.report.page import Headline, Page
from demand_dispatch.report.units import duration, number
from sim_grid.studies.scores import HourScore, Scores


def doubts(recording: Recording, scores: Scores) -> list[str]:
    """The usual slips behind a response that scores little better than doing nothing."""
    asked, given = recording.request, recording.response
    if not scores.precision < 0.25 or not asked.std() or not given.std():
        return []
    found = []
    correlation = np.corrcoef(asked, given)[0, 1]
    if correlation < -0.5:
        found.append(
            "The response moves against the request; `invert=True` changes the request's sign."
        )
    if abs(correlation) > 0.5 and not 1 / 3 < (times := given.std() / asked.std()) < 3:
        found.append(
            f"The response swings {number(times)} times as far as the request; if their units "
            "differ, give `scale`."
        )
    if abs(given.mean()) > 2 * given.std() + 2 * abs(asked.mean()):
        found.append(
            f"The response averages {number(given.mean())}; if it is total power, take off the "
            "baseline with `baseline` or `minus`."
        )
    return found


def summary_lines(recording: Recording, scores: Scores, names: Mapping[str, Any]) -> list[str]:
    return [
        f"Request: {names['request']}",
        f"Response: {names['response']}",
        _span(recording),
        f"Precision: {grade_text(scores.precision)}",
        f"NRMSE: {grade_text(scores.nrmse)}",
        pjm_line(scores),
        f"Mileage: {number(scores.mileage)} asked, {number(scores.response_mileage)} delivered",
    ]


def write_page(
    path: Path,
    recording: Recording,
    scores: Scores,
    hours: Sequence[HourScore],
    names: Mapping[str, Any],
    unit: str,
) -> None:
    page = Page(
        "A recorded response, graded",
        f"{_span(recording)}. Request: {names['request']}. Response: {names['response']}.",
    )
    for text in recording.notes:
        page.notice(text)
    delivered = f"asked; {number(scores.response_mileage, unit)} delivered"
    page.headlines(
        [
            Headline("Precision", grade_text(scores.precision), "1 is perfect, 0 is doing nothing"),
            Headline("NRMSE", grade_text(scores.nrmse), "0 is perfect, 1 is doing nothing"),
            pjm_headline(scores),
            Headline("Mileage", number(scores.mileage, unit), delivered),
        ]
    )
    add_following(page, recording.request, recording.response, recording.step_s, unit, "series")
    add_pjm_hours(page, scores, hours)
    page.write(path)


def _span(recording: Recording) -> str:
    step_s = recording.step_s
    return f"{duration(len(recording.request) * step_s)} in steps of {step_s:g} s"
