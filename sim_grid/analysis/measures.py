"""What is asked of a design: its peaks, margins, cost and limits."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import integrate, optimize

from sim_grid.analysis.loop import Floats, LinearLoop
from sim_grid.analysis.spectrum import Spectrum
from sim_grid.loop.linear_design import LinearDesign

# The usual bound: it guarantees a gain margin of 2 and a phase margin of 29°.
SAFE_MS = 2.0
CUTOFF_RANGE_RAD_S = (1e-5, 1.0)
_CUTOFF_STRIDE = 1.15
_CUTOFF_PRECISION = 1e-4


@dataclass(frozen=True)
class Analysis:
    """An unstable loop has no peaks, margins or cost: those are NaN. See docs/analyze.md."""

    stable: bool
    growth_rate_per_s: float
    gain_k: float
    ms: float
    ma: float
    gain_margin: float
    gain_reduction_margin: float
    phase_margin_deg: float
    crossover_rad_s: float
    j_mw: float
    stable_cutoff_rad_s: float
    safe_cutoff_rad_s: float


class Margins(NamedTuple):
    """The loop stays stable while its gain is multiplied by more than 1 / `gain_reduction` and
    less than `gain`, or its phase is shifted either way by less than `phase_deg`."""

    gain: float
    gain_reduction: float
    phase_deg: float
    crossovers_rad_s: tuple[float, ...]


def analyze(design: LinearDesign, spectrum: Spectrum | None = None) -> Analysis:
    """Answer for one design. The cost J needs the disturbance's `spectrum`."""
    loop = LinearLoop(design)
    found = margins(loop)
    return Analysis(
        stable=loop.stable,
        growth_rate_per_s=float(loop.poles.real.max()),
        gain_k=math.nan if design.custom_compensator else design.loop.gain_k,
        ms=sensitivity_peak(loop),
        ma=fast_peak(loop),
        gain_margin=found.gain,
        gain_reduction_margin=found.gain_reduction,
        phase_margin_deg=found.phase_deg,
        crossover_rad_s=max(found.crossovers_rad_s, default=math.nan),
        j_mw=cost_mw(loop, spectrum) if spectrum else math.nan,
        stable_cutoff_rad_s=highest_cutoff_rad_s(design, lambda other: other.stable),
        safe_cutoff_rad_s=highest_cutoff_rad_s(design, is_safe),
    )


def is_safe(loop: LinearLoop) -> bool:
    return sensitivity_peak(loop) <= SAFE_MS


def sensitivity_peak(loop: LinearLoop) -> float:
    """M_S."""
    return _peak(loop, "sensitivity")


def fast_peak(loop: LinearLoop) -> float:
    """M_a."""
    return _peak(loop, "disturbance_to_fast")


def _peak(loop: LinearLoop, name: str) -> float:
    if not loop.stable:
        return math.nan
    omega = loop.telling_frequencies_rad_s
    top = int(np.nanargmax(np.abs(getattr(loop.at(omega), name))))
    closer = np.linspace(omega[max(top - 1, 0)], omega[min(top + 1, len(omega) - 1)], 101)
    return float(np.nanmax(np.abs(getattr(loop.at(closer), name))))


def margins(loop: LinearLoop) -> Margins:
    """The least margins over all crossings: lagging loads can make several of each kind."""
    crossovers = _crossings(loop, lambda gain: np.abs(gain) - 1)
    if not loop.stable:
        return Margins(math.nan, math.nan, math.nan, tuple(crossovers))
    on_axis = loop.at(_crossings(loop, np.imag)).open_loop
    # A sign change can also be a jump through an undamped pole.
    on_axis = on_axis[np.abs(on_axis.imag) < 1e-3 * np.abs(on_axis.real)]
    at_rest = loop.at([0.0]).open_loop
    sizes = -np.concatenate([on_axis, at_rest[np.isfinite(at_rest)]]).real
    turns_deg = np.abs(np.angle(-loop.at(crossovers).open_loop, deg=True))
    return Margins(
        gain=float(np.min(1 / sizes[(sizes > 0) & (sizes < 1)], initial=math.inf)),
        gain_reduction=float(np.min(sizes[sizes > 1], initial=math.inf)),
        phase_deg=float(np.min(turns_deg, initial=math.inf)),
        crossovers_rad_s=tuple(crossovers),
    )


def _crossings(loop: LinearLoop, measure: Callable[[np.ndarray], np.ndarray]) -> list[float]:
    omega = loop.telling_frequencies_rad_s
    signs = np.sign(measure(loop.at(omega).open_loop))

    def value(at_rad_s: float) -> float:
        return float(np.nan_to_num(measure(loop.at([at_rad_s]).open_loop))[0])

    return [
        optimize.brentq(value, omega[i], omega[i + 1], xtol=1e-10 * omega[i])
        for i in np.flatnonzero(signs[:-1] * signs[1:] < 0)
    ]


def cost_mw(loop: LinearLoop, spectrum: Spectrum) -> float:
    """J: the rms of the fast resource's power, from the disturbance's spectrum."""
    if not loop.stable:
        return math.nan
    omega = np.union1d(loop.telling_frequencies_rad_s, spectrum.telling_frequencies_rad_s)
    density = spectrum.density(omega) * np.abs(loop.at(omega).disturbance_to_fast) ** 2
    return math.sqrt(integrate.trapezoid(np.nan_to_num(density), omega) / math.pi)


def highest_cutoff_rad_s(design: LinearDesign, passes: Callable[[LinearLoop], bool]) -> float:
    """The top of the range of passing cut-offs that holds the design's own.

    If that fails, the nearest range below it is taken, or else the nearest above. The answer is
    infinite if the range has no top within `CUTOFF_RANGE_RAD_S`, and NaN if nothing passes.
    """
    lowest, highest = CUTOFF_RANGE_RAD_S

    def passes_at(cutoff_rad_s: float) -> bool:
        return passes(LinearLoop(design.varied(cutoff_rad_s=cutoff_rad_s)))

    def walk(start: float, end: float) -> list[float]:
        strides = math.ceil(abs(math.log(end / start)) / math.log(_CUTOFF_STRIDE))
        return np.clip(np.geomspace(start, end, strides + 1), lowest, highest).tolist()

    own = design.loop.cutoff_rad_s
    good = next(filter(passes_at, walk(own, lowest) + walk(own, highest)), None)
    if good is None:
        return math.nan
    for bad in walk(good, highest)[1:]:
        if not passes_at(bad):
            break
        good = bad
    else:
        return math.inf
    while bad / good > 1 + _CUTOFF_PRECISION:
        middle = math.sqrt(good * bad)
        good, bad = (middle, bad) if passes_at(middle) else (good, middle)
    return good


def growth_rates_per_s(design: LinearDesign, cutoffs_rad_s: Floats, rhos: Floats) -> Floats:
    """The largest real part of a closed-loop pole, with a row for each ρ. Below 0 is stable."""
    columns = []
    for cutoff_rad_s in cutoffs_rad_s:
        # ρ scales one path through the actuators, so the state matrix is affine in it.
        without, full = (
            LinearLoop(design.varied(cutoff_rad_s=cutoff_rad_s, rho=rho)).disturbance_to_deviation.A
            for rho in (0, 1)
        )
        matrices = without + rhos[:, None, None] * (full - without)
        columns.append(np.linalg.eigvals(matrices).real.max(axis=1))
    return np.array(columns).T
