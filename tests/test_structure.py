"""Rules of the source tree that keep it easy to extend."""

import ast
import subprocess
import sys
from collections import Counter
from graphlib import TopologicalSorter
from pathlib import Path

import pytest

from device.kinds import NAMES

ROOT = Path(__file__).parents[1]
PACKAGES = ("device", "firmware_port", "gateway", "sim_grid", "hil", "demand_dispatch")
TREES = {
    path.relative_to(ROOT).as_posix(): ast.parse(path.read_text(encoding="utf-8"))
    for package in PACKAGES
    for path in sorted((ROOT / package).rglob("*.py"))
}
SPECS = ("FridgeSpec", "PoolSpec")


def names_a_kind(node):
    parts = node.elts if isinstance(node, ast.Tuple | ast.List | ast.Set) else [node]
    return any(isinstance(part, ast.Constant) and part.value in NAMES for part in parts)


def asks_the_kind(node):
    """A comparison, a match, a table by kind, or a test of a spec's class."""
    if isinstance(node, ast.Compare):
        return any(map(names_a_kind, [node.left, *node.comparators]))
    if isinstance(node, ast.MatchValue):
        return names_a_kind(node.value)
    if isinstance(node, ast.Dict):
        return any(map(names_a_kind, node.keys))
    if isinstance(node, ast.Call) and getattr(node.func, "id", "") == "isinstance":
        return any(spec in ast.unparse(node.args[1]) for spec in SPECS)
    return False


@pytest.mark.parametrize(
    ("source", "asks"),
    [
        ('kind == "pool"', True),
        ('kind in ("fridge", "x")', True),
        ('{"fridge": 1}', True),
        ("isinstance(spec, PoolSpec)", True),
        ('create({"kind": "fridge"})', False),
    ],
)
def test_the_search_for_kinds_finds_them(source, asks):
    assert any(map(asks_the_kind, ast.walk(ast.parse(source)))) == asks


def test_at_most_five_files_ask_which_kind_an_appliance_is():
    asking = [name for name, tree in TREES.items() if any(map(asks_the_kind, ast.walk(tree)))]
    assert len(asking) <= 5, asking


def test_no_two_public_classes_share_a_name():
    classes = (n for tree in TREES.values() for n in tree.body if isinstance(n, ast.ClassDef))
    counts = Counter(node.name for node in classes if not node.name.startswith("_"))
    assert [name for name, count in counts.items() if count > 1] == []


def test_no_modules_import_each_other_in_a_circle():
    """Imports inside functions, and those for the type checker alone, count too."""
    modules = {name.removesuffix(".py").replace("/", "."): tree for name, tree in TREES.items()}
    imports = {}
    for name, tree in modules.items():
        named = set()
        for node in ast.walk(tree):
            if isinstance(node, ast.Import):
                named |= {alias.name for alias in node.names}
            elif isinstance(node, ast.ImportFrom):
                named |= {node.module, *(f"{node.module}.{alias.name}" for alias in node.names)}
        imports[name] = named & modules.keys()
    TopologicalSorter(imports).prepare()


@pytest.mark.parametrize("mine", ["device.py", "hil/__init__.py"])
@pytest.mark.parametrize(
    "words",
    [
        ["-m", "demand_dispatch", "flash", "--board", "pico", "--kind", "pool", "--uf2", "x.uf2"],
        ["-c", "import demand_dispatch as dd; dd.track()"],
    ],
    ids=["command", "library"],
)
def test_a_users_file_that_hides_a_package_is_named(tmp_path, mine, words):
    (tmp_path / mine).parent.mkdir(exist_ok=True)
    (tmp_path / mine).write_text("")
    done = subprocess.run([sys.executable, *words], cwd=tmp_path, capture_output=True, text=True)
    assert done.returncode != 0 and not (tmp_path / "x.uf2").exists()
    assert f"{tmp_path / mine.partition('/')[0]} hides" in done.stderr
