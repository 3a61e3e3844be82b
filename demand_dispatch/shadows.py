"""Noticing that a user's own file has taken the name of one of our packages."""

import os
import sys
from importlib.util import find_spec

# Short, common names. A `device.py` beside a user's script is found before ours.
_PACKAGES = ("device", "firmware_port", "gateway", "sim_grid", "hil")


def check_packages() -> None:
    """Raise an ImportError that names the file or folder, if one hides a package of ours."""
    # The packages lie side by side, in a checkout and in an installed wheel alike.
    root = os.path.dirname(os.path.dirname(os.path.realpath(__file__)))
    for name in _PACKAGES:
        found = _found_at(name)
        if found and os.path.realpath(found) != os.path.join(root, name):
            raise ImportError(
                f"{found} hides Demand Dispatch's own package '{name}'. "
                "Rename it, or work in a folder where Python does not find it."
            )


def _found_at(name: str) -> str | None:
    spec = getattr(sys.modules[name], "__spec__", None) if name in sys.modules else find_spec(name)
    if spec is None:
        return None
    return next(iter(spec.submodule_search_locations or ()), spec.origin)
