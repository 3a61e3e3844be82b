"""How a command follows a call to the library: notes, a progress bar, and Ctrl-C."""

from collections.abc import Mapping, Sequence
from contextlib import ExitStack
from pathlib import Path
from typing import Any, Self

from demand_dispatch.cli import output
from demand_dispatch.cli.progress import StopRequest, progress, stop_on_signal
from demand_dispatch.library.monitor import Monitor, ShowProgress

LEARNING = "Compiling, and letting the appliances learn their cycles..."


class NoteTaker(Monitor):
    def note(self, text: str) -> None:
        output.note(text)


class TerminalMonitor(NoteTaker):
    """Checks --out before the work, and shows `stages`, a waiting text for each stage's name.

    The last stage lasts until the `with` block ends, so that it covers the writing. If `stoppable`,
    Ctrl-C and SIGTERM ask for an early result, from when the input is accepted.
    """

    def __init__(
        self, out: Path, stages: Mapping[str, str] | None = None, *, stoppable: bool = False
    ) -> None:
        self._out, self._stages, self._stoppable = out, stages or {}, stoppable
        self._handlers, self._stage = ExitStack(), ExitStack()
        self._show: ShowProgress | None = None
        self.stop = StopRequest()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: Any) -> None:
        with self._handlers:
            self.end_stage()

    def ready(self, files: Sequence[str], inputs: Sequence[Path]) -> None:
        output.prepare_out(self._out, *files, inputs=inputs)
        if self._stoppable:
            self.stop = self._handlers.enter_context(stop_on_signal())

    def stage(self, name: str) -> None:
        self.end_stage()
        self._show = self._stage.enter_context(progress(self._stages[name]))

    def end_stage(self) -> None:
        self._show = None
        self._stage.close()

    def progress(self, share_done: float, figures: str) -> None:
        if self._show:
            self._show(share_done, figures)

    def should_stop(self) -> bool:
        self.stop_cause = self.stop.cause
        return self.stop()
