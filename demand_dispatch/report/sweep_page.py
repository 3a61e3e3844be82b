"""What `sweep` shows: its summary, results.csv and report.html."""

from collections.abc import Mapping, Sequence
from dataclasses import fields
from pathlib import Path
from typing import Any

from demand_dispatch.report import charts
from demand_dispatch.report.files import write_csv
from demand_dispatch.report.page import Headline, Page
from demand_dispatch.sweep.journal import VERSION, Figures
from demand_dispatch.sweep.plan import Plan
from sim_grid.studies.tracking import TrackFigures

Row = dict[str, Any]

_FIGURES = [field.name for field in fields(TrackFigures) if field.name != "groups"]
_SHOWN = {
    "precision": "Precision",
    "nrmse": "NRMSE",
    "pjm_score": "PJM-style",
    "starts_per_hour": "Starts an hour",
    "violations": "Violations",
}
_MOST_TERMINAL_ROWS = 40
_MOST_PAGE_ROWS = 1000
_LINE_COLOURS = (
    "series",
    "deviation",
    "second series",
    "ideal",
    "fast",
    "slow",
    "asked",
    "disturbance",
)


def table_rows(plan: Plan, results: Mapping[str, Figures | str]) -> list[Row]:
    """A row for every scenario, in the file's order, whether or not it has run."""
    rows = []
    for scenario in plan.scenarios:
        result = results.get(scenario.key)
        figures, error = (result, None) if isinstance(result, dict) else ({}, result)
        status = "done" if figures else "failed" if error else "pending"
        rows.append(
            scenario.settings
            | {key: figures.get(key) for key in _FIGURES}
            | {"status": status, "error": error, "version": VERSION}
        )
    return rows


def write_table(path: Path, rows: Sequence[Row]) -> None:
    write_csv(path, {key: [row[key] for row in rows] for key in rows[0]})


def summary_lines(axes: Sequence[str], rows: Sequence[Row]) -> list[str]:
    lines = []
    if len(rows) <= _MOST_TERMINAL_ROWS:
        columns = _columns(rows)
        cells = [[*axes, *columns], *(_cells(axes, row, columns) for row in rows)]
        widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
        lines = ["  ".join(map(str.rjust, line, widths)).rstrip() for line in cells]
    done = sum(row["status"] == "done" for row in rows)
    return [*lines, f"Done: {done:,} of {len(rows):,} scenarios", *_problems(rows)]


def write_page(path: Path, name: str, axes: Sequence[str], rows: Sequence[Row]) -> None:
    page = Page("A sweep of scenarios", f"From {name}, varying {', '.join(axes) or 'nothing'}.")
    for text in _problems(rows):
        page.notice(text, alarm=True)
    done = [row for row in rows if row["status"] == "done"]
    scored = [row for row in done if row["precision"] is not None]
    cards = [Headline("Scenarios done", f"{len(done):,}", f"of {len(rows):,}")]
    for label, pick in (("Best precision", max), ("Worst precision", min)):
        if scored:
            row = pick(scored, key=lambda row: row["precision"])
            cards.append(Headline(label, f"{row['precision']:.3f}", _label(axes, row)))
    broken = sum(row["violations"] or 0 for row in done)
    page.headlines([*cards, Headline("Appliance limits broken", f"{broken:,}", "in all of them")])
    _chart(page, axes, scored)
    page.heading("Results")
    if len(rows) > _MOST_PAGE_ROWS:
        page.text(f"The first {_MOST_PAGE_ROWS:,} rows; results.csv has them all.")
    columns = _columns(rows)
    shown = [_cells(axes, row, columns) for row in rows[:_MOST_PAGE_ROWS]]
    page.table([*axes, *columns.values()], shown, text_columns=len(axes))
    page.heading("The same in every scenario")
    settings = list(rows[0])[: list(rows[0]).index(_FIGURES[0])]
    same = [k for k in settings if len({row[k] for row in rows}) == 1 and rows[0][k] is not None]
    page.table(["Setting", "Value"], [[key, _setting(rows[0][key])] for key in same])
    page.write(path)


def _chart(page: Page, axes: Sequence[str], rows: Sequence[Row]) -> None:
    """Precision and starts against the longest numeric axis, a line for each of the other cases."""
    numeric = [k for k in axes if k != "seed" and rows and type(rows[0][k]) in (int, float)]
    if not numeric:
        return
    along = max(numeric, key=lambda key: len({row[key] for row in rows}))
    cases: dict[str, list[Row]] = {}
    for row in sorted(rows, key=lambda row: row[along]):
        cases.setdefault(_label([key for key in axes if key != along], row), []).append(row)
    if len(cases) > len(_LINE_COLOURS):
        return
    page.heading(f"Against {along}")
    figure, column = charts.panels(2, height_inches=2.1)
    for panel, key in zip(column, ("precision", "starts_per_hour"), strict=True):
        charts.name_panel(panel, _SHOWN[key], "")
        for (label, case), colour in zip(cases.items(), _LINE_COLOURS, strict=False):
            x, y = ([row[name] for row in case] for name in (along, key))
            charts.line(panel, x, y, colour, label, marker="o", markersize=4)
        panel.margins(x=0.03, y=0.1)
    column[-1].set_xlabel(along)
    page.figure(figure, "Each point is one scenario.")


def _problems(rows: Sequence[Row]) -> list[str]:
    errors = [row["error"] for row in rows if row["error"]]
    texts = [f"Failed ({errors.count(e):,}): {e}" for e in list(dict.fromkeys(errors))[:5]]
    if left := sum(row["status"] != "done" for row in rows):
        texts.append(f"Not done: {left:,}. The same command carries on from here.")
    return texts


def _columns(rows: Sequence[Row]) -> dict[str, str]:
    has_tanks = any(row["cold_share"] is not None for row in rows)
    return _SHOWN | ({"cold_share": "Drawn cold"} if has_tanks else {})


def _cells(axes: Sequence[str], row: Row, columns: Mapping[str, str]) -> list[str]:
    figures = [row["status"]] + [""] * (len(columns) - 1)
    if row["status"] == "done":
        figures = [_figure(row[key], key) for key in columns]
    return [*(_setting(row[key]) for key in axes), *figures]


def _figure(value: float | None, key: str) -> str:
    return (
        "n/a"
        if value is None
        else format(value, {"violations": ",", "cold_share": ".2%"}.get(key, ".3f"))
    )


def _setting(value: object) -> str:
    return f"{value:,.10g}" if type(value) in (int, float) else str(value)


def _label(axes: Sequence[str], row: Row) -> str:
    return ", ".join(f"{key} {_setting(row[key])}" for key in axes)
