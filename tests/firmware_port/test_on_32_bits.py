"""Times on a MicroPython with a Pico's words and floats, where a float cannot hold one."""

import subprocess

from benchmarks import budget

TIMES = """
import sys

class Bare:
    rename, urandom = None, bytes

sys.modules["os"] = sys.modules["socket"] = Bare  # this build has neither
from device import frame
from firmware_port import datagrams
from firmware_port.control import Control

control, request = Bare(), datagrams.time_request()
control.config, control.memory, control._day_ms = {"utc_offset_min": 0}, Bare(), 0

def seen(unix_s):
    epoch = frame.decode(frame.encode("home", "fridge", unix_s, 0, 0, 10, 0)).epoch
    stamp = (unix_s + 2208988800).to_bytes(4, "big") + bytes(4)
    told_s = datagrams.time_in(b"\\x24\\x02" + bytes(22) + request[40:] + 2 * stamp, request)
    Control.set_time(control, told_s)
    return float(unix_s), epoch, told_s, control._day_ms // 1000

print(*(int(late - early) for early, late in zip(seen(1800000001), seen(1800000060))))
"""


def test_times_59_s_apart_stay_so_though_as_floats_they_are_equal(micropython32, tmp_path):
    budget.compile_into(tmp_path)
    (tmp_path / "times.py").write_text(TIMES)

    done = subprocess.run([micropython32, "times.py"], cwd=tmp_path, capture_output=True, text=True)

    assert (done.stdout + done.stderr).strip() == "0 59 59 59"
