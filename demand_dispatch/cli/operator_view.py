"""What `operator` shows while it runs."""

import math
import time
from collections import Counter, defaultdict, deque
from typing import TYPE_CHECKING

from demand_dispatch.cli.live_view import Screen, sparkline
from demand_dispatch.report.units import duration, number

if TYPE_CHECKING:
    from demand_dispatch.pilot.status import PilotStatus
    from gateway.live.roster import Sighting
    from gateway.live.station import Station
    from sim_grid.loop.live import LiveGrid

_TREND_STEPS = 30
_MOST_ROWS = 200
_COLUMNS = ("Appliance", "Kind", "Status", "Relay", "°C", "Heard")
_PILOT_COLUMNS = ("Name", "Status", "W", "Heard")


class OperatorView:
    def __init__(self, title: str, station: "Station", grid: "LiveGrid | None") -> None:
        self._title, self._station, self._grid = title, station, grid
        self._trends: dict[str, deque[float]] = defaultdict(lambda: deque(maxlen=_TREND_STEPS))

    def screen(self, elapsed_s: float, requests: dict[str, float]) -> Screen:
        station, grid, now_s = self._station, self._grid, time.monotonic()
        lines = [self._title, f"{duration(elapsed_s)}; {station.sent:,} frames sent", ""]
        brief = [f"{kind} {request:+.1%}" for kind, request in requests.items()]
        for kind, request in requests.items():
            given = f"fleet gives {grid.given_mw[kind]:+.0f} MW" if grid else ""
            lines.append(self._row(f"Signal, {kind}", request, f"{request:+.1%}", given))
        if grid:
            frequency = f"{grid.deviation_hz * 1000:+.2f} mHz"
            brief.append(f"frequency {frequency}")
            lines += [
                self._row("Frequency", grid.deviation_hz, frequency, "from nominal; simulated"),
                self._row("Surplus", grid.surplus_mw, f"{grid.surplus_mw:+.0f} MW", ""),
                self._row("Fast resource", grid.fast_mw, f"{grid.fast_mw:+.0f} MW", ""),
            ]
        if warning := station.warning():
            lines.append(f"Warning: {warning}")

        seen = station.reporting()
        tally = Counter(sighting.status for sighting in seen).most_common(5)
        who = ", ".join(f"{count:,} {status}" for status, count in tally)
        lines += ["", f"Reporting: {who or 'nobody (appliances need not answer)'}"]
        rows = [_cells(sighting, now_s) for sighting in seen[:_MOST_ROWS]]
        log_line = f"{duration(elapsed_s)}: {', '.join(brief)}; {len(seen):,} reporting"
        return Screen(lines, _COLUMNS, rows, len(seen), log_line)

    def pilot_screen(self, elapsed_s: float, status: "PilotStatus") -> Screen:
        from demand_dispatch.pilot.scoreboard import response_of

        row, precision = status.row, status.hour.precision
        lines = [self._title, f"{duration(elapsed_s)}; {status.frames_sent:,} frames sent", ""]
        ages = {
            each.role: "nothing yet" if each.age_s is None else f"{duration(round(each.age_s))} old"
            for each in status.inputs
        }
        shares = [("Asked", row.signal, ages["signal"]), ("Broadcast", row.request, "")]
        if "meter" in ages:
            power, basepoint = (_kilowatts(w) for w in (row.power_w, row.basepoint_w))
            meters = f"{row.meters:,} meter{'s' * (row.meters != 1)}"
            shares.append(("Delivered", response_of(row), f"{meters}, {ages['meter']}"))
        brief = []
        for label, share, remark in shares:
            shown = "none" if share is None else f"{share:+.1%}"
            lines.append(self._row(label, share or 0.0, shown, remark))
            brief.append(f"{label.lower()} {shown}")
        if "meter" in ages:
            lines.append(self._row("Power", row.power_w or 0.0, power, f"basepoint {basepoint}"))
            brief.append(f"power {power} from {meters}")
        if not math.isnan(precision):
            lines.append(f"{'Precision':<14}{precision:>10.2f}  over the last hour")
            brief.append(f"precision {precision:.2f}")
        lines += [f"Warning: {a.text}" if a.fault else a.text for a in status.alarms]
        who = ", ".join(f"{count:,} {word}" for word, count in status.appliances.items())
        lines += ["", f"Reporting: {who}"] if who else [""]
        rows = [
            [name, word, "" if w is None else f"{w:,.0f}", f"{duration(round(age_s))} ago"]
            for name, word, w, age_s in status.reporters
        ]
        count = max(len(rows), row.meters + status.silent_meters)
        log_line = f"{duration(elapsed_s)}: {', '.join(brief)}"
        return Screen(lines, _PILOT_COLUMNS, rows, count, log_line)

    def _row(self, label: str, value: float, shown: str, remark: str) -> str:
        self._trends[label].append(value)
        return f"{label:<14}{shown:>10}  {sparkline(self._trends[label]):<{_TREND_STEPS}} {remark}"


def _kilowatts(watts: float | None) -> str:
    return "none" if watts is None else number(watts / 1000, "kW")


def _cells(seen: "Sighting", now_s: float) -> list[str]:
    return [
        seen.id,
        seen.kind,
        seen.status,
        {True: "on", False: "off", None: ""}[seen.relay_on],
        "" if seen.temp_c is None else f"{seen.temp_c:.1f}",
        f"{duration(round(now_s - seen.heard_s))} ago",
    ]
