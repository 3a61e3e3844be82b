"""What the fleet is asked for, as a share of its basepoint. No I/O and no clock."""

import math
from abc import ABC, abstractmethod
from dataclasses import dataclass

from demand_dispatch.pilot.alarms import PilotAlarm, Refusals
from demand_dispatch.pilot.payloads import Instant, PayloadReader, Reading, quoted
from demand_dispatch.report.units import duration, number
from sim_grid.loop.design import LoopDesign

# With the 10 s that a frame lasts, appliances are on their own within 30 s of the last message.
SIGNAL_TIMEOUT_S = 20
# At the top of the band, 0.013 rad/s, this is 15 degrees of phase; two minutes would be 90.
LATEST_FREQUENCY_S = 20
WATTS = {"w": 1.0, "kw": 1e3, "mw": 1e6}
SHARES = {"fraction": 1.0, "%": 0.01, "percent": 0.01}
_CLOCKS_DIFFER_S = 10
_NOMINAL_HZ = (50, 60)
_MOST_DEVIATION_HZ = 3  # generators trip before this


@dataclass(frozen=True)
class SignalScale:
    """How a number becomes a share. `unit` is a key of WATTS or SHARES."""

    unit: str = "fraction"
    factor: float = 1.0

    def share(self, value: float, basepoint_w: float | None) -> float | None:
        """None if it takes a basepoint, and there is none."""
        if self.unit in SHARES:
            return value * SHARES[self.unit] * self.factor
        return value * WATTS[self.unit] * self.factor / basepoint_w if basepoint_w else None


class LiveSignal(ABC):
    """`name` says where it comes from. A feed keeps `trouble` to explain its own silence."""

    def __init__(self, name: str, timeout_s: float) -> None:
        self.name, self.timeout_s = name, timeout_s
        self.trouble = ""
        self.refusals = Refusals("signal")
        self._heard_s: float | None = None
        self._began_s: float | None = None
        self._unusable = ""

    def age_s(self, now: Instant) -> float | None:
        return None if self._heard_s is None else now.steady_s - self._heard_s

    def is_fresh(self, now: Instant) -> bool:
        return self._heard_s is not None and now.steady_s - self._heard_s < self.timeout_s

    def expire(self, now: Instant) -> None:
        """The operator was held up, so what it last heard is older than it seems."""
        if self._heard_s is not None:
            self._heard_s = min(self._heard_s, now.steady_s - self.timeout_s)

    def wanted(self, now: Instant, basepoint_w: float | None) -> float | None:
        """Call it once a step. None means that nothing is to be broadcast."""
        if self._began_s is None:
            self._began_s = now.steady_s
        self._unusable = ""
        share = self._wanted(now, basepoint_w) if self.is_fresh(now) else None
        if share is not None and abs(share) > 1:
            self._unusable = f"it asks for {share:+.0%}, which is more than all the fleet's power"
            return None
        return share

    def alarms(self, now: Instant) -> list[PilotAlarm]:
        alarms = self.refusals.alarms(now.steady_s)
        why = f": {self.trouble}" if self.trouble else ""
        arrived, back = "The signal has arrived.", "The signal is back."
        if self._heard_s is None:
            if now.steady_s - (self._began_s or 0) < SIGNAL_TIMEOUT_S and not why:
                text = f"Waiting for a signal from {self.name}."
                return [*alarms, PilotAlarm("signal awaited", text, False, arrived)]
            text = f"No signal has come from {self.name}{why}. Nothing is being broadcast."
            alarms.append(PilotAlarm("signal absent", text, mended=arrived))
        elif not self.is_fresh(now):
            silence = duration(round(now.steady_s - self._heard_s))
            text = f"The signal is stale, {silence} old{why}. The broadcast has stopped."
            alarms.append(PilotAlarm("signal stale", text, mended=back))
        elif self._unusable:
            text = f"The signal cannot be followed: {self._unusable}. Nothing is being broadcast."
            alarms.append(PilotAlarm("signal unusable", text, mended="Following the signal."))
        return alarms

    @abstractmethod
    def _wanted(self, now: Instant, basepoint_w: float | None) -> float | None: ...

    def _lack_basepoint(self) -> None:
        self._unusable = "it is in units of power, and no meter has yet told the fleet's size"


class MessageSignal(LiveSignal):
    """The latest good number from a stream of messages."""

    def __init__(self, name: str, timeout_s: float, reader: PayloadReader) -> None:
        super().__init__(name, timeout_s)
        self._reader, self._value = reader, 0.0
        self._stamp_s, self._unclear_date = -math.inf, ""

    def hear(self, payload: bytes, retained: bool, now: Instant) -> None:
        """Never raises. A message that is refused leaves the one before it to grow old."""
        try:
            if retained:
                raise ValueError("was retained, so its age is unknown: publish it unretained")
            reading = self._reader.read(payload)
            self._check(reading.value, now)
            if not reading.may_be_from(now.unix_s):
                date = quoted(reading.unclear_date)
                raise ValueError(f"is dated {date}, which is not now in any time zone")
            late_s = late_by_s(reading, now, self.timeout_s)
        except ValueError as error:
            self.refusals.add(str(error), now.steady_s)
            return
        if reading.stamp_s is not None:
            if reading.stamp_s < self._stamp_s and self.is_fresh(now):
                return  # overtaken by a newer one
            self._stamp_s = reading.stamp_s
        self._value, self._heard_s = reading.value, now.steady_s - late_s
        self._unclear_date = reading.unclear_date

    def alarms(self, now: Instant) -> list[PilotAlarm]:
        alarms = super().alarms(now)
        if self._unclear_date and self.is_fresh(now):
            text = (
                f"The signal's date, {quoted(self._unclear_date)}, does not tell its age. Send "
                "Unix time or ISO 8601 with a zone, or give `signal_time_field` if it is UTC."
            )
            alarms.append(PilotAlarm("signal undated", text, fault=False))
        return alarms

    @abstractmethod
    def _check(self, value: float, now: Instant) -> None:
        """Raise ValueError for a value that cannot be meant."""


class SetpointSignal(MessageSignal):
    """A wanted change: a share, or a power. Positive means consume more."""

    def __init__(
        self, name: str, timeout_s: float, reader: PayloadReader, scale: SignalScale
    ) -> None:
        super().__init__(name, timeout_s, reader)
        self._scale = scale
        self._basepoint_w: float | None = None

    def _check(self, value: float, now: Instant) -> None:
        unit = self._scale.unit
        if unit in SHARES and abs(value) * SHARES[unit] > 1:
            most = 1 / SHARES[unit]
            raise ValueError(
                f"is absurd: {value:g} is outside -{most:g} to {most:g}. If it is in kW or Hz, "
                "give `signal_unit`"
            )
        if abs(self._scale.share(value, self._basepoint_w) or 0) > 1:
            whole = number((self._basepoint_w or 0) / 1000, "kW")
            raise ValueError(f"is absurd: {value:g} asks for more than the fleet's {whole}")

    def _wanted(self, now: Instant, basepoint_w: float | None) -> float | None:
        self._basepoint_w = basepoint_w
        share = self._scale.share(self._value, basepoint_w)
        if share is None:
            self._lack_basepoint()
        return share


class FrequencySignal(MessageSignal):
    """A droop on a real grid's frequency, within the band that fridges serve.

    A small fleet cannot move the frequency, so an integrator would only wind up. A deviation of
    `droop_hz` inside the band asks for `amplitude`, which is also the most that is ever asked.
    """

    def __init__(
        self,
        name: str,
        timeout_s: float,
        reader: PayloadReader,
        droop_hz: float,
        amplitude: float,
        *,
        is_polled: bool = False,
    ) -> None:
        super().__init__(name, timeout_s, reader)
        self.is_polled = is_polled
        self._droop_hz, self._amplitude, self._band = droop_hz, amplitude, LoopDesign()
        self._smooth_hz = self._lasting_hz = 0.0
        self._stepped_s = -math.inf

    @property
    def frequency_hz(self) -> float:
        return self._value

    def alarms(self, now: Instant) -> list[PilotAlarm]:
        alarms = super().alarms(now)
        undated = self._stamp_s == -math.inf and not self._unclear_date
        if self.is_polled and self.is_fresh(now) and undated:
            text = "The frequency has no date, so it may be too late: give `signal_time_field`."
            alarms.append(PilotAlarm("signal undated", text, fault=False))
        return alarms

    def _check(self, value: float, now: Instant) -> None:
        if abs(_deviation_hz(value)) > _MOST_DEVIATION_HZ:
            raise ValueError(f"is absurd: {value:g} is no frequency of a 50 or 60 Hz grid")
        if self.is_fresh(now) and abs(value - self._value) > 2 * _MOST_DEVIATION_HZ:
            raise ValueError(f"is absurd: {value:g} Hz follows {self._value:g} Hz")

    def _wanted(self, now: Instant, basepoint_w: float | None) -> float:
        step_s, self._stepped_s = now.steady_s - self._stepped_s, now.steady_s
        if step_s > self.timeout_s:  # the fleet has been left to itself, so begin from rest
            step_s, self._smooth_hz, self._lasting_hz = 2.0, 0.0, 0.0
        quick, slow = self._band.cutoff_rad_s, self._band.fridge_floor_rad_s
        self._smooth_hz -= math.expm1(-quick * step_s) * (
            _deviation_hz(self._value) - self._smooth_hz
        )
        self._lasting_hz -= math.expm1(-slow * step_s) * (self._smooth_hz - self._lasting_hz)
        droop = (self._smooth_hz - self._lasting_hz) / self._droop_hz
        return self._amplitude * max(-1.0, min(droop, 1.0))


class GivenSignal(LiveSignal):
    """A value that the operator works out itself at each step, as in a replay."""

    def __init__(self, name: str) -> None:
        super().__init__(name, SIGNAL_TIMEOUT_S)
        self._share = 0.0

    def give(self, share: float, now: Instant) -> None:
        self._share, self._heard_s = max(-1.0, min(share, 1.0)), now.steady_s

    def expire(self, now: Instant) -> None:
        """It is never older than its step."""

    def _wanted(self, now: Instant, basepoint_w: float | None) -> float:
        return self._share


def late_by_s(reading: Reading, now: Instant, most_s: float) -> float:
    """How old a message says it is. ValueError if it is too old, or from the future."""
    late_s = 0.0 if reading.stamp_s is None else now.unix_s - reading.stamp_s
    if late_s >= most_s:
        raise ValueError(
            f"is too late to help: it is dated {duration(round(late_s))} ago, and the limit is "
            f"{most_s:g} s"
        )
    if late_s < -_CLOCKS_DIFFER_S:
        raise ValueError(f"is dated {duration(round(-late_s))} ahead: check both clocks")
    return max(late_s, 0.0)


def _deviation_hz(frequency_hz: float) -> float:
    return min((frequency_hz - nominal for nominal in _NOMINAL_HZ), key=abs)
