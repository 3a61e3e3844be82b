"""Runs the plain test modules of this folder on two real MicroPythons.

A module is plain if it imports none of pytest, hypothesis and numpy.
"""

import ast
import subprocess
from pathlib import Path

import pytest

HERE = Path(__file__).resolve().parent
ROOT = HERE.parent.parent
CPYTHON_ONLY = {"pytest", "hypothesis", "numpy"}
# Tests keep records that a board never would. A large heap is twice as slow, so it comes second.
USUAL_HEAP_BYTES, LARGE_HEAP_BYTES = 1_000_000, 8_000_000


def parse(path):
    return ast.parse(path.read_text(encoding="utf-8"))


def is_plain(path):
    imported = set()
    for node in ast.walk(parse(path)):
        if isinstance(node, ast.Import):
            imported.update(alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            imported.add(node.module or "")
    return not CPYTHON_ONLY & {name.partition(".")[0] for name in imported}


PLAIN_MODULES = [path.stem for path in sorted(HERE.glob("test_*.py")) if is_plain(path)]


@pytest.fixture(params=["micropython", "micropython32"])
def interpreter(request):
    return request.getfixturevalue(request.param)


def run(interpreter, *arguments, cwd=ROOT):
    for heap_bytes in (USUAL_HEAP_BYTES, LARGE_HEAP_BYTES):
        command = [interpreter, "-X", f"heapsize={heap_bytes}", *arguments]
        done = subprocess.run(command, cwd=cwd, capture_output=True, text=True)
        output = (done.stdout + done.stderr).strip()
        if "MemoryError" not in output:
            break
    assert done.returncode == 0, output
    return output


@pytest.mark.parametrize("module", PLAIN_MODULES)
def test_module_passes(interpreter, module):
    names = [getattr(node, "name", "") for node in parse(HERE / f"{module}.py").body]
    count = sum(name.startswith("test_") for name in names)
    output = run(interpreter, HERE / "micropython_runner.py", f"tests.device.{module}")
    assert output.splitlines()[-1] == f"ran {count}, failed 0", output


def test_every_device_module_imports(interpreter, tmp_path):
    names = [path.stem for path in (ROOT / "device").glob("[!_]*.py")]
    lines = ["import sys", "sys.path[0] = ''", *(f"import device.{name}" for name in names)]
    script = tmp_path / "imports.py"
    script.write_text("\n".join([*lines, "print(sys.implementation.name)"]))
    assert run(interpreter, script) == "micropython"


def test_runner_reports_a_failing_test(interpreter, tmp_path):
    (tmp_path / "sample.py").write_text("def test_a(): assert 1 > 2\ndef test_b(): pass\n")
    output = run(interpreter, HERE / "micropython_runner.py", "sample", cwd=tmp_path)
    assert "FAILED test_a" in output
    assert output.endswith("ran 2, failed 1")


def test_32_bit_build_has_the_picos_words_and_floats(micropython32, tmp_path):
    script = tmp_path / "sizes.py"
    script.write_text("import sys\nx = 16777216.0\nprint(sys.maxsize, x + 1 == x)")
    assert run(micropython32, script) == "2147483647 True"
