"""One whole controller with its own simulated appliance and its own audit."""

from typing import Any

import numpy as np

import device
from sim_grid import kinds
from sim_grid.kernels.audit import Audit
from sim_grid.kinds import Spec
from sim_grid.kinds.base import Look


class EmulatedBoard:
    """A whole controller, as a board runs it, driving an appliance drawn from `spec`."""

    def __init__(self, name: str, spec: Spec, settings: dict[str, Any], seed: int) -> None:
        self.name, self.kind = name, spec.kind
        drawn = {key: v[0].item() for key, v in spec.draw(np.random.default_rng(seed), 1).items()}
        self._power_w: float = drawn["power_w"]
        step_s = settings["step_s"]
        own = spec.narrowed_to(drawn)
        self.controller = device.create(own.settings() | settings, drawn["seed"])
        self.appliance = kinds.kind(spec.kind).plant(own, step_s, seed, drawn.get("temp_c"))
        self.appliance.meet(self.controller)
        self.audit = Audit(step_s, spec.min_on_s, spec.min_off_s, spec.max_starts_per_hour)
        self._step_s, self._on = step_s, False

    def step(self, request: float | None) -> float:
        self.appliance.advance(self._on)
        top_c = self.appliance.top_reading_c()
        self._on = self.controller.step(request, self.appliance.reading_c(), top_c=top_c)
        self.audit.note(self._on, self.appliance.place())
        return self._power_w * (self._on and self.appliance.takes_power())

    def warm_up(self) -> None:
        """Idle until the controller has learned its appliance, or for a day if it cannot."""
        for _ in range(48):
            for _ in range(1800 // self._step_s):
                self.step(None)
            if self.controller.status()["joined"]:
                break

    def look(self) -> Look:
        return self.appliance.level(), self._on, self.appliance.band

    def violations(self) -> int:
        return self.audit.violations
