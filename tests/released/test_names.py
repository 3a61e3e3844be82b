"""Every public function and class of the first release still imports, and takes its arguments."""

import importlib
import json
import pickle
import subprocess
import sys
from functools import reduce
from pathlib import Path

import pytest

import _dd_moved
from tests.released.signatures import parameters

RELEASED = json.loads((Path(__file__).parent / "names.json").read_text())
MISSING = object()


def still_takes(then, now):
    """Say whether every call that fitted `then` fits `now`."""
    old, new = then.split(), now.split()
    by_name = {word.strip(".="): word for word in new}
    for place, word in enumerate(old):
        name = word.strip(".=")
        if name not in by_name:
            if not (word.startswith(".") and any(other.startswith("**") for other in new)):
                return False
            continue
        lost_default = word.endswith("=") and not by_name[name].endswith("=")
        in_place = word[0] in ".*" or (place < len(new) and new[place].rstrip("=") == name)
        if lost_default or not in_place:
            return False
    known = {word.strip(".=") for word in old}
    return all(w.endswith("=") or w[0] == "*" for name, w in by_name.items() if name not in known)


@pytest.mark.parametrize(
    ("now", "fits"),
    [
        ("a b= .c", True),
        ("a= b= c= d=", True),
        ("a b= **more", True),
        ("b= a .c", False),
        ("a b .c", False),
        ("a b=", False),
        ("a .b= .c", False),
        ("a b= .c .d", False),
    ],
)
def test_the_comparison_notices_a_changed_signature(now, fits):
    assert still_takes("a b= .c", now) == fits


@pytest.mark.parametrize("module_name", RELEASED)
def test_released_names_import_and_take_the_same_arguments(module_name):
    module, broken = importlib.import_module(module_name), []
    for name, then in RELEASED[module_name].items():
        found = reduce(lambda owner, part: getattr(owner, part, MISSING), name.split("."), module)
        if found is MISSING:
            broken.append(f"{name} is gone")
        elif then is not None and not still_takes(then, parameters(found) or ""):
            broken.append(f"{name}({then}) is now ({parameters(found)})")
    assert not broken


def test_a_moved_module_is_one_object_under_both_names():
    for old, new in _dd_moved.MODULES.items():
        assert importlib.import_module(old) is importlib.import_module(new)


def test_old_paths_work_first_thing_in_a_new_interpreter():
    lines = (
        "from gateway.mqtt import Connection",
        "from gateway import link; link.Link",
        "import hil.board; hil.board.Board",
        "from demand_dispatch.commands.inspect import command",
        "from demand_dispatch.cli import main; assert callable(main)",
    )
    for line in lines:
        subprocess.run([sys.executable, "-c", line], check=True)


def test_an_old_pickle_finds_its_class():
    from gateway.mqtt.reconnecting import ReconnectingClient

    assert pickle.loads(b"cgateway.link\nLink\n.") is ReconnectingClient


def test_a_name_that_never_was_is_still_an_error():
    with pytest.raises(ImportError):
        from gateway.mqtt import Nothing  # noqa: F401
    with pytest.raises(ImportError):
        import demand_dispatch.commands.nothing  # noqa: F401
