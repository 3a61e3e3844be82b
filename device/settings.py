"""Checking the controller's settings. Those of one kind alone are listed in `kinds`."""

from device.kinds import KINDS, Kind, kind
from device.kinds import quiet_span_s as quiet_span_s

PREFILTERS = ("mean-field", "none", "lead", "inverse")
MOST_STARTS_PER_HOUR = 10

# What every kind has, in rows like those of `Kind`.
_NUMBERS = (
    ("max_starts_per_hour", 5, 1, MOST_STARTS_PER_HOUR),
    ("max_on_s", 0, 0, 86400),
    ("probe_offset_c", 0.0, -5, 5),
    ("probe_interval_s", 0, 0, 900),
    ("inverse_alpha", 0.001, 0.0001, 1),
)
_CHOICES = (("prefilter", PREFILTERS, ""), ("opt_out", (False, True), ""))


def number(value: object, low: float, high: float) -> "float | None":
    """Return the value if it is a number in range, else None. NaN is in no range."""
    if isinstance(value, (bool, str, bytes, bytearray)) or value is None:
        return None
    try:
        if low <= value <= high:  # type: ignore[operator]
            return float(value)  # type: ignore[arg-type]
    except (TypeError, ValueError, ArithmeticError):
        pass
    return None


def required(key: str, value: object, low: float, high: float) -> float:
    """Return the value if it is a number in range, else raise a ValueError that names the key."""
    valid = number(value, low, high)
    if valid is None:
        raise ValueError("%s must be a number from %s to %s, got %r" % (key, low, high, value))
    return valid


def saved_number(saved: dict, key: str, low: float, high: float) -> float:
    """Return a number that an older snapshot lacks, and which then counts as `low`."""
    return required(key, saved.get(key, low), low, high)


def saved_flag(saved: dict, key: str) -> bool:
    flag = saved.get(key, False)
    if not isinstance(flag, bool):
        raise ValueError("%s must be true or false, got %r" % (key, flag))
    return flag


def checked(given: dict, stored: bool = False) -> dict:
    """Return every setting, with defaults filled in.

    `stored` lets through settings that cannot be met, for a board that already runs on them.
    """
    if not isinstance(given, dict):
        raise ValueError("settings must be a dict with a kind")
    own = kind(given.get("kind"))
    full: dict = {"kind": own.name}
    _fill(full, given, _NUMBERS + own.times, _CHOICES, ())
    _fill(full, given, own.numbers, own.choices, own.spans)
    for key in own.probe_ids:
        full[key] = given.get(key)
    for each in KINDS:  # stored configurations hold these kinds' keys too
        _fill(full, given, each.numbers, each.choices, each.spans)
    for key in given:
        if key not in full:
            raise ValueError("%s is not a setting" % (key,))
    if 0 < full["max_on_s"] < full["min_on_s"]:
        raise ValueError("max_on_s must be 0 (no limit) or at least min_on_s")
    own.check(full)
    if not stored and own.unmet(full):
        raise ValueError(own.unmet(full))
    return full


def unused(full: dict) -> list:
    """Return a warning for each setting of another kind that is not at its default."""
    own = kind(full["kind"])
    return [
        "%s is a setting of a %s, and has no effect on a %s" % (key, other.name, own.name)
        for other in KINDS
        for key, default in sorted(_defaults(other).items())
        if full[key] != default and key not in _defaults(own)
    ]


def _defaults(of: Kind) -> dict:
    defaults: dict = {}
    _fill(defaults, {}, of.numbers, of.choices, of.spans)
    return defaults


def _fill(full: dict, given: dict, numbers: tuple, choices: tuple, spans: tuple) -> None:
    for key, default, low, high in numbers:
        if key in full:  # its own kind has given it a range
            continue
        value = required(key, given.get(key, default), low, high)
        if isinstance(default, int):
            if value != int(value):
                raise ValueError("%s must be a whole number, got %r" % (key, value))
            value = int(value)
        full[key] = value
    for key, values, why in choices:
        choice = given.get(key, values[0])
        if type(choice) is not type(values[0]) or choice not in values:
            allowed = " or ".join(map(repr, values))
            raise ValueError("%s must be %s, got %r%s" % (key, allowed, choice, why))
        full[key] = choice
    for key in spans:
        hours = given.get(key)
        if hours is not None and not (isinstance(hours, (list, tuple)) and len(hours) == 2):
            raise ValueError("%s must be two hours of the day, such as [22, 7]" % key)
        full[key] = hours and [required(key, hour, 0, 24) for hour in hours]
