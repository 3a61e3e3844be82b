"""Choose the column of values where several hold numbers and no option names one."""

import re

import numpy as np

from demand_dispatch.reading.names import fold, listing
from demand_dispatch.reading.numbers import Floats
from demand_dispatch.reading.options import FileOptions
from demand_dispatch.reading.parsing import Table
from demand_dispatch.reading.stamps import stamp_kind
from demand_dispatch.reading.units import convert, unit_in

_MOST_TIMED_NAMES = 12
# Meters name these after power too, but none of them is the power that a load draws.
_NOT_ACTIVE_POWER = re.compile(
    r"reactive|apparent|factor|blind|schein|(?<![a-z])(k?var?|pf|m(in|ax)(imum)?)(?![a-z])"
)


class ColumnNeededError(ValueError):
    """Several columns hold numbers and nothing says which is meant."""

    def __init__(self, message: str, candidates: list[tuple[int, str, Floats]]) -> None:
        super().__init__(message)
        self.candidates = candidates
        """Each one's number from 1, name and values."""
        self.without_list = message.partition(":\n")[0]


def choose_column(table: Table, options: FileOptions, notes: list[str]) -> int:
    """The only column with values, or the one that the command prefers; adds a note if so."""
    names, numbers = table.layout.names, table.numbers
    filled = [index for index in table.roles.values if not np.isnan(numbers[index]).all()]
    if len(filled) <= 1:
        return (filled or table.roles.values)[0]
    labels = {i: fold(f"{names[i]} ({table.cell_units.get(i, '')})") for i in filled}
    if "power" in options.get("prefer", ()):
        labels = {
            i: "" if _NOT_ACTIVE_POWER.search(label) else label for i, label in labels.items()
        }
    for word in options.get("prefer", ()):
        matches = [index for index in filled if fold(word) in labels[index]]
        if len(matches) > 1:
            matches = [i for i in matches if not re.search("energy|wh(?![a-z])", labels[i])]
        if len(matches) == 1:
            notes.append(f"Read the column {names[matches[0]]!r}; `column` picks another.")
            return matches[0]
    plug_meter = table.layout.header is None and table.stamps and len(filled) == 2
    if plug_meter and _is_average_of(numbers[filled[1]], numbers[filled[0]]):
        notes.append(
            f"Read {names[filled[0]]}, since {names[filled[1]]} looks like the same reading "
            "averaged, as plug meters log it; `column` picks either."
        )
        return filled[0]
    if not table.roles.time and sum(bool(stamp_kind(names[i])) for i in filled) > _MOST_TIMED_NAMES:
        raise ValueError(
            "its times run across the header, and its rows have no dates; transpose it, so that "
            "each time has a row"
        )
    comma_split = table.layout.header is None and len(names) == 2 and "commas" in table.form
    raise ColumnNeededError(
        "several columns hold numbers; choose one with `column`"
        + ' (or give `decimal="comma"` if they are one number)' * comma_split
        + ":"
        + listing(names, filled),
        [(index + 1, names[index], numbers[index]) for index in filled],
    )


def temperature_beside(table: Table) -> float | None:
    """The median, in °C, of the only column that could be the temperature in a cabinet."""
    names = {index: fold(table.layout.names[index]) for index in table.roles.values}
    inside = [
        convert(table.numbers[index], "F" if unit_in(name) == "F" else "C", "C")
        for index, name in names.items()
        if re.search("temp|°", name) and not re.search("out|ext|amb|room|auss|evap|coil", name)
        if index in table.numbers and not np.isnan(table.numbers[index]).all()
    ]
    return float(np.nanmedian(inside[0])) if len(inside) == 1 else None


def _is_average_of(smooth: Floats, raw: Floats) -> bool:
    """Whether two columns track each other, and add up to the same energy within 15 %."""
    total = np.nansum(np.abs(raw))
    difference = smooth - raw
    return bool(
        abs(np.nansum(difference)) <= 0.15 * total and np.nansum(np.abs(difference)) <= 0.4 * total
    )
