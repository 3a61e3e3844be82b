"""The suite. Each module is one group, and each function one scenario for each kind."""

from collections.abc import Sequence
from difflib import get_close_matches
from fnmatch import fnmatchcase
from importlib import import_module

from hil.harness.scenario import DEFINED, EVERY_KIND, Scenario

GROUPS = (
    "service",
    "store",
    "coin",
    "signal",
    "keys",
    "links",
    "broker",
    "appliance",
    "probe",
    "pump",
    "tank",
    "gate",
    "settings",
    "owner",
    "board",
    "resets",
    "wiring",
    "protocol",
    "chip",
)


def suite(plug: bool = False) -> list[Scenario]:
    """With `plug`, also the group that needs a smart plug."""
    groups = (*GROUPS, "plug") if plug else GROUPS
    for group in groups:
        import_module(f"{__name__}.{group}")
    return [scenario for group in groups for scenario in DEFINED if scenario.group == group]


def select(patterns: Sequence[str], plug: bool = False) -> list[Scenario]:
    """The scenarios that these names, groups or wildcards pick; with none, all of them."""
    for pattern in patterns:
        if not any(_matches(scenario, pattern) for scenario in suite(plug)):
            names = [name for each in suite(plug) for name in (each.group, each.name)]
            hint = "".join(f" (try {name})" for name in get_close_matches(pattern, names, 1, 0.8))
            raise ValueError(f"no scenario is called {pattern!r}{hint}; `list` shows them")
    return [s for s in suite(plug) if any(_matches(s, pattern) for pattern in patterns or ["*"])]


def _matches(scenario: Scenario, pattern: str) -> bool:
    in_family = any(scenario.name == f"{pattern}-{kind}" for kind in EVERY_KIND)
    return in_family or pattern == scenario.group or fnmatchcase(scenario.name, pattern)
