"""What `track` shows: its summary, report.html and series.csv."""

import math
from collections.abc import Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from demand_dispatch.report import charts
from demand_dispatch.report.files import write_csv
from demand_dispatch.report.following import (
    add_following,
    add_pjm_hours,
    grade_text,
    pjm_headline,
    pjm_line,
)
from demand_dispatch.report.page import Headline, Page
from demand_dispatch.report.units import duration, number
from demand_dispatch.signal_source import Signal
from sim_grid.studies.open_loop import TrackOptions, TrackRecord
from sim_grid.studies.scores import HourScore
from sim_grid.studies.tracking import GroupFigures, TrackFigures

UNIT = "% of mean power"
_NAMES = {"fridge": "Fridges", "pool": "Pool pumps"}


class Setup(NamedTuple):
    """What a report says about the inputs of a run."""

    signal: Signal
    fleet: str
    options: TrackOptions
    notes: Sequence[str]

    def signal_sentence(self) -> str:
        label = f" (seed {self.options.seed}), not measured data" * self.signal.generated
        return f"Signal: {self.signal.name}{label}."

    def add_settings(self, page: Page, *own_rows: tuple[str, str, str]) -> None:
        options = self.options
        rows = [
            ("Fleet", "fleet", self.fleet),
            *own_rows,
            ("Step", "step_s", f"{options.step_s} s"),
            ("Pre-filter", "prefilter", options.prefilter),
            ("Broadcasts lost", "loss", f"{options.loss:g}"),
            ("Delay", "delay_s", f"{options.delay_s:g} s"),
            ("Seed", "seed", str(options.seed)),
        ]
        page.settings(rows)


def starts_text(per_hour: float, kind: str) -> str:
    return f"{number(24 * per_hour)} a day" if kind == "pool" else f"{number(per_hour)} an hour"


def main_kind(groups: Sequence[GroupFigures]) -> str:
    return "pool" if all(group.kind == "pool" for group in groups) else "fridge"


def summary_lines(figures: TrackFigures) -> list[str]:
    f, kind = figures, main_kind(figures.groups)
    count = sum(group.count for group in f.groups)
    lines = [
        f"{count:,} appliances using {number(f.baseline_mw, 'MW')}, for {duration(f.duration_s)}",
        f"Precision: {grade_text(f.precision)}{_floor(f.noise_floor_precision)}",
        f"NRMSE: {grade_text(f.nrmse)}{_floor(f.noise_floor_nrmse)}",
        pjm_line(f),
        f"Mileage: {number(f.mileage)} times the mean power",
        f"Starts: {starts_text(f.starts_per_hour, kind)}; "
        f"left alone, {starts_text(f.thermostat_starts_per_hour, kind)}",
        f"Shortest runs: {_run(f.shortest_on_s)} on, {_run(f.shortest_off_s)} off",
    ]
    if kind == "fridge":
        lines.append(
            f"Temperatures: {f.temperature_min_c:.1f} to {f.temperature_max_c:.1f} °C, spread "
            f"{f.temperature_spread_k:.2f} K; left alone, {f.thermostat_temperature_spread_k:.2f} K"
        )
    return [
        *lines,
        *_not_joined(f),
        f"Violations: {f.violations:,}",
        f"Speed: {number(f.device_steps_per_s / 1e6)} million device-steps a second",
    ]


def write_series(path: Path, record: TrackRecord) -> None:
    time_s = np.arange(len(record.request)) * record.step_s
    write_csv(path, {"time_s": time_s, "request": record.request, "response": record.response})


def write_page(
    path: Path,
    record: TrackRecord,
    figures: TrackFigures,
    hours: Sequence[HourScore],
    setup: Setup,
    amplitude: float,
) -> None:
    f, kind, count = figures, main_kind(figures.groups), setup.options.count
    names = " and ".join(dict.fromkeys(_NAMES[group.kind] for group in f.groups)).capitalize()
    page = Page(
        f"{names} following a signal",
        f"{count:,} simulated appliances with a mean power of {number(f.baseline_mw, 'MW')}, "
        f"for {duration(f.duration_s)}. {setup.signal_sentence()}",
    )
    if f.violations:
        page.notice(f"Appliances broke their limits {f.violations:,} times.", alarm=True)
    for text in [*setup.notes, *_not_joined(f)]:
        page.notice(text)
    alone = starts_text(f.thermostat_starts_per_hour, kind)
    page.headlines(
        [
            Headline("Precision", grade_text(f.precision), f"NRMSE {grade_text(f.nrmse)}"),
            pjm_headline(f),
            Headline("Starts", starts_text(f.starts_per_hour, kind), f"left alone, {alone}"),
            Headline("Appliance limits broken", f"{f.violations:,}", "counted from the relays"),
        ]
    )
    if len(record.request) > 1:
        request, response = 100 * record.request, 100 * record.response
        add_following(page, request, response, record.step_s, UNIT, kind)
    page.table(
        ["Figure", "This fleet", "With sampling noise alone"],
        [
            ["Precision", grade_text(f.precision), grade_text(f.noise_floor_precision)],
            ["NRMSE", grade_text(f.nrmse), grade_text(f.noise_floor_nrmse)],
        ],
    )
    page.text(
        "Each appliance decides by chance, so even perfect control leaves sampling noise; four "
        f"times the appliances halve it. The request travelled {number(f.mileage)} times the "
        f"mean power (its mileage), and the response {number(f.response_mileage)}."
    )
    _wear(page, record, f)
    if record.spreads:
        _temperatures(page, record, f)
    add_pjm_hours(page, f, hours)
    setup.add_settings(
        page,
        ("Appliances", "count", f"{count:,}"),
        ("Amplitude", "amplitude", f"{amplitude:g}"),
    )
    page.write(path)


def _floor(value: float) -> str:
    return "" if math.isnan(value) else f"; with sampling noise alone, {value:.3f}"


def _run(run_s: int | None) -> str:
    return "none ended" if run_s is None else f"{run_s:,} s"


def _not_joined(figures: TrackFigures) -> list[str]:
    if figures.joined_share > 0.95:
        return []
    return [
        f"Only {figures.joined_share:.0%} of the appliances follow requests: the rest have not "
        "learned a steady cycle, or theirs leaves no room within their limits."
    ]


def _wear(page: Page, record: TrackRecord, figures: TrackFigures) -> None:
    page.heading("Wear")
    rows = [
        [
            _NAMES[group.kind] + f" (group {n + 1})" * (len(figures.groups) > 1),
            f"{group.count:,}",
            starts_text(group.starts_per_hour, group.kind),
            starts_text(group.thermostat_starts_per_hour, group.kind),
            f"{_run(group.shortest_on_s)} ({recorded.spec.min_on_s:,})",
            f"{_run(group.shortest_off_s)} ({recorded.spec.min_off_s:,})",
        ]
        for n, (group, recorded) in enumerate(zip(figures.groups, record.groups, strict=True))
    ]
    shortest = ["Shortest run (limit)", "Shortest rest (limit)"]
    page.table(["Appliances", "Count", "Starts", "Left alone", *shortest], rows)


def _temperatures(page: Page, record: TrackRecord, f: TrackFigures) -> None:
    page.heading("Temperatures")
    figure, (axes,) = charts.panels(1, height_inches=2.2)
    time = charts.time_axis(axes, [spread.time_s for spread in record.spreads])
    lowest, low, median, high, highest = 100 * np.array([s.places for s in record.spreads]).T
    charts.name_panel(axes, "Place in each fridge's own band", "% from the cold end")
    tint: dict[str, Any] = {"facecolor": charts.COLOURS["fridge"], "linewidth": 0}
    axes.fill_between(time, lowest, highest, alpha=0.12, label="All fridges", **tint)
    axes.fill_between(time, low, high, alpha=0.28, label="The middle 90 %", **tint)
    charts.line(axes, time, median, "fridge", "Median", linewidth=1.6)
    for edge in (0, 100):
        charts.line(axes, time[[0, -1]], [edge, edge], "band", "Band", linestyle="--")
    page.figure(
        figure,
        f"Sampled every 15 minutes: the coldest fridge was at {f.temperature_min_c:.1f} °C and "
        f"the warmest at {f.temperature_max_c:.1f} °C. The hard limits act 6 % outside the band; "
        "an open door, lagging cooling or a minimum time can carry a fridge further.",
    )
    means = (f.temperature_mean_c, f.thermostat_temperature_mean_c)
    spreads = (f.temperature_spread_k, f.thermostat_temperature_spread_k)
    page.table(
        ["Temperature", "Following the signal", "Left alone"],
        [
            ["Mean", *(f"{value:.2f} °C" for value in means)],
            ["Spread (standard deviation)", *(f"{value:.2f} K" for value in spreads)],
        ],
    )
