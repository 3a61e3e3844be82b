"""Fridges and pool pumps that balance a power grid by following one broadcast number.

    import demand_dispatch as dd

    result = dd.track(signal, sample_s=2, count=20_000)
    print(result.figures["precision"])

Each function does the work of the command of its name; docs/python.md describes them.
"""

import _dd_moved  # noqa: F401

TYPE_CHECKING = False  # type checkers take this as true, and importing `typing` is slow
if TYPE_CHECKING:
    from demand_dispatch import signals
    from demand_dispatch.formats.fleet_file import load_fleet
    from demand_dispatch.library.analysis import AnalyzeResult, analyze
    from demand_dispatch.library.balancing import RunResult, run
    from demand_dispatch.library.fitting import FitResult, fit
    from demand_dispatch.library.monitor import Monitor
    from demand_dispatch.library.scoring import ScoreResult, score
    from demand_dispatch.library.series import SeriesResult, read_series
    from demand_dispatch.library.sizing import SizeResult, size
    from demand_dispatch.library.tracking import TrackResult, track
    from sim_grid.feedback.follower import Follower
    from sim_grid.kinds.fridge import FridgeSpec
    from sim_grid.kinds.pool import PoolSpec
    from sim_grid.kinds.water_heater import WaterHeaterSpec
    from sim_grid.loop.design import LoopDesign

__all__ = [
    "AnalyzeResult",
    "FitResult",
    "Follower",
    "FridgeSpec",
    "LoopDesign",
    "Monitor",
    "PoolSpec",
    "RunResult",
    "ScoreResult",
    "SeriesResult",
    "SizeResult",
    "TrackResult",
    "WaterHeaterSpec",
    "analyze",
    "fit",
    "load_fleet",
    "read_series",
    "run",
    "score",
    "signals",
    "size",
    "track",
]

# Each is imported at its first use, so that the command's help and the pytest plugin stay quick.
_EXPORTS = {
    "demand_dispatch.formats.fleet_file": ["load_fleet"],
    "demand_dispatch.library.analysis": ["AnalyzeResult", "analyze"],
    "demand_dispatch.library.balancing": ["RunResult", "run"],
    "demand_dispatch.library.fitting": ["FitResult", "fit"],
    "demand_dispatch.library.monitor": ["Monitor"],
    "demand_dispatch.library.scoring": ["ScoreResult", "score"],
    "demand_dispatch.library.series": ["SeriesResult", "read_series"],
    "demand_dispatch.library.sizing": ["SizeResult", "size"],
    "demand_dispatch.library.tracking": ["TrackResult", "track"],
    "sim_grid.feedback.follower": ["Follower"],
    "sim_grid.kinds.fridge": ["FridgeSpec"],
    "sim_grid.kinds.pool": ["PoolSpec"],
    "sim_grid.kinds.water_heater": ["WaterHeaterSpec"],
    "sim_grid.loop.design": ["LoopDesign"],
}

if not TYPE_CHECKING:  # a checker that saw these would accept any misspelt name

    def __getattr__(name: str) -> object:
        from importlib import import_module

        if name in __all__:
            import_module(f"{__name__}.shadows").check_packages()
        if name == "signals":
            return import_module(f"{__name__}.signals")
        for module, names in _EXPORTS.items():
            if name in names:
                return globals().setdefault(name, getattr(import_module(module), name))
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")

    def __dir__() -> list[str]:
        return sorted({*__all__, *(name for name in globals() if name.startswith("__"))})
