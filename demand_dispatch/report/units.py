"""Numbers as people read them, the same in the terminal and on a page."""

import math


def number(value: float, unit: str = "") -> str:
    """Three significant digits, or every digit of a large whole part: 0.00104, 4.17, 1,250."""
    if not math.isfinite(value):
        return "n/a"
    size = abs(value)
    if size == 0:
        digits = "0"
    elif 1e-6 <= size < 1e12:
        digits = f"{value:,.{max(0, 2 - math.floor(math.log10(float(f'{size:.3g}'))))}f}"
    else:
        digits = f"{value:.2e}"
    return f"{digits} {unit}".rstrip()


def power(value_mw: float) -> str:
    """In kW for a fleet of a pilot's size."""
    return number(1000 * value_mw, "kW") if 0 < value_mw < 0.1 else number(value_mw, "MW")


def duration(seconds: float) -> str:
    """In the largest unit that keeps it at 2 or more: 90 s, 45 min, 6 h, 7 days."""
    for unit, unit_s in (("days", 86_400), ("h", 3600), ("min", 60)):
        if seconds >= 2 * unit_s:
            return f"{round(seconds / unit_s, 1):g} {unit}"
    return f"{round(seconds, 1):g} s"


def ratio(part: float, whole: float) -> float:
    """part / whole, or NaN where the whole is nothing."""
    return part / whole if whole else math.nan
