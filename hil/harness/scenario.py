"""What a scenario is, and the few judgements that several of them share."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

from hil.harness.board import BoardUnderTest
from hil.harness.profiles import PROFILES
from hil.harness.record import Record, clock
from hil.harness.session import BoardError, Body, RefusedError

FRIDGE, POOL, WATER_HEATER = ("fridge",), ("pool",), ("water-heater",)
BOTH, EVERY_KIND = FRIDGE + POOL, tuple(PROFILES)
Play = Callable[..., None]


@dataclass(frozen=True)
class Scenario:
    name: str
    group: str
    about: str
    play: Callable[[BoardUnderTest], None]
    needs: tuple[str, ...] = ()
    long: bool = False  # left out of a physical board's default suite
    waits: bool = False  # mostly idle in real time, so best begun first
    seed: int | None = None  # its own, for one of a soak's many
    chosen_by: tuple[str, ...] = ()  # the flags that pick it, if --scenario does not
    covers: tuple[str, ...] = ()  # the settings, commands and alarms whose effect it checks


DEFINED: list[Scenario] = []


def scenario(
    kinds: tuple[str, ...],
    needs: tuple[str, ...] = (),
    long: tuple[str, ...] = (),
    waits: bool = False,
    covers: str = "",
) -> Callable[[Play], Play]:
    """Make one scenario for each kind from a function of a board and a kind.

    `covers` holds names in the form of `hil.harness.coverage`, with spaces between them.
    """

    def define(play: Play) -> Play:
        group, about = play.__module__.rpartition(".")[2], " ".join((play.__doc__ or "").split())
        for kind in kinds:
            name = f"{play.__name__.replace('_', '-')}-{kind}"
            bound = partial(play, kind=kind)
            made = Scenario(name, group, about, bound, needs, kind in long, waits)
            DEFINED.append(replace(made, covers=tuple(covers.split())))
        return play

    return define


def expect(holds: bool, otherwise: str) -> None:
    """As assert, but not switched off by python -O."""
    if not holds:
        raise BoardError(otherwise)


def expect_same_relay(expected: Record, actual: Record) -> None:
    """Two runs from one seed differ only if the board acted on what differed between them."""
    for step, (first, second) in enumerate(zip(expected.relay, actual.relay, strict=False)):
        if first != second:
            raise BoardError(
                f"from {clock(step * actual.step_s)} the relay differs between "
                f"'{expected.label}' and '{actual.label}'"
            )


def expect_cabinet(board: BoardUnderTest, low_c: float, high_c: float, since_s: float = 0) -> None:
    """The true temperature, whatever the probe said."""
    coldest_c, warmest_c = board.record.temp_range_c(since_s)
    expect(
        low_c <= coldest_c and warmest_c <= high_c,
        f"the cabinet ranged from {coldest_c:.1f} to {warmest_c:.1f} °C, "
        f"outside {low_c:g} to {high_c:g}",
    )


def expect_alarm(board: BoardUnderTest, problem: str, raised: bool = True) -> None:
    found = problem in board.status()["problems"]
    expect(found == raised, f"the board {'does not report' if raised else 'reports'} {problem}")


def expect_equal(actual: object, expected: object, what: str) -> None:
    expect(actual == expected, f"{what} is {actual!r}, not {expected!r}")


def expect_near(actual: float, expected: float, within: float, what: str) -> None:
    expect(abs(actual - expected) <= within, f"{what} is {actual:g}, not {expected:g} ± {within:g}")


def expect_status(board: BoardUnderTest, **expected: Any) -> None:
    status = board.status()
    for key, value in expected.items():
        expect_equal(status.get(key), value, f"the board's {key}")


def expect_raised_after(
    board: BoardUnderTest, problem: str, since_s: int, soonest_s: float, latest_s: float
) -> None:
    """The alarm came when it was due, and has stayed."""
    expect_alarm(board, problem)
    record = board.record
    if shown_s := record.shown_s(problem, since_s):  # other firmware may not say at each step
        after_s = shown_s[0] - since_s
        expect(
            soonest_s <= after_s <= latest_s,
            f"{problem} came after {after_s} s, not {soonest_s:g} to {latest_s:g}",
        )
        told = [shown for shown in record.shown[record.since(shown_s[0])] if shown is not None]
        expect(all(problem in shown for shown in told), f"{problem} was dropped too soon")


def expect_only(board: BoardUnderTest, *problems: str) -> None:
    """The board has shown no other problem at any time in this record."""
    shown = {name for names in board.record.shown for name in names or ()}
    others = shown.union(board.status()["problems"]).difference(problems)
    expect(not others, f"the board showed {', '.join(sorted(others))}")


def expect_refused(board: BoardUnderTest, verb: str, body: Body, naming: str = "") -> None:
    try:
        board.link.ask(verb, body)
    except RefusedError as error:
        told = str(error).partition(": ")[2]
        expect(naming in told, f"the refusal does not name {naming}: {told}")
    else:
        raise BoardError(f"the board did not refuse {verb} with {body!r:.200}")


def hold(board: BoardUnderTest, reading_c: float | None) -> None:
    """From now on the probe says this, whatever the truth."""
    board.appliance.probe = lambda true_c: reading_c


def install(board: BoardUnderTest, config_json: str) -> None:
    """Give an emulated board a configuration of its own."""
    (board.link.cable.folder / "config.json").write_text(config_json)
    board.link.cable.power_cycle()
    board.link.await_boot()


def square(amplitude: float, period_s: int) -> Callable[[int], float]:
    """A signal that asks for more in the first half of each period, and less in the second."""
    return lambda time_s: amplitude if time_s % period_s < period_s / 2 else -amplitude


def swings(kind: str) -> Callable[[int], float]:
    """A signal strong and slow enough that no board of this kind can follow it unnoticed."""
    return square(2.0, PROFILES[kind].pace.swing_period_s)
