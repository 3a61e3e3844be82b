"""The controller of one appliance. No I/O and no clock; runs on MicroPython too."""

from device.controller import Controller
from device.kinds import kind, load
from device.settings import checked, unused

__all__ = ["Controller", "create"]


def create(
    settings: dict, seed: "int | None" = None, saved: "dict | None" = None, stored: bool = False
) -> Controller:
    """Return a controller that has just booted.

    `seed` must differ between appliances, and is drawn from the system when left out. `saved` is
    an earlier `snapshot()`. A bad setting or a damaged snapshot is a ValueError that names the key.
    A setting of the other kind gets a warning. `stored` is for settings that a board already runs
    on: they get no warning, and hours that cannot be met are a problem shown, not a refusal.
    """
    complete = checked(settings, stored)
    for warning in () if stored else unused(complete):
        _warn(warning)
    if seed is None:
        from os import urandom

        seed = int.from_bytes(urandom(8), "big")
    # Each kind is imported on demand, to keep the other out of a board's heap.
    module, name = kind(complete["kind"]).controller
    controller: Controller = getattr(load(module), name)(complete, seed)
    if saved is not None:
        controller._restore(saved)
    return controller


def _warn(message: str) -> None:
    try:
        from warnings import warn  # type: ignore[import-not-found]
    except ImportError:  # MicroPython
        print("Warning:", message)
    else:
        warn(message, stacklevel=3)
