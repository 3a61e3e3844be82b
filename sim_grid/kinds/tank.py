"""A hot-water tank in 12 layers, top first, with its own two thermostats and elements.

A draw lifts every layer by its share of a layer's volume, and brings inlet water into the bottom.
Each layer loses heat to the room. An element heats its own layer, which then mixes with any cooler
ones above it. The upper element comes first, and the two never run together.

These are plain functions on one array, for Python and for the compiled fleet alike.
"""

from typing import Any

LAYERS = 12
UPPER, LOWER = 2, 9  # the layers of the elements, thermostats and probes
COLD_C = 40.5  # mixed water is wanted at this temperature, and any that leaves below it is cold
PROBE_STEPS_PER_K = 16.0

# Places in the array, after the layers' °C.
LAYER_L = 12
LOSS_PER_S = 13  # of the difference from the room
HEATING_K_PER_S = 14  # of one layer
INLET_C, ROOM_C = 15, 16
THERMOSTAT_C = 17  # where the lower thermostat opens
UPPER_CLOSED, LOWER_CLOSED = 18, 19
DRAWN_L, COLD_L = 20, 21  # since they were last taken
TANK_SIZE = 22

J_PER_L_K = 4180.0
DIFFERENTIAL_K = 5.6
_UPPER_CLOSES_K, _UPPER_OPENS_K = 10.0, 4.0  # below THERMOSTAT_C


def wants_power(tank: Any) -> bool:
    return tank[UPPER_CLOSED] + tank[LOWER_CLOSED] > 0.0


def reading_c(tank: Any, layer: int) -> Any:
    return int(tank[layer] * PROBE_STEPS_PER_K + 0.5) * (1.0 / PROBE_STEPS_PER_K)


def advance(tank: Any, powered: bool, seconds: float, mixed_l: float, hot_l: float) -> None:
    """Let time pass in which this much is drawn. The thermostats act at its end."""
    room_c, lost = tank[ROOM_C], tank[LOSS_PER_S] * seconds
    for layer in range(LAYERS):
        tank[layer] -= lost * (tank[layer] - room_c)
    if mixed_l + hot_l > 0.0:
        _draw(tank, mixed_l, hot_l)
    if powered and wants_power(tank):
        heated = UPPER if tank[UPPER_CLOSED] > 0.0 else LOWER
        tank[heated] += tank[HEATING_K_PER_S] * seconds
        _rise(tank, heated)
    set_c = tank[THERMOSTAT_C]
    upper_c = set_c - (_UPPER_OPENS_K if tank[UPPER_CLOSED] > 0.0 else _UPPER_CLOSES_K)
    lower_c = set_c - (0.0 if tank[LOWER_CLOSED] > 0.0 else DIFFERENTIAL_K)
    tank[UPPER_CLOSED] = 1.0 if tank[UPPER] < upper_c else 0.0
    tank[LOWER_CLOSED] = 1.0 if tank[LOWER] < lower_c else 0.0


def _draw(tank: Any, mixed_l: float, hot_l: float) -> None:
    inlet_c = tank[INLET_C]
    tank[DRAWN_L] += mixed_l + hot_l
    if tank[0] < COLD_C:
        tank[COLD_L] += mixed_l + hot_l
    hot_share = (COLD_C - inlet_c) / max(tank[0] - inlet_c, COLD_C - inlet_c)
    left = (hot_l + mixed_l * hot_share) / tank[LAYER_L]
    while left > 0.0:
        lift = min(left, 1.0)
        left -= lift
        for layer in range(LAYERS - 1):
            tank[layer] += lift * (tank[layer + 1] - tank[layer])
        tank[LAYERS - 1] += lift * (inlet_c - tank[LAYERS - 1])


def _rise(tank: Any, heated: int) -> None:
    first, total_c, count = heated, tank[heated], 1.0
    while first > 0 and total_c > tank[first - 1] * count:
        first -= 1
        total_c += tank[first]
        count += 1.0
    for layer in range(first, heated + 1):
        tank[layer] = total_c / count
