"""Fitting a user's log: deciding whether it holds watts or degrees, and naming it in errors."""

import re
from dataclasses import replace
from pathlib import Path

import numpy as np

from demand_dispatch.reading import Samples
from demand_dispatch.reading.energy import in_unit
from demand_dispatch.reading.numbers import Floats
from demand_dispatch.reading.units import convert, quantity_of
from sim_grid.kinds import FridgeSpec
from sim_grid.studies.fitted_fridge import fitted_spec, freezer_band_c
from sim_grid.studies.fridge_log import (
    LEAST_STEP_W,
    Cycle,
    cycle_from_power,
    cycle_from_temperature,
)

PREFERRED_COLUMNS = ("power", "watt", "(w)", "[w]", "_w", "(kw)", "leistung", "temp", "(°c)")
_POWER_UNITS, _TEMPERATURE_UNITS = ("W", "kW", "MW", "GW"), ("C", "F")
_REPEAT_S, _MOST_REPEATS = 10.0, 5_000_000
_MOST_GUESSED_W = 10_000.0
_WARMEST_FREEZER_C = -5.0
_FREEZER = re.compile("freezer|gefrier|tiefk[uü]|cong[eé]la|vriezer|frys")
_FRIDGE = re.compile("fridge|r[eé]frig|frigo|(?<!tief)k[uü]e?hl|koel|[ck]ombi")
_OTHER_QUANTITY = re.compile(
    r"[(\[](m?a|v|k?var?|%)[)\]]|_(ma|k?var?)$|(^|[ _.])(current(_a)?|amps|voltage)$"
    r"|reactive|apparent|blindl|scheinl|factor|humidity"
)


def fit_log(
    samples: Samples,
    max_gap_s: float | None = None,
    power_w: float | None = None,
    freezer: bool | None = None,
) -> tuple[Cycle, FridgeSpec]:
    """The cycle in a log, and fridges like it.

    `power_w` serves a log that shows no power, and `freezer` one that shows no temperature.
    """
    time_s = samples.time_s
    values, unit, notes = log_values(samples)
    if unit == "W" and power_w is not None:
        raise ValueError(f"`power_w` is for temperature logs, and {samples.path} holds power")
    try:
        if unit == "W":
            allowed_s = max_gap_s or samples.longest_short_gap_s
            if samples.held:
                time_s, values = _repeated(time_s, values)
            found = cycle_from_power(time_s, values, allowed_s, max_gap_s is not None)
        else:
            found = cycle_from_temperature(time_s, values, max_gap_s)
        if found.on_power_w is not None and found.on_power_w <= 0:
            raise ValueError("the power is negative; if the meter counts use so, give `invert`")
        if samples.unit is None and (found.on_power_w or 0) > _MOST_GUESSED_W:
            raise ValueError(
                f"as watts, it would draw {found.on_power_w:,.0f} W. If these are milliwatts, head "
                "the column `power (mW)`; if they are watts, give `unit='W'`"
            )
        running_w = found.on_power_w or power_w or FridgeSpec.power_w
        band_c, band_notes = _band_c(samples, values if unit == "C" else None, freezer)
        spec = fitted_spec(found.cycle_s, found.duty, running_w, band_c)
    except ValueError as error:
        cause = str(error).replace("`max_gap_s`", "max_gap_s").replace("max_gap_s", "`max_gap_s`")
        raise ValueError(f"{samples.path}: no usable cycle in {samples.name!r}: {cause}") from None
    notes += [*found.notes, *band_notes]
    if found.on_power_w is None and power_w is None:
        notes.append(
            f"The running power is taken as {running_w:g} W; `power_w` gives the true one."
        )
    return replace(found, notes=(*samples.notes, *notes)), spec


def _band_c(
    samples: Samples, temp_c: Floats | None, freezer: bool | None
) -> tuple[tuple[float, float] | None, list[str]]:
    """A freezer's band and a note on it, or no band for a fridge."""
    middle_c = samples.beside_c if temp_c is None else float(np.nanmedian(temp_c))
    path = Path(samples.path)
    # The column's name outranks the file's, and that its folder's.
    names = samples.name.casefold(), path.stem.casefold()
    telling = next((n for n in names if _FREEZER.search(n) or _FRIDGE.search(n)), None)
    named = not _FRIDGE.search(telling) if telling else path.parent.name.casefold() == "freezer"
    if freezer is False:
        return None, []
    if middle_c is not None and middle_c < _WARMEST_FREEZER_C:
        band_c, reason = freezer_band_c(middle_c), f"The log stays near {middle_c:.0f} °C"
    elif freezer:
        return freezer_band_c(), []
    elif temp_c is None and named:
        band_c, reason = freezer_band_c(), "The log is named for a freezer"
    else:
        return None, []
    band = f"{band_c[0]:g} to {band_c[1]:g} °C"
    return band_c, [
        f"{reason}, so it gets a freezer's band of {band}; `freezer=False` says otherwise."
    ]


def _repeated(time_s: Floats, values: Floats) -> tuple[Floats, Floats]:
    """A log of changes, as a meter that also repeats its reading would have written it."""
    step_s = max(_REPEAT_S, float(time_s[-1] - time_s[0]) / _MOST_REPEATS)
    all_s = np.union1d(time_s, np.arange(time_s[0], time_s[-1], step_s))
    return all_s, values[np.searchsorted(time_s, all_s, "right") - 1]


def log_values(samples: Samples) -> tuple[Floats, str, list[str]]:
    """The log in W or in °C, which of the two, and notes."""
    if samples.unit and quantity_of(samples.unit) == "energy":
        try:
            watts, note = in_unit(samples.values, samples.unit, "W", samples.time_s)
        except ValueError as error:
            where = f"{samples.path}: power or temperature is needed, and in {samples.name!r}"
            raise ValueError(f"{where} {error}") from None
        return watts, "W", [note]
    if samples.unit == "MW" and np.nanmax(samples.values) > 1:  # as TP-Link's plugs write it
        return samples.values / 1000, "W", ["Taken as milliwatts: no fridge draws megawatts."]
    unit, notes = _unit(samples)
    to_unit = "W" if unit in _POWER_UNITS else "C"
    return convert(samples.values, unit, to_unit), to_unit, notes


def _unit(samples: Samples) -> tuple[str, list[str]]:
    if samples.unit in _POWER_UNITS + _TEMPERATURE_UNITS:
        return samples.unit, []
    where = f"{samples.path}: {samples.name!r}"
    if samples.unit:
        raise ValueError(
            f"{where} is in {samples.unit}, but power or temperature is needed; choose another "
            "column with `column`"
        )
    if _OTHER_QUANTITY.search(samples.name.casefold()) and "temp" not in samples.name.casefold():
        raise ValueError(
            f"{where} is named for neither active power nor temperature; choose another with "
            "`column` or `entity`. If it does hold watts, give `unit='W'`"
        )
    low, middle, high = np.nanpercentile(samples.values, [1, 50, 99])
    if "temp" in samples.name.casefold():
        unit = "C" if middle < 20 else "F"
    elif "energ" in samples.name.casefold() and high - low < LEAST_STEP_W:
        raise ValueError(
            f"{where} is named for energy and has no unit; give `unit` Wh or kWh if it is the "
            "energy of each interval, or W if it is power"
        )
    elif high - low >= LEAST_STEP_W:
        unit = "W"
    elif low > 60:  # too warm for any fridge, in either scale
        raise ValueError(
            f"{where} stays between {low:.3g} and {high:.3g}: as watts, that is a compressor that "
            "never stops, so it shows no cycle"
        )
    else:
        raise ValueError(
            f"{where} stays between {low:.3g} and {high:.3g}, so as watts it shows no compressor "
            "cycle; if it holds something else, give `unit` C, F, kW, or for the energy of each "
            "interval Wh or kWh"
        )
    return unit, [f"The log names no unit: taken as {unit}, unless `unit` says otherwise."]
