"""The paper's linear pre-filters: zeta = k M(s) request, and gains of IDLE_GAIN exp(+-zeta).

M(s) runs as a state-variable filter with trapezoidal integrators. That is the bilinear transform
in a form that keeps its accuracy in single precision, where a direct-form biquad does not.
"""

from array import array
from math import exp, sqrt

from device import kinds
from device.const import const
from device.policy import IDLE_GAIN

# Places in a filter's array.
_HALF_STEP = const(0)  # the corner frequency times half a step
_DAMPING = const(1)
_HIGH = const(2)  # the output's weights on the high-, band- and low-pass signals
_BAND = const(3)
_LOW = const(4)
_GAIN_K = const(5)
_BAND_STATE = const(6)
_LOW_STATE = const(7)
_LOW_CARRY = const(8)
FILTER_SIZE = 9

_MOST_ZETA = const(9.0)


def design(name: str, kind: str, step_s: int, inverse_alpha: float) -> array:
    """Return a filter at rest, with the paper's parameters for this kind of appliance."""
    resonance, tau_s, alpha, gain_k = kinds.kind(kind).paper_filter
    if name == "lead":  # ((tau s + 1) / (alpha tau s + 1)) ** 2
        corner, damping, weights = 1 / (alpha * tau_s), 2.0, (1 / alpha**2, 2 / alpha, 1.0)
    elif name == "inverse":  # 1 / (alpha + G), where G has a damping ratio of 0.5
        stretch = sqrt(1 + 1 / inverse_alpha)
        corner, damping = resonance * stretch, 1 / stretch
        weights = (1 / inverse_alpha, damping / inverse_alpha, 1 / (1 + inverse_alpha))
    else:
        corner, damping, weights = resonance, 2.0, (1.0, 2.0, 1.0)
    return array("f", (corner * step_s / 2, damping) + weights + (gain_k, 0.0, 0.0, 0.0))


def filtered(state: array, request: float) -> float:
    """Advance M(s) by a step and return its output."""
    g, damping = state[_HALF_STEP], state[_DAMPING]
    band, low = state[_BAND_STATE], state[_LOW_STATE]
    high = (request - low - (damping + g) * band) / (1.0 + g * (damping + g))
    band += g * high
    state[_BAND_STATE] = band + g * high
    # Carry what rounding drops, or a slow filter would stall short of its input.
    change = 2.0 * g * band + state[_LOW_CARRY]
    state[_LOW_STATE] = low + change
    state[_LOW_CARRY] = change - (state[_LOW_STATE] - low)
    return state[_HIGH] * high + state[_BAND] * band + state[_LOW] * (low + g * band)


def gains(state: array, request: float) -> "tuple[float, float]":
    """Advance by a step; return the gains for starting and for stopping."""
    tilt = exp(min(max(state[_GAIN_K] * filtered(state, request), -_MOST_ZETA), _MOST_ZETA))
    return IDLE_GAIN * tilt, IDLE_GAIN / tilt
