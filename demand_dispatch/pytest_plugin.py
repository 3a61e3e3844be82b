"""The pytest plugin: a `board` fixture on the target that --hil-target names.

Every pytest run in the environment loads this file, so it imports the harness only on demand.
"""

from __future__ import annotations

import base64
import pickle
import tempfile
from collections.abc import Generator, Iterator
from contextlib import ExitStack
from pathlib import Path
from typing import TYPE_CHECKING, Any

import pytest

from demand_dispatch.shadows import check_packages

if TYPE_CHECKING:
    from hil.harness.board import BoardUnderTest
    from hil.harness.result import Result
    from hil.targets import Target

_NAME = "demand-dispatch-hil"
_EXIT_BAD_INPUT = 2


def pytest_addoption(parser: pytest.Parser) -> None:
    add = parser.getgroup("hil", "Demand Dispatch: hardware in the loop").addoption
    add("--hil-target", metavar="NAME", help="As for hil --target; desktop by default.")
    add("--hil-seed", metavar="N", type=int, default=1, help="The same seed repeats a test.")
    add("--hil-report", metavar="FILE", help="Write an HTML page with each test's timeline.")
    add("--hil-drive-relay", action="store_true", help="Switch the physical relay too.")
    add("--hil-firmware-version", metavar="VERSION", help="The version that the board must report.")


def pytest_configure(config: pytest.Config) -> None:
    config.addinivalue_line("markers", "hil_hardware: skip unless --hil-target is serial:PORT.")
    config.pluginmanager.register(_Bench(config), _NAME)


@pytest.fixture
def board(request: pytest.FixtureRequest) -> Iterator[BoardUnderTest]:
    """A board in test mode; call its `start` first. The invariants are checked after the test."""
    check_packages()
    from hil.harness.runner import Options, board_on

    config, item = request.config, request.node
    bench: Any = config.pluginmanager.get_plugin(_NAME)
    target = bench.target()
    options = Options(config.getoption("hil_seed"), config.getoption("hil_drive_relay"))
    item.user_properties += [("hil_target", target.name), ("hil_seed", options.seed)]
    with board_on(target, item.name, options) as bench.board:
        yield bench.board
    bench.board = None


class _Bench:
    """The one target of a pytest run, and the results on it."""

    def __init__(self, config: pytest.Config) -> None:
        self.board: BoardUnderTest | None = None
        self._config = config
        self._name: str = config.getoption("hil_target") or "desktop"
        self._physical = self._name.startswith("serial:")
        self._target: Target | None = None
        self._open = ExitStack()
        self._results: list[Result] = []

    def target(self) -> Target:
        if self._target is None:
            from device.config import FIRMWARE_VERSION
            from hil.targets import TargetError, open_target

            version = self._config.getoption("hil_firmware_version") or FIRMWARE_VERSION
            try:
                self._target = self._open.enter_context(open_target(self._name, version))
            except TargetError as error:
                pytest.exit(str(error), _EXIT_BAD_INPUT)
        return self._target

    @pytest.hookimpl(tryfirst=True)
    def pytest_sessionstart(self) -> None:
        option = self._config.option
        if self._physical and getattr(option, "numprocesses", None):
            pytest.exit("one board cannot serve several workers: leave out -n", _EXIT_BAD_INPUT)
        if option.hil_drive_relay and not self._physical:
            pytest.exit("--hil-drive-relay needs --hil-target serial:PORT", _EXIT_BAD_INPUT)
        if option.hil_report:
            self._check_report_path()
        if option.hil_target and not option.collectonly:
            self.target()

    def pytest_collection_modifyitems(self, items: list[pytest.Item]) -> None:
        for item in () if self._physical else items:
            if item.get_closest_marker("hil_hardware"):
                reason = "needs a physical board: add --hil-target serial:PORT"
                item.add_marker(pytest.mark.skip(reason=reason))

    # Innermost, so that xfail sees a broken invariant as the test's failure.
    @pytest.hookimpl(hookwrapper=True, trylast=True)
    def pytest_runtest_makereport(
        self, item: pytest.Item, call: pytest.CallInfo[None]
    ) -> Generator[None, Any, None]:
        if call.when != "call" or self.board is None:
            yield
            return
        result = self._judge(item, call, self.board)
        report = (yield).get_result()
        if report.skipped:
            result.outcome = "skipped"
        elif report.failed:
            report.sections.append(("hil", f"{result.message}\nReplay: {result.replay}"))
        if self._config.getoption("hil_report"):
            # As text on the report, which is all that travels from a pytest-xdist worker.
            report.hil_result = base64.b64encode(pickle.dumps(result)).decode()

    def pytest_runtest_logreport(self, report: pytest.TestReport) -> None:
        if text := getattr(report, "hil_result", None):
            self._results.append(pickle.loads(base64.b64decode(text)))

    def pytest_terminal_summary(self, terminalreporter: Any) -> None:
        if self._config.getoption("hil_report") and not hasattr(self._config, "workerinput"):
            from demand_dispatch.report.hil_page import write_page

            path = self._report_path()
            write_page(path, self._results, self._name, self.target().about)
            terminalreporter.write_sep("-", f"hil report: {path}")

    def pytest_unconfigure(self) -> None:
        self._open.close()

    def _report_path(self) -> Path:
        return Path(self._config.invocation_params.dir, self._config.getoption("hil_report"))

    def _check_report_path(self) -> None:
        """Before the tests, which may take a physical board a long time."""
        path = self._report_path()
        try:
            path.parent.mkdir(parents=True, exist_ok=True)
            tempfile.TemporaryFile(dir=path.parent).close()
            if path.exists():
                path.open("ab").close()
        except OSError as error:
            why = "its folder is a file" if isinstance(error, FileExistsError) else error.strerror
            pytest.exit(f"--hil-report: cannot write {path}: {why}", _EXIT_BAD_INPUT)

    def _judge(
        self, item: pytest.Item, call: pytest.CallInfo[None], board: BoardUnderTest
    ) -> Result:
        """Turn a missing capability into a skip, and a broken invariant into a failure."""
        import shlex

        from hil.harness.board import NotPossibleError
        from hil.harness.result import Result

        seed = self._config.getoption("hil_seed")
        about = " ".join((getattr(item, "obj", None).__doc__ or "").split())
        result = Result(item.name, item.path.stem, about, self._name, seed, "passed")
        result.replay = shlex.join(
            ["pytest", item.nodeid, f"--hil-target={self._name}", f"--hil-seed={seed}"]
        )
        result.records, result.measured = board.records, board.measured
        error = call.excinfo.value if call.excinfo else None
        skipped = isinstance(error, NotPossibleError | pytest.skip.Exception)
        result.judge([] if error is None or skipped else [str(error) or type(error).__name__])
        try:
            if result.violations and (error is None or skipped):
                pytest.fail(result.message, pytrace=False)
            if isinstance(error, NotPossibleError):
                result.message = str(error)
                pytest.skip(result.message)
        except (pytest.fail.Exception, pytest.skip.Exception):
            call.excinfo = pytest.ExceptionInfo.from_current()
        return result
