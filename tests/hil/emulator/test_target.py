"""`emulator:FILE.uf2`: wrong files and missing parts, and with a UF2 the suite and the board."""

import json
import os
import sys
import tomllib

import pytest

from demand_dispatch.cli import main
from hil.emulator import parts
from hil.emulator.pico import Pico
from hil.harness.session import BoardSession
from hil.targets import TargetError
from hil.targets.base import CableError
from tests.conftest import ROOT
from tests.gateway.flashing.test_image import ARM, as_uf2, program

FRIDGE = {"kind": "fridge", "relay_active": "high"}
GOOD = as_uf2(program())


def refusal(path, capsys):
    out = path.parent / "out"
    assert main(["hil", "--target", f"emulator:{path}", "--out", str(out)]) == 2
    assert not out.exists()
    return " ".join(capsys.readouterr().err.split())


@pytest.mark.parametrize(
    ("content", "says"),
    [
        (b"", "is not a UF2 file"),
        (b"<html>404</html>", "is not a UF2 file"),
        (GOOD[:-100], "is cut short"),
        (GOOD[:-512], "has 18 of its 19 blocks"),
        (as_uf2(program(b"pico2"), ARM), "is for a Pico 2"),
        (as_uf2(program(), 0x68ED2B88), "is for another chip"),
        (as_uf2(bytes(4096)), "is not MicroPython"),
        (as_uf2(program(tag=b"XX")), "is not MicroPython"),
        (as_uf2(program(b"adafruit_feather_rp2040")), "another board, 'adafruit_feather_rp2040'"),
        (as_uf2(program(version=b"v1.19.1")), "has MicroPython 1.19"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_wrong_file_exits_2_and_says_what_it_is(content, says, tmp_path, capsys):
    (tmp_path / "given.uf2").write_bytes(content)

    error = refusal(tmp_path / "given.uf2", capsys)

    assert says in error and "given.uf2" in error and "download" in error


def test_missing_file_and_folder_are_refused(tmp_path, capsys):
    (tmp_path / "folder").mkdir()

    assert "No such file" in refusal(tmp_path / "absent.uf2", capsys)
    assert "is not a file" in refusal(tmp_path / "folder", capsys)


@pytest.fixture
def bare_machine(tmp_path, monkeypatch):
    """Its one folder is all of the PATH, and the working directory."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("PATH", str(tmp_path))
    monkeypatch.delenv("NODE_PATH", raising=False)
    monkeypatch.setattr(parts.sysconfig, "get_path", lambda name: str(tmp_path))
    monkeypatch.setitem(sys.modules, "rp2040py", None)
    return tmp_path


def test_every_missing_part_is_named_at_once_with_how_to_get_it(bare_machine, capsys):
    (bare_machine / "good.uf2").write_bytes(GOOD)

    error = refusal(bare_machine / "good.uf2", capsys)

    assert "Node 20 or later" in error
    assert "npm install --global rp2040js@" in error
    assert "pip install 'demand-dispatch[emulator]'" in error


@pytest.mark.skipif(os.name != "posix", reason="needs a shell script as Node")
@pytest.mark.parametrize(
    ("node", "rp2040js", "fit"), [("v18.19.0", "1.3.0", False), ("v20.0.0", "1.4.2", True)]
)
def test_part_of_another_version_counts_as_missing(bare_machine, node, rp2040js, fit):
    (bare_machine / "node").write_text(f"#!/bin/sh\necho {node}\n")
    (bare_machine / "node").chmod(0o755)
    package = bare_machine / "node_modules" / "rp2040js"
    package.mkdir(parents=True)
    (package / "package.json").write_text(json.dumps({"version": rp2040js, "module": "index.js"}))

    with pytest.raises(parts.MissingPartError, match="boot ROM") as missing:
        parts.find_parts()

    assert ("Node" in str(missing.value), "npm" in str(missing.value)) == (not fit, not fit)


def test_wheel_takes_every_file_of_the_chip():
    project = tomllib.loads((ROOT / "pyproject.toml").read_text())
    endings = {f"*{path.suffix}" for path in (ROOT / "hil/emulator/chip").iterdir()}
    assert endings <= set(project["tool"]["setuptools"]["package-data"]["*"])


@pytest.mark.timeout(3600)
def test_physical_boards_suite_passes(emulator, tmp_path, capsys):
    target = f"emulator:{emulator.build.path}"

    status = main(["hil", "--target", target, "--out", str(tmp_path), "--json"])

    figures = json.loads(capsys.readouterr().out)
    assert [each for each in figures["scenarios"] if each["outcome"] == "failed"] == []
    assert status == 0 and figures["passed"] >= 25


def test_program_that_crashes_the_chip_is_reported_and_the_next_board_works(emulator):
    halt = (
        b"import machine,time\ntime.sleep(1)\n@micropython.asm_thumb\ndef f():data(2,0xbe00)\nf()"
    )

    with pytest.raises(TargetError, match=r"the emulator stopped: .*halted at 0x2"):
        Pico(emulator, FRIDGE, files={"main.py": halt}).wait(2)

    assert BoardSession(Pico(emulator, FRIDGE)).await_boot()["board"] == emulator.build.board.name


def test_real_drivers_read_the_probe_and_switch_an_active_low_relay(emulator):
    pico = Pico(emulator, FRIDGE | {"relay_active": "low", "min_off_s": 180})
    pico.set_probe(-18.0625)
    link = BoardSession(pico)
    link.await_boot()
    pico.wait(8)
    assert link.ask("status")["temp_c"] == pytest.approx(-18.0625, abs=0.01)
    assert pico.relay_level == 1

    pico.set_probe(12)

    assert pico.wait_until(lambda: pico.relay_level == 0, 400)
    assert pico.now_s() > 180


def test_board_leaves_the_bus_at_a_reset_and_keeps_its_files(emulator):
    pico = Pico(emulator, FRIDGE)
    link = BoardSession(pico)
    link.await_boot()

    link.ask("configure", {"name": "Cellar"})
    assert pico.wait_until(lambda: pico.resets, 1)

    with pytest.raises(CableError):
        pico.read()
    assert link.await_boot()["name"] == "Cellar"
    assert [reset.cause for reset in pico.resets] == ["asked"]
