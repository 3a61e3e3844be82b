"""The whole application with a Pico W's words, floats and heap, for want of an emulator's UF2."""

import subprocess
from pathlib import Path

import pytest
from cryptography.hazmat.primitives import hashes
from cryptography.hazmat.primitives.asymmetric import padding, rsa, utils

from benchmarks import budget
from device import line

PICO_W_HEAP_BYTES = 186_720

TIMES = """
from tests.firmware_port.on_32_bits import stand_ins
stand_ins.install()
stand_ins.World.files["/config.json"] = __import__("given").CONFIG
from device import frame
from firmware_port import datagrams
from firmware_port.application import Application
from firmware_port.pico import PicoBoard

control, request = Application(PicoBoard()).control, datagrams.time_request()

def seen(unix_s):
    epoch = frame.decode(frame.encode("home", "fridge", unix_s, 0, 0, 10, 0)).epoch
    stamp = (unix_s + 2208988800).to_bytes(4, "big") + bytes(4)
    told_s = datagrams.time_in(b"\\x24\\x02" + bytes(22) + request[40:] + 2 * stamp, request)
    control.set_time(told_s)
    return float(unix_s), epoch, told_s, control._day_ms // 1000

print(*(int(late - early) for early, late in zip(seen(1800000001), seen(1800000060))))
"""


def given_module():
    """The largest configuration, and a signature for it."""
    key = rsa.generate_private_key(65537, 2048)
    modulus = key.public_key().public_numbers().n
    # The stand-in for SHA-256 always gives zeros, so one signature suits every frame.
    signature = key.sign(bytes(32), padding.PKCS1v15(), utils.Prehashed(hashes.SHA256()))
    certificate = "-----BEGIN CERTIFICATE-----\n" + ("A" * 64 + "\n") * 29
    config = {
        "kind": "fridge",
        "relay_active": "high",
        "public_keys": [f"{modulus + 2 * i:x}" for i in range(3)],
        "wifi_ssid": "home",
        "wifi_password": "a long password",
        "mqtt_host": "127.0.0.1",
        "ntp_host": "127.0.0.1",
        "mqtt_tls": True,
        "mqtt_ca": certificate + "-----END CERTIFICATE-----\n",
        "hourly_reports": True,
    }
    return f"CONFIG = {line.to_json(config)!r}\nSIGNATURE = {signature.hex().encode()!r}\n"


@pytest.fixture
def printed_by(micropython32, tmp_path):
    budget.compile_into(tmp_path)
    budget.compile_programs(Path(__file__).parent / "on_32_bits", tmp_path)
    (tmp_path / "given.py").write_text(given_module())

    def run(program, heap_bytes, *arguments):
        (tmp_path / "program.py").write_text(program)
        command = [micropython32, "-X", f"heapsize={heap_bytes}", "program.py", *arguments]
        done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True)
        return (done.stdout + done.stderr).strip()

    return run


def test_whole_application_runs_in_a_pico_ws_heap(printed_by):
    program = "from tests.firmware_port.on_32_bits.application import main\nmain()\n"
    # It stays online, takes every signed frame and sends discovery twice, stand-ins included.
    assert printed_by(program, PICO_W_HEAP_BYTES, "300") == "online 10 2"


def test_times_59_s_apart_stay_so_though_as_floats_they_are_equal(printed_by):
    assert printed_by(TIMES, 1_000_000) == "0 59 59 59"
