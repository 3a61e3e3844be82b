"""What every result can do: give its figures, draw itself, and write the command's files."""

import base64
import io
import os
from abc import ABC, abstractmethod
from collections.abc import Mapping
from functools import cached_property
from html import escape
from pathlib import Path
from typing import TYPE_CHECKING, Any, ClassVar

from demand_dispatch.library.calls import from_home
from demand_dispatch.report.files import prepare_folder

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_DOTS_PER_INCH = 130
_SHOWN_WIDTH_PIXELS = 860


class StudyResult(ABC):
    """`print` gives the command's summary, and a notebook shows it with a chart."""

    FILES: ClassVar[Mapping[str, str]]
    """The files that `write` leaves, by the key of `figures` that then holds each one's path."""

    figures: dict[str, Any]
    """The keys of the command's JSON. A figure that does not apply is NaN or None."""

    _inputs: tuple[Path, ...]

    def __post_init__(self) -> None:
        # The working directory may have changed by the time of `write`.
        object.__setattr__(self, "_inputs", tuple(path.absolute() for path in self._inputs))

    @abstractmethod
    def summary(self) -> list[str]:
        """The lines that the command prints."""

    @abstractmethod
    def _draw(self) -> "Figure": ...

    @abstractmethod
    def _write(self, *paths: Path) -> None: ...

    def plot(self) -> "Figure":
        """The main chart, as a new matplotlib figure to change or save. No window opens."""
        from demand_dispatch.report.charts import add_legend

        figure = self._draw()
        add_legend(figure)
        return figure

    def write(self, folder: str | os.PathLike[str]) -> list[Path]:
        """Write the command's files into `folder`, which is made if need be, and return them.

        Earlier results there are replaced. An input file never is: that raises ValueError.
        """
        paths = prepare_folder(Path(from_home(folder)), self.FILES.values(), self._inputs, "folder")
        self._write(*paths)
        self.figures.update(zip(self.FILES, paths, strict=True))
        return paths

    def __repr__(self) -> str:
        return "\n".join([*self.summary(), *self._note_lines()])

    def _note_lines(self) -> list[str]:
        said = self.summary()
        return [f"Note: {text}" for text in self.figures["notes"] if text not in said]

    @cached_property
    def _png(self) -> bytes:
        from demand_dispatch.report.charts import pixels

        buffer = io.BytesIO()
        pixels(self.plot(), _DOTS_PER_INCH).save(buffer, "png")
        return buffer.getvalue()

    def _repr_png_(self) -> bytes:
        return self._png

    def _repr_html_(self) -> str:
        # Jupyter would typeset a user's $...$ outside <pre>.
        return (
            f'<pre style="white-space: pre-wrap">{escape(repr(self))}</pre>'
            f'<img alt="The chart of this result" width="{_SHOWN_WIDTH_PIXELS}" '
            f'style="max-width: 100%" src="data:image/png;base64,'
            f'{base64.b64encode(self._png).decode()}">'
        )
