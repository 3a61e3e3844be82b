"""OpenADR 2.0b events as a signal. No I/O and no clock; `openadr` fetches them."""

import math
from collections.abc import Iterable, Mapping
from typing import Any, NamedTuple

from demand_dispatch.pilot.payloads import Instant
from demand_dispatch.pilot.signals import LiveSignal, SignalScale

_HIGHEST_LEVEL = 3
_SI_SCALES = {"none": 1.0, "m": 1e-3, "k": 1e3, "M": 1e6, "G": 1e9}


class _Interval(NamedTuple):
    """It asks for `scale.share(value) + offset`. The lowest `rank` wins where several overlap."""

    rank: float
    start_s: float
    end_s: float
    value: float
    scale: SignalScale
    offset: float


class EventSignal(LiveSignal):
    """Events count only while their server answers, since it may have cancelled them.

    `amplitude` is the share shed at SIMPLE's highest level. `scale` reads a delta with no unit.
    """

    def __init__(self, name: str, timeout_s: float, amplitude: float, scale: SignalScale) -> None:
        super().__init__(name, timeout_s)
        self._amplitude, self._scale = amplitude, scale
        self._intervals: list[_Interval] = []

    def answered(self, now: Instant) -> None:
        self._heard_s, self.trouble = now.steady_s, ""

    def replace(self, events: Iterable[Mapping[str, Any]], now: Instant) -> None:
        """Take the server's whole list, as openleadr parses it. One left out is cancelled."""
        intervals = []
        for event in events:
            try:
                intervals += self._intervals_of(event)
            except ValueError as error:
                self.refusals.add(str(error), now.steady_s)
        self._intervals = sorted(intervals, key=lambda interval: interval.rank)

    def accepts(self, event: Mapping[str, Any]) -> bool:
        try:
            self._intervals_of(event)
        except ValueError:
            return False
        return True

    def _wanted(self, now: Instant, basepoint_w: float | None) -> float | None:
        for interval in self._intervals:
            if interval.start_s <= now.unix_s < interval.end_s:
                share = interval.scale.share(interval.value, basepoint_w)
                if share is None:
                    self._lack_basepoint()
                    return None
                return share + interval.offset
        return None

    def _intervals_of(self, event: Mapping[str, Any]) -> list[_Interval]:
        try:
            about = event["event_descriptor"]
            if about.get("test_event") or about["event_status"] in ("cancelled", "completed"):
                return []
            signals = event["event_signals"]
            signals = signals if isinstance(signals, list) else signals["event_signals"]
            refusal = ValueError("is an event with no signal")
            # An event often carries SIMPLE as a coarse copy of another signal.
            for signal in sorted(signals, key=lambda one: one["signal_name"].upper() == "SIMPLE"):
                try:
                    return self._timed(signal, event["active_period"], about.get("priority"))
                except ValueError as error:
                    refusal = error
            raise refusal
        except (AttributeError, KeyError, OverflowError, TypeError) as error:
            raise ValueError(f"is a malformed event ({error!r:.60})") from None

    def _timed(
        self, signal: Mapping[str, Any], period: Mapping[str, Any], priority: int | None
    ) -> list[_Interval]:
        start_s, intervals = period["dtstart"].timestamp(), []
        last_s = start_s + (period["duration"].total_seconds() or math.inf)  # 0: until cancelled
        for interval in signal["intervals"]:
            if interval.get("dtstart"):
                start_s = interval["dtstart"].timestamp()
            end_s = min(start_s + (interval["duration"].total_seconds() or math.inf), last_s)
            if asked := self._asked(signal, float(interval["signal_payload"])):
                intervals.append(_Interval(priority or math.inf, start_s, end_s, *asked))
            start_s = end_s
        return intervals

    def _asked(
        self, signal: Mapping[str, Any], value: float
    ) -> tuple[float, SignalScale, float] | None:
        name, form = signal["signal_name"].upper(), signal["signal_type"]
        if name == "SIMPLE":
            if value not in range(_HIGHEST_LEVEL + 1):
                raise ValueError(f"is absurd: SIMPLE has no level {value:g}")
            shed = SignalScale(factor=-self._amplitude / _HIGHEST_LEVEL)
            return (value, shed, 0.0) if value else None
        if name != "LOAD_DISPATCH" or form not in ("delta", "setpoint", "multiplier"):
            raise ValueError(f"is an event of {name:.30} {form:.20}, which a fleet cannot follow")
        scale = SignalScale() if form == "multiplier" else self._scale_of(signal)
        offset = 0.0 if form == "delta" else -1.0
        if not math.isfinite(value) or abs((scale.share(value, None) or -offset) + offset) > 1:
            raise ValueError(f"is absurd: an event's {form} of {value:g} is beyond the whole fleet")
        return value, scale, offset

    def _scale_of(self, signal: Mapping[str, Any]) -> SignalScale:
        unit = signal.get("measurement")
        if not unit:
            return self._scale
        if unit["name"] != "powerReal":
            raise ValueError(f"is an event in {unit['name']:.30}, and not in real power")
        return SignalScale("w", _SI_SCALES[unit.get("scale") or "none"])
