"""Writing results: a file appears whole or not at all, and a spreadsheet reads text as text."""

import csv
import math
import tempfile
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any, TextIO

import numpy as np
from numpy.typing import NDArray

Column = Sequence[Any] | NDArray[Any]

_ROWS_AT_ONCE = 20_000


def prepare_folder(
    folder: Path, names: Iterable[str], inputs: Iterable[Path | None], argument: str
) -> list[Path]:
    """Make the folder and return the named files in it, or refuse by the name of `argument`.

    Existing results are left as they are for now, and none of `inputs` may be among them.
    """
    paths = [folder / name for name in names]
    if folder.exists() and not folder.is_dir():
        raise ValueError(f"`{argument}` must be a folder, but {folder} is a file")
    existing = [path for path in paths if path.exists()]
    for source in inputs:
        if source and source.exists() and any(map(source.samefile, existing)):
            raise ValueError(f"the results would overwrite {source}; choose another `{argument}`")
    target = folder
    try:
        folder.mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=folder).close()
        for target in existing:
            target.open("ab").close()  # on Windows, a file that is open in Excel is locked
    except OSError as error:
        raise ValueError(f"`{argument}`: cannot write to {target}: {error.strerror}") from error
    return paths


@contextmanager
def replacing(path: Path, encoding: str = "utf-8") -> Iterator[TextIO]:
    """A text file that takes the place of `path` once it is complete."""
    draft = path.with_name(path.name + ".part")
    try:
        # A file name that is not valid Unicode reaches us as lone surrogates.
        with draft.open("w", encoding=encoding, errors="replace", newline="") as file:
            yield file
        draft.replace(path)
    finally:
        draft.unlink(missing_ok=True)


def write_csv(path: Path, columns: Mapping[str, Column]) -> None:
    """Write named columns of one length. None, NaN and the infinities become empty cells."""
    lengths = {len(column) for column in columns.values()}
    if len(lengths) > 1:
        raise ValueError(f"the columns of {path.name} differ in length: {sorted(lengths)}")
    # Excel needs a byte-order mark to read UTF-8; other programs prefer none, so ASCII gets none.
    is_ascii = all(map(_is_ascii, [list(columns), *columns.values()]))
    with replacing(path, "utf-8" if is_ascii else "utf-8-sig") as file:
        writer = csv.writer(file)
        writer.writerow(map(_cell, columns))
        for start in range(0, max(lengths, default=0), _ROWS_AT_ONCE):
            chunks = [column[start : start + _ROWS_AT_ONCE] for column in columns.values()]
            lists = [chunk.tolist() if isinstance(chunk, np.ndarray) else chunk for chunk in chunks]
            writer.writerows(zip(*(map(_cell, cells) for cells in lists), strict=True))


def _is_ascii(column: Column) -> bool:
    if isinstance(column, np.ndarray) and column.dtype.kind in "biuf":
        return True
    return all(str(value).isascii() for value in column)


def _cell(value: Any) -> str:
    if isinstance(value, float | np.floating):
        return f"{value:.10g}" if math.isfinite(value) else ""
    if isinstance(value, int | np.integer):
        return str(value)
    text = "" if value is None else str(value)
    could_be_formula = text.lstrip().startswith(("=", "+", "-", "@")) or text[:1] in ("\t", "\r")
    return "'" + text if could_be_formula else text
