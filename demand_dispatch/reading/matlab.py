"""Variables of a MATLAB file, laid side by side as the columns of a table."""

from collections.abc import Callable, Iterator
from contextlib import suppress
from typing import IO, Any

import numpy as np
from scipy.io import loadmat, whosmat
from scipy.io.matlab import varmats_from_mat

from demand_dispatch.reading import limits
from demand_dispatch.reading.names import listing, pick, tidy
from demand_dispatch.reading.numbers import Floats
from demand_dispatch.reading.options import FileOptions
from demand_dispatch.reading.sheet import Openable, Row, Sheet
from demand_dispatch.reading.units import names_time

_NUMERIC_CLASSES = ("double", "single", "int", "uint")


def open_matlab(path: Openable, options: FileOptions) -> tuple[Sheet, FileOptions]:
    """The variables as long as the chosen one, and the options with columns named in full."""
    columns: dict[str, tuple[str, int, int]] = {}  # name -> variable, its column, its length
    for variable, shape, kind in _scipy(_list_variables, path):
        if not kind.startswith(_NUMERIC_CLASSES) or len(shape) != 2 or variable.startswith("__"):
            continue
        width, length = sorted(shape)
        for index in range(min(width, limits.MAX_COLUMNS) if length > 1 else 0):
            name = variable if width == 1 else f"{variable}({index + 1})"
            columns[tidy(name)] = (variable, index, length)
    names = list(columns)
    if not names:
        raise ValueError("holds no numeric vector or matrix (structs and tables are not read)")
    options = options.copy()
    for key, flag in (
        ("column", "`column`"),
        ("minus", "`minus`"),
        ("time_column", "`time_column`"),
    ):
        if (wanted := options.get(key)) is not None:
            options[key] = names[pick(names, str(wanted), flag)]  # type: ignore[literal-required]
    chosen = [str(options["column"])] if options.get("column") is not None else names
    lengths = {columns[name][2] for name in chosen}
    if len(lengths) > 1:
        raise ValueError("choose a variable with `column`:" + listing(names, range(len(names))))
    length = lengths.pop()
    named = (*chosen, options.get("minus"), options.get("time_column"))
    kept = [
        name for name in names if columns[name][2] == length and (name in named or names_time(name))
    ]
    variables = {columns[name][0] for name in kept}
    cells = sum(length for variable, _, length in columns.values() if variable in variables)
    if length > limits.MAX_ROWS or cells * 8 > limits.MAX_FILE_BYTES:
        raise ValueError(
            f"beyond the limit of {limits.MAX_ROWS:,} rows or {limits.MAX_FILE_BYTES // 10**9} GB"
        )
    arrays = _scipy(loadmat, path, variable_names=list(variables))
    vectors = []
    for name in kept:
        variable, index, _ = columns[name]
        array = arrays[variable]
        if np.iscomplexobj(array):
            raise ValueError(f"variable {name!r} holds complex numbers")
        vectors.append((array if len(array) == length else array.T)[:, index].astype(np.float64))
    return Sheet(lambda: _rows(kept, vectors), f"MATLAB file with {', '.join(names[:20])}"), options


def _list_variables(file: IO[bytes]) -> Any:
    """Each variable's name, shape and class, leaving out objects such as strings and tables."""
    try:
        return whosmat(file)
    except TypeError:  # an object has no shape, and one stops scipy from listing any variable
        found = []
        for _, single in varmats_from_mat(file):
            with suppress(TypeError):
                found += whosmat(single)
        return found


def _scipy(function: Callable[..., Any], path: Openable, **arguments: Any) -> Any:
    try:
        with path.open("rb") as file:
            return function(file, **arguments)
    except NotImplementedError:
        raise ValueError("MATLAB's v7.3 format is not read; use save(..., '-v7')") from None
    except Exception as error:  # scipy raises half a dozen kinds for a damaged file
        raise ValueError(f"damaged MATLAB file ({tidy(str(error))})") from None


def _rows(names: list[str], vectors: list[Floats]) -> Iterator[Row]:
    yield 0, names
    for number, values in enumerate(zip(*vectors, strict=True), start=1):
        yield number, [repr(float(value)) for value in values]
