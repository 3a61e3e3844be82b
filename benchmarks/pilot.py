"""Whether a live operator keeps its step under load, and its memory over a week. Linux."""

import argparse
import json
import math
import os
import re
import shutil
import subprocess
import sys
import tempfile
import time
from collections import deque
from contextlib import ExitStack
from pathlib import Path

import numpy as np

from benchmarks.fan_out import mosquitto
from demand_dispatch.pilot import metrics, payloads, signals
from demand_dispatch.pilot.background import Workers
from demand_dispatch.pilot.engine import Pilot
from demand_dispatch.pilot.meter import METER_TIMEOUT_S, Meter
from demand_dispatch.pilot.payloads import Instant, PayloadReader
from demand_dispatch.pilot.running import RunningPilot
from device import frame
from gateway.live.power import power_topic
from gateway.live.roster import Sighting
from gateway.mqtt.connection import BrokerAddress
from gateway.mqtt.reconnecting import ReconnectingClient
from gateway.signing import Signer
from sim_grid.loop.record import STEP_S
from tools.browser import open_browser

REPORT_S = 10
SIGNAL_TOPIC = "dd/home/input/signal"
_FRAMES = frame.topic("home", "fridge")
_SETTLE_S = 20
_DAY_STEPS = 86_400 // STEP_S


class NoStation:
    """No broker could carry a week in minutes."""

    sent = dropped = 0

    def warning(self) -> str:
        return ""

    def reporting(self) -> list[Sighting]:
        return []


def plug_message(name: object, power_w: float) -> tuple[str, bytes]:
    """As a Tasmota plug writes it, which takes longer to read than a bare number."""
    energy = {"Total": 12.3, "Today": 0.4, "Power": round(power_w), "Voltage": 230, "Factor": 0.8}
    message = {"Time": "2026-07-01T00:00:00", "ENERGY": energy}
    return power_topic("home", f"plug-{name}"), json.dumps(message).encode()


def resident_mb(process_id: int) -> float:
    pages = int(Path(f"/proc/{process_id}/statm").read_text().split()[1])
    return pages * os.sysconf("SC_PAGE_SIZE") / 1e6


def processor_s(process_id: int) -> float:
    fields = Path(f"/proc/{process_id}/stat").read_text().rpartition(")")[2].split()
    return (int(fields[11]) + int(fields[12])) / os.sysconf("SC_CLK_TCK")


def play_plugs(workers: Workers, broker: BrokerAddress, plugs: int) -> None:
    """Send the signal, and each plug's reading in its turn."""
    with ReconnectingClient(broker, [], print) as client:
        began_s, sent = time.monotonic(), 0
        while not workers.stopping.is_set():
            client.poll(0.05)
            elapsed_s = time.monotonic() - began_s
            while sent < elapsed_s * plugs / REPORT_S:
                if sent % math.ceil(plugs / REPORT_S) == 0:
                    client.publish(SIGNAL_TOPIC, b"%.4f" % (0.2 * math.sin(elapsed_s / 30)))
                client.publish(*plug_message(sent % plugs, 20 + sent % 7))
                sent += 1


def frame_times_s(broker: BrokerAddress, seconds: float) -> list[float]:
    with ReconnectingClient(broker, [_FRAMES], print) as client:
        times_s, end_s = [], time.monotonic() + seconds
        while time.monotonic() < end_s:
            times_s += [time.monotonic() for _ in client.poll(0.1)]
    return times_s


def measure_step(folder: Path, plugs: int, seconds: float) -> None:
    programs = shutil.which("chromium"), shutil.which("chromedriver")
    if programs[0] is None or programs[1] is None:
        sys.exit("chromium and chromedriver must be installed")
    Signer.generate().save(folder / "key.pem")
    with ExitStack() as stack:
        broker = stack.enter_context(mosquitto(folder, nodelay=True))
        words = f"operator --broker {broker} --signal-topic {SIGNAL_TOPIC} --web 0 --json".split()
        words += ["--meter-topic", power_topic("home", "+"), "--key", "key.pem", "--out", "record"]
        operator = stack.enter_context(
            subprocess.Popen(
                [sys.executable, "-m", "demand_dispatch", *words],
                cwd=folder,
                stdout=subprocess.PIPE,
                stderr=subprocess.PIPE,
                text=True,
            )
        )
        stack.callback(operator.kill)
        pages = (re.match(r"Page: (\S+)", line) for line in operator.stderr or ())
        url = next(page[1] for page in pages if page)
        browser = stack.enter_context(open_browser(programs[0], programs[1]))
        browser.get(url)
        workers = stack.enter_context(Workers())
        workers.start(lambda: play_plugs(workers, broker, plugs))
        time.sleep(_SETTLE_S)
        before_s = processor_s(operator.pid)
        gaps_s = np.diff(frame_times_s(broker, seconds))
        busy, memory_mb = (
            (processor_s(operator.pid) - before_s) / seconds,
            resident_mb(operator.pid),
        )
        shown = browser.find_element("id", "reporting").text
        workers.check()
        operator.terminate()
        figures = json.loads(operator.communicate()[0])
    print("| Plugs on the page | Steps | Skipped | Gap between frames | Operator's CPU | Memory |")
    print("|---" * 6 + "|")
    print(
        f"| {shown} | {len(gaps_s)} | {figures['skipped_steps']} | {gaps_s.min():.2f} to "
        f"{gaps_s.max():.2f} s | {busy:.0%} of a core | {memory_mb:.0f} MB |\n",
        flush=True,
    )


def measure_memory(folder: Path, plugs: int, days: int) -> None:
    """The operator's own step, on a clock that runs as fast as it can.

    A plug is renamed each minute, a bad message comes each minute, and the signal fails each hour.
    """
    now = Instant(0.0, time.time())
    reader = PayloadReader("signal", payloads.SIGNAL_FIELDS)
    signal = signals.SetpointSignal("in", signals.SIGNAL_TIMEOUT_S, reader, signals.SignalScale())
    meter = Meter("plugs", METER_TIMEOUT_S, PayloadReader("meter", payloads.METER_FIELDS), False)
    pilot, names, chance = Pilot(signal, meter, now), deque(range(plugs)), np.random.default_rng(1)
    running = RunningPilot(pilot, Workers(), "", folder / "week", None, lambda _: None, lambda: now)
    turns, request, memory_mb = REPORT_S // STEP_S, None, []
    station = NoStation()
    for step in range(1, days * _DAY_STEPS + 1):
        now = Instant(now.steady_s + STEP_S, now.unix_s + STEP_S)
        if step % 1800 > 60:
            pilot.hear_signal(b"%.4f" % (0.2 * math.sin(step / 90)), False, now)
        if step % 30 == 0:
            names.append(names.popleft() + plugs)
            pilot.hear_meter(f"stray/{step}", b"word %d" % step, False, now)
        power_w = 100 * (1 + (request or 0)) + chance.normal()
        for name in (name for name in names if name % turns == step % turns):
            pilot.hear_meter(*plug_message(name, power_w), False, now)
        request = running.request()
        station.sent += request is not None
        status = running.account(station)
        if step % 900 == 0:
            json.dumps(status.as_json())
            metrics.exposition(status, True)
        if step % _DAY_STEPS == 0:
            memory_mb.append(resident_mb(os.getpid()))
    print("| After day | " + " | ".join(str(day + 1) for day in range(days)) + " |")
    print("|---" * (days + 1) + "|")
    print("| Memory, MB | " + " | ".join(f"{each:.1f}" for each in memory_mb) + " |")
    print(f"\n{station.sent:,} frames, and {running.figures()['graded_s'] / 3600:.0f} h graded.")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--plugs", type=int, default=10_000)
    parser.add_argument("--seconds", type=float, default=120, help="of real time; 0 leaves it out")
    parser.add_argument("--week-plugs", type=int, default=20)
    parser.add_argument("--days", type=int, default=7, help="simulated; 0 leaves it out")
    given = parser.parse_args()
    with tempfile.TemporaryDirectory() as folder:
        if given.seconds:
            measure_step(Path(folder), given.plugs, given.seconds)
        if given.days:
            measure_memory(Path(folder), given.week_plugs, given.days)


if __name__ == "__main__":
    main()
