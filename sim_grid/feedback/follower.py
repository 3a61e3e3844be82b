"""Making a small fleet follow a signal, with one meter on the whole of it.

Appliances decide by chance, so a few hundred of them wander by as much as they are asked to move.
The wandering is slow, and the fleet answers a request at once and in full. So a meter shows it,

    natural ← natural + gain · (power − usual · request − natural)

where `request` is the one that this reading answers, and the next request cancels it:

    correction = 1 − natural / usual            within ±0.6
    request = signal + correction

This is an integrator on the error, with a Smith predictor for the meter's delay. `usual` is the
basepoint. Nothing changes on a board, and the broadcast stays one-way.
"""

import math
from collections.abc import Mapping
from dataclasses import asdict, fields
from numbers import Real
from typing import Any

from device.controller import MOST_REQUEST
from sim_grid.checks import check_parameter
from sim_grid.feedback.basepoint import Basepoint
from sim_grid.feedback.daily_profile import DailyProfile
from sim_grid.feedback.lateness import MOST_LATE_S, Lateness

MOST_CORRECTION = 0.6

_VERSION = 1
_MOST_GAIN, _LEAST_GAIN = 0.3, 0.02  # a step. More would buy a little precision with starts
# A profile takes up the slow changes, and a heater has fewer starts to spare.
_DAILY_GAIN, _DAILY_MEMORY_S = 0.22, 7200
_MOST_SURPRISE = 0.3  # of the usual power: all that one reading is believed to have moved
_STRANGE_RATIO = 10
_LEAST_POWER_W, _MOST_POWER_W = 1e-6, 1e12
_HOLD_S, _FADE_S = 10, 20  # with no usable reading, the correction is held, and then fades
_FROZEN_S = 60
_PINNED_S = 60
_RETRY_S = 1800


class Follower:
    """Turns a signal and a fleet's metered power into the request to broadcast.

    It has no clock and does no I/O: call `step` once every `step_s`. It learns how often the meter
    reads, how late it is and how noisy. While the meter is missing, absurd or frozen, it sends the
    plain signal. It does so too for half an hour each time that the power proves to ignore the
    requests. No meter can move a request by more than 0.6.

    Args:
        step_s: Seconds from one call of `step` to the next; 2 by default.
        meter_s: A first guess at the seconds between readings; by default, every step.
        meter_delay_s: A first guess at how late they are. It copes with up to 300 s.
        memory_s: The basepoint is a mean over about this long: 4 hours by default, which suits
            fridges. Give pool pumps a day.
        start_s: The time of the first step. Give Unix time, and the quarter hours are the clock's.
        daily: For water heaters, whose power follows the time of day. The basepoint is then shaped
            by a profile of earlier days, and is a straight line within each quarter hour.

    Attributes:
        correction: What was last added to the signal.
        coverage: The share of the basepoint's appliances that are on the meter; see `resize`.
        trouble: Why the meter is not being used or the fleet is falling short, or "".
    """

    def __init__(
        self,
        step_s: float = 2,
        *,
        meter_s: float | None = None,
        meter_delay_s: float = 0.0,
        memory_s: float = 4 * 3600,
        start_s: float = 0.0,
        daily: bool = False,
    ) -> None:
        check_parameter("step_s", step_s, 0.1, 900)
        check_parameter("meter_s", meter_s or 0, 0, max(MOST_LATE_S, step_s))
        check_parameter("meter_delay_s", meter_delay_s, 0, MOST_LATE_S)
        check_parameter("memory_s", memory_s, 3600, 30 * 86_400)
        check_parameter("start_s", start_s, 0, 1e11)
        self._step_s, self.correction, self.trouble = step_s, 0.0, ""
        # With a profile, every power but those of the interface is a share of its forecast.
        self._profile = DailyProfile(start_s) if daily else None
        self._most_gain = _DAILY_GAIN if daily else _MOST_GAIN
        self._basepoint = Basepoint(min(memory_s, _DAILY_MEMORY_S) if daily else memory_s, start_s)
        self._declared_w: float | None = None
        self.coverage = 1.0
        self._lateness = Lateness(
            step_s, self._steps(meter_s or step_s), self._steps(meter_delay_s)
        )
        self._natural_w = self._last_w = math.nan
        self._gain, self._surprise, self._surprise_square = self._most_gain, 0.0, 0.0
        self._signal: float | None = None
        self._blind_s = self._frozen_s = self._pinned_s = self._unanswered_s = 0.0

    @property
    def basepoint_w(self) -> float | None:
        """The power declared for the last step, or None until there has been a reading.

        It is fixed before each quarter hour begins. The very first is the mean of the readings so
        far, and is fixed as soon as a signal comes.
        """
        return self._declared_w

    def step(self, signal: float | None, power_w: float | None) -> float | None:
        """Return the request to broadcast, or None if there is no signal.

        Args:
            signal: The wanted change, as a share of the basepoint; positive means consume more.
                None, NaN or a value beyond ±10 is no signal, and the follower then only learns.
            power_w: The meter's latest total in watts, or None if that is stale.
        """
        signal = _within(signal, -MOST_REQUEST, MOST_REQUEST)
        if self._profile and (reading_w := _within(power_w, 0, _MOST_POWER_W)) is not None:
            power_w = self._profile.take(reading_w, self._step_s)
        self.trouble = self._take_reading(power_w)
        self._blind_s = self._blind_s + self._step_s if self.trouble else 0.0
        basepoint = self._basepoint
        self._declared_w, self._signal, request = basepoint.declared_w, signal, None
        self.coverage = basepoint.usual_w / basepoint.declared_w if basepoint.declared_w else 1.0
        if signal is None:
            self.correction = self._pinned_s = 0.0
        else:
            basepoint.is_fixed = basepoint.declared_w is not None
            self._correct()
            request = _clamp(signal + self.correction, MOST_REQUEST)
        self._lateness.sent(request or 0.0)
        basepoint.advance(self._step_s, signal)
        self._follow_profile(self._step_s)
        return request

    def skip(self, seconds: float) -> None:
        """Let time pass in which there were no steps, and so no requests."""
        check_parameter("seconds", seconds, 0, 1e11)
        for _ in range(self._steps(min(seconds, 2 * MOST_LATE_S))):
            self._lateness.sent(0.0)
        self._lateness.interrupt()
        self._basepoint.advance(seconds)
        if self._profile:
            self._profile.advance(seconds)

    def resize(self, share: float) -> None:
        """The meter now covers `share` times as many appliances as it did.

        The next quarter's basepoint follows. This one's stands, but the appliances that remain are
        not made to draw the power of those that left.
        """
        check_parameter("share", share, 1e-6, 1e6)
        self._basepoint.resize(share)
        self._natural_w *= share

    def snapshot(self) -> dict[str, Any]:
        """Return what it has learned, as plain data for JSON."""
        return {
            "version": _VERSION,
            "meter_s": self._lateness.period * self._step_s,
            "meter_delay_s": self._lateness.delay * self._step_s,
            "gain": self._gain,
            "basepoint": asdict(self._basepoint),
        } | ({"profile": self._profile.saved()} if self._profile else {})

    def restore(self, snapshot: Mapping[str, Any]) -> None:
        """Take up a snapshot. Within the quarter hour in which it was made, its basepoint stands.

        Raises:
            ValueError: If it is damaged or of another version. The follower is then unchanged.
        """
        if not isinstance(snapshot, Mapping) or snapshot.get("version") != _VERSION:
            raise ValueError(f"not a follower's snapshot of version {_VERSION}")
        meter_s, delay_s = (_saved(snapshot, key, 0, 5400) for key in ("meter_s", "meter_delay_s"))
        gain, basepoint = _saved(snapshot, "gain", _LEAST_GAIN, _MOST_GAIN), _restored(snapshot)
        if ("profile" in snapshot) != bool(self._profile):
            raise ValueError("the snapshot is of a follower for another kind of appliance")
        profile = DailyProfile.restored(snapshot["profile"]) if self._profile else None
        basepoint.memory_s = self._basepoint.memory_s
        # A follower that was given no time takes the snapshot's; a clock may also have gone back.
        now_s = self._basepoint.now_s or basepoint.now_s
        basepoint.now_s = min(basepoint.now_s, now_s)
        basepoint.advance(now_s - basepoint.now_s)
        self._basepoint, self._declared_w, self._gain = basepoint, basepoint.declared_w, gain
        self._lateness = Lateness(self._step_s, self._steps(meter_s), self._steps(delay_s))
        self._natural_w, self._profile = math.nan, profile
        if profile:
            profile.now_s = min(profile.now_s, now_s)
            profile.advance(now_s - profile.now_s)
            self._follow_profile(0)

    def _follow_profile(self, seconds: float) -> None:
        """Turn the declared share into watts, and let time pass."""
        if self._profile:
            self._declared_w = (self._declared_w or 0) * self._profile.forecast_w() or None
            self._profile.advance(seconds)

    def _steps(self, seconds: float) -> int:
        return round(seconds / self._step_s)

    def _take_reading(self, given: float | None) -> str:
        """Update the natural power. Return why that could not be done, or nothing."""
        basepoint, lateness = self._basepoint, self._lateness
        power_w = _within(given, 0, _MOST_POWER_W)
        if power_w is None or (not basepoint.declared_w and power_w < _LEAST_POWER_W):
            lateness.interrupt()
            if power_w is not None:
                return "the meter reads 0 W"
            return "the meter is silent" if given is None else "the meter's reading is absurd"
        if not basepoint.declared_w:
            basepoint.begin(power_w)
        usual_w = basepoint.usual_w
        if not 1 / _STRANGE_RATIO < power_w / usual_w < _STRANGE_RATIO:
            lateness.interrupt()
            basepoint.add_strange(power_w, self._step_s)
            return f"the meter reads far {'above' if power_w > usual_w else 'below'} the basepoint"

        changed, self._last_w = power_w != self._last_w, power_w
        is_new = lateness.offer(changed)
        if math.isnan(self._natural_w):
            self._natural_w = usual_w
        surprise = (power_w - self._natural_w) / usual_w - lateness.request_behind()
        if changed:
            self._frozen_s = 0.0
        elif self._signal is not None and abs(surprise) > 0.01:
            self._frozen_s += self._step_s
        if self._frozen_s > max(_FROZEN_S, 3 * lateness.period * self._step_s):
            lateness.interrupt()
            return "the meter's reading has stopped changing"
        if abs(surprise) > 2 * MOST_CORRECTION or basepoint.may_be_tired(self.correction):
            lateness.interrupt()  # neither says anything of the meter's delay
        elif is_new:
            lateness.learn(power_w / usual_w)

        surprise = _clamp(surprise, _MOST_SURPRISE)
        if is_new:
            self._tune_gain(surprise)
        moved = self._natural_w / usual_w - 1 + self._gain * surprise
        self._natural_w = usual_w * (1 + _clamp(moved, MOST_CORRECTION))
        basepoint.add(power_w, self._natural_w, self._signal, self._step_s)
        return self._unanswered()

    def _unanswered(self) -> str:
        """The wrong meter, or one too late to steer by, is set aside and later tried afresh."""
        if self._unanswered_s > _RETRY_S:
            self._lateness.forget()
        if self._signal is None or self._lateness.is_answering():
            self._unanswered_s = 0.0
            return ""
        self._unanswered_s += self._step_s
        return "the metered power does not answer the requests"

    def _tune_gain(self, surprise: float) -> None:
        """Surprises that alternate in sign are the meter's noise, and call for a lower gain."""
        self._surprise_square += 0.02 * (surprise**2 - self._surprise_square)
        if self._surprise_square > 1e-12:
            likeness = _clamp(surprise * self._surprise / self._surprise_square, 3)
            self._gain = min(max(self._gain * (1 + 0.03 * likeness), _LEAST_GAIN), self._most_gain)
        self._surprise = surprise

    def _correct(self) -> None:
        trust = min(max(1 - (self._blind_s - _HOLD_S) / _FADE_S, 0), 1)
        wanted = 1 - self._natural_w / self._basepoint.usual_w if self._natural_w > 0 else 0.0
        if not trust and not self._unanswered_s:
            self._natural_w = math.nan  # so that the correction returns from nothing
        self.correction = trust * _clamp(wanted, MOST_CORRECTION)
        pinned = abs(self.correction) > 0.9 * MOST_CORRECTION
        self._pinned_s = self._pinned_s + self._step_s if pinned else 0.0
        if self._pinned_s > _PINNED_S and not self.trouble:
            self.trouble = f"the fleet cannot draw any {'more' if wanted > 0 else 'less'}"


def _clamp(value: float, limit: float) -> float:
    return min(max(value, -limit), limit)


def _within(value: Any, least: float, most: float) -> float | None:
    is_number = isinstance(value, Real) and not isinstance(value, bool)
    return float(value) if is_number and least <= value <= most else None


def _saved(table: Any, key: str, least: float, most: float) -> float:
    value = _within(table.get(key), least, most) if isinstance(table, Mapping) else None
    if value is None:
        raise ValueError(f"a follower's snapshot is damaged: {key} is missing or out of range")
    return value


def _restored(snapshot: Mapping[str, Any]) -> Basepoint:
    saved = snapshot.get("basepoint")
    values: dict[str, Any] = {
        field.name: _saved(saved, field.name, -1e4 if "signal" in field.name else 0, 1e30)
        for field in fields(Basepoint)
        if field.type is float
    }
    assert isinstance(saved, Mapping)
    if saved.get("declared_w") is not None:
        values["declared_w"] = _saved(saved, "declared_w", 1e-320, 1e30)
        for key in ("usual_w", "mean_w"):
            _saved(saved, key, 1e-320, 1e30)
    for energy, seconds in (("power_j", "seen_s"), ("strange_j", "strange_s")):
        _saved(saved, seconds, 1e-9 if values[energy] else 0, 1e30)
    return Basepoint(**values, is_fixed=saved.get("is_fixed") is True)
