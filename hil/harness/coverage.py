"""What a scenario really tried, so that it cannot claim to cover more than that.

A name is `setting:KEY`, `command:KEY`, `request:VERB` or `alarm:PROBLEM`.
"""

from collections.abc import Iterable
from typing import Any

import device.config
from hil.harness.profiles import PROFILES


class Tried:
    """Told of every request that the board has answered."""

    def __init__(self) -> None:
        self._names: set[str] = set()
        self._shown: set[frozenset[str]] = set()

    def note(self, verb: str, body: dict[str, Any], reply: dict[str, Any]) -> None:
        self._names.add(f"request:{verb}")
        if verb == "set":
            self._names.update(f"command:{key}" for key in body)
        elif verb == "status":
            self._shown.add(frozenset(reply.get("problems", ())))
        elif verb == "test" and "config" in body:
            self.configured(body["config"])

    def configured(self, config: dict[str, Any]) -> None:
        """A setting counts only at a value other than its default."""
        for kind in {config.get("kind")} & PROFILES.keys():
            usual = device.config.checked({"kind": kind}) | {"kind": None}
            self._names.update(f"setting:{key}" for key in config if config[key] != usual.get(key))

    def lacks(self, names: Iterable[str]) -> list[str]:
        """An alarm counts only if it was seen both raised and not."""
        alarms = frozenset().union(*self._shown)
        both_ways = {name for name in alarms if not all(name in shown for shown in self._shown)}
        tried = self._names | {f"alarm:{name}" for name in both_ways}
        return [name for name in names if name not in tried]
