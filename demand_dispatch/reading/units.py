"""Units of time, power and temperature, as column names and flags spell them."""

import re

from demand_dispatch.reading.names import fold
from demand_dispatch.reading.numbers import Floats

TIME_UNITS_S = {
    "ns": 1e-9,
    "us": 1e-6,
    "ms": 0.001,
    "s": 1.0,
    "min": 60.0,
    "h": 3600.0,
    "d": 86_400.0,
}
_TIME_SPELLINGS = {
    "ns": "ns|nanos|nanoseconds?",
    "us": "us|μs|micros|microseconds?",
    "ms": "ms|msecs?|millis|milliseconds?",
    "s": "s|secs?|seconds?",
    "min": "mins?|minutes?",
    "h": "h|hrs?|hours?",
    "d": "d|days?",
}
_TIME_WORDS = "t|time|timestamp|ts|datetime|date|elapsed|epoch|unix|unixtime|utc|zeit|since|start"

# Each unit's quantity, and the scale and offset that take it to watts or degrees Celsius.
_UNITS = {
    "W": ("power", 1.0, 0.0),
    "kW": ("power", 1e3, 0.0),
    "MW": ("power", 1e6, 0.0),
    "GW": ("power", 1e9, 0.0),
    "C": ("temperature", 1.0, 0.0),
    "F": ("temperature", 5 / 9, -160 / 9),
    "Hz": ("frequency", 1.0, 0.0),
    "Wh": ("energy", 1.0, 0.0),
    "kWh": ("energy", 1e3, 0.0),
    "MWh": ("energy", 1e6, 0.0),
    "GWh": ("energy", 1e9, 0.0),
    "TWh": ("energy", 1e12, 0.0),
    "MJ": ("energy", 1e6 / 3600, 0.0),
    "GJ": ("energy", 1e9 / 3600, 0.0),
}
_PER_ENERGY = re.compile(r"(?:/|(?<![a-z])per|(?<![a-z])(?:eur|usd|gbp))[\s_]*([kmg]?wh)(?![a-z])")
UNIT_KEY = re.compile(
    r"(value\W?)?(units?|uom|einheit|unité|unidad|eenheid)([ _]?of[ _]?measure(ment)?)?"
)
"""The folded name of a column or key that holds the unit."""
_GLUED = re.compile(r"(?<=[a-z\d])(?=Per[A-Z]|(?:[KMG][Ww][Hh]?|(?<!Pea)kWh)(?![a-z]))")
_WATT_HOURS = re.compile(
    r"(?<![a-z])(?:([kmg]?)w(?:[·⋅*-]?h(?:rs?)?| h)|(?:(k)ilo|(m)ega|(g)iga)?watt[ _-]?hours?)"
    r"(?![a-z])"
)
_IN_TITLE = re.compile(r"(?:[(\[]|\bin |\b(?:units?|einheit|unité|unidad)\W+)([kmg]?wh?)(?![\w/])")
_UNIT_SPELLINGS = {unit.lower(): unit for unit in _UNITS} | {
    "watt": "W",
    "watts": "W",
    "kilowatts": "kW",
    "megawatts": "MW",
    "celsius": "C",
    "degc": "C",
    "fahrenheit": "F",
    "degf": "F",
}


def _words(name: str) -> list[str]:
    return re.findall(r"[^\W_]+", fold(name))


def time_unit_in(name: str) -> str | None:
    """The unit of time that a name such as `time_s` or `Elapsed (min)` gives."""
    for word in reversed(_words(name)):
        for unit, spellings in _TIME_SPELLINGS.items():
            if re.fullmatch(spellings, word):
                return unit
    return None


def names_time(name: str) -> bool:
    """Whether a column's name says that it holds the time."""
    words = _words(name)
    # Alone, these two are more likely places.
    return bool(set(words) - {"us", "ns"}) and all(
        re.fullmatch(_TIME_WORDS, word) or time_unit_in(word) or word == "in" for word in words
    )


def _plain(name: str) -> str:
    """A folded name with `LoadMWh`, `MW·h` or `megawatt hours` as `mwh`, and `MWh/h` as `mw`."""
    name = fold(_GLUED.sub(" ", name))
    name = _WATT_HOURS.sub(lambda found: "".join(found.groups("")) + "wh", name)
    name = re.sub(r"(?<=[a-z]{3})(?=[kmg]wh(?![a-z]))(?<!pea)(?<!per)", " ", name)
    return re.sub(r"wh/h\b", "w", name)


def unit_in_title(title: str) -> str | None:
    """The one unit of power or energy that a title such as `Load in MWh` or `Unit: kW` gives."""
    found = set(_IN_TITLE.findall(_plain(title)))
    return _UNIT_SPELLINGS[found.pop()] if len(found) == 1 else None


def unit_in(name: str) -> str | None:
    """The unit that a name such as `power_kw` or `Load (MW; SCADA 45583)` gives."""
    name = _plain(name)
    if priced := _PER_ENERGY.search(name):
        return f"per {_UNIT_SPELLINGS[priced[1]]}"
    units = {_UNIT_SPELLINGS[word] for word in _words(name) if word in _UNIT_SPELLINGS}
    if not re.search(r"°|temp|deg|celsius|fahrenheit", name):
        units -= {"C", "F"}  # phase C, zone F
    if not re.search(r"[(\[][mg]j[)\]]|_[mg]j$", name):
        units -= {"MJ", "GJ"}  # initials
    if len(units) > 1:  # as in `Output (MWh) of a 500 MW plant`
        units = {unit for unit in units if not re.search(rf"\d ?{unit.lower()}\b", name)}
    return units.pop() if len(units) == 1 else None


def parse_unit(text: str) -> str:
    """The unit given with `unit`."""
    unit = _UNIT_SPELLINGS.get(_plain(text).lstrip("°"))
    if unit is None:
        raise ValueError(f"`unit` must be one of {', '.join(_UNITS)}, not {text!r}")
    return unit


def quantity_of(unit: str) -> str:
    """Such as `power` or `energy`."""
    return _UNITS[unit][0] if unit in _UNITS else "a price or rate"


def convert(values: Floats, unit: str, to_unit: str) -> Floats:
    """The values in another unit of the same quantity."""
    if unit == to_unit:
        return values
    if quantity_of(unit) != quantity_of(to_unit) or unit not in _UNITS:
        raise ValueError(
            f"the column holds {quantity_of(unit)} ({unit}), but {quantity_of(to_unit)} "
            f"({to_unit}) is needed; choose another with `column`"
        )
    (_, scale, offset), (_, to_scale, to_offset) = _UNITS[unit], _UNITS[to_unit]
    return (values * scale + offset - to_offset) / to_scale
