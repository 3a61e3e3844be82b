"""Whose frames does the board take, and does it count the others under the right name?"""

from hil.harness.board import BoardUnderTest
from hil.harness.operator import signer
from hil.harness.scenario import POOL, expect, expect_equal, expect_near, expect_status, scenario


def offer(board: BoardUnderTest, payload: bytes, verdict: str, retained: bool = False) -> None:
    """`verdict` is "accepted", or the one reason whose count must grow."""
    before = board.status()
    reply = board.link.ask("signal", {"frame": payload.decode(), "retained": retained})
    after = board.status()
    counts, earlier = (each["ignored"] | {"accepted": each["accepted"]} for each in (after, before))
    grown = {
        name: count - earlier[name] for name, count in counts.items() if count != earlier[name]
    }
    expect_equal(grown, {verdict: 1}, f"what the board counted for {payload[:60]!r}")
    expect_equal(reply["accepted"], verdict == "accepted", "its answer")
    expect(verdict == "accepted" or after["request"] == before["request"], "it took the request")


@scenario(POOL, long=POOL, covers="setting:public_keys setting:area request:signal")
def retired_key(board: BoardUnderTest, kind: str) -> None:
    """A frame from a newer key retires the older ones for good: past a reboot, and a move."""
    board.start(kind, area="north", public_keys=[signer(number).public_key for number in range(3)])
    operator = board.operator

    def signed_by(number: int, verdict: str) -> None:
        operator.signer = signer(number)
        board.run(120)
        offer(board, operator.frame(0.5), verdict)

    signed_by(0, "accepted")
    operator.signer = signer(1)
    overtaken = operator.frame(0.5)
    signed_by(0, "accepted")
    offer(board, overtaken, "accepted")  # a newer key is not compared with an older one's count
    for upset in (lambda: None, board.reboot, lambda: board.reconfigure(area="south")):
        board.run(120)
        upset()
        signed_by(0, "retired_key")
    board.run(hours=1)
    board.reboot()
    for number, verdict in (
        (0, "retired_key"),
        (1, "accepted"),
        (2, "accepted"),
        (1, "retired_key"),
    ):
        signed_by(number, verdict)


@scenario(POOL, long=POOL)
def refused_frames(board: BoardUnderTest, kind: str) -> None:
    """Each kind of bad frame is counted under its own name, and checks are rationed."""
    board.start(kind, step_s=1, probe_pin=None)
    expect_equal(set(board.status()["ignored"].values()), {0}, "each count at boot")
    operator, frame = board.operator, board.operator.frame
    operator.lifetime_s, older = 5, frame(0.1)
    good = frame(0.2)
    for payload, verdict in ((good, "accepted"), (good, "duplicate"), (older, "reordered")):
        offer(board, payload, verdict)
    offer(board, frame(0.3), "retained", retained=True)
    offer(board, frame(0.3, area="far"), "wrong_area")
    offer(board, frame(0.3, area="zone"), "wrong_area")
    offer(board, frame(0.3, kind="fridge"), "wrong_kind")
    offer(board, frame(0.3, kind="tank"), "wrong_kind")
    offer(board, frame(0.3).rsplit(b" ", 2)[0], "unsigned")
    offer(board, frame(0.3)[:-512] + b"A" * 512, "malformed")
    offer(board, frame(0.3) + b"0", "malformed")
    offer(board, frame(0.3).ljust(700), "malformed")
    offer(board, frame(0.3).ljust(701), "oversized")
    for digit in (b"0", b"1", b"f"):
        offer(board, frame(0.3)[:-512] + digit * 512, "forged")
    offer(board, frame(0.3), "rate_limited")
    board.run(1)
    offer(board, frame(0.3), "accepted")
    offer(board, frame(0.4), "rate_limited")
    in_time, too_late = frame(0.5), frame(0.6)
    board.run(4)
    offer(board, in_time, "accepted")
    board.run(2)
    offer(board, too_late, "late")
    operator.signer = signer(1)
    offer(board, frame(0.3), "unknown_key")


@scenario(POOL, long=POOL, covers="setting:unsigned")
def unsigned_frames(board: BoardUnderTest, kind: str) -> None:
    """With `unsigned` a board takes each field to its limits, in one spelling, for its lifetime."""
    board.start(kind, step_s=1, unsigned=True, probe_pin=None)
    usual = {"epoch": "0", "sequence": "0", "time": "0", "lifetime": "3", "request": "-123456"}

    def frame(**fields: object) -> bytes:
        return " ".join(["DD1 hil pool", *map(str, (usual | fields).values())]).encode()

    offer(board, frame(), "accepted")
    board.run(2)
    expect_near(board.status()["request"], -0.123456, 5e-8, "the request")
    board.run(1)
    expect_status(board, request=None)
    limits = {
        "time": (0, 10**9 - 1),
        "lifetime": (1, 86_400),
        "request": (-(10**7), 10**7),
        "sequence": (0, 10**9 - 1),
    }
    for epoch, (name, (low, high)) in enumerate(limits.items(), 1):
        for bad in (low - 1, high + 1, "+1", "01", "-0", "1.0", "1_0", ""):
            offer(board, frame(**{"epoch": epoch, name: bad}), "malformed")
        for sequence, value in enumerate((low, high)):
            offer(board, frame(**{"epoch": epoch, "sequence": sequence, name: value}), "accepted")
    last = frame(epoch=10**15 - 1)
    strays = [last.replace(b"hil", name) for name in (b"", b"HIL", b"a" * 33)]
    strays += [last.replace(b"DD1", version) for version in (b"DD0", b"DD2")]
    for bad_frame in (frame(epoch=-1), frame(epoch=10**15), last + b" 1", *strays):
        offer(board, bad_frame, "malformed")
    for area in (b"a", b"a" * 32):
        offer(board, last.replace(b"hil", area), "wrong_area")
    offer(board, last, "accepted")
