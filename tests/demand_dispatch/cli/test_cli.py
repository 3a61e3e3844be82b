import json
import os
import shlex
import subprocess
import sys
from functools import wraps
from importlib import import_module
from pathlib import Path

import numpy as np
import pytest

from demand_dispatch.cli import output
from demand_dispatch.cli.app import COMMANDS, main
from demand_dispatch.cli.flags import PASSWORD_VARIABLE, BrokerFlags, FileFlags


@pytest.mark.parametrize("words", [[], *([name] for name in COMMANDS)], ids=str)
def test_help_has_an_example_and_loads_nothing_heavy(words):
    script = (
        "import sys; from demand_dispatch.cli.app import main; status = main(sys.argv[1:]);"
        "heavy = {'numpy', 'matplotlib', 'numba', 'scipy', 'paho', 'rich', 'cryptography'};"
        "sys.exit(status or ', '.join(heavy & set(sys.modules)) or 0)"
    )
    done = subprocess.run(
        [sys.executable, "-c", script, *words, "--help"], capture_output=True, text=True
    )
    assert (done.returncode, done.stderr) == (0, "")
    assert " ".join(["demand-dispatch", *words]) in done.stdout.partition("Examples:")[2]


@pytest.mark.parametrize("name", COMMANDS)
def test_the_examples_use_flags_that_exist(name, monkeypatch):
    module, calls = import_module(f"demand_dispatch.cli.commands.{name}"), []
    monkeypatch.setattr(module, "command", wraps(module.command)(lambda **given: calls.append(1)))
    for example in module.EXAMPLES:
        assert main(shlex.split(example, comments=True)[1:]) == 0, example
    assert len(calls) == len(module.EXAMPLES)


@pytest.mark.parametrize(("second", "doubted"), [(49.9, True), (40, False)])
def test_a_signal_that_looks_like_a_frequency_gets_a_note(tmp_path, second, doubted):
    (tmp_path / "log.csv").write_text(f"time_s,value\n0,50.1\n15,{second}\n")
    notes = FileFlags().read(tmp_path / "log.csv").notes
    assert any("stay near 50," in text for text in notes) == doubted


def test_no_summary_is_cut_off(capsys):
    assert main(["--help"]) == 0
    commands = capsys.readouterr().out.partition("Commands:")[2]
    assert "..." not in commands and "the battery they replace." in " ".join(commands.split())


def test_version(capsys):
    assert main(["--version"]) == 0
    assert capsys.readouterr().out.startswith("demand-dispatch 0.")


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        ("--hour 3", "--hours"),
        ("--count many", "--count"),
        ("--count 0", "--count"),
        ("--hours nan", "--hours"),
        ("--seed -1", "--seed"),
        ("--rho 2", "rho"),
        ("--cutoff 0", "cutoff"),
        ("--prefilter magic", "mean-field"),
        ("--area a/#", "area"),
        ("--column wind", "--column needs a file"),
        ("--username me", "--username needs a broker"),
        ("--broker 127.0.0.1:99999", "port"),
        ("--disturbance [bold]absent.csv", "[bold]absent.csv"),
        ("--out taken", "is a file"),
        ("--out taken/below", "cannot write"),
    ],
)
def test_bad_input_is_named_and_nothing_is_written(words, cause, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    Path("taken").touch()
    assert main(["run", "--json", *words.split()]) == 2
    printed = capsys.readouterr()
    assert cause in printed.err
    assert cause in json.loads(printed.out)["error"]
    assert os.listdir() == ["taken"]


def test_a_console_that_lacks_a_character_still_gets_the_message(tmp_path):
    done = subprocess.run(
        [sys.executable, "-m", "demand_dispatch", "run", "--broker", "風 \x1b[2J", "--json"],
        capture_output=True,
        env={**os.environ, "PYTHONIOENCODING": "cp437"},
        cwd=tmp_path,
    )
    assert done.returncode == 2
    assert "風" in json.loads(done.stdout)["error"]
    assert b"\\u98a8" in done.stderr


def test_control_characters_do_not_reach_the_terminal(capsys):
    output.note("a\x1b[2J\rb\nc")
    assert capsys.readouterr().err == "a\\x1b[2J\\x0db\nc\n"


def test_json_is_strict():
    figures = {"a": np.array([1.5, np.nan]), "b": {"c": -np.inf}, "d": np.bool_(True)}
    assert json.loads(output.to_json(figures)) == {"a": [1.5, None], "b": {"c": None}, "d": True}


def test_results_never_overwrite_the_input(tmp_path):
    (tmp_path / "series.csv").write_text("mine")
    with pytest.raises(ValueError, match="overwrite"):
        output.prepare_out(tmp_path, "series.csv", inputs=[tmp_path / "series.csv"])


def test_a_result_that_cannot_be_replaced_is_refused_beforehand(tmp_path):
    (tmp_path / "report.html").mkdir()
    with pytest.raises(ValueError, match=r"cannot write to .*report\.html"):
        output.prepare_out(tmp_path, "report.html")


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_a_password_file_is_read_however_it_was_saved(tmp_path, encoding):
    (tmp_path / "secret").write_bytes("pä ss\r\n".encode(encoding))
    flags = BrokerFlags("127.0.0.1", "me", password_file=tmp_path / "secret")
    assert flags.address().password == "pä ss"


def test_the_password_variable_is_a_fallback_for_named_users(monkeypatch):
    monkeypatch.setenv(PASSWORD_VARIABLE, "ambient")
    assert BrokerFlags("127.0.0.1", "me").address().password == "ambient"
    assert BrokerFlags("127.0.0.1", "me", "typed").address().password == "typed"
    assert BrokerFlags("127.0.0.1").address().password is None
    assert "typed" not in repr(BrokerFlags("127.0.0.1", "me", "typed"))
