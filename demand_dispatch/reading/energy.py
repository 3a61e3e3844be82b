"""Energy in each interval, as the mean power over it."""

import re
from dataclasses import replace

import numpy as np

from demand_dispatch.reading import units
from demand_dispatch.reading.clock import typical_step_s
from demand_dispatch.reading.numbers import Floats
from demand_dispatch.reading.samples import Samples

_FEWEST_RISES_OF_A_TOTAL = 30
_PRICE = re.compile("[$€£]|price|preis|prix|(?<![a-z])(rrp|lb?mp)(?![a-z])")
_ENERGY = re.compile("energ|(?<![a-z])volume|menge")


def in_unit(
    values: Floats,
    unit: str,
    to_unit: str,
    time_s: Floats | None,
    *,
    stated: bool = False,
    ending: bool = False,
) -> tuple[Floats, str]:
    """The values in `to_unit`, and a note that says how.

    `stated` means that the user gave the unit, and so vouches that energy is no running total.
    `ending` means that each time is the end of its interval.
    """
    if (units.quantity_of(unit), units.quantity_of(to_unit)) != ("energy", "power"):
        return units.convert(values, unit, to_unit), f"Converted from {unit} to {to_unit}."
    if not stated and _is_running_total(values):
        raise ValueError(
            f"the energy in {unit} only ever rises, as a meter's running total does, so it is "
            "not the energy of each interval; choose a column of power with `column`"
        )
    step_s = None if time_s is None else typical_step_s(time_s)
    if time_s is None or step_s is None:
        raise ValueError(
            f"energy in {unit} needs the length of its intervals to become power; give it with "
            "`file_step_s`"
        )
    lengths_s = _interval_lengths_s(-time_s if ending else time_s, step_s, unit)
    watts = units.convert(values, unit, "Wh") * 3600 / lengths_s
    each = (
        f"{step_s / 60:g} min" if np.all(lengths_s == step_s) else "interval, whose length varies,"
    )
    note = f"Converted energy in {unit} for each {each} to mean power in {to_unit}."
    rises = np.diff(values[~np.isnan(values)])
    if not stated and np.all(rises >= 0) and np.count_nonzero(rises) > 2:
        note += " The values only rise: if they are a meter's running total, this is wrong."
    return units.convert(watts, "W", to_unit), note


def holds_energy(samples: Samples) -> bool:
    return units.quantity_of(samples.unit or "") == "energy"


def as_power(samples: Samples, stated: bool = False) -> Samples:
    """Energy as power of the same size, such as MWh as MW; anything else as it is."""
    if samples.unit is None or not holds_energy(samples):
        return samples
    to_unit = samples.unit[:-1] if samples.unit in ("Wh", "kWh", "GWh") else "MW"
    time_s = samples.time_s
    try:
        values, note = in_unit(samples.values, samples.unit, to_unit, time_s, stated=stated)
    except ValueError as error:
        raise ValueError(f"{samples.path}: {error}") from None
    return replace(samples, values=values, unit=to_unit, notes=[*samples.notes, note])


def assumed_unit_note(name: str, to_unit: str) -> str:
    """What to say of a column with no unit that is about to be taken as `to_unit`."""
    note = f"The series names no unit: taken as {to_unit}, unless `unit` says otherwise."
    if units.quantity_of(to_unit) != "power":
        return note
    if _PRICE.search(name.casefold()) and not re.search("load|demand|power", name.casefold()):
        raise ValueError(
            f"{name!r} is named for a price, but power is needed; choose another with `column`, "
            "or give its `unit` if it is no price"
        )
    if _ENERGY.search(name.casefold()):
        note += (
            f" If {name!r} is the energy of each interval, give `unit='{to_unit}h'` or the like."
        )
    return note


def check_stated_unit(own: str | None, stated: str, time_s: Floats | None) -> None:
    """Refuse power as the unit of a column of energy, since it may mean "convert to this".

    Some operators do head power `MWh`, and `MWh/h` says so beyond doubt.
    """
    quantities = units.quantity_of(own or ""), units.quantity_of(unit := units.parse_unit(stated))
    if quantities != ("energy", "power") or "/" in stated:
        return
    if own != f"{unit}h" or time_s is None or typical_step_s(time_s) != 3600:
        raise ValueError(
            f"the column holds energy in {own}, which `unit={stated!r}` would take for power as "
            "it stands. Leave that out to have it converted; only if the file is mislabelled, and "
            f"its numbers are {unit} already, give `unit='{unit}h/h'`"
        )


def _is_running_total(values: Floats) -> bool:
    """It rises, and falls only when it is set back to nothing, or by a rare correction."""
    values = values[~np.isnan(values)]
    rises, falls = np.sum(np.diff(values) > 0), np.flatnonzero(np.diff(values) < 0)
    corrections = falls[values[falls + 1] >= 0.1 * values[falls]]
    if np.any(np.diff(corrections) == 1):
        return False  # it falls for a while, as a load does
    needed = max(_FEWEST_RISES_OF_A_TOTAL, 10 * len(falls), 50 * len(corrections))
    return bool(rises >= needed)


def _interval_lengths_s(time_s: Floats, step_s: float, unit: str) -> Floats:
    """A step that lasts for some rows is a new resolution; any other is a gap."""
    times_s, which = np.unique(time_s, return_inverse=True)
    steps_s = np.diff(times_s)
    steps_s[np.abs(steps_s - step_s) < 0.1 * step_s] = step_s
    firsts = np.flatnonzero(np.abs(np.diff(steps_s, prepend=-1)) > 1e-3)
    counts = np.diff(firsts, append=len(steps_s))
    lasting = np.repeat(counts >= 3, counts) | (steps_s == step_s)
    if lasting.mean() < 0.7:
        raise ValueError(
            f"its steps are too uneven to say what interval each energy in {unit} belongs to; "
            "choose a column of power with `column`"
        )
    latest = np.maximum.accumulate(np.where(lasting, np.arange(len(steps_s)), np.argmax(lasting)))
    return np.append(steps_s[latest], steps_s[latest[-1]])[which]
