"""The operator's side of the hourly reports in the closed loop: listening, and resizing."""

from collections.abc import Iterable, Mapping

import numpy as np

from sim_grid.kinds.mix import Mix
from sim_grid.loop.capacity import CapacityEstimator, Estimate
from sim_grid.loop.operator import Operator, mean_power_w
from sim_grid.loop.record import STEP_S, CapacityTrace

_ESTIMATE_EVERY_S = 60
_EASING_S = 120  # a sudden change of size would itself disturb the grid


class GainCorrection:
    """Knows what the operator assumes, and nothing of the true fleet but the reports.

    `expected_senders` is how many would report from a class of the assumed size.
    """

    def __init__(
        self, operator: Operator, mixes: Mapping[str, Mix], expected_senders: float
    ) -> None:
        self._operator = operator
        self._estimators = {
            kind: _estimator(operator.class_mw[kind], mix, expected_senders)
            for kind, mix in mixes.items()
        }
        self._history: dict[str, list[Estimate]] = {kind: [] for kind in mixes}

    def step(self, heard: Iterable[tuple[str, bytes]], now_s: int) -> None:
        """Take in a step's messages, each a topic and a payload."""
        for topic, payload in heard:
            kind, sender = topic.split("/")[-2:]
            self._estimators[kind].hear(sender, payload, now_s)
        for kind, history in self._history.items():
            if now_s % _ESTIMATE_EVERY_S == 0:
                history.append(self._estimators[kind].estimate(now_s))
            if history:
                size_mw = self._operator.class_mw[kind]
                size_mw += (history[-1].used_mw - size_mw) * STEP_S / _EASING_S
                self._operator.resize(kind, size_mw)

    def traces(self) -> dict[str, CapacityTrace]:
        return {
            kind: CapacityTrace(
                _ESTIMATE_EVERY_S * np.arange(1.0, len(history) + 1),
                *np.array([(e.mw, e.low_mw, e.high_mw, e.used_mw) for e in history]).T,
                senders=history[-1].senders,  # type: ignore[misc]
            )
            for kind, history in self._history.items()
            if history
        }

    def reports(self) -> int:
        return sum(estimator.accepted for estimator in self._estimators.values())


def _estimator(assumed_mw: float, mix: Mix, expected_senders: float) -> CapacityEstimator:
    typical_w = max(sum(share * spec.power_w for spec, share in mix), 1.0)
    mean_w = sum(share * mean_power_w(spec) for spec, share in mix)
    share = expected_senders * mean_w / (1e6 * assumed_mw)
    heaviest_w = max(mean_power_w(spec) for spec, _ in mix)
    return CapacityEstimator(assumed_mw, share, typical_w, mean_w / typical_w, heaviest_w)
