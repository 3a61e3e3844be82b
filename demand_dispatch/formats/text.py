"""Text that other programs read: strict JSON, and text that is safe on a terminal."""

import json
import math
import os
import re
from collections.abc import Mapping
from typing import Any

# Control characters in a user's text could move the cursor or retitle the terminal.
_CONTROLS = re.compile(r"[\x00-\x08\x0b-\x1f\x7f-\x9f]")


def printable(text: str) -> str:
    return _CONTROLS.sub(lambda found: f"\\x{ord(found[0]):02x}", text)


def to_json(figures: Mapping[str, Any]) -> str:
    """Strict JSON in ASCII. NaN and the infinities become null; numpy values and paths work."""
    return json.dumps(_plain(figures), indent=2, allow_nan=False)


def _plain(value: Any) -> Any:
    if hasattr(value, "tolist"):
        value = value.tolist()
    if isinstance(value, Mapping):
        return {key: _plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(item) for item in value]
    if isinstance(value, float) and not math.isfinite(value):
        return None
    return os.fspath(value) if isinstance(value, os.PathLike) else value
