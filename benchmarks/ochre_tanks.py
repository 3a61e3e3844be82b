"""Whole controllers on the 12-layer tanks of NREL's OCHRE, beside the same on ours.

OCHRE pins old libraries, so it gets an environment of its own. From the repository's root:

    python -m venv ochre-env && ochre-env/bin/pip install ochre-nrel "pyarrow<21"
    ochre-env/bin/python -m benchmarks.ochre_tanks DRAWS.csv REGD.csv

Both models get the same sizes, losses, inlets, draws, seeds and signal. Day one is not scored.
"""

import argparse
import contextlib
import datetime
import io
from collections.abc import Callable
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

import device
from demand_dispatch.formats.draws_file import load_draws
from sim_grid.kinds import WaterHeaterSpec, tank

STEP_S = 10
DAY = 86_400 // STEP_S
AMPLITUDE = 0.3
_CHANGE = 120 // STEP_S


class Home(NamedTuple):
    one: dict[str, Any]  # as `WaterHeaterSpec.draw` gives it
    l_per_min: np.ndarray  # by step: mixed and hot


class OurTank:
    def __init__(self, home: Home) -> None:
        one, self._l_per_min = home.one, home.l_per_min.tolist()
        row = self._row = [one["temp_c"]] * tank.LAYERS + [0.0] * (tank.TANK_SIZE - tank.LAYERS)
        row[tank.LAYER_L], row[tank.INLET_C] = one["litres"] / tank.LAYERS, one["inlet_c"]
        row[tank.LOSS_PER_S] = one["loss_w_per_k"] / (tank.J_PER_L_K * one["litres"])
        row[tank.HEATING_K_PER_S] = one["power_w"] / (tank.J_PER_L_K * row[tank.LAYER_L])
        row[tank.ROOM_C], row[tank.THERMOSTAT_C], self._power_w = 20.0, 60.0, one["power_w"]

    def layers_c(self) -> Any:
        return self._row

    def step(self, k: int, closed: bool) -> float:
        power_w = self._power_w * (closed and tank.wants_power(self._row))
        mixed, hot = self._l_per_min[k]
        tank.advance(self._row, closed, STEP_S, mixed * STEP_S / 60, hot * STEP_S / 60)
        return float(power_w)


class OchreTank:
    def __init__(self, home: Home) -> None:
        import pandas  # type: ignore[import-untyped, unused-ignore]
        from ochre import ElectricResistanceWaterHeater  # type: ignore[import-not-found]

        one, start = home.one, datetime.datetime(2018, 1, 1)
        step = datetime.timedelta(seconds=STEP_S)
        schedule = {
            "Water Heating (L/min)": home.l_per_min[:, 0],
            "Dishwasher (L/min)": home.l_per_min[:, 1],
            "Zone Temperature (C)": 20.0,
            "Mains Temperature (C)": one["inlet_c"],
        }
        times = pandas.date_range(start, periods=len(home.l_per_min), freq=step)
        properties = {
            "Initial Temperature (C)": one["temp_c"],
            "Setpoint Temperature (C)": 60.0,
            "Capacity (W)": one["power_w"],
            "Tank Volume (L)": one["litres"],
            "Tank Height (m)": 1.22,
            "UA (W/K)": one["loss_w_per_k"],
        }
        with contextlib.redirect_stdout(io.StringIO()):
            self._heater = ElectricResistanceWaterHeater(
                start_time=start,
                time_res=step,
                duration=step * len(times),
                schedule=pandas.DataFrame(schedule, index=times),
                water_nodes=tank.LAYERS,
                verbosity=0,
                save_results=False,
                **properties,
            )
        self._thermostats = "Off"

    def layers_c(self) -> Any:
        return self._heater.model.states

    def step(self, k: int, closed: bool) -> float:
        # Cutting its power makes OCHRE's thermostats forget their state. Mechanical ones do not.
        heater = self._heater
        heater.mode = self._thermostats
        self._thermostats = heater.run_thermostat_control() or self._thermostats
        heater.update(None if closed else {"Load Fraction": 0})
        return 1000 * float(heater.electric_kw)


class Outcome(NamedTuple):
    power_w: np.ndarray  # by step of the scored days
    starts: int  # of the contactor, or of a thermostat behind a closed one
    closings: int  # of the contactor alone
    drawn_l: float
    cold_l: float
    heats_to_c: float
    problems: list[str]


def play(model: Callable[[Home], Any], home: Home, requests: list[float] | None) -> Outcome:
    """With no `requests` the tank is left to its own thermostats."""
    plant, drawn = model(home), (home.l_per_min.sum(axis=1) * STEP_S / 60).tolist()
    controller = device.create({"kind": "water-heater", "step_s": STEP_S}, home.one["seed"])
    power_w, closed, starts, closings, cold_l = [0.0], True, 0, 0, 0.0
    for k, drawn_l in enumerate(drawn):
        layers_c, was_closed = plant.layers_c(), closed
        if requests:
            lower_c, top_c = (tank.reading_c(layers_c, at) for at in (tank.LOWER, tank.UPPER))
            closed = controller.step(requests[k], lower_c, top_c=top_c)
        cold_l += drawn_l * (k >= DAY and layers_c[0] < tank.COLD_C)
        power_w.append(plant.step(k, closed))
        closings += k >= DAY and closed > was_closed
        starts += k >= DAY and (closed > was_closed or bool(power_w[-1] and not power_w[-2]))
    state, scored_w = controller.status(), np.array(power_w[1 + DAY :])
    return Outcome(
        scored_w, starts, closings, sum(drawn[DAY:]), cold_l, state["heats_to_c"], state["problems"]
    )


def gain(powers_w: np.ndarray, request: np.ndarray) -> str:
    """The slope of two-minute changes in power on those asked for, and its standard error.

    So few tanks wander far more than they are asked to move, but slowly, so changes show it best.
    """
    hours_w = powers_w.reshape(-1, 24, DAY // 24).mean(axis=(0, 2))
    usual_w = np.interp(np.arange(len(request)) * 24 / DAY, np.arange(24) + 0.5, hours_w, period=24)
    asked_w = usual_w[_CHANGE:] * (request[_CHANGE:] - request[:-_CHANGE])
    slopes = (powers_w[:, _CHANGE:] - powers_w[:, :-_CHANGE]) @ asked_w / (asked_w @ asked_w)
    return f"{slopes.mean():.2f} ± {slopes.std(ddof=1) / len(slopes) ** 0.5:.2f}"


def homes_from(path: Path, count: int, days: int) -> list[Home]:
    spec = WaterHeaterSpec(draws=load_draws(path))
    litres, drawn, homes = spec.used_draws().litres, spec.draw(np.random.default_rng(1), count), []
    for n in range(count):
        one = {key: values[n].item() for key, values in drawn.items()}
        minutes = (one["clock_s"] + STEP_S * np.arange(days * DAY)) // 60 % litres.shape[1]
        homes.append(Home(one, litres[one["home"], minutes].astype(float)))
    return homes


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.partition("\n")[0])
    parser.add_argument("draws", type=Path)
    parser.add_argument("signal", type=Path, help="a day of time_s,signal")
    parser.add_argument("--tanks", type=int, default=32)
    parser.add_argument("--days", type=int, default=3, help="that are scored")
    given = parser.parse_args()
    homes = homes_from(given.draws, given.tanks, given.days + 1)
    times_s, signal = np.loadtxt(given.signal, delimiter=",", skiprows=1, unpack=True)
    request = AMPLITUDE * np.interp(STEP_S * np.arange(given.days * DAY) % 86_400, times_s, signal)
    requests, tank_days = [0.0] * DAY + request.tolist(), given.tanks * given.days
    print("| Tank | Control | kWh a day | Starts | Closings | Cold | Gain | Heats to | Alarms |")
    for name, model in (("Ours", OurTank), ("OCHRE", OchreTank)):
        for control, heard in (("Thermostats", None), ("RegD", requests)):
            played = [play(model, home, heard) for home in homes]
            powers_w = np.array([each.power_w for each in played])
            cells = (
                f"{powers_w.mean() * 24 / 1000:.2f}",
                f"{sum(each.starts for each in played) / tank_days:.1f}",
                f"{sum(each.closings for each in played) / tank_days:.1f}",
                f"{sum(each.cold_l for each in played) / sum(each.drawn_l for each in played):.2%}",
                gain(powers_w, request),
                f"{np.mean([each.heats_to_c for each in played]):.1f} °C" if heard else "",
                str(sorted(problem for each in played for problem in each.problems))
                if heard
                else "",
            )
            print("| " + " | ".join([name, control, *cells]) + " |", flush=True)


if __name__ == "__main__":
    main()
