"""The hot-water tank that the harness plays: 200 L, 4.5 kW, and a household of fixed habits."""

from typing import Self

from sim_grid.kinds import tank

_LITRES, _POWER_W, _LOSS_W_PER_K, _INLET_C, _ROOM_C = 200.0, 4500.0, 2.2, 10.0, 20.0
_HABITS = ((5400, 180, 6.0), (28_800, 420, 9.0))  # every so many seconds, for how long, L/min
_PART_S = 20


class BenchTank:
    def __init__(self, step_s: int, temp_c: float) -> None:
        self._step_s, self._now_s = step_s, 0
        self._row = row = [temp_c] * tank.LAYERS + [0.0] * (tank.TANK_SIZE - tank.LAYERS)
        row[tank.LAYER_L], row[tank.INLET_C] = _LITRES / tank.LAYERS, _INLET_C
        row[tank.LOSS_PER_S] = _LOSS_W_PER_K / (tank.J_PER_L_K * _LITRES)
        row[tank.HEATING_K_PER_S] = _POWER_W / (tank.J_PER_L_K * row[tank.LAYER_L])
        row[tank.ROOM_C] = _ROOM_C

    @property
    def lower_c(self) -> float:
        return self._row[tank.LOWER]

    @property
    def top_c(self) -> float:
        return self._row[tank.UPPER]

    @property
    def cold_l(self) -> float:
        return self._row[tank.COLD_L]

    def takes_power(self) -> bool:
        return tank.wants_power(self._row)

    def advance(self, powered: bool, thermostat_c: float, l_per_min: float, lived_in: bool) -> None:
        self._row[tank.THERMOSTAT_C] = thermostat_c
        for done_s in range(0, self._step_s, _PART_S):
            part_s = min(self._step_s - done_s, _PART_S)
            self._now_s += part_s
            habits = (flow for every_s, for_s, flow in _HABITS if -self._now_s % every_s < for_s)
            mixed_l = (l_per_min + lived_in * sum(habits)) * part_s / 60
            tank.advance(self._row, powered, part_s, mixed_l, 0.0)

    def __copy__(self) -> Self:
        twin = object.__new__(type(self))
        vars(twin).update(vars(self), _row=list(self._row))
        return twin
