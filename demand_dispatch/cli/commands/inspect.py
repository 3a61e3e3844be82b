"""`demand-dispatch inspect`: how a file was understood."""

import shutil
import sys
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from demand_dispatch.cli import flags, output

if TYPE_CHECKING:
    from demand_dispatch.reading import ColumnNeededError

EXAMPLES = [
    "demand-dispatch inspect wind_error.csv",
    'demand-dispatch inspect bpa.csv --column "GENERATION IN BPA" --minus BASEPOINT',
    "demand-dispatch inspect history.csv --entity fridge_power --start 06:00 --hours 4",
]
_WIDEST_PLOT = 100


def command(
    path: Annotated[
        Path,
        typer.Argument(metavar="FILE", help="CSV, JSON, a workbook, MATLAB, Parquet, zip or gzip."),
    ],
    *,
    file: flags.FileFlags,
    as_json: flags.Json = False,
) -> None:
    """Show how a file is understood: columns, span, step, gaps, statistics and a plot.

    Every command that takes a time series reads it this way, with these flags.
    """
    from demand_dispatch.reading import ColumnNeededError, overview

    try:
        samples = file.read_samples(path)
    except ColumnNeededError as error:
        _show_choice(path, file, error, as_json)
        raise typer.Exit(output.EXIT_BAD_INPUT) from None
    figures = overview.figures(samples, file.max_gap_s)
    stream = sys.stderr if as_json else sys.stdout
    width = min(shutil.get_terminal_size().columns - 1, _WIDEST_PLOT)
    ascii_only = "utf" not in (stream.encoding or "").lower()
    output.show_result(
        figures, overview.describe(samples, figures, width, ascii_only), as_json=as_json
    )


def _show_choice(
    path: Path, file: flags.FileFlags, error: "ColumnNeededError", as_json: bool
) -> None:
    """All that can be said of the whole file without choosing a column for the user."""
    from demand_dispatch.reading import overview

    candidates = overview.candidate_figures(error.candidates)
    first = replace(file, column=str(candidates[0]["column"]), start=None, hours=None)
    try:
        any_one = first.read_samples(path)
        shared = overview.figures(any_one, None)
    except ValueError:  # a fault in the times, which is reported once a column is chosen
        any_one, shared = None, {}
    output.show_result(
        {"error": str(error), "candidates": candidates}
        | {key: shared.get(key) for key in ("rows", "step_s", "duration_s")},
        [*overview.describe_candidates(candidates, any_one), ""],
        as_json=as_json,
    )
    output.note(f"Error: {error.without_list}")
