"""A signal at even steps: the user's own, or a labelled stand-in."""

from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

import numpy as np

from demand_dispatch.reading import TimeSeries
from sim_grid.analysis.loop import Floats
from sim_grid.analysis.spectrum import FEWEST_SAMPLES, Spectrum, check_signal, fit_spectrum
from sim_grid.signals import WIND_ERROR_NAME, WIND_SAMPLE_S, wind_error_mw

WEEK_H = 168
_MOST_SAMPLES = 500_000


@dataclass(frozen=True)
class Signal:
    """Evenly spaced samples, joined by straight lines."""

    values: Floats
    step_s: float
    name: str
    generated: bool
    notes: tuple[str, ...] = ()

    @classmethod
    def of_file(cls, path: Path, series: TimeSeries) -> "Signal":
        return cls.of_series(series, f"{path.name}, {series.name}", path)

    @classmethod
    def of_series(cls, series: TimeSeries, name: str, where: object) -> "Signal":
        """At the series' own usual step, so that its spectrum ends where the data's does."""
        own_step_s = float(np.median(np.diff(series.time_s)))
        step_s = min(max(own_step_s, series.duration_s / _MOST_SAMPLES, 0.01), 1e6)
        try:
            values = check_signal(series.resample(step_s))
        except ValueError as error:
            raise ValueError(f"{where}: {error}") from None
        return cls(values, step_s, name, False, tuple(series.notes))

    @classmethod
    def generated_disturbance(cls, hours: float, seed: int) -> "Signal":
        values = wind_error_mw(hours, WIND_SAMPLE_S, seed)
        if len(values) < FEWEST_SAMPLES:
            raise ValueError(f"`hours` must be 3 or more for a spectrum, got {hours:g}")
        return cls(values, WIND_SAMPLE_S, WIND_ERROR_NAME, True)

    @property
    def duration_s(self) -> float:
        return (len(self.values) - 1) * self.step_s

    @cached_property
    def spectrum(self) -> Spectrum:
        return fit_spectrum(self.values, self.step_s)

    def at_step(self, step_s: float, most_s: float = np.inf) -> tuple[Floats, Floats]:
        """Times and values at another step, over `most_s` at most."""
        time_s = np.arange(0, min(self.duration_s, most_s), step_s, dtype=float)
        return time_s, np.interp(time_s, np.arange(len(self.values)) * self.step_s, self.values)

    def marked(self, title: str) -> str:
        """A panel's title, which says so if the signal is made up."""
        return f"{title} (generated signal)" if self.generated else title
