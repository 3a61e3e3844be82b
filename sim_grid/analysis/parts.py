"""The single blocks of the paper's diagram, each as a ratio of low-order polynomials."""

from functools import lru_cache

import control
import numpy as np
from scipy import linalg, signal

from sim_grid.loop.linear_design import LinearDesign, LoadModel, Ratio

UNITY = Ratio((1.0,), (1.0,))


def grid(design: LinearDesign) -> Ratio:
    """G_p."""
    return Ratio(design.loop.grid_numerator, design.loop.grid_denominator)


def compensator(design: LinearDesign) -> Ratio:
    """G_c = K (s + β) / s."""
    gain_k, beta_rad_s = design.loop.gain_k, design.loop.beta_rad_s
    if design.custom_compensator:
        return design.custom_compensator
    if beta_rad_s == 0:  # s / s would leave a pole at 0 that no feedback can move
        return Ratio((gain_k,), (1.0,))
    return Ratio((gain_k, gain_k * beta_rad_s), (1.0, 0.0))


def sped_up(shape: Ratio, factor: float) -> Ratio:
    """F(s / factor): the same shape, with every corner `factor` times as high."""
    order = len(shape.denominator)
    top, bottom = (
        tuple(term * factor**power for power, term in enumerate(terms, order - len(terms)))
        for terms in shape
    )
    return Ratio(top, bottom)


def load_model(load: LoadModel) -> Ratio:
    """G_tcl or G_pl."""
    if load.prefilter_name == "ideal":
        return UNITY
    second_order = Ratio((1.0,), (1.0, 2 * load.damping, 1.0))
    return load.custom_model or sped_up(second_order, load.resonance_rad_s)


def prefilter(load: LoadModel) -> Ratio:
    """M_tcl or M_pl."""
    if load.custom_prefilter:
        return load.custom_prefilter
    if load.prefilter == "lead":
        zero_s, pole_s = load.lead_tau_s, load.lead_alpha * load.lead_tau_s
        return Ratio((zero_s**2, 2 * zero_s, 1.0), (pole_s**2, 2 * pole_s, 1.0))
    if load.prefilter == "inverse":
        top, bottom = load_model(load)
        return Ratio(bottom, tuple(np.polyadd(load.inverse_alpha * np.array(bottom), top).tolist()))
    return UNITY


def response(ratio: Ratio, omega_rad_s: np.ndarray) -> np.ndarray:
    s = 1j * omega_rad_s
    return np.polyval(ratio.numerator, s) / np.polyval(ratio.denominator, s)


def state_space(ratio: Ratio) -> control.StateSpace:
    """A realisation whose states are of like size, however slow the block is."""
    return control.StateSpace(*_realise(Ratio(tuple(ratio[0]), tuple(ratio[1]))))


@lru_cache(maxsize=512)
def _realise(ratio: Ratio) -> tuple[np.ndarray, ...]:
    top, bottom = (np.array(terms, float) / ratio.denominator[0] for terms in ratio)
    if len(bottom) == 1:
        return np.zeros((0, 0)), np.zeros((0, 1)), np.zeros((1, 0)), top.reshape(1, 1)
    # scipy drops numerator terms under 1e-14 as noise, and slow blocks have such terms. So it is
    # given the denominator alone, and the output is written out here.
    a, b, _, _ = signal.tf2ss([1.0], bottom)
    top = np.pad(top, (len(bottom) - len(top), 0))
    c, d = (top[1:] - top[0] * bottom[1:])[None], top[:1][None]
    a, (scale, _) = linalg.matrix_balance(a, permute=False, separate=True)
    b, c = b / scale[:, None], c * scale
    even = np.sqrt(np.linalg.norm(c) / np.linalg.norm(b)) or 1.0
    return a, b * even, c / even, d
