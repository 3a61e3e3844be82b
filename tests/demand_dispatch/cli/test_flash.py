import io
import json
import os
import sys

import pytest

from demand_dispatch.cli import board_questions
from demand_dispatch.cli.app import main
from device import line
from device.config import checked
from gateway.flashing.bundle import installed_files
from gateway.flashing.console import Repl
from gateway.signing import Signer
from gateway.usb.serial_board import SerialBoard
from tests.conftest import ROOT
from tests.gateway.certificates import write_certificate
from tests.gateway.flashing import stand_in
from tests.gateway.flashing.stand_in import files_in, put_files

IN_SERVICE = {"kind": "fridge", "relay_active": "low", "name": "Kühlschrank 🧊", "band_low_c": 2}
RUN_FIRMWARE = "exec(open('main.py').read(), {'__name__': '__main__'})"
TO_IMAGE = ["--board", "pico-w", "--uf2", "a.uf2"]
KEY, NEXT_KEY = "c" * 511 + "1", "d" * 511 + "1"


@pytest.fixture(autouse=True)
def in_scratch_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.fixture
def flash(capsys):
    """Runs the command under --json, and returns its status, its object and all that it printed."""

    def run(*words):
        status = main(["flash", "--json", *map(str, words)])
        out, err = capsys.readouterr()
        return status, json.loads(out), out + err

    return run


@pytest.fixture
def answer(monkeypatch):
    """Makes a terminal on which these answers, all of them and no more, will be given."""
    waiting = []

    def give(*answers):
        waiting.extend(answers)
        monkeypatch.setattr(sys, "stdin", io.StringIO())
        for stream in (sys.stdin, sys.stderr):
            monkeypatch.setattr(stream, "isatty", lambda: True, raising=False)
        monkeypatch.setattr(board_questions, "prompt", lambda *_, **__: waiting.pop(0))

    yield give
    assert waiting == []


@pytest.fixture
def running(micropython, tmp_path):
    """The folder and port of a board whose firmware is in service, and due an upgrade."""
    folder = tmp_path / "board"
    put_files(folder, installed_files(IN_SERVICE) | {"device/retired.mpy": b"M"})
    with stand_in.repl(micropython, folder, RUN_FIRMWARE) as port:
        with SerialBoard(port) as board:
            board.hello()
        yield folder, port


def image_files(path="a.uf2"):
    memory = bytearray(2 << 20)
    with open(path, "rb") as file:
        assert stand_in.boot_rom(file.read(), 0xE48BFF56, memory)
    return stand_in.files_in_flash(memory[0x12C000:])


def image_config():
    return json.loads(image_files()["config.json"])


def test_board_and_kind_alone_make_an_unconfigured_image(flash):
    status, result, printed = flash(*TO_IMAGE, "--kind", "pool", "--out", "images")
    files = image_files("images/a.uf2")
    del files["boot.py"]
    assert (status, result["configured"]) == (0, False)
    assert files == installed_files({"kind": "pool"})
    assert (result["files"], result["bytes"]) == (len(files), sum(map(len, files.values())))
    assert "UNCONFIGURED" in printed
    assert "saved state" in printed


def test_a_first_install_on_littlefs_starts_the_firmware(flash, micropython, tmp_path):
    folder = tmp_path / "board"
    put_files(folder, {"flash.bin": b"\xff" * 4096 * 212})
    pose = stand_in.posing_as("Raspberry Pi Pico W with RP2040")
    with stand_in.repl(micropython, folder, pose) as port:
        refused = flash("--port", port, "--kind", "fridge", "--board", "pico2")
        status, result, _ = flash("--port", port, "--kind", "fridge", "--relay-active", "high")
        with SerialBoard(port) as board:
            assert board.hello()["configured"]

    assert refused[0] == 2
    assert "for the Pico W, but --board is pico2" in refused[1]["error"]
    assert (status, result["board"], result["started"]) == (0, "pico-w", True)
    found = stand_in.files_in_flash((folder / "flash.bin").read_bytes())
    assert installed_files({"kind": "fridge", "relay_active": "high"}).items() <= found.items()


def test_a_board_that_does_not_come_back_is_a_failure(flash, micropython, tmp_path, monkeypatch):
    monkeypatch.setattr("gateway.flashing.console._REBOOT_S", 0)
    folder = tmp_path / "board"
    put_files(folder, {"flash.bin": b"\xff" * 4096 * 212})
    pose = stand_in.posing_as("Raspberry Pi Pico with RP2040")
    pose += "machine.reset = lambda: None\nopen('maintenance', 'w').close()"
    with stand_in.repl(micropython, folder, pose) as port:
        status, result, printed = flash("--port", port, "--kind", "pool", "--relay-active", "low")
    assert (status, result["started"], result["failed"]) == (1, False, True)
    assert "may be OFF" in printed
    assert "maintenance" not in stand_in.files_in_flash((folder / "flash.bin").read_bytes())


def test_a_refusal_withdraws_a_maintenance_request_that_was_left(micropython, tmp_path):
    folder = tmp_path / "board"
    put_files(folder, installed_files(IN_SERVICE))
    interrupted = f"{RUN_FIRMWARE}\nopen('maintenance', 'w').close()"
    with stand_in.repl(micropython, folder, interrupted) as port, Repl(port) as console:
        assert console.greet()
        console.stop_program()
    assert "maintenance" not in files_in(folder)


def test_an_upgrade_goes_by_a_maintenance_boot_and_keeps_settings_and_state(flash, running):
    folder, port = running
    with SerialBoard(port) as board:
        board.request("set", {"opt_out": True})

    status, result, _ = flash("--port", port)

    assert (status, result["written"]) == (0, 1)
    files = files_in(folder)
    assert installed_files(IN_SERVICE).items() <= files.items()
    assert "device/retired.mpy" not in files
    with SerialBoard(port) as board:
        board._serial.write(f"import sys; sys.modules.clear(); {RUN_FIRMWARE}\r".encode())
        board.hello()
        state = board.request("status")
    assert (state["saved_state"], state["opt_out"]) == ("restored", True)


def test_a_refusal_does_not_disturb_a_board_in_service(flash, running, tmp_path):
    folder, port = running
    (tmp_path / "bare.json").write_text('{"kind": "fridge"}')
    with SerialBoard(port) as board:
        boot = board.hello()["boot"]

    assert "without relay_active" in flash("--port", port, "--config", "bare.json")[1]["error"]
    assert "configured as a fridge" in flash("--port", port, "--kind", "pool")[1]["error"]

    with SerialBoard(port) as board:
        assert board.hello()["boot"] == boot
    assert "device/retired.mpy" in files_in(folder)


def test_a_damaged_configuration_is_mended_from_its_backup(flash, micropython, tmp_path):
    folder = tmp_path / "board"
    damage = {"config.json": b'{"kind": "fri', "config.bak": line.encode(0, "config", IN_SERVICE)}
    put_files(folder, installed_files() | damage)
    with stand_in.repl(micropython, folder) as port:
        assert flash("--port", port)[0] == 0
    assert json.loads((folder / "config.json").read_bytes()) == IN_SERVICE


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ('fridge_type = "inverter"', "a relay harms inverter"),
        ('fridge_type = "frost-free"', "frost-free"),
        ("min_off_s = 0", "min_off_s"),
        ("watchdog_ms = 8389", "8388"),
        ("band_high_c = 6", "warm_band_ok"),
        ('relay_activ = "high"', "did you mean 'relay_active'"),
        ("relay_active = true", "relay_active"),
        ('kind = "pool"', "--kind fridge disagrees"),
        ("version = 2", "newer"),
        ('public_key_file = "absent.json"', "absent.json"),
        ('public_key_file = "c.toml"', "holds no public_keys"),
        ('wifi_ssid = "x"\nwifi_password = "hunter2"', "at least 8"),
        ('wifi_ssid = "x"\nwifi_password = 12345678', "wifi_password must be text; put it in"),
        ('[mqtt_port]\npassword = "hunter2"', "mqtt_port cannot hold a table"),
        ('kind = [{ wifi_password = "hunter2" }]', "kind cannot hold a table"),
        ("quiet_hours = [22:00:00, 07:00:00]", "two numbers, such as"),
        ('quiet_hours = ["22:00", "07:00"]', "two numbers, such as"),
    ],
)
def test_a_bad_configuration_is_refused_before_the_port_is_opened(flash, tmp_path, text, cause):
    (tmp_path / "c.toml").write_text(text)
    status, result, printed = flash("--kind", "fridge", "--config", "c.toml", "--port", "no-port")
    assert status == 2
    assert cause in result["error"]
    assert "hunter2" not in printed


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        ("--uf2 a.uf2 --kind fridge", "needs --board"),
        ("--uf2 a.uf2 --board pico", "--kind fridge or"),
        ("--uf2 a.uf2 --board esp32 --kind pool", "pico2-w"),
        ("--uf2 a.uf2 --board pico --kind heater", "kind must be"),
        ("--uf2 a.uf2 --port COM3", "not both"),
        ("--uf2 . --board pico-w --kind pool", "must name a file"),
        ("--uf2 given --micropython given --board pico --kind pool", "would overwrite"),
        ("--uf2 given/a.uf2 --board pico --kind pool", "given is not a folder"),
        ("--kind pool --port=", "--port is empty"),
        ("--micropython given", "needs --uf2"),
        ("--kind pool --port no-port", "no port no-port"),
        ("--kind pool --port given", "cannot use given as a serial port"),
    ],
)
def test_bad_flags_are_named_and_nothing_is_written(flash, tmp_path, words, cause):
    (tmp_path / "given").write_bytes(b"mine")
    status, result, _ = flash(*words.split())
    assert (status, files_in(tmp_path)) == (2, {"given": b"mine"})
    assert cause in result["error"]


def test_the_controllers_settings_alone_make_an_image_and_the_polarity_is_asked_for(
    flash, tmp_path
):
    settings = {"step_s": 2, "prefilter": "lead", "min_on_s": 180, "min_off_s": 300}
    settings |= {"band_low_c": 2, "band_high_c": 7, "warm_band_ok": True, "daily_hours": 8}
    (tmp_path / "c.json").write_text(json.dumps(settings))
    status, result, printed = flash(*TO_IMAGE, "--kind", "fridge", "--config", "c.json")
    assert (status, result["configured"]) == (0, False)
    assert b'"band_high_c":7' in (tmp_path / "a.uf2").read_bytes()
    assert "--relay-active" in printed


def test_a_file_from_notepad_with_secrets_and_files_beside_it(flash, tmp_path):
    (tmp_path / "home").mkdir()
    ca = write_certificate(tmp_path / "home")[0]
    (tmp_path / "home/keys.json").write_text(json.dumps({"version": 1, "public_keys": [KEY]}))
    text = (
        'kind = "fridge"\r\nrelay_active = "high"\r\nname = "Kühl"\r\nwifi_ssid = "net"\r\n'
        'wifi_password = "hunter2hunter2"\r\nmqtt_host = "localhost"\r\n'
        f'mqtt_ca_file = "{ca.name}"\r\npublic_key_file = "keys.json"\r\n'
    )
    (tmp_path / "home/c.toml").write_bytes(text.encode("utf-16"))

    status, _, printed = flash(*TO_IMAGE, "--config", "home/c.toml")

    config = image_config()
    assert (status, config["name"], config["public_keys"]) == (0, "Kühl", [KEY])
    assert (config["mqtt_tls"], config["mqtt_ca"]) == (True, ca.read_text().strip())
    assert config["wifi_password"] == "hunter2hunter2"
    assert "hunter2" not in printed
    assert os.name != "posix" or (tmp_path / "a.uf2").stat().st_mode & 0o077 == 0


def test_public_keys_come_from_keygen_or_pem_and_never_a_private_key(flash, tmp_path):
    from cryptography.hazmat.primitives import serialization as pem

    signer = Signer.generate()
    signer.save(tmp_path / "private.pem")
    public = pem.load_pem_private_key((tmp_path / "private.pem").read_bytes(), None).public_key()
    (tmp_path / "public.pem").write_bytes(
        public.public_bytes(pem.Encoding.PEM, pem.PublicFormat.SubjectPublicKeyInfo)
    )
    (tmp_path / "keys.json").write_text(json.dumps({"public_keys": [KEY, NEXT_KEY]}))
    words = [*TO_IMAGE, "--kind", "pool", "--public-key"]

    assert "is a private key" in flash(*words, "private.pem")[1]["error"]
    assert flash(*words, "keys.json", "--public-key", "public.pem")[0] == 0
    assert image_config()["public_keys"] == [KEY, NEXT_KEY, signer.public_key]


def test_a_terminal_is_asked_for_what_is_missing(answer):
    band = ["-22", "cold to warm", "1 to 9", "-22,5 to -18"]
    network = ["net", "short", "long enough", "broker", ""]
    answer("pico-w", "", "1", "Mechanical", "2", *band, "absent.json", "", *network)
    assert main(["flash", "--uf2", "a.uf2"]) == 0
    assert image_config() == {
        "kind": "fridge",
        "fridge_type": "mechanical",
        "relay_active": "low",
        "band_low_c": -22.5,
        "band_high_c": -18,
        "wifi_ssid": "net",
        "wifi_password": "long enough",
        "mqtt_host": "broker",
    }


def test_a_heater_with_no_interlock_is_recorded_and_polarity_can_wait(answer):
    answer("single-speed", "no-interlock", "interlocked", "later")
    assert main(["flash", *TO_IMAGE, "--kind", "pool"]) == 0
    config = {"kind": "pool", "heater": "no-interlock", "chlorinator": "interlocked"}
    assert image_config() == config


@pytest.mark.parametrize(
    ("answers", "reason"),
    [
        ("fridge inverter", "protects an inverter compressor"),
        ("fridge electronic", "may never defrost"),
        ("fridge frost-free", "puts off the defrosting"),
        ("fridge unsure", "look up the model"),
        ("pool variable-speed", "variable-speed drive"),
        ("pool single-speed none other", "cell can burst"),
    ],
)
def test_unsuitable_appliances_are_refused_with_the_reason(answer, capsys, answers, reason):
    answer(*answers.split())
    assert main(["flash", *TO_IMAGE]) == 2
    assert reason in capsys.readouterr().err
    assert os.listdir() == []


def test_json_never_asks_even_on_a_terminal(answer, flash):
    answer()
    assert flash(*TO_IMAGE, "--kind", "fridge")[1]["configured"] is False


def test_the_manuals_example_and_wiring_agree_with_the_firmware(tmp_path):
    def page(name):
        return (ROOT / "docs" / name).read_text(encoding="utf-8")

    (tmp_path / "c.toml").write_text(page("build.md").split("```toml")[1].split("```")[0])
    assert main(["keygen"]) == 0
    assert main(["flash", *TO_IMAGE, "--config", "c.toml"]) == 0
    config = checked(image_config())
    assert len(config["public_keys"]) == 1
    for key, part in (
        ("relay_pin", "Relay IN"),
        ("probe_pin", "Probe DQ"),
        ("button_pin", "Button"),
    ):
        row = next(row for row in page("build.md").splitlines() if f"| {part}," in row)
        pin = row.split("|")[1].strip()
        assert pin.startswith(f"GP{config[key]} ")
        assert pin in page("images/wiring.svg")
