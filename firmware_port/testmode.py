"""Test mode: a second controller on injected readings and time. Only USB requests reach it."""

from binascii import unhexlify

from device.const import const
from firmware_port.arguments import Refusal, checked_config, frame_bytes, whole_number
from firmware_port.board import Board, Pin
from firmware_port.control import Clock, Control
from firmware_port.probe import SCRATCHPAD_BYTES, Probe, scratchpad_c
from firmware_port.relay import Relay
from firmware_port.ticks import TICKS_MASK

TYPE_CHECKING = False
if TYPE_CHECKING:
    from firmware_port.services import Services

TEST_STATE_FILE = "test-state.txt"
MOST_STEPS = 600
IDLE_LIMIT_MS = 900000  # a forgotten test must not leave a real fridge off
_MOST_LATE_MS = const(600000)
_MOST_CHANGES = const(48)


class TestClock(Clock):
    """Starts at `first_ms`. In lock-step it moves only when `offset_ms` does."""

    def __init__(self, board: Board, lockstep: bool, first_ms: int) -> None:
        self._board_ms = (lambda: 0) if lockstep else board.ticks_ms
        self.offset_ms = (first_ms - self._board_ms()) & TICKS_MASK
        self.now_ms = lambda: (self._board_ms() + self.offset_ms) & TICKS_MASK
        self.now_us = board.ticks_us


class InjectedProbe(Probe):
    """It is read in the middle of a step, so it is also where a step is made to fail."""

    def __init__(self, board: Board) -> None:
        self.fault = ""
        self._board = board

    def take(self, reading) -> None:  # type: ignore[no-untyped-def]
        self.temp_c, self.top_c = reading if isinstance(reading, tuple) else (reading, None)

    def read_c(self) -> "float | None":
        if self.fault == "exception":
            raise RuntimeError("injected")
        while self.fault == "hang" and self._board.powered:
            self._board.wait(50)
        return self.temp_c


class TestMode:
    def __init__(self, application: "Services", body: dict) -> None:
        from device.config import is_configured

        board, real = application.board, application.config
        self.mode = body["clock"]
        if self.mode not in ("lockstep", "real"):
            raise Refusal("clock must be 'lockstep', 'real' or null")
        config = checked_config(body.get("config") or real)
        first_ms = whole_number(body, "ticks_ms", 0, TICKS_MASK, 0)
        seed = board.seed() if body.get("seed") is None else whole_number(body, "seed", 0, 2**64)
        physical = body.get("relay") is True
        if physical and not (real and is_configured(real)):
            raise Refusal("relay needs a board whose relay_active is set")

        application.stop()
        if body.get("fresh") is not False:
            application.store.remove(TEST_STATE_FILE)
        self.idle_ms = 0
        self._application = application
        self._clock = TestClock(board, self.mode == "lockstep", first_ms)
        self._probe = InjectedProbe(board)
        relay = application.relay if physical else Relay(Pin(0))
        self._control = Control(
            config, self._clock, self._probe, relay, application.store, TEST_STATE_FILE, seed
        )
        application.test = self
        application.start(self._control)

    def poll(self, elapsed_ms: int) -> bool:
        """Return whether the test goes on."""
        self.idle_ms += elapsed_ms
        return self.idle_ms < IDLE_LIMIT_MS

    def step(self, body: dict) -> dict:
        readings, frames = body.get("probe"), _frames(body.get("frames", []))
        if not isinstance(readings, list) or not 0 < len(readings) <= MOST_STEPS:
            raise Refusal("probe must be a list of 1 to %d readings" % MOST_STEPS)
        readings = [_pair_c(reading) for reading in readings]
        control, clock = self._control, self._clock
        clock.offset_ms += whole_number(body, "late_ms", 0, _MOST_LATE_MS, 0)
        step_ms, was_on, steps = control.config["step_s"] * 1000, control.relay.on, 0
        shown = None
        changes: list = []
        while steps < len(readings) and control.relay.on == was_on:
            clock.offset_ms = (clock.offset_ms + step_ms) & TICKS_MASK
            self._probe.take(readings[steps])
            control.catch_up()
            for payload in frames.get(steps, ()):
                control.receive(payload, False)
            control.work()
            self._application.board.feed_watchdog()
            problems = control.state()["problems"]
            if problems != shown:
                shown = problems
                # So that the reply fits in a line, the last entry stands for any later change.
                changes[_MOST_CHANGES - 1 :] = [[steps, problems]]
            steps += 1
        outcome = self._outcome(steps)
        outcome["problems"], outcome["coin"] = changes, control.controller.coin()
        return outcome

    def inject(self, body: dict) -> dict:
        self._probe.take(_pair_c(body.get("probe")))
        return self._outcome(self._control.steps)

    def fault(self, body: dict) -> dict:
        kind = body.get("kind")
        if kind == "cut":
            self._application.store.cut_after_bytes = whole_number(body, "bytes", 0, 65535)
        elif kind == "network":
            extra_ms = whole_number(body, "ms", 0, _MOST_LATE_MS)
            if self._application.link:
                self._application.link.poll(extra_ms)
        elif kind in ("exception", "hang"):
            self._probe.fault = kind
        else:
            raise Refusal("kind must be 'exception', 'hang', 'cut' or 'network'")
        return {}

    def _outcome(self, steps: int) -> dict:
        return {
            "steps": steps,
            "relay_on": self._control.relay.on,
            "pin_on": self._application.relay.on,
            "pin_level": self._application.relay.level(),
            "writes": self._control.memory.writes,
        }


def reply(application: "Services", verb: str, body: dict) -> dict:
    test = application.test
    if verb == "test":
        if "clock" not in body:
            raise Refusal("clock must be 'lockstep', 'real' or null")
        if body["clock"] is not None:
            TestMode(application, body)
        elif test:
            application.resume()
        return application.hello()
    if not test:
        raise Refusal("%s is accepted only in test mode" % verb)
    if verb == "fault":
        return test.fault(body)
    if (verb == "step") != (test.mode == "lockstep"):
        raise Refusal("use step in lock-step, and inject in real time")
    return test.step(body) if verb == "step" else test.inject(body)


def _pair_c(reading: object) -> object:
    """A tank's two readings come as a list, the lower first."""
    if isinstance(reading, list) and len(reading) == 2:
        return _reading_c(reading[0]), _reading_c(reading[1])
    return _reading_c(reading)


def _reading_c(reading: object) -> "float | None":
    if reading is None or type(reading) in (int, float):
        return reading  # type: ignore[return-value]
    if isinstance(reading, str) and len(reading) == 2 * SCRATCHPAD_BYTES:
        try:
            return scratchpad_c(unhexlify(reading))
        except ValueError:
            pass
    raise Refusal("a reading must be a number, null, or 18 hex digits")


def _frames(pairs: object) -> dict:
    frames: dict = {}
    for pair in pairs if isinstance(pairs, list) else [None]:
        if not isinstance(pair, list) or len(pair) != 2 or type(pair[0]) is not int:
            raise Refusal("frames must be a list of [index, text] pairs")
        frames.setdefault(pair[0], []).append(frame_bytes(pair[1]))
    return frames
