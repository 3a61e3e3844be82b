import io
import json
import re
import signal
import subprocess
import sys
from pathlib import Path

import pytest
import typer

from demand_dispatch.cli.app import main
from demand_dispatch.formats.plug_file import load_plug_file
from tests.conftest import ROOT

MANUAL = re.search(r"```toml\n(.*?)```", (ROOT / "docs/plugs.md").read_text("utf-8"), re.S)[1]
FILE = Path("plugs.toml")


@pytest.fixture(autouse=True)
def in_scratch_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.fixture
def plug(capsys):
    def run(*words):
        status = main(["plug", *map(str, words)])
        out, err = capsys.readouterr()
        assert "change me" not in out + err
        return status, out, err

    return run


@pytest.fixture
def answer(monkeypatch):
    waiting = []

    def give(answers):
        waiting.extend(answers.split("|"))
        monkeypatch.setattr(sys, "stdin", io.StringIO())
        for stream in (sys.stdin, sys.stderr):
            monkeypatch.setattr(stream, "isatty", lambda: True, raising=False)
        monkeypatch.setattr(typer, "prompt", lambda *_, **__: waiting.pop(0))
        monkeypatch.setattr(typer, "confirm", lambda *_, **__: False)

    yield give
    assert waiting == []


def test_the_manuals_file_is_read(plug):
    FILE.write_text(MANUAL)
    status, out, err = plug("--config", FILE, "--check", "--json")

    assert status == 0 and "ignores the grid" in err
    assert [(row["plug"], row["thermometer"]) for row in json.loads(out)["appliances"]] == [
        ("tasmota at tasmota_4F2A10", "zigbee2mqtt/fridge temperature C"),
        ("shelly at 192.168.1.40", None),
    ]


@pytest.mark.parametrize(
    ("old", "new", "why"),
    [
        ("version = 1", "version = 2", "newer than this release"),
        ('"mechanical"', '"inverter"', "a relay harms inverter"),
        ('chlorinator = "none"', 'chlorinator = "other"', "flow switch"),
        ("daily_hours", "daily_hour", "did you mean 'daily_hours'"),
        ("daily_hours = 6", 'daily_hours = { password = "change me" }', "cannot hold a table"),
        ('"tasmota",', '"kasa",', "make must be 'tasmota' or 'shelly'"),
        ("tasmota_4F2A10", "tasmota/#", "topic must be one MQTT topic"),
        ('"192.168.1.40"', '"admin:change me@192.168.1.40"', "address must be HOST"),
        ('"192.168.1.40"', '"admin:12/change me@192.168.1.40"', "address must be HOST"),
        ('"192.168.1.40"', '"192.168.1.40:99999"', "address must be HOST"),
        ('"192.168.1.5:1883"', '"me:change me@hub"', "apart from its address"),
        ('password = "change me",', "password = 1234,", "password must be text"),
        ('unit = "C"', 'unit = "K"', 'unit must be "C" or "F"'),
        (', unit = "C"', "", "'unit' is missing"),
        ('path = "temperature"', 'path = "device_temperature"', "a device's own temperature"),
        ('path = "temperature"', 'path = "ESP32.Temperature"', "a device's own temperature"),
        ("thermometer = ", "# ", "a fridge needs a thermometer"),
        ("appliance.kitchen", "appliance.Kitchen", "the name must be"),
        ('kind = "fridge"', 'kind = "fridge"\npower_w = 3000', "needs a contactor"),
        ('kind = "pool"', 'kind = "pool"\nshare_power = true', "a plug that measures"),
        ('kind = "pool"', 'kind = "pool"\nshare_power = "no"', "true or false"),
        (
            '"shelly", address = "192.168.1.40", password = "change me"',
            '"tasmota", topic = "tasmota_4F2A10"',
            "kitchen and pool name the same plug",
        ),
    ],
)
def test_a_fault_in_the_file_is_named(plug, old, new, why):
    FILE.write_text(MANUAL.replace(old, new))
    status, _, err = plug("--config", FILE, "--check")

    assert status == 2 and why in err


def test_two_fridges_cannot_share_a_thermometer_but_two_pumps_can(plug):
    fridge, pump = MANUAL.split("[appliance.")[1:]
    air = 'thermometer = { source = "mqtt", topic = "garden", unit = "C" }\n'
    second = f"[appliance.second-{pump}".replace("1.40", "1.41")
    FILE.write_text(MANUAL + air + second + air)
    assert plug("--config", FILE, "--check")[0] == 0

    FILE.write_text(MANUAL + f"[appliance.second-{fridge}".replace("4F2A10", "000000"))
    status, _, err = plug("--config", FILE, "--check")
    assert status == 2 and "kitchen and second-kitchen name the same thermometer" in err


@pytest.mark.parametrize("contactor", ["true", "false"])
def test_a_pump_with_no_contactor_draws_a_caution(plug, contactor):
    FILE.write_text(MANUAL.replace("contactor = true", f"contactor = {contactor}"))
    err = plug("--config", FILE, "--check")[2]

    assert err.count("With no contactor") == (contactor == "false")


@pytest.mark.skipif(sys.platform == "win32", reason="Windows has no such modes")
@pytest.mark.parametrize(
    ("mode", "secrets", "told"), [(0o644, True, True), (0o600, True, False), (0o644, False, False)]
)
def test_passwords_that_anyone_can_read_draw_a_caution(plug, mode, secrets, told):
    FILE.write_text(MANUAL if secrets else re.sub(r'password = "change me",?', "", MANUAL))
    FILE.chmod(mode)
    status, _, err = plug("--config", FILE, "--check")

    assert (status, "chmod 600" in err) == (0, told)


@pytest.mark.parametrize("page", ["", "/", "/#/settings"])
def test_an_address_may_be_pasted_from_a_browser(page):
    FILE.write_text(MANUAL.replace("192.168.1.40", f"http://192.168.1.40{page}"))

    assert load_plug_file(FILE).outlets[1].plug.address == "192.168.1.40"


def test_questions_write_a_private_file_and_add_to_it(plug, answer):
    answer(
        "fridge|mechanical|My Fridge|lots|90 W|direct|tasmota|a/#|plug1"
        "|mqtt|z/plug|device_temperature|C|mqtt|z/fridge|temperature|°f||2 to 4|"
        "|hub.invalid|me|change me|yes"
    )
    assert plug("--config", FILE)[0] == 0
    FILE.write_text(FILE.read_text() + "# mine\n")
    answer("pool|single-speed|none|none||1100|contactor|shelly|http://10.0.0.9/|change me|none|6|")
    assert plug("--config", FILE, "--add")[0] == 0

    file = load_plug_file(FILE)
    fridge, pump = file.outlets
    assert (fridge.id, fridge.thermometer.unit, fridge.share_power) == ("my-fridge", "F", True)
    assert (fridge.config["band_low_c"], file.broker.password) == (2, "change me")
    assert (pump.plug.address, pump.plug.meter, pump.config["daily_hours"]) == (
        "10.0.0.9",
        False,
        6,
    )
    assert "# mine" in FILE.read_text() and FILE.read_text().startswith("version = 1")
    assert sys.platform == "win32" or FILE.stat().st_mode & 0o077 == 0


@pytest.mark.parametrize("answers", ["fridge|inverter", "fridge|mechanical||2500|direct"])
def test_an_unsuitable_appliance_is_refused_and_nothing_is_written(plug, answer, answers):
    answer(answers)
    status, _, err = plug("--config", FILE)

    assert status == 2 and "unsuitable" in err and not FILE.exists()


@pytest.mark.parametrize(
    ("words", "why"),
    [
        ("", "give --config FILE"),
        ("--config none.toml", "does not exist"),
        ("--try kasa", "tasmota or shelly"),
        ("--config plugs.toml --undo --set-up", "only one of"),
        ("--config plugs.toml --unplugged", "needs --set-up"),
        ("--config plugs.toml --check --only attic", "only kitchen, pool"),
        ("--config plugs.toml --stand-in shelly", "would overwrite"),
    ],
)
def test_a_wrong_command_line_is_named(plug, words, why):
    FILE.write_text(MANUAL)
    status, _, err = plug(*words.split())

    assert status == 2 and why in err and FILE.read_text() == MANUAL


@pytest.mark.parametrize("make", ["tasmota", "shelly"])
def test_the_tour_shows_each_fault_and_ends_with_the_plug_as_it_was(plug, make):
    status, out, err = plug("--try", make, "--json")
    figures = json.loads(out)

    assert status == 0 and figures["restored"] and figures["shortest_off_s"] >= 300
    for words in ("proved", "(dispatch)", "(button)", "probe-failed", "relay-stuck-on"):
        assert words in err


@pytest.mark.skipif(sys.platform == "win32", reason="it sends SIGTERM")
def test_the_units_command_begins_set_up_on_the_stand_in_and_stops_on_sigterm():
    unit = (ROOT / "deploy/demand-dispatch-plug.service").read_text()
    words = re.search(r"(?m)^ExecStart=\S+ (.*) \S+$", unit)[1].split()
    command = [sys.executable, "-m", "demand_dispatch", *words, FILE]
    pipes = {"stdin": subprocess.DEVNULL, "stdout": subprocess.PIPE, "stderr": subprocess.PIPE}
    with subprocess.Popen([*command, "--stand-in", "shelly"], **pipes) as stand_in:
        try:
            assert b"In another terminal" in stand_in.stderr.readline()
            with subprocess.Popen([*command, "--json"], **pipes) as service:
                assert any(b"thermometer" in line for line in service.stderr)
                service.send_signal(signal.SIGTERM)
                (row,) = json.loads(service.communicate()[0])["appliances"]
        finally:
            stand_in.terminate()

    assert (service.returncode, row["message"][:21]) == (0, "set-up did not finish")
