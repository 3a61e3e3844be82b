"""What `track` shows: its summary, report.html and series.csv."""

import math
from collections.abc import Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from demand_dispatch.report import charts, comfort
from demand_dispatch.report.files import write_csv
from demand_dispatch.report.following import (
    add_following,
    add_pjm_hours,
    grade_text,
    pjm_headline,
    pjm_line,
)
from demand_dispatch.report.page import Headline, Page
from demand_dispatch.report.units import duration, number, power
from demand_dispatch.signal_source import Signal
from sim_grid import kinds
from sim_grid.studies.metering import MeterSpec
from sim_grid.studies.open_loop import TrackOptions, TrackRecord
from sim_grid.studies.scores import Floats, HourScore
from sim_grid.studies.tracking import GroupFigures, TrackFigures

_POOR_PRECISION = 0.85
UNIT = "% of mean power"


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
            *_meter_rows(options.meter),
            ("Seed", "seed", str(options.seed)),
        ]
        page.settings(rows)


def _meter_rows(meter: MeterSpec | None) -> list[tuple[str, str, str]]:
    if meter is None:
        return [("Meter", "meter", "none")]
    return [
        ("The meter reads every", "meter_s", f"{meter.every_s:g} s"),
        ("The meter's delay", "meter_delay_s", f"{meter.delay_s:g} s"),
        ("The meter's noise", "meter_noise", f"{meter.noise:g}"),
    ]


def remarks(record: TrackRecord, figures: TrackFigures) -> list[str]:
    """Why a run scored as it did, where the figures alone do not say."""
    floor = figures.noise_floor_precision
    if record.basepoint_w is None and max(floor, figures.precision) < _POOR_PRECISION:
        return [
            f"This fleet is too small for the request: by chance alone its power wanders by "
            f"{record.noise:.0%}, which leaves a precision of about {floor:.2f}. Add `meter=True` "
            "to take most of that out with one meter on the whole fleet."
        ]
    return [
        f"For {seconds / record.duration_s:.0%} of the run, {trouble}."
        for trouble, seconds in record.troubles_s.items()
        if seconds >= 0.01 * record.duration_s
    ]


def starts_text(per_hour: float, kind: str) -> str:
    slow = kinds.kind(kind).slow or kinds.kind(kind).follows_the_day
    return f"{number(24 * per_hour)} a day" if slow else f"{number(per_hour)} an hour"


def main_kind(groups: Sequence[GroupFigures]) -> str:
    return kinds.quickest(group.kind for group in groups).name


def summary_lines(figures: TrackFigures, metered: bool = False) -> list[str]:
    f, kind = figures, main_kind(figures.groups)
    count = sum(group.count for group in f.groups)
    lines = [
        f"{count:,} appliances using {power(f.baseline_mw)}, for {duration(f.duration_s)}",
        f"Precision: {grade_text(f.precision)}{_floor(f.noise_floor_precision, metered)}",
        f"NRMSE: {grade_text(f.nrmse)}{_floor(f.noise_floor_nrmse, metered)}",
        *[f"Twin gain: {grade_text(f.twin_gain)}; 1 means that the service is real"] * metered,
        pjm_line(f),
        f"Mileage: {number(f.mileage)} times the mean power",
        f"Starts: {starts_text(f.starts_per_hour, kind)}; "
        f"left alone, {starts_text(f.thermostat_starts_per_hour, kind)}",
        f"Shortest runs: {_run(f.shortest_on_s)} on, {_run(f.shortest_off_s)} off",
    ]
    if not math.isnan(f.temperature_mean_c):
        lines.append(
            f"Temperatures: {f.temperature_min_c:.1f} to {f.temperature_max_c:.1f} °C, spread "
            f"{f.temperature_spread_k:.2f} K; left alone, {f.thermostat_temperature_spread_k:.2f} K"
        )
    return [
        *lines,
        *comfort.lines(f),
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
    names = " and ".join(
        dict.fromkeys(kinds.PLURALS[group.kind] for group in f.groups)
    ).capitalize()
    page = Page(
        f"{names} following a signal",
        f"{count:,} simulated appliances with a mean power of {power(f.baseline_mw)}, "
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
            *comfort.headlines(f),
            Headline("Appliance limits broken", f"{f.violations:,}", "counted from the relays"),
        ]
    )
    if len(record.request) > 1:
        request, response = 100 * record.request, 100 * record.response
        unit = "% of usual power" if kinds.kind(kind).follows_the_day else UNIT
        unit = unit if record.basepoint_w is None else "% of the basepoint"
        add_following(page, request, response, record.step_s, unit, kind)
    page.table(
        [
            "Figure",
            "This fleet",
            "With sampling noise alone" + ", and no meter" * bool(setup.options.meter),
        ],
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
    if record.basepoint_w is not None and len(record.request) > 1:
        _basepoint(page, record, record.basepoint_w, kind)
    comfort.add_section(page, record, f, kind)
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


def _floor(value: float, metered: bool) -> str:
    case = "with no meter, about" if metered else "with sampling noise alone,"
    return "" if math.isnan(value) else f"; {case} {value:.3f}"


def _run(run_s: int | None) -> str:
    return "none ended" if run_s is None else f"{run_s:,} s"


def _not_joined(figures: TrackFigures) -> list[str]:
    if figures.joined_share > 0.95:
        return []
    return [
        f"Only {figures.joined_share:.0%} of the appliances follow requests: the rest have not "
        "learned a steady cycle, or theirs leaves no room within their limits."
    ]


def _basepoint(page: Page, record: TrackRecord, basepoint_w: Floats, kind: str) -> None:
    page.heading("The meter and the basepoint")
    figure, (axes,) = charts.panels(1, height_inches=2.2)
    time = charts.time_axis(axes, np.arange(len(basepoint_w)) * record.step_s)
    charts.name_panel(axes, "The fleet's power", "kW")
    charts.line(axes, time, basepoint_w * (1 + record.response) / 1000, kind, "Drawn")
    charts.line(axes, time, basepoint_w / 1000, "asked", "Basepoint", linewidth=1.5)
    page.figure(
        figure,
        "The basepoint is what the fleet declares that it would have drawn, fixed before each "
        "quarter hour. The request and the response above are shares of it.",
    )
    page.text(
        f"Twin gain: {grade_text(record.twin_gain)}. That is the change in power that really came, "
        "against the same fleet with no signal, over the change that was asked for. It is 1 if "
        "the service is real, and less if the basepoint flatters."
    )


def _wear(page: Page, record: TrackRecord, figures: TrackFigures) -> None:
    page.heading("Wear")
    rows = [
        [
            kinds.PLURALS[group.kind] + f" (group {n + 1})" * (len(figures.groups) > 1),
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
        charts.line(axes, time[[0, -1]], [edge, edge], "band", "Band", linestyle="dashed")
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
