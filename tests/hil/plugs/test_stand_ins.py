"""The stand-ins, as the makers' own client libraries see them."""

import asyncio
import json

import aiohttp
import pytest
from aiohttp import web
from aioshelly.common import ConnectionOptions
from aioshelly.exceptions import InvalidAuthError, RpcCallError
from aioshelly.rpc_device import RpcDevice
from hatasmota import discovery
from hatasmota.mqtt import ReceiveMessage, TasmotaMQTTClient
from paho.mqtt.client import topic_matches_sub

from hil.plugs.stand_ins.shelly import ShellyStandIn
from hil.plugs.stand_ins.tasmota import TasmotaStandIn


async def with_aioshelly(plug, password, use):
    """aioshelly sends its frames over a WebSocket, so this carries them to the stand-in."""

    async def carry(request):
        socket = web.WebSocketResponse()
        await socket.prepare(request)
        async for message in socket:
            frame = json.loads(message.data)
            login = frame.get("auth", {})
            proof = plug.digest("7", login.get("nc"), login.get("cnonce"), "dummy_method:dummy_uri")
            if frame["method"] == "Shelly.GetDeviceInfo" or login.get("response") == proof:
                await socket.send_json(plug.answer(frame, "WS_in"))
            else:
                offer = {"nonce": "7", "nc": 1, "realm": plug.id, "algorithm": "SHA-256"}
                error = {"code": 401, "message": json.dumps(offer)}
                await socket.send_json({"id": frame["id"], "src": plug.id, "error": error})
        return socket

    application = web.Application()
    application.router.add_get("/rpc", carry)
    runner = web.AppRunner(application)
    await runner.setup()
    await web.TCPSite(runner, "127.0.0.1", 0).start()
    options = ConnectionOptions("127.0.0.1", "admin", password, port=runner.addresses[0][1])
    async with aiohttp.ClientSession() as session:
        device = await RpcDevice.create(session, None, options)
        try:
            await device.initialize()
            await use(device)
        finally:
            await device.shutdown()
            await runner.cleanup()


@pytest.fixture
def shelly():
    plug = ShellyStandIn("plug")
    plug.password, plug.load_w, plug.probe_c = "right", 88.0, 3.4
    return plug


def test_aioshelly_logs_in_reads_switches_and_reboots_the_shelly(shelly):
    async def output(device):
        await device.update_status()
        return device.status["switch:0"]["output"]

    async def use(device):
        assert (device.gen, device.model, device.requires_auth) == (2, "SNPL-00112EU", True)
        assert device.status["switch:0"]["apower"] == 88
        assert device.status["temperature:100"]["tC"] == 3.4
        assert device.config["switch:0"]["initial_state"] == "restore_last"
        await device.switch_set(0, False)
        assert not await output(device)
        await device.call_rpc("Switch.Set", {"id": 0, "on": False, "toggle_after": 100})
        shelly.advance(99)
        assert not await output(device)
        shelly.advance(100)
        assert await output(device)
        with pytest.raises(RpcCallError):
            await device.switch_set(1, True)
        await device.trigger_reboot()
        shelly.advance(120)
        assert await output(device) and device.status["sys"]["uptime"] == 19

    asyncio.run(with_aioshelly(shelly, "right", use))


def test_aioshelly_is_refused_a_wrong_password(shelly):
    with pytest.raises(InvalidAuthError):
        asyncio.run(with_aioshelly(shelly, "wrong", None))


class HomeAssistantsView:
    """hatasmota's entities, made from the stand-in's own announcement."""

    def __init__(self, plug):
        self.plug, self.values, self.entities, self._heard = plug, {}, {}, []
        self._client = TasmotaMQTTClient(self._publish, self._subscribe, None)

    async def discover(self):
        finder = discovery.TasmotaDiscovery("tasmota/discovery", self._client)
        await finder.start_discovery(self._found_device, self._found_sensors)
        self.plug.announce()
        await self.deliver()

    async def deliver(self):
        while self.plug.outbox:
            topic, payload, retained = self.plug.outbox.pop(0)
            for wish in list(self._heard):
                if topic_matches_sub(wish["topic"], topic):
                    result = wish["msg_callback"](
                        ReceiveMessage(topic, payload.decode(), 0, retained)
                    )
                    if result is not None:
                        await result

    async def _publish(self, topic, payload, _qos, _retain):
        assert topic_matches_sub(self.plug.subscription, topic)
        self.plug.receive(topic, str(payload).encode())
        await self.deliver()

    async def _subscribe(self, _state, wishes):
        self._heard += wishes.values()

    async def _found_device(self, message, _mac):
        (config,) = [c for c, _ in discovery.get_entities_for_platform(message, "switch") if c]
        await self._add("relay", config)

    async def _found_sensors(self, sensors, _mac):
        for config, _ in sensors:
            if hasattr(config, "value_path"):
                await self._add(".".join(config.value_path), config)

    async def _add(self, name, config):
        entity = self.entities[name] = discovery.get_entity(config, self._client)
        entity.set_on_state_callback(lambda value, **_: self.values.update({name: value}))
        await entity.subscribe_topics()


def test_hatasmota_discovers_reads_and_switches_the_tasmota():
    plug = TasmotaStandIn("plug")
    plug.load_w, plug.probe_c = 88.0, 5.0
    plug.settings |= {"SetOption8": 1, "PowerOnState": 5, "PulseTime1": 520}

    async def use():
        view = HomeAssistantsView(plug)
        await view.discover()
        probe = view.entities["DS18B20.Temperature"]
        poll = probe._cfg
        await view._client.publish(poll.poll_topic, poll.poll_payload)
        assert (view.values["DS18B20.Temperature"], probe.unit) == (41.0, "F")
        assert (view.values["ENERGY.Power"], view.entities["ENERGY.Power"].unit) == (88, "W")
        await view.entities["relay"].set_state(False)
        for now_s, on in ((419, False), (420, True)):
            plug.advance(now_s)
            await view.deliver()
            assert view.values["relay"] is on
        plug.press()
        await view.deliver()
        assert view.values["relay"] is False

    asyncio.run(use())


@pytest.mark.parametrize(("power_on_state", "ends_on"), [(5, True), (1, False)])
def test_tasmotas_pulse_ends_off_unless_it_is_turned_round(power_on_state, ends_on):
    plug = TasmotaStandIn("plug")
    plug.settings |= {"PowerOnState": power_on_state, "PulseTime1": 220}
    plug.cut_power()
    plug.advance(119)
    assert plug.on != ends_on
    plug.advance(120)
    assert plug.on == ends_on
