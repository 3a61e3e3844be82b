"""The daily record: one CSV row a step, appended so that a kill or a full disk spoils nothing."""

import contextlib
import itertools
import os
import time
from collections import deque
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

from demand_dispatch.pilot.alarms import PilotAlarm

RECORD_VERSION = 1
# The version comes last, so a row that was cut short lacks it.
COLUMNS = ("time", "signal", "request", "basepoint_w", "power_w", "meters", "status", "version")
FILE_PREFIX = "record-"
GRADED = "ok"
_HEADER = (",".join(COLUMNS) + "\n").encode()
_MOST_WAITING_ROWS = 43_200  # a day
_ROWS_AT_ONCE = 2000
_SYNC_EVERY_ROWS = 15


class RecordRow(NamedTuple):
    """One step. `status` is GRADED, or says in two words why the step cannot be."""

    unix_s: int
    signal: float | None
    request: float | None
    basepoint_w: float | None
    power_w: float | None
    meters: int
    status: str


def iso_time(unix_s: float) -> str:
    return time.strftime("%Y-%m-%dT%H:%M:%SZ", time.gmtime(unix_s))


def csv_line(row: RecordRow) -> bytes:
    shares = ("" if share is None else f"{share:.6f}" for share in (row.signal, row.request))
    watts = ("" if w is None else f"{w:.1f}" for w in (row.basepoint_w, row.power_w))
    cells = [iso_time(row.unix_s), *shares, *watts, row.meters, row.status, RECORD_VERSION]
    return (",".join(map(str, cells)) + "\n").encode()


@contextlib.contextmanager
def sole_writer(folder: Path) -> Iterator[None]:
    """Two operators' rows in one file would prove nothing. The lock ends with its process."""
    from filelock import FileLock, Timeout

    with contextlib.ExitStack() as held:
        try:
            held.enter_context(FileLock(folder / ".operator.lock", 0))
        except Timeout:
            message = f"another operator is keeping its record in {folder}; choose another `out`"
            raise ValueError(message) from None
        yield


class RecordWriter:
    """A file for each UTC day. Rows that cannot be written wait in memory, for up to a day."""

    def __init__(self, folder: Path) -> None:
        self.path: Path | None = None  # the file last written
        self.written = self.lost = 0
        self._folder = folder
        self._waiting: deque[bytes] = deque(maxlen=_MOST_WAITING_ROWS)
        self._trouble = ""
        self._unsynced = 0

    @property
    def waiting(self) -> int:
        return len(self._waiting)

    def add(self, row: RecordRow) -> None:
        """Never raises: see `alarms`."""
        self.lost += len(self._waiting) == self._waiting.maxlen
        self._waiting.append(csv_line(row))
        self._unsynced += 1
        self.flush(sync=self._unsynced >= _SYNC_EVERY_ROWS)

    def flush(self, *, sync: bool = True) -> None:
        try:
            while self._waiting:
                some = itertools.islice(self._waiting, _ROWS_AT_ONCE)
                day, of_day = next(itertools.groupby(some, lambda line: line[:10]))
                lines = list(of_day)
                self._append(day.decode(), b"".join(lines), sync)
                self.written += len(lines)
                for _ in lines:
                    self._waiting.popleft()
        except OSError as error:
            self._trouble = error.strerror or str(error)
        else:
            self._trouble = ""
            if sync:
                self._unsynced = 0

    def alarms(self) -> list[PilotAlarm]:
        if not self._trouble:
            return []
        lost = f", and {self.lost:,} older ones are lost" if self.lost else ""
        text = (
            f"The record cannot be written in {self._folder}: {self._trouble}. The broadcast goes "
            f"on; rows waiting in memory: {self.waiting:,}{lost}."
        )
        return [PilotAlarm("record", text, mended="The record is being written again.")]

    def _append(self, day: str, lines: bytes, sync: bool) -> None:
        # Opened afresh each time, so that a file which is moved or deleted begins anew.
        self._folder.mkdir(parents=True, exist_ok=True)
        for number in itertools.count(1):
            path = self._folder / f"{FILE_PREFIX}{day}{f'-{number}' * (number > 1)}.csv"
            with path.open("a+b", buffering=0) as file:
                size = file.seek(0, os.SEEK_END)
                file.seek(0)
                head = file.read(len(_HEADER))
                if not _HEADER.startswith(head):
                    continue  # another version's, or saved by a spreadsheet: leave it as it is
                file.seek(max(size - 1, 0))
                torn = head == _HEADER and file.read(1) != b"\n"
                left = _HEADER[len(head) :] + b"\n" * torn + lines
                try:
                    while left:
                        left = left[file.write(left) :]
                    if sync:
                        os.fsync(file.fileno())
                except OSError:
                    with contextlib.suppress(OSError):
                        file.truncate(size)
                    raise
            self.path = path
            return
