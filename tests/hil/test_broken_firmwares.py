"""The harness can fail: each broken firmware is caught by its scenario, for the right reason."""

import pytest

from hil.harness.invariants import INVARIANTS
from hil.harness.runner import Options, play
from hil.scenarios import select
from hil.targets.micropython import installed
from tests.hil.broken_firmwares import BREAKS


@pytest.mark.parametrize("name", BREAKS)
def test_broken_firmware_is_caught(name, micropython, tmp_path):
    fault = BREAKS[name]
    fault.apply(tmp_path)
    (scenario,) = select([fault.caught_by])

    with installed(tmp_path) as target:
        result = play(scenario, target, Options())

    assert result.outcome == "failed"
    assert fault.says in result.message


def test_every_invariant_catches_some_broken_firmware():
    assert set(INVARIANTS) <= {fault.says for fault in BREAKS.values()}
