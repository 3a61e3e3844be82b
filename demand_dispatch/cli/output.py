"""What commands print, and where they write. Results go to standard output, all else to error."""

import io
import sys
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

from demand_dispatch.formats.text import printable, to_json
from demand_dispatch.keywords import spelled

EXIT_BAD_INPUT = 2
EXIT_INTERRUPTED = 130

# The keys of --json that hold our own sentences.
_WORDED = ("error", "message", "warning", "notes", "computed")
_result_shown = False


def tolerate_any_encoding() -> None:
    """Print an escape, rather than fail, for a character that the console's code page lacks."""
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="backslashreplace")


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


def prepare_out(folder: Path, *names: str, inputs: Iterable[Path | None] = ()) -> list[Path]:
    """Make the --out folder and return the named files in it, or refuse before any work is done."""
    from demand_dispatch.report.files import prepare_folder

    return prepare_folder(folder, names, inputs, "out")
