"""Rows of a Parquet file, through PyArrow, which is an extra because it is large."""

from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial
from typing import Any

from demand_dispatch.reading import limits
from demand_dispatch.reading.names import tidy
from demand_dispatch.reading.sheet import Openable, Row, Sheet

_BATCH_ROWS = 2_000
_LONGEST_TEXT = 10_000


def open_parquet(source: Openable, allowance: limits.Allowance) -> Sheet:
    """Check the sizes that the file declares, before any of it is unpacked."""
    with _opened(source) as parquet:
        about = parquet.metadata
        size = sum(about.row_group(index).total_byte_size for index in range(about.num_row_groups))
        if about.num_columns > limits.MAX_COLUMNS:
            raise ValueError(
                f"{about.num_columns:,} columns is more than the limit of {limits.MAX_COLUMNS:,}"
            )
        # Repeated values take next to no room in the file, even unpacked, but 8 bytes once read.
        allowance.spend(max(size, 8 * about.num_rows * about.num_columns), about.num_rows)
        _check_text(source, parquet)
    return Sheet(partial(_rows, source), "Parquet")


def _check_text(source: Openable, parquet: Any) -> None:
    """One long text can stand for many rows, so it is measured before it is copied to each."""
    from pyarrow import compute, types

    texts = [
        field.name
        for field in parquet.schema_arrow
        if _holds_cells(field) and "string" in str(field.type)
    ]
    with _opened(source, read_dictionary=texts) as packed:
        for batch in packed.iter_batches(1_000_000, columns=texts) if texts else ():
            for column in batch.columns:
                cells = column.dictionary if types.is_dictionary(column.type) else column
                if (compute.max(compute.binary_length(cells)).as_py() or 0) > _LONGEST_TEXT:
                    raise ValueError(f"a cell is longer than the limit of {_LONGEST_TEXT:,} bytes")


@contextmanager
def _opened(source: Openable, **arguments: Any) -> Iterator[Any]:
    try:
        import pyarrow.parquet
    except ImportError:
        raise ValueError(
            "reading Parquet needs an extra: pip install 'demand-dispatch[parquet]'"
        ) from None
    try:
        with source.open("rb") as file:
            yield pyarrow.parquet.ParquetFile(file, **arguments)
    except (pyarrow.ArrowException, OSError) as error:
        raise ValueError(f"a damaged or incomplete Parquet file ({tidy(str(error))})") from None


def _rows(source: Openable) -> Iterator[Row]:
    with _opened(source) as parquet:
        names = [field.name for field in parquet.schema_arrow if _holds_cells(field)]
        yield 0, list(names)
        number = 0
        for batch in parquet.iter_batches(_BATCH_ROWS, columns=names, use_threads=False):
            columns = [column.cast("string").fill_null("").to_pylist() for column in batch.columns]
            yield from enumerate(map(list, zip(*columns, strict=True)), start=number + 1)
            number += len(batch)


def _holds_cells(field: Any) -> bool:
    from pyarrow import types

    row_numbers = field.name.startswith("__index_level_") and types.is_integer(field.type)
    return not (row_numbers or types.is_nested(field.type) or types.is_binary(field.type))
