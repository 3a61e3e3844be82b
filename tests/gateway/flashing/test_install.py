import ast
import os

import pytest

from gateway.flashing import console as console_module
from gateway.flashing import install
from gateway.flashing.console import ConsoleError, Repl
from gateway.usb import ports
from tests.gateway.flashing import stand_in
from tests.gateway.flashing.stand_in import files_in, put_files

PICO = "Raspberry Pi Pico with RP2040"
OLD = {
    "main.py": b"import firmware_port  # old",
    "device/a.mpy": b"M\x06old",
    "device/gone.mpy": b"M\x06old",
    "firmware_port/b.mpy": b"M\x06old",
    "firmware_port/same.mpy": b"M\x06same",
    "config.json": b'{"kind":"fridge","relay_active":"low"}',
}
NEW = {
    "main.py": b"import firmware_port  # new",
    "device/a.mpy": b"M\x06" + bytes(range(256)) * 9,
    "firmware_port/b.mpy": b"M\x06new",
    "firmware_port/same.mpy": b"M\x06same",
    "config.json": b'{"kind":"fridge","relay_active":"high"}',
}
STATE = {"state.txt": b"learned"}

# Logs every file after each change to the filesystem: what a power cut there would leave.
WITNESS = """
import os as real, builtins
log, real_open = open('../log', 'w'), open
def witness(action):
    def act(*arguments):
        result, files = action(*arguments), {}
        for folder in ('.', 'device', 'firmware_port'):
            for entry in real.ilistdir(folder):
                if entry[1] != 16384:
                    with real_open(folder + '/' + entry[0], 'rb') as file:
                        files[(folder + '/' + entry[0]).replace('./', '')] = file.read()
        print(repr(files), file=log)
        return result
    return act
class watched:
    ilistdir, stat, mkdir = real.ilistdir, real.stat, real.mkdir
    rename, remove = witness(real.rename), witness(real.remove)
sys.modules['os'], builtins.open = watched, witness(real_open)
"""
SPOIL_WRITES = """
import builtins
class Spoilt:
    def __init__(self, file): self.file, self.close = file, file.close
    def write(self, data): %s
def spoiling(path, mode, real_open=open):
    file = real_open(path, mode)
    return Spoilt(file) if 'w' in mode and 'b.mpy' in path else file
builtins.open = spoiling
"""


@pytest.fixture
def folder(tmp_path):
    put_files(tmp_path / "board", OLD | STATE)
    return tmp_path / "board"


def upgrade(port, files=NEW):
    with Repl(port) as console:
        console.greet()
        install.check_runtime(console, files)
        return install.install(console, files)


def test_at_no_moment_is_there_a_main_with_half_a_program(micropython, folder):
    put_files(folder, {"config.bak": b"old polarity", "device/a.py": b"would be imported first"})
    before = files_in(folder)
    with stand_in.repl(micropython, folder, WITNESS) as port:
        written, _ = upgrade(port)

    assert files_in(folder) == NEW | STATE
    assert set(NEW) - set(written) == {"firmware_port/same.mpy"}
    moments = [
        {name: data for name, data in ast.literal_eval(row).items() if not name.endswith(".part")}
        for row in (folder.parent / "log").read_text().splitlines()
    ]
    assert any("main.py" not in files for files in moments)
    for files in moments:
        assert files in (before, NEW | STATE) or "main.py" not in files
        assert files["state.txt"] == b"learned"


def test_a_file_that_reads_back_wrong_leaves_the_old_program(micropython, folder):
    with (
        stand_in.repl(micropython, folder, SPOIL_WRITES % "self.file.write(data.upper())") as port,
        pytest.raises(ConsoleError, match=r"b\.mpy read back differently.*as it was"),
    ):
        upgrade(port)
    assert files_in(folder) == OLD | STATE


def test_a_board_lost_mid_copy_keeps_its_program_and_can_be_flashed_again(
    micropython, folder, monkeypatch
):
    monkeypatch.setattr(install, "_holds", lose_at_second_draft(install._holds))
    with (
        stand_in.repl(micropython, folder) as port,
        pytest.raises(ConsoleError, match="stopped answering"),
    ):
        upgrade(port)
    assert (OLD | STATE).items() < files_in(folder).items()

    monkeypatch.undo()
    with stand_in.repl(micropython, folder) as port:
        upgrade(port)
    assert files_in(folder) == NEW | STATE


def lose_at_second_draft(holds):
    def unplugging(console, path, data):
        if path == "device/a.mpy.part":
            console._repl.serial.close()
        return holds(console, path, data)

    return unplugging


def test_ctrl_c_in_the_middle_of_a_command_resets_the_board(micropython, folder):
    resettable = (
        "class machine:\n reset = lambda: open('was-reset', 'w').close()\n"
        "sys.modules['machine'] = machine"
    )
    with stand_in.repl(micropython, folder, resettable) as port:
        with pytest.raises(KeyboardInterrupt), Repl(port) as console:
            console.greet()
            write = console._repl.serial.write

            def interrupting(data):
                write(data)
                if data.startswith(b"w(b'M"):
                    raise KeyboardInterrupt

            console._repl.serial.write = interrupting
            install.install(console, NEW)
        with Repl(port) as console:
            console.greet()
            assert (OLD | STATE | {"was-reset": b""}).items() <= files_in(folder).items()


def test_a_failure_during_the_swap_says_that_the_appliance_is_off(micropython, folder):
    (folder / "device/a.mpy").unlink()
    put_files(folder, {"device/a.mpy/in-the-way": b""})
    with stand_in.repl(micropython, folder) as port, pytest.raises(ConsoleError, match="OFF"):
        upgrade(port)
    assert "main.py" not in files_in(folder)


def test_another_projects_files_are_set_aside_not_lost(micropython, folder):
    theirs = {"main.py": b"blink()", "boot.py": b"setup()", "config.json": b'{"colour": 1}'}
    put_files(folder, theirs | {"main.py.old": b"older", "notes.part": b"mine"})
    with stand_in.repl(micropython, folder, "while True: input()") as port:
        set_aside = upgrade(port)[1]

    assert set_aside == ["main.py.old.old", "boot.py.old", "config.json.old"]
    kept = dict(zip(set_aside, theirs.values(), strict=True))
    assert files_in(folder) == NEW | STATE | kept | {"main.py.old": b"older", "notes.part": b"mine"}


def test_what_modemmanager_typed_does_not_matter(micropython, folder):
    with stand_in.repl(micropython, folder) as port:
        with open(port, "wb", opener=lambda name, flags: os.open(name, flags | os.O_NOCTTY)) as tty:
            tty.write(b"AT\rAT+GCAP\r\x7e\x00\x78\xf0\x7e(AT")
        upgrade(port)
    assert files_in(folder) == NEW | STATE


def test_a_full_flash_is_named_and_left_clean(micropython, folder):
    (folder / "flash.bin").write_bytes(b"\xff" * 4096 * 7)
    with (
        stand_in.repl(micropython, folder, stand_in.posing_as(PICO)) as port,
        pytest.raises(ConsoleError, match="flash is full"),
    ):
        upgrade(port, NEW | {"device/a.mpy": b"M\x06" + b"x" * 9000})
    assert stand_in.files_in_flash((folder / "flash.bin").read_bytes()) == {}


@pytest.mark.parametrize(
    ("pose", "cause"),
    [
        (stand_in.posing_as(PICO, version=(1, 22, 2)), "1.22, and the firmware needs 1.23"),
        (stand_in.posing_as(PICO, mpy=7), "loads .mpy version 7, but mpy-cross writes 6"),
        (stand_in.posing_as("Generic ESP32", platform="esp32"), "ESP32, which the firmware does"),
    ],
    ids=["old", "bytecode", "chip"],
)
def test_a_micropython_that_cannot_run_the_files_gets_none(micropython, folder, pose, cause):
    (folder / "flash.bin").write_bytes(b"\xff" * 4096 * 16)
    with stand_in.repl(micropython, folder, pose) as port, pytest.raises(ValueError, match=cause):
        upgrade(port)
    assert stand_in.files_in_flash((folder / "flash.bin").read_bytes()) == {}


def test_a_silent_port_is_reported(monkeypatch):
    for name in ("_FIRST_CONTACT_S", "_REPL_TRY_S", "_HELLO_TRY_S"):
        monkeypatch.setattr(console_module, name, 0.1)
    with stand_in.pseudo_terminal() as (_, port), pytest.raises(ConsoleError, match="neither"):
        upgrade(port)


def test_a_port_in_use_is_reported():
    import serial

    with (
        stand_in.pseudo_terminal() as (_, port),
        serial.Serial(port, exclusive=True),
        pytest.raises(OSError, match="in use"),
    ):
        upgrade(port)


def test_a_board_is_followed_to_its_new_port(micropython, folder, monkeypatch):
    with stand_in.pseudo_terminal() as (_, old_port), stand_in.repl(micropython, folder) as port:
        monkeypatch.setattr(ports, "picos", lambda: {"e661": old_port})
        console = Repl(ports.choose_port(None))
        monkeypatch.setattr(ports, "picos", lambda: {"e661": port, "other": old_port})
        monkeypatch.setattr(console_module, "_HELLO_TRY_S", 0.1)
        with console:
            console.greet()
            assert (console.port, console.value("6 * 7")) == (port, 42)


@pytest.mark.parametrize(
    ("found", "cause"), [({}, "no Pico"), ({"a": "COM3", "b": "COM4"}, "a on COM3, b on COM4")]
)
def test_the_board_is_not_guessed(monkeypatch, found, cause):
    monkeypatch.setattr(ports, "picos", lambda: found)
    with pytest.raises(ValueError, match=cause):
        ports.choose_port(None)
