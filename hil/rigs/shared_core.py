"""Keeps a lock-step exchange and its embedded broker on one core (Linux only).

The two never work at the same time, and waking a thread on another core can cost more than the
message it was woken for, above all in a virtual machine.
"""

import contextlib
import ctypes
import os
import sys

if sys.platform == "linux":
    _current_core = ctypes.CDLL(None).sched_getcpu


class SharedCore:
    """Inside `with`, this thread stays on its core and the broker's process joins it there.

    Outside, the thread is free again: the system can move it off a busy core, and threads that
    it starts are not confined. With no process id this does nothing.
    """

    def __init__(self, broker_process_id: int | None) -> None:
        self._process_id = broker_process_id
        self._broker_core: int | None = None
        self._allowed_cores: set[int] | None = None

    def __enter__(self) -> None:
        if sys.platform != "linux" or self._process_id is None:
            return
        core = _current_core()
        try:
            self._allowed_cores = os.sched_getaffinity(0)
            os.sched_setaffinity(0, (core,))
            if core != self._broker_core:
                for thread in os.listdir(f"/proc/{self._process_id}/task"):
                    os.sched_setaffinity(int(thread), (core,))
                    # A batch thread waits its turn, and so takes a step's messages in one go.
                    os.sched_setscheduler(int(thread), os.SCHED_BATCH, os.sched_param(0))
                self._broker_core = core
        except (OSError, ValueError):
            self._process_id = None  # not permitted here, or the broker is gone: only speed suffers

    def __exit__(self, *_: object) -> None:
        if sys.platform == "linux" and self._allowed_cores is not None:
            with contextlib.suppress(OSError):
                os.sched_setaffinity(0, self._allowed_cores)
            self._allowed_cores = None
