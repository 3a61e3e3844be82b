"""What set-up found and proved on a plug, kept beside the firmware's saved state."""

import json
import os
from dataclasses import asdict, dataclass, field
from pathlib import Path
from typing import Any, Self

LEDGER_FILE = "plug.json"
LEDGER_VERSION = 1


@dataclass
class Ledger:
    place: str = ""
    identity: str = ""
    before: dict[str, Any] = field(default_factory=dict)  # the plug's settings, for undoing
    lease_s: int = 0
    proved_for_s: int = 0  # the `min_off_s` for which the lease was proved; 0 if it was not
    refusal: str = ""  # so that a service which restarts does not try the appliance again and again
    brief_lives: int = 0  # starts of ours in a row that ended before a first rest could
    thermometers: list[str] = field(default_factory=list)  # whose readings were found plausible
    held_on: bool = False  # the owner's last word at the button
    held_until_unix_s: int = 0

    @classmethod
    def load(cls, folder: Path) -> Self:
        path, blank = folder / LEDGER_FILE, asdict(cls())
        try:
            saved = json.loads(path.read_bytes())
            if saved["version"] != LEDGER_VERSION:
                raise ValueError
            if any(type(saved[key]) is not type(value) for key, value in blank.items()):
                raise ValueError
        except FileNotFoundError:
            return cls()
        except (ValueError, KeyError, TypeError, RecursionError):
            raise ValueError(
                f"{path} is damaged, or from a newer release. Delete it to set the plug up again; "
                "its first settings can then no longer be put back"
            ) from None
        return cls(**{key: saved[key] for key in blank})

    def save(self, folder: Path) -> None:
        new = folder / f"{LEDGER_FILE}.new"
        with new.open("w", encoding="utf-8") as file:
            json.dump({"version": LEDGER_VERSION} | asdict(self), file, indent=1)
            file.flush()
            os.fsync(file.fileno())
        new.replace(folder / LEDGER_FILE)
