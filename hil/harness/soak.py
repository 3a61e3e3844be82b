"""Days of faults mixed at random, judged by the invariants alone."""

import math
from collections.abc import Iterable
from contextlib import ExitStack
from typing import Any

from hil.harness.appliance import FALSE_READINGS, Probe
from hil.harness.board import BoardUnderTest
from hil.harness.operator import Broadcast, Channel, Delayed, Signal
from hil.harness.profiles import PROFILES
from hil.harness.scenario import Scenario, square
from hil.scenarios.board import TICKS_WRAP_MS
from hil.scenarios.links import junk_before

DAYS_EACH = 2  # long enough for a pump to get too far from its hours
MOST_DAYS = 100_000
_STRIKES = 2 * ["reboot", "power", "power", "exception", "cut", "wipe", "operator", "owner"]
_STRIKES.append("reset loop")
_SHARED_CHOICES: dict[str, list[Any]] = {
    "prefilter": ["mean-field"] * 4 + ["none", "lead", "inverse"],
    "max_starts_per_hour": [2, 3, 5, 5, 10],
    "probe_offset_c": [0, 0, -0.5, 1.5],
    "utc_offset_min": [0, 330, -480],
    "hourly_reports": [False, False, True],
}


def soak(days: int, seed: int) -> list[Scenario]:
    """One scenario for each two days, with seeds that count up from `seed`."""
    if not 1 <= days <= MOST_DAYS:
        raise ValueError(f"`soak` must be from 1 to {MOST_DAYS:,} days, got {days}")
    about = "Two days of faults mixed at random."
    flags = ("--soak", str(DAYS_EACH))
    return [
        Scenario(f"soak-{own}", "soak", about, _play, seed=own, chosen_by=flags)
        for own in range(seed, seed + math.ceil(days / DAYS_EACH))
    ]


def _play(board: BoardUnderTest) -> None:
    random = board.random
    kind = random.choice([kind for kind, each in PROFILES.items() for _ in range(each.soak_weight)])
    play_days(board, kind)


def play_days(board: BoardUnderTest, kind: str) -> None:
    random = board.random
    settings, unsigned = _settings(board, kind), random.random() < 0.75
    record = board.start(
        kind, time_of_day_s=random.randrange(86_400), unsigned=unsigned, **settings
    )
    if record.profile.guards_frost:
        board.appliance.air_c = 15.0
    board.appliance.raw = random.random() < 0.1
    board.heap_every_steps = 200
    # Signing is a soak's greatest cost, so most boards go without, and frames are few.
    board.operator.period_s = max(board.operator.period_s, 300 if unsigned else 900)
    board.operator.lifetime_s = 5 * board.operator.period_s // 2
    if unsigned:
        board.operator.signer = None
    calm = random.uniform(0.3, 0.9)  # some boards live long enough to learn, and some do not
    while (left_s := DAYS_EACH * 86_400 - board.time_s) > 0:
        board.signal = _signal(board, record.step_s)
        with ExitStack() as stack:
            if random.random() > calm:
                drawn = random.sample(_lasting_faults(board), random.randint(1, 3))
                one_for_each_part = {tuple(changes): (name, changes) for name, changes in drawn}
                for name, changes in one_for_each_part.values():
                    stack.enter_context(board.fault(name, **changes))
            board.link.spoiler = junk_before(board) if random.random() < 0.03 else None
            # A few faults last long enough for a doubt, a timed cycle and an alarm's return.
            board.run(min(random.expovariate(1 / random.choice([4000] * 9 + [20_000])), left_s))
            if random.random() > calm:
                _strike(board)


def _settings(board: BoardUnderTest, kind: str) -> dict[str, Any]:
    settings: dict[str, Any] = {}
    for key, choices in {**_SHARED_CHOICES, **PROFILES[kind].soak_choices}.items():
        chosen = board.random.choice(choices)
        settings |= chosen if isinstance(chosen, dict) else {key: chosen}
    return settings


def _signal(board: BoardUnderTest, step_s: int) -> Signal:
    random = board.random
    size, period_s = random.choice([0.2, 1.0, 10.0]), random.choice([600, 3600, 21_600])
    signals: list[Signal] = [
        None,
        random.choice([size, -size]),
        square(size, period_s),
        square(size, 2 * max(board.operator.period_s, step_s)),
        lambda time_s: size * math.sin(2 * math.pi * time_s / period_s),
    ]
    return random.choice(signals)


def _lasting_faults(board: BoardUnderTest) -> list[tuple[str, dict[str, Any]]]:
    random = board.random
    low_c = board.record.settings["band_low_c"]
    stuck_c = random.uniform(low_c - 3, low_c + 8)

    def jumbled(sent: Broadcast) -> Iterable[Delayed]:
        copies = range(random.choice([0, 1, 1, 2]))
        return [Delayed(sent.payload, random.choice([0, 0, 150, 4000])) for _ in copies]

    def forged(sent: Broadcast) -> Iterable[bytes]:
        spoiled = sent.payload[:-4] + random.choice([b"0000", b"", b"0" * 900])
        return [spoiled, sent.payload]

    channels: dict[str, Channel] = {"jumbled frames": jumbled, "forged frames": forged}
    probes: dict[str, Probe] = {
        "probe dead": lambda true_c: None,
        "probe stuck": lambda true_c: stuck_c,
        "probe flat": lambda true_c: stuck_c + random.choice([0, 0.0625]),
        "probe fell out": lambda true_c: random.gauss(20, 0.05),
        "probe spikes": lambda true_c: (
            random.uniform(-30, 40) if random.random() < 0.02 else true_c
        ),
        "probe noisy": lambda true_c: random.gauss(true_c, 0.5),
        "readings false": lambda true_c: random.choice([true_c, true_c, *FALSE_READINGS]),
    }
    faults: list[tuple[str, dict[str, Any]]] = [
        *((name, {"channel": channel}) for name, channel in channels.items()),
        *((name, {"probe": probe}) for name, probe in probes.items()),
    ]
    if board.record.profile.guards_frost:
        faults.append(("frost", {"air_c": random.uniform(-5, 2.5)}))
    if board.record.profile.thermostat:
        faults += [
            ("door open", {"door_open": True}),
            ("relay welded", {"welded": True}),
            ("compressor dead", {"dead": True}),
            ("hot room", {"room_c": random.uniform(30, 45)}),
            ("freezing room", {"room_c": random.uniform(-10, 2)}),
        ]
    if board.record.profile.heats_water:
        faults += [
            ("long draw", {"tap_l_per_min": random.uniform(0.2, 8)}),
            ("top probe dead", {"top_probe": probes["probe dead"]}),
            ("top probe noisy", {"top_probe": probes["probe noisy"]}),
            ("thermostat turned down", {"thermostat_c": random.uniform(46, 60)}),
            ("relay welded", {"welded": True}),
            ("element dead", {"dead": True}),
        ]
    return faults


def _command(board: BoardUnderTest) -> None:
    """An owner's command, after which the board has the time to save it."""
    random, settings = board.random, board.record.settings
    changes: dict[str, Any] = {"opt_out": random.random() < 0.3}
    if board.record.profile.keeps_hours:
        changes["daily_hours"] = settings["daily_hours"] - random.choice([0, 0.5, 1])
    if board.record.profile.thermostat or board.record.profile.heats_water:
        shift_k = random.choice([0, -1, 1])
        changes |= {key: settings[key] + shift_k for key in ("band_low_c", "band_high_c")}
    board.command(**changes)
    board.run(hours=0.5)


def _strike(board: BoardUnderTest) -> None:
    """One fault of an instant."""
    random, can = board.random, board.target.can
    outage_s = random.choice([0, 0, 100, 3000])
    strike = random.choice(_STRIKES)
    if strike == "operator":
        board.operator.restart()
    elif strike == "owner":
        _command(board)
    elif strike == "reset loop":
        for _ in range(random.randint(2, 20)):
            board.run(random.uniform(60, 900))
            board.reboot()
    elif strike == "exception":
        board.crash("exception")
    elif strike == "cut":
        board.crash("cut", bytes=random.randrange(400), within_s=7200)
    elif strike == "power" and "power" in can:
        board.power_cut(outage_s)
    elif strike == "wipe" and {"power", "files"} <= can:
        board.power_cut(outage_s, wipe=random.randbytes(random.randrange(100)))
    else:
        board.reboot(outage_s, ticks_ms=TICKS_WRAP_MS - random.randint(1, 3_600_000))
