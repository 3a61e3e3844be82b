"""DD_MICROPYTHON_UF2 names the UF2 files, as PATH names folders. Without them, always a skip."""

import os
from contextlib import ExitStack
from pathlib import Path

import pytest

from hil.emulator.build import Build
from hil.emulator.parts import MissingPartError
from hil.emulator.process import open_emulator
from tests.tools import missing_tool


@pytest.fixture(scope="session")
def emulator_of():
    paths = [
        Path(name) for name in os.environ.get("DD_MICROPYTHON_UF2", "").split(os.pathsep) if name
    ]
    files, opened = {Build.read(path).board.name: path for path in paths}, {}

    def get(board):
        if board not in files:
            pytest.skip(f"no MicroPython for the {board}: name its UF2 in DD_MICROPYTHON_UF2")
        if board not in opened:
            try:
                opened[board] = stack.enter_context(open_emulator(files[board]))
            except MissingPartError as error:
                missing_tool(str(error))
        return opened[board]

    with ExitStack() as stack:
        yield get


@pytest.fixture(params=["pico", "pico-w"])
def emulator(request, emulator_of):
    return emulator_of(request.param)


@pytest.fixture
def pico_w(emulator_of):
    return emulator_of("pico-w")
