"""The two sets of checks that a mutant is put to. `run` is called in the forked process."""

import sys
from collections.abc import Generator
from contextlib import ExitStack
from functools import cache
from importlib import import_module
from pathlib import Path
from typing import Any

import pytest

from tools.mutation.mutants import PACKAGES
from tools.mutation.trial import Log, lift_memory_limit

UNIT_TESTS = ("tests/device", "tests/firmware_port")


# What the desktop target never runs, or only in part, and the scenarios that try it elsewhere.
_ON_MICROPYTHON = ("boot", "desktop", "main")
_MICROPYTHON_SCENARIOS = ("lines", "host-stops-reading", "hung-step", "real-time", "maintenance")
_ON_A_CHIP = {
    "drivers": ("boot", "heap", "main", "pico"),
    "ctrl-c": ("main", "pico"),
    "chip-watchdog": ("pico", "wifi"),
    "names-and-time": ("datagrams", "pico", "wifi"),
    "wifi-lost": ("datagrams", "wifi"),
    "broker-by-address": ("datagrams", "wifi"),
}


class Harness:
    """The default suite of `hil --target desktop`, with its default seed.

    A mutant of a driver also meets scenarios on `micropython`, and with `uf2` on the emulator.
    """

    folders = ("hil",)

    def __init__(self, uf2: Path | None = None) -> None:
        from gateway.flashing.bundle import installed_files
        from hil.harness.operator import signer
        from hil.scenarios import select, suite

        self._uf2, self.name = uf2, "harness-emulated" if uf2 else "harness"
        # Each check's target, its scenario, and the modules that it tries where none can be traced.
        self._checks: dict[str, tuple[str, Any, tuple[str, ...]]] = {
            each.name: ("desktop", each, ()) for each in suite()
        }
        elsewhere: dict[tuple[str, str], tuple[str, ...]] = {
            ("micropython", name): _ON_MICROPYTHON for name in _MICROPYTHON_SCENARIOS
        }
        elsewhere |= {("emulator", name): tried for name, tried in _ON_A_CHIP.items() if uf2}
        for (target, name), tried in elsewhere.items():
            self._checks[f"{target}:{name}"] = (target, select([name])[0], tried)
        # What every forked process would otherwise make for itself.
        for name in ("hil.harness.runner", "hil.targets.emulator", "scipy.signal"):
            import_module(name)
        installed_files()
        for number in range(3):
            signer(number)

    def run(self, log: Log) -> None:
        from hil.harness.runner import Options, play

        # The harness keeps the sound modules that it has imported. Only the board gets the mutant.
        for name in list(sys.modules):
            if name.partition(".")[0] in PACKAGES or name == "hil.targets.desktop":
                del sys.modules[name]
        with ExitStack() as stack:
            target_of = cache(lambda target: self._open(target, stack))
            for name in list(self._checks)[log.share] if log.limits is None else log.limits:
                target, scenario, tried = self._checks[name]
                with log.check(name, [f"firmware_port/{module}.py" for module in tried]):
                    try:
                        result = play(scenario, target_of(target), Options())
                        log.failure = result.message if result.outcome == "failed" else ""
                    except Exception as error:  # `hil` would end with it
                        log.failure = repr(error)
                if log.done:
                    return

    def _open(self, target: str, stack: ExitStack) -> Any:
        from hil.emulator.process import open_emulator
        from hil.targets.emulator import EmulatorTarget
        from hil.targets.micropython import installed

        if target == "micropython":
            return stack.enter_context(installed(Path.cwd()))
        if target == "emulator" and self._uf2:
            lift_memory_limit()
            return EmulatorTarget(stack.enter_context(open_emulator(self._uf2)), Path.cwd())
        return import_module("hil.targets.desktop").DesktopTarget()


class UnitTests:
    """The tests of the two packages under CPython. Those under MicroPython repeat them, slowly."""

    name, folders = "unittests", UNIT_TESTS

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
        if self._log.limits is None:
            items[:] = items[self._log.share]
        else:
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
