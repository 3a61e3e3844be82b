"""A pilot's status as Prometheus metrics. A value that is unknown has no sample."""

import math
from collections.abc import Iterator

from prometheus_client import CollectorRegistry, ProcessCollector, generate_latest
from prometheus_client.core import CounterMetricFamily, GaugeMetricFamily, Metric
from prometheus_client.registry import Collector

from demand_dispatch.pilot.scoreboard import response_of
from demand_dispatch.pilot.status import PilotStatus

CONTENT_TYPE = "text/plain; version=0.0.4; charset=utf-8"


def exposition(status: PilotStatus, healthy: bool) -> bytes:
    registry = CollectorRegistry()
    registry.register(_StatusCollector(status, healthy))
    ProcessCollector(registry=registry)
    return generate_latest(registry)


class _StatusCollector(Collector):
    def __init__(self, status: PilotStatus, healthy: bool) -> None:
        self._status, self._healthy = status, healthy

    def collect(self) -> Iterator[Metric]:
        status, row = self._status, self._status.row
        for name, about, value in (
            ("healthy", "1 while /healthz answers 200", self._healthy),
            ("broadcasting", "1 if the last step sent a request", row.request is not None),
            ("signal_ratio", "The wanted change, as a share of the basepoint", row.signal),
            ("request_ratio", "What was broadcast: the signal and its correction", row.request),
            ("response_ratio", "Power over basepoint, less 1", response_of(row)),
            ("basepoint_watts", "The declared basepoint", row.basepoint_w),
            ("power_watts", "The metered power", row.power_w),
            ("frequency_hertz", "The grid's frequency", status.frequency_hz),
            ("precision", "Precision over the last hour", status.hour.precision),
            ("meters", "Meters in the sum", row.meters),
            ("silent_meters", "Meters that went stale in the last hour", status.silent_meters),
            ("faults", "Alarms that stop the service", sum(a.fault for a in status.alarms)),
            ("last_step_timestamp_seconds", "When the last step was taken", status.at.unix_s),
        ):
            known = None if value is None or math.isnan(value) else float(value)
            yield GaugeMetricFamily(f"dd_{name}", about, known)
        for name, about, count in (
            ("steps", "Steps taken", status.steps),
            (
                "skipped_steps",
                "Steps missed because the operator was held up",
                status.skipped_steps,
            ),
            ("frames_sent", "Frames handed to the broker", status.frames_sent),
            ("frames_dropped", "Frames dropped while the broker was away", status.frames_dropped),
        ):
            yield CounterMetricFamily(f"dd_{name}", about, count)
        ages = GaugeMetricFamily("dd_input_age_seconds", "Since a good message", labels=["input"])
        refused = CounterMetricFamily("dd_input_refused", "Messages ignored", labels=["input"])
        for each in status.inputs:
            refused.add_metric([each.role], each.refused)
            if each.age_s is not None:
                ages.add_metric([each.role], each.age_s)
        yield from (ages, refused)
