"""The service on real sockets: mosquitto, a Shelly's HTTP server, and Home Assistant's API."""

import json
import threading
import time
from contextlib import ExitStack
from http.server import BaseHTTPRequestHandler, HTTPServer

import pytest

from demand_dispatch.formats.plug_file import checked_plug_file
from device import frame
from gateway.mqtt.connection import BrokerAddress, Connection, Poller
from gateway.signing import Signer
from hil.plugs.bench import STAND_INS, PlugBench
from hil.plugs.service import PlugService
from hil.plugs.stand_ins.serving import TURN, on_broker, on_http
from tests.conftest import ROOT
from tests.tools import free_port

FRIDGE = {"kind": "fridge", "min_on_s": 60, "thermometer": {"source": "plug"}}


class Home:
    """Its clock moves only when the test says so."""

    def __init__(self, folder, stack):
        self.now_s, self.told, self.folder, self.stack = 0.0, [], folder, stack

    def clock(self):
        return self.now_s

    def serve(self, appliances, proved=(), **top):
        file = checked_plug_file({"appliance": appliances} | top, self.folder / "plugs.toml")
        for spec, plug in zip(file.outlets, proved, strict=False):
            bench = PlugBench(spec, file.state_folder / spec.id)
            bench.plug.mac, bench.plug.probe_c = plug.mac, 3.0
            bench.report = lambda *_: None
            assert bench.set_up(unplugged=True).phase == "done"
            plug.settings = bench.plug.settings
        parts = file.outlets, file.broker, file.state_folder, self.told.append
        self.service = self.stack.enter_context(PlugService(*parts, clock=self.clock))
        return self.service.outlets

    def until(self, done, step_s=0.2):
        deadline_s = time.monotonic() + 60
        while not done():
            assert time.monotonic() < deadline_s, self.told
            self.now_s += step_s
            self.service.turn()


@pytest.fixture
def home(tmp_path):
    with ExitStack() as stack:
        yield Home(tmp_path, stack)


def stand_in(make, topic, number=1):
    plug = STAND_INS[make](topic, f"{number:012X}")
    plug.probe_c, plug.load_w = 0.0, 90
    return plug


def test_three_routes_under_the_sample_access_rules(home, start_mosquitto):
    users = ("plugs", "my-tasmota", "my-shelly", "operator", "homeassistant")
    rules = (ROOT / "deploy/demand-dispatch.acl").read_text()
    broker = start_mosquitto(users={user: f"{user}-secret" for user in users}, acl=rules)
    login = {u: BrokerAddress(broker.host, broker.port, u, f"{u}-secret") for u in users}
    plugs = [stand_in("tasmota", "my-tasmota"), stand_in("shelly", "my-shelly", 2)]
    for plug in plugs:
        home.stack.enter_context(on_broker([plug], login[plug.topic], home.clock))
    plugs.append(web := stand_in("shelly", "", 3))
    web.password, signer, heard = "web-secret", Signer.generate(), {}
    address = home.stack.enter_context(on_http(web, home.clock))
    operator, owner = (
        home.stack.enter_context(
            Connection(login[user], [topic], lambda t, p, _: heard.update({t: p}))
        )
        for user, topic in (("operator", "dd/+/power/+"), ("homeassistant", "dd-home/+/state"))
    )
    poller = home.stack.enter_context(Poller([operator, owner]))
    outlets = home.serve(
        {
            "a": FRIDGE | {"plug": {"make": "tasmota", "topic": "my-tasmota"}, "share_power": True},
            "b": FRIDGE | {"plug": {"make": "shelly", "topic": "my-shelly"}},
            "c": FRIDGE
            | {"plug": {"make": "shelly", "address": address, "password": "web-secret"}},
        },
        plugs,
        public_keys=[signer.public_key],
        broker={"address": str(broker), "username": "plugs", "password": "plugs-secret"},
    )

    home.until(lambda: all(outlet.state()["network"] == "online" for outlet in outlets), 0.1)
    payload = signer.sign(frame.encode("home", "fridge", 1, 0, 0, 600, 0.5))
    operator.publish("dd/home/signal/fridge", payload)
    home.until(lambda: all(outlet.state()["request"] == 0.5 for outlet in outlets))
    home.until(lambda: poller.poll(0) or heard.get("dd/home/power/a") == b"90.0")
    home.until(lambda: not any(plug.on for plug in plugs), 0.5)
    home.until(lambda: poller.poll(0) or b'"relay_on":false' in heard.get("dd-home/c/state", b""))

    assert [topic for topic in heard if "/power/" in topic] == ["dd/home/power/a"]
    kept = []
    late = Connection(login["plugs"], ["cmnd/+/+"], lambda *message: kept.append(message))
    with late, Poller([late]) as listener:
        listener.poll(0.1)
    assert not any(retained for _, _, retained in kept)
    home.stack.close()
    for plug in plugs:
        with TURN:
            plug.advance(home.now_s + 630)
        assert plug.on
    files = [path.read_bytes() for path in home.folder.rglob("*") if path.is_file()]
    assert (
        "secret" not in f"{home.told}{heard}{files}{[o.state() for o in outlets]}{outlets[2].spec}"
    )


@pytest.mark.parametrize(
    ("given", "why"),
    [
        ({"password": "wrong-secret"}, "refused its password"),
        ({}, "needs a password"),
        ({"password": "right-secret", "channel": 1}, "no switch on channel 1"),
    ],
)
def test_a_shellys_wrong_login_or_channel_is_named(home, given, why):
    plug = stand_in("shelly", "")
    plug.password = "right-secret"
    route = {"make": "shelly", "address": home.stack.enter_context(on_http(plug, home.clock))}
    (outlet,) = home.serve({"a": FRIDGE | {"plug": route | given}})

    home.until(lambda: outlet.refusal)

    assert why in outlet.refusal and "secret" not in str(home.told)


def test_a_wrong_address_or_topic_is_named(home, mosquitto):
    address = f"127.0.0.1:{free_port()}"
    routes = [{"make": "shelly", "address": address}, {"make": "tasmota", "topic": "typo"}]
    appliances = {name: FRIDGE | {"plug": route} for name, route in zip("ab", routes, strict=True)}
    first, second = home.serve(appliances, broker={"address": str(mosquitto)})

    home.until(lambda: not home.service.busy())

    assert f"nothing answers at the address {address}" in first.refusal
    assert "check the plug's topic, 'typo'" in second.refusal
    with pytest.raises(ValueError, match="another process is using"):
        home.serve(appliances, broker={"address": str(mosquitto)})


def test_a_broker_that_dies_is_blamed_and_not_the_plugs_topic(home, mosquitto):
    appliances = {"a": FRIDGE | {"plug": {"make": "tasmota", "topic": "plug"}}}
    home.serve(appliances, [stand_in("tasmota", "plug")], broker={"address": str(mosquitto)})
    mosquitto.kill()
    home.until(lambda: "lost the broker" in str(home.told), 0)

    home.until(lambda: "plug-unreachable" in str(home.told), 0.5)

    assert f"plug-unreachable: the broker at {mosquitto} is out of reach" in str(home.told)


class States(BaseHTTPRequestHandler):
    def do_GET(self):
        allowed = self.headers["Authorization"] == "Bearer right-secret"
        self.send_response(401 if not allowed else 200 if self.path.endswith(".fridge") else 404)
        self.end_headers()
        attributes = {"unit_of_measurement": "°F"}
        self.wfile.write(json.dumps({"state": "37.4", "attributes": attributes}).encode())

    def log_message(self, *_):
        pass


@pytest.mark.parametrize(
    ("given", "told"),
    [
        ({}, "the thermometer reads 3.0 °C"),
        ({"token": "wrong-secret"}, "refused the token"),
        ({"entity": "sensor.typo"}, "has no entity sensor.typo"),
        ({"unit": "C"}, "is °F, not °C"),
    ],
)
def test_a_home_assistant_entity_is_read_or_its_fault_named(home, given, told):
    server = home.stack.enter_context(HTTPServer(("127.0.0.1", 0), States))
    threading.Thread(target=server.serve_forever, args=[0.01], daemon=True).start()
    home.stack.callback(server.shutdown)
    address = home.stack.enter_context(on_http(stand_in("shelly", ""), home.clock))
    source = {"source": "home-assistant", "url": f"http://127.0.0.1:{server.server_port}/"}
    source |= {"entity": "sensor.fridge", "token": "right-secret"} | given
    home.serve(
        {"a": FRIDGE | {"plug": {"make": "shelly", "address": address}, "thermometer": source}}
    )

    home.until(lambda: told in str(home.told), 0.1)

    assert "secret" not in str(home.told)
