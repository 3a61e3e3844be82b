"""Does each setting have its default, its limits and its effect?"""

import cmath
import math
from collections import deque
from typing import Any

from hil.harness.board import BoardUnderTest, configuration
from hil.harness.operator import signer
from hil.harness.profiles import profile
from hil.harness.scenario import (
    BOTH,
    FRIDGE,
    POOL,
    expect,
    expect_cabinet,
    expect_equal,
    expect_near,
    expect_only,
    expect_refused,
    expect_same_relay,
    expect_status,
    scenario,
    swings,
)
from hil.harness.session import Body

# Restated from the docs. Each key's default, lowest and highest, and what else these need.
_SHARED_RANGES: dict[str, tuple[Any, ...]] = {
    "max_starts_per_hour": (5, 1, 10),
    "max_on_s": (0, 0, 86_400),
    "probe_offset_c": (0.0, -5, 5),
    "probe_interval_s": (0, 0, 900),
    "inverse_alpha": (0.001, 0.0001, 1),
    "version": (1, 1, 1),
    "watchdog_ms": (8000, 4000, 8388),
    "utc_offset_min": (0, -720, 840),
    "mqtt_port": (1883, 1, 65_535),
    "power_w": (0, 0, 100_000),
    "relay_pin": (15, 0, 28),
}
_OTHER_DEFAULTS = {
    "prefilter": "mean-field",
    "area": "home",
    "probe_pin": 16,
    "button_pin": 14,
    "home_assistant": True,
    **dict.fromkeys(("opt_out", "warm_band_ok", "unsigned", "mqtt_tls", "hourly_reports"), False),
}
_MOST_BYTES = {"name": 64, "area": 32}


def takes(board: BoardUnderTest, kind: str, **settings: Any) -> dict[str, Any]:
    """Boot on these settings alone, and return the configuration that the board makes of them."""
    config = {"kind": kind, "relay_active": "high"} | settings
    board.link.ask("test", {"clock": "lockstep", "config": config})
    return board.link.ask("config")


def refuses(board: BoardUnderTest, kind: str, naming: str, /, **settings: Any) -> None:
    config = {"kind": kind, "relay_active": "high"} | settings
    expect_refused(board, "test", {"clock": "lockstep", "config": config}, naming)


@scenario(BOTH, long=BOTH, covers="setting:kind")
def defaults_and_limits(board: BoardUnderTest, kind: str) -> None:
    """Each number has its default, is taken at both its limits, and is refused by name beyond."""
    board.start(kind)
    board.run(120)
    ranges, config = {**_SHARED_RANGES, **profile(kind).limits}, takes(board, kind)
    for key, value in _OTHER_DEFAULTS.items():
        expect_equal(config[key], value, f"the default of {key}")
    for key, (default, low, high, *more) in ranges.items():
        expect_near(config[key], default, 1e-9, f"the default of {key}")
        others, whole = more[0] if more else {}, isinstance(default, int)
        for value in (low, high):
            expect_near(takes(board, kind, **others, **{key: value})[key], value, 1e-9, key)
        past = 1 if whole else 0.01
        for bad in (low - past, high + past, str(low), True, *[low + 0.5] * whole):
            refuses(board, kind, key, **others, **{key: bad})


@scenario(FRIDGE, long=FRIDGE)
def settings_refused(board: BoardUnderTest, kind: str) -> None:
    """What is unsafe, misspelt or at odds with another setting is refused by name."""
    board.start(kind)
    board.run(60)
    key, spare = signer().public_key, signer(1).public_key
    bad_keys = [key[:-1], key + "1", key.upper(), "7" + key[1:], key[:-1] + "0", 7]
    bad_values: dict[str, list[Any]] = {
        "kind": ["kettle", None],
        "min_of_s": [300],
        "fridge_type": ["inverter", "electronic", "frost-free"],
        "prefilter": ["ideal"],
        "band_high_c": [4.1, 1.9],
        "max_on_s": [179],
        "relay_active": ["closed", 1],
        "relay_pin": [23, 25, None],
        "probe_pin": [None, 15],
        "button_pin": [16],
        "name": ["two\nlines", "\x1f", 7, "é" * 33],
        "area": ["Home", "a/b"],
        "public_keys": [
            key,
            [key, key],
            [key, spare, "f" * 512, "9" * 512],
            *([k] for k in bad_keys),
        ],
        "wifi_country": ["gb", "G", "G1", "GBR"],
        "ntp_host": ["a b"],
        "wifi_password": ["has no ssid"],
        "mqtt_user": ["has no host"],
        "mqtt_password": ["has no user"],
        "mqtt_tls": [True],
        "mqtt_ca": ["has no tls"],
        **{switch: [1, "true"] for switch in ("opt_out", "unsigned", "home_assistant")},
    }
    for name, values in bad_values.items():
        for value in values:
            refuses(board, kind, name, **{name: value})
    tls: Body = {"mqtt_host": "127.0.0.1", "mqtt_tls": True}
    refuses(board, kind, "mqtt_ca", **tls, mqtt_ca="x" * 4000)
    refuses(board, kind, "unsigned", unsigned=True, public_keys=[key])
    for name, most_bytes in _MOST_BYTES.items():
        refuses(board, kind, name, **{name: "a" * (most_bytes + 1)})
        for text in ("a", "a" * most_bytes):
            expect_equal(takes(board, kind, **{name: text})[name], text, name)
    takes(board, kind, max_on_s=180, band_low_c=3, name="a b", public_keys=["8" * 511 + "1"])
    expect_status(board, warnings=[])
    takes(board, kind, frost_c=5)
    expect("frost_c" in str(board.status()["warnings"]), "a pump's setting got no warning")
    takes(board, kind, relay_pin=22, probe_pin=26, button_pin=27)


@scenario(POOL, long=POOL)
def hours_that_cannot_be_met(board: BoardUnderTest, kind: str) -> None:
    """Settings that leave a pump short of its hours are refused, and those just inside are kept."""
    for limits, most_hours in (
        ({"max_on_s": 3600}, 16),
        ({"max_on_s": 3600, "quiet_hours": [22, 7]}, 10),
        ({"max_on_s": 900, "min_on_s": 300, "min_off_s": 300, "max_starts_per_hour": 2}, 11),
        ({"quiet_hours": [20, 8]}, 11.5),
    ):
        settings: Body = {"step_s": 300, "probe_pin": None, **limits}
        refuses(board, kind, "daily_hours", daily_hours=most_hours + 0.2, **settings)
        takes(board, kind, daily_hours=most_hours - 0.2, **settings)
        hours, label = most_hours - 0.5, f"at most {most_hours} hours"
        board.start(kind, label, time_of_day_s=0, daily_hours=hours, **settings)
        board.run(hours=96)
        expect_only(board)
    # With quiet hours, the day's last run may be a part of one, if it has room for its minimum.
    for end_h, most_hours in ((7, 10), (6.5, 10), (6, 10.8), (5.5, 11)):
        limits = {"step_s": 60, "max_on_s": 3600, "quiet_hours": [22, end_h]}
        takes(board, kind, daily_hours=most_hours - 0.05, **limits)
        refuses(
            board, kind, f"allow {most_hours:.1f} hours", daily_hours=most_hours + 0.1, **limits
        )
    refuses(board, kind, "daily_hours", daily_hours=1, min_on_s=3601)
    takes(board, kind, daily_hours=1, min_on_s=3600, quiet_hours=[0, 1])
    takes(board, kind, quiet_hours=[23, 24])
    for bad in ([22], [22, 7, 8], "22", [-0.5, 7], [22, 24.5]):
        refuses(board, kind, "quiet_hours", quiet_hours=bad)


@scenario(FRIDGE, covers="setting:probe_offset_c")
def probe_offset(board: BoardUnderTest, kind: str) -> None:
    """A probe that reads 2 K low, with an offset of 2, keeps the cabinet in its true band."""
    record = board.start(kind, temp_c=0.5, step_s=60, probe_offset_c=2)
    board.run(hours=1)
    expect_status(board, temp_c=record.reading_c[-1] + 2)
    expect_cabinet(board, -2, 2.5)


@scenario(FRIDGE, long=FRIDGE, covers="setting:probe_interval_s")
def slow_thermometer(board: BoardUnderTest, kind: str) -> None:
    """Told that a new reading comes only every five minutes, a fridge overshoots less."""
    held: deque[float] = deque()

    def slowly(true_c: float) -> float:
        held.extend(() if held else [true_c] * 5)
        return held.popleft()

    coldest_c = []
    for told_s in (0, 300):
        held.clear()
        record = board.start(kind, f"told {told_s} s", step_s=60, probe_interval_s=told_s)
        board.appliance.probe = slowly
        board.run(hours=10)
        expect_status(board, joined=True, problems=[])
        coldest_c.append(record.temp_range_c(2 * 3600)[0])
    untold_c, told_c = coldest_c
    expect(told_c > untold_c + 0.2, f"it fell to {told_c:.1f} °C; untold, {untold_c:.1f}")


@scenario(FRIDGE, long=FRIDGE, covers="setting:warm_band_ok")
def warm_band(board: BoardUnderTest, kind: str) -> None:
    """A wine cooler's band is kept with `warm_band_ok`, and refused without."""
    band: Body = {"band_low_c": 10, "band_high_c": 13}
    refuses(board, kind, "warm_band_ok", **band)
    board.start(kind, step_s=60, warm_band_ok=True, **band)
    board.run(hours=6)
    expect_cabinet(board, 9, 13.5)
    expect_only(board)


@scenario(POOL, long=POOL, covers="setting:heater setting:opt_out setting:chlorinator")
def pump_equipment(board: BoardUnderTest, kind: str) -> None:
    """No signal moves a pump that is opted out or has an unguarded heater. Interlocks let it."""

    def run(signal: Any, **settings: Any) -> Any:
        label = ", ".join(f"{key} {value}" for key, value in settings.items()) or "no equipment"
        record = board.start(kind, label, step_s=300, **settings)
        board.signal = signal
        board.run(hours=24)
        return record

    alone, following = run(None), run(swings(kind))
    expect(alone.relay != following.relay, "the signal moved no pump")
    expect_same_relay(alone, run(swings(kind), heater="no-interlock"))
    expect_same_relay(alone, run(swings(kind), opt_out=True))
    expect_same_relay(following, run(swings(kind), heater="interlocked", chlorinator="interlocked"))
    refuses(board, kind, "chlorinator", chlorinator="no-interlock")


@scenario(BOTH, long=BOTH, covers="setting:prefilter setting:inverse_alpha")
def prefilters(board: BoardUnderTest, kind: str) -> None:
    """At a fleet's resonance, each linear pre-filter moves the power ahead by its phase."""
    trial = profile(kind).filter_trial
    assert trial is not None
    tau_s, alpha, step_s, period_s, cycles, amplitude, *_ = trial
    turn = 2 * math.pi / period_s
    filters = {
        ("none", 0.001): 1,
        ("lead", 0.001): ((1 + 1j * turn * tau_s) / (1 + 1j * turn * alpha * tau_s)) ** 2,
        ("inverse", 0.1): 1 / (0.1 - 1j),
        ("inverse", 1): 1 / (1 - 1j),
    }
    unfiltered = None
    for (prefilter, inverse_alpha), response in filters.items():
        settings: Body = {"prefilter": prefilter, "inverse_alpha": inverse_alpha, "unsigned": True}
        record = board.start(kind, f"{prefilter}, α {inverse_alpha}", step_s=step_s, **settings)
        board.learn()
        board.operator.signer, board.operator.period_s = None, step_s
        size = amplitude / abs(response)
        board.signal = lambda time_s, size=size: size * math.cos(turn * time_s)
        board.run(period_s)
        began_s = board.time_s
        board.run(cycles * period_s)
        steps = range(len(record.relay))[record.since(began_s)]
        power = sum(cmath.exp(-1j * turn * step * step_s) for step in steps if record.relay[step])
        unfiltered = unfiltered or power
        error = math.degrees(cmath.phase(power / unfiltered / response))
        board.measured[f"{prefilter}_{inverse_alpha}_error_degrees"] = round(error)
        expect(abs(error) < 45, f"with {prefilter}, the power is {error:.0f}° from its phase")
    expect(abs(cmath.phase(unfiltered or -1)) < 1.2, "with no filter, the power does not follow")


@scenario(
    FRIDGE,
    needs=("network",),
    covers="setting:wifi_ssid setting:wifi_password setting:wifi_country setting:ntp_host",
)
def wifi_settings(board: BoardUnderTest, kind: str) -> None:
    """The radio's settings are kept, and its password is never given back. No radio takes part."""
    shown: Body = {"wifi_ssid": "s" * 32, "wifi_country": "GB", "ntp_host": "127.0.0.1"}
    board.start(kind, wifi_password="8 bytes!", **shown)
    board.run(60)
    config = board.link.ask("config")
    expect_equal({key: config[key] for key in shown}, shown, "the configuration")
    told = [config, board.status(), board.link.ask("hello")]
    expect("8 bytes!" not in repr(told), "the board gave its password away")
    for bad in ({"wifi_password": "7 bytes"}, {"wifi_password": "p" * 65}, {"wifi_ssid": "s" * 33}):
        config = configuration(kind, **shown | bad)
        expect_refused(board, "test", {"clock": "lockstep", "config": config}, next(iter(bad)))
