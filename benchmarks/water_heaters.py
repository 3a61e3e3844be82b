"""Water heaters following signals, and a long shed: rows of Markdown tables."""

import argparse
import copy
import time
from pathlib import Path
from typing import Any

import numpy as np

import demand_dispatch as dd
from demand_dispatch.formats.draws_file import load_draws
from sim_grid.fleet import Fleet

METERED: dict[str, Any] = {"count": 1000, "meter": True}
# The signal, and the keywords of `track`. Another seed gives other homes and days of draws.
CASES: dict[str, tuple[str, dict[str, Any]]] = {
    "metered": ("regd", METERED),
    "other-days": ("regd", METERED | {"seed": 2}),
    "inverted": ("regd", METERED | {"seed": 3, "invert": True}),
    "generated": ("regd", METERED | {"draws": None}),
    "one-probe": ("regd", METERED | {"fleet": dd.WaterHeaterSpec(probes=1)}),
    "rega": ("rega", METERED),
    "large": ("regd", {"count": 100_000}),
}
_SHED_COUNT, _SHED_STEP_S = 4000, 10


def following(case: str, files: argparse.Namespace) -> list[str]:
    signal, keywords = CASES[case]
    usual = {"fleet": "water-heater", "amplitude": 0.3, "draws": files.draws}
    began_cpu_s = time.process_time()
    result = dd.track(getattr(files, signal), **usual | keywords)
    f = result.figures
    gain = (
        f["twin_gain"]
        if keywords.get("meter")
        else np.polyfit(result.request, result.response, 1)[0]
    )
    return [
        case,
        f"{f['precision']:.3f}",
        f"{gain:.2f}",
        f"{24 * f['starts_per_hour']:.1f} ({24 * f['thermostat_starts_per_hour']:.1f})",
        f"{f['cold_share']:.2%} ({f['thermostat_cold_share']:.2%})",
        str(f["violations"]),
        f"{time.process_time() - began_cpu_s:.0f} s CPU",
    ]


def shed(draws: Path) -> list[str]:
    """Everything is asked for from 18:00 to 20:00, and then nothing for ten hours."""
    spec, hour = dd.WaterHeaterSpec(draws=load_draws(draws)), 3600 // _SHED_STEP_S
    fleet = Fleet(spec, _SHED_COUNT, step_s=_SHED_STEP_S)
    fleet.idle((24 + 18) * 3600)
    fleet.take_tally()
    twin = copy.deepcopy(fleet)
    power_w, usual_w = fleet.run(np.repeat([-1.0, 0.0], [2 * hour, 10 * hour])), twin.idle(43_200)
    by_hour = power_w.reshape(-1, hour).sum(axis=1) / usual_w.reshape(-1, hour).sum(axis=1) - 1
    tally, usual = fleet.take_tally(), twin.take_tally()
    return [
        "by the hour: " + ", ".join(f"{change:+.0%}" for change in by_hour[:6]),
        f"peak afterwards {power_w[2 * hour :].max() / usual_w.max():.2f} times the usual peak",
        f"cold {tally.cold_l / tally.drawn_l:.2%} ({usual.cold_l / usual.drawn_l:.2%})",
        f"{tally.violations} violations",
    ]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    for name in ("draws", "regd", "rega"):
        parser.add_argument(name, type=Path)
    parser.add_argument("--cases", nargs="+", choices=[*CASES, "shed"], default=[*CASES, "shed"])
    given = parser.parse_args()
    print("| Case | Precision | Gain | Starts a day (alone) | Drawn cold (alone) | Violations |")
    for case in given.cases:
        cells = shed(given.draws) if case == "shed" else following(case, given)
        print("| " + " | ".join(cells) + " |", flush=True)


if __name__ == "__main__":
    main()
