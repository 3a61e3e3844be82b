"""Work beside the operator's step, in threads whose failure is the operator's too."""

import asyncio
import contextlib
import threading
import time
from collections.abc import Callable, Coroutine
from typing import Any, Self

from demand_dispatch.pilot.payloads import Instant

_JOIN_S = 3


def instant() -> Instant:
    return Instant(time.monotonic(), time.time())


class Workers:
    """Use it as a context manager. Workers hold `lock` while they touch the pilot."""

    def __init__(self) -> None:
        self.lock, self.stopping = threading.Lock(), threading.Event()
        self._joined: list[threading.Thread] = []
        self._failure: BaseException | None = None

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.stopping.set()
        for thread in self._joined:
            thread.join(_JOIN_S)

    def start(self, work: Callable[[], None], *, blocks: bool = False) -> None:
        """`work` ends when `stopping` is set, unless it `blocks` where nothing can wake it."""

        def guarded() -> None:
            try:
                work()
            except BaseException as error:
                self._failure = error

        thread = threading.Thread(target=guarded, daemon=True)
        thread.start()
        if not blocks:
            self._joined.append(thread)

    def start_async(self, work: Callable[[], Coroutine[Any, Any, None]]) -> None:
        """In an event loop of its own. It is cancelled at the end."""

        async def until_stopped() -> None:
            task = asyncio.create_task(work())
            while not (task.done() or self.stopping.is_set()):
                await asyncio.wait([task], timeout=0.2)
            task.cancel()
            with contextlib.suppress(asyncio.CancelledError):
                await task

        self.start(lambda: asyncio.run(until_stopped()))

    def check(self) -> None:
        """Raise what ended a worker, since the operator must not go on deaf."""
        if self._failure is not None:
            raise self._failure
