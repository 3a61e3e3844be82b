"""The invariants on what the owner is told: harm never comes in silence, and no alarm is idle."""

import math
from collections.abc import Callable, Iterable, Iterator
from itertools import accumulate
from typing import NamedTuple

from hil.harness import hindsight, hot_water
from hil.harness.hindsight import CHECKPOINT_S, HOUR_S, Breaches
from hil.harness.record import ASTRAY, DEAD, PROBE_LIES, TOP_PROBE_LIES, WELDED, Record

SAFE_MARGIN_K = 2.0  # food is safe this far outside the band
_RESETS_FORGIVEN = 4  # beyond these, the resets are themselves a problem to show
_BREAK_S = 180  # a cause that is absent for no longer than this has not ended


def harm_is_shown(record: Record) -> Breaches:
    """Within an hour of harm a problem must be shown.

    If that problem clears while the harm goes on, the next has two hours. Finding out begins
    again when the probe starts, changes or ends a lie; and at a reset, but only a few in a row.
    """
    if record.profile.thermostat:
        yield from _unshown(record, _unsafe_food(record), "the food was outside its safe range")
    if record.profile.guards_frost:
        yield from _unshown(record, _idle_in_frost(record), "the pump idled in frost")


def _unshown(record: Record, harms: Iterator[bool], what: str) -> Breaches:
    fresh_starts = {*record.wipes, *record.probe_changes}
    silent_s = resets = 0
    told = False
    for step, harm in enumerate(harms):
        if step in fresh_starts:
            silent_s = resets = 0
        if not record.powered[step]:
            resets += hindsight.is_reset(record, step)
            silent_s = 0 if resets <= _RESETS_FORGIVEN else silent_s
        elif not harm or record.shown[step] != ():
            silent_s, resets, told = 0, 0, harm
        else:
            silent_s += record.step_s
            if silent_s > HOUR_S * (1 + told) + 2 * record.step_s:
                yield (
                    step,
                    f"{what} for an hour with no problem shown ({record.temp_c[step]:.1f} °C)",
                )


def _unsafe_food(record: Record) -> Iterator[bool]:
    for settings, temp_c in zip(record.settings_by_step(), record.temp_c, strict=True):
        low_c, high_c = settings["band_low_c"], settings["band_high_c"]
        temp_c += settings["probe_offset_c"]
        yield not low_c - SAFE_MARGIN_K <= temp_c <= high_c + SAFE_MARGIN_K


def _idle_in_frost(record: Record) -> Iterator[bool]:
    """A pump cannot move the air, so nothing tells it that a probe which reads mild is wrong."""
    frost_c = record.settings["frost_c"] - record.settings["probe_offset_c"]
    for on, air_c, reading_c in zip(record.relay, record.temp_c, record.reading_c, strict=True):
        yield not on and air_c < frost_c and not reading_c > frost_c


class Cause(NamedTuple):
    """An alarm may come once its cause has lasted `after_s`, and outlive it by `lingers_s`."""

    about: str
    present: Callable[[Record], Iterable[object]]  # for each step
    after_s: int = 0
    lingers_s: int = 0


def alarms_have_cause(record: Record) -> Breaches:
    problems = sorted({problem for shown in set(record.shown) for problem in shown or ()})
    return iter(sorted(first for name in problems if (first := next(_idle(record, name), None))))


def _idle(record: Record, problem: str) -> Breaches:
    """Each step at which this problem was shown without cause."""
    unknown = Cause("the harness knows of no cause", _always(lambda _: False))
    cause = (CAUSES | _PLUG_CAUSES).get(problem, unknown)
    step_s = record.step_s
    lasted_s = absent_s = life_s = ended_s = 0
    ago_s = ended_ago_s = math.inf  # since it was last due, and since a spell of `ended_s` ended
    for step, present in enumerate(cause.present(record)):
        if not record.powered[step]:
            # The board goes back to its last save.
            forgotten_s, life_s = min(life_s, CHECKPOINT_S), 0
            ago_s = max(ago_s - forgotten_s, 0)
            if ended_ago_s <= forgotten_s:
                lasted_s, absent_s = max(lasted_s, ended_s), 0
            continue
        life_s, ago_s, ended_ago_s = life_s + step_s, ago_s + step_s, ended_ago_s + step_s
        absent_s = 0 if present else absent_s + step_s
        if present:
            lasted_s += step_s
            ago_s = 0 if lasted_s >= cause.after_s else ago_s
        elif lasted_s and absent_s > _BREAK_S + 2 * step_s:
            ended_s = max(lasted_s, ended_s if ended_ago_s <= CHECKPOINT_S else 0)
            lasted_s = ended_ago_s = 0
        if problem in (record.shown[step] or ()) and ago_s > cause.lingers_s + 3 * step_s:
            yield step, f"{problem} was shown, though {cause.about}"


def _always(holds: Callable[[Record], object]) -> Callable[[Record], Iterable[object]]:
    return lambda record: [holds(record)] * len(record.relay)


def _troubled(bits: int) -> Callable[[Record], Iterable[object]]:
    return lambda record: (troubles & bits for troubles in record.troubles)


def _unread(record: Record) -> Iterator[bool]:
    for troubles, reading_c in zip(record.troubles, record.reading_c, strict=True):
        yield bool(troubles & PROBE_LIES) or math.isnan(reading_c)


def _beyond(key: str, sign: int, by_k: float) -> Callable[[Record], Iterator[bool]]:
    def present(record: Record) -> Iterator[bool]:
        samples = zip(record.settings_by_step(), record.reading_c, _unread(record), strict=True)
        for settings, reading_c, unread in samples:
            yield unread or sign * (reading_c + settings["probe_offset_c"] - settings[key]) >= by_k

    return present


def _like_a_weld(record: Record) -> Iterator[object]:
    """With a dead compressor in a freezing room too, a cabinet cools whatever its relay does."""
    for troubles, cold in zip(record.troubles, _beyond("band_low_c", -1, 0)(record), strict=True):
        yield troubles & (WELDED | PROBE_LIES) or (troubles & DEAD and cold)


def _off_in_frost(record: Record) -> Iterator[bool]:
    for frost, on in zip(hindsight.frost(record), record.relay, strict=True):
        yield frost and not on


def _hindered(record: Record) -> Iterator[object]:
    limited = record.settings["max_on_s"] or record.settings["quiet_hours"]
    resets = accumulate(hindsight.is_reset(record, step) for step in range(len(record.relay)))
    return (limited or so_far for so_far in resets)


def _reset_often(record: Record) -> Iterator[bool]:
    """True in the first step of a life that follows four resets, each soon after the last."""
    resets = life_s = 0
    for step, powered in enumerate(record.powered):
        if hindsight.is_reset(record, step):
            resets, life_s = (resets if life_s < 2 * HOUR_S + CHECKPOINT_S else 0) + 1, 0
        yield resets >= 4 and not life_s
        life_s += powered * record.step_s


def _wiped(record: Record) -> Iterator[bool]:
    firsts = {record.powered.find(1, step) for step in record.wipes}
    return (step in firsts for step in range(len(record.relay)))


def _flash_broken(record: Record) -> Iterator[bool]:
    at = record.flash_broken_at
    return (at is not None and step >= at for step in range(len(record.relay)))


def _time_untold(record: Record) -> bool:
    return bool(record.settings["quiet_hours"]) and record.first_time_of_day_s is None


CAUSES = {
    "probe-failed": Cause("the probe gave true readings", _unread),
    "probe-stuck": Cause("the probe answered the relay", _troubled(~0), 0, 12 * HOUR_S),
    "too-warm": Cause("it had not been warm for long", _beyond("band_high_c", 1, 0), 1700, 120),
    "too-cold": Cause("it had not been cold for long", _beyond("band_low_c", -1, 0.99), 1700, 120),
    "relay-stuck-on": Cause("the relay was sound", _like_a_weld, 0, 12 * HOUR_S),
    "time-unknown": Cause("it had no need of the time", _always(_time_untold)),
    "idle-in-frost": Cause("it had not idled in frost for long", _off_in_frost, 3000),
    "behind-hours": Cause("nothing had kept it from its hours", _hindered),
    "top-probe-failed": Cause("both probes were true", _troubled(PROBE_LIES | TOP_PROBE_LIES)),
    "not-heating": Cause("it had not been cold for long", hot_water.cold_below, 3 * HOUR_S),
    "hygiene-missed": Cause("it had lately been at 60 °C", hot_water.short_of_hygiene, 18 * HOUR_S),
    "frequent-resets": Cause("its resets had been few", _reset_often, 0, 2 * HOUR_S),
    "state-damaged": Cause("its state was whole", _wiped, 0, HOUR_S),
    "save-failed": Cause("its flash was sound", _flash_broken),
}
_PLUG_CAUSES = {
    "plug-unreachable": Cause("the plug was in reach", _troubled(ASTRAY), 0, 10),
    "plug-disobeys": Cause("its commands arrived", _troubled(ASTRAY), 0, 10),
    "not-starting": Cause("the compressor was sound", _troubled(DEAD), 800, 120),
    "dial-opens-first": Cause("the compressor ran when told", _troubled(DEAD), 0, HOUR_S),
}
