"""Trying `plug` without one: a tour in simulated time, or a stand-in on real sockets."""

import queue
import sys
import tempfile
import threading
import time
from contextlib import ExitStack
from pathlib import Path

import tomli_w

from demand_dispatch.cli import output
from demand_dispatch.cli.progress import stop_on_signal
from demand_dispatch.formats.plug_file import PLUG_FILE_VERSION, load_plug_file
from hil.plugs.ledger import LEDGER_FILE
from hil.plugs.spec import MAKES

_MARK = "# Written by demand-dispatch plug --stand-in, which will overwrite it.\n"
_NAME = "stand-in"
_REPORT_EVERY_S = 10
_KEYS = "Type a letter and Enter: b presses its button, p cuts its power, t mutes the thermometer."


def show_tour(make: str, as_json: bool) -> None:
    from hil.plugs.tour import Tour

    _check(make, "--try")
    output.note(f"A stand-in for a {make.title()} plug and a simulated fridge, in simulated time.")
    with tempfile.TemporaryDirectory(prefix="dd-plug-") as folder:
        figures = Tour(make, Path(folder), output.note).play()
    summary = (
        f"\nThe fridge stayed between {figures['coldest_c']:.1f} and {figures['warmest_c']:.1f} °C"
        f" while it was sound. Its shortest rest lasted "
        f"{figures['shortest_off_s']:.0f} s.\nNext, read docs/plugs.md."
    )
    output.show_result(figures, [summary], as_json=as_json)


def play_stand_in(make: str, path: Path, as_json: bool) -> None:
    from gateway.mqtt.broker import embedded_broker
    from gateway.mqtt.connection import Connection, Poller
    from hil.plugs.bench import STAND_INS, THERMOMETER, thermometer_message
    from hil.plugs.stand_ins.kitchen import Kitchen
    from hil.plugs.stand_ins.serving import TURN, on_broker, on_http
    from hil.plugs.stand_ins.shelly import ShellyStandIn

    _check(make, "--stand-in")
    if path.exists() and not path.read_bytes().startswith(_MARK.encode()):
        raise ValueError(f"the stand-in would overwrite {path}; choose another --config")
    plug = STAND_INS[make](_NAME, now_s=time.monotonic())
    kitchen = Kitchen(plug)
    with stop_on_signal() as stop, ExitStack() as stack:
        broker = stack.enter_context(embedded_broker())
        if isinstance(plug, ShellyStandIn):
            plug.password = "stand-in"
            address = stack.enter_context(on_http(plug, time.monotonic))
            route = {"address": address, "password": plug.password}
        else:
            stack.enter_context(on_broker([plug], broker, time.monotonic))
            route = {"topic": plug.topic}
        _write_config(path, str(broker), {"make": make} | route)
        # A new stand-in has not been set up.
        (load_plug_file(path).state_folder / _NAME / LEDGER_FILE).unlink(missing_ok=True)
        output.note(f"In another terminal: demand-dispatch plug --config {path}\n{_KEYS}")
        radio = stack.enter_context(Connection(broker))
        poller, typed = stack.enter_context(Poller([radio])), _typed_lines()
        report_at_s, shown, muted = 0.0, None, False
        while not stop():
            poller.poll(0.2)
            key = "" if typed.empty() else typed.get().strip().lower()
            muted ^= key == "t"
            with TURN:
                plug.advance(now_s := time.monotonic())
                kitchen.advance()
                if key == "b":
                    plug.press()
                elif key == "p":
                    plug.cut_power(1)
            if now_s >= report_at_s and not muted:
                report_at_s = now_s + _REPORT_EVERY_S
                radio.publish(THERMOMETER.topic, thermometer_message(kitchen.reading_c))
            if (plug.on, muted) != shown:
                shown = plug.on, muted
                output.note(
                    f"{time.strftime('%H:%M:%S')} relay {'on' if plug.on else 'off'}, "
                    f"{kitchen.reading_c} °C{', thermometer muted' * muted}"
                )
    output.show_result(
        {"switches": len(plug.switches)}, [f"Stopped by {stop.cause}."], as_json=as_json
    )


def _check(make: str, flag: str) -> None:
    if make not in MAKES:
        raise ValueError(f"{flag} must be {' or '.join(MAKES)}, got {make!r}")


def _write_config(path: Path, broker: str, plug: dict[str, str]) -> None:
    from hil.plugs.bench import THERMOMETER

    thermometer = {key: getattr(THERMOMETER, key) for key in ("source", "topic", "path", "unit")}
    fridge = {"kind": "fridge", "fridge_type": "mechanical", "min_on_s": 60, "min_off_s": 180}
    fridge |= {"probe_interval_s": _REPORT_EVERY_S, "plug": plug, "thermometer": thermometer}
    whole = {"version": PLUG_FILE_VERSION, "unsigned": True, "broker": {"address": broker}}
    path.write_text(
        _MARK + tomli_w.dumps(whole | {"appliance": {_NAME: fridge}}), "utf-8", newline="\n"
    )


def _typed_lines() -> "queue.SimpleQueue[str]":
    lines: queue.SimpleQueue[str] = queue.SimpleQueue()

    def read() -> None:
        # Unbuffered, so that the thread holds no lock when the program ends.
        with open(sys.stdin.fileno(), "rb", buffering=0, closefd=False) as keys:
            for line in keys:
                lines.put(line.decode(errors="replace"))

    if sys.stdin and sys.stdin.isatty():
        threading.Thread(target=read, daemon=True).start()
    return lines
