"""From a path and options to samples or a series."""

import os
from dataclasses import replace
from pathlib import Path
from typing import Unpack

import numpy as np

from demand_dispatch.garbage import seldom_collected
from demand_dispatch.reading.assembly import Assembly
from demand_dispatch.reading.choosing import ColumnNeededError
from demand_dispatch.reading.containers import open_sheets
from demand_dispatch.reading.dialects import stacked_tables
from demand_dispatch.reading.names import fold, pick
from demand_dispatch.reading.numbers import CellError
from demand_dispatch.reading.options import FileOptions, check_options
from demand_dispatch.reading.samples import Samples
from demand_dispatch.reading.series import TimeSeries, bridge
from demand_dispatch.reading.sheet import Sheet
from demand_dispatch.reading.stretch import find_stretch
from demand_dispatch.reading.table import TableReader


def read_series(path: str | os.PathLike[str], **options: Unpack[FileOptions]) -> TimeSeries:
    """Read a signal to drive a simulation. Raises ValueError naming the file, row and cause."""
    return series_of(read_whole(Path(path), options), options)


def read_samples(path: str | os.PathLike[str], **options: Unpack[FileOptions]) -> Samples:
    """Read a column's rows as they are: blanks are NaN, and no gap is bridged or refused."""
    return stretch_of(read_whole(Path(path), options), options)


def series_of(samples: Samples, options: FileOptions) -> TimeSeries:
    """The stretch that the options pick, with its short gaps bridged."""
    start_s, end_s = find_stretch(samples, options)
    return bridge(
        _clear_of_faults(samples, start_s, end_s), start_s, end_s, options.get("max_gap_s")
    )


def stretch_of(samples: Samples, options: FileOptions) -> Samples:
    """The rows of the stretch that the options pick."""
    if samples.timeline is None and options.get("start") is None and options.get("hours") is None:
        return samples
    start_s, end_s = find_stretch(samples, options)
    samples = _clear_of_faults(samples, start_s, end_s)
    first, end = np.searchsorted(samples.time_s, [start_s, np.inf if end_s is None else end_s])
    samples = samples.rows(int(first), int(end))
    if np.isnan(samples.values).all():
        raise ValueError(
            f"{samples.path}: no values lie in the stretch that `start` and `hours` pick"
        )
    return replace(samples, notes=samples.notes + samples.clock_notes(*samples.time_s[[0, -1]]))


def _clear_of_faults(samples: Samples, start_s: float, end_s: float | None) -> Samples:
    """Refuse a fault inside the stretch, and report those outside it."""
    if not samples.faults:
        return samples
    for position, message in samples.faults:
        if start_s <= samples.time_s[position] < (np.inf if end_s is None else end_s):
            raise ValueError(f"{samples.path}: {message}")
    note = (
        f"Passed over faulty rows outside the stretch ({len(samples.faults):,}); the first is "
        f"{samples.faults[0].message.partition('; ')[0]}."
    )
    return replace(samples, notes=[*samples.notes, note], faults=())


@seldom_collected()
def read_whole(path: Path, options: FileOptions) -> Samples:
    """Every row of the chosen column, whatever stretch the options pick."""
    check_options(options)
    try:
        sheets, options = open_sheets(path, options)
        sheets = _chosen_sheets(sheets, options.get("sheet"))
        try:
            samples = _read_sheets(str(path), sheets, options)
        except ColumnNeededError:
            raise
        except ValueError:
            # A second header shows first as a fault, so only then is one looked for.
            if len(sheets) > 1 or len(tables := stacked_tables(sheets[0])) == 1:
                raise
        else:
            if (
                not samples.faults
                or len(sheets) > 1
                or len(tables := stacked_tables(sheets[0])) == 1
            ):
                return samples
        return _read_sheets(str(path), tables, options)
    except ColumnNeededError as error:
        raise ColumnNeededError(f"{path}: {error}", error.candidates) from None
    except ValueError as error:
        raise ValueError(f"{path}: {error}") from None
    except OSError as error:
        raise ValueError(f"{path}: cannot be read ({error.strerror or error})") from None


def _chosen_sheets(sheets: list[Sheet], wanted: str | int | None) -> list[Sheet]:
    if wanted is None:
        return sheets
    if len(sheets) == 1 and fold(str(wanted)) != fold(sheets[0].name):
        tables = stacked_tables(sheets[0])
        if len(tables) == 1 and not sheets[0].name:
            raise ValueError("`sheet` was given, but this is not a workbook and holds one table")
        if str(wanted).isdecimal() or fold(str(wanted)) not in fold(sheets[0].name):
            sheets = tables
    names = list(dict.fromkeys(sheet.choice for sheet in sheets))
    name = names[pick(names, wanted, "`sheet`")]
    return [sheet for sheet in sheets if sheet.choice == name]


def _read_sheets(path: str, sheets: list[Sheet], options: FileOptions) -> Samples:
    reader = TableReader(sheets, options)
    assembly = _assemble(reader, options)
    if assembly.may_hold_several and reader.find_more_series(assembly.breaks):
        assembly = _assemble(reader, options)
    return assembly.samples(path)


def _assemble(reader: TableReader, options: FileOptions) -> Assembly:
    table = reader.read()
    try:
        return Assembly(table, options)
    except CellError as error:
        several = " (`sheet` picks one sheet)" * (len(table.places.sheet_names) > 1)
        index = min(error.index, len(table.places.rows) - 1)
        raise ValueError(f"{table.places.describe(index)}: {error}{several}") from None
