"""Made-up loop records, for testing what is reported about them."""

import numpy as np

from sim_grid.loop.record import STEP_S, ApplianceTrace, LoopRecord
from sim_grid.signals import wind_error_mw


def made_up_record(steps, *, outcome="finished", message="", name="Board 1"):
    time_s = np.arange(steps, dtype=float) * STEP_S
    disturbance = wind_error_mw(max(steps, 1) * STEP_S / 3600, STEP_S, seed=1)[:steps]
    noise = np.random.default_rng(0).normal(size=steps)

    def trace(name, kind, band, cycle_s):
        phase = time_s / cycle_s % 1
        level = np.interp(phase, [0, 0.3, 1], [band[1], band[0], band[1]])
        return ApplianceTrace(name, kind, band, level.astype(np.float32), phase < 0.3)

    return LoopRecord(
        time_s=time_s,
        disturbance_mw=disturbance,
        deviation_mw=4 * np.sign(noise),
        ideal_deviation_mw=2 * np.sign(noise),
        fast_mw=0.1 * disturbance,
        slow_mw=0.05 * disturbance,
        fridge_mw=0.35 * disturbance + 5 * noise,
        pool_mw=0.5 * disturbance,
        fridge_asked_mw=0.35 * disturbance,
        pool_asked_mw=0.5 * disturbance,
        appliances=[
            trace(name, "fridge", (2, 7), 2900),
            trace("Board 2", "pool", (0, 5), 86_400),
            trace("Board 3", "fridge", (1, 4), 2100),
        ],
        broadcasts=2 * steps,
        violations=0,
        outcome=outcome,
        message=message,
    )
