"""The host's side of the serial protocol: one request at a time, and noticing a reset."""

import math
from collections import deque
from collections.abc import Callable, Iterable
from contextlib import suppress

from device import line
from gateway.usb.client import Body, SerialClient
from hil.harness.coverage import Tried
from hil.targets.base import Cable, CableError, Target, TargetError

Spoiler = Callable[[bytes], Iterable[bytes]]

REPLY_TIMEOUT_S = 30.0
_SILENT_PORT_S = 10.0  # a Pico W that has just been reset takes over 6 s to answer
_BOOT_TIMEOUT_S = 30.0
_ASK_AGAIN_S = 0.5
_BETWEEN_PIECES_S = 0.0005
_KEPT_BYTES = 400
_KEPT_UNASKED = 100
# A board may drop a reply, and these do no harm when repeated.
_REPEATABLE = ("hello", "status", "inject")


class BoardError(AssertionError):
    """The board did something that fails the scenario."""


class RefusedError(BoardError):
    """The board answered a request with an error."""


class ResetError(BoardError):
    """The board crashed, rebooted or left its port."""


class BoardSession:
    def __init__(self, cable: Cable) -> None:
        self.cable = cable
        self.spoiler: Spoiler | None = None  # turns each line into the pieces that are sent
        self.last_bytes = b""
        self.unasked: deque[tuple[str, Body]] = deque(maxlen=_KEPT_UNASKED)
        self.tried = Tried()
        self._client = SerialClient(self._send, self._read, cable.now_s, self._overhear)
        self._asked = ""

    def ask(self, verb: str, body: Body | None = None, timeout_s: float = REPLY_TIMEOUT_S) -> Body:
        """Send a request and return the reply. Raises BoardError."""
        self._asked, again_after_s = verb, _ASK_AGAIN_S if verb in _REPEATABLE else math.inf
        try:
            reply = self._client.ask(verb, body, timeout_s, again_after_s)
        except CableError as error:
            raise ResetError(f"{error}{self._last_words()}") from error
        if reply is None:
            raise BoardError(f"no reply to {verb} in {timeout_s:g} s{self._last_words()}")
        if reply[0] == "error":
            raise RefusedError(f"the board refused {verb}: {reply[1].get('message')}")
        self.tried.note(verb, body or {}, reply[1])
        return reply[1]

    def await_boot(self, leaving_test: bool = False) -> Body:
        """Return the hello of a board that is booting, opening its port again if need be."""
        deadline_s = self.cable.now_s() + _BOOT_TIMEOUT_S
        while True:
            try:
                hello = self.ask("hello", timeout_s=_BOOT_TIMEOUT_S)
                if not (leaving_test and hello.get("test")):
                    return hello
                failure = BoardError("the board did not reboot")
            except ResetError as error:
                failure = error
                with suppress(CableError):
                    self.cable.plug_in()
            if self.cable.now_s() > deadline_s:
                raise failure
            self.cable.wait(0.05)

    def _send(self, request: bytes) -> None:
        if self.spoiler is None:
            self.cable.write(request)
            return
        for piece in self.spoiler(request):
            self.cable.write(piece)
            self.cable.wait(_BETWEEN_PIECES_S)

    def _read(self) -> bytes:
        data = self.cable.read()
        self.last_bytes = (self.last_bytes + data)[-_KEPT_BYTES:]
        return data

    def _overhear(self, verb: str, body: Body) -> None:
        self.unasked.append((verb, body))
        if self._asked not in ("step", "inject"):
            return
        if verb == "crash" and body.get("pin_on"):
            raise BoardError("the board crashed and left its relay closed")
        if verb == "crash":
            raise ResetError(f"the board crashed with {body.get('error')}")
        if verb == "hello":
            raise ResetError("the board rebooted")

    def _last_words(self) -> str:
        lines = self.last_bytes.decode(errors="replace").splitlines()[1:]
        words = [text.strip() for text in lines if text.strip() and "@DD1 " not in text]
        return f"; it last wrote: {' '.join(words)}" if words else ""


def greet(target: Target, firmware_version: str) -> Target:
    """Return the target once the right firmware has answered on it. Raises TargetError."""
    with target.connect() as cable:
        link = BoardSession(cable)
        try:
            hello = link.ask("hello", None, _SILENT_PORT_S if target.physical else _BOOT_TIMEOUT_S)
        except BoardError as error:
            why = _why_silent(link.last_bytes) if target.physical else f"did not start: {error}"
            raise TargetError(f"{target.name} {why}") from error
    found = hello.get("protocol"), hello.get("firmware")
    if found != (line.PROTOCOL, firmware_version):
        other = "" if found[0] != line.PROTOCOL else ", or name its version as the one to test"
        raise TargetError(
            f"{target.name} has firmware {found[1]} with protocol {found[0]}, not "
            f"{firmware_version} with protocol {line.PROTOCOL}: run 'demand-dispatch flash'{other}"
        )
    target.about += f" Board {hello.get('board')}, firmware {firmware_version}."
    return target


def _why_silent(heard: bytes) -> str:
    flash = "run 'demand-dispatch flash'"
    if b">>>" in heard or b"SyntaxError" in heard:
        return f"is at MicroPython's prompt: reset the board, or {flash} if it has no firmware"
    if b"@DD" in heard and b"@DD1 " not in heard:
        return f"speaks another version of the serial protocol: {flash}"
    what = "answers, but not as this firmware does" if heard else "is silent"
    return f"{what} after {_SILENT_PORT_S:g} s: check the port's name, reset the board, or {flash}"
