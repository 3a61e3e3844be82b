"""The paper's linear analysis, on python-control. docs/analyze.md describes this API."""

from sim_grid.analysis.loop import LinearLoop
from sim_grid.analysis.measures import Analysis, analyze
from sim_grid.analysis.spectrum import Spectrum, fit_spectrum
from sim_grid.loop.linear_design import LinearDesign, LoadModel, Ratio

__all__ = [
    "Analysis",
    "LinearDesign",
    "LinearLoop",
    "LoadModel",
    "Ratio",
    "Spectrum",
    "analyze",
    "fit_spectrum",
]
