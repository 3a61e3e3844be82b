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
}

# Today's module: {a name that it used to have: "module:name" today}. A bare name is in the same
# module. The key "*" gives a module in which to look for every other name.
NAMES: dict[str, dict[str, str]] = {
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
