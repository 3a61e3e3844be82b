"""Long work: showing how far it has come, and stopping it without losing the results."""

import signal
import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from types import FrameType

from demand_dispatch.cli.output import note
from demand_dispatch.formats.text import printable
from demand_dispatch.library.monitor import ShowProgress

_LOG_AT_MOST_EVERY_S = 5
_LOG_AT_LEAST_EVERY_S = 300


@contextmanager
def progress(waiting_text: str) -> Iterator[ShowProgress]:
    """A spinner with `waiting_text`, then a bar from the first call. Off a terminal, lines."""
    if not sys.stderr.isatty():
        note(waiting_text)
        yield _log_lines()
        return

    from rich.console import Console, Group
    from rich.live import Live
    from rich.progress import BarColumn, Progress, TaskProgressColumn, TimeRemainingColumn
    from rich.spinner import Spinner
    from rich.text import Text

    console = Console(stderr=True)
    spinner = Spinner("line", Text(printable(waiting_text)))
    bar = Progress(BarColumn(50), TaskProgressColumn(), TimeRemainingColumn(), console=console)
    task = bar.add_task("", total=1)
    with Live(spinner, console=console, transient=True, redirect_stdout=False) as live:

        def show(share_done: float, figures: str) -> None:
            bar.update(task, completed=share_done)
            live.update(Group(bar, Text(printable(figures))))

        yield show


def _log_lines() -> ShowProgress:
    last_time_s, last_share = -float("inf"), 0.0

    def show(share_done: float, figures: str) -> None:
        nonlocal last_time_s, last_share
        waited_s = time.monotonic() - last_time_s
        wait_s = _LOG_AT_MOST_EVERY_S if share_done - last_share >= 0.1 else _LOG_AT_LEAST_EVERY_S
        if waited_s >= wait_s:
            last_time_s, last_share = time.monotonic(), share_done
            note(f"{share_done:4.0%}  {figures}")

    return show


@dataclass
class StopRequest:
    """Call it to learn whether the user has asked to stop."""

    signal_number: int = 0

    def __call__(self) -> bool:
        return self.signal_number != 0

    @property
    def cause(self) -> str:
        return "SIGTERM" if self.signal_number == signal.SIGTERM else "Ctrl-C"

    @property
    def exit_status(self) -> int:
        return 128 + (self.signal_number or signal.SIGINT)


@contextmanager
def stop_on_signal() -> Iterator[StopRequest]:
    """Turn Ctrl-C and SIGTERM into a request to stop. A second Ctrl-C interrupts at once."""
    request = StopRequest()

    def handle(number: int, _frame: FrameType | None) -> None:
        if request() and number == signal.SIGINT:
            raise KeyboardInterrupt
        request.signal_number = int(number)

    previous = {number: signal.signal(number, handle) for number in (signal.SIGINT, signal.SIGTERM)}
    try:
        yield request
    finally:
        for number, handler in previous.items():
            signal.signal(number, handler)
