"""The parts of `benchmarks.budget` that run on an emulated board. Every time is the chip's."""

import statistics
import sys
from collections import Counter
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

from device import frame
from gateway.flashing.bundle import ENTRY_POINT, installed_files
from gateway.signing import Signer
from hil.emulator.network.lan import Lan
from hil.emulator.pico import Pico
from hil.emulator.process import Emulator
from hil.harness.board import BoardUnderTest, configuration
from hil.harness.operator import AREA, signer
from hil.harness.runner import Options, board_on, play
from hil.harness.scenario import Scenario, swings
from hil.harness.session import BoardSession
from hil.rigs.target_load import TargetLoad
from hil.scenarios import suite
from hil.targets.emulator import EmulatorTarget
from sim_grid.loop.record import STEP_S, LoopOptions

_PROGRAMS = Path(__file__).parent / "on_board"
_FRIDGE = {"kind": "fridge", "relay_active": "high"}
_PROGRAM_WITHIN_S = 1200
_ONLINE_WITHIN_S = 60
# The kind of key, and how many certificates have one, the root included.
_CHAINS = (("RSA-2048", 3), ("P-256", 3), ("P-384", 3), ("P-384", 4), ("P-521", 4))
_LOOP_STEPS = 300


def numbers_from(emulator: Emulator, function: str, *arguments: object) -> list[int]:
    """What a function of on_board/timings.py prints, when it is run in place of the firmware."""
    files = installed_files()
    for name in ("plant.py", "timings.py"):
        files[f"benchmarks/on_board/{name}"] = (_PROGRAMS / name).read_bytes()
    program = f"from benchmarks.on_board import timings\ntimings.{function}(*{arguments!r})\n"
    files[ENTRY_POINT] = program.encode()
    pico, printed = Pico(emulator, _FRIDGE, files=files), b""
    while b">>>" not in printed and pico.now_s() < _PROGRAM_WITHIN_S:
        printed += pico.read()
    words = printed.partition(b"\n")[0].split()
    if b"Traceback" in printed or b">>>" not in printed:
        sys.exit(f"{function} failed on the board: {printed[-500:].decode(errors='replace')}")
    return [int(word) for word in words]


def report_boot(emulator: Emulator) -> None:
    boards = {"USB alone": None} | ({"with Wi-Fi": Lan()} if emulator.build.board.has_wifi else {})
    for name, lan in boards.items():
        pico = Pico(emulator, _FRIDGE | (lan.settings if lan else {}), network=lan)
        BoardSession(pico).await_boot()
        first_s = pico.now_s()  # which includes the check of the newly copied files
        pico.power_cycle()
        BoardSession(pico).await_boot()
        print(
            f"first answer, {name}: {first_s:.1f} s at first, then {pico.now_s() - first_s:.1f} s"
        )


def report_step(emulator: Emulator) -> None:
    times_ms = [time_us / 1000 for time_us in numbers_from(emulator, "steps", 1500)]
    print(
        f"step of a fridge that follows requests: mean {statistics.mean(times_ms):.0f} ms, 99th"
        f" percentile {statistics.quantiles(times_ms, n=100)[-1]:.0f} ms, longest"
        f" {max(times_ms):.0f} ms"
    )


def report_signature(emulator: Emulator) -> None:
    sent = frame.decode(signer().sign(frame.encode(AREA, "fridge", 1, 1, 0, 10, 0.5)))
    key = signer().public_key
    times_us = numbers_from(emulator, "signature_checks", 20, key, sent.signed, sent.signature)
    print(
        f"signature check: mean {statistics.mean(times_us) / 1000:.0f} ms, longest"
        f" {max(times_us) / 1000:.0f} ms"
    )


def report_heap(emulator: Emulator) -> None:
    (size,) = numbers_from(emulator, "heap_size")
    print(f"heap: {size:,} B")
    links: dict[str, Lan | None] = {"USB alone": None}
    if emulator.build.board.has_wifi:
        links |= {"Wi-Fi and MQTT": Lan(), "Wi-Fi, MQTT and TLS": Lan("RSA-2048", 3)}
    for name, lan in links.items():
        booted, least = free_heap(emulator, lan, hours=2)
        print(
            f"free with {name}: {booted:,} B after boot ({booted / size:.0%}); at least {least:,} B"
            f" in test mode, following signed frames ({least / size:.0%})"
        )


def free_heap(
    emulator: Emulator, lan: Lan | None, hours: float, kind: str = "fridge"
) -> tuple[int, int]:
    """Once it is up with the largest configuration, and the least while it follows requests."""
    older_keys = [Signer.generate().public_key for _ in range(2)]
    settings: dict[str, Any] = {"public_keys": [*older_keys, signer().public_key]}
    settings |= {"hourly_reports": True, **(lan.settings if lan else {})}
    pico = Pico(emulator, configuration(kind, **settings), network=lan)
    board = BoardUnderTest(EmulatorTarget(emulator), pico, seed=1)
    board.link.await_boot()

    def free_once_online(connections: int) -> int:
        if lan and not pico.wait_until(
            partial(_has_told_state, lan, connections), _ONLINE_WITHIN_S
        ):
            sys.exit(f"the board did not come online: {board.status()['network']}")
        return board.status()["free_heap"]

    booted = least = free_once_online(1)
    board.start(kind, own_config=True, **settings)
    free_once_online(2)
    board.learn()
    board.signal = swings(kind)
    for _ in range(round(6 * hours)):
        board.run(minutes=10)
        least = min(least, board.status()["free_heap"])
    if lan and (len(lan.sessions), board.status()["network"]) != (2, "online"):
        sys.exit("the board did not stay online")
    return booted, least


def report_water_heater(emulator: Emulator) -> None:
    times_ms = [time_us / 1000 for time_us in numbers_from(emulator, "heater_steps", 600)]
    mean_ms = statistics.mean(times_ms)
    print(f"step of a water heater: mean {mean_ms:.0f} ms, longest {max(times_ms):.0f} ms")
    lan = Lan("RSA-2048", 3) if emulator.build.board.has_wifi else None
    booted, least = free_heap(emulator, lan, 0.5, "water-heater")
    print(
        f"free on it with {'Wi-Fi, MQTT and TLS' if lan else 'USB alone'}: {booted:,} B after"
        f" boot; at least {least:,} B in test mode, following signed frames"
    )


def report_tls(emulator: Emulator) -> None:
    for key_kind, length in _CHAINS if emulator.build.board.has_wifi else ():
        lan = Lan(key_kind, length)
        pico = Pico(emulator, _FRIDGE | lan.settings, network=lan)
        online = partial(_has_told_state, lan, 1)
        pico.wait_until(lambda: pico.resets or online(), _ONLINE_WITHIN_S)  # noqa: B023
        outcome = "online" if online() else "the watchdog bit" if pico.resets else "NOT online"
        print(f"TLS, {length} {key_kind} keys: stalled {pico.longest_unfed_s:.1f} s; {outcome}")


def _has_told_state(lan: Lan, connections: int) -> bool:
    heard = lan.sessions[-1].heard if len(lan.sessions) >= connections else []
    return any(topic.endswith("/state") for topic, _ in heard)


def report_loop(emulator: Emulator) -> None:
    with board_on(EmulatorTarget(emulator), "run", Options()) as board:
        now_s = board.link.cable.now_s
        load = TargetLoad(board, "fridge", LoopOptions(), lambda: False)
        began_s = now_s()
        load.warm_up()
        learned_s = now_s()
        for step in range(_LOOP_STEPS):
            load.step(0.15 * swings("fridge")(step * STEP_S))
        hour_s = (now_s() - learned_s) * 3600 / (_LOOP_STEPS * STEP_S)
    print(
        load.failure
        or f"closed loop: {(learned_s - began_s) / 60:.1f} min to learn its fridge, and"
        f" {hour_s / 60:.1f} min for each simulated hour"
    )


def report_suite(emulator: Emulator) -> None:
    """It leaves out each scenario's first boot, which a physical board does not need."""
    spent_s: list[float] = []

    def timed(scenario: Scenario, board: BoardUnderTest) -> None:
        began_s = board.link.cable.now_s()
        scenario.play(board)
        spent_s.append(board.link.cable.now_s() - began_s)

    outcomes: Counter[str] = Counter()
    for scenario in suite():
        result = play(
            replace(scenario, play=partial(timed, scenario)), EmulatorTarget(emulator), Options()
        )
        outcomes[result.outcome] += 1
        if result.outcome == "failed":
            print(f"{scenario.name} failed: {result.message}")
    counts = ", ".join(f"{count} {outcome}" for outcome, count in outcomes.items())
    print(f"a physical board's default suite: {sum(spent_s) / 60:.1f} min; {counts}")


REPORTS: dict[str, Callable[[Emulator], None]] = {
    "boot": report_boot,
    "time": report_step,
    "signature": report_signature,
    "application": report_heap,
    "water-heater": report_water_heater,
    "tls": report_tls,
    "loop": report_loop,
    "suite": report_suite,
}
