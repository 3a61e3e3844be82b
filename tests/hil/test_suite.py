"""The whole suite on the files that `flash` installs, and a slice of the soak."""

import pytest

from hil.harness.runner import Options, play
from hil.harness.soak import soak
from hil.scenarios import select, suite
from hil.targets import Target, open_target


@pytest.fixture(scope="module")
def on_micropython(micropython):
    with open_target("micropython") as target:
        yield target


@pytest.fixture(scope="module")
def on_desktop():
    with open_target("desktop") as target:
        yield target


def name_of(scenario):
    return scenario.name


@pytest.mark.parametrize(
    "scenario", [s for s in suite() if Target.can >= set(s.needs)], ids=name_of
)
def test_scenario_passes_on_micropython(scenario, on_micropython):
    result = play(scenario, on_micropython, Options())

    assert (result.outcome, result.message) == ("passed", "")
    assert result.simulated_s > 0


@pytest.mark.parametrize("scenario", soak(days=12, seed=1), ids=name_of)
def test_soak_breaks_no_invariant(scenario, on_desktop):
    result = play(scenario, on_desktop, Options())

    assert (result.outcome, result.message) == ("passed", "")
    assert result.simulated_s >= 2 * 86_400
    assert len({fault.name for fault in result.records[0].faults}) >= 3


@pytest.mark.parametrize(
    "scenario",
    select(["hung-step", "exception", "damaged-*-fridge", "serial-unplugged", "half-open"])
    + [scenario for scenario in suite() if "pins" in scenario.needs],
    ids=name_of,
)
def test_desktop_cable_has_every_capability(scenario, on_desktop):
    result = play(scenario, on_desktop, Options())

    assert (result.outcome, result.message) == ("passed", "")


def test_seed_repeats_a_scenario_and_another_does_not(on_desktop):
    (scenario,) = select(["power-cuts-fridge"])

    first, again, other = (play(scenario, on_desktop, Options(seed)) for seed in (5, 5, 6))

    assert first.records[0].relay == again.records[0].relay != other.records[0].relay
    assert first.replay == (
        "demand-dispatch hil --target desktop --scenario power-cuts-fridge --seed 5"
    )


def test_desktop_heap_is_measured_and_sees_a_leak(on_desktop, monkeypatch):
    from firmware_port.control import Control

    step = Control._step

    def leaky_step(self):
        self.log = [*getattr(self, "log", []), bytes(8 + self.steps % 2)]
        step(self)

    monkeypatch.setattr(Control, "_step", leaky_step)
    result = play(select(["quiet-hours-pool"])[0], on_desktop, Options())

    assert [violation.invariant for violation in result.violations] == ["level-memory"]
