"""A fleet's `violations` must notice a gate that has stopped doing its job."""

import json
import shutil
import subprocess
import sys
from pathlib import Path

import device

# One gate for all cases, since each compiles for some seconds. The settings choose its fault.
FAULTS = {
    "if run_s < min_run_s:": "if run_s < min_run_s and min_run_s != 301:",
    "if starts_spent and not on:": "if starts_spent and not on and min_run_s != 302:",
    "if must_run:": "if must_run and min_run_s == 303:\n        return on\n    if must_run:",
}
STUDY = """
import json
import numpy as np
from sim_grid.kinds import FridgeSpec
from sim_grid.fleet import Fleet

found = {}
for min_off_s in (300, 301, 302, 303):
    spec = FridgeSpec(min_off_s=min_off_s, max_starts_per_hour=2, doors_per_hour=6, door_k=2)
    fleet = Fleet(spec, 200, step_s=10, seed=1)
    fleet.run(np.zeros(1000))
    found[min_off_s] = fleet.take_tally().violations
print(json.dumps(found))
"""


def test_a_broken_gate_shows_in_a_fleets_violations(tmp_path):
    shutil.copytree(Path(device.__file__).parent, tmp_path / "device")
    gate = tmp_path / "device" / "gate.py"
    source = gate.read_text()
    for sound, broken in FAULTS.items():
        assert source.count(sound) == 1
        source = source.replace(sound, broken)
    gate.write_text(source)
    done = subprocess.run(
        [sys.executable, "-c", STUDY], cwd=tmp_path, capture_output=True, text=True
    )
    assert done.returncode == 0, done.stderr
    found = json.loads(done.stdout)
    assert found.pop("300") == 0
    assert all(found.values()), found
