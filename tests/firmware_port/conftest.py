import importlib
import sys

import pytest

from device import line
from firmware_port import boot, link
from tests.firmware_port.fake_broker import FakeBroker
from tests.firmware_port.fake_pico import Pico


@pytest.fixture
def broker(monkeypatch):
    """Takes the place of the board's socket."""
    broker = FakeBroker()
    monkeypatch.setattr(link, "Stream", broker.dial)
    return broker


@pytest.fixture
def pico(tmp_path, monkeypatch):
    """The Pico's own drivers on fake hardware. `pico.run(config)` is one boot."""
    pico = Pico()
    for name, module in pico.modules().items():
        monkeypatch.setitem(sys.modules, name, module)
    drivers, _ = (
        importlib.reload(importlib.import_module(f"firmware_port.{name}"))
        for name in ("pico", "wifi")
    )
    for name, module in pico.builtin_modules().items():
        monkeypatch.setattr(drivers, name, module)

    def run(config):
        (tmp_path / "config.json").write_bytes(line.to_json(config))
        pico.board = drivers.PicoBoard()
        pico.board.folder = str(tmp_path)
        boot.run(pico.board)

    pico.run = run
    pico.said = lambda verb: [b for _, v, b in line.Reader().feed(bytes(pico.printed)) if v == verb]
    return pico
