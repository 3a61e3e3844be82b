"""What `size` shows: a line for each trial, its summary and report.html."""

from pathlib import Path

from matplotlib.figure import Figure
from matplotlib.ticker import EngFormatter, LogLocator, NullLocator

from demand_dispatch.report import charts
from demand_dispatch.report.page import Headline, Page
from demand_dispatch.report.track_page import Setup, starts_text
from demand_dispatch.report.units import duration, number, power
from sim_grid.studies.sizing import Goal, Sizing, Trial

_NOISY_GAP = 0.02  # between the estimated precision and the simulated one


def trial_line(trial: Trial, kind: str) -> str:
    return (
        f"{trial.count:>13,} appliances: precision {trial.precision:.3f}, starts "
        f"{starts_text(trial.starts_per_hour, kind)}, wear {trial.wear:.2f}"
        + ", meets the goal"
        * trial.meets_goal
    )


def summary_lines(sizing: Sizing, goal: Goal, kind: str) -> list[str]:
    answer = sizing.answer
    battery = f"Equivalent battery: {_battery(sizing)}"
    if answer is None:
        return [f"Goal: {_goal(goal)}", _why_none(sizing, goal), battery]
    return [
        f"Goal: {_goal(goal)}",
        f"Appliances needed: {answer.count:,}, using {power(answer.baseline_mw)} "
        f"(amplitude {number(answer.amplitude)})",
        f"Precision: {answer.precision:.3f}",
        f"Starts: {starts_text(answer.starts_per_hour, kind)}, {answer.wear:.2f} times those of "
        "appliances left alone",
        battery,
        *_caution(answer),
    ]


def write_page(path: Path, sizing: Sizing, goal: Goal, setup: Setup, kind: str) -> None:
    span = duration(len(setup.signal.values) * setup.options.step_s)
    page = Page(
        f"A fleet for {goal.target_mw:,g} MW",
        f"Goal: {_goal(goal)}, over {span}. {setup.signal_sentence()}",
    )
    answer = sizing.answer
    if answer is None:
        page.notice(_why_none(sizing, goal), alarm=True)
    for text in [*setup.notes, *(_caution(answer) if answer else [])]:
        page.notice(text)
    energy = f"and {number(sizing.battery_mwh, 'MWh')}, to follow the same signal"
    cards = [Headline("Equivalent battery", number(sizing.battery_mw, "MW"), energy)]
    if answer:
        using = f"using {power(answer.baseline_mw)} on average"
        wear = f"{answer.wear:.2f} times those left alone"
        cards[:0] = [
            Headline("Appliances needed", f"{answer.count:,}", using),
            Headline("Precision", f"{answer.precision:.3f}", f"goal {goal.precision:g}"),
            Headline("Starts", starts_text(answer.starts_per_hour, kind), wear),
        ]
    page.headlines(cards)
    _curve(page, sizing, goal)
    page.table(
        ["Appliances", "Amplitude", "Precision", "As simulated", "Starts", "Wear", "Meets goal"],
        [
            [
                f"{trial.count:,}",
                number(trial.amplitude),
                f"{trial.precision:.3f}",
                f"{trial.simulated_precision:.3f}",
                starts_text(trial.starts_per_hour, kind),
                f"{trial.wear:.2f}",
                "yes" if trial.meets_goal else "no",
            ]
            for trial in sizing.curve
        ],
    )
    if answer:
        page.text(
            f"The fleet's bands hold {number(sizing.storage_mwh, 'MWh')} from end to end. Unlike a "
            "battery it cannot use all of that, nor shed more than its mean power."
        )
    setup.add_settings(page, ("Most appliances simulated", "count", f"{setup.options.count:,}"))
    page.write(path)


def curve_figure(sizing: Sizing, goal: Goal) -> Figure:
    counts = [trial.count for trial in sizing.curve]
    panels = [("precision", "Precision", "1 is perfect", goal.precision)]
    if goal.max_wear is not None:
        panels.append(("wear", "Wear", "Starts over those left alone", goal.max_wear))
    if goal.max_starts_per_hour is not None:
        panels.append(("starts_per_hour", "Starts", "An hour", goal.max_starts_per_hour))
    figure, column = charts.panels(len(panels), height_inches=2.1)
    for axes, (key, title, unit, limit) in zip(column, panels, strict=True):
        charts.name_panel(axes, title, unit)
        values = [getattr(trial, key) for trial in sizing.curve]
        charts.line(axes, counts, values, "series", "Fleets tried", marker="o", markersize=4)
        axes.axhline(
            limit, color=charts.COLOURS["band"], linestyle="dashed", linewidth=1, label="Goal"
        )
        if sizing.answer:
            colour = charts.COLOURS["deviation"]
            axes.axvline(sizing.answer.count, color=colour, linewidth=1, label="Needed")
        axes.set_xscale("log")
        axes.margins(x=0.03, y=0.1)
    axis = column[-1].xaxis
    axis.set_major_locator(LogLocator(subs=(1, 2, 5)))
    axis.set_minor_locator(NullLocator())
    axis.set_major_formatter(EngFormatter())
    axis.set_label_text("Appliances")
    figure.align_ylabels()
    return figure


def _curve(page: Page, sizing: Sizing, goal: Goal) -> None:
    page.heading("Precision and wear against size")
    page.figure(
        curve_figure(sizing, goal),
        "A small fleet runs out of room. A large one is asked for little, so it wears less, but "
        "its sampling noise in MW grows. Where a sample stood for a larger fleet, the precision "
        "is estimated by taking out the noise that the larger fleet would lack.",
    )


def _goal(goal: Goal) -> str:
    parts = [f"{goal.target_mw:,g} MW at a precision of {goal.precision:g}"]
    if goal.max_wear is not None:
        parts.append(f"at most {goal.max_wear:g} times the usual starts")
    if goal.max_starts_per_hour is not None:
        parts.append(f"at most {goal.max_starts_per_hour:g} starts an hour")
    return ", with ".join([parts[0], " and ".join(parts[1:])]) if parts[1:] else parts[0]


def _battery(sizing: Sizing) -> str:
    return f"{number(sizing.battery_mw, 'MW')} and {number(sizing.battery_mwh, 'MWh')}"


def _why_none(sizing: Sizing, goal: Goal) -> str:
    opening = "No size that was tried meets the goal."
    precise = [trial for trial in sizing.curve if trial.precision >= goal.precision]
    if precise:
        best = min(precise, key=lambda trial: trial.starts_per_hour)
        return (
            f"{opening} Of the fleets that are precise enough, {best.count:,} appliances wear "
            f"least: {number(best.starts_per_hour)} starts an hour, {best.wear:.2f} times the "
            f"usual, with {best.violations:,} violations."
        )
    best = max(sizing.curve, key=lambda trial: trial.precision)
    return (
        f"{opening} The best precision is {best.precision:.3f}, with {best.count:,} appliances. "
        "A small target drowns in sampling noise, and a lasting request outlasts the fleet's store."
    )


def _caution(answer: Trial) -> list[str]:
    if answer.precision - answer.simulated_precision < _NOISY_GAP:
        return []
    return [
        f"The {answer.simulated:,} appliances simulated reached {answer.simulated_precision:.3f}, "
        "and the rest is estimated; a larger `count` makes it surer."
    ]
