"""The frames of a live operator: numbered, timed and signed."""

import time
from pathlib import Path

from device import frame
from gateway.live.epoch import next_epoch
from gateway.signing import Signer

LIFETIME_S = 10
_LONGEST_EPOCH_S = 10**8  # three years, well inside the range of `time_s` and `sequence`


class Broadcaster:
    """With no signer, the frames are unsigned."""

    def __init__(self, area: str, signer: Signer | None, epoch_file: Path) -> None:
        self.area, self.signer, self.epoch_file = area, signer, epoch_file
        self.begin_epoch()

    def frames(self, requests: dict[str, float]) -> dict[str, bytes]:
        """One step's payloads, by topic."""
        self._keep_time()
        payloads = {}
        for kind, request in requests.items():
            payload = frame.encode(
                self.area, kind, self.epoch, self._sequence, int(self._time_s), LIFETIME_S, request
            )
            payloads[frame.topic(self.area, kind)] = (
                self.signer.sign(payload) if self.signer else payload
            )
        self._sequence += 1
        return payloads

    @property
    def place(self) -> tuple[int, int]:
        """The epoch and sequence of the next frames. Boards take only what follows their last."""
        return self.epoch, self._sequence

    def begin_epoch(self, above: int = 0) -> None:
        """Count afresh in an epoch later than `above`. After a ValueError nothing has changed."""
        self.epoch = next_epoch(self.epoch_file, above)
        self._sequence, self._time_s = 0, 0.0
        self._clocks_s = (time.monotonic(), time.time())

    def _keep_time(self) -> None:
        # Boards refuse frames whose time lags theirs. The monotonic clock stops while the computer
        # sleeps and the wall clock may be set back, so believe whichever moved further.
        before_s, self._clocks_s = self._clocks_s, (time.monotonic(), time.time())
        self._time_s += max(now - then for now, then in zip(self._clocks_s, before_s, strict=True))
        if self._time_s > _LONGEST_EPOCH_S:
            self.begin_epoch()
