"""Running scenarios on dask.distributed, which is an extra and so is imported only here."""

import logging
import signal
import sys
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import asdict
from importlib.metadata import version
from importlib.util import find_spec
from multiprocessing import resource_tracker
from typing import Any

import numpy as np

from demand_dispatch.library.monitor import Monitor
from demand_dispatch.sweep.journal import Figures
from demand_dispatch.sweep.plan import Case
from sim_grid.kinds.mix import Mix
from sim_grid.studies.open_loop import TrackOptions, scaled_request
from sim_grid.studies.scores import Floats
from sim_grid.studies.tracking import track

_CONNECT_S = 10
_POLL_S = 0.05
_LOOPBACK = "127.0.0.1"
# Dask always opens an HTTP port for each process; with no routes it serves nothing.
_LOCAL_SETTINGS = {
    "distributed.scheduler.http.routes": [],
    "distributed.worker.http.routes": [],
    "distributed.worker.profile.enabled": False,
    "distributed.admin.tick.limit": "1h",  # compiling holds the interpreter's lock for a while
    # After its usual 15 s, Dask gives up a worker that is still restarting, and the sweep hangs.
    "distributed.deploy.lost-worker-timeout": "1h",
}


def require_dask() -> None:
    if find_spec("distributed") is None:
        raise ValueError("sweep needs dask.distributed: pip install 'demand-dispatch[sweep]'")


@contextmanager
def connect(scheduler: str | None, workers: int, monitor: Monitor | None = None) -> Iterator[Any]:
    """A client of the user's scheduler, or else of `workers` new processes on loopback."""
    import dask
    from distributed import Client

    with ExitStack() as stack:
        if scheduler is not None:
            try:
                client = stack.enter_context(Client(scheduler, timeout=_CONNECT_S))
            except (OSError, ValueError) as error:
                raise ValueError(f"`scheduler`: cannot reach {scheduler} ({error})") from None
            if monitor and not client.nthreads():
                monitor.note("The scheduler has no workers yet; waiting for one.")
        else:
            stack.enter_context(dask.config.set(_LOCAL_SETTINGS))
            client = stack.enter_context(Client(stack.enter_context(_local_cluster(workers))))
        yield client


def _local_cluster(workers: int) -> Any:
    from distributed import LocalCluster

    try:
        with _ctrl_c_held():
            return LocalCluster(
                n_workers=workers,
                threads_per_worker=1,
                host=_LOOPBACK,
                scheduler_port=0,
                dashboard_address=None,
                scheduler_kwargs={"dashboard": False, "dashboard_address": f"{_LOOPBACK}:0"},
                memory_limit=0,  # the plan has been checked against the machine's memory
                silence_logs=logging.CRITICAL,
                preload=[__name__],
            )
    except RuntimeError as error:
        raise OSError(f"the local workers did not start: {error.__cause__ or error}") from None


@contextmanager
def _ctrl_c_held() -> Iterator[None]:
    """Workers inherit the mask, so a Ctrl-C cannot kill them before `dask_setup` has run."""
    if sys.platform == "win32":
        yield
        return
    resource_tracker.ensure_running()  # starting it later would lift the mask
    before = signal.pthread_sigmask(signal.SIG_BLOCK, [signal.SIGINT])
    try:
        yield
    finally:
        signal.pthread_sigmask(signal.SIG_SETMASK, before)


def dask_setup(_worker: object) -> None:
    """Dask calls this in each local worker. Ctrl-C is for the command, which then stops them."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)


def run_scenarios(
    client: Any, scenarios: Sequence[Case], at_once: int, should_stop: Callable[[], bool]
) -> Iterator[tuple[Case, Figures | str]]:
    """Yield each scenario as it ends, with its figures or the reason for its failure.

    Dask blames a worker's death on every task queued there, so only `at_once` are handed over.
    """
    from distributed import KilledWorker, as_completed

    # A task, unlike scattered data, can be made again when the worker that held it dies.
    signals = {id(s.signal): s.signal for s in scenarios}
    shared = {key: client.submit(np.asarray, values) for key, values in signals.items()}
    release = version("demand-dispatch")
    waiting: dict[Any, Case] = {}
    unsent, finished = list(reversed(scenarios)), as_completed()
    while waiting or unsent:
        while unsent and len(waiting) < at_once:
            s = unsent.pop()
            arguments = (release, s.mix, shared[id(s.signal)], s.amplitude, s.options)
            future = client.submit(_run_one, *arguments, key=f"track-{s.key}")
            waiting[future] = s
            finished.add(future)
        if not finished.has_ready():
            if should_stop():
                return
            if client.status != "running":
                raise ConnectionError("the scheduler was lost")
            time.sleep(_POLL_S)
            continue
        future = next(finished)
        if future.cancelled():
            raise ConnectionError("the scheduler was lost, or it cancelled the work")
        try:
            result = future.result()
        except KilledWorker:
            result = "its worker died each time, perhaps for lack of memory"
        except Exception as error:  # whatever a worker raised belongs to that scenario alone
            result = f"{type(error).__name__}: {error}"
        yield waiting.pop(future), result


def _run_one(
    release: str, mix: Mix, values: Floats, amplitude: float, options: TrackOptions
) -> Figures:
    if (own := version("demand-dispatch")) != release:
        raise RuntimeError(f"the worker has demand-dispatch {own}, and the command {release}")
    return asdict(track(mix, scaled_request(values, amplitude), options))
