"""The file that lists appliances on smart plugs. No message from here quotes a secret."""

import re
import time
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from typing import Any

from demand_dispatch.formats.board_file import load_public_keys
from demand_dispatch.formats.device_config import broker_settings
from demand_dispatch.library.brokers import broker_address
from demand_dispatch.reading.settings import check_keys, check_version, load_settings
from device import config as board_config
from device import kinds, settings, topics
from gateway.mqtt.address import BrokerAddress
from gateway.plugs.thermometers import ThermometerSpec
from hil.plugs.spec import BUTTON_HOLD_S, MAKES, OutletSpec, PlugSpec

PLUG_FILE_VERSION = 1
MOST_APPLIANCES = 500
MOST_DIRECT_W = 2000
_EASY_DIRECT_W = 500  # more than a household fridge's
WIRELESS_INTERVAL_S = 300

# A board's keys that mean something here. All but the first two may be given once for all.
_BOARD_KEYS = ("name", "power_w")
_SHARED_KEYS = (
    *("area", "public_key_file", "public_keys", "unsigned"),
    *("utc_offset_min", "home_assistant", "hourly_reports"),
)
_OWN = {"share_power": bool, "button_hold_s": int, "probe_interval_s": int}
_THERMOMETERS = ("thermometer", "top_thermometer")
_BROKER = dict.fromkeys(("address", "username", "password", "password_file", "ca_file"), str)
_PLUG = {"make": str, "topic": str, "meter": bool, "contactor": bool}
_PLUG_KEYS = {
    "tasmota": _PLUG | {"full_topic": str},
    "shelly": _PLUG | {"address": str, "password": str, "channel": int},
}
# The keys that each source needs, and those that it allows.
_SOURCES = {
    "plug": ((), ("sensor",)),
    "mqtt": (("topic", "unit"), ("path",)),
    "home-assistant": (("url", "entity", "token"), ("unit",)),
}
_TYPE_NAMES = {str: "text, in quotes", int: "a whole number", bool: "true or false"}
_HOST = r"[A-Za-z0-9_-]{1,63}(\.[A-Za-z0-9_-]{1,63}){0,8}(:(?P<port>\d{1,5}))?"
_TOPIC = r"[^+#\x00-\x20\x7f]([^+#\x00-\x1f\x7f]{0,200}[^+#\x00-\x20\x7f])?"
_FORMS = {
    "topic": (_TOPIC, "one MQTT topic, with no + or #"),
    "full_topic": (rf"(?=.*%prefix%){_TOPIC}", "Tasmota's FullTopic, such as %prefix%/%topic%/"),
    "address": (_HOST, "HOST or HOST:PORT, with the password apart"),
    "url": (rf"https?://{_HOST}", "such as http://homeassistant.local:8123"),
    "entity": (r"[a-z_]{1,30}\.[a-z0-9_]{1,200}", "such as sensor.fridge_temperature"),
    "token": (r"[!-~]{1,2000}", "a long-lived access token, on one line"),
    "unit": (r"[CF]", '"C" or "F"'),
}


@dataclass(frozen=True)
class PlugFile:
    broker: BrokerAddress | None
    outlets: list[OutletSpec]
    given: dict[str, dict[str, Any]]  # the controller's settings that the owner wrote, by id
    state_folder: Path
    has_secrets: bool  # in the file itself


def load_plug_file(path: Path) -> PlugFile:
    return checked_plug_file(load_settings(path), path)


def checked_plug_file(whole: Mapping[str, Any], path: Path) -> PlugFile:
    """Raises ValueError, naming the table and the key."""
    check_version(whole, PLUG_FILE_VERSION, path)
    if "kind" in whole:
        raise ValueError(f"{path}: put an appliance's keys under a heading, [appliance.NAME]")
    check_keys(whole, ("version", "broker", *_SHARED_KEYS), path, required=["appliance"])
    tables = whole["appliance"]
    if not isinstance(tables, dict) or not 0 < len(tables) <= MOST_APPLIANCES:
        raise ValueError(f"{path}: give 1 to {MOST_APPLIANCES} tables headed [appliance.NAME]")
    broker = checked_broker(whole["broker"], path) if "broker" in whole else None
    shared = {key: whole[key] for key in _SHARED_KEYS if key in whole}
    outlets = [_outlet(name, table, shared, broker, path) for name, table in tables.items()]
    _check_apart(outlets, path)
    given = {name: _controller_keys(table) for name, table in tables.items()}
    has_secrets = "password" in whole.get("broker", {}) or any(
        outlet.plug.password or any(each.token for each in outlet.thermometers())
        for outlet in outlets
    )
    return PlugFile(broker, outlets, given, path.with_name(f"{path.stem}-state"), has_secrets)


def _check_apart(outlets: list[OutletSpec], path: Path) -> None:
    owners: dict[tuple[str, str], str] = {}
    for outlet in outlets:
        parts = [("plug", outlet.plug.place)]
        if kinds.kind(outlet.config["kind"]).needs_probe:  # pumps may share the outdoor air's
            wireless = [each for each in outlet.thermometers() if each.source != "plug"]
            parts += [("thermometer", each.place()) for each in wireless]
        for part in parts:
            if (first := owners.setdefault(part, outlet.id)) != outlet.id:
                raise ValueError(f"{path}: {first} and {outlet.id} name the same {part[0]}")


def plug_cautions(outlet: OutletSpec) -> list[str]:
    """What the owner should know of wiring that is allowed."""
    if outlet.plug.contactor or _power_w(outlet) <= _EASY_DIRECT_W:
        return []
    return [f"With no contactor, {_power_w(outlet)} W may weld or overheat the plug."]


def _power_w(outlet: OutletSpec) -> int:
    return outlet.config["power_w"] or kinds.kind(outlet.config["kind"]).rated_w


def checked_broker(table: Any, path: Path) -> BrokerAddress | None:
    where = f"{path}, [broker]"
    _check_types(table, _BROKER, where, ["address"])
    files: dict[str, Any] = {
        key: _beside(path, table.get(key)) for key in ("password_file", "ca_file")
    }
    login = {key: table.get(key) for key in ("username", "password")}
    try:
        broker = broker_address(table["address"], tls=False, **login, **files)
        if broker:
            broker_settings(broker)
    except ValueError as error:
        # Backticks would turn these keys into flags.
        raise ValueError(f"{where}: {str(error).replace('`', '')}") from None
    return broker


def tidied(key: str, text: str) -> str:
    """The value of a plug's or thermometer's key, as people paste it. Raises ValueError."""
    if key not in _FORMS:
        return text
    text = text.strip()
    if key == "unit":
        text = text.lstrip("°").upper()
    elif key in ("address", "url"):
        text = re.sub(r"(?<=\w)/[^@]*$", "", text)  # the page that a browser was showing
        text = text.removeprefix("http://" * (key == "address"))
    pattern, form = _FORMS[key]
    found = re.fullmatch(pattern, text)
    if not found or not 0 < int(found.groupdict().get("port") or 1) < 65_536:
        raise ValueError(f"{key} must be {form}")
    return text


def _outlet(
    name: str, table: Any, shared: dict[str, Any], broker: BrokerAddress | None, path: Path
) -> OutletSpec:
    where = f"{path}, [appliance.{name[:40]}]"
    try:
        topics.topic(name, "state")
    except ValueError:
        raise ValueError(f"{where}: the name must be 1 to 32 of a-z, 0-9, - and _") from None
    keys = [*_controller_names(), *_BOARD_KEYS, *_SHARED_KEYS, *_OWN, *_THERMOMETERS]
    check_keys(table, keys, where, required=["kind", "plug"])
    own = {key: table[key] for key in _OWN if key in table}
    _check_types(own, _OWN, where)
    plug = _plug(table["plug"], where.removesuffix("]") + ".plug]")
    thermometer, top = (
        _thermometer(table[key], f"{where[:-1]}.{key}]") if key in table else None
        for key in _THERMOMETERS
    )
    wireless = any(each and each.source != "plug" for each in (thermometer, top))
    own = {"probe_interval_s": WIRELESS_INTERVAL_S * wireless} | own
    apart = (*_OWN, "plug", *_THERMOMETERS)
    given = shared | {key: value for key, value in table.items() if key not in apart}
    given["probe_interval_s"] = own["probe_interval_s"]  # to be checked with the rest
    try:
        config = _config(given, thermometer is not None, broker, path)
        outlet = OutletSpec(name, config, plug, thermometer, top_thermometer=top, **own)
        _check_together(outlet, broker)
    except ValueError as error:
        raise ValueError(f"{where}: {error}") from None
    return outlet


@cache
def _controller_names() -> list[str]:
    return list({key: None for kind in kinds.NAMES for key in settings.checked({"kind": kind})})


def _controller_keys(table: Mapping[str, Any]) -> dict[str, Any]:
    return {key: table[key] for key in _controller_names() if key in table}


def _config(
    given: dict[str, Any], has_thermometer: bool, broker: BrokerAddress | None, path: Path
) -> dict[str, Any]:
    for key, value in given.items():
        if any(
            isinstance(item, dict | list) for item in (value if type(value) is list else [value])
        ):
            raise ValueError(f"{key} cannot hold a table")
    if "public_key_file" in given:
        name = given.pop("public_key_file")
        if "public_keys" in given or not isinstance(name, str):
            raise ValueError("public_key_file must name a file, and replaces public_keys")
        given["public_keys"] = load_public_keys([path.parent / Path(name).expanduser()])
    if not has_thermometer and kinds.kind(given["kind"]).needs_probe:
        raise ValueError(f"a {given['kind']} needs a thermometer table")
    usual = {"relay_active": "high", "utc_offset_min": time.localtime().tm_gmtoff // 60}
    usual |= {} if has_thermometer else {"probe_pin": None}
    return board_config.checked(usual | given | (broker_settings(broker) if broker else {}))


def _check_together(outlet: OutletSpec, broker: BrokerAddress | None) -> None:
    plug, top = outlet.plug, outlet.top_thermometer
    if top and "top_probe" not in outlet.config:
        raise ValueError(f"a {outlet.config['kind']} has no top_thermometer")
    if outlet.config.get("top_probe") or (top and top == outlet.thermometer):
        raise ValueError("give a tank's upper thermometer as a top_thermometer of its own")
    uses = {
        "the plug's topic": plug.topic,
        "the thermometer's topic": any(each.topic for each in outlet.thermometers()),
        "share_power": outlet.share_power,
    }
    for what, used in uses.items():
        if used and broker is None:
            raise ValueError(f"{what} needs a [broker] table")
    if outlet.share_power and not plug.meter:
        raise ValueError("share_power needs a plug that measures the appliance")
    power_w = _power_w(outlet)
    if power_w > MOST_DIRECT_W and not plug.contactor:
        raise ValueError(
            f"a load of {power_w} W needs a contactor: see docs/plugs.md, or give its true power_w"
        )
    if not 0 <= outlet.button_hold_s <= 24 * BUTTON_HOLD_S:
        raise ValueError(f"button_hold_s must be from 0 to {24 * BUTTON_HOLD_S}")


def _plug(table: Any, where: str) -> PlugSpec:
    make = _choice(table, "make", MAKES, where)
    given: dict[str, Any] = _values(table, _PLUG_KEYS[make], where) | {"make": make}
    if ("topic" in given) == ("address" in given):
        either = "either address or topic" if "address" in _PLUG_KEYS[make] else "topic"
        raise ValueError(f"{where}: give {either}")
    if "password" in given and "address" not in given:
        raise ValueError(f"{where}: password is for HTTP; over MQTT the broker's is enough")
    if given.get("contactor") and given.setdefault("meter", False):
        raise ValueError(f"{where}: a plug that drives a contactor cannot meter the appliance")
    return PlugSpec(**given)


def _thermometer(table: Any, where: str) -> ThermometerSpec:
    source = _choice(table, "source", tuple(_SOURCES), where)
    needed, allowed = _SOURCES[source]
    types = dict.fromkeys(("source", *needed, *allowed), str)
    spec = ThermometerSpec(**_values(table, types, where, needed) | {"source": source})
    if spec.is_internal():
        raise ValueError(
            f"{where}: that names a device's own temperature, which is not the appliance's. For a "
            'probe on a plug\'s lead, use source = "plug"'
        )
    return spec


def _choice(table: Any, key: str, choices: tuple[str, ...], where: str) -> str:
    value = table.get(key) if isinstance(table, dict) else None
    if not isinstance(value, str) or value.strip().lower() not in choices:
        raise ValueError(f"{where}: {key} must be {' or '.join(map(repr, choices))}")
    return value.strip().lower()


def _values(
    table: Any, types: Mapping[str, type], where: str, required: tuple[str, ...] = ()
) -> dict[str, Any]:
    _check_types(table, types, where, required)
    try:
        return {key: tidied(key, value) for key, value in table.items()}
    except ValueError as error:
        raise ValueError(f"{where}: {error}") from None


def _check_types(table: Any, types: Mapping[str, type], where: str, required: Any = ()) -> None:
    check_keys(table, types, where, required=required)
    for key, value in table.items():
        if type(value) is not types[key]:
            raise ValueError(f"{where}: {key} must be {_TYPE_NAMES[types[key]]}")


def _beside(path: Path, name: str | None) -> Path | None:
    return None if name is None else path.parent / Path(name).expanduser()
