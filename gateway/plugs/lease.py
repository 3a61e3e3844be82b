"""Keeping one plug in the state that its controller wishes, where every rest is a lease.

A command is sent only in answer to a look that has just shown the relay and the uptime. So none is
based on an old state, and none is sent while the plug is out of reach. A rest is renewed only
while the controller wishes it. Whatever else happens, the plug ends it.
"""

import math
from dataclasses import dataclass
from random import Random

from gateway.plugs.dialect import IDENTITY, Dialect, Letter, PlugNews, Settings

LOOK_EVERY_S = 5
REPEAT_EVERY_S = 2
RENEW_EVERY_S = 60
AUDIT_EVERY_S = 60
LOST_AFTER_S = 30
LATE_S = 30  # an unanswered command may yet arrive, so its opposite waits this long
STRAY_S = 900  # and until then, a switch that it could explain is not taken for the owner's
# After a plug's restart, or its return to the network, a start waits for up to this long.
RESTART_STAGGER_S, RETURN_STAGGER_S = 240, 60
_LEAST_SPARE_S, _LEASE_SPREAD_S = 30, 300
_SLACK_S = 10  # between the plug's clock and ours


def draw_lease_s(min_off_s: int, chance: Random) -> int:
    """Longer than the least rest, and different from the neighbours'."""
    return min_off_s + _LEAST_SPARE_S + chance.randrange(_LEASE_SPREAD_S)


@dataclass(frozen=True)
class Terms:
    min_on_s: int
    min_off_s: int
    lease_s: int
    identity: str
    button_hold_s: int


class LeaseKeeper:
    """`on` is the confirmed state, and `since_s` is when it was confirmed.

    The controller sets `wish` through `want`. When the relay moves by itself, the keeper sets it,
    and `cause` says why. No rest that was merely found is renewed before `renew_from_s`.
    `earlier_hold` is the owner's word to an earlier process: a state, and until when it stands.
    """

    def __init__(self, dialect: Dialect, terms: Terms, chance: Random) -> None:
        self.terms = terms
        self.on: bool | None = None
        self.wish = self.lost = False
        self.cause = "boot"
        self.starts = 0
        self.since_s = self.held_until_s = self.lease_ends_s = self.renew_from_s = -math.inf
        self.earlier_hold = (False, -math.inf)
        self.tripped = ""
        self._dialect, self._chance = dialect, chance
        self._needed = dialect.lease_settings(terms.lease_s) | {IDENTITY: terms.identity}
        self._settings: Settings = {}
        self._look_at_s = self._audit_at_s = self._start_from_s = -math.inf
        self._asked_s = self._wished_s = math.inf  # since when a look, or a switch, is awaited
        self._seen_s = self._uptime_s = 0.0
        self._unanswered: dict[bool, list[float]] = {True: [], False: []}
        self._ordered = False  # the wish has been sent

    def want(self, on: bool, now_s: float) -> None:
        self.wish, self._ordered, self.cause = on, False, ""
        self._wished_s = self._look_at_s = now_s

    def overruled_by(self, now_s: float) -> str:
        """Why the controller may not switch now, or ""."""
        if self.lost or self.on is None:
            return "plug-unreachable" if self.lost else "boot"
        if self.tripped:
            return "plug-tripped"
        if self.changed_settings():
            return "plug-changed"
        return "button" if now_s < self.held_until_s else ""

    def changed_settings(self) -> list[str]:
        return [
            key for key, value in self._needed.items() if self._settings.get(key, value) != value
        ]

    def problems(self, now_s: float) -> list[str]:
        awaited_s = now_s - max(self._wished_s, self._free_at_s())
        found = (
            ("plug-unreachable", self.lost),
            ("plug-tripped", self.tripped),
            ("plug-changed", self.changed_settings()),
            ("plug-disobeys", not self.lost and self.wish != self.on and awaited_s > LOST_AFTER_S),
        )
        return [name for name, present in found if present]

    def may_start(self, now_s: float) -> bool:
        """Whether it is resting, and nothing stands in the way of a start."""
        return self.on is False and not self.overruled_by(now_s) and now_s >= self._free_at_s()

    def poll(self, now_s: float) -> list[Letter]:
        if now_s - self._asked_s > LOST_AFTER_S:
            self._presume(now_s)
        if now_s < self._look_at_s:
            return []
        awaiting = self.wish != self.on and not self.lost
        self._look_at_s = now_s + (REPEAT_EVERY_S if awaiting else LOOK_EVERY_S)
        self._asked_s = min(self._asked_s, now_s)
        letters = []
        if now_s >= self._audit_at_s or not (self.lost or self._audited()):
            self._audit_at_s = now_s + AUDIT_EVERY_S
            letters = self._dialect.read(list(self._needed))
        return letters + self._dialect.look()

    def see(self, seen: PlugNews, now_s: float) -> list[Letter]:
        self._settings |= seen.settings
        if seen.answers is not None and (sent := self._unanswered[seen.answers]):
            # Of those that may still be on their way, the newest is the safest to go on awaiting.
            sent.remove(next((at_s for at_s in sent if now_s - at_s <= LATE_S), sent[-1]))
        if seen.on is not None and seen.uptime_s is not None:
            timely = self._take_look(seen, seen.uptime_s, now_s)
            return self._disarm() + self._act(now_s) if timely else []
        if seen.on is not None and not self.lost:
            if seen.on != self.on and seen.on == self.wish and self._ordered:
                self._confirm(seen.on, now_s)
            elif seen.on != self.on:
                self._look_at_s = now_s  # the uptime will tell a button from a restart
            elif seen.was_on and not seen.on:
                self.since_s = now_s  # it started between a look and the renewal
        if seen.lease_left_s and self.on is False:
            self.lease_ends_s = now_s + seen.lease_left_s
        return []

    def _audited(self) -> bool:
        return self._settings.keys() >= self._needed.keys()

    def _presume(self, now_s: float) -> None:
        """Out of reach, a plug that is on stays on, and one that is off ends its lease."""
        if not self.lost:
            self.lost, self._settings = True, {}
        if self.on is False and now_s >= self.lease_ends_s:
            self._confirm(True, now_s)
        if self.on:
            self.wish, self.cause, self.held_until_s = True, "plug-unreachable", -math.inf

    def _take_look(self, seen: PlugNews, uptime_s: float, now_s: float) -> bool:
        """Return whether to act on it. An answer that is very late passes for a restart."""
        on, first, was_lost = bool(seen.on), self.on is None, self.lost
        gap_s = now_s - self._seen_s
        least_s = self._uptime_s + max(0.99 * gap_s - _SLACK_S, 0)
        restarted = not first and uptime_s < least_s
        self._seen_s, self._uptime_s, self._asked_s = now_s, uptime_s, math.inf
        self.lost, self.tripped = False, seen.tripped
        if restarted:
            self._settings = {}
        if on != self.on:
            if first or on != self.wish:
                self.cause = self._blame(seen, first or was_lost, restarted, now_s)
                held = self.cause == "button"
                self.held_until_s = now_s + self.terms.button_hold_s if held else -math.inf
                self.wish = on
            self._confirm(on, now_s)
            if first and on == self.earlier_hold[0] and now_s < self.earlier_hold[1]:
                self.cause, self.held_until_s = "button", self.earlier_hold[1]
            if first and not on:
                self.lease_ends_s -= RENEW_EVERY_S  # how much is left is not known
        elif restarted and (on or self._ordered or now_s >= self.lease_ends_s):
            self._confirm(on, now_s)  # it may have run and stopped unseen
        if restarted or (was_lost and not first):
            rested_s = max(now_s, self.since_s + self.terms.min_off_s)
            stagger_s = RESTART_STAGGER_S if restarted else RETURN_STAGGER_S
            self._start_from_s = rested_s + stagger_s * self._chance.random()
        return not restarted

    def _blame(self, seen: PlugNews, unwatched: bool, restarted: bool, now_s: float) -> str:
        """Who made a switch that we did not ask for."""
        if restarted:
            return "plug-restarted"
        if unwatched or seen.tripped:
            return "found"
        if seen.by_hand:
            return "button"
        if seen.on and now_s >= self.lease_ends_s - _SLACK_S:
            return "lease-ended"
        if any(now_s - sent_s < STRAY_S for sent_s in self._unanswered[bool(seen.on)]):
            return "late-command"
        return "found" if seen.by_hand is False or self.changed_settings() else "button"

    def _confirm(self, on: bool, now_s: float) -> None:
        self.starts += on and not self.on
        self.on, self.since_s, self._ordered = on, now_s, False
        if not on:
            self.lease_ends_s = now_s + self.terms.lease_s

    def _free_at_s(self) -> float:
        """When the confirmed state may be ended."""
        if self.on:
            free_s = self.since_s + self.terms.min_on_s
        else:
            free_s = max(self.since_s + self.terms.min_off_s, self._start_from_s)
        return max([free_s, *(sent_s + LATE_S for sent_s in self._unanswered[bool(self.on)])])

    def _disarm(self) -> list[Letter]:
        if self._settings.get(IDENTITY) != self.terms.identity:
            return []
        return self._dialect.disarm(self._settings, self.terms.lease_s)

    def _act(self, now_s: float) -> list[Letter]:
        changed, lease_s = self.changed_settings(), self.terms.lease_s
        if self.tripped or IDENTITY in changed or IDENTITY not in self._settings:
            return []
        if changed and not self.wish and (self.on or now_s >= self._free_at_s()):
            self.want(True, now_s)  # a rest might have no end
            self.cause = "plug-changed"
        if not (self.wish or (self._audited() and not changed)):
            return []
        if self.wish != self.on:
            if now_s < self._free_at_s():
                return []
            self._ordered = True
            self._note_sent(self.wish, now_s)
            return self._dialect.switch(self.wish, lease_s)
        due = self.lease_ends_s - now_s <= lease_s - min(RENEW_EVERY_S, lease_s / 3)
        if self.on or not due or now_s < self.renew_from_s:
            return []
        if self._dialect.renewal_switches:
            self._note_sent(False, now_s)
        return self._dialect.renew(lease_s)

    def _note_sent(self, on: bool, now_s: float) -> None:
        recent = [sent_s for sent_s in self._unanswered[on] if now_s - sent_s < STRAY_S]
        self._unanswered[on] = [*recent, now_s]
