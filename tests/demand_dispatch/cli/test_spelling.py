"""Only the command line knows a flag. Everything else names keywords, which it respells."""

import ast
import re
from pathlib import Path

import pytest
import typer

import demand_dispatch
from demand_dispatch.cli.app import COMMANDS, _build_app
from demand_dispatch.cli.spelling import as_flags

PACKAGE = Path(demand_dispatch.__file__).parent
# The pytest plugin is a command line of its own. So are the commands that `hil` prints and runs.
BELOW = [
    path
    for package in ("demand_dispatch", "sim_grid", "gateway")
    for path in (PACKAGE.parent / package).rglob("*.py")
    if not path.is_relative_to(PACKAGE / "cli") and path.name != "pytest_plugin.py"
]


def spell(command, text):
    program = typer.main.get_command(_build_app(COMMANDS))
    return as_flags(program.commands[command].params).spell(text)


def strings(path):
    nodes = ast.walk(ast.parse(path.read_text("utf-8")))
    return [n.value for n in nodes if isinstance(n, ast.Constant) and isinstance(n.value, str)]


@pytest.mark.parametrize(
    ("text", "spelled"),
    [
        ("a longer `file_step_s`.", "a longer --file-step-s."),
        ("give `max_gap_s=300`", "give --max-gap-s 300"),
        ('`decimal="comma"`', "--decimal comma"),
        ("`day_first=True` or `day_first=False`", "--day-first or --month-first"),
        ("`freezer=False`", "--fridge"),
        ("which `keygen` makes", "which `keygen` makes"),
        ("the column '`hours`' of a/`unit`", "the column '`hours`' of a/`unit`"),
    ],
)
def test_a_keyword_becomes_its_flag(text, spelled):
    assert spell("fit", text) == spelled


def test_no_text_below_the_command_line_spells_a_flag():
    found = [
        f"{path.name}: {text}"
        for path in BELOW
        for text in strings(path)
        if re.search(r"(?<![\w-])--([a-z]|$)", text)
    ]
    assert BELOW and not found
