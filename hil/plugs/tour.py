"""A day in the life of a fridge on a stand-in, told as it happens."""

from collections.abc import Callable
from itertools import pairwise
from pathlib import Path
from typing import Any

from device import frame
from hil.harness.record import clock
from hil.plugs.bench import PlugBench, bench_spec
from hil.plugs.stand_ins.kitchen import Kitchen

_STEP_S = 2
_REPORT_EVERY_S = 60


class Tour:
    def __init__(self, make: str, folder: Path, tell: Callable[[str], None]) -> None:
        config = {"kind": "fridge", "unsigned": True}
        spec = bench_spec(make, config, probe_interval_s=_REPORT_EVERY_S, button_hold_s=900)
        self._bench = bench = PlugBench(spec, folder)
        self._plug, self._kitchen, self._tell = bench.plug, Kitchen(bench.plug), tell
        self._temps_c: list[float] = []
        self._request: float | None = None
        self._muted = self._learning = False
        self._switches_told = 0

    def play(self) -> dict[str, Any]:
        bench, plug = self._bench, self._plug
        before = dict(plug.settings)
        self._head("Set-up gives the plug a lease, reads it back and proves it.")
        outlet = bench.launch()
        self._run(3600, lambda: outlet.phase != "set-up")
        self._head("The controller runs the fridge as a thermostat, and learns its cycle.")
        self._learning = True
        self._run(12 * 3600, lambda: outlet.state()["joined"])
        self._learning = False
        self._say(f"learned after {outlet.state()['starts']} starts")
        for request, words in ((0.8, "more"), (-0.8, "less")):
            self._head(f"The operator asks for {words} power for 20 minutes.")
            self._request = request
            self._run(1200)
        self._request = None
        self._run_to_a_stop()
        self._head("The program is killed during a rest. The plug ends the rest by itself.")
        bench.kill()
        self._run(900, lambda: plug.on)
        self._head("The program starts again.")
        bench.launch()
        self._run(240)
        self._head("The power blinks. The compressor still gets its rest.")
        plug.cut_power(2)
        self._run(3600, lambda: plug.on)
        self._run(60)
        self._head("The owner presses the button. It stays off for 15 minutes (usually an hour).")
        plug.press()
        self._run(3600, lambda: plug.on)
        self._head("The thermometer goes quiet for half an hour.")
        self._muted = True
        self._run(1800)
        self._muted = False
        self._run_to_a_stop()
        temps_c = list(self._temps_c)
        self._head("The relay welds shut, and the meter shows it.")
        plug.welded = True
        self._run(300)
        plug.welded = False
        self._run(30)
        self._head("Ctrl-C hands the fridge back, and undo puts the plug's settings back.")
        self._say(bench.outlet.hand_back(True) if bench.outlet else "")
        self._run(10)
        undoing = bench.launch("undo")
        self._run(3600, lambda: undoing.phase != "set-up")
        self._narrate()
        rests_s = [end - began for (began, on), (end, _) in pairwise(plug.switches) if not on]
        return {
            "make": bench.spec.plug.make,
            "simulated_s": bench.now_s,
            "coldest_c": min(temps_c),
            "warmest_c": max(temps_c),
            "shortest_off_s": min(rests_s),
            "restored": plug.settings == before and plug.on,
        }

    def _run_to_a_stop(self) -> None:
        self._run(7200, lambda: self._plug.on)
        self._run(7200, lambda: not self._plug.on)

    def _run(self, most_s: int, done: Callable[[], object] = lambda: False) -> None:
        bench, kitchen = self._bench, self._kitchen
        for _ in range(most_s // _STEP_S):
            if done():
                return
            if bench.now_s % _REPORT_EVERY_S == 0:
                self._broadcast()
                if not self._muted:
                    bench.report(kitchen.reading_c)
            bench.advance(_STEP_S)
            kitchen.advance()
            bench.work()
            self._temps_c.append(kitchen.reading_c)
            self._narrate()

    def _broadcast(self) -> None:
        outlet, number = self._bench.outlet, int(self._bench.now_s)
        control = outlet and outlet.application and outlet.application.control
        if control and self._request is not None:
            address = control.config["area"], control.config["kind"]
            payload = frame.encode(*address, 1, number, number, 2 * _REPORT_EVERY_S, self._request)
            control.receive(payload, False)

    def _narrate(self) -> None:
        told = [text.partition(": ")[2] for text in self._bench.told]
        self._bench.told.clear()
        switches = self._plug.switches[self._switches_told :]
        self._switches_told += len(switches)
        for _, on in switches:
            if not (self._bench.outlet and self._bench.outlet.application):
                self._say(f"the plug is {'on' if on else 'off'}")
        for text in () if self._learning else told:
            self._say(text)

    def _head(self, text: str) -> None:
        self._tell(f"\n{text}")

    def _say(self, text: str) -> None:
        self._tell(f"  {clock(self._bench.now_s):>8} {self._kitchen.reading_c:5.1f} °C  {text}")
