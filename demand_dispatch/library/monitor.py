"""Watching long work, and stopping it."""

from collections.abc import Callable, Sequence
from pathlib import Path

# Takes the share done, from 0 to 1, and a line of live figures.
ShowProgress = Callable[[float, str], None]


class Monitor:
    """Hears how a call is going. This one is silent: override the methods that you want."""

    stop_cause = "request"
    """Completes the note "Interrupted by ..." when `should_stop` has ended a run."""

    def note(self, text: str) -> None:
        """A remark on the way, such as what had to be assumed about the input."""

    def ready(self, files: Sequence[str], inputs: Sequence[Path]) -> None:
        """The input has been accepted. `files` are the names that `write` would use."""

    def stage(self, name: str) -> None:
        """A stage begins, and the one before it has ended: "simulating", then "grading"."""

    def progress(self, share_done: float, figures: str) -> None:
        """The share of the simulation that is done, from 0 to 1, and a line of live figures."""

    def should_stop(self) -> bool:
        """Return True to end `track` or `run` early, and get the result so far."""
        return False
