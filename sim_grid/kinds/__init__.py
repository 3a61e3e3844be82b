"""Each kind of appliance, described once for the host. Nothing else asks which kind it has.

To add a kind, describe it for the board in `device.kinds`, write one module here with a subclass
of each class in `base`, and add its `KIND` to the end of `KINDS`. A kind's place there seeds its
fleets in the closed loop, so the order must stay. Importing this loads NumPy, and not numba.
"""

from collections.abc import Iterable

from sim_grid.kinds import fridge, pool, water_heater
from sim_grid.kinds.base import ApplianceKind, Plant, Spec
from sim_grid.kinds.fridge import FridgeSpec
from sim_grid.kinds.pool import PoolSpec
from sim_grid.kinds.water_heater import WaterHeaterSpec

__all__ = [
    "BENCHMARK_FLEETS",
    "KINDS",
    "NAMES",
    "PLURALS",
    "ApplianceKind",
    "FridgeSpec",
    "Plant",
    "PoolSpec",
    "Spec",
    "WaterHeaterSpec",
    "kind",
    "quickest",
]

KINDS: tuple[ApplianceKind, ...] = (fridge.KIND, pool.KIND, water_heater.KIND)
NAMES = tuple(each.name for each in KINDS)
PLURALS = {each.name: each.plural for each in KINDS}
BENCHMARK_FLEETS = {name: spec for each in KINDS for name, spec in each.benchmarks.items()}


def kind(name: str) -> ApplianceKind:
    if name not in NAMES:
        raise ValueError(f"kind must be {' or '.join(map(repr, NAMES))}, got {name!r:.60}")
    return KINDS[NAMES.index(name)]


def quickest(names: Iterable[str]) -> ApplianceKind:
    """The kind that sets the step, the signal and the units of a study of several."""
    return min(map(kind, names), key=lambda each: each.default_step_s)
