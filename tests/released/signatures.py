"""A description of the public names, in a form that can be recorded and compared.

To record a release, run this file with that release's packages on the path:

    python tests/released/signatures.py > tests/released/names.json
"""

import importlib
import inspect
import json
import pkgutil

PACKAGES = ("device", "firmware_port", "gateway", "sim_grid", "hil", "demand_dispatch")
BOARD_ONLY = ("firmware_port.pico", "firmware_port.wifi")  # they import the Pico's own modules
_MARKS = {"VAR_POSITIONAL": "*", "VAR_KEYWORD": "**", "KEYWORD_ONLY": "."}


def parameters(function):
    """Such as "a b= .c": `b` has a default, and `c` must be given by keyword."""
    try:
        found = inspect.signature(function).parameters.values()
    except (TypeError, ValueError):
        return None
    return " ".join(
        _MARKS.get(p.kind.name, "") + p.name + ("" if p.default is p.empty else "=") for p in found
    )


def _members(cls):
    for owner in cls.__mro__:
        if owner.__module__.partition(".")[0] in PACKAGES:
            yield from (name for name in vars(owner) if not name.startswith("_"))


def _describe(module):
    own = {}
    for name, value in vars(module).items():
        if name.startswith("_") or not (inspect.isfunction(value) or inspect.isclass(value)):
            continue
        exported = hasattr(module, "__path__") and value.__module__.startswith(PACKAGES)
        if value.__module__ != module.__name__ and not exported:
            continue
        own[name] = parameters(value)
        for member in _members(value) if inspect.isclass(value) else ():
            found = getattr(value, member)
            own[f"{name}.{member}"] = parameters(found) if inspect.isroutine(found) else None
    return own


def describe_all():
    names = list(PACKAGES)
    for package in map(importlib.import_module, PACKAGES):
        names += [m.name for m in pkgutil.walk_packages(package.__path__, f"{package.__name__}.")]
    public = [name for name in sorted(names) if "._" not in name and name not in BOARD_ONLY]
    return {name: _describe(importlib.import_module(name)) for name in public}


if __name__ == "__main__":
    print(json.dumps(describe_all(), indent=0))
