"""From a measured cycle to a simulated fridge, and to the service that such fridges can give."""

import math
from array import array
from dataclasses import dataclass

from device import crowd, cycle
from device.settings import checked
from sim_grid.kinds import FridgeSpec

SERVICE_REQUEST = 0.2  # the amplitude at which tracking is benchmarked
_SPREAD = 0.1
_DUTIES = (0.03, 0.85)
_LEAST_FREEZER_DUTY = 0.05  # less would need a colder evaporator than FridgeSpec allows
_CYCLES_S = (720, 12 * 3600)
_STEP_S = 10
_FREEZER_C, _COLDEST_FREEZER_C = -20.0, -26.0


@dataclass(frozen=True)
class Service:
    """One fridge's share of what a large fleet of its like can do. All 0 if it cannot take part."""

    service_w: float  # up or down
    hold_up_min: float
    hold_down_min: float


def fitted_spec(
    cycle_s: float, duty: float, power_w: float, band_c: tuple[float, float] | None = None
) -> FridgeSpec:
    """Fridges that cycle like this as plain thermostats in `band_c`, or the default band."""
    least_duty = _DUTIES[0] if band_c is None else _LEAST_FREEZER_DUTY
    if not least_duty <= duty <= _DUTIES[1]:
        raise ValueError(
            f"it runs {duty:.0%} of the time, and the limits are "
            f"{least_duty:.0%} and {_DUTIES[1]:.0%}"
        )
    if not _CYCLES_S[0] <= cycle_s <= _CYCLES_S[1]:
        raise ValueError(
            f"its cycle takes {cycle_s / 60:.3g} min, and the limits are "
            f"{_CYCLES_S[0] // 60} min and {_CYCLES_S[1] // 3600} h"
        )
    defaults = checked({"kind": "fridge"})
    low_c, high_c = band_c or (defaults["band_low_c"], defaults["band_high_c"])
    room_c = FridgeSpec.room_c
    tau_s = (1 - duty) * cycle_s / math.log((room_c - low_c) / (room_c - high_c))
    cold_c = low_c - (high_c - low_c) / math.expm1(duty * cycle_s / tau_s)
    # The spread multiplies temperatures in °C, so a band far below zero can take less of it.
    room_for_spread = min(
        (high_c - low_c - 1) / (abs(low_c) + abs(high_c)),
        (low_c - cold_c - 1) / (abs(low_c) + abs(cold_c)),
    )
    return FridgeSpec(
        tau_s=float(round(tau_s)),
        cold_c=round(cold_c, 2),
        band_low_c=low_c,
        band_high_c=high_c,
        spread=min(_SPREAD, math.floor(90 * room_for_spread) / 100),
        power_w=round(power_w, 1),
    )


def freezer_band_c(middle_c: float = _FREEZER_C) -> tuple[float, float]:
    """A band of 4 K about a freezer's temperature, within what the controller accepts."""
    middle_c = round(2 * max(middle_c, _COLDEST_FREEZER_C)) / 2
    return middle_c - 2, middle_c + 2


def service_of(spec: FridgeSpec, switched_w: float) -> Service:
    """Ask the controller's own crowd model how long it can hold a request, each way from rest."""
    off_s, on_s = spec.natural_runs_s()
    natural = array("f", [0.0] * cycle.CYCLE_SIZE)
    limits = (spec.min_off_s, spec.min_on_s, spec.max_starts_per_hour)
    if not cycle.describe(natural, off_s, on_s, spec.natural_bend(), _STEP_S, *limits):
        return Service(0.0, 0.0, 0.0)

    def hold_min(request: float) -> float:
        model = array("f", [0.0] * crowd.CROWD_SIZE)
        crowd.reset(model, natural)
        held_s = 0
        while held_s < 4 * (off_s + on_s):
            crowd.steer(model, natural, request)
            if held_s >= 60 and crowd.response(model) / request < 0.9:
                break
            held_s += _STEP_S
        return held_s / 60

    mean_w = switched_w * on_s / (off_s + on_s)
    return Service(SERVICE_REQUEST * mean_w, hold_min(SERVICE_REQUEST), hold_min(-SERVICE_REQUEST))
