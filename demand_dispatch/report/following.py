"""The parts that the reports of `track` and `score` share: a response against its request."""

import math
from collections.abc import Sequence

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from demand_dispatch.report import charts
from demand_dispatch.report.page import Headline, Page
from demand_dispatch.report.units import duration
from sim_grid.studies.scores import Floats, HourScore, Scores

_PJM_RULES = "rules before October 2025"
_CLOSE_UP_STEPS = 900
_MOST_HOUR_ROWS = 24


def grade_text(value: float) -> str:
    return "not scored" if math.isnan(value) else f"{value:.3f}"


def pjm_line(scores: Scores) -> str:
    line = f"PJM-style score ({_PJM_RULES}): {grade_text(scores.pjm_score)}"
    if math.isnan(scores.pjm_score):
        return f"{line}; it needs 15 minutes of a request that is not zero"
    return (
        f"{line}; correlation {scores.pjm_correlation:.3f}, delay {scores.pjm_delay:.3f}, "
        f"precision {scores.pjm_precision:.3f}"
    )


def pjm_headline(scores: Scores) -> Headline:
    return Headline("PJM-style score", grade_text(scores.pjm_score), _PJM_RULES)


def add_following(
    page: Page, request: Floats, response: Floats, step_s: float, unit: str, thing: str
) -> None:
    """The whole record with its error, and for a long one its worst stretch as well."""
    page.heading("Request and response")
    error, time_s = response - request, np.arange(len(request), dtype=np.float64) * step_s
    views = [(slice(None), "The whole record. The error is the response minus the request.")]
    if len(request) > 2 * _CLOSE_UP_STEPS:
        total = np.concatenate([[0], np.cumsum(np.abs(error))])
        first = int((total[_CLOSE_UP_STEPS:] - total[:-_CLOSE_UP_STEPS]).argmax())
        caption = f"The {duration(_CLOSE_UP_STEPS * step_s)} with the largest error."
        views.append((slice(first, first + _CLOSE_UP_STEPS), caption))
    for window, caption in views:
        figure = following_figure(time_s[window], request[window], response[window], unit, thing)
        page.figure(figure, caption)


def following_figure(
    time_s: Floats, request: Floats, response: Floats, unit: str, thing: str
) -> Figure:
    figure, (top, bottom) = charts.panels(2)
    time = charts.time_axis(bottom, time_s)
    charts.name_panel(top, "Request and response", unit)
    charts.line(top, time, response, thing, "Response", linewidth=1.8)
    charts.line(top, time, request, "asked", "Request", linewidth=0.6)
    charts.name_panel(bottom, "Error", unit)
    charts.line(bottom, time, response - request, "deviation", linewidth=0.8)
    figure.align_ylabels()
    return figure


def add_pjm_hours(page: Page, scores: Scores, hours: Sequence[HourScore]) -> None:
    page.heading("PJM-style score")
    if not hours:
        page.text("Not scored: it needs 15 minutes of a request that is not zero.")
        return
    page.text(
        f"The mean of three parts, hour by hour, after PJM's {_PJM_RULES}. It is an estimate, "
        "and no qualification for a market."
    )
    rows = [
        [f"{hour.start_s / 3600 + 1:.0f}", *map(grade_text, (*hour[2:], hour.score))]
        for hour in hours
    ]
    if len(hours) > _MOST_HOUR_ROWS:
        rows = []
        figure, (axes,) = charts.panels(1)
        charts.name_panel(axes, "Each hour's score", "Score")
        time = charts.time_axis(axes, [hour.start_s for hour in hours])
        charts.line(axes, time, [hour.score for hour in hours], "ideal")
        axes.set_ylim(0, 1.05)
        axes.xaxis.set_major_locator(MaxNLocator(integer=True))
        page.figure(figure, "Hours with next to no request are not scored.")
    whole = (scores.pjm_correlation, scores.pjm_delay, scores.pjm_precision, scores.pjm_score)
    page.table(
        ["Hour", "Correlation", "Delay", "Precision", "Score"],
        [*rows, ["All", *map(grade_text, whole)]],
    )
