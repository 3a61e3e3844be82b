"""Finished scenarios, a JSON line each, on disk as soon as they arrive."""

import json
import os
from pathlib import Path
from typing import Any

from demand_dispatch.formats.text import to_json
from demand_dispatch.reading.settings import check_version

VERSION = 1
Figures = dict[str, Any]


def read_journal(path: Path) -> dict[str, Figures]:
    """The figures by scenario key. A line torn by a crash is skipped, and so computed again."""
    done: dict[str, Figures] = {}
    for line in path.read_bytes().splitlines() if path.exists() else []:
        try:
            entry = json.loads(line)
        except (ValueError, RecursionError):
            continue
        if isinstance(entry, dict):
            check_version(entry, VERSION, path)
            if isinstance(entry.get("figures"), dict):
                done[str(entry.get("key"))] = entry["figures"]
    return done


def append_result(path: Path, key: str, settings: dict[str, Any], figures: Figures) -> Figures:
    """Add a line, and return the figures as they will be read back."""
    entry = {"version": VERSION, "key": key, "settings": settings, "figures": figures}
    entry = json.loads(to_json(entry))
    with path.open("a+b") as file:
        file.seek(max(file.seek(0, os.SEEK_END) - 1, 0))
        torn = file.read(1) not in (b"", b"\n")
        file.write(b"\n" * torn + json.dumps(entry).encode() + b"\n")
        file.flush()
        os.fsync(file.fileno())
    return entry["figures"]
