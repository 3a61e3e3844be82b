"""Compiling the controller's functions in single precision, with a cache that notices edits."""

import hashlib
import types
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any, TypeVar

import numpy as np

import device
import sim_grid
from device import heat_queue, policy

# Not full fastmath, which would drop the tests for NaN that mark a missing request.
_OPTIONS = {"fastmath": {"contract", "reassoc", "nsz"}, "error_model": "numpy", "nogil": True}
# Only the arithmetic of the sweeps is inlined by numba, which is slow to do it.
_INLINED_MODULES = (policy.__name__, heat_queue.__name__)
_Function = TypeVar("_Function", bound=Callable[..., Any])

single: Any = np.float32  # to the type checker it is the `float` of the controller's signatures


def inlined(function: _Function) -> _Function:
    """Mark arithmetic that a sweep calls for each appliance. Python can still call it too."""
    vars(function)["inlined"] = True
    return function


def kernel(function: Callable[..., Any]) -> Callable[..., Any]:
    """Compile an entry point, on first use, with every plain function that it reaches."""

    @cache
    def compiled() -> Any:
        import numba  # here, so that describing a kind does not load it

        clone = _single_precision(function)
        # numba's cache watches only the entry point's own file, so put the rest in its name.
        clone.__qualname__ += "_" + _source_digest()
        try:
            return numba.njit(cache=True, **_OPTIONS)(clone)
        except RuntimeError:  # nowhere to write a cache
            return numba.njit(**_OPTIONS)(clone)

    return lambda *arguments: compiled()(*arguments)


@cache
def _helper(function: types.FunctionType) -> Any:
    import numba

    marked = function.__module__ in _INLINED_MODULES or "inlined" in vars(function)
    inline = "always" if marked else "never"
    # Helpers allocate nothing, so they need no reference counts, which cost more than they do.
    return numba.njit(
        inline=inline, forceinline=True, _nrt=False, no_cpython_wrapper=True, **_OPTIONS
    )(_single_precision(function))


def _single_precision(function: Any) -> types.FunctionType:
    """Copy a function with float32 constants, as on a Pico; numba would widen to float64."""
    code = function.__code__
    code = code.replace(co_consts=tuple(map(_narrow, code.co_consts)))
    scope = {"__name__": function.__module__, "__builtins__": __builtins__}
    for name in code.co_names:
        if name in function.__globals__:
            scope[name] = _translate(function.__globals__[name], code.co_names)
    return types.FunctionType(code, scope, function.__name__, function.__defaults__)


def _translate(value: Any, used_names: tuple[str, ...]) -> Any:
    if isinstance(value, types.FunctionType):
        return _helper(value)
    if isinstance(value, types.ModuleType) and value.__name__.startswith(("device", "sim_grid")):
        view = types.ModuleType(value.__name__)
        for name in used_names:
            member = getattr(value, name, None)
            if member is not None and not isinstance(member, types.ModuleType | type):
                setattr(view, name, _translate(member, ()))
        return view
    return _narrow(value)


def _narrow(value: Any) -> Any:
    return np.float32(value) if type(value) is float else value


@cache
def _source_digest() -> str:
    folders = [Path(package.__file__ or "").parent for package in (device, sim_grid)]
    sources = [path for folder in folders for path in folder.rglob("*.py")]
    return hashlib.sha256(b"".join(path.read_bytes() for path in sorted(sources))).hexdigest()[:12]
