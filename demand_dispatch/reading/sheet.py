"""What every kind of file is reduced to: numbered rows of text cells."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import IO

import numpy as np
from numpy.typing import NDArray

Row = tuple[int, list[str]]
"""A row's number from 1, as an editor or spreadsheet shows it, and its cells."""


@dataclass(frozen=True)
class Sheet:
    """A text file, a workbook's sheet, a list in JSON, or MATLAB variables side by side."""

    rows: Callable[[], Iterator[Row]]
    """Goes through the rows that are not empty, from the top each time."""
    form: str
    """How the file was saved, for the user."""
    name: str = ""
    delimiter: str | None = None
    table: str = ""
    """The name of its table, where a file holds several."""
    unit: str = ""
    """The unit that the JSON around it gives."""

    @property
    def choice(self) -> str:
        """What `sheet` calls it. A table that runs through an archive's files is one choice."""
        return self.table or self.name


@dataclass(frozen=True)
class Packed:
    """A file inside an archive, which opens as a path does."""

    opener: Callable[[], IO[bytes]]

    def open(self, mode: str) -> IO[bytes]:
        return self.opener()


Openable = Path | Packed


@dataclass(frozen=True)
class Places:
    """Where in the file each sample came from."""

    rows: NDArray[np.int32]
    sheets: NDArray[np.int16]
    sheet_names: list[str]

    def __getitem__(self, selection: slice | NDArray[np.intp]) -> "Places":
        return Places(self.rows[selection], self.sheets[selection], self.sheet_names)

    def describe(self, index: int) -> str:
        """Such as `row 12`, or `sheet 'June', row 12`."""
        return describe_place(self.sheet_names[self.sheets[index]], int(self.rows[index]))


def describe_place(sheet_name: str, row: int) -> str:
    return f"sheet {sheet_name!r}, row {row}" if sheet_name else f"row {row}"
