"""An operator's epoch, which must grow at each start whatever its clock has done."""

import hashlib
import json
import os
import tempfile
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path

_VERSION = 1
_MOST_EPOCH = 10**15 - 1
_LOCK_WAIT_S = 5.0  # the holder only reads and writes a few bytes


def next_epoch(path: Path, above: int = 0) -> int:
    """The Unix time in ms, or else one more than `above` and the last epoch in `path`.

    It is on disk on return, and no other process that uses `path` gets the same.
    """
    with _locked(path, "lock", _LOCK_WAIT_S, f"another program keeps {path} locked"):
        epoch = max(time.time_ns() // 1_000_000, last_epoch(path) + 1, above + 1)
        if epoch >= _MOST_EPOCH:
            raise ValueError("this key has no later epoch left; change to the spare key")
        try:
            replace_json(path, {"version": _VERSION, "epoch": epoch})
        except OSError as error:
            raise _unwritable(path, error) from error
    return epoch


@contextmanager
def sole_sender(path: Path, broker: str, topic: str) -> Iterator[None]:
    """Keep other users of this epoch file off one topic of one broker. ValueError if one is on it.

    Not the whole file, since one key may serve several areas, each with an operator of its own.
    """
    name = hashlib.sha256(f"{broker} {topic}".encode()).hexdigest()[:12]
    taken = (
        f"another operator on this computer is already broadcasting to {topic} at {broker}, and "
        f"has locked {path}. Stop it first: boards follow only the one that started last"
    )
    with _locked(path, f"{name}.lock", 0, taken):
        yield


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


def last_epoch(path: Path) -> int:
    """The epoch saved in `path`, or 0 if there is no such file."""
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


@contextmanager
def _locked(path: Path, suffix: str, wait_s: float, taken: str) -> Iterator[None]:
    """The system drops the lock however its holder ends, so none is ever stale."""
    from filelock import FileLock, Timeout

    with ExitStack() as held:
        try:
            path.parent.mkdir(parents=True, exist_ok=True)
            # A file beside it, since the epoch file itself is replaced at each write.
            held.enter_context(FileLock(f"{path}.{suffix}", wait_s, thread_local=False))
        except Timeout:
            raise ValueError(taken) from None
        except OSError as error:
            raise _unwritable(path, error) from error
        yield


def _unwritable(path: Path, error: OSError) -> ValueError:
    why = error.strerror or error
    return ValueError(f"cannot save the epoch in {path}: {why}; choose another `epoch_file`")
