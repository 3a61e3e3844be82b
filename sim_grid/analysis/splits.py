"""The paper's two splits of a signal by frequency. It gives no corners, so these are ours."""

from typing import NamedTuple

import control
import numpy as np
from scipy import signal

from sim_grid.analysis import parts
from sim_grid.analysis.loop import Floats
from sim_grid.loop.linear_design import LinearDesign, Ratio

LOAD_MW = 4000.0
# What pools cannot hold, and what is faster than a fridge's cycle.
LOW_CORNER_RAD_S = 2e-5
HIGH_CORNER_RAD_S = 0.003
# The tie line's MW per second for each MW of difference in deviation: the areas swing at 0.2 Hz.
_TIE_STIFFNESS_PER_S = 1.0


class Bands(NamedTuple):
    residual_mw: Floats
    low_mw: Floats
    middle_mw: Floats
    high_mw: Floats


class Regulation(NamedTuple):
    """Frequency is in MW, as G_p gives it; the tie-line error is positive for an export."""

    frequency_mw: Floats
    tie_line_mw: Floats
    ace_mw: Floats
    total_mw: Floats
    slow_mw: Floats
    fast_mw: Floats


def three_bands(wind_mw: Floats, step_s: float) -> Bands:
    """What wind leaves of a steady load: a non-causal low band, a causal high one, and the rest."""
    residual_mw = LOAD_MW - wind_mw
    sampling_rad_s = 2 * np.pi / step_s
    low_pass = signal.butter(2, LOW_CORNER_RAD_S, fs=sampling_rad_s, output="sos")
    high_pass = signal.butter(2, HIGH_CORNER_RAD_S, "high", fs=sampling_rad_s, output="sos")
    # Mirrored far beyond both ends, so that the filter has settled where the data begins.
    margin = round(10 / LOW_CORNER_RAD_S / step_s)
    mirrored = np.pad(residual_mw, margin, mode="reflect")
    low_mw = signal.sosfiltfilt(low_pass, mirrored)[margin:-margin]
    rest_mw = residual_mw - low_mw
    high_mw = signal.sosfilt(high_pass, rest_mw - rest_mw[0])
    return Bands(residual_mw, low_mw, rest_mw - high_mw, high_mw)


def regulation(design: LinearDesign, disturbance_mw: Floats, step_s: float) -> Regulation:
    """ACE through the compensator, split in two, in an area tied to one like it.

    The frequency bias equals the area's own response, and all actuators are perfect.
    """
    grid = parts.grid(design)
    bias = 1 / abs(grid.at(0))

    def block(ratio: Ratio, source: str, target: str) -> control.StateSpace:
        return control.ss(parts.state_space(ratio), inputs=source, outputs=target)

    diagram = control.interconnect(
        [
            control.summing_junction(["disturbance", "-total", "-tie_line"], "surplus"),
            block(grid, "surplus", "frequency"),
            block(grid, "tie_line", "neighbour"),
            control.summing_junction(["frequency", "-neighbour"], "slip"),
            block(Ratio((_TIE_STIFFNESS_PER_S,), (1.0, 0.0)), "slip", "tie_line"),
            block(Ratio((bias,), (1.0,)), "frequency", "biased"),
            control.summing_junction(["biased", "tie_line"], "ace"),
            block(parts.compensator(design), "ace", "total"),
            block(parts.sped_up(design.low_pass, HIGH_CORNER_RAD_S), "total", "slow"),
            control.summing_junction(["total", "-slow"], "fast"),
        ],
        inputs="disturbance",
        outputs=[name.removesuffix("_mw") for name in Regulation._fields],
    )
    time_s = np.arange(len(disturbance_mw)) * step_s
    run = control.forced_response(control.ss(diagram), time_s, disturbance_mw)
    return Regulation(*np.asarray(run.outputs))
