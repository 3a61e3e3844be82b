"""Playing scenarios on a target, one after another or in several processes."""

import multiprocessing
import shlex
import signal
import time
import zlib
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ProcessPoolExecutor, as_completed
from contextlib import contextmanager
from dataclasses import dataclass, replace

from hil.harness.board import BoardUnderTest, NotPossibleError, lacking
from hil.harness.record import clock
from hil.harness.result import Result
from hil.harness.scenario import Scenario
from hil.targets.base import CableError, Target, TargetError


@dataclass(frozen=True)
class Options:
    seed: int = 1
    drive_relay: bool = False
    include_long: bool = False
    real_time_s: float = 3
    regulation: Sequence[float] | None = None
    replay_flags: tuple[str, ...] = ()  # what the command line needs to repeat these options


@contextmanager
def board_on(target: Target, name: str, options: Options) -> Iterator[BoardUnderTest]:
    """A board whose chances depend on the seed and on the scenario's name, and nothing else."""
    with target.connect() as cable:
        seed = options.seed << 32 | zlib.crc32(name.encode())
        board = BoardUnderTest(target, cable, seed, options.drive_relay)
        board.real_time_s, board.regulation = options.real_time_s, options.regulation
        board.link.await_boot()
        try:
            yield board
        finally:
            board.leave_test_mode()


def play(
    scenario: Scenario,
    target: Target,
    options: Options,
    should_stop: Callable[[], bool] = lambda: False,
) -> Result:
    if scenario.seed is not None:
        options = replace(options, seed=scenario.seed)
    result = Result(
        scenario.name, scenario.group, scenario.about, target.name, options.seed, "passed"
    )
    choice = (*(scenario.chosen_by or ("--scenario", scenario.name)), "--seed", str(options.seed))
    result.replay = shlex.join(
        ["demand-dispatch", "hil", "--target", target.name, *choice, *options.replay_flags]
    )
    skip = lacking(target, scenario.needs) or _unfit(target, scenario)
    if not skip and scenario.long and target.physical and not options.include_long:
        skip = "too long for a physical board's default suite; ask for it by name"
    if skip:
        result.outcome, result.message = "skipped", skip
        return result
    began_s, failures = time.monotonic(), []
    try:
        with board_on(target, scenario.name, options) as board:
            result.records, result.measured = board.records, board.measured
            board.should_stop = should_stop
            scenario.play(board)
            if untried := board.link.tried.lacks(scenario.covers):
                failures.append(f"the scenario never tried {', '.join(untried)}")
    except NotPossibleError as error:
        result.outcome, result.message = "skipped", str(error)
    except (AssertionError, CableError, TargetError) as error:
        failures.append(f"{error}{_when(result)}")
    result.wall_s = time.monotonic() - began_s
    result.judge(failures)
    return result


def _when(result: Result) -> str:
    last = result.records[-1] if result.records else None
    return f" (at {clock(last.duration_s)} of '{last.label}')" if last and last.duration_s else ""


def _unfit(target: Target, scenario: Scenario) -> str:
    whys = (why for name, why in target.unfit.items() if scenario.name.startswith(f"{name}-"))
    return next(whys, "")


def play_all(
    scenarios: Sequence[Scenario],
    target: Target,
    options: Options,
    jobs: int = 1,
    should_stop: Callable[[], bool] = lambda: False,
) -> Iterator[Result]:
    """Results as they come. Once asked to stop, it begins no more."""
    jobs = 1 if target.physical else min(jobs, len(scenarios))
    if jobs <= 1:
        yield from (play(s, target, options, should_stop) for s in scenarios if not should_stop())
        return
    context = multiprocessing.get_context("spawn")
    pool = ProcessPoolExecutor(jobs, context, signal.signal, (signal.SIGINT, signal.SIG_IGN))
    try:
        order = sorted(scenarios, key=lambda scenario: not (scenario.waits or scenario.long))
        futures = [pool.submit(play, scenario, target, options) for scenario in order]
        for future in as_completed(futures):
            yield future.result()
            if should_stop():
                return
    finally:
        pool.shutdown(cancel_futures=True)
