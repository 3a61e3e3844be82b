"""A pilot on a clock that the test moves, built from an operator's flags."""

from demand_dispatch.cli.flags import FileFlags
from demand_dispatch.cli.pilot_flags import PilotFlags
from demand_dispatch.cli.pilot_inputs import live_meter, live_signal
from demand_dispatch.pilot.background import Workers
from demand_dispatch.pilot.engine import Pilot
from demand_dispatch.pilot.payloads import Instant
from demand_dispatch.pilot.running import RunningPilot

MIDNIGHT_S = 1_782_864_000  # 2026-07-01, UTC
PLUGS = ["plugs/+"]


class Bench:
    """It stands in for the station too. `notes` is the operator's log."""

    dropped = 0

    def __init__(self, *, start_s=MIDNIGHT_S, page=None, workers=None, **flags):
        given = PilotFlags(**(flags if "signal_url" in flags else {"signal_topic": "in"} | flags))
        self.now, self.notes, self.sent = Instant(1000.0, start_s), [], 0
        signal = live_signal(given, False, None, FileFlags())
        fleet_w = given.fleet_kw and 1000 * given.fleet_kw
        self.pilot = Pilot(signal, live_meter(given), self.now, fleet_w=fleet_w)
        self.running = RunningPilot(
            self.pilot,
            workers or Workers(),
            "Bench",
            given.out,
            page,
            self.notes.append,
            lambda: self.now,
        )

    def step(self, signal=None, readings=(), *, retained=False):
        """Hear these, take a step, let 2 s pass, and return the step's row."""
        if signal is not None:
            self.pilot.hear_signal(str(signal).encode(), retained, self.now)
        for name, reading in dict(readings).items():
            self.pilot.hear_meter(f"plugs/{name}", str(reading).encode(), retained, self.now)
        self.sent += self.running.request() is not None
        self.status = self.running.account(self)
        self.wait(2)
        return self.status.row

    def wait(self, seconds):
        self.now = Instant(self.now.steady_s + seconds, self.now.unix_s + seconds)

    def said(self, words):
        return sum(words in note for note in self.notes)

    def warning(self):
        return ""

    def reporting(self):
        return []
