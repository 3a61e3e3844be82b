"""A fridge whose air, food, evaporator and probe each lag. It runs on MicroPython too."""

from math import exp, sin

import device
from tests.device.bench import HOUR_S


class Cabinet:
    """`probe`, where given, takes this cabinet and returns what the controller is told."""

    def __init__(self, seed=1, middle_c=2.5, air_j_per_k=7000, duty=0.3, dial_c=None, **settings):
        # The plainest pre-filter is the quickest, and the watch does not depend on it.
        self.settings = dict({"kind": "fridge", "step_s": 30, "prefilter": "none"}, **settings)
        self.controller, self.seed = device.create(self.settings, seed), seed
        self.room_c, self.air_c, self.food_c, self.probe_c = 20, middle_c, middle_c, middle_c
        self.air_j_per_k, self.dial_c = air_j_per_k, dial_c
        self.full_w, self.cooling_w = 1.1 * (20 - middle_c) / duty, 0.0
        self.on = self.welded = self.broken = False
        self.now_s = 0

    def reading_c(self):
        return round(self.probe_c * 16) / 16

    def reboot(self):
        self.seed, self.on = self.seed + 1, False
        self.controller = device.create(self.settings, self.seed, self.controller.snapshot())

    def problems(self):
        return self.controller.status()["problems"]

    def step(self, request=None, probe=None):
        step_s = self.settings["step_s"]
        self.on = self.controller.step(request, probe(self) if probe else self.reading_c())
        dial_open = self.dial_c is not None and self.air_c < self.dial_c
        turning = (self.on or self.welded) and not self.broken and not dial_open
        self.cooling_w += (self.full_w * turning - self.cooling_w) * (1 - exp(-step_s / 100))
        to_food_w = 3.5 * (self.air_c - self.food_c)
        gain_w = 1.1 * (self.room_c - self.air_c) - self.cooling_w - to_food_w
        self.air_c += step_s * gain_w / self.air_j_per_k
        self.food_c += step_s * to_food_w / 18000
        self.probe_c += (self.air_c - self.probe_c) * (1 - exp(-step_s / 40))
        self.now_s += step_s

    def run(self, hours, request=None, probe=None):
        """Return the duty and the starts, and when each problem and reason was first seen."""
        began_s, steps = self.now_s, int(hours * HOUR_S / self.settings["step_s"])
        seen = {"duty": 0.0, "starts": 0, "problems": {}, "reasons": {}}
        for _ in range(steps):
            was_on = self.on
            self.step(request(self.now_s) if callable(request) else request, probe)
            seen["duty"] += self.on / steps
            seen["starts"] += self.on and not was_on
            status = self.controller.status()
            seen["reasons"].setdefault(status["reason"], self.now_s - began_s)
            for problem in status["problems"]:
                seen["problems"].setdefault(problem, self.now_s - began_s)
        return seen


def learned(**choices):
    cabinet = Cabinet(**choices)
    assert not cabinet.run(8)["problems"]
    return cabinet


def flickering(temp_c):
    return lambda cabinet: temp_c + cabinet.now_s // 90 % 2 / 16


def in_the_room(cabinet):
    """A room with a daily swing, and radiators that come and go."""
    return round(16 * (21 + 2 * sin(cabinet.now_s / 13751) + 0.3 * sin(cabinet.now_s / 310))) / 16


def wavering(now_s):
    return 0.15 * sin(now_s / 83) + 0.1 * sin(now_s / 377)
