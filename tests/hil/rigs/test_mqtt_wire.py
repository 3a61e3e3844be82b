import math
import os
import signal
import time
from concurrent.futures import ThreadPoolExecutor

import pytest

from device import frame
from gateway.mqtt import connection as mqtt
from gateway.mqtt.broker import embedded_broker
from gateway.mqtt.connection import BrokerError, Connection, Poller, parse_broker
from hil.rigs import mqtt_wire as wire_module
from hil.rigs.mqtt_wire import Wire
from tests.gateway.certificates import write_certificate


class Recorder:
    def __init__(self, kind, base=0.0):
        self.name = self.kind = kind
        self.base = base
        self.requests = []

    def step(self, request):
        self.requests.append(request)
        return self.base + (request or 0.0)


@pytest.fixture(params=["iotcore", "mosquitto"])
def served(request, start_mosquitto):
    """A broker's address and process id. This mosquitto has Nagle's algorithm on, its default."""
    if request.param == "iotcore":
        with embedded_broker() as address:
            yield address, address.process_id
    else:
        server = start_mosquitto(nodelay=False)
        yield parse_broker(str(server)), server.process.pid


@pytest.fixture
def broker(served):
    return served[0]


@pytest.fixture
def impatient(monkeypatch):
    monkeypatch.setattr(wire_module, "_RESEND_AFTER_S", 0.2)


def check_run(broker, scale=1.0, steps=50, before_step=lambda: None):
    loads = [Recorder(kind, index / 3) for index, kind in enumerate(["fridge", "pool"] * 3)]
    with Wire(broker, loads, "demo", 2) as wire:
        for step in range(steps):
            before_step()
            requests = {"fridge": scale * step / 64, "pool": -scale * step / 32}
            assert wire.exchange(requests) == [load.base + requests[load.kind] for load in loads]
    assert wire.broadcasts == 2 * steps
    assert [len(load.requests) for load in loads] == [steps] * 6


def test_each_load_steps_once_and_its_power_returns_exactly(broker):
    check_run(broker)


def test_works_on_systems_without_quickack(broker, monkeypatch):
    monkeypatch.setattr(mqtt, "_TCP_QUICKACK", None)
    check_run(broker)


def test_with_password_and_tls(start_mosquitto, tmp_path):
    ca_file, settings = write_certificate(tmp_path)
    server = start_mosquitto(users={"ops": "swordfish"}, settings=settings)
    check_run(parse_broker(str(server), username="ops", password="swordfish", ca_file=ca_file))


def test_an_outside_listener_hears_the_frames(broker):
    heard = []
    listener = Connection(broker, ["dd/demo/signal/#"], lambda _t, data, _r: heard.append(data))
    with listener, Poller([listener]) as poller, Wire(broker, [], "demo", 4) as wire:
        assert wire.exchange({"pool": 0.5}) == wire.exchange({"pool": -0.25}) == []
        poller.wait_until(lambda: len(heard) == 2, 20)
    read = [(f.sequence, f.time_s, f.lifetime_s, f.request) for f in map(frame.decode, heard)]
    assert read == [(0, 0, 20, 0.5), (1, 4, 20, -0.25)]


def test_request_saturates_and_lapses_without_frames(broker):
    load = Recorder("fridge")
    with Wire(broker, [load], "demo", 2) as wire:
        for requests in [{"pool": 1}, {"fridge": -math.inf}, {"fridge": 99}, {"fridge": math.nan}]:
            wire.exchange(requests)
        for _ in range(4):
            wire.exchange({})
    assert load.requests == [None, -10, 10, 10, 10, 10, 10, None]
    assert wire.broadcasts == 3


def test_junk_retained_stale_and_foreign_messages_change_nothing(broker):
    seen = []
    foreign = frame.encode("demo", "fridge", 10**15 - 1, 0, 0, 600, 9)
    other = Connection(broker, ["dd/#"], lambda topic, payload, _: seen.append((topic, payload)))
    with other, Poller([other]) as poller:
        other.publish("dd/demo/signal/fridge", foreign, retain=True)
        first_on_topic = {}

        def disturb():
            poller.poll(0.01)
            for topic, payload in seen:
                first_on_topic.setdefault(topic, payload)
            for topic, stale in first_on_topic.items():
                for payload in (stale, foreign, b"", b"\xff" * 900, b"9 1e9"):
                    other.publish(topic, payload)

        check_run(broker, steps=15, before_step=disturb)
    assert len(first_on_topic) >= 8


def test_two_runs_share_a_broker_and_an_area(broker):
    with ThreadPoolExecutor() as pool:
        for run in [pool.submit(check_run, broker, scale) for scale in (1.0, -2.0)]:
            run.result()


def test_lost_message_is_sent_again(broker, impatient, monkeypatch):
    publish, dropped = Connection.publish, set()

    def drop_the_first_on_each_topic(self, topic, payload):
        if topic in dropped:
            publish(self, topic, payload)
        dropped.add(topic)

    monkeypatch.setattr(Connection, "publish", drop_the_first_on_each_topic)
    check_run(broker, steps=3)


def test_slow_load_and_slow_pacing_are_not_the_brokers_fault(impatient, monkeypatch):
    monkeypatch.setattr(wire_module, "_ALIVE_TIMEOUT_S", 0.2)

    class Slow(Recorder):
        def step(self, request):
            time.sleep(1.3)
            return super().step(request)

    with embedded_broker() as broker, Wire(broker, [Slow("pool")], "demo", 2) as wire:
        time.sleep(1.3)
        assert wire.exchange({"pool": 0.5}) == [0.5]


@pytest.mark.skipif(os.name != "posix", reason="needs signals")
@pytest.mark.parametrize(("name", "why"), [("SIGKILL", "closed"), ("SIGSTOP", "stopped answering")])
def test_dead_or_frozen_broker_is_lost(served, name, why, impatient, monkeypatch):
    monkeypatch.setattr(wire_module, "_ALIVE_TIMEOUT_S", 0.5)
    broker, process_id = served
    with Wire(broker, [Recorder("pool")], "demo", 2) as wire:
        wire.exchange({"pool": 0.5})
        os.kill(process_id, getattr(signal, name))
        with pytest.raises(BrokerError, match=f"lost the broker.*{why}"):
            for _ in range(1000):  # the signal takes a moment to reach all its threads
                wire.exchange({"pool": 0.5})


@pytest.mark.parametrize(
    ("acl", "blocked"),
    [("topic read dd/#", "dd/demo/signal/#"), ("topic dd/+/signal/#", "dd/demo/line/#")],
)
def test_access_rules_that_swallow_messages_are_named(start_mosquitto, acl, blocked, impatient):
    broker = parse_broker(str(start_mosquitto(acl=acl + "\n")))
    with pytest.raises(BrokerError, match=f"access rules.*{blocked}"):
        check_run(broker)


@pytest.mark.skipif(not hasattr(os, "sched_getaffinity"), reason="Linux only")
def test_loads_and_the_caller_keep_all_their_cores():
    class CountsCores(Recorder):
        def step(self, request):
            return len(os.sched_getaffinity(0))

    cores = os.sched_getaffinity(0)
    with embedded_broker() as broker, Wire(broker, [CountsCores("pool")], "demo", 2) as wire:
        assert wire.exchange({"pool": 0}) == [len(cores)]
        assert os.sched_getaffinity(0) == cores


@pytest.mark.parametrize(("area", "step_s", "key"), [("a/#", 2, "area"), ("demo", 0.5, "step_s")])
def test_bad_setting_is_refused_before_connecting(area, step_s, key):
    with pytest.raises(ValueError, match=key):
        Wire(parse_broker("127.0.0.1"), [], area, step_s)
