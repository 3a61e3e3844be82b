"""A board's raw REPL, through mpremote: getting there past a running firmware, and back again."""

import io
import struct
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, redirect_stdout, suppress
from typing import Any, Self

from mpremote.transport import TransportError, TransportExecError
from mpremote.transport_serial import SerialTransport

from gateway.usb import ports
from gateway.usb.ports import PortError
from gateway.usb.serial_board import Body, SerialBoard

_FIRST_CONTACT_S = 20.0  # a stall up to the watchdog's limit, and then a boot
_FRESH_PROMPT_S = 3.0
_REBOOT_S = 30.0
_REPL_TRY_S = 1.0
_HELLO_TRY_S = 2.0
_RETRY_PAUSE_S = 0.25
_COMMAND_S = 10.0
_CHUNK_BYTES = 1024
# mpremote leaves a file open as `f` if it is interrupted. Closed later by the garbage collector,
# it would overwrite whatever had been put in its place.
_CLOSE_LEFTOVER = "try:f.close()\nexcept Exception:pass"
# Firmware that Ctrl-C stopped early in its boot may have left the request, and would obey it again.
_WITHDRAW_MAINTENANCE = "try:__import__('os').remove('maintenance')\nexcept OSError:pass"
_LINE_FAULTS = (TransportError, OSError, struct.error, SyntaxError, ValueError)


class ConsoleError(OSError):
    """The board could not be reached, or failed at something. The message is for the user."""


class Repl:
    """On leaving the `with` block, a board whose program was stopped is restarted."""

    def __init__(self, port: str) -> None:
        self.port = port
        self._serial_number = ports.serial_number_at(port)
        self._repl: Any = None

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.restart()

    def greet(self) -> Body | None:
        """The firmware's hello, leaving it running. Any other program is stopped: None."""
        with SerialBoard(self.port):
            pass  # says why a port cannot be opened, which mpremote does not
        answer = self._keep_trying(lambda: self._enter_repl() or self._hello(), _FIRST_CONTACT_S)
        if not answer:
            raise ConsoleError(
                f"neither MicroPython nor the firmware answers on {self.port}. Check the port, or "
                "plug the board in again and flash within 3 s"
            )
        return None if self._repl else answer

    def stop_program(self) -> None:
        """After `greet`. The firmware opens its relay, saves, and reboots with no watchdog."""
        if self._repl:
            return
        with suppress(PortError), SerialBoard(self.port) as board:  # the reboot may cut the reply
            board.request("maintenance")
        if not self._keep_trying(self._enter_repl, _REBOOT_S):
            raise ConsoleError(
                f"the board on {self.port} did not come back for maintenance, and nothing was "
                "copied. Plug it in again, and flash again"
            )
        self.run(_WITHDRAW_MAINTENANCE)

    def restart(self) -> bool:
        """Leave the REPL, and return whether the board was reset. A desktop cannot be."""
        if self._repl is None:
            return False
        can_reset = False
        # An interruption may have left a command half sent, so start from a fresh prompt.
        self._close()
        if self._keep_trying(self._enter_repl, _FRESH_PROMPT_S):
            with suppress(*_LINE_FAULTS), redirect_stdout(io.StringIO()):
                can_reset = self._repl.eval("hasattr(__import__('machine'),'reset')")
                if can_reset:
                    self._repl.exec_raw_no_follow("import machine\nmachine.reset()")
                else:
                    self._repl.exit_raw_repl()
            self._close()
        return can_reset

    def wait_for_firmware(self) -> bool:
        return bool(self._keep_trying(self._hello, _REBOOT_S))

    def run(self, code: str, timeout_s: float = _COMMAND_S) -> None:
        with self._explained("run a command"):
            printed, traceback = self._repl.exec_raw(code, timeout=timeout_s)
            if traceback:
                raise TransportExecError(printed, traceback.decode())

    def value(self, expression: str) -> Any:
        with self._explained("run a command"):
            return self._repl.eval(f"({expression})")

    def read(self, path: str) -> bytes:
        with self._explained(f"read {path}"):
            return bytes(self._repl.fs_readfile(path, chunk_size=_CHUNK_BYTES))

    def write(self, path: str, data: bytes) -> None:
        try:
            with self._explained(f"write {path}"):
                self._repl.fs_writefile(path, data, chunk_size=_CHUNK_BYTES)
        except ConsoleError:
            with suppress(ConsoleError):
                self.run(_CLOSE_LEFTOVER)
            raise

    @contextmanager
    def _explained(self, doing: str) -> Iterator[None]:
        # mpremote prints and quotes what it did not expect, which may be an echo of a password.
        lost = ConsoleError(f"the board on {self.port} stopped answering")
        if self._repl is None:
            raise lost
        try:
            with redirect_stdout(io.StringIO()):
                yield
        except _LINE_FAULTS as error:
            reason = _board_reason(error)
            if reason is None:
                self._close()
                raise lost from None
            raise ConsoleError(f"the board could not {doing} ({reason})") from None

    def _keep_trying(self, attempt: Callable[[], Any], for_s: float) -> Any:
        deadline_s = time.monotonic() + for_s
        while not (result := attempt()) and time.monotonic() < deadline_s:
            time.sleep(_RETRY_PAUSE_S)
            if self._serial_number:  # a board that reboots can come back under another name
                self.port = ports.picos().get(self._serial_number, self.port)
        return result

    def _hello(self) -> Body | None:
        deadline_s = time.monotonic() + _HELLO_TRY_S
        with (
            suppress(PortError, ValueError),
            SerialBoard(self.port, lambda: time.monotonic() > deadline_s) as board,
        ):
            return board.request("hello", again_after_s=1)
        return None

    def _enter_repl(self) -> bool:
        try:
            with redirect_stdout(io.StringIO()):
                self._repl = SerialTransport(self.port, timeout=_REPL_TRY_S)
                self._repl.serial.write_timeout = _REPL_TRY_S
                # A soft reset would end a desktop's interpreter, and a maintenance boot's timer.
                self._repl.enter_raw_repl(soft_reset=False, timeout_overall=_REPL_TRY_S)
                self._repl.serial.timeout = self._repl.serial.write_timeout = _COMMAND_S
                self._repl.exec(_CLOSE_LEFTOVER)
        except Exception:  # a port that is vanishing also raises termios's own error
            self._close()
        return self._repl is not None

    def _close(self) -> None:
        repl, self._repl = self._repl, None
        if repl is not None:
            with suppress(OSError):
                repl.serial.close()


def _board_reason(error: Exception) -> str | None:
    """Why the board refused a command; None if the fault lies with the line."""
    if isinstance(error, TransportExecError):
        reason = error.error_output.strip().splitlines()[-1]
    elif isinstance(error, OSError) and isinstance(error.__context__, TransportExecError):
        reason = error.__context__.error_output.strip().splitlines()[-1]
    else:
        return None
    return "its flash is full" if reason.endswith(("ENOSPC", "OSError: 28")) else reason
