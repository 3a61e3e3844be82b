"""The board's application: one loop over the controller, USB, the network and the panel."""

from device import line
from firmware_port import heap, panel
from firmware_port.board import Board, Radio
from firmware_port.console import Console
from firmware_port.control import Clock, Control
from firmware_port.memory import STATE_FILE
from firmware_port.probe import Probe
from firmware_port.relay import open_relay
from firmware_port.store import Store, back_up_config, load_config
from firmware_port.ticks import Stopwatch, ticks_between

TYPE_CHECKING = False
if TYPE_CHECKING:  # on a board these are loaded only when they are used
    from firmware_port.link import Link
    from firmware_port.pause import Pause
    from firmware_port.testmode import TestMode

STATE_EVERY_MS = 10000
SERIAL_TURN_MS = 50  # no request is begun later than this into USB's turn
_DEFAULT_WATCHDOG_MS = 8000
_HEARS_SIGNAL = ("online", "commands-refused", "birth-refused")
_HELLO_KEYS = ("name", "kind", "area", "step_s", "warm_band_ok", "home_assistant")


class Application:
    """Call `poll` many times a second. `firmware_port.boot.run` does, and handles crashes."""

    def __init__(self, board: Board) -> None:
        from device.config import FIRMWARE_VERSION

        self.board, self._version = board, FIRMWARE_VERSION
        self.store = Store(board.folder)
        self.config, self.config_error = load_config(self.store)
        config = self.config
        self.relay = open_relay(board, config)  # the physical one; a test may drive another
        self._bitten = board.watchdog_bit()  # starting it wipes the evidence
        board.start_watchdog(config["watchdog_ms"] if config else _DEFAULT_WATCHDOG_MS)
        if config and not self.config_error:
            back_up_config(self.store, config)
        self.console = Console(board.serial, board.real_ms)
        self._requests: list = []
        self.control: Control | None = None
        self.link: Link | None = None
        self.pause: Pause | None = None
        self._radio: Radio | None = None
        self.test: TestMode | None = None
        self._panel = panel.Panel(board, config["button_pin"] if config else None)
        self._boot = board.seed() % 999999937
        self._stopwatch = Stopwatch(board.real_ms())
        self._state_due_ms = STATE_EVERY_MS
        self.resume()
        heap.collect_every(heap.RUNNING_BYTES)

    def poll(self) -> None:
        """Do whatever is due. The control step comes first, and each other part is bounded."""
        elapsed_ms = self._stopwatch.lap(self.board.real_ms())
        if self.test and not self.test.poll(elapsed_ms):
            self.resume()
        if self.control:
            self.control.catch_up()
            self.control.work()
        self.board.feed_watchdog()
        self._serve_host()
        self.board.feed_watchdog()  # a TLS handshake may need most of its time
        self._serve_network(elapsed_ms)
        self.board.feed_watchdog()
        if self._panel.poll(elapsed_ms) and self.control:
            self.control.update({"opt_out": not self.control.controller.settings["opt_out"]})
        self._tell(elapsed_ms)

    def close(self) -> None:
        """Open the relay, save, and leave the broker."""
        self.relay.set(False)
        if self.control:
            self.control.save()
        self.stop()

    def crashed(self, error: BaseException) -> None:
        self.relay.set(False)
        # Only its type: a message might quote a password.
        self.last_words(0, "crash", {"error": type(error).__name__, "pin_on": self.relay.on})

    def drop_network(self) -> None:
        """Close the sockets without a word, as a reset does."""
        if self.link:
            self.link.close(False)
            self.link = None

    def last_words(self, tag: int, verb: str, body: dict) -> None:
        """Send a line, and give the host a moment to fetch it before the port vanishes."""
        self.console.send(tag, verb, body)
        for _ in range(10):
            self.console.flush()
            self.board.wait(10)

    def stop(self) -> None:
        """End the running controller, real or under test."""
        self.relay.set(False)
        self.store.cut_after_bytes = None
        if self.control and not self.test:
            self.control.close()
        if self.link:
            self.link.close(True)
        self.control = self.link = self.pause = self.test = None

    def start(self, control: Control) -> None:
        self.control, control.has_meter = control, self.board.has_meter
        self._radio = self.board.radio(control.config)
        if self._radio and not self.test:
            from firmware_port.pause import Pause

            self.pause = Pause(self.store, control.config, self._bitten)
        self._bitten = False
        if not (self.pause and self.pause.on):
            self._open_link()

    def resume(self) -> None:
        """Boot the real controller."""
        from device.config import is_configured

        self.stop()
        board, config = self.board, self.config
        if config and is_configured(config):
            probe = Probe() if config["probe_pin"] is None else board.probe(config["probe_pin"])
            if "top_probe" in config:
                probe = probe.paired(config["top_probe"])
            clock, seed = Clock(board), board.seed()
            self.start(Control(config, clock, probe, self.relay, self.store, STATE_FILE, seed))
        self.console.send(0, "hello", self.hello())
        heap.unload("config")

    def set_time(self, unix_s: int) -> None:
        if not self.test:
            self.board.set_clock(unix_s)
        if self.control:
            self.control.set_time(unix_s)

    def hello(self) -> dict:
        config = self.control.config if self.control else self.config or {}
        hello = {key: config.get(key) for key in _HELLO_KEYS}
        hello["protocol"], hello["firmware"] = line.PROTOCOL, self._version
        hello["id"], hello["board"], hello["boot"] = self.board.id, self.board.model, self._boot
        hello["configured"], hello["test"] = bool(self.control), self.test and self.test.mode
        hello["mqtt"] = bool(self.link and config["mqtt_host"])
        hello["has_meter"] = self.board.has_meter
        return hello

    def state(self, collect: bool = False) -> dict:
        free_heap = self.board.free_heap(collect)
        if self.control:
            state = self.control.state()
        else:
            state = {"relay_on": False, "reason": "unconfigured", "problems": ["unconfigured"]}
        state["network"] = self.link.status if self.link else "off"
        state["refused"] = self.link.refused if self.link else 0
        pause = self.pause
        if pause and pause.resets:
            state["network_resets"], state["network_reset_by"] = pause.resets, pause.cause
        if pause and pause.on:
            state["network"], state["network_wait_s"] = "paused", pause.wait_s()
            state["problems"].append("network-paused")
        if state["network"] == "clock-not-set":
            state["problems"].append("clock-not-set")
        if self.link and self.link.evictions >= 3:
            state["problems"].append("duplicate-id")
        if self.config_error:
            state["problems"].append("config-damaged")
        state["config_error"], state["free_heap"] = self.config_error, free_heap
        state["test"], state["pin_on"] = self.test and self.test.mode, self.relay.on
        state["junk"] = self.console.reader.junk
        return state

    def _serve_host(self) -> None:
        """What is not answered in this turn waits for the next, and so does unread input."""
        began_ms = self.board.real_ms()
        self.console.flush()
        if not self._requests:
            self._requests = self.console.receive()
        while self._requests and ticks_between(began_ms, self.board.real_ms()) < SERIAL_TURN_MS:
            from firmware_port import requests  # many boards never hear from a host

            requests.answer(self, *self._requests.pop(0))

    def _serve_network(self, elapsed_ms: int) -> None:
        try:
            if self.pause and self.pause.poll(elapsed_ms, self.relay.on):
                self._open_link()
                self.console.send(0, "hello", self.hello())  # a gateway may have spoken for it
            if self.link:
                self.link.poll()
        except Exception:
            if self.pause:
                self.pause.suspect("crash")
            raise

    def _open_link(self) -> None:
        if self.control and self._radio:
            from firmware_port.link import Link

            self.link = Link(self, self.control, self._radio)

    def _tell(self, elapsed_ms: int) -> None:
        control = self.control
        self._state_due_ms -= elapsed_ms
        if control and control.report_due:
            control.report_due = False
            self._report(control)
        if self._state_due_ms > 0 and not (control and control.news):
            return
        self._state_due_ms = STATE_EVERY_MS
        state = self.state()
        if control:
            control.news = False
        self._panel.pattern = panel.pattern_of(state)
        if not (self.test and self.test.mode == "lockstep"):
            self.console.send(0, "state", state)
        if self.link and self.link.publish_state(state):
            self._state_due_ms = 1000

    def _report(self, control: Control) -> None:
        from device import report

        config = control.config
        topic = report.topic(config["area"], config["kind"], self.board.id)
        payload = report.compose(control.controller, config["power_w"])
        if self.link and self.link.status in _HEARS_SIGNAL:
            self.link.publish(topic, payload)
        else:
            self.console.send(0, "report", {"topic": topic, "payload": payload.decode()})
