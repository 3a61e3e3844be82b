"""A terminal view that redraws itself. Off a terminal, it is a line a minute for the log."""

import math
import sys
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass

from demand_dispatch.cli.output import note, printable

_LOG_EVERY_S = 60
_BLOCKS, _ASCII_BLOCKS = "▁▂▃▄▅▆▇█", "_.,-=+*#"


@dataclass(frozen=True)
class Screen:
    """`lines`, then a table of as many `rows` as fit. `log_line` stands for it all in a log."""

    lines: Sequence[str]
    columns: Sequence[str]
    rows: Sequence[Sequence[str]]
    row_count: int
    log_line: str


@contextmanager
def live_view() -> Iterator[Callable[[Screen], None]]:
    if not sys.stderr.isatty():
        yield _logger()
        return

    from rich.console import Console, Group
    from rich.live import Live
    from rich.table import Table
    from rich.text import Text

    console = Console(stderr=True)

    def text(words: str) -> Text:
        return Text(printable(words).replace("\n", " "), no_wrap=True, overflow="ellipsis")

    with Live(console=console, transient=True, auto_refresh=False, redirect_stdout=False) as live:

        def show(screen: Screen) -> None:
            rows = screen.rows[: max(console.height - len(screen.lines) - 3, 0)]
            table = Table(*screen.columns, box=None, pad_edge=False)
            for row in rows:
                table.add_row(*map(text, row))
            parts: list[Text | Table] = [*map(text, screen.lines), *([table] if rows else [])]
            if hidden := screen.row_count - len(rows):
                parts.append(text(f"and {hidden:,} more"))
            live.update(Group(*parts), refresh=True)

        yield show


def sparkline(values: Sequence[float]) -> str:
    """One character a value, from the lowest of them to the highest."""
    encoding = getattr(sys.__stderr__, "encoding", "")  # a live view's stand-in has none
    blocks = _BLOCKS if encoding.lower().startswith("utf") else _ASCII_BLOCKS
    low, span = min(values), max(values) - min(values)
    return "".join(blocks[round(7 * (value - low) / span) if span else 3] for value in values)


def _logger() -> Callable[[Screen], None]:
    logged_s = -math.inf

    def show(screen: Screen) -> None:
        nonlocal logged_s
        if time.monotonic() - logged_s >= _LOG_EVERY_S:
            logged_s = time.monotonic()
            note(screen.log_line)

    return show
