import json
import subprocess
import sys
import tomllib

import pytest

from device.config import FIRMWARE_VERSION
from gateway.flashing.bundle import installed_files, source_files
from tests.conftest import ROOT
from tests.gateway.flashing import stand_in
from tools.package_json import package_text

TREE = {
    path.relative_to(ROOT).as_posix()
    for package in ("device", "firmware_port")
    for path in (ROOT / package).rglob("*.py")
}


def test_package_json_matches_the_tree():
    text = (ROOT / "package.json").read_text()
    assert text == package_text(), "run `make package.json`"
    urls = json.loads(text)["urls"]
    assert {source for _, source in urls} == TREE
    assert urls[-1] == ["main.py", "firmware_port/main.py"]


def test_manifest_matches_the_tree():
    frozen, declared = set(), {}

    def package(name):
        frozen.update(path.relative_to(ROOT).as_posix() for path in (ROOT / name).rglob("*.py"))

    exec((ROOT / "manifest.py").read_text(), {"metadata": declared.update, "package": package})
    project = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]
    assert frozen == TREE
    assert declared["version"] == FIRMWARE_VERSION == project["version"]


def test_mip_installs_the_package(micropython, tmp_path):
    folder = tmp_path / "board"
    folder.mkdir()
    with stand_in.repl(micropython, folder) as port:
        mpremote = [sys.executable, "-m", "mpremote", "connect", port, "resume"]
        words = ["mip", "install", "--target", ".", "./package.json"]
        subprocess.run([*mpremote, *words], cwd=ROOT, check=True, capture_output=True)
    urls = json.loads((ROOT / "package.json").read_text())["urls"]
    assert stand_in.files_in(folder) == {name: (ROOT / url).read_bytes() for name, url in urls}


def test_every_module_is_compiled_and_names_no_path_of_this_computer():
    files = installed_files()
    modules = {name.removesuffix("py") + "mpy" for name in TREE - {"firmware_port/main.py"}}
    assert set(files) == modules | {"main.py"}
    assert all(files[name].startswith(b"M\x06") for name in modules)
    assert not any(f"{ROOT}/".encode() in data for data in files.values())


def test_a_stray_file_among_ours_never_reaches_a_board(tmp_path, monkeypatch):
    stand_in.put_files(tmp_path, dict.fromkeys([*TREE, "device/passwords.py"], b""))
    monkeypatch.setattr("gateway.flashing.bundle._INSTALLED_ROOT", tmp_path)
    assert {path.relative_to(tmp_path).as_posix() for path in source_files().values()} == TREE
    (tmp_path / "device/gate.py").unlink()
    with pytest.raises(ValueError, match=r"gate\.py is missing"):
        source_files()


def test_another_tree_is_compiled_afresh_when_it_changes(tmp_path):
    stand_in.put_files(tmp_path, {"firmware_port/main.py": b"", "device/a.py": b"x = 'first'"})
    assert b"first" in installed_files(root=tmp_path)["device/a.mpy"]
    (tmp_path / "device/a.py").write_text("x = = 2")
    with pytest.raises(ValueError, match=r"could not compile device/a\.py"):
        installed_files(root=tmp_path)
