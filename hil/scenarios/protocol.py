"""Does the board keep to the serial protocol, and account for its own time?"""

import zlib
from typing import Any

from hil.harness.board import BoardUnderTest, configuration
from hil.harness.scenario import (
    BOTH,
    FRIDGE,
    expect,
    expect_equal,
    expect_near,
    expect_refused,
    expect_status,
    scenario,
)
from hil.harness.session import BoardError


def line_of(text: str) -> bytes:
    """With none of the firmware's code."""
    return b"%s*%08x\n" % (text.encode(), zlib.crc32(text.encode()))


@scenario(FRIDGE, long=FRIDGE, covers="setting:name request:hello request:status")
def hello(board: BoardUnderTest, kind: str) -> None:
    """`hello` and a first `status` tell what the board is, and that it has done nothing yet."""
    board.start(kind, name="Küche 🧊", home_assistant=False)
    expected = {"protocol": 1, "name": "Küche 🧊", "kind": kind, "area": "hil", "step_s": 20}
    expected |= {"configured": True, "test": "lockstep", "mqtt": False, "home_assistant": False}
    said = board.link.ask("hello")
    expect_equal({key: said.get(key) for key in expected}, expected, "its hello")
    counts = ("uptime_s", "steps", "skipped", "accepted", "refused", "most_late_ms", "starts")
    expect_status(board, **dict.fromkeys((*counts, "on_s", "mileage", "warm_events"), 0))
    expect_status(board, relay_on=False, reason="boot", joined=False, temp_c=None, request=None)
    expect_status(board, problems=[], network="off", saved_state="missing", test="lockstep")
    board.run(100)
    expect_status(board, uptime_s=100, steps=5, skipped=0, most_late_ms=0)


@scenario(FRIDGE, long=FRIDGE)
def lines(board: BoardUnderTest, kind: str) -> None:
    """A good line acts, even the longest or one after junk. Each bad one is counted, once."""
    board.start(kind)
    board.run(20)

    def acts(data: bytes, opt_out: bool, junk: int) -> None:
        board.link.ask("set", {"opt_out": False})
        before = board.status()["junk"]
        board.link.cable.write(data)
        expect_status(board, opt_out=opt_out, junk=before + junk)

    text = '@DD1 0 set {"opt_out":true}'
    good, longest = line_of(text), line_of(text[:-1].ljust(6133) + "}")
    for data in (
        good,
        good[:-1] + b"\r\n",
        b"AT" + good,
        good[:20] + good,
        b"\n \n" + good,
        longest,
    ):
        acts(data, True, 0)
    acts(line_of(text.replace(" 0 ", " 999999 ")), True, 0)
    bad_texts = [text.replace(" 0 ", tag) for tag in (" 1000000 ", " -1 ", " x ")]
    bad_texts += [text.replace("DD1", "DD2"), text[:-1], "@DD1 0 set [1]", "@DD1 0 set"]
    for data in (*map(line_of, bad_texts), good.replace(b"true", b"True"), good[:-10] + b"\n"):
        acts(data, False, 1)
    acts(line_of(text[:-1].ljust(6200) + "}"), False, 1)
    for own_verb in ("ok", "error", "state", "dance"):
        acts(line_of(f"@DD1 0 {own_verb} {{}}"), False, 0)


@scenario(FRIDGE, long=FRIDGE, covers="request:test request:step")
def bad_requests(board: BoardUnderTest, kind: str) -> None:
    """A request that makes no sense is refused by name, and changes nothing."""
    board.start(kind)
    board.run(60)
    test = {"clock": "lockstep", "config": configuration(kind)}
    refusals: list[tuple[str, dict[str, Any], list[Any], str]] = [
        ("time", {}, [-1, 2**32, 1.5, None, True], "unix_s"),
        ("signal", {}, [None, 7], "frame"),
        ("step", {}, [None, [], [2.5] * 601], "probe"),
        ("step", {"probe": [2.5]}, [7, [7], [[0]], [["0", ""]], [[0, "", ""]]], "frames"),
        ("step", {"probe": [2.5]}, [-1, 600_001], "late_ms"),
        ("fault", {}, ["flood", "zap", None], "kind"),
        ("fault", {"kind": "cut"}, [-1, 65_536], "bytes"),
        ("fault", {"kind": "network"}, [-1, 600_001], "ms"),
        ("test", test, ["sundial"], "clock"),
        ("test", test, [-1, 2**30], "ticks_ms"),
        ("test", test, [-1, 2**64 + 1], "seed"),
    ]
    for verb, body, values, key in refusals:
        for value in values:
            expect_refused(board, verb, body | {key: value}, naming=key)
    for reading in ("00", "00" * 10, "zz" * 9, True, [2.5]):
        expect_refused(board, "step", {"probe": [reading]}, naming="reading")
    for verb in ("dance", "zigzag", "test", "inject"):
        expect_refused(board, verb, {})
    expect_status(board, steps=3, uptime_s=60)
    for unix_s in (0, 2**32 - 1):
        board.link.ask("time", {"unix_s": unix_s})
    expect_equal(board.link.ask("step", {"probe": [1.0] * 600})["steps"] > 1, True, "a long batch")
    for seed, ticks_ms in ((0, 0), (2**64, 2**30 - 1)):
        board.link.ask("test", test | {"seed": seed, "ticks_ms": ticks_ms})


@scenario(BOTH, long=BOTH)
def stalls(board: BoardUnderTest, kind: str) -> None:
    """Steps that a stall swallows are counted as missed, and as time: no run grows or shrinks."""
    board.start(kind, temp_c=8.0, step_s=60, min_off_s=300, min_on_s=900)
    board.appliance.air_c = 0.0
    board.run_until(relay_on=True, within_s=600)
    before = board.status()
    reply = board.link.ask("step", {"probe": [0.0], "late_ms": 200_500})
    expect(reply["relay_on"], "a stall cut a run short")
    expect_status(board, skipped=3, steps=before["steps"] + 1, most_late_ms=200_500)
    expect_status(board, on_s=before["on_s"] + 240, uptime_s=before["uptime_s"] + 260)
    reply = board.link.ask("step", {"probe": [0.0] * 20, "late_ms": 500})
    if board.record.profile.thermostat:  # whose reading is now below its band
        expect_equal((reply["steps"], reply["relay_on"]), (11, False), "the end of the run")
    uptime_s = before["uptime_s"] + 261 + 60 * reply["steps"]
    expect_near(board.status()["uptime_s"], uptime_s, 0, "the uptime")


@scenario(FRIDGE, needs=("power", "files"), covers="request:maintenance")
def maintenance(board: BoardUnderTest, kind: str) -> None:
    """After `maintenance` the application does not come back until the next reset."""
    board.start(kind)
    board.run(60)
    board.link.ask("maintenance")
    try:
        board.link.ask("hello", timeout_s=1)
    except BoardError:
        board.link.cable.power_cycle()
        board.link.await_boot()
    else:
        raise BoardError("the application ran in a maintenance boot")
