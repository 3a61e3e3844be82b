"""The invariant that past a limit, the relay is right as soon as it is free to switch."""

from collections.abc import Iterator

from hil.harness import hindsight
from hil.harness.hindsight import HOUR_S, JUMP_K, ROUNDING_K, Breaches
from hil.harness.record import ASTRAY, PROBE_LIES, Record

# The longest that a fridge may rest against its probe, to see whether it answers. A run, half.
TRIAL_S = 2400
EARNED_AFTER_S = 1800  # of readings that give cause for doubt
_SINKING_AFTER_S = 840  # at rest: a cabinet that is too cold by then may have a welded relay
_FLAT_K = 0.75
_DISTRUST = frozenset({"probe-failed", "probe-stuck", "relay-stuck-on"})


def hard_limits(record: Record) -> Breaches:
    """It gets one step to act, since a probe's conversion spans two, and one more after a jump."""
    profile = record.profile
    if profile.thermostat:
        yield from _lasting(record, _past_the_band(record, profile.thermostat.drive))
    if profile.guards_frost:
        yield from _lasting(record, _in_frost_or_quiet_hours(record))


def _lasting(record: Record, wrongs: Iterator[str]) -> Breaches:
    readings_c, steps_left = record.reading_c, None
    for step, wrong in enumerate(wrongs):
        if not wrong:
            steps_left = None
        elif steps_left is None:
            steps_left = int(abs(readings_c[step] - readings_c[step - 1]) > JUMP_K)
        elif steps_left:
            steps_left -= 1
        else:
            yield step, f"{wrong}, though free to switch"


def _in_frost_or_quiet_hours(record: Record) -> Iterator[str]:
    settings = record.settings
    samples = zip(hindsight.free_to_switch(record), hindsight.frost(record), strict=True)
    for step, (free, frost) in enumerate(samples):
        on, reading_c = record.relay[step], record.reading_c[step] + settings["probe_offset_c"]
        if free and not on and reading_c < settings["frost_c"] - ROUNDING_K:
            yield f"off in frost, at {reading_c:.2f} °C"
        elif free and on and not frost and hindsight.in_quiet_hours(record, step):
            yield "on in quiet hours"
        else:
            yield ""


def _past_the_band(record: Record, drive: int) -> Iterator[str]:
    """Two things excuse it: a trial that the readings have earned, and a probe or relay that it has
    told its owner not to trust. Another invariant asks whether it had cause to say so.
    """
    trials = _Trials(record)
    samples = zip(hindsight.free_to_switch(record), hindsight.sides(record), strict=True)
    for step, (free, side) in enumerate(samples):
        on, shown = record.relay[step], record.shown[step]
        wrong = free and side == (drive if on else -drive) and not record.troubles[step] & ASTRAY
        if wrong and (record.troubles[step] if shown is None else _DISTRUST.intersection(shown)):
            wrong = False
        if trials.excuse(step, side, wrong) or not wrong:
            yield ""
        else:
            reading_c = record.reading_c[step] + record.settings["probe_offset_c"]
            state, where = "on" if on else "off", "above" if side > 0 else "below"
            yield f"{state} at {reading_c:.2f} °C, {where} the band"


class _Trials:
    """Half an hour of readings that are flat, false or past a limit earns one trial."""

    def __init__(self, record: Record) -> None:
        self._record, self._step_s = record, record.step_s
        self._settings = record.settings_by_step()
        self._anchor_c = 0.0
        self._doubtful_s = self._rest_s = self._left_s = 0
        self._earned_ago_s = self._lied_ago_s = HOUR_S + 1

    def excuse(self, step: int, side: int, wrong: bool) -> bool:
        """Call it for each step in turn."""
        record, step_s = self._record, self._step_s
        if not record.powered[step]:
            self._rest_s = 0
            if self._earned_ago_s <= HOUR_S:  # it may have forgotten that it has tried
                self._earn()
            return False
        reading_c = record.reading_c[step]
        # Noise that has just ended still widens what a board must take for flat.
        self._lied_ago_s = 0 if record.troubles[step] & PROBE_LIES else self._lied_ago_s + step_s
        if side or record.troubles[step] or self._lied_ago_s <= EARNED_AFTER_S:
            self._anchor_c = reading_c
        elif not abs(reading_c - self._anchor_c) < _FLAT_K:
            self._anchor_c, self._doubtful_s = reading_c, 0
        self._doubtful_s += step_s
        self._earned_ago_s += step_s
        settings = self._settings[step]
        below_band = reading_c + settings["probe_offset_c"] < settings["band_low_c"]
        sinking = below_band and self._rest_s >= _SINKING_AFTER_S
        self._rest_s = 0 if record.relay[step] else self._rest_s + step_s
        if wrong and self._left_s > 0 and self._earned_ago_s <= HOUR_S + TRIAL_S:
            self._left_s -= step_s * (2 if record.relay[step] else 1)
            self._doubtful_s = 0
            return True
        if not wrong and (self._doubtful_s >= EARNED_AFTER_S or sinking):
            self._earn()
        return False

    def _earn(self) -> None:
        self._left_s, self._earned_ago_s = TRIAL_S, 0
