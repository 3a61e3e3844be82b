"""The controller's settings: their defaults, floors and ceilings."""

PREFILTERS = ("mean-field", "none", "lead", "inverse")
MOST_STARTS_PER_HOUR = 10
QUIET_STAGGER_S = 600  # quiet hours end up to this much later, so that pumps do not start together

# Key, default, lowest, highest. A whole-number default admits only whole numbers.
_NUMBERS = (
    ("max_starts_per_hour", 5, 1, MOST_STARTS_PER_HOUR),
    ("max_on_s", 0, 0, 86400),
    ("probe_offset_c", 0.0, -5, 5),
    ("band_low_c", 1.0, -30, 14),
    ("band_high_c", 4.0, -29, 15),
    ("daily_hours", 8.0, 1, 23),
    ("frost_c", 2.0, 1, 10),
    ("inverse_alpha", 0.001, 0.0001, 1),
)
# The floors let a compressor's pressures equalise and a pump finish priming.
_FRIDGE_TIMES = (("step_s", 2, 1, 60), ("min_on_s", 180, 60, 3600), ("min_off_s", 300, 180, 3600))
_POOL_TIMES = (
    ("step_s", 2, 1, 300),
    ("min_on_s", 1800, 300, 14400),
    ("min_off_s", 1800, 300, 14400),
)
# Key, its values with the default first, and why others are refused.
_CHOICES = (
    ("prefilter", PREFILTERS, ""),
    ("opt_out", (False, True), ""),
    ("warm_band_ok", (False, True), ""),
    ("heater", ("none", "interlocked", "no-interlock"), ""),
    ("chlorinator", ("none", "interlocked"), ": it must stop with the pump and have a flow switch"),
    ("fridge_type", ("mechanical",), ": a relay harms inverter, electronic and frost-free fridges"),
)
_OWN_KEYS = (
    ("fridge", "band_low_c band_high_c warm_band_ok"),
    ("pool", "daily_hours frost_c quiet_hours heater chlorinator"),
)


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
    kind = given.get("kind")
    if kind not in ("fridge", "pool"):
        raise ValueError("kind must be 'fridge' or 'pool', got %r" % (kind,))
    full: dict = {"kind": kind, "quiet_hours": _quiet_hours(given.get("quiet_hours"))}
    for key, default, low, high in _NUMBERS + (_FRIDGE_TIMES if kind == "fridge" else _POOL_TIMES):
        value = required(key, given.get(key, default), low, high)
        if isinstance(default, int):
            if value != int(value):
                raise ValueError("%s must be a whole number, got %r" % (key, value))
            value = int(value)
        full[key] = value
    for key, choices, why in _CHOICES:
        choice = given.get(key, choices[0])
        if type(choice) is not type(choices[0]) or choice not in choices:
            allowed = " or ".join(repr(c) for c in choices)
            raise ValueError("%s must be %s, got %r%s" % (key, allowed, choice, why))
        full[key] = choice
    for key in given:
        if key not in full:
            raise ValueError("%s is not a setting" % (key,))
    _check_together(full)
    if not stored and unmet(full):
        raise ValueError(unmet(full))
    return full


def unmet(full: dict) -> str:
    """Return why a pump with these settings could not run its hours, or "" if it could."""
    if full["kind"] != "pool":
        return ""
    step_s, quiet_s = full["step_s"], quiet_span_s(full)[1]
    usable_s = 86400 - quiet_s - (QUIET_STAGGER_S if quiet_s else 0)
    most_s = usable_s
    if full["max_on_s"]:
        # Each time is rounded up to whole steps, and the starts of an hour must span more.
        run_s = -(-full["max_on_s"] // step_s) * step_s
        rest_s = -(-full["min_off_s"] // step_s) * step_s
        period_s = max(run_s + rest_s, (3600 + step_s) / full["max_starts_per_hour"])
        most_s = usable_s * run_s / period_s
        if quiet_s:  # no rest is owed after the day's last run, but it needs room for its minimum
            runs = int(usable_s / period_s)
            last_s = min(usable_s - runs * period_s, run_s)
            most_s = runs * run_s + (last_s if last_s > full["min_on_s"] + step_s else 0)
    if full["daily_hours"] * 3600 <= most_s:
        return ""
    return (
        "daily_hours cannot be met: max_on_s, min_off_s, max_starts_per_hour and quiet_hours "
        "allow %.1f hours a day" % (most_s // 360 / 10)
    )


def unused(given: dict) -> list:
    """Return a warning for each setting of another kind that is not at its default."""
    defaults = checked({"kind": given["kind"]})
    return [
        "%s is a setting of a %s, and has no effect on a %s" % (key, kind, given["kind"])
        for kind, keys in _OWN_KEYS
        for key in keys.split()
        if kind != given["kind"] and given.get(key, defaults[key]) != defaults[key]
    ]


def quiet_span_s(full: dict) -> "tuple[int, int]":
    """Return when quiet hours begin, in seconds after midnight, and how long they last."""
    begin_h, end_h = full["quiet_hours"] or (0, 0)
    return round(begin_h * 3600), round((end_h - begin_h) * 3600) % 86400


def _quiet_hours(hours: object) -> "list | None":
    if hours is None:
        return None
    if not isinstance(hours, (list, tuple)) or len(hours) != 2:
        raise ValueError("quiet_hours must be two hours of the day, such as [22, 7]")
    return [required("quiet_hours", hour, 0, 24) for hour in hours]


def _check_together(full: dict) -> None:
    if full["band_high_c"] - full["band_low_c"] < 0.999:
        raise ValueError("band_low_c must be at least 1 K below band_high_c")
    if full["band_high_c"] > 4 and not full["warm_band_ok"]:
        raise ValueError("band_high_c above 4 is too warm for food, and needs warm_band_ok")
    if 0 < full["max_on_s"] < full["min_on_s"]:
        raise ValueError("max_on_s must be 0 (no limit) or at least min_on_s")
    if full["kind"] == "pool":
        run_s = full["daily_hours"] * 3600
        if run_s < full["min_on_s"]:
            raise ValueError("daily_hours is shorter than min_on_s")
        if run_s + full["min_off_s"] + quiet_span_s(full)[1] > 86400:
            raise ValueError("daily_hours, min_off_s and quiet_hours do not fit in a day")
