"""What the application offers to the parts that it loads on demand.

They are typed against this, so that none imports the application. A board never loads this file.
"""

from typing import Any, Protocol

from firmware_port.board import Board
from firmware_port.console import Console
from firmware_port.control import Control
from firmware_port.pause import Pause
from firmware_port.relay import Relay
from firmware_port.store import Store

class Services(Protocol):
    board: Board
    store: Store
    console: Console
    relay: Relay
    config: dict | None
    control: Control | None
    pause: Pause | None
    link: Any  # these two are such parts themselves
    test: Any

    def start(self, control: Control) -> None: ...
    def stop(self) -> None: ...
    def resume(self) -> None: ...
    def close(self) -> None: ...
    def set_time(self, unix_s: int) -> None: ...
    def last_words(self, tag: int, verb: str, body: dict) -> None: ...
    def hello(self) -> dict: ...
    def state(self, collect: bool = False) -> dict: ...
