"""Where released names have gone, and the import hook that keeps their old paths working.

It stands outside the packages so that each can import it, and imports still run one way. A moved
module is the same object under both names, so patching it and unpickling from it work as before.
"""

import sys
from collections.abc import Sequence
from importlib import import_module
from importlib.machinery import ModuleSpec, PathFinder
from types import ModuleType
from typing import Any

# Old module or package: new one.
MODULES = {
    "demand_dispatch.board_file": "demand_dispatch.formats.board_file",
    "demand_dispatch.board_questions": "demand_dispatch.cli.board_questions",
    "demand_dispatch.broadcasting": "demand_dispatch.cli.broadcasting",
    "demand_dispatch.commands": "demand_dispatch.cli.commands",
    "demand_dispatch.design_file": "demand_dispatch.formats.design_file",
    "demand_dispatch.device_config": "demand_dispatch.formats.device_config",
    "demand_dispatch.fitting": "demand_dispatch.reading.fitting",
    "demand_dispatch.flag_groups": "demand_dispatch.cli.flag_groups",
    "demand_dispatch.flags": "demand_dispatch.cli.flags",
    "demand_dispatch.flashing": "demand_dispatch.cli.flashing",
    "demand_dispatch.fleet_file": "demand_dispatch.formats.fleet_file",
    "demand_dispatch.live_view": "demand_dispatch.cli.live_view",
    "demand_dispatch.operator_view": "demand_dispatch.cli.operator_view",
    "demand_dispatch.output": "demand_dispatch.cli.output",
    "demand_dispatch.progress": "demand_dispatch.cli.progress",
    "demand_dispatch.recording": "demand_dispatch.reading.recording",
    "demand_dispatch.scenario": "demand_dispatch.cli.scenario",
    "gateway.address": "gateway.mqtt.address",
    "gateway.bridge": "gateway.usb.bridge",
    "gateway.broadcast": "gateway.live.broadcast",
    "gateway.broker": "gateway.mqtt.broker",
    "gateway.epoch": "gateway.live.epoch",
    "gateway.link": "gateway.mqtt.reconnecting",
    "gateway.ports": "gateway.usb.ports",
    "gateway.roster": "gateway.live.roster",
    "gateway.serial_board": "gateway.usb.serial_board",
    "gateway.service": "gateway.usb.service",
    "gateway.station": "gateway.live.station",
    "hil.appliance": "hil.harness.appliance",
    "hil.board": "hil.harness.board",
    "hil.broadcaster": "hil.harness.operator",
    "hil.closed_loop": "hil.rigs.closed_loop",
    "hil.desktop_device": "hil.rigs.desktop_device",
    "hil.direct_wire": "sim_grid.loop.direct_wire",
    "hil.emulated_board": "sim_grid.loop.emulated_board",
    "hil.invariants": "hil.harness.invariants",
    "hil.link": "hil.harness.session",
    "hil.live_grid": "sim_grid.loop.live",
    "hil.loads": "sim_grid.loop.loads",
    "hil.loop_record": "sim_grid.loop.record",
    "hil.loop_reports": "sim_grid.loop.correction",
    "hil.network": "hil.harness.network",
    "hil.record": "hil.harness.record",
    "hil.result": "hil.harness.result",
    "hil.runner": "hil.harness.runner",
    "hil.scenario": "hil.harness.scenario",
    "hil.shared_core": "hil.rigs.shared_core",
    "hil.soak": "hil.harness.soak",
    "hil.target_load": "hil.rigs.target_load",
    "hil.wire": "hil.rigs.mqtt_wire",
    "sim_grid.analysis.generated": "sim_grid.signals",
    "sim_grid.appliances": "sim_grid.kinds",
    "sim_grid.audit": "sim_grid.kernels.audit",
    "sim_grid.blocks": "sim_grid.loop.blocks",
    "sim_grid.capacity": "sim_grid.loop.capacity",
    "sim_grid.design": "sim_grid.loop.design",
    "sim_grid.fitted_fridge": "sim_grid.studies.fitted_fridge",
    "sim_grid.fleet.booting": "sim_grid.kernels.switching",
    "sim_grid.fleet.jit": "sim_grid.kernels.jit",
    "sim_grid.fleet.layout": "sim_grid.kernels.layout",
    "sim_grid.fleet.regrouping": "sim_grid.kernels.regrouping",
    "sim_grid.fleet.stepping": "sim_grid.kernels.switching",
    "sim_grid.fridge_log": "sim_grid.studies.fridge_log",
    "sim_grid.linear_design": "sim_grid.loop.linear_design",
    "sim_grid.mix": "sim_grid.kinds.mix",
    "sim_grid.open_loop": "sim_grid.studies.open_loop",
    "sim_grid.operator": "sim_grid.loop.operator",
    "sim_grid.regulation_signal": "sim_grid.signals",
    "sim_grid.reporting": "sim_grid.fleet.reporting",
    "sim_grid.scores": "sim_grid.studies.scores",
    "sim_grid.sizing": "sim_grid.studies.sizing",
    "sim_grid.thermostats": "sim_grid.studies.thermostats",
    "sim_grid.tracking": "sim_grid.studies.tracking",
}

# Today's module: {a name that it used to have: "module:name" today}. A bare name is in the same
# module. The key "*" gives a module in which to look for every other name.
NAMES: dict[str, dict[str, str]] = {
    "demand_dispatch.cli": {"*": "demand_dispatch.cli.app"},
    "demand_dispatch.cli.broadcasting": {"Source": "RequestSource"},
    "demand_dispatch.cli.flags": {"overridden": "demand_dispatch.library.arguments:overridden"},
    "demand_dispatch.cli.flashing": {"Order": "FlashOrder"},
    "demand_dispatch.cli.scenario": {
        "DEFAULT_AMPLITUDE": "demand_dispatch.defaults:AMPLITUDE",
        "DEFAULT_COUNT": "demand_dispatch.defaults:COUNT",
        "DEFAULT_FLEET": "demand_dispatch.defaults:FLEET",
        "DEFAULT_PREFILTER": "demand_dispatch.defaults:PREFILTER",
        "Signal": "demand_dispatch.cli.retired:SignalTuple",
        "assumptions": "demand_dispatch.library.driving:assumptions",
        "load_signal": "demand_dispatch.cli.retired:load_signal",
        "usable_cores": "demand_dispatch.library.driving:usable_cores",
    },
    "demand_dispatch.signal_source": {"Source": "Signal"},
    "demand_dispatch.sweep.plan": {"Scenario": "Case"},
    "gateway.flashing.boards": {"Board": "PicoModel"},
    "gateway.flashing.console": {"Console": "Repl"},
    "gateway.mqtt": {"*": "gateway.mqtt.connection"},
    "gateway.mqtt.reconnecting": {"Link": "ReconnectingClient"},
    "hil.harness.board": {"Board": "BoardUnderTest"},
    "hil.harness.operator": {"Broadcaster": "ScriptedOperator"},
    "hil.harness.session": {"Link": "BoardSession"},
    "sim_grid.kernels.layout": {"Store": "FleetArrays"},
    "sim_grid.kernels.switching": {"plan_door": "sim_grid.kinds.fridge:plan_door"},
    "sim_grid.kinds": {
        "*": "sim_grid.kinds.fridge",
        "SimulatedPool": "sim_grid.kinds.pool:SimulatedPool",
        "pool_place": "sim_grid.kinds.pool:pool_place",
    },
    "sim_grid.kinds.mix": {"only_pools": "is_slow"},
    "sim_grid.loop.loads": {"Board": "SingleLoad"},
    "sim_grid.loop.operator": {"KINDS": "sim_grid.kinds:NAMES"},
}


class _Alias:
    def __init__(self, new_name: str) -> None:
        self._new_name = new_name

    def create_module(self, spec: ModuleSpec) -> None:
        return None

    def exec_module(self, module: ModuleType) -> None:
        sys.modules[module.__name__] = import_module(self._new_name)


class _WithOldNames:
    """A module's own loader, which then teaches it the names that it has lost."""

    def __init__(self, loader: Any) -> None:
        self._loader = loader

    def __getattr__(self, name: str) -> Any:
        return getattr(self._loader, name)

    def exec_module(self, module: ModuleType) -> None:
        self._loader.exec_module(module)
        moved = NAMES[module.__name__]

        def find(name: str) -> Any:
            if name in moved:
                where, _, new_name = moved[name].rpartition(":")
                return getattr(import_module(where or module.__name__), new_name)
            if "*" in moved and not name.startswith("_") and not _is_submodule(module, name):
                return getattr(import_module(moved["*"]), name)
            raise AttributeError(f"module {module.__name__!r} has no attribute {name!r}")

        vars(module)["__getattr__"] = find


def _is_submodule(package: ModuleType, name: str) -> bool:
    return PathFinder.find_spec(name, vars(package).get("__path__", [])) is not None


class _Finder:
    @staticmethod
    def find_spec(
        name: str, path: Sequence[str] | None = None, target: ModuleType | None = None
    ) -> ModuleSpec | None:
        package, _, leaf = name.rpartition(".")
        if name in MODULES:
            return ModuleSpec(name, _Alias(MODULES[name]))  # type: ignore[arg-type]
        if package in MODULES and PathFinder.find_spec(leaf, path or []):
            return ModuleSpec(name, _Alias(f"{MODULES[package]}.{leaf}"))  # type: ignore[arg-type]
        if name in NAMES and (spec := PathFinder.find_spec(name, path)):
            spec.loader = _WithOldNames(spec.loader)  # type: ignore[assignment]
            return spec
        return None


sys.meta_path.insert(0, _Finder)
