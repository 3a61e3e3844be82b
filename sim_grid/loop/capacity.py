"""The operator's estimate of a class's size, from hourly reports (docs/run.md).

A class's capacity is the mean power of the appliances that take part. The estimator keeps each
sender's latest report for two hours, sums joined * duty * power, and divides by the share of
appliances that send. In the first two hours it also divides by the chance that a sender has been
heard yet. It keeps at most a million names.

The 95 % interval is the gamma interval for a weighted Poisson sum, about ±6 % with 1000 senders.

The size on which the operator acts starts at the assumed one, which weighs as much as 10 reports,
and moves toward the estimate. It is recomputed each minute, and eased in with a time constant of
two minutes. docs/deploy.md says how far false reports can move it.
"""

from collections import OrderedDict
from dataclasses import dataclass

from scipy.special import gammaincinv

from device import report
from sim_grid.checks import check_range

WINDOW_S = 2 * report.HOUR_S  # the longest that can pass between one sender's reports
CONFIDENCE = 0.95
MOST_TIMES_TYPICAL = 4.0  # no sender counts for more than this many typical appliances
MOST_CORRECTION = 4.0  # the size in use stays within this factor of the assumed one
MOST_SENDERS = 1_000_000
PRIOR_REPORTS = 10.0  # the assumed size weighs as much as this many reports


@dataclass(frozen=True)
class Estimate:
    """The mean power of the appliances that take part, and its confidence interval."""

    mw: float
    low_mw: float
    high_mw: float
    used_mw: float  # the size on which to operate
    senders: int


class CapacityEstimator:
    """For one class, of whose real appliances `share` send reports.

    `typical_w` and `typical_duty` describe an average appliance. `heaviest_mean_w` is the mean
    power of the class's heaviest type, if it has several. Times count from when listening began.
    """

    def __init__(
        self,
        assumed_mw: float,
        share: float,
        typical_w: float,
        typical_duty: float,
        heaviest_mean_w: float = 0.0,
    ) -> None:
        check_range("assumed_mw", assumed_mw, 1e-300, 1e9)
        check_range("share", share, 1e-15, 1e300)
        check_range("typical_w", typical_w, 1, report.MAX_POWER_W)
        check_range("typical_duty", typical_duty, 0.001, 1)
        self.accepted = self.refused = 0
        self._assumed_mw, self._share = assumed_mw, share
        self._typical_w, self._typical_mean_w = typical_w, typical_w * typical_duty
        self._most_mean_w = MOST_TIMES_TYPICAL * max(self._typical_mean_w, heaviest_mean_w)
        # Oldest first. Powers are whole milliwatts, so that the running sums never drift.
        self._latest: OrderedDict[str, tuple[float, int]] = OrderedDict()
        self._sum = self._sum_of_squares = 0

    def hear(self, sender: str, payload: bytes, now_s: float) -> bool:
        """Let a report replace its sender's last. False if it is refused; never raises."""
        try:
            said = report.decode(payload)
        except ValueError:
            said = None
        self._expire(now_s)
        if said is None or (sender not in self._latest and len(self._latest) >= MOST_SENDERS):
            self.refused += 1
            return False
        mean_w = said.joined * said.duty * (said.power_w or self._typical_w)
        milliwatts = int(1000 * min(mean_w, self._most_mean_w))
        self._forget(sender)
        self._latest[sender] = now_s, milliwatts
        self._sum += milliwatts
        self._sum_of_squares += milliwatts**2
        self.accepted += 1
        return True

    def estimate(self, now_s: float) -> Estimate:
        self._expire(now_s)
        sampled = self._share * _share_heard(max(now_s, 1.0))
        mw_per_w = 1e-6 / sampled
        total_w, variance_w2 = self._sum / 1e3, self._sum_of_squares / 1e6
        # The gamma interval for a weighted sum of Poisson counts. It holds for few reports or none.
        tail, one_w = (1 - CONFIDENCE) / 2, self._typical_mean_w
        low_w = _gamma_quantile(total_w, variance_w2, tail) if total_w else 0.0
        high_w = _gamma_quantile(total_w + one_w, variance_w2 + one_w**2, 1 - tail)

        expected = self._assumed_mw / mw_per_w / one_w
        correction = (PRIOR_REPORTS + total_w / one_w) / (PRIOR_REPORTS + expected)
        correction = min(max(correction, 1 / MOST_CORRECTION), MOST_CORRECTION)
        return Estimate(
            total_w * mw_per_w,
            low_w * mw_per_w,
            high_w * mw_per_w,
            correction * self._assumed_mw,
            len(self._latest),
        )

    def _expire(self, now_s: float) -> None:
        while self._latest:
            sender, (heard_s, _) = next(iter(self._latest.items()))
            if heard_s > now_s - WINDOW_S:
                return
            self._forget(sender)

    def _forget(self, sender: str) -> None:
        _, milliwatts = self._latest.pop(sender, (0.0, 0))
        self._sum -= milliwatts
        self._sum_of_squares -= milliwatts**2


def _share_heard(listened_s: float) -> float:
    """The chance that a `report.Schedule` has fallen due within this time."""
    hours = min(listened_s, WINDOW_S) / report.HOUR_S
    return hours - hours**3 / 6 if hours <= 1 else 1 - (2 - hours) ** 3 / 6


def _gamma_quantile(mean: float, variance: float, chance: float) -> float:
    return float(gammaincinv(mean**2 / variance, chance)) * variance / mean
