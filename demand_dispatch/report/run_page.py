"""The files that `run` leaves: report.html and series.csv."""

from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from demand_dispatch.report import charts
from demand_dispatch.report.files import write_csv
from demand_dispatch.report.page import Headline, Page
from demand_dispatch.report.run_summary import CLASS_NAMES, RunSummary, hz_per_mw
from demand_dispatch.report.units import duration, number, ratio
from sim_grid import kinds
from sim_grid.loop.record import STEP_S, ApplianceTrace, LoopOptions, LoopRecord, Series
from sim_grid.studies.scores import rms

SERIES = ("time_s", "disturbance_mw", "deviation_mw", "fast_mw", "slow_mw", "fridge_mw", "pool_mw")
_NAMES = CLASS_NAMES | {"slow": "Slow generation", "fast": "Fast resource"}
_CLOSE_UP_STEPS = 6 * 3600 // STEP_S
_APPLIANCES_OF_A_KIND = 2


def write_series(path: Path, record: LoopRecord) -> None:
    columns = {name: getattr(record, name) for name in SERIES}
    write_csv(path, columns | {kind.mw_parameter: record.mw[kind.name] for kind in _shown(record)})


def _shown(record: LoopRecord) -> list[kinds.ApplianceKind]:
    """The kinds that every run shows, and any other that took part."""
    return [kind for kind in kinds.KINDS if kind.default_mw or record.mw[kind.name].any()]


def _power_mw(record: LoopRecord, thing: str) -> Series:
    return record.mw[thing] if thing in record.mw else getattr(record, f"{thing}_mw")


def write_page(
    path: Path,
    record: LoopRecord,
    options: LoopOptions,
    summary: RunSummary,
    notes: Sequence[str] = (),
    *,
    brokered: bool = True,
) -> None:
    """`notes` say what had to be assumed or bridged in reading the disturbance."""
    route = ", with every broadcast sent through an MQTT broker" if brokered else ""
    who = "Appliances" if summary.water_heater_rms_mw else "Fridges and pool pumps"
    page = Page(
        f"{who} balancing a grid",
        f"{duration(summary.duration_s)} of a simulated grid{route}. "
        f"Disturbance: {summary.disturbance}"
        + (f" (seed {options.seed}), not measured data." if summary.generated else "."),
    )
    if summary.early_end():
        page.notice(summary.early_end(), alarm=True)
    if summary.violations:
        page.notice(f"Appliances broke their limits {summary.violations:,} times.", alarm=True)
    if summary.warning:
        page.notice(summary.warning, alarm=True)
    for text in notes:
        page.notice(text)
    if len(record.time_s) > 1:
        _headlines(page, summary)
        _frequency(page, record, options, summary)
        _suppliers(page, record, summary)
        _delivery(page, record, options)
        _capacity(page, record, summary)
        _appliances(page, record)
    _settings(page, options)
    page.write(path)


def overview_figure(record: LoopRecord, options: LoopOptions, summary: RunSummary) -> Figure:
    """The disturbance with who absorbed it, and the deviation that was left."""
    figure, (top, bottom) = charts.panels(2, height_inches=2.1)
    time = charts.time_axis(bottom, record.time_s)
    charts.name_panel(top, "Surplus, and who absorbed it", "MW")
    label = _disturbance_label(summary)
    charts.line(top, time, record.disturbance_mw, "disturbance", label, linewidth=1.8)
    for thing in [*options.assumed_mw(), "slow", "fast"]:
        charts.line(top, time, _power_mw(record, thing), thing, _NAMES[thing])
    charts.name_panel(bottom, "Frequency deviation", "Hz")
    scale = hz_per_mw(options)
    charts.line(bottom, time, record.deviation_mw * scale, "deviation", "Deviation", linewidth=0.9)
    charts.line(bottom, time, record.ideal_deviation_mw * scale, "ideal", "Ideal", linewidth=0.9)
    figure.align_ylabels()
    return figure


def _headlines(page: Page, summary: RunSummary) -> None:
    deviation = f"rms; {number(summary.deviation_rms_mw, 'MW')}, {summary.against_ideal()}"
    source = "rms, generated" if summary.generated else "rms"
    cold = []
    if summary.cold_share is not None:
        cold = [Headline("Water drawn cold", f"{summary.cold_share:.2%}", "from the water heaters")]
    page.headlines(
        [
            Headline("Disturbance", number(summary.disturbance_rms_mw, "MW"), source),
            Headline("Frequency deviation", number(summary.deviation_rms_hz, "Hz"), deviation),
            Headline(
                "Fast resource", number(summary.fast_rms_mw, "MW"), f"rms; {summary.fast_share()}"
            ),
            *cold,
            Headline(
                "Appliance limits broken",
                f"{summary.violations:,}",
                f"in {summary.broadcasts:,} broadcasts",
            ),
        ]
    )


def _disturbance_label(summary: RunSummary) -> str:
    return "Disturbance (generated)" if summary.generated else "Disturbance"


def _frequency(page: Page, record: LoopRecord, options: LoopOptions, summary: RunSummary) -> None:
    page.heading("Disturbance and frequency")
    figure, (top, actual, ideal) = charts.panels(3, height_inches=1.55)
    time = charts.time_axis(ideal, record.time_s)
    charts.name_panel(top, _disturbance_label(summary), "Surplus (MW)")
    charts.line(top, time, record.disturbance_mw, "disturbance", linewidth=1.5)
    ideal.sharey(actual)
    scale = hz_per_mw(options)
    conversions: tuple[Any, Any] = (lambda hz: hz / scale, lambda mw: mw * scale)
    for axes, title, values, thing in (
        (actual, "Deviation with this fleet", record.deviation_mw, "deviation"),
        (ideal, "Deviation with ideal actuators", record.ideal_deviation_mw, "ideal"),
    ):
        charts.name_panel(axes, title, "Hz")
        charts.line(axes, time, values * scale, thing, linewidth=0.9)
        in_mw = axes.secondary_yaxis("right", conversions)
        charts.style_axes(in_mw)
        in_mw.grid(False)
        in_mw.set_ylabel("MW")
    figure.align_ylabels()
    page.figure(
        figure,
        "The disturbance fades in over the first hour. Both deviations are on one scale, with "
        f"{options.design.mw_per_tenth_hz:,g} MW of imbalance shown as 0.1 Hz. Ideal actuators "
        "deliver exactly what the operator asks.",
    )


def _suppliers(page: Page, record: LoopRecord, summary: RunSummary) -> None:
    page.heading("Who supplied what")
    names = {thing: _NAMES[thing] for thing in (*(k.name for k in _shown(record)), "slow", "fast")}
    figure, column = charts.panels(len(names), height_inches=1.35, share_y=True)
    time = charts.time_axis(column[-1], record.time_s)
    rows = []
    for axes, (thing, name) in zip(column, names.items(), strict=True):
        power_mw = _power_mw(record, thing)
        charts.name_panel(axes, name, "MW")
        label = _disturbance_label(summary)
        charts.line(axes, time, record.disturbance_mw, "disturbance", label, alpha=0.5)
        charts.line(axes, time, power_mw, thing)
        share = 100 * ratio(rms(power_mw), summary.disturbance_rms_mw)
        peak_mw = float(np.abs(power_mw).max())
        rows.append([name, number(rms(power_mw), "MW"), number(share, "%"), number(peak_mw, "MW")])
    page.figure(
        figure,
        "Positive means absorbing surplus: appliances use more, or generators make less. The "
        "operator gives the quickest changes to the fast resource, slower ones to fridges, then "
        + "to water heaters, then " * bool(summary.water_heater_rms_mw)
        + "to pumps, and the slowest to generation.",
    )
    page.table(["Resource", "rms", "Of the disturbance's rms", "Peak"], rows)


def _delivery(page: Page, record: LoopRecord, options: LoopOptions) -> None:
    classes = {kind: (record.asked_mw[kind], record.mw[kind]) for kind in options.assumed_mw()}
    if not classes:
        return
    page.heading("Asked and delivered")
    views = [(slice(None), "The change from each class's usual power, asked and delivered.")]
    steps = len(record.time_s)
    if steps > 2 * _CLOSE_UP_STEPS:
        peak = int(np.abs(record.disturbance_mw).argmax())
        first = min(max(peak - _CLOSE_UP_STEPS // 2, 0), steps - _CLOSE_UP_STEPS)
        window = slice(first, first + _CLOSE_UP_STEPS)
        views.append((window, "The same, in the six hours around the largest disturbance."))
    for window, caption in views:
        figure, column = charts.panels(len(classes))
        time = charts.time_axis(column[-1], record.time_s[window])
        for axes, (kind, (asked, delivered)) in zip(column, classes.items(), strict=True):
            name = _NAMES[kind]
            charts.name_panel(axes, name, "MW")
            charts.line(axes, time, delivered[window], kind, f"{name} delivered", linewidth=1.8)
            charts.line(axes, time, asked[window], "asked", "Asked", linewidth=0.6)
        figure.align_ylabels()
        page.figure(figure, caption)
    page.table(
        ["Class", "Asked, rms", "Delivered, rms", "Difference, rms"],
        [
            [_NAMES[kind], *(number(rms(mw), "MW") for mw in (asked, delivered, delivered - asked))]
            for kind, (asked, delivered) in classes.items()
        ],
    )


def _capacity(page: Page, record: LoopRecord, summary: RunSummary) -> None:
    if not record.capacity:
        return
    page.heading("The fleet's size, from hourly reports")
    figure, column = charts.panels(len(record.capacity))
    rows = []
    for axes, (kind, trace) in zip(column, record.capacity.items(), strict=True):
        last, name = summary.capacity[kind], _NAMES[kind]
        time = charts.time_axis(column[-1], trace.time_s)
        charts.name_panel(axes, name, "Mean power (MW)")
        band: dict[str, Any] = {"facecolor": charts.COLOURS[kind], "alpha": 0.2}
        axes.fill_between(time, trace.low_mw, trace.high_mw, **band)
        charts.line(axes, time, trace.used_mw, kind, f"{name}, as operated", linewidth=1.8)
        ends = time[[0, -1]]
        charts.line(axes, ends, [last.true_mw] * 2, "asked", "True", linewidth=0.8)
        charts.line(axes, ends, [last.assumed_mw] * 2, "band", "Assumed", linestyle="dashed")
        axes.set_ylim(0, 1.3 * max(last.true_mw, last.assumed_mw, last.used_mw))
        interval = f"{number(last.low_mw)} to {number(last.high_mw, 'MW')}"
        sizes = (number(mw, "MW") for mw in (last.assumed_mw, last.true_mw, last.estimate_mw))
        rows.append([name, f"{last.senders:,}", *sizes, interval])
    figure.align_ylabels()
    page.figure(
        figure,
        f"The operator starts from the assumed size and corrects it from {summary.reports:,} "
        "reports; it never sees the true one. The tint is its 95 % confidence interval.",
    )
    page.table(["Class", "Senders", "Assumed", "True", "Last estimate", "95 % interval"], rows)


def _groups(options: LoopOptions) -> Iterator[tuple[str, str, str]]:
    for kind in options.assumed_mw():
        if not any(spec.kind == kind for spec, _ in options.fleet):
            yield _NAMES[kind], "fleet", "benchmark"
            continue
        for spec, share in options.mix_of(kind):
            off_s, on_s = spec.natural_runs_s()
            cycle = f"on for {duration(on_s)} in {duration(off_s + on_s)}"
            yield f"{_NAMES[kind]} of {spec.power_w:,g} W, {cycle}", "fleet", f"{share:.1%}"


def _appliances(page: Page, record: LoopRecord) -> None:
    if not record.appliances:
        return
    page.heading("Single appliances")
    page.text("Each hears the same broadcast as the rest of its class, and decides alone.")
    for kind in kinds.KINDS:
        traces = [trace for trace in record.appliances if trace.kind == kind.name]
        if traces:
            window_s = 3600 * (72 if kind.slow else 6)  # a few cycles
            steps = min(window_s // STEP_S, len(record.time_s))
            _appliance_figure(page, record, traces[:_APPLIANCES_OF_A_KIND], steps)


def _appliance_figure(
    page: Page, record: LoopRecord, traces: Sequence[ApplianceTrace], steps: int
) -> None:
    kind = traces[0].kind
    level, unit = kinds.kind(kind).level_name, kinds.kind(kind).level_unit
    figure, column = charts.panels(len(traces), height_inches=1.4)
    time = charts.time_axis(column[-1], record.time_s[-steps:])
    for axes, trace in zip(column, traces, strict=True):
        charts.name_panel(axes, trace.name, unit)
        charts.line(axes, time, trace.level[-steps:], kind, level, linewidth=1.5)
        for edge in trace.band:
            charts.line(axes, time[[0, -1]], [edge, edge], "band", "Band", linestyle="dashed")
        charts.shade(axes, time, trace.relay_on[-steps:], kind, "Relay on")
        axes.margins(y=0.12)
    figure.align_ylabels()
    span = (
        "the whole run" if steps == len(record.time_s) else f"the last {duration(steps * STEP_S)}"
    )
    page.figure(figure, f"{level}, band and relay over {span}.")


def _settings(page: Page, options: LoopOptions) -> None:
    rows = [
        *(
            (f"{kind.plural}' mean power", kind.mw_parameter, f"{options.mw[kind.name]:,g} MW")
            for kind in kinds.KINDS
            if kind.default_mw or options.mw[kind.name]
        ),
        *_groups(options),
        ("Appliances simulated in each class", "count", f"{options.count:,}"),
        ("Emulated boards", "devices", options.devices),
        ("True fleet / assumed fleet", "present", f"{options.present:g}"),
        ("Share that sends hourly reports", "reports", f"{options.reports:g}"),
        ("Compensator's gain", "design", f"{options.design.gain_k:g}"),
        ("Pre-filter", "prefilter", options.prefilter),
        ("Loads serve below", "cutoff", f"{options.design.cutoff_rad_s:g} rad/s"),
        ("Share of their band that fridges serve", "rho", f"{options.design.rho:g}"),
        ("Seed", "seed", options.seed),
    ]
    page.settings(rows)
