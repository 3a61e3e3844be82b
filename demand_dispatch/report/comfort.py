"""Water heaters' comfort, as the reports show it beside their service."""

import math

import numpy as np

from demand_dispatch.report import charts
from demand_dispatch.report.page import Headline, Page
from sim_grid.kinds.tank import COLD_C
from sim_grid.studies.open_loop import TrackRecord
from sim_grid.studies.tracking import TrackFigures


def lines(f: TrackFigures) -> list[str]:
    return [f"{each.label}: {each.value}; {each.detail}" for each in headlines(f)]


def headlines(f: TrackFigures) -> list[Headline]:
    if math.isnan(f.cold_share):
        return []
    alone = (
        "none drawn" if math.isnan(f.thermostat_cold_share) else f"{f.thermostat_cold_share:.2%}"
    )
    return [Headline("Water drawn cold", f"{f.cold_share:.2%}", f"left alone, {alone}")]


def add_section(page: Page, record: TrackRecord, f: TrackFigures, kind: str) -> None:
    if record.usual_w is not None and len(record.usual_w) > 1:
        page.heading("The baseline")
        figure, (axes,) = charts.panels(1, height_inches=2.2)
        time = charts.time_axis(axes, np.arange(len(record.usual_w)) * record.step_s)
        charts.name_panel(axes, "The fleet's power", "kW")
        charts.line(axes, time, record.usual_w * (1 + record.response) / 1000, kind, "Drawn")
        charts.line(axes, time, record.usual_w / 1000, "asked", "Usual", linewidth=1.5)
        page.figure(
            figure,
            "Water heaters follow the time of day, so their usual power is that of the same fleet "
            "asked for nothing. The request and the response above are shares of it.",
        )
    if math.isnan(f.cold_share):
        return
    page.heading("Comfort")
    tanks = [group for group in record.groups if group.tally.drawn_l]
    each_l = sum(g.tally.drawn_l for g in tanks) / sum(g.appliances for g in tanks)
    page.text(
        f"Each home drew {each_l:,.0f} L of hot water. Water counts as cold if it leaves the tank "
        f"under {COLD_C} °C, which happens now and then to any tank. Here that was "
        f"{f.cold_share:.2%} of it ({headlines(f)[0].detail})."
    )
