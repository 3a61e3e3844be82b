"""What `operator` shows while it runs."""

import time
from collections import Counter, defaultdict, deque
from typing import TYPE_CHECKING

from demand_dispatch.cli.live_view import Screen, sparkline
from demand_dispatch.report.units import duration

if TYPE_CHECKING:
    from gateway.live.roster import Sighting
    from gateway.live.station import Station
    from sim_grid.loop.live import LiveGrid

_TREND_STEPS = 30
_MOST_ROWS = 200
_COLUMNS = ("Appliance", "Kind", "Status", "Relay", "°C", "Heard")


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

    def _row(self, label: str, value: float, shown: str, remark: str) -> str:
        self._trends[label].append(value)
        return f"{label:<14}{shown:>10}  {sparkline(self._trends[label]):<{_TREND_STEPS}} {remark}"


def _cells(seen: "Sighting", now_s: float) -> list[str]:
    return [
        seen.id,
        seen.kind,
        seen.status,
        {True: "on", False: "off", None: ""}[seen.relay_on],
        "" if seen.temp_c is None else f"{seen.temp_c:.1f}",
        f"{duration(round(now_s - seen.heard_s))} ago",
    ]
