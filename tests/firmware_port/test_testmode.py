"""Test mode's requests and replies, which every verdict of the harness rests on."""

import pytest

from firmware_port.store import PowerCut
from firmware_port.ticks import TICKS_MASK
from tests.firmware_port.rig import FRIDGE, Rig, key

TEST = {"clock": "lockstep", "seed": 1, "config": FRIDGE | {"step_s": 60}}


@pytest.fixture
def rig(tmp_path):
    rig = Rig(tmp_path, relay_active="low")
    rig.ask("test", **TEST)
    return rig


@pytest.mark.parametrize(
    ("verb", "body", "name", "high"),
    [
        ("test", TEST, "ticks_ms", 2**30 - 1),
        ("test", TEST, "seed", 2**64),
        ("step", {"probe": [2]}, "late_ms", 600_000),
        ("fault", {"kind": "cut"}, "bytes", 65_535),
        ("fault", {"kind": "network"}, "ms", 600_000),
    ],
)
def test_number_has_its_range(rig, verb, body, name, high):
    for value in (-1, high + 1, 0.5):
        assert name in rig.refusal(verb, **body | {name: value})
    for value in (0, high):
        rig.ask(verb, **body | {name: value})


def test_batch_and_its_frames_must_be_well_formed(rig):
    for probe in ([], [2] * 601, ["00" * 8], ["00" * 10], ["zz" * 9], [True]):
        rig.refusal("step", probe=probe)
    for frames in (7, [[0]], [[0, "", ""]], [["0", ""]], [[0, 0]]):
        rig.refusal("step", probe=[2], frames=frames)
    for kind in ("a", "d", "z"):
        rig.refusal("fault", kind=kind, bytes=1, ms=1)

    assert rig.ask("step", probe=[2])["steps"] == rig.state["steps"] == 1


@pytest.mark.parametrize("ticks_ms", [0, 123_457, TICKS_MASK - 70_000])
def test_time_passes_only_in_steps_and_stalls_across_a_wrap(rig, ticks_ms):
    rig.tick(777)
    rig.ask("test", ticks_ms=ticks_ms, **TEST)
    rig.run(100)
    clock = rig.application.test._clock
    assert (clock.now_ms(), rig.state["uptime_s"]) == (ticks_ms, 0)

    rig.ask("step", probe=[2, 2], late_ms=130_500)

    assert clock.now_ms() == (ticks_ms + 250_500) % 2**30
    counts = [rig.state[name] for name in ("uptime_s", "steps", "skipped", "most_late_ms")]
    assert counts == [250, 2, 2, 130_500]


def test_in_real_time_the_counter_starts_where_asked_and_follows_the_board(rig):
    rig.tick(777)
    rig.ask("test", **TEST | {"clock": "real", "ticks_ms": TICKS_MASK - 500})
    rig.ask("inject", probe="50054b467fff0c101c")
    rig.tick(120_000)

    assert rig.application.test._clock.now_ms() == 119_499
    assert rig.ask("inject", probe=None)["steps"] == 1
    assert "inject" in rig.refusal("step", probe=[2])


def test_frame_is_delivered_just_before_its_step(rig):
    rig.ask("test", **TEST | {"config": TEST["config"] | {"public_keys": [key().public]}})
    frames = [[index, key().sign(index, 60 * index, index / 10).decode()] for index in (0, 2, 3)]

    rig.ask("step", probe=[2, 2, 2], frames=frames)

    assert (rig.state["accepted"], rig.state["request"]) == (2, 0.2)


def test_reply_tells_each_change_of_the_problems(rig):
    reply = rig.ask("step", probe=[2, None, None, 2])

    assert reply["problems"] == [[0, []], [2, ["probe-failed"]], [3, []]]


def test_reply_holds_48_changes_at_most_and_ends_with_the_latest(rig):
    rig.ask("test", **TEST | {"config": FRIDGE | {"step_s": 10, "min_off_s": 3600}})

    changes = rig.ask("step", probe=[2, 2, None, None, None, None] * 40)["problems"]

    assert (len(changes), changes[-1]) == (48, [239, ["probe-failed"]])


def test_pin_is_read_back_at_the_boards_own_polarity(rig):
    rig.ask("test", relay=True, **TEST)

    replies = [rig.ask("step", probe=[9] * steps) for steps in (1, 20)]

    assert [(reply["pin_on"], reply["pin_level"]) for reply in replies] == [(False, 1), (True, 0)]


@pytest.mark.parametrize(
    ("body", "found"),
    [({}, "missing"), ({"fresh": True}, "missing"), ({"fresh": False}, "restored")],
)
def test_saved_state_is_resumed_only_if_asked(rig, body, found):
    rig.ask("step", probe=[9] * 20)

    rig.ask("test", **TEST | body)

    assert rig.state["saved_state"] == found


def test_cut_save_stops_at_its_byte(rig):
    rig.ask("fault", kind="cut", bytes=17)

    with pytest.raises(PowerCut):
        rig.ask("step", probe=[9] * 20)

    assert len((rig.folder / "test-state.txt.new").read_bytes()) == 17


def test_test_ends_after_exactly_15_idle_minutes(rig):
    rig.tick(899_999)
    assert rig.state["test"] == "lockstep"
    rig.tick(1)
    assert rig.state["test"] is None


@pytest.mark.parametrize(
    ("verb", "file"), [("configure", "config.json"), ("maintenance", "maintenance")]
)
def test_request_that_needs_the_flash_is_refused_when_it_is_worn_out(rig, verb, file):
    (rig.folder / f"{file}.new").mkdir()

    assert f"cannot write {file}" in rig.refusal(verb)
