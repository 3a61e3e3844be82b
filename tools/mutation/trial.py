"""Running checks on one copy of the code, in a forked process that may hang or die."""

import json
import os
import resource
import shutil
import signal
import sys
import tempfile
import time
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any, TextIO

from tools.mutation.mutants import PACKAGES

_MOST_BYTES = 4 << 30
_LOOPBACK = ("127.0.0.1", "localhost", "::1", None)
_START_LIMITS_S = 20.0, 120.0
_ALL = slice(None)

Limits = dict[str, tuple[float, float]]  # each check's CPU and wall time, in the order to run them


class Log:
    """The child's account of each check, written as it goes."""

    def __init__(
        self, file: TextIO, tree: Path, limits: Limits | None, budget_s: float, share: slice
    ) -> None:
        self.share = share  # of all the checks, for a part of the unmutated run
        self.limits, self._file, self._tree, self._budget_s = limits, file, tree, budget_s
        self._spent_s = 0.0
        self.failure = ""

    @property
    def done(self) -> bool:
        return bool(self.failure) or self._spent_s > self._budget_s

    @contextmanager
    def check(self, name: str, untraced: Sequence[str] = ()) -> Iterator[None]:
        """Without limits this is the unmutated run, which notes the lines each check reaches.

        A check that runs in another process names the files that it tries, as `untraced`.
        """
        self.write(name=name, failure="it hung, or ended the process")
        tracer = None
        if self.limits is None:
            from coverage import Coverage

            include = [f"{self._tree}/{package}/*" for package in PACKAGES]
            tracer = Coverage(data_file=None, config_file=False, include=include)
            tracer.start()
        else:
            limit(*self.limits[name])
        began_s, began_cpu_s = time.monotonic(), time.process_time()
        yield
        cpu_s, wall_s, lines = time.process_time() - began_cpu_s, time.monotonic() - began_s, {}
        self._spent_s += cpu_s
        if tracer:
            tracer.stop()
            data = tracer.get_data()
            for file in data.measured_files():
                lines[Path(file).relative_to(self._tree).as_posix()] = data.lines(file)
            if untraced:
                lines = {path: _every_line(self._tree / path) for path in untraced}
        self.write(name=name, failure=self.failure[:200], cpu_s=cpu_s, wall_s=wall_s, lines=lines)

    def write(self, **entry: Any) -> None:
        print(json.dumps(entry), file=self._file, flush=True)


def limit(cpu_s: float, wall_s: float) -> None:
    """Either signal ends the process, even in the middle of one huge multiplication."""
    signal.setitimer(signal.ITIMER_PROF, cpu_s)
    signal.setitimer(signal.ITIMER_REAL, wall_s)


def lift_memory_limit() -> None:
    """Node reserves far more addresses than it uses."""
    resource.setrlimit(resource.RLIMIT_AS, 2 * resource.getrlimit(resource.RLIMIT_AS)[1:])


def begin(
    judge: Any, tree: Path, limits: Limits | None, budget_s: float, share: slice = _ALL
) -> int:
    """Fork, and return the child's process id."""
    (tree / "log").write_text("")
    if child := os.fork():
        return child
    try:
        os.setsid()
        os.chdir(tree)
        (tree / "tmp").mkdir(exist_ok=True)
        tempfile.tempdir = os.environ["TMPDIR"] = str(tree / "tmp")
        for stream in (1, 2):
            os.dup2(os.open(os.devnull, os.O_WRONLY), stream)
        resource.setrlimit(
            resource.RLIMIT_AS, (_MOST_BYTES, resource.getrlimit(resource.RLIMIT_AS)[1])
        )
        sys.addaudithook(_stay_on_loopback)
        sys.path.insert(0, str(tree))
        with (tree / "log").open("w") as file:
            log = Log(file, tree, limits, budget_s, share)
            log.write(name="import", failure="it could not be imported")
            if limits is not None:
                limit(*_START_LIMITS_S)
            judge.run(log)
    finally:
        os._exit(0)


def end(child: int, tree: Path) -> list[dict[str, Any]]:
    """Clear up after a child, and return its last word on each check."""
    with suppress(ProcessLookupError, PermissionError):
        os.killpg(child, signal.SIGKILL)
    shutil.rmtree(tree / "tmp", ignore_errors=True)
    entries = [json.loads(line) for line in (tree / "log").read_text().splitlines()]
    by_name = {entry["name"]: entry for entry in entries}
    if len(by_name) > 1:
        del by_name["import"]
    return list(by_name.values())


def _every_line(file: Path) -> list[int]:
    return list(range(1, file.read_bytes().count(b"\n") + 1))


def _stay_on_loopback(event: str, arguments: tuple[Any, ...]) -> None:
    """A mutant may take a host name that the firmware would refuse."""
    if event == "socket.getaddrinfo":
        host = arguments[0]
    elif event in ("socket.connect", "socket.sendto") and isinstance(arguments[1], tuple):
        host = arguments[1][0]
    else:
        return
    if host not in _LOOPBACK:
        raise OSError(f"a mutant may not reach {host}")
