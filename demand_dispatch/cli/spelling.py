"""The one place where a keyword in a message becomes a flag: `max_gap_s=300`, --max-gap-s 300."""

import re
from collections.abc import Iterable
from typing import Any

from demand_dispatch.keywords import Spelling

# After a quote or within a word or path, backticks belong to a user's text.
_KEYWORD = re.compile(r"""(?<![\w'"/\\])`([a-z][a-z0-9_]*)(?:=([^`\n]+))?`""")


def as_flags(parameters: Iterable[Any]) -> Spelling:
    """The spelling for a command with these click parameters. Other keywords stay as they are."""
    flags = {
        flag.removeprefix("--").replace("-", "_"): (flag, *parameter.secondary_opts)
        for parameter in parameters
        for flag in parameter.opts
        if flag.startswith("--")
    }

    def flag_for(found: re.Match[str]) -> str:
        keyword, value = found.groups()
        if keyword not in flags:
            return found[0]
        if value in (None, "True"):
            return flags[keyword][0]
        if value == "False":
            return flags[keyword][-1]
        return flags[keyword][0] + " " + value.strip("\"'")

    return Spelling("Flag", lambda text: _KEYWORD.sub(flag_for, text))
