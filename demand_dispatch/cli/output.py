"""What commands print, and where they write. Results go to standard output, all else to error."""

import io
import json
import math
import os
import re
import sys
import tempfile
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

from demand_dispatch.keywords import spelled

EXIT_BAD_INPUT = 2
EXIT_INTERRUPTED = 130

# Control characters in a user's text could move the cursor or retitle the terminal.
_CONTROLS = re.compile(r"[\x00-\x08\x0b-\x1f\x7f-\x9f]")
# The keys of --json that hold our own sentences.
_WORDED = ("error", "message", "warning", "notes", "computed")
_result_shown = False


def tolerate_any_encoding() -> None:
    """Print an escape, rather than fail, for a character that the console's code page lacks."""
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="backslashreplace")


def printable(text: str) -> str:
    return _CONTROLS.sub(lambda found: f"\\x{ord(found[0]):02x}", text)


def note(text: str) -> None:
    """Tell the user something on the way, as plain text on standard error."""
    print(printable(spelled(text)), file=sys.stderr, flush=True)


def show_result(figures: Mapping[str, Any], summary: Iterable[str], *, as_json: bool) -> None:
    """End a command: the summary's lines for a person, and under --json the figures as well."""
    global _result_shown
    _result_shown = True
    text = printable(spelled("\n".join(summary)))
    print(text, file=sys.stderr if as_json else sys.stdout, flush=True)
    if as_json:
        print(to_json(_with_flags(figures)), flush=True)


def result_was_shown() -> bool:
    return _result_shown


def show_error(message: str, *, as_json: bool) -> None:
    note(f"Error: {message}")
    if as_json:
        print(to_json({"error": spelled(message)}), flush=True)


def _with_flags(value: Any, worded: bool = False) -> Any:
    if isinstance(value, Mapping):
        return {key: _with_flags(item, key in _WORDED) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_with_flags(item, worded) for item in value]
    return spelled(value) if worded and isinstance(value, str) else value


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


def prepare_out(folder: Path, *names: str, inputs: Iterable[Path | None] = ()) -> list[Path]:
    """Make the --out folder and return the named files in it, or refuse before any work is done.

    Existing results are left as they are for now, and none of `inputs` may be among them.
    """
    paths = [folder / name for name in names]
    if folder.exists() and not folder.is_dir():
        raise ValueError(f"--out must be a folder, but {folder} is a file")
    existing = [path for path in paths if path.exists()]
    for source in inputs:
        if source and source.exists() and any(map(source.samefile, existing)):
            raise ValueError(f"the results would overwrite {source}; choose another --out")
    target = folder
    try:
        folder.mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=folder).close()
        for target in existing:
            target.open("ab").close()  # on Windows, a file that is open in Excel is locked
    except OSError as error:
        raise ValueError(f"--out: cannot write to {target}: {error.strerror}") from error
    return paths
