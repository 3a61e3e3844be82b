"""The shape of a fleet's day, for appliances whose power follows the clock."""

import math
from collections.abc import Mapping
from dataclasses import asdict, dataclass, field
from typing import Any, Self

QUARTER_S = 900
_QUARTERS = 96
_DAYS_REMEMBERED = 7
_WEIGHTS = (1, 3, 5, 5, 3, 1)  # of the quarters on either side of a boundary
_MOST_RATIO = 10  # to the forecast: all that an absurd reading can teach
_LEAST_SHARE = 0.02  # of the mean: a few heaters may all rest for hours


@dataclass
class DailyProfile:
    """Each quarter hour's metered power, as a fading mean over days, and a forecast from it.

    The forecast is a straight line across each quarter, whose ends are fixed before it begins.
    Until a time of day has been seen, it stays at the last quarter's power.
    """

    now_s: float
    means_w: list[float] = field(default_factory=lambda: [0.0] * _QUARTERS)
    days: list[float] = field(default_factory=lambda: [0.0] * _QUARTERS)
    ends_w: tuple[float, float] = (0.0, 0.0)
    seen_s: float = 0.0
    power_j: float = 0.0

    def __post_init__(self) -> None:
        self._last_w = self._share = 0.0

    def forecast_w(self) -> float:
        """It is 0 until there has been a reading above 0."""
        begin_w, end_w = self.ends_w
        return begin_w + (end_w - begin_w) * (self.now_s % QUARTER_S) / QUARTER_S

    def take(self, power_w: float, step_s: float) -> float:
        """Learn from a reading, and return it as a share of the forecast."""
        if not self.ends_w[0]:
            self.ends_w = (power_w, power_w)
        if not power_w or power_w != self._last_w:  # a repeated reading must still look repeated
            self._last_w, self._share = power_w, power_w and power_w / self.forecast_w()
        self.seen_s += step_s
        self.power_j += min(power_w, _MOST_RATIO * max(self.ends_w)) * step_s
        return self._share

    def saved(self) -> dict[str, Any]:
        return asdict(self) | {"ends_w": list(self.ends_w)}

    def advance(self, seconds: float) -> None:
        quarter = math.floor(self.now_s / QUARTER_S)
        self.now_s += seconds
        now = math.floor(self.now_s / QUARTER_S)
        if now == quarter or not self.ends_w[0]:
            return
        last_w = self.ends_w[1]
        if self.seen_s >= QUARTER_S / 2:
            at, last_w = quarter % _QUARTERS, self.power_j / self.seen_s
            self.days[at] = min(self.days[at] + 1, _DAYS_REMEMBERED)
            self.means_w[at] += (last_w - self.means_w[at]) / self.days[at]
        self.seen_s = self.power_j = 0.0
        begin_w = self.ends_w[1] if now == quarter + 1 else self._at(now, last_w)
        self.ends_w = (begin_w, self._at(now + 1, last_w))

    def _at(self, boundary: int, otherwise_w: float) -> float:
        near = [(boundary + n - len(_WEIGHTS) // 2) % _QUARTERS for n in range(len(_WEIGHTS))]
        if all(self.days[at] for at in near):
            total_w = sum(w * self.means_w[at] for w, at in zip(_WEIGHTS, near, strict=True))
            otherwise_w = total_w / sum(_WEIGHTS)
        mean_w = sum(self.means_w) / max(sum(map(bool, self.days)), 1)
        return max(otherwise_w, _LEAST_SHARE * (mean_w or self.ends_w[1]))

    @classmethod
    def restored(cls, saved: Any) -> Self:
        """Raises ValueError if what was `saved` is damaged."""
        sizes = {"means_w": _QUARTERS, "days": _QUARTERS, "ends_w": 2}
        values = {}
        for key in ("now_s", "seen_s", "power_j", *sizes):
            value = values[key] = saved.get(key) if isinstance(saved, Mapping) else None
            numbers = value if key in sizes and isinstance(value, list | tuple) else [value]
            if len(numbers) != sizes.get(key, 1) or not all(
                isinstance(number, int | float) and 0 <= number <= 1e30 for number in numbers
            ):
                raise ValueError(f"a follower's snapshot is damaged: its profile's {key} is bad")
            values[key] = list(numbers) if key in sizes else value
        if all(values["ends_w"]) != any(values["ends_w"]):  # type: ignore[arg-type]
            raise ValueError("a follower's snapshot is damaged: its profile's ends_w is bad")
        return cls(**values)  # type: ignore[arg-type]
