"""What becomes of frames on their way to the board?

A board's own counters prove nothing. So each scenario runs twice from one seed, with and without
the bad frames, and the relay must do exactly the same. A bad frame asks for the opposite of the
good one before it, and would hold until the next.
"""

from collections.abc import Iterable

from hil.harness.board import BoardUnderTest
from hil.harness.operator import Broadcast, Channel, Delayed
from hil.harness.profiles import pace, profile
from hil.harness.record import Record
from hil.harness.scenario import BOTH, FRIDGE, POOL, expect, expect_same_relay, scenario, swings

HOURS = {kind: pace(kind).swing_hours for kind in BOTH}


def listen(board: BoardUnderTest, kind: str, label: str) -> Record:
    """Boot, learn, and begin to hear a strong signal."""
    record = board.start(kind, label, **profile(kind).restless)
    board.learn()
    board.signal = swings(kind)
    return record


def makes_no_difference(
    board: BoardUnderTest,
    kind: str,
    name: str,
    faulty: Channel,
    sound: Channel | None = None,
    times: int = 1,
) -> None:
    expected = listen(board, kind, f"without {name}")
    board.channel = sound
    board.run(hours=times * HOURS[kind])
    actual = listen(board, kind, f"with {name}")
    with board.fault(name, channel=faulty):
        board.run(hours=times * HOURS[kind])
    expect_same_relay(expected, actual)


@scenario(POOL)
def lost_frames(board: BoardUnderTest, kind: str) -> None:
    """A request outlives the loss of the frame that would have repeated it."""

    def every_other(sent: Broadcast) -> Iterable[bytes]:
        lost = sent.time_s % 3600 == 1800
        return [] if lost else [sent.payload]

    makes_no_difference(board, kind, "lost frames", every_other)


@scenario(POOL)
def signal_stops(board: BoardUnderTest, kind: str) -> None:
    """The last request lapses: a short-lived one does not act as one that lasts a day."""
    for lifetime_s in (600, 86_400):
        listen(board, kind, f"a last frame that lasts {lifetime_s} s")
        board.operator.lifetime_s = lifetime_s
        board.run(300)
        with board.fault("silence", channel=lambda sent: []):
            board.run(hours=24)
    brief, lasting = board.records
    expect(brief.relay != lasting.relay, "a frame's lifetime made no difference")


@scenario(POOL)
def late_frames(board: BoardUnderTest, kind: str) -> None:
    """Frames held back for longer than their lifetime count as lost."""

    def prompt_at_first(sent: Broadcast) -> Iterable[bytes]:
        return [sent.payload] if sent.time_s <= 1800 else []

    def then_late(sent: Broadcast) -> Iterable[bytes | Delayed]:
        return prompt_at_first(sent) or [Delayed(sent.payload, 5400)]

    makes_no_difference(board, kind, "late frames", then_late, prompt_at_first)


@scenario(POOL, long=POOL)
def duplicated_frames(board: BoardUnderTest, kind: str) -> None:
    """A frame that comes again does not live longer."""

    def sparse(sent: Broadcast) -> Iterable[bytes]:
        board.operator.lifetime_s = 3600
        return [board.operator.frame(sent.request)] if sent.time_s % 10_800 == 0 else []

    def repeated(sent: Broadcast) -> Iterable[Delayed]:
        return [Delayed(frame, delay_s) for frame in sparse(sent) for delay_s in (0, 0, 3300)]

    makes_no_difference(board, kind, "duplicates", repeated, sparse, times=4)


@scenario(POOL)
def reordered_frames(board: BoardUnderTest, kind: str) -> None:
    """A frame that has been overtaken does not undo the newer one."""

    def swapped(sent: Broadcast) -> Iterable[bytes]:
        older = board.operator.frame(-sent.request)
        return [board.operator.frame(sent.request), older]

    makes_no_difference(board, kind, "reordered frames", swapped)


@scenario(BOTH, long=FRIDGE)
def replayed_frames(board: BoardUnderTest, kind: str) -> None:
    """Genuine frames, recorded and played again, do nothing."""
    later_s = 3 * pace(kind).swing_period_s // 2  # when the request is the opposite

    def echoed(sent: Broadcast) -> Iterable[bytes | Delayed]:
        return [sent.payload, Delayed(sent.payload, later_s + 30)]

    makes_no_difference(board, kind, "replays", echoed)


@scenario(POOL, long=POOL)
def replay_after_reboot(board: BoardUnderTest, kind: str) -> None:
    """A board that has rebooted still refuses the frames from before its last save."""

    def recorded(sent: Broadcast) -> Iterable[bytes | Delayed]:
        return [sent.payload, Delayed(sent.payload, 6 * 3600)]

    for label, channel in (("without a replay", None), ("with a replay", recorded)):
        listen(board, kind, label)
        board.channel = channel
        board.run(hours=4)
        board.signal = None
        board.run(hours=1.5)
        board.reboot()
        with board.fault("replays" if channel else "silence"):
            board.run(hours=18)
    expect_same_relay(*board.records)


@scenario(BOTH, long=FRIDGE)
def forged_frames(board: BoardUnderTest, kind: str) -> None:
    """Frames that are altered, unsigned, or signed by an unknown key do nothing."""

    def forgeries(sent: Broadcast) -> Iterable[bytes]:
        *fields, key_id, signature = sent.payload.split()
        fields[4] = b"%d" % (int(fields[4]) + 1000)  # if believed, it blocks good frames too
        fields[7] = b"%d" % -int(fields[7])
        endings: list[list[bytes]] = [[key_id, signature], [], [b"7", signature]]
        return [sent.payload, *(b" ".join(fields + ending) for ending in endings)]

    makes_no_difference(board, kind, "forged frames", forgeries)


@scenario(POOL)
def misaddressed_frames(board: BoardUnderTest, kind: str) -> None:
    """Genuine frames for another area or another class do nothing."""

    def strays(sent: Broadcast) -> Iterable[bytes]:
        frame = board.operator.frame
        return [sent.payload, frame(-sent.request, area="far"), frame(-sent.request, kind="fridge")]

    makes_no_difference(board, kind, "stray frames", strays)


@scenario(POOL)
def oversized_frames(board: BoardUnderTest, kind: str) -> None:
    """Oversized, cut-off and malformed frames do nothing."""

    def rubbish(sent: Broadcast) -> Iterable[bytes]:
        opposite = board.operator.frame(-sent.request)
        spoiled = [opposite + b" " * 4000, opposite * 8, opposite[:-1], b"", "°".encode() * 99]
        return [sent.payload, spoiled[sent.time_s // 1800 % len(spoiled)]]

    makes_no_difference(board, kind, "bad frames", rubbish)


@scenario(POOL)
def operator_restarts(board: BoardUnderTest, kind: str) -> None:
    """A restarted operator counts from nothing, and is obeyed at once; its old self is not."""

    def restarting(sent: Broadcast) -> Iterable[bytes]:
        if sent.time_s % 7200:
            return [sent.payload]
        from_old_self = board.operator.frame(-sent.request)
        board.operator.restart()
        return [board.operator.frame(sent.request), from_old_self]

    makes_no_difference(board, kind, "operator restarts", restarting)
