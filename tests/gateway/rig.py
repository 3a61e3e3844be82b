"""The real firmware behind a pseudo-terminal, a gateway in a thread, and a watcher on a broker."""

import json
import os
import subprocess
import sys
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pytest

from gateway.mqtt.connection import BrokerAddress
from gateway.mqtt.reconnecting import ReconnectingClient
from gateway.usb.service import run_gateway

ROOT = Path(__file__).resolve().parents[2]
PATIENCE_S = 40


def eventually(check, pause=lambda: time.sleep(0.05)):
    deadline_s = time.monotonic() + PATIENCE_S
    while not (found := check()):
        assert time.monotonic() < deadline_s, "it never happened"
        pause()
    return found


def open_terminal():
    """The board's end, the host's end, and the host's name for it."""
    tty = pytest.importorskip("tty", reason="needs pseudo-terminals")
    board_end, host_end = os.openpty()
    tty.setraw(host_end)
    return board_end, host_end, os.ttyname(host_end)


class PluggedBoard:
    def __init__(self, folder, board_id, interpreter=None, **config):
        self.id, self.folder = board_id, folder / board_id
        self.folder.mkdir()
        config = {"kind": "fridge", "relay_active": "high"} | config
        (self.folder / "config.json").write_text(json.dumps(config, ensure_ascii=False), "utf-8")
        program = [interpreter, "firmware_port/main.py"]
        self._program = program if interpreter else [sys.executable, "-m", "firmware_port.main"]
        self.process = None
        self.plug()

    def plug(self):
        self.board_end, self.host_end, self.port = open_terminal()
        self.process = subprocess.Popen(
            [*self._program, "--folder", self.folder, "--id", self.id],
            stdin=self.board_end,
            stdout=self.board_end,
            cwd=ROOT,
            env=os.environ | {"MICROPYPATH": str(ROOT)},
        )

    def unplug(self):
        if self.process:
            self.process.kill()
            self.process.wait()
            os.close(self.board_end)
            os.close(self.host_end)
            self.process = None


class RunningGateway:
    def __init__(self, broker, ports=(), serial_numbers=()):
        self.notes, self._stop, self._pool = [], threading.Event(), ThreadPoolExecutor(1)
        self.ended = self._pool.submit(
            run_gateway, broker, ports, serial_numbers, self.notes.append, self._stop.is_set
        )

    def said(self, words):
        return eventually(lambda: any(words in note for note in self.notes))

    def stop(self):
        self._stop.set()
        self._pool.shutdown()
        return None if self.ended.exception() else self.ended.result()


class Watcher(ReconnectingClient):
    """Plays Home Assistant and the operator. `seen` holds every message so far."""

    def __init__(self, broker, topics=("#",)):
        super().__init__(broker, topics, lambda _: None)
        # It pings only when polled, and a test on a busy machine may leave it alone for minutes.
        self._connection._keepalive_s = 600
        self.seen = []

    def until(self, check):
        return eventually(check, lambda: self.seen.extend(self.poll(0.05)))

    def payloads(self, topic):
        return [message.payload for message in self.seen if message.topic == topic]

    def state(self, board_id, check=lambda _: True):
        def latest():
            states = self.payloads(f"dd-home/{board_id}/state")[-1:]
            return next(filter(check, map(json.loads, states)), None)

        return self.until(latest)

    def asked_state(self, board_id, check):
        """A board tells its state only every 10 s, but at once after any command."""

        def ask():
            self.publish(f"dd-home/{board_id}/set", b"{}")
            time.sleep(0.15)
            self.seen.extend(self.poll(0.05))
            states = self.payloads(f"dd-home/{board_id}/state")[-1:]
            return next(filter(check, map(json.loads, states)), None)

        return eventually(ask)

    def availability(self, board_id, word):
        self.until(lambda: self.payloads(f"dd-home/{board_id}/availability")[-1:] == [word])


def address(mosquitto, *login):
    return BrokerAddress(mosquitto.host, mosquitto.port, *login)


class Command:
    """`demand-dispatch` as a process of its own, with --json and warnings as errors."""

    def __init__(self, folder, *words):
        self._errors = folder / f"{words[0]}-{time.monotonic_ns()}.log"
        program = [sys.executable, "-W", "error", "-m", "demand_dispatch"]
        with self._errors.open("wb") as errors:
            self.process = subprocess.Popen(
                [*program, *map(str, words), "--json"],
                stdout=subprocess.PIPE,
                stderr=errors,
                cwd=ROOT,
            )

    def log(self):
        return self._errors.read_text("utf-8")

    def terminate(self):
        """The JSON that it prints as it stops cleanly."""
        self.process.terminate()
        printed = self.process.communicate(timeout=PATIENCE_S)[0]
        assert self.process.returncode == 0, self.log()
        assert "Traceback" not in self.log()
        return json.loads(printed)

    def kill(self):
        self.process.kill()
        self.process.wait()
        self.process.stdout.close()
