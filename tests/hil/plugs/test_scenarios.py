"""The plug's own scenarios, and some of a board's. `hil --target plug:MAKE` runs them all."""

import pytest

from gateway.plugs.lease import LeaseKeeper
from gateway.plugs.meter import MeterWatch
from hil.harness.runner import Options, play
from hil.plugs.spec import MAKES
from hil.scenarios import select
from hil.targets import TargetError, open_target

OF_A_BOARD = [
    *("minimum-times-fridge", "hard-limits-fridge", "longest-run-fridge", "power-cuts-fridge"),
    *("reset-loop-fridge", "frost-pool", "forged-frames-pool", "commands-spare-the-flash-pool"),
]


def played(name, make):
    with open_target(f"plug:{make}") as target:
        return play(select([name], plug=True)[0], target, Options())


# The fridge's scenarios run on both makes, and the slower ones of other kinds on each in turn.
@pytest.mark.parametrize(
    ("name", "make"),
    [
        (scenario.name, make)
        for number, scenario in enumerate(select(["plug", *OF_A_BOARD], plug=True))
        for make in (MAKES if scenario.name.endswith("fridge") else [MAKES[number % 2]])
    ],
)
def test_scenario(name, make):
    result = played(name, make)

    assert (result.outcome, result.message) == ("passed", "")


@pytest.mark.parametrize(
    ("owner", "method", "broken", "caught_by"),
    [
        (LeaseKeeper, "_free_at_s", lambda _: 0.0, "late-commands-fridge"),
        (LeaseKeeper, "_blame", lambda *_: "found", "plug-button-fridge"),
        (LeaseKeeper, "_blame", lambda *_: "button", "plug-reboots-fridge"),
        (LeaseKeeper, "_presume", lambda *_: None, "plug-out-of-reach-fridge"),
        (MeterWatch, "problems", lambda _: [], "meter-sees-a-weld-fridge"),
    ],
)
def test_a_broken_part_is_caught(monkeypatch, owner, method, broken, caught_by):
    monkeypatch.setattr(owner, method, broken)

    assert played(caught_by, "shelly").outcome == "failed"


def test_an_unknown_make_is_named():
    with (
        pytest.raises(TargetError, match="tasmota or shelly, got 'kasa'"),
        open_target("plug:kasa"),
    ):
        pass
