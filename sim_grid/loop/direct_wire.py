"""What carries requests to the loads and their powers back, and the way that needs no broker."""

from collections.abc import Mapping, Sequence
from typing import Protocol, Self

from device import frame


class Load(Protocol):
    """Anything that draws power: one board with its appliance, or a whole fleet."""

    name: str
    kind: str

    def step(self, request: float | None) -> float:
        """Advance one step and return the power drawn."""


class Transport(Protocol):
    """Open for the length of a run. The one that crosses a broker is in `hil.rigs.mqtt_wire`."""

    broadcasts: int
    errors: tuple[type[Exception], ...]  # those that mean it is lost, which ends a run early

    def __enter__(self) -> Self: ...

    def __exit__(self, *_: object) -> None: ...

    def exchange(self, requests: Mapping[str, float]) -> list[float]:
        """Broadcast a request to each class, step every load once, and return their powers."""

    def report(self, load: Load, messages: Mapping[str, bytes], /) -> list[tuple[str, bytes]]:
        """Send payloads by topic from a load; return what the operator heard."""


class DirectWire:
    """Calls the loads. The record is the same as through a broker, and comes sooner."""

    errors: tuple[type[Exception], ...] = ()

    def __init__(self, loads: Sequence[Load], area: str) -> None:
        self.broadcasts = 0
        self._loads, self._area = loads, area

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        pass

    def exchange(self, requests: Mapping[str, float]) -> list[float]:
        # Through a frame, so that requests are rounded exactly as on the wire.
        heard = {
            kind: frame.decode(frame.encode(self._area, kind, 0, 0, 0, 1, request)).request
            for kind, request in requests.items()
        }
        self.broadcasts += len(heard)
        return [load.step(heard.get(load.kind)) for load in self._loads]

    def report(self, _load: Load, messages: Mapping[str, bytes]) -> list[tuple[str, bytes]]:
        return list(messages.items())
