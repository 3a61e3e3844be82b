"""A water heater: comfort, waiting, hygiene, its two probes, and a tank with a mind of its own."""

from hil.harness.board import BoardUnderTest
from hil.harness.hindsight import DAY_S, HOUR_S
from hil.harness.scenario import (
    WATER_HEATER,
    expect,
    expect_alarm,
    expect_near,
    expect_only,
    expect_raised_after,
    expect_refused,
    expect_status,
    hold,
    scenario,
    square,
)
from hil.harness.soak import play_days

_SHED = -10.0
_TOP_PROBE = "28ff641e0f3c9a01"


def _start_shedding(board: BoardUnderTest, kind: str, label: str = "", **settings: object) -> None:
    """A hot tank in an empty house, asked to use nothing."""
    board.start(kind, label or None, temp_c=59, **settings)  # type: ignore[arg-type]
    board.appliance.lived_in, board.signal = False, _SHED
    board.run(minutes=10)
    expect(not board.relay_on, "the relay is closed, with a hot tank and a request to shed")


@scenario(WATER_HEATER, covers="setting:comfort_c")
def comfort_first(board: BoardUnderTest, kind: str) -> None:
    """A large draw, or a cool top, closes the relay at once against the strongest request."""
    _start_shedding(board, kind, "a bath")
    with board.fault("bath", tap_l_per_min=12.0):
        board.run(minutes=10)
    expect_status(board, relay_on=True, reason="comfort")
    board.run(hours=1)
    expect(board.appliance.tank.cold_l == 0, "the bath ran cold")  # type: ignore[union-attr]
    _start_shedding(board, kind, "a cool top", comfort_c=56)
    with board.fault("cool top", top_probe=lambda true_c: 55.0):
        board.run(2 * board.record.step_s)
        expect_status(board, relay_on=True, reason="comfort", top_c=55.0)


@scenario(WATER_HEATER, covers="setting:max_wait_s")
def calls_wait(board: BoardUnderTest, kind: str) -> None:
    """A call waits while it is asked to shed, but for no longer than `max_wait_s`."""
    _start_shedding(board, kind, max_wait_s=900)
    with board.fault("washing up", tap_l_per_min=12.0):
        board.run(minutes=3)
    board.run(minutes=5)
    expect_status(board, calling=True, relay_on=False, reason="waiting")
    status = board.status()
    expect_near(status["waited_s"], 390, 90, "the board's waited_s")
    expect_near(status["top_c"], board.record.top_reading_c[-1], 0.01, "the board's top_c")
    board.run_until(relay_on=True, within_s=900)
    expect_status(board, reason="longest-wait")
    board.run_until(relay_on=False, within_s=HOUR_S)
    expect_near(board.record.temp_c[-1], 60, 0.3, "the °C at which the call ended")
    expect(board.status()["recovery_s"] != status["recovery_s"], "it learned nothing from the call")


@scenario(WATER_HEATER, long=WATER_HEATER)
def follows_requests(board: BoardUnderTest, kind: str) -> None:
    """Over two days it heats mostly while it is asked to, and nobody gets cold water."""
    record = board.start(kind, unsigned=True, step_s=60)
    board.operator.signer, board.signal = None, square(0.5, 2400)
    board.run(hours=48)
    asked = [request for on, request in zip(record.relay, record.request, strict=True) if on]
    share = board.measured["heating while asked to"] = sum(r > 0 for r in asked) / len(asked)
    expect(share > 0.55, f"only {share:.0%} of its heating came while it was asked for more")
    expect(board.appliance.tank.cold_l == 0, "some water ran cold")  # type: ignore[union-attr]
    expect_only(board)


@scenario(WATER_HEATER)
def left_alone(board: BoardUnderTest, kind: str) -> None:
    """With no signal, no probe or an opt-out, the tank is left to its own thermostats."""
    _start_shedding(board, kind, "no signal")
    board.signal = None
    board.run_until(relay_on=True, within_s=board.operator.lifetime_s + 600)
    expect_status(board, reason="no-signal")
    _start_shedding(board, kind, "no probe")
    hold(board, None)
    board.run_until(relay_on=True, within_s=90)
    expect_status(board, reason="no-probe", problems=["probe-failed"])
    _start_shedding(board, kind, "opted out")
    board.command(opt_out=True)
    board.run_until(relay_on=True, within_s=60)
    board.run(hours=1)
    expect(len(board.record.starts_s()) == 1 and board.relay_on, "the relay opened again")


@scenario(WATER_HEATER, covers="setting:top_probe alarm:top-probe-failed")
def loses_top_probe(board: BoardUnderTest, kind: str) -> None:
    """It says so, and goes on more carefully with the lower probe. Swapped probes show too."""
    _start_shedding(board, kind, top_probe=_TOP_PROBE)
    expect_alarm(board, "top-probe-failed", raised=False)
    with board.fault("top probe dead", top_probe=lambda true_c: None):
        board.run(minutes=5)
        expect_status(board, problems=["top-probe-failed"], relay_on=False, joined=True)
        with board.fault("a draw", probe=lambda true_c: 41.0):
            board.run(minutes=1)
            expect_status(board, relay_on=True, reason="comfort")
    with board.fault("top probe fell off", top_probe=lambda true_c: 20.0):
        board.run(minutes=35)
        expect_status(board, problems=["top-probe-failed"], relay_on=True)


@scenario(WATER_HEATER, long=WATER_HEATER, covers="setting:hygiene_days alarm:hygiene-missed")
def hygiene(board: BoardUnderTest, kind: str) -> None:
    """A cool band still reaches 60 °C each interval. A tank that cannot raises an alarm."""
    band = {"band_low_c": 46, "band_high_c": 52, "comfort_c": 44}
    record = board.start(kind, temp_c=50, hygiene_days=1, step_s=60, unsigned=True, **band)  # type: ignore[arg-type]
    board.operator.signer, board.signal = None, _SHED
    board.run(hours=17)
    expect(record.temp_range_c()[1] < 55, "it heated beyond its band before that was due")
    board.run(hours=9)
    expect(record.temp_range_c()[1] >= 59.9, "the tank did not reach 60 °C within its day")
    expect_alarm(board, "hygiene-missed", raised=False)
    since_s = board.time_s
    with board.fault("thermostat turned down", thermostat_c=55.0):
        board.run(hours=31)
        expect_raised_after(board, "hygiene-missed", since_s, 15 * HOUR_S, 30 * HOUR_S)
    board.run(DAY_S + HOUR_S)
    expect_alarm(board, "hygiene-missed", raised=False)


@scenario(WATER_HEATER, long=WATER_HEATER)
def low_thermostat(board: BoardUnderTest, kind: str) -> None:
    """Where the tank's own thermostat opens below the band, calls still end and still wait."""
    record = board.start(kind, temp_c=50, step_s=60, unsigned=True)
    board.operator.signer, board.signal = None, 0.0
    with board.fault("thermostat at 52 °C", thermostat_c=52.0):
        board.run(hours=30)
        expect_near(board.status()["heats_to_c"], 52, 1, "the top that it has learned")
    closed = record.duty(6 * HOUR_S)
    expect(closed < 0.4, f"the relay was closed for {closed:.0%} of the time")
    expect(board.appliance.tank.cold_l == 0, "some water ran cold")  # type: ignore[union-attr]


@scenario(WATER_HEATER, long=WATER_HEATER, covers="alarm:not-heating")
def tank_faults(board: BoardUnderTest, kind: str) -> None:
    """A dead element, a welded contactor and a stuck probe are each reported."""
    board.start(kind, "a dead element", step_s=60)
    board.signal = 0.0
    expect_alarm(board, "not-heating", raised=False)
    with board.fault("element dead", dead=True):
        board.run(hours=13)
        expect_alarm(board, "not-heating")
    _start_shedding(board, kind, "a welded contactor", step_s=60)
    with board.fault("welded", welded=True, lived_in=True):
        board.run(hours=8)
        expect_alarm(board, "relay-stuck-on")
    _start_shedding(board, kind, "a stuck probe", step_s=60)
    hold(board, 57.0)
    board.run(hours=4.1)
    expect_status(board, problems=["probe-stuck"], relay_on=True)


@scenario(WATER_HEATER, long=WATER_HEATER)
def spares_the_contactor(board: BoardUnderTest, kind: str) -> None:
    """A signal made to wear it out adds no more than about one closing an hour."""
    closings = []
    for label, signal in (("a calm signal", 0.0), ("a hostile signal", square(10, 240))):
        record = board.start(kind, label, unsigned=True, step_s=30)
        board.operator.signer, board.signal = None, signal
        board.run(hours=24)
        closings.append(len(record.starts_s()))
    board.measured["closings a day under attack"] = closings[1]
    # Calls that are served sooner merge less, so there are more of them too.
    expect(closings[1] <= 2 * closings[0] + 30, f"{closings[1]} closings against {closings[0]}")


@scenario(WATER_HEATER)
def refuses_other_heaters(board: BoardUnderTest, kind: str) -> None:
    """Heat-pump, gas and instantaneous heaters are refused, and so is a limit on its runs."""
    refused = [{"heater_type": name} for name in ("heat-pump", "gas", "instantaneous")]
    board.start(kind)
    board.run(60)
    for settings in (*refused, {"max_on_s": 600}, {"band_high_c": 90}):
        config = {"kind": kind, "relay_active": "high", **settings}  # type: ignore[dict-item]
        expect_refused(board, "test", {"clock": "lockstep", "config": config}, next(iter(settings)))  # type: ignore[call-overload]


@scenario(WATER_HEATER, long=WATER_HEATER)
def random_days(board: BoardUnderTest, kind: str) -> None:
    """Two days of faults mixed at random, as in the soak."""
    play_days(board, kind)
