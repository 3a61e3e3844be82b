"""What if our process dies, commands go astray, or the plug restarts or is pressed?"""

from typing import cast

from gateway.plugs.dialect import Letter
from hil.harness.board import BoardUnderTest
from hil.harness.scenario import (
    BOTH,
    FRIDGE,
    expect,
    expect_alarm,
    expect_cabinet,
    expect_status,
    scenario,
    swings,
)
from hil.plugs.bench import PlugBench, is_command
from hil.targets.plug import PlugCable

_STEP_S = 4
_LONGEST_LEASE_S = 330  # beyond `min_off_s`
_DAY_S = 86_400


def _start(board: BoardUnderTest, kind: str, step_s: int = _STEP_S) -> PlugBench:
    board.start(kind, step_s=step_s)
    return cast(PlugCable, board.link.cable).bench


def _run_to_a_stop(board: BoardUnderTest) -> None:
    board.run_until(relay_on=True, within_s=_DAY_S)
    board.run_until(relay_on=False, within_s=_DAY_S)


def _expect_lease_to_end(board: BoardUnderTest) -> None:
    """The invariants see to it that the rest was long enough."""
    within_s = board.record.settings["min_off_s"] + _LONGEST_LEASE_S + board.record.step_s
    board.run_until(relay_on=True, within_s=within_s)


@scenario(BOTH)
def process_killed(board: BoardUnderTest, kind: str) -> None:
    """Killed just after a stop, it leaves a plug that switches on by itself after a full rest."""
    bench = _start(board, kind, 20)
    _run_to_a_stop(board)
    with board.fault("process killed", astray=True):
        bench.kill()
        _expect_lease_to_end(board)
    bench.launch()
    board.run(60)
    expect(board.relay_on, "a new process cut the run that it found")
    expect_status(board, relay_on=True)
    _run_to_a_stop(board)


@scenario(BOTH)
def plug_out_of_reach(board: BoardUnderTest, kind: str) -> None:
    """With the Wi-Fi or broker down, the rest ends, the owner is told, and control returns."""
    bench = _start(board, kind, 20)
    _run_to_a_stop(board)
    with board.fault("plug out of reach", astray=True):
        bench.connected = False
        _expect_lease_to_end(board)
        expect_alarm(board, "plug-unreachable")
        bench.connected = True
    board.run(60)
    expect_alarm(board, "plug-unreachable", raised=False)
    _run_to_a_stop(board)


@scenario(FRIDGE)
def long_rest_is_renewed(board: BoardUnderTest, kind: str) -> None:
    """A rest of several leases is not broken."""
    _start(board, kind)
    _run_to_a_stop(board)
    stopped_s, lease_s = board.time_s, board.status()["lease_s"]
    board.run_until(relay_on=True, within_s=3600)
    expect(board.time_s - stopped_s > 2 * lease_s, "the lease ended a rest that was still wanted")


@scenario(FRIDGE)
def lost_commands(board: BoardUnderTest, kind: str) -> None:
    """With a third of all messages lost, each command is repeated until it is confirmed."""
    bench = _start(board, kind)
    lost: list[Letter] = []

    def fate(letter: Letter) -> list[float]:
        if board.random.random() < 1 / 3 or (is_command(letter) and len(lost) < 2):
            lost.extend([letter] * is_command(letter))
            return []
        return [0]

    board.signal = swings(kind)
    with board.fault("plug's commands lost", astray=True):
        bench.fate = fate
        board.run(hours=4)
    expect(len(lost) >= 2 and len(board.record.starts_s()) >= 6, "the fridge stopped cycling")
    expect_cabinet(board, 0, 5)


@scenario(FRIDGE)
def late_commands(board: BoardUnderTest, kind: str) -> None:
    """Commands that come up to 25 s late, in any order, shorten no minimum time."""
    bench = _start(board, kind)
    board.signal = swings(kind)

    def fate(letter: Letter) -> list[float]:
        return [board.random.uniform(1, 25) if is_command(letter) else 0]

    with board.fault("plug's commands late", astray=True):
        bench.fate = fate
        board.run(hours=4)
    expect(len(board.record.starts_s()) >= 6, "the fridge stopped cycling")
    expect_cabinet(board, 0, 5)


@scenario(FRIDGE)
def plug_disobeys(board: BoardUnderTest, kind: str) -> None:
    """A plug that answers but does not switch is reported."""
    bench = _start(board, kind)
    board.run_until(relay_on=True, within_s=3600)
    with board.fault("plug's commands lost", astray=True):
        bench.fate = lambda letter: [] if is_command(letter) else [0]
        board.run(minutes=12)
        expect_alarm(board, "plug-disobeys")
        bench.fate = None
        board.run_until(relay_on=False, within_s=60)
    expect_alarm(board, "plug-disobeys", raised=False)


@scenario(BOTH)
def plug_reboots(board: BoardUnderTest, kind: str) -> None:
    """A plug that restarts in a run rests in full, and is not taken for a press of its button."""
    bench = _start(board, kind, 20)
    board.run_until(relay_on=True, within_s=_DAY_S)
    board.run(60)
    with board.fault("plug reboots", astray=True):
        board.record.outside_switches.append(len(board.record.relay))
        bench.plug.cut_power(1)
        board.run(60)
        expect(not board.relay_on, "the appliance restarted at once")
        expect_status(board, relay_on=False, held_s=0)
        board.run(board.record.settings["min_off_s"] + 240)
    _run_to_a_stop(board)


@scenario(FRIDGE)
def plug_reboots_alone(board: BoardUnderTest, kind: str) -> None:
    """After a power cut that our process does not come back from, the plug still switches on."""
    bench = _start(board, kind)
    _run_to_a_stop(board)
    with board.fault("process killed, plug reboots", astray=True):
        bench.kill()
        bench.plug.cut_power()
        _expect_lease_to_end(board)


@scenario(FRIDGE)
def plug_button(board: BoardUnderTest, kind: str) -> None:
    """Pressed off, it stays off for an hour though warm. Pressed on, it runs until too cold."""
    bench = _start(board, kind)
    board.run_until(relay_on=True, within_s=3600)
    board.run(60)
    with board.fault("plug's button pressed", astray=True):
        board.record.outside_switches.append(len(board.record.relay))
        bench.plug.press()
        pressed_s = board.time_s
        board.run(minutes=59)
        expect(not board.record.starts_s(pressed_s), "the owner's off was overruled")
        expect_status(board, reason="button")
        board.run_until(relay_on=True, within_s=120)
    _run_to_a_stop(board)
    board.run(minutes=15)
    board.signal = -10.0
    with board.fault("plug's button pressed", astray=True):
        bench.plug.press()
        board.run(20)
        expect_status(board, relay_on=True, reason="button")
        board.run_until(relay_on=False, within_s=1200)
    expect_status(board, reason="too-cold")


@scenario(FRIDGE)
def thermometer_goes_quiet(board: BoardUnderTest, kind: str) -> None:
    """With no message for 2 h, the last reading is dropped, and the fridge runs on a timer."""
    _start(board, kind, 20)
    board.learn()
    with board.fault("thermometer quiet", probe=lambda true_c: None):
        quiet_s = board.time_s
        board.run(120)
        expect_alarm(board, "probe-failed")
        expect_status(board, temp_c=None)
        board.run(hours=2)
    expect(len(board.record.starts_s(quiet_s)) >= 2, "the fridge stopped cycling")
    expect_cabinet(board, -2, 8)
    board.run(120)
    expect_alarm(board, "probe-failed", raised=False)


@scenario(BOTH)
def meter_sees_a_weld(board: BoardUnderTest, kind: str) -> None:
    """Power with the relay open is reported within two minutes."""
    _start(board, kind, 20)
    _run_to_a_stop(board)
    with board.fault("relay welded", welded=True):
        board.run(120)
        expect_alarm(board, "relay-stuck-on")
    board.run(60)
    expect_alarm(board, "relay-stuck-on", raised=False)


@scenario(FRIDGE)
def meter_sees_no_start(board: BoardUnderTest, kind: str) -> None:
    """A compressor that draws nothing is reported within a quarter of an hour."""
    _start(board, kind, 20)
    _run_to_a_stop(board)
    with board.fault("compressor dead", dead=True):
        board.run_until(relay_on=True, within_s=3600)
        board.run(minutes=16)
        expect_alarm(board, "not-starting")
    board.run(120)
    expect_alarm(board, "not-starting", raised=False)


@scenario(FRIDGE)
def dial_opens_first(board: BoardUnderTest, kind: str) -> None:
    """A compressor that stops by itself above the band's bottom is reported as that."""
    _start(board, kind, 20)
    board.run_until(relay_on=True, within_s=3600)
    board.run(120)
    with board.fault("own dial open", dead=True):
        board.run(minutes=20)
        expect_alarm(board, "dial-opens-first")
        expect_alarm(board, "not-starting", raised=False)
    _run_to_a_stop(board)
    board.run(60)
    expect_alarm(board, "dial-opens-first", raised=False)
