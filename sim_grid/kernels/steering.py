"""The cohorts' pre-filters: from each step's request to the gains for starting and stopping."""

from typing import Any, NamedTuple

import numpy as np

from device import chance, crowd, cycle, linear
from sim_grid.kernels import layout as at
from sim_grid.kernels.jit import kernel
from sim_grid.kernels.layout import Array

LIFETIME_S = 10  # a board acts on its last request for this long when broadcasts are lost

reset_crowd = kernel(crowd.reset)
retune_crowd = kernel(crowd.retune)


class CohortArrays(NamedTuple):
    """One row a cohort."""

    table: Array
    cycles: Array
    prefilters: Array
    heard: Array  # the last request that arrived
    loss: float  # the share of broadcasts that each cohort loses


class Steering:
    """The pre-filter that `settings` name: the crowd model, or one of the paper's filters.

    After `alone_after_s` with no request, a controller stops steering and keeps its own cycle.
    """

    def __init__(self, settings: dict[str, Any], alone_after_s: int = 2**30) -> None:
        self._settings, self._alone_after_s = settings, alone_after_s
        self._mean_field = settings["prefilter"] == "mean-field"
        self.size = crowd.CROWD_SIZE if self._mean_field else linear.FILTER_SIZE

    def reset(self, prefilter: Array, natural_cycle: Array) -> None:
        s = self._settings
        if self._mean_field:
            reset_crowd(prefilter, natural_cycle)
        else:
            prefilter[:] = linear.design(s["prefilter"], s["kind"], s["step_s"], s["inverse_alpha"])

    def retune(self, prefilter: Array, natural_cycle: Array) -> None:
        """Carry a running pre-filter over to another cycle."""
        if self._mean_field:
            retune_crowd(prefilter, natural_cycle)

    def fill_gains(self, cohorts: CohortArrays, rows: Array, requests: Array, gains: Array) -> None:
        """Step these cohorts through `requests[circle, step]`, and fill `gains[row, step]`."""
        _fill_gains(cohorts, rows, requests, gains, self._mean_field, self._alone_after_s)


def hear(cohorts: CohortArrays, row: int, request: float) -> Any:
    """Return the request on which a cohort acts when this one is broadcast. NaN is none."""
    entry = cohorts.table[row]
    entry[at.LOSS_STATE] = chance.next_state(entry[at.LOSS_STATE])
    if cohorts.loss > 0.0 and chance.uniform(entry[at.LOSS_STATE]) < cohorts.loss:
        return cohorts.heard[row] if entry[at.UNHEARD_S] < LIFETIME_S else np.float32(np.nan)
    cohorts.heard[row] = request
    if request == request:
        entry[at.UNHEARD_S] = 0
    return request


@kernel
def _fill_gains(
    cohorts: CohortArrays,
    rows: Array,
    requests: Array,
    gains: Array,
    mean_field: bool,
    alone_after_s: int,
) -> None:
    for row in rows:
        entry, model, state = cohorts.table[row], cohorts.cycles[row], cohorts.prefilters[row]
        for k in range(requests.shape[1]):
            request = hear(cohorts, row, requests[entry[at.CIRCLE], k])
            up = down = 0.0
            if entry[at.UNHEARD_S] >= alone_after_s:
                if mean_field:
                    crowd.coast(state, model)
            elif mean_field:
                wanted = request if request == request else crowd.resting_request(state)
                up, down = crowd.steer(state, model, wanted)
            else:
                up, down = linear.gains(state, request if request == request else 0.0)
            gains[row, k, 0], gains[row, k, 1] = up, down
            entry[at.UNHEARD_S] += int(model[cycle.STEP_S])
