"""Other senders on an operator's topics: whom the boards follow, and when to win them back.

A board takes only frames that come after its last, by epoch and then sequence. So one frame from a
later start of the same key leaves it deaf to this operator until this one begins a later epoch
still. Doing that at once would have two operators outbid each other for ever, so it waits until
the rival is silent. Only a frame that boards would accept counts: a forged one fails its signature,
and a replayed one is behind the epoch that answered it.
"""

import math
import time
from collections.abc import Callable

from device import frame, trust
from gateway.live.broadcast import LIFETIME_S, Broadcaster

SILENCE_S = 6  # three steps missed, while boards still hold the rival's last request
# For causes that no signature vouches for. Each epoch costs a signed board a write to its flash.
_UNPROVEN_GAP_S = 60
_MOST_UNSIGNED_LEAD_MS = 86_400_000  # so that a stranger cannot use up the epochs
_RETRY_S = 30

_SOMEONE = "someone else is broadcasting in this area"
_AHEAD = f"{_SOMEONE} with a later epoch, and boards follow it until it falls silent"
_BEHIND = f"{_SOMEONE} with an earlier epoch, or replaying old frames; boards ignore them"
_FORGED = f"{_SOMEONE} with no valid signature; boards refuse that, but a flood can crowd us out"
_OTHER_KEY = f"{_SOMEONE} with another key; boards that hold it as the newer have retired ours"
_OUT_OF_REACH = (
    "someone sent a frame with an epoch far in the future: unsigned boards that heard it will "
    "ignore us until they restart. Signing prevents this"
)


class Rivals:
    """Times are seconds on the monotonic clock. `note` is told of each new epoch, and why."""

    def __init__(self, broadcaster: Broadcaster, note: Callable[[str], None]) -> None:
        self._broadcaster, self._note = broadcaster, note
        signer = broadcaster.signer
        self._modulus = trust.modulus_of(signer.public_key) if signer else 0
        self._ahead: dict[str, tuple[int, int]] = {}  # by kind, the place that boards have reached
        self._renew_at_s = math.inf
        self._renewed_s = self._remark_until_s = -math.inf
        self._remark = self._failure = ""

    def hear(self, other: frame.Frame, now_s: float) -> None:
        """Offer a frame for one of our topics that we did not send."""
        signer, place = self._broadcaster.signer, (other.epoch, other.sequence)
        if signer and other.key_id not in (None, signer.key_id):
            self._remark_on(_OTHER_KEY, now_s + LIFETIME_S)
        elif signer and not (
            other.signature and trust.verify(self._modulus, other.signed, other.signature)
        ):
            self._remark_on(_FORGED, now_s + LIFETIME_S)
        elif place < self._broadcaster.place:
            self._remark_on(_BEHIND, now_s + LIFETIME_S)
        elif not signer and other.epoch > self._latest_believable_epoch():
            self._remark_on(_OUT_OF_REACH, math.inf)
        elif place > self._ahead.get(other.kind, (-1, -1)):  # a repeat is no sign of life
            self._ahead[other.kind] = place
            self._plan_renewal(now_s, proven=signer is not None)

    def note_absence(self, now_s: float) -> None:
        """We are back on the broker. A stand-in may have come and gone unheard."""
        self._plan_renewal(now_s, proven=bool(self._ahead and self._broadcaster.signer))

    def win_back(self, now_s: float) -> None:
        """Begin a new epoch if one is due. Call it while connected, with all messages heard."""
        if now_s < self._renew_at_s:
            return
        try:
            self._broadcaster.begin_epoch(max(self._ahead.values(), default=(0, 0))[0])
        except ValueError as error:
            self._renew_at_s = now_s + _RETRY_S
            self._failure = f"boards may be ignoring us, and no new epoch can begin: {error}"
            return
        why = (
            "The other operator has fallen silent, and boards that followed it were ignoring us"
            if self._ahead
            else "Another operator could have broadcast while the broker was away"
        )
        self._note(f"{why}: began epoch {self._broadcaster.epoch}")
        self._ahead.clear()
        self._renew_at_s, self._renewed_s, self._failure = math.inf, now_s, ""

    def warning(self, now_s: float) -> str:
        remark = self._remark if now_s < self._remark_until_s else ""
        return self._failure or (_AHEAD if self._ahead else remark)

    def _plan_renewal(self, now_s: float, *, proven: bool) -> None:
        earliest_s = -math.inf if proven else self._renewed_s + _UNPROVEN_GAP_S
        self._renew_at_s = max(now_s + SILENCE_S, earliest_s)

    def _latest_believable_epoch(self) -> int:
        return max(time.time_ns() // 1_000_000, self._broadcaster.epoch) + _MOST_UNSIGNED_LEAD_MS

    def _remark_on(self, text: str, until_s: float) -> None:
        # One at a time, or two causes that alternate would fill the log.
        lapsed = self._remark_until_s <= until_s - LIFETIME_S
        if lapsed or text == self._remark:
            self._remark, self._remark_until_s = text, until_s
