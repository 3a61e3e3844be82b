"""Released names that nothing here uses any more. `_dd_moved` leads their old imports here."""

from pathlib import Path
from typing import NamedTuple

from demand_dispatch.cli.flags import FileFlags
from demand_dispatch.cli.monitor import NoteTaker
from demand_dispatch.library.driving import stepped_signal
from sim_grid.kinds.mix import Mix
from sim_grid.studies.open_loop import TrackOptions
from sim_grid.studies.scores import Floats


class SignalTuple(NamedTuple):
    """A `Signal` without its step, which old programs may unpack."""

    values: Floats
    name: str
    generated: bool
    notes: list[str]


def load_signal(path: Path | None, file: FileFlags, mix: Mix, options: TrackOptions) -> SignalTuple:
    signal = stepped_signal(path, None, file.keywords(), mix, options, NoteTaker())
    return SignalTuple(signal.values, signal.name, signal.generated, list(signal.notes))
