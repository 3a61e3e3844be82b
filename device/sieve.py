"""Telling a lone false reading from a true change, by waiting for the next one."""

from device.const import const

# More than an opened door or a compressor can do between two readings.
_JUMP_K = const(0.6)
_JUMP_K_PER_S = const(0.005)
_WITNESS_S = const(300)  # an older reading vouches for nothing


class Sieve:
    def __init__(self, step_s: int) -> None:
        self.believed_c: float | None = None
        self._step_s = step_s
        self._last_c: float | None = None
        self._age_s = 0

    def take(self, temp_c: "float | None", failed: bool) -> "float | None":
        """Return this step's reading if it is believed. A `failed` probe must give two alike."""
        self._age_s = min(self._age_s + self._step_s, _WITNESS_S + 1)
        if temp_c is None:
            return None
        believed_c, last_c, age_s = self.believed_c, self._last_c, self._age_s
        self._last_c, self._age_s = temp_c, 0
        jump_k = _JUMP_K + _JUMP_K_PER_S * self._step_s
        if failed:
            if last_c is None or age_s > _WITNESS_S or abs(temp_c - last_c) > jump_k:
                return None
        elif believed_c is not None and last_c is not None:
            # A jump stands if the last reading was held back for a jump the same way.
            seconded = (temp_c - believed_c) * (last_c - believed_c) > 0.0
            if abs(temp_c - believed_c) > jump_k and not seconded:
                return None
        self.believed_c = temp_c
        return temp_c
