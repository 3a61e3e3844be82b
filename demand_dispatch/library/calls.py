"""What a shell and a command's parser do to arguments, done for every function of the library."""

import difflib
import inspect
import os
from collections.abc import Callable
from functools import wraps
from typing import Any, ParamSpec, TypeVar

import numpy as np

from demand_dispatch.library.monitor import Monitor
from demand_dispatch.reading import FileOptions

_Arguments = ParamSpec("_Arguments")
_Result = TypeVar("_Result")
_PATHS = {"series", "signal", "disturbance", "log", "asked", "delivered", "request", "response"}
_PATHS |= {"design", "fleet", "draws", "password_file", "ca_file"}


def checked_call(function: Callable[_Arguments, _Result]) -> Callable[_Arguments, _Result]:
    """Refuse a misspelt keyword, or a value that Python would misread, and expand `~` in paths."""
    parameters = inspect.signature(function).parameters.values()
    leading = [p.name for p in parameters if p.kind < p.VAR_POSITIONAL]
    keywords = (inspect.Parameter.POSITIONAL_OR_KEYWORD, inspect.Parameter.KEYWORD_ONLY)
    types = FileOptions.__annotations__ | {
        p.name: p.annotation for p in parameters if p.kind in keywords
    }

    def checked(name: str, value: Any) -> Any:
        if value is None:
            return None
        if name in _PATHS:
            return from_home(value)
        if types[name] in (bool, bool | None):
            if not isinstance(value, bool | np.bool_):  # "no" would count as true
                raise TypeError(f"`{name}` must be True or False, not {value!r:.60}")
            return bool(value)
        # NumPy calls it an integer, and 2 s in nanoseconds would be taken for 63 years.
        if isinstance(value, np.timedelta64):
            raise TypeError(f"`{name}` must be a plain number, not {value!r:.60}")
        if name == "monitor" and not isinstance(value, Monitor):
            raise TypeError(f"`monitor` must be an instance of a Monitor, not {value!r:.60}")
        return value

    @wraps(function)
    def call(*args: Any, **given: Any) -> _Result:
        if len(args) > len(leading):
            raise TypeError(
                f"{function.__name__} takes only {' and '.join(f'`{n}`' for n in leading)} by "
                "position; name the other arguments, as in `sample_s=2`"
            )
        for key in sorted(given.keys() - types.keys()):
            nearest = difflib.get_close_matches(key, types, n=1, cutoff=0.7)
            hint = f"; did you mean `{nearest[0]}`?" if nearest else ""
            raise TypeError(f"{function.__name__} has no argument `{key}`{hint}")
        run: Callable[..., _Result] = function
        return run(*map(from_home, args), **{k: checked(k, v) for k, v in given.items()})

    return call


def from_home(value: Any) -> Any:
    """A path with its leading `~` expanded, as a shell would. Anything else is left alone."""
    if isinstance(value, str | os.PathLike) and os.fspath(value)[:2] in ("~", "~/", f"~{os.sep}"):
        return os.path.expanduser(value)
    return value
