import json
import subprocess
import sys

import pytest

from gateway.live.epoch import next_epoch, sole_sender
from tests.gateway.rig import ROOT

IMPORTS = "import sys; from pathlib import Path; from gateway.live.epoch import *\n"


def python(code, path):
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
    return subprocess.Popen([sys.executable, "-c", IMPORTS + code, path], cwd=ROOT, **pipes)


def test_processes_that_start_together_never_share_an_epoch(tmp_path):
    path = tmp_path / "epoch.json"
    path.write_text(json.dumps({"version": 1, "epoch": 10**14}))  # so the clock is no help
    code = "print(flush=True); input(); print(*[next_epoch(Path(sys.argv[1])) for _ in range(20)])"
    starters = [python(code, path) for _ in range(3)]
    for starter in starters:
        starter.stdout.readline()
    for starter in starters:
        starter.stdin.write(b"\n")
        starter.stdin.flush()
    epochs = [int(word) for starter in starters for word in starter.communicate()[0].split()]
    assert sorted(epochs) == list(range(10**14 + 1, 10**14 + 61))
    assert json.loads(path.read_text()) == {"version": 1, "epoch": 10**14 + 60}


def test_a_lock_holds_one_topic_of_one_broker_and_dies_with_its_holder(tmp_path):
    path = tmp_path / "epoch.json"
    code = "with sole_sender(Path(sys.argv[1]), 'hub', 'a'): print(flush=True); input()"
    with python(code, path) as holder:
        holder.stdout.readline()
        with pytest.raises(ValueError, match="another operator"), sole_sender(path, "hub", "a"):
            pass
        with sole_sender(path, "hub", "b"), sole_sender(path, "other", "a"):
            assert next_epoch(path)
        holder.kill()
    with sole_sender(path, "hub", "a"):
        assert next_epoch(path, above=10**14) == 10**14 + 1


def test_a_folder_that_cannot_be_written_is_named(tmp_path):
    (tmp_path / "file").touch()
    with pytest.raises(ValueError, match="cannot save the epoch"):
        next_epoch(tmp_path / "file" / "epoch.json")
