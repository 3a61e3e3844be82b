"""What if the broker, the connection or the cable fails?"""

import time
from collections.abc import Callable, Iterable

from device import frame, home, line
from hil.harness.board import BoardUnderTest
from hil.harness.network import HOST, Network
from hil.harness.operator import AREA
from hil.harness.scenario import FRIDGE, POOL, expect, expect_same_relay, scenario, swings
from hil.harness.session import BoardError, Spoiler
from hil.scenarios.signal import HOURS, listen

_PERIOD_S = 1800
_PATIENCE_S = 20


def spoiling_makes_no_difference(
    board: BoardUnderTest, kind: str, name: str, spoiler: Spoiler
) -> None:
    listen(board, kind, "a clean line")
    board.run(hours=HOURS[kind])
    listen(board, kind, name)
    board.link.spoiler = spoiler
    with board.fault(name):
        board.run(hours=HOURS[kind])
    expect_same_relay(*board.records)


def junk_before(board: BoardUnderTest) -> Spoiler:
    """A modem's probing, Ctrl-C, noise, and the line itself with a bit flipped or cut short."""

    def spoil(request: bytes) -> Iterable[bytes]:
        flipped = bytearray(request)
        flipped[board.random.randrange(len(request) - 1)] ^= 1
        noise = board.random.randbytes(200)
        return [b"AT+GCAP\r\n\x03\x04", noise, b"\n", bytes(flipped), request[:30], request]

    return spoil


@scenario(POOL)
def junk_on_the_line(board: BoardUnderTest, kind: str) -> None:
    """Junk and damaged lines come before every good one, and only the good ones act."""
    spoiling_makes_no_difference(board, kind, "junk", junk_before(board))


@scenario(POOL)
def split_lines(board: BoardUnderTest, kind: str) -> None:
    """Every line arrives in pieces, its first and last bytes one by one, and acts just once."""

    def split(request: bytes) -> Iterable[bytes]:
        size = len(request)
        inner = board.random.sample(range(size), 8)
        cuts = sorted({*range(12), *inner, *range(size - 12, size)})
        return [request[start:end] for start, end in zip(cuts, [*cuts[1:], size], strict=True)]

    spoiling_makes_no_difference(board, kind, "split lines", split)


def keeps_time(board: BoardUnderTest, kind: str, name: str, trouble: Callable[[], None]) -> None:
    board.start(kind, real_time=True, step_s=1)
    board.run(1)
    with board.fault(name):
        trouble()
        board.run(1)
    status = board.status()
    expect(status["test"] == "real", "the board rebooted")
    expect(status["skipped"] <= 1, f"the board missed {status['skipped']} steps")


@scenario(FRIDGE, waits=True)
def serial_unplugged(board: BoardUnderTest, kind: str) -> None:
    """The host vanishes in the middle of a line. The board steps on, and answers on its return."""

    def vanish() -> None:
        board.link.cable.write(line.encode(0, "reboot")[:-5])
        board.link.cable.unplug()
        board.link.cable.wait(3.5)
        board.link.cable.plug_in()

    keeps_time(board, kind, "unplugged", vanish)


@scenario(FRIDGE, waits=True)
def host_stops_reading(board: BoardUnderTest, kind: str) -> None:
    """The host asks for far more than any buffer holds, and reads none. The board steps on."""

    def stop_reading() -> None:
        for _ in range(20):
            board.link.cable.write(line.encode(line.MAX_TAG, "status") * 10)
            board.link.cable.wait(0.02)
        board.link.cable.wait(3.5)

    keeps_time(board, kind, "not reading", stop_reading)


def await_real(
    board: BoardUnderTest,
    holds: Callable[[], bool],
    otherwise: str,
    hurry_ms: int = 0,
    within_s: float = _PATIENCE_S,
) -> None:
    deadline_s = time.monotonic() + within_s
    while not holds():
        if time.monotonic() > deadline_s:
            raise BoardError(otherwise)
        if hurry_ms:
            board.link.ask("fault", {"kind": "network", "ms": hurry_ms})
        board.link.cable.wait(0.03 if hurry_ms else 0.005)


def await_connection(board: BoardUnderTest, network: Network, earlier: int) -> None:
    def connected() -> bool:
        return network.connections > earlier and board.status()["network"] == "online"

    await_real(board, connected, "the board did not connect to its broker", hurry_ms=2000)


def broadcast(board: BoardUnderTest, hours: float, network: Network | None) -> None:
    """Send frames through the broker, or with no network through the cable."""
    board.signal, board.channel = swings("pool"), lambda sent: []
    for _ in range(int(hours * 3600 / _PERIOD_S)):
        payload = board.operator.frame(swings("pool")(board.time_s))
        if network is None:
            board.link.ask("signal", {"frame": payload.decode()})
        else:
            publish(board, network, payload)
        board.run(_PERIOD_S)


def publish(board: BoardUnderTest, network: Network, payload: bytes) -> None:
    earlier = board.status()["accepted"]
    network.publish(frame.topic(AREA, "pool"), payload)
    await_real(board, lambda: board.status()["accepted"] > earlier, "a frame never arrived")


def outage_makes_no_difference(
    board: BoardUnderTest,
    name: str,
    fail: Callable[[Network], None],
    mend: Callable[[Network], None],
) -> None:
    """A pump on MQTT must do as one that is given the same frames by cable."""
    board.start("pool", "frames by cable", step_s=300)
    broadcast(board, 4, None)
    board.run(hours=2)
    broadcast(board, 8, None)
    with Network() as network:
        board.start("pool", "frames by MQTT", step_s=300, mqtt_host=HOST, mqtt_port=network.port)
        await_connection(board, network, 0)
        broadcast(board, 4, network)
        earlier = network.connections
        with board.fault(name):
            fail(network)
            board.run(hours=2)
        mend(network)
        await_connection(board, network, earlier)
        broadcast(board, 8, network)
    expect_same_relay(*board.records)


@scenario(POOL, needs=("network",), waits=True)
def broker_restarts(board: BoardUnderTest, kind: str) -> None:
    """A real broker is killed, and another started. The board subscribes again unprompted."""
    outage_makes_no_difference(board, "broker killed", Network.kill_broker, Network.start_broker)


@scenario(POOL, needs=("network",), waits=True)
def half_open(board: BoardUnderTest, kind: str) -> None:
    """The connection stays open and carries nothing. The board notices, and makes another."""
    outage_makes_no_difference(board, "dead connection", Network.go_dead, lambda network: None)


@scenario(POOL, needs=("network",), waits=True)
def hostile_network(board: BoardUnderTest, kind: str) -> None:
    """A retained frame does nothing, and nor do test requests that come over the network."""
    board.start(kind, "no network", step_s=300)
    board.operator.lifetime_s = 86_400
    retained = board.operator.frame(2.0)
    board.run(hours=24)
    with Network() as network:
        network.publish(frame.topic(AREA, kind), retained, retain=True)
        board.start(kind, "a hostile network", step_s=300, mqtt_host=HOST, mqtt_port=network.port)
        await_connection(board, network, 0)
        commands = home.topic(board.link.ask("hello")["id"], "set")
        requests = [line.encode(0, "test", {"clock": None}), b'{"clock": null}']
        for request in requests:
            network.publish(frame.topic(AREA, kind), request)
            network.publish(commands, request)
        await_real(board, lambda: board.status()["refused"] == len(requests), "no refusals")
        with board.fault("retained frame"):
            board.run(hours=24)
    expect_same_relay(*board.records)
