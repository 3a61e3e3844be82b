"""Set up and run many smart plugs from one process, on a local mosquitto. Linux and macOS.

The stand-ins and the operator are in a second process. Half of the plugs are Tasmota, a quarter
Shelly over MQTT, and a quarter Shelly over HTTP with a password.
"""

import argparse
import multiprocessing
import os
import resource
import sys
import tempfile
import time
from contextlib import ExitStack
from itertools import pairwise
from multiprocessing.connection import Connection as Pipe
from pathlib import Path
from typing import Any

from benchmarks.fan_out import mosquitto
from demand_dispatch.formats.plug_file import checked_plug_file
from gateway.live.broadcast import Broadcaster
from gateway.mqtt.connection import BrokerAddress, Connection, Poller
from gateway.signing import Signer
from hil.plugs.bench import STAND_INS, thermometer_message
from hil.plugs.service import PlugService
from hil.plugs.spec import MAKES
from hil.plugs.stand_ins.base import StandIn
from hil.plugs.stand_ins.serving import TURN, on_broker, on_http
from hil.plugs.stand_ins.shelly import ShellyStandIn

STEP_S, REPORT_S, MIN_ON_S, MIN_OFF_S = 2, 10, 60, 180


def play_the_world(count: int, broker: BrokerAddress, folder: Path, pipe: Pipe) -> None:
    """Each thermometer asks for the state that its relay is not in, so all switch all they may."""
    signer, now_s = Signer.generate(), time.monotonic()
    broadcaster = Broadcaster("home", signer, folder / "epoch.json")
    with ExitStack() as stack:
        plugs: list[StandIn] = []
        routes: list[dict[str, str]] = []
        for number in range(count):
            route = {"make": MAKES[number % 2], "topic": f"plug-{number}"}
            plug = STAND_INS[route["make"]](route["topic"], f"{number:012X}", now_s)
            if isinstance(plug, ShellyStandIn) and number % 4 == 3:
                plug.password = "benchmark"
                address = stack.enter_context(on_http(plug, time.monotonic))
                route = {"make": "shelly", "address": address, "password": plug.password}
            plugs.append(plug)
            routes.append(route)
        by_mqtt = [plug for plug, route in zip(plugs, routes, strict=True) if "topic" in route]
        stack.enter_context(on_broker(by_mqtt, broker, time.monotonic))
        radio = stack.enter_context(Connection(broker))
        poller = stack.enter_context(Poller([radio]))
        pipe.send((signer.public_key, routes))
        turn, began_s = 0, 0.0
        while True:
            if pipe.poll(STEP_S):
                if not pipe.recv():
                    break
                began_s = time.monotonic()
            poller.poll(0)
            turn += 1
            for topic, payload in broadcaster.frames({"fridge": 0.1}).items():
                radio.publish(topic, payload)
            for plug in plugs[turn % (REPORT_S // STEP_S) :: REPORT_S // STEP_S]:
                plug.load_w = 90 if began_s else 0
                radio.publish(f"probe/{plug.topic}", thermometer_message(0.5 if plug.on else 4.5))
        with TURN:
            pipe.send([[each for each in plug.switches if each[0] > began_s] for plug in plugs])


def plug_file(key: str, routes: list[dict[str, str]], broker: BrokerAddress) -> dict[str, Any]:
    fridge = {"kind": "fridge", "min_on_s": MIN_ON_S, "min_off_s": MIN_OFF_S, "share_power": True}
    probe = {"source": "mqtt", "path": "temperature", "unit": "C"}
    appliances = {
        f"fridge-{number}": fridge
        | {"probe_interval_s": 2 * REPORT_S, "plug": route}
        | {"thermometer": probe | {"topic": f"probe/plug-{number}"}}
        for number, route in enumerate(routes)
    }
    return {"public_keys": [key], "broker": {"address": str(broker)}, "appliance": appliances}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--plugs", type=int, default=200)
    parser.add_argument("--minutes", type=float, default=6)
    options = parser.parse_args()
    if not 0 < options.plugs <= 500 or options.minutes <= 0:
        parser.error("--plugs must be from 1 to 500, and --minutes above 0")
    with tempfile.TemporaryDirectory() as name, mosquitto(Path(name), True) as broker:
        pipe, far_end = multiprocessing.Pipe()
        arguments = options.plugs, broker, Path(name), far_end
        multiprocessing.Process(target=play_the_world, args=arguments, daemon=True).start()
        key, routes = pipe.recv()
        file = checked_plug_file(plug_file(key, routes, broker), Path(name, "plugs.toml"))
        told: list[str] = []
        parts = file.outlets, broker, file.state_folder, told.append
        began_s = time.monotonic()
        with PlugService(*parts, "set-up", unplugged=True) as service:
            while service.busy():
                service.turn()
        if refusals := [outlet.refusal for outlet in service.outlets if outlet.refusal]:
            sys.exit(f"{len(refusals)} plugs were refused; the first: {refusals[0]}")
        print(f"{options.plugs} plugs set up and proved in {time.monotonic() - began_s:.0f} s")
        pipe.send(True)
        with PlugService(*parts) as service:
            began_s, cpu_s = time.monotonic(), time.process_time()
            while (wall_s := time.monotonic() - began_s) < 60 * options.minutes:
                service.turn()
            states, cpu_s = [o.state() for o in service.outlets], time.process_time() - cpu_s
        pipe.send(False)
        switches = pipe.recv()
    short = sum(
        end_s - at_s < (MIN_ON_S if on else MIN_OFF_S)
        for each in switches
        for (at_s, on), (end_s, _) in pairwise(each)
    )
    missed = sum(state["skipped"] for state in states)
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    problems = [text for text in told if ": problem " in text]
    print(
        f"{sum(state['steps'] for state in states)} steps in {wall_s:.0f} s, {missed} missed; the "
        f"latest by {max(state['most_late_ms'] for state in states)} ms\n"
        f"{sum(map(len, switches))} switches, {short} too soon; {len(problems)} problems shown; "
        f"each plug took at least {min(state['accepted'] for state in states)} signed broadcasts\n"
        f"{cpu_s / wall_s:.0%} of a core, {peak / (1e6 if sys.platform == 'darwin' else 1e3):.0f} "
        f"MB; load average {os.getloadavg()[0]:.1f}"
    )
    sys.exit(1 if missed or short or problems else 0)


if __name__ == "__main__":
    main()
