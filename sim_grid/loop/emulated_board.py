"""One whole controller with its own simulated appliance and its own audit."""

from dataclasses import replace
from typing import Any

import numpy as np

import device
from sim_grid.appliances import FridgeSpec, SimulatedFridge, SimulatedPool, Spec
from sim_grid.fleet.audit import Audit

_FRIDGE_PARAMETERS = ("tau_s", "room_c", "cold_c", "band_low_c", "band_high_c")


class EmulatedBoard:
    """A whole controller, as a board runs it, driving an appliance drawn from `spec`."""

    def __init__(self, name: str, spec: Spec, settings: dict[str, Any], seed: int) -> None:
        self.name, self.kind = name, spec.kind
        drawn = {key: v[0].item() for key, v in spec.draw(np.random.default_rng(seed), 1).items()}
        self._power_w: float = drawn["power_w"]
        step_s = settings["step_s"]
        self.appliance: SimulatedFridge | SimulatedPool
        if isinstance(spec, FridgeSpec):
            own = replace(spec, spread=0.0, **{key: drawn[key] for key in _FRIDGE_PARAMETERS})
            self.controller = device.create(own.settings() | settings, drawn["seed"])
            self.appliance = SimulatedFridge(own, step_s, seed, drawn["temp_c"])
        else:
            hours = {"daily_hours": drawn["daily_hours"]}
            self.controller = device.create(spec.settings() | hours | settings, drawn["seed"])
            # A new pump picks the point of its day at which to begin; the books open there.
            owed = self.controller.snapshot()["empty"]
            self.appliance = SimulatedPool(drawn["daily_hours"], step_s, owed)
        self.audit = Audit(step_s, spec.min_on_s, spec.min_off_s, spec.max_starts_per_hour)
        self._step_s, self._on = step_s, False

    def step(self, request: float | None) -> float:
        self.appliance.advance(self._on)
        self._on = self.controller.step(request, self.appliance.reading_c())
        self.audit.note(self._on, self.appliance.place())
        return self._power_w * self._on

    def warm_up(self) -> None:
        """Idle until the controller has learned its appliance, or for a day if it cannot."""
        for _ in range(48):
            for _ in range(1800 // self._step_s):
                self.step(None)
            if self.controller.status()["joined"]:
                break

    def look(self) -> tuple[float, bool, tuple[float, float]]:
        return self.appliance.level(), self._on, self.appliance.band

    def violations(self) -> int:
        return self.audit.violations
