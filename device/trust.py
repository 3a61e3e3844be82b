"""A receiver that takes only fresh frames signed by the operator. No I/O, no clock.

docs/protocol.md gives the scheme and the replay window that remains.
"""

from device.const import const
from device.frame import Frame, Receiver

PUBLIC_EXPONENT = 65537
# A check stops an RP2040 for 0.16 s (emulated), so they are rationed.
CHECK_EVERY_MS = 1000
MOST_CHECKS_AT_ONCE = 4

_KEY_BYTES = const(256)
_SHA256_DIGEST_INFO = (
    b"\x30\x31\x30\x0d\x06\x09\x60\x86\x48\x01\x65\x03\x04\x02\x01\x05\x00\x04\x20"
)
# The operator's second is allowed to be 0.1 % longer than the board's.
_OPERATOR_SECOND_MS = const(1001)


def modulus_of(public_key: object) -> int:
    """The modulus in a configuration's public key, which is 512 lower-case hex digits."""
    if (
        not isinstance(public_key, str)
        or len(public_key) != 2 * _KEY_BYTES
        or public_key.strip("0123456789abcdef")
        or public_key[0] < "8"
        or public_key[-1] not in "13579bdf"
    ):
        raise ValueError("public_keys must each be an RSA-2048 modulus: 512 lower-case hex digits")
    return int(public_key, 16)


def key_id(public_key: str) -> int:
    """The number by which a frame names this key."""
    digest = _sha256(modulus_of(public_key).to_bytes(_KEY_BYTES, "big"))
    return int.from_bytes(digest[:4], "big") % 1000000000


def verify(modulus: int, signed: bytes, signature_hex: bytes) -> bool:
    """RSASSA-PKCS1-v1_5 with SHA-256. The whole block is compared, and none of it parsed."""
    signature = int(signature_hex.decode(), 16)
    if signature >= modulus:
        return False
    block = b"\x00\x01" + b"\xff" * 202 + b"\x00" + _SHA256_DIGEST_INFO + _sha256(signed)
    return pow(signature, PUBLIC_EXPONENT, modulus).to_bytes(_KEY_BYTES, "big") == block


class SignedReceiver(Receiver):
    """`public_keys` are in order of age: a good frame from one retires those before it.

    `saved` is an earlier `mark`, and `retired` an earlier `retired()`. Both are worth keeping
    across a power cut.
    """

    def __init__(
        self,
        area: str,
        kind: str,
        public_keys: list,
        saved: object = None,
        retired: "list | tuple" = (),
    ) -> None:
        super().__init__(area, kind)
        for reason in ("unsigned", "unknown_key", "retired_key", "late", "rate_limited", "forged"):
            self.ignored[reason] = 0
        self.mark: list | None = None  # key id, epoch and sequence of the last frame accepted
        self._key_ids = [key_id(key) for key in public_keys]
        self._moduli = [modulus_of(key) for key in public_keys]
        self._rank, self._retired = 0, retired
        self._credit_ms = MOST_CHECKS_AT_ONCE * CHECK_EVERY_MS
        # What the operator's `time_s` must have reached by now, once a frame has told us.
        self._operator_s = -1
        self._part_ms = 0
        if isinstance(saved, list) and len(saved) == 3 and saved[0] in self._key_ids:
            self.mark = saved
            self._rank = self._key_ids.index(saved[0])
            self._newest = (int(saved[1]), int(saved[2]))

    def retired(self) -> list:
        """Return the ids of the listed keys that a later one has replaced."""
        return self._key_ids[: self._rank]

    def advance(self, elapsed_ms: int) -> None:
        super().advance(elapsed_ms)
        if elapsed_ms > 0:
            most_ms = MOST_CHECKS_AT_ONCE * CHECK_EVERY_MS
            self._credit_ms = min(self._credit_ms + elapsed_ms, most_ms)
            if self._operator_s >= 0:
                self._part_ms += elapsed_ms
                self._operator_s += self._part_ms // _OPERATOR_SECOND_MS
                self._part_ms %= _OPERATOR_SECOND_MS

    def _objection(self, frame: Frame) -> str:
        if frame.key_id is None:
            return "unsigned"
        if frame.key_id not in self._key_ids:
            return "unknown_key"
        rank = self._key_ids.index(frame.key_id)
        if rank < self._rank or frame.key_id in self._retired:
            return "retired_key"
        # A newer key starts afresh, or the thief of an old one could block it with a huge epoch.
        same_key = rank == self._rank
        objection = super()._objection(frame) if same_key else ""
        if objection:
            return objection
        same_clock = same_key and frame.epoch == self._newest[0]
        if same_clock and frame.time_s + frame.lifetime_s <= self._operator_s:
            return "late"
        if self._credit_ms < CHECK_EVERY_MS:
            return "rate_limited"
        self._credit_ms -= CHECK_EVERY_MS
        if not verify(self._moduli[rank], frame.signed, frame.signature):
            return "forged"
        if not same_clock or frame.time_s > self._operator_s:
            self._operator_s, self._part_ms = frame.time_s, 0
        self._rank = rank
        self.mark = [frame.key_id, frame.epoch, frame.sequence]
        return ""


def _sha256(data: bytes) -> bytes:
    from hashlib import sha256

    return sha256(data).digest()
