"""An operator's epoch, which must grow at each start whatever its clock has done."""

import json
import os
import tempfile
import time
from pathlib import Path

_VERSION = 1
_MOST_EPOCH = 10**15 - 1


def next_epoch(path: Path) -> int:
    """The Unix time in ms, or one more than the last epoch in `path`. It is on disk on return."""
    epoch = max(time.time_ns() // 1_000_000, _last_epoch(path) + 1)
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        replace_json(path, {"version": _VERSION, "epoch": epoch})
    except OSError as error:
        message = f"cannot save the epoch in {path}: {error.strerror}; choose another --epoch-file"
        raise ValueError(message) from error
    return epoch


def replace_json(path: Path, value: object) -> None:
    """Write a file so that a power cut leaves the old one or the new."""
    handle, name = tempfile.mkstemp(dir=path.parent, prefix=path.name, suffix=".new")
    try:
        with os.fdopen(handle, "w", encoding="ascii") as file:
            file.write(json.dumps(value, indent=2) + "\n")
            file.flush()
            os.fsync(file.fileno())
        os.replace(name, path)
    except BaseException:
        os.unlink(name)
        raise


def _last_epoch(path: Path) -> int:
    try:
        with path.open("rb") as file:
            saved = json.loads(file.read(1000))
    except FileNotFoundError:
        return 0
    except (ValueError, RecursionError):
        saved = None
    if isinstance(saved, dict) and saved.get("version") == _VERSION:
        epoch = saved.get("epoch")
        if type(epoch) is int and 0 <= epoch < _MOST_EPOCH:
            return epoch
    raise ValueError(
        f"{path} is not an epoch file of version {_VERSION}. If it is a damaged one, check this "
        "computer's clock and then delete it"
    )
