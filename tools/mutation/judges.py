"""The two sets of checks that a mutant is put to. `run` is called in the forked process."""

import sys
from collections.abc import Generator
from importlib import import_module
from typing import Any

import pytest

from tools.mutation.mutants import PACKAGES
from tools.mutation.trial import Log

UNIT_TESTS = ("tests/device", "tests/firmware_port")


class Harness:
    """The default suite of `hil --target desktop`, with its default seed."""

    folders = ("hil",)

    def __init__(self) -> None:
        from hil.harness.operator import signer
        from hil.scenarios import suite

        self._scenarios = {scenario.name: scenario for scenario in suite()}
        import_module("hil.harness.runner")
        for number in range(3):
            signer(number)

    def run(self, log: Log) -> None:
        from hil.harness.runner import Options, play

        # The harness keeps the sound modules that it has imported. Only the board gets the mutant.
        for name in list(sys.modules):
            if name.partition(".")[0] in PACKAGES or name == "hil.targets.desktop":
                del sys.modules[name]
        target = import_module("hil.targets.desktop").DesktopTarget()
        for name in self._scenarios if log.limits is None else log.limits:
            with log.check(name):
                try:
                    result = play(self._scenarios[name], target, Options())
                    log.failure = result.message if result.outcome == "failed" else ""
                except Exception as error:  # `hil` would end with it
                    log.failure = repr(error)
            if log.done:
                return


class UnitTests:
    """The tests of the two packages under CPython. Those under MicroPython repeat them, slowly."""

    folders = UNIT_TESTS

    def __init__(self) -> None:
        for name in ("hypothesis.strategies", "numpy", "cryptography.x509", "jinja2"):
            import_module(name)

    def run(self, log: Log) -> None:
        files = sorted({name.partition("::")[0] for name in log.limits or UNIT_TESTS})
        options = ["-qx", "--tb=no", "-o", "timeout=0", "-p", "no:cacheprovider", "-p", "no:xdist"]
        pytest.main([*options, "-k", "not micropython and not 32_bit", *files], [_Plugin(log)])


class _Plugin:
    def __init__(self, log: Log) -> None:
        self._log, self._collected = log, True

    def pytest_collectreport(self, report: pytest.CollectReport) -> None:
        self._collected &= not report.failed

    @pytest.hookimpl(trylast=True)
    def pytest_configure(self) -> None:
        from hypothesis import Phase, settings

        settings.register_profile("unshrunk", settings(), phases=[Phase.explicit, Phase.generate])
        settings.load_profile("unshrunk")

    @pytest.hookimpl(trylast=True)
    def pytest_collection_modifyitems(self, items: list[pytest.Item]) -> None:
        if self._log.limits is not None:
            by_name = {item.nodeid: item for item in items}
            items[:] = [by_name[name] for name in self._log.limits if name in by_name]
            for name in self._log.limits if self._collected else ():
                if name not in by_name:  # the mutant has changed a parameter, and so its name
                    self._log.write(name=name, failure="")

    @pytest.hookimpl(wrapper=True)
    def pytest_runtest_protocol(self, item: pytest.Item) -> Generator[None, Any, Any]:
        with self._log.check(item.nodeid):
            result = yield
        if self._log.done:
            item.session.shouldstop = "decided"
        return result

    def pytest_runtest_logreport(self, report: pytest.TestReport) -> None:
        if report.failed:
            self._log.failure = report.longreprtext.strip().rpartition("\n")[2] or "failed"
