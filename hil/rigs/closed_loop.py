"""The simulator's closed loop, with every broadcast crossing a broker."""

from collections.abc import Callable, Sequence

from gateway.mqtt.connection import BrokerAddress, Connection
from hil.rigs.mqtt_wire import Wire
from sim_grid.loop.direct_wire import DirectWire, Load, Transport
from sim_grid.loop.loads import SingleLoad
from sim_grid.loop.record import STEP_S, LoopOptions, LoopProgress, LoopRecord, Series
from sim_grid.loop.run import check_run_fits, run_loop


def run_closed_loop(
    disturbance_mw: Series,
    options: LoopOptions,
    broker: BrokerAddress | None,
    area: str = "sim",
    on_progress: Callable[[LoopProgress], None] = lambda _: None,
    should_stop: Callable[[], bool] = lambda: False,
    extra_loads: Sequence[SingleLoad] = (),
) -> LoopRecord:
    """`sim_grid.loop.run.run_loop` through `broker`. With none, the same record comes sooner.

    Raises BrokerError if the broker cannot be used at the start.
    """
    check_run_fits(len(disturbance_mw), options)
    if broker is not None:
        with Connection(broker):  # fail before the warm-up, not after it
            pass

    def transport(loads: Sequence[Load], area: str) -> Transport:
        if broker is None:
            return DirectWire(loads, area)
        return Wire(broker, loads, area, STEP_S, reports=options.reports > 0)

    return run_loop(
        disturbance_mw,
        options,
        transport=transport,
        area=area,
        on_progress=on_progress,
        should_stop=should_stop,
        extra_loads=extra_loads,
    )
