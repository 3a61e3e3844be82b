"""What `import demand_dispatch` offers, and the examples that show it."""

import inspect
import re
import runpy
import subprocess
import sys
from importlib import import_module
from pathlib import Path

import pytest

import demand_dispatch as dd
from demand_dispatch.cli.flag_groups import expand_groups
from demand_dispatch.reading import FileOptions

ROOT = Path(__file__).parents[3]
COMMANDS = ["track", "run", "score", "size", "fit", "analyze"]


def python(script, **options):
    done = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True, **options)
    assert done.returncode == 0, done.stderr
    return done


def test_importing_loads_nothing_heavy():
    loaded = python("import sys, demand_dispatch; print(*sys.modules)").stdout.split()
    assert not {"numpy", "typer", "matplotlib", "sim_grid.checks"} & set(loaded)


def test_every_export_exists_and_nothing_else():
    assert all(getattr(dd, name) for name in dd.__all__)
    assert set(dd.__all__) <= set(dir(dd))
    with pytest.raises(AttributeError, match="trak"):
        dd.trak  # noqa: B018


def test_a_type_checker_sees_through_the_lazy_exports(tmp_path):
    pytest.importorskip("mypy")
    lines = [f"dd.{name}" for name in dd.__all__] + [
        "reveal_type(dd.track([0.0, 1.0], sample_s=2, hours=1).figures)",
        "dd.track(count='many')",
        "dd.track(huors=1)",
        "dd.trak",
    ]
    (tmp_path / "use.py").write_text("\n".join(["import demand_dispatch as dd", *lines]))
    cache = [
        "--config-file",
        str(ROOT / "pyproject.toml"),
        "--cache-dir",
        str(ROOT / ".mypy_cache"),
    ]
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("MYPYPATH", str(ROOT))
        # In a process of its own, since mypy raises the recursion limit for good.
        words = [sys.executable, "-m", "mypy", *cache, "--follow-imports=silent"]
        said = subprocess.run([*words, tmp_path / "use.py"], capture_output=True, text=True).stdout
    assert re.search(r'Revealed type is "(builtins\.)?dict\[', said)
    assert re.findall(r"error: .*\[(.+)\]", said) == ["arg-type", "call-arg", "attr-defined"]


@pytest.mark.parametrize("name", COMMANDS)
def test_keywords_and_defaults_are_the_flags(name):
    command = expand_groups(import_module(f"demand_dispatch.cli.commands.{name}").command)
    keywords = inspect.signature(getattr(dd, name)).parameters
    for key, flag in inspect.signature(command).parameters.items():
        if key not in ("out", "as_json", "path", "response_path", *FileOptions.__annotations__):
            assert keywords[key].default == flag.default, key


@pytest.mark.parametrize("name", [*COMMANDS, "read_series"])
def test_the_docstring_describes_every_argument(name):
    function = getattr(dd, name)
    described = re.findall(r"^ {4}\**([\w, ]+): ", inspect.getdoc(function), flags=re.M)
    assert set(inspect.signature(function).parameters) <= set(", ".join(described).split(", "))


def test_calls_print_nothing_write_nothing_and_need_no_pandas_signal_or_socket(tmp_path):
    script = """
import signal, socket, sys
sys.modules["pandas"] = None
def refuse(*_): raise SystemExit("the library used a signal handler or a socket")
signal.signal = socket.socket.connect = socket.socket.bind = refuse
import demand_dispatch as dd
tracked = dd.track([0, 2, None, 1], sample_s=60, count=200)
dd.score(tracked.request, -tracked.response, sample_s=2)
dd.run([0, 100], sample_s=60, count=200)
dd.size([0, 1, -1], sample_s=60, target_mw=0.1, count=200)
dd.fit(([90] * 30 + [1] * 70) * 20, sample_s=30)
dd.analyze(prefilter="lead", alpha=0.01)
assert not [name for name in sys.modules if name.startswith(("demand_dispatch.cli", "typer"))]
"""
    done = python(script, cwd=tmp_path)
    assert (done.stdout, done.stderr, list(tmp_path.iterdir())) == ("", "", [])


def test_the_example_script(tmp_path, monkeypatch, capsys):
    monkeypatch.setattr(sys, "argv", ["study.py", str(tmp_path)])
    made = runpy.run_path(str(ROOT / "examples/study.py"))
    assert made["late"].figures["precision"] < made["best"].figures["precision"] > 0.5
    assert {p.name for p in tmp_path.iterdir()} == {"report.html", "series.csv", "tracking.png"}
    assert "report.html" in capsys.readouterr().out


def test_the_examples_of_the_reference(tmp_path, monkeypatch, capsys):
    pytest.importorskip("pandas")
    monkeypatch.chdir(tmp_path)
    page = (ROOT / "docs/python.md").read_text("utf-8")
    made = {}
    exec("\n".join(re.findall(r"```python\n(.*?)```", page, flags=re.S)), made)
    assert re.search(r"print\(error\)  # (.*)", page)[1] in capsys.readouterr().out
    assert made["needed"].count and len(made["half"].time_s) == 900
