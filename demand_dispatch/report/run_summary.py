"""A closed-loop run in figures and in words."""

import math
from dataclasses import dataclass

from demand_dispatch.report.units import duration, number, ratio
from sim_grid.kinds import PLURALS
from sim_grid.loop.record import STEP_S, LoopOptions, LoopRecord
from sim_grid.studies.scores import rms

CLASS_NAMES = PLURALS
_NOISY_SHARE = 0.2


@dataclass(frozen=True)
class Capacity:
    """The operator's last estimate of a class's mean power, beside the truth that it never saw."""

    assumed_mw: float
    true_mw: float
    estimate_mw: float
    low_mw: float
    high_mw: float
    used_mw: float
    senders: int

    def in_words(self) -> str:
        return (
            f"{number(self.estimate_mw, 'MW')} (95 %: {number(self.low_mw)} to "
            f"{number(self.high_mw)}); assumed {number(self.assumed_mw)}, "
            f"true {number(self.true_mw)}"
        )


@dataclass(frozen=True)
class RunSummary:
    """The figures of `run`."""

    outcome: str
    diverged: bool
    message: str
    disturbance: str
    generated: bool
    seed: int
    duration_s: int
    disturbance_rms_mw: float
    deviation_rms_mw: float
    deviation_rms_hz: float
    ideal_deviation_rms_mw: float
    fast_rms_mw: float
    slow_rms_mw: float
    fridge_rms_mw: float
    pool_rms_mw: float
    broadcasts: int
    violations: int
    warning: str
    reports: int
    capacity: dict[str, Capacity]
    water_heater_rms_mw: float = 0.0
    cold_share: float | None = None

    @classmethod
    def of(
        cls, record: LoopRecord, options: LoopOptions, disturbance: str, *, generated: bool
    ) -> "RunSummary":
        deviation_rms_mw = rms(record.deviation_mw)
        return cls(
            outcome=record.outcome,
            diverged=record.outcome == "diverged",
            message=record.message,
            disturbance=disturbance,
            generated=generated,
            seed=options.seed,
            duration_s=len(record.time_s) * STEP_S,
            disturbance_rms_mw=rms(record.disturbance_mw),
            deviation_rms_mw=deviation_rms_mw,
            deviation_rms_hz=deviation_rms_mw * hz_per_mw(options),
            ideal_deviation_rms_mw=rms(record.ideal_deviation_mw),
            fast_rms_mw=rms(record.fast_mw),
            slow_rms_mw=rms(record.slow_mw),
            fridge_rms_mw=rms(record.fridge_mw),
            pool_rms_mw=rms(record.pool_mw),
            broadcasts=record.broadcasts,
            violations=record.violations,
            warning=_poor_prefilter(record, options) or _too_few(record, options),
            reports=record.reports,
            capacity=_capacity(record, options),
            water_heater_rms_mw=rms(record.water_heater_mw),
            cold_share=record.cold_share,
        )

    def early_end(self) -> str:
        """Why the run did not finish, or "" if it did."""
        if self.outcome == "finished":
            return ""
        why = self.message[:1].upper() + self.message[1:].rstrip(".")
        if not self.duration_s:
            return f"{why}. The run ended before its first step."
        return f"{why}. The run ended after {duration(self.duration_s)}; those results are kept."

    def against_ideal(self) -> str:
        times = ratio(self.deviation_rms_mw, self.ideal_deviation_rms_mw)
        ideal = f"{number(self.ideal_deviation_rms_mw, 'MW')} with ideal actuators"
        return f"{number(times)} times the {ideal}" if math.isfinite(times) else ideal

    def fast_share(self) -> str:
        percent = 100 * ratio(self.fast_rms_mw, self.disturbance_rms_mw)
        return f"{number(percent, '%')} of the disturbance" if math.isfinite(percent) else "unused"

    def water_heaters(self) -> str:
        cold = (
            "" if self.cold_share is None else f", with {self.cold_share:.2%} of water drawn cold"
        )
        return number(self.water_heater_rms_mw, "MW rms") + cold

    def lines(self) -> list[str]:
        opening = self.early_end() or f"Simulated {duration(self.duration_s)} of the grid."
        if not self.duration_s:
            return [opening]
        deviation = f"{number(self.deviation_rms_hz, 'Hz')} rms"
        rows = {
            "Disturbance": f"{number(self.disturbance_rms_mw, 'MW rms')} ({self.disturbance})",
            "Frequency deviation": f"{deviation}, or {number(self.deviation_rms_mw, 'MW')}",
            "": self.against_ideal(),
            "Fridges": number(self.fridge_rms_mw, "MW rms"),
            "Pool pumps": number(self.pool_rms_mw, "MW rms"),
            **({"Water heaters": self.water_heaters()} if self.water_heater_rms_mw else {}),
            "Slow generation": number(self.slow_rms_mw, "MW rms"),
            "Fast resource": f"{number(self.fast_rms_mw, 'MW rms')}, {self.fast_share()}",
            "Appliance limits": f"{self.violations:,} violations in {self.broadcasts:,} broadcasts",
        }
        if self.capacity:
            rows["Hourly reports"] = f"{self.reports:,}, from which the operator estimates:"
            rows |= {f"  {CLASS_NAMES[kind]}": c.in_words() for kind, c in self.capacity.items()}
        table = [f"  {name:<21}{text}" for name, text in rows.items()]
        return [opening, *table, *filter(None, [self.warning])]


def _capacity(record: LoopRecord, options: LoopOptions) -> dict[str, Capacity]:
    return {
        kind: Capacity(
            assumed_mw=options.assumed_mw()[kind],
            true_mw=options.present * options.assumed_mw()[kind],
            estimate_mw=float(trace.mw[-1]),
            low_mw=float(trace.low_mw[-1]),
            high_mw=float(trace.high_mw[-1]),
            used_mw=float(trace.used_mw[-1]),
            senders=trace.senders,
        )
        for kind, trace in record.capacity.items()
    }


def _poor_prefilter(record: LoopRecord, options: LoopOptions) -> str:
    """Say so if one of the paper's pre-filters served badly without diverging."""
    if options.prefilter == "mean-field" or record.outcome == "diverged":
        return ""
    misses = []
    for kind, assumed_mw in options.assumed_mw().items():
        # A fleet of the wrong size, and a small one's sampling noise, are not the filter's fault.
        asked_mw = record.asked_mw[kind] * (1 if options.reports else options.present)
        noise_mw = 2 * options.present * assumed_mw / math.sqrt(options.count)
        error_mw = rms(record.mw[kind] - asked_mw)
        if error_mw > max(0.5 * rms(asked_mw), 2 * noise_mw):
            misses.append(
                f"{CLASS_NAMES[kind].lower()} missed by {number(error_mw, 'MW')} rms when asked "
                f"for {number(rms(asked_mw), 'MW')}"
            )
    if not misses:
        return ""
    times = number(ratio(rms(record.deviation_mw), rms(record.ideal_deviation_mw)))
    return (
        f"With `prefilter={options.prefilter!r}` the loop did not diverge, but performed badly: "
        f"{', and '.join(misses)}. The deviation was {times} times the ideal. Compare the "
        "default, mean-field."
    )


def _too_few(record: LoopRecord, options: LoopOptions) -> str:
    """Say so if the sample's noise, scaled up to the fleet's power, rivals the disturbance."""
    noise_mw = options.present * math.hypot(*options.assumed_mw().values()) / options.count**0.5
    if record.outcome == "diverged" or not noise_mw > _NOISY_SHARE * rms(record.disturbance_mw):
        return ""
    return (
        f"Only {options.count:,} appliances stand for each class, so about "
        f"{number(noise_mw, 'MW')} of what they do is sampling noise, which is large beside this "
        "disturbance. Four times the `count` halves it."
    )


def hz_per_mw(options: LoopOptions) -> float:
    return 0.1 / options.design.mw_per_tenth_hz
