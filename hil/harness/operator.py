"""The harness's operator: it signs frames, and keeps those that are on their way to the board."""

import functools
from collections import defaultdict
from collections.abc import Callable, Iterable
from typing import NamedTuple

from device import frame
from gateway.signing import Signer

AREA = "hil"
_FIRST_EPOCH = 1_800_000_000_000


class Broadcast(NamedTuple):
    """A frame as the operator sent it."""

    time_s: int
    request: float
    payload: bytes


class Delayed(NamedTuple):
    payload: bytes
    delay_s: int


Signal = float | Callable[[int], float | None] | None
# What reaches the board of a broadcast: nothing, the frame, or any others.
Channel = Callable[[Broadcast], Iterable[bytes | Delayed]]


class ScriptedOperator:
    """Sends a frame for a new signal and then every `period_s`; each lasts `lifetime_s`."""

    def __init__(self, kind: str, step_s: int, period_s: int) -> None:
        self.kind, self.period_s = kind, period_s
        self.lifetime_s = period_s * 5 // 2
        self.area = AREA
        self.signer: Signer | None = signer()  # with None, frames go unsigned
        self._step_s = step_s
        self._epoch, self._epoch_began_s, self._sequence = _FIRST_EPOCH, 0, 0
        self._now_s = 0
        self._signal: Signal = None
        self._held: float | None = None
        self._requests: dict[int, float | None] = {}
        self._arriving: dict[int, list[tuple[int, bytes]]] = defaultdict(list)  # with when sent

    def frame(self, request: float, *, area: str | None = None, kind: str | None = None) -> bytes:
        """The operator's next frame, signed."""
        self._sequence += 1
        age_s = self._now_s - self._epoch_began_s
        fields = self._epoch, self._sequence, age_s, self.lifetime_s, request
        unsigned = frame.encode(area or self.area, kind or self.kind, *fields)
        return _signed(self.signer, unsigned) if self.signer else unsigned

    def restart(self) -> None:
        """Begin a new epoch, and count from nothing again."""
        self._epoch = _FIRST_EPOCH + 1000 * self._now_s + 1
        self._epoch_began_s, self._sequence = self._now_s, 0

    def plan(self, step: int, signal: Signal, channel: Channel | None) -> list[bytes]:
        """The frames that arrive just before a step. Steps may be planned ahead, in order."""
        if step not in self._requests:
            self._now_s = step * self._step_s
            if signal != self._signal or self._now_s % self.period_s < self._step_s:
                self._signal = signal
                self._held = signal(self._now_s) if callable(signal) else signal
                if self._held is not None:
                    self._send(step, self._held, channel)
            self._requests[step] = self._held
        arriving = self._arriving.get(step)
        return [payload for _, payload in arriving] if arriving else []

    def take(self, step: int) -> float | None:
        """The step has passed; return what the operator wanted in it."""
        self._arriving.pop(step, None)
        return self._requests.pop(step, None)

    def unplan(self, last_step: int) -> None:
        """Forget what was planned beyond the present, since the signal may now change."""
        self._requests.clear()
        self._now_s = last_step * self._step_s
        for frames in self._arriving.values():
            frames[:] = [(sent, payload) for sent, payload in frames if sent <= last_step]

    def _send(self, step: int, request: float, channel: Channel | None) -> None:
        sent = Broadcast(self._now_s, request, self.frame(request))
        arriving = channel(sent) if channel else [sent.payload]
        for item in arriving if isinstance(arriving, Iterable) else [arriving]:
            payload, delay_s = item if isinstance(item, Delayed) else (item, 0)
            if not isinstance(payload, bytes):
                raise TypeError(
                    "a channel must return a list of payloads, such as [sent.payload] or "
                    f"[Delayed(sent.payload, 40)], got {arriving!r:.60}"
                )
            self._arriving[step + -(-delay_s // self._step_s)].append((step, payload))


def signer(number: int = 0) -> Signer:
    """The operator's first key, or one of its spares."""
    return _signer(number)


@functools.cache
def _signer(number: int) -> Signer:
    # Made afresh and never written down, so no board can be left trusting a known key.
    return Signer.generate()


@functools.lru_cache(maxsize=4096)  # scenarios that compare two runs send most frames twice
def _signed(key: Signer, unsigned: bytes) -> bytes:
    return key.sign(unsigned)
