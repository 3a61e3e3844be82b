"""From a parsed table to the samples of one column, in order of time and in the unit wanted."""

from dataclasses import replace

import numpy as np

from demand_dispatch.reading import clock, limits, timing, units
from demand_dispatch.reading.choosing import choose_column, temperature_beside
from demand_dispatch.reading.daily_columns import hours_as_rows, join_days
from demand_dispatch.reading.energy import assumed_unit_note, check_stated_unit, in_unit
from demand_dispatch.reading.numbers import Floats
from demand_dispatch.reading.options import FileOptions
from demand_dispatch.reading.ordering import RowOrder
from demand_dispatch.reading.parsing import Table
from demand_dispatch.reading.samples import FaultyRow, Samples

_CODES_FOR_NO_VALUE = (-999, -9999, -99999, -999999)


class Assembly:
    """Takes two steps, so that a table of several series is noticed before it is refused."""

    def __init__(self, table: Table, options: FileOptions) -> None:
        self._table = table = hours_as_rows(table) or table
        self._options, self._notes = options, list(table.notes)
        roles = table.roles
        self._timeline: clock.Timeline | None = None
        self._other = None if roles.minus is None else table.numbers[roles.minus]
        self._faults: list[FaultyRow] = []
        self._held = bool(roles.time) and {"entity_id", "state"} <= set(table.layout.header or ())
        if roles.one_column_a_day and roles.minus is None:
            if table.faults:
                raise ValueError(table.faults[min(table.faults)])
            self._chosen = roles.values
            self._timeline, self._values, self._places = join_days(table, options)
        else:
            self._chosen = [choose_column(table, options, self._notes)]
            self._values, self._places = table.numbers[self._chosen[0]], table.places
            self._put_on_timeline()
        timeline = self._timeline
        self._crowded = (
            timeline is not None
            and not self._held
            and timing.is_crowded(timeline.time_s, self._values)
        )
        order = timeline.order if timeline else None
        self.breaks = set(table.places.rows[list(order.breaks)].tolist()) if order else set()
        """The numbers of the rows at which the time starts again."""
        self.may_hold_several = self._crowded or bool(order and (order.conflicts or order.breaks))

    def _put_on_timeline(self) -> None:
        table, step_s = self._table, self._options.get("file_step_s")
        if table.roles.time:
            compared = self._values if self._other is None else self._values - self._other
            if np.isnan(self._values).all():
                compared = np.zeros(len(compared))  # reported below, by name
            self._timeline = timing.stamped_timeline(table, compared, self._options)
        else:
            self._notes += _skipped_rows_note(table)
            if step_s is None:
                if table.faults:
                    raise ValueError(table.faults[min(table.faults)])
                return
            self._timeline = clock.Timeline(clock.even_times_s(len(self._values), step_s))
        order, faults = self._timeline.order, dict(table.faults)
        for kept, other in order.conflicts[: limits.MAX_FAULTS]:
            here, there = table.places.describe(other), table.places.describe(kept)
            hint = "remove the wrong one"
            if table.places.sheets[other] != table.places.sheets[kept]:
                hint = "pick one with `sheet`, or remove the wrong row if they are one series"
            elif len(order.conflicts) > max(12, len(compared) / 4):
                hint = (
                    f"so do {len(order.conflicts) - 1:,} more, so either the file holds several "
                    "series or its times lack a part, such as the date, or AM and PM"
                )
            faults[kept] = (
                f"{here}: has the time of {there} but another value ({compared[other]:g}, not "
                f"{compared[kept]:g}); {hint}"
            )
        if len(order.conflicts) > limits.MAX_FAULTS:
            self._faults = [FaultyRow(None, faults[order.conflicts[0][0]])]
        if order.rows is None:
            self._faults += [FaultyRow(index, text) for index, text in sorted(faults.items())]
            return
        # A row that was merged away lies where the nearest row above it does.
        positions = np.full(len(self._values), -1)
        positions[order.rows] = np.arange(len(order.rows))
        above = np.maximum.accumulate(np.where(positions < 0, 0, np.arange(len(positions))))
        self._faults += [
            FaultyRow(max(int(positions[above[i]]), 0), text) for i, text in sorted(faults.items())
        ]
        self._values, self._places = self._values[order.rows], self._places[order.rows]
        self._values[positions[[kept for kept, _ in order.conflicts]]] = np.nan
        self._other = None if self._other is None else self._other[order.rows]

    def samples(self, path: str) -> Samples:
        table, timeline, chosen = self._table, self._timeline, self._chosen
        roles, names, notes = table.roles, table.layout.names, self._notes
        if self._faults and (self._faults[0].position is None or np.isnan(self._values).all()):
            raise ValueError(self._faults[0].message)
        if timeline is not None and roles.time:
            step_s = self._options.get("file_step_s")
            timeline = timing.with_real_steps(
                timeline, self._values, names[roles.time[0]], step_s, self._crowded
            )
        used = chosen if roles.minus is None else [*chosen, roles.minus]
        words = sorted({word for index in used for word in table.blank_words.get(index, ())})
        if words:
            notes.append(f"Cells that hold {' or '.join(map(repr, words))} were taken as blank.")
        for code in np.intersect1d(self._values[self._values <= -999], _CODES_FOR_NO_VALUE):
            if not np.any((self._values != code) & (self._values < code / 2)):
                notes.append(f"{code:g} was read as a value; if it stands for none, write NaN.")
        values, name, unit = self._converted(timeline.time_s if timeline else None)
        notes += timeline.notes if timeline else []
        uses = dict.fromkeys(roles.time, "time") | dict.fromkeys(chosen, "values")
        uses |= dict.fromkeys(roles.entities, "entity")
        uses |= {} if roles.minus is None else {roles.minus: "subtracted"}
        columns = [(column, uses.get(index, "")) for index, column in enumerate(names)]
        if self._held:
            notes.append("Home Assistant records changes only, so each state holds until the next.")
        timeline = timeline and replace(timeline, order=RowOrder())
        return Samples(
            path,
            name,
            unit,
            values,
            notes,
            table.form,
            columns,
            timeline,
            self._places,
            self._held,
            tuple(self._faults),
            temperature_beside(table) if self._options.get("prefer") else None,
        )

    def _unit_of(self, index: int) -> str | None:
        table = self._table
        return units.unit_in("°" + table.cell_units.get(index, "")) or units.unit_in(
            table.layout.names[index]
        )

    def _converted(self, time_s: Floats | None) -> tuple[Floats, str, str | None]:
        """The values less `minus`, in the unit wanted; and their name and unit."""
        table, options, notes, values = self._table, self._options, self._notes, self._values
        names, minus, first = table.layout.names, table.roles.minus, self._chosen[0]
        name = table.entity or " to ".join(dict.fromkeys([names[first], names[self._chosen[-1]]]))
        unit = self._unit_of(first) or units.unit_in(name)
        given, own = options.get("unit"), unit
        if unit is None and (unit := table.layout.unit) and not given:
            notes.append(f"The file gives {unit} as the unit of its table.")
        if given:
            own, unit = unit, units.parse_unit(given)
            if options.get("to_unit") or options.get("prefer"):
                check_stated_unit(own, given, time_s)
            if own and units.quantity_of(own) != units.quantity_of(unit):
                notes.append(
                    f"The file says {own}, but `unit` says {unit}, so the numbers were taken as "
                    f"{unit} with no conversion; leave it out unless the file is mislabelled."
                )
        if minus is not None and self._other is not None:
            other, other_unit = self._other, self._unit_of(minus)
            if unit is None and units.quantity_of(other_unit or "") == "energy":
                unit = other_unit
                notes.append(f"{name!r} names no unit: taken as {unit}, like {names[minus]!r}.")
            # `unit` overrules both columns only where they are labelled alike.
            if unit and other_unit and other_unit not in (own, unit):
                if (units.quantity_of(unit), units.quantity_of(other_unit)) == ("energy", "power"):
                    values, note = in_unit(values, unit, other_unit, time_s, stated=bool(given))
                    unit = other_unit
                else:
                    other, note = in_unit(other, other_unit, unit, time_s)
                notes += [note] * ("energy" in note)
            values, name = values - other, f"{name} minus {names[minus]}"
        if np.isnan(values).all():
            raise ValueError(f"{name!r} is blank in every row")
        if (to_unit := options.get("to_unit")) and unit != to_unit:
            if unit is None:
                note = assumed_unit_note(name, to_unit)
            else:
                ending = table.roles.axis.ending and not table.roles.axis.counters
                values, note = in_unit(
                    values, unit, to_unit, time_s, stated=bool(given), ending=ending
                )
            unit = to_unit
            notes.append(note)
        if options.get("invert"):
            values, name = 0.0 - values, f"{name}, inverted"
        return values, name, unit


def _skipped_rows_note(table: Table) -> list[str]:
    """With no times, an empty row could be a lost value, and skipping it shifts the rest."""
    skips = np.flatnonzero(np.diff(table.places.rows) > 1)
    if not skips.size:
        return []
    return [
        f"Skipped empty rows, the first after {table.places.describe(int(skips[0]))}; "
        "write NaN in a row that stands for a lost value."
    ]
