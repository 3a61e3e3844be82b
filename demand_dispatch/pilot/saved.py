"""What the feedback has learned, kept beside the record so that a restart goes on from it."""

import json
from pathlib import Path
from typing import Any, NamedTuple

from gateway.live.epoch import replace_json

STATE_FILE = "follower.json"
_VERSION = 1
_MOST_BYTES = 10_000_000


class Learned(NamedTuple):
    """`follower` is its snapshot when `meters` senders on `meter` made up the sum."""

    meter: str
    meters: int
    follower: dict[str, Any]


def save_learned(folder: Path, learned: Learned) -> None:
    replace_json(folder / STATE_FILE, {"version": _VERSION} | learned._asdict())


def load_learned(folder: Path) -> Learned | None:
    """None if nothing was saved, and ValueError if what was saved cannot be used."""
    try:
        with (folder / STATE_FILE).open("rb") as file:
            saved = json.loads(file.read(_MOST_BYTES))
        if saved["version"] != _VERSION:
            raise ValueError
        learned = Learned(saved["meter"], int(saved["meters"]), saved["follower"])
        if not 0 <= learned.meters < 10**9:
            raise ValueError
    except FileNotFoundError:
        return None
    except (ArithmeticError, KeyError, RecursionError, TypeError, ValueError):
        raise ValueError(f"it is damaged, or not of version {_VERSION}") from None
    return learned
