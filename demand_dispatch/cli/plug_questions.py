"""What `plug` asks on a terminal, and writing the answers down. It contacts nothing."""

import os
import re
import tomllib
from collections.abc import Callable
from pathlib import Path
from typing import Any

import tomli_w

from demand_dispatch.cli.board_questions import ask_appliance, ask_settings, choose, prompt
from demand_dispatch.cli.output import note
from demand_dispatch.formats import plug_file
from device import kinds, settings
from gateway.plugs.thermometers import ThermometerSpec

_ROUTES = {
    "tasmota": "Tasmota, over MQTT",
    "shelly": "Shelly Gen2 or later, over HTTP",
    "shelly-mqtt": "Shelly Gen2 or later, over MQTT",
}
_WIRINGS = {
    "direct": "the plug carries the appliance's current",
    "contactor": "the plug powers only the coil of a contactor",
}
_SOURCES = {
    "mqtt": "an MQTT topic, as from Zigbee2MQTT or ESPHome",
    "home-assistant": "an entity in Home Assistant",
    "plug": "a probe on a lead from the plug itself",
}
_SHARING = {
    "no": "keep it at home",
    "yes": "publish its watts every 5 s, from which the operator can tell when it is used",
}
_LEFT_ON = (
    "\nWhenever this program cannot reach the plug, the plug stays ON. The appliance must be safe\n"
    "when powered all the time, under its own thermostat or timer: see docs/plugs.md."
)


def add_appliance(path: Path) -> str:
    """Ask about one appliance, add it to the file or begin one, and return its name."""
    text = _text_of(path)
    whole = tomllib.loads(text)
    note(_LEFT_ON)
    given = ask_appliance({"relay_active": "high"})
    name = _ask_name(given["kind"], whole.get("appliance", {}))
    plug = _ask_plug(given)
    without = "" if kinds.kind(given["kind"]).needs_probe else "there is none, so no frost guard"
    table: dict[str, Any] = given | {"plug": plug} | _ask_thermometer(without)
    if "top_probe" in settings.checked({"kind": given["kind"]}):
        note("\nThat was the lower thermometer. A tank may have a second, near its top.")
        if upper := _ask_thermometer("there is no upper one"):
            interval_s = max(each.get("probe_interval_s", 0) for each in (table, upper))
            table |= {"top_thermometer": upper["thermometer"], "probe_interval_s": interval_s}
    has_key = whole.keys() & {"public_keys", "public_key_file", "unsigned"}
    table |= ask_settings(given | ({"public_keys": []} if has_key else {}), has_wifi=False)
    del table["relay_active"]
    if has_key:
        del table["public_keys"]
    more: dict[str, Any] = {}
    needs_broker = any(isinstance(part, dict) and "topic" in part for part in table.values())
    if "broker" not in whole and (broker := _ask_broker(path, needs_broker)):
        more["broker"] = broker
    if "broker" in whole | more and not plug.get("contactor"):
        table["share_power"] = choose("Share its power with the operator?", _SHARING) == "yes"
    text = f"{text.rstrip()}\n\n{tomli_w.dumps(more | {'appliance': {name: table}})}"
    plug_file.checked_plug_file(tomllib.loads(text), path)
    _write_privately(path, text)
    note(f"\nWritten to {path}, which only you can read.")
    return name


def _text_of(path: Path) -> str:
    if not path.parent.is_dir():
        raise ValueError(f"the folder {path.parent} does not exist")
    if not path.exists():
        return f"version = {plug_file.PLUG_FILE_VERSION}\n"
    plug_file.load_plug_file(path)
    try:
        text = path.read_text("utf-8-sig")
        tomllib.loads(text)
    except ValueError:
        raise ValueError(f"{path} must be TOML in UTF-8 for an appliance to be added") from None
    return text


def _write_privately(path: Path, text: str) -> None:
    new = path.with_name(f"{path.name}.new")
    new.unlink(missing_ok=True)
    with open(os.open(new, os.O_WRONLY | os.O_CREAT | os.O_EXCL, 0o600), "wb") as file:
        file.write(text.encode())
    new.replace(path)


def _ask(question: str, take: Callable[[str], Any], secret: bool = False) -> Any:
    while True:
        try:
            return take(prompt(question, secret=secret))
        except ValueError as error:
            note(str(error))


def _ask_key(key: str, question: str) -> dict[str, str]:
    return {key: _ask(question, lambda text: plug_file.tidied(key, text), key == "token")}


def _ask_optional(key: str, question: str) -> dict[str, str]:
    answer = prompt(question, secret=key == "password")
    return {key: answer if key == "password" else answer.strip()} if answer else {}


def _ask_name(kind: str, taken: dict[str, Any]) -> str:
    def take(text: str) -> str:
        name = "-".join(text.lower().split()) or kind
        if not re.fullmatch(r"[a-z0-9_-]{1,32}", name) or name in taken:
            raise ValueError("give a new name, of at most 32 of a-z, 0-9, - and _")
        return name

    return _ask(f"\nA name that no other appliance on your broker has [{kind}]", take)


def _whole_number(text: str, low: int, high: int) -> int:
    if not re.fullmatch(r"[0-9]{1,6}", text.strip()) or not low <= int(text) <= high:
        raise ValueError(f"give a whole number from {low} to {high}")
    return int(text)


def _ask_plug(given: dict[str, Any]) -> dict[str, Any]:
    """It also adds the appliance's power to `given`."""
    watts = _ask(
        "The power on its label, in W", lambda text: _whole_number(text.rstrip(" Ww"), 1, 100_000)
    )
    given["power_w"] = watts
    contactor = choose("How is it wired? A pump needs a contactor.", _WIRINGS) == "contactor"
    if watts > plug_file.MOST_DIRECT_W and not contactor:
        raise ValueError(
            f"this appliance is unsuitable: over {plug_file.MOST_DIRECT_W} W would overheat a "
            "plug, so an electrician must fit a contactor"
        )
    route = choose("Which plug?", _ROUTES)
    plug: dict[str, Any] = {"make": route.removesuffix("-mqtt")}
    if route == "shelly":
        plug |= _ask_key("address", "The plug's address, such as 192.168.1.40")
        plug |= _ask_optional("password", "The plug's password [none]")
    else:
        what = "Topic" if route == "tasmota" else "prefix"
        plug |= _ask_key("topic", f"The {what} on the plug's MQTT page")
    return plug | ({"contactor": True} if contactor else {})


def _ask_thermometer(without: str) -> dict[str, Any]:
    """`without` words the choice of none, if there is one."""
    sources = _SOURCES | ({"none": without} if without else {})
    while (source := choose("Where does its temperature come from?", sources)) != "none":
        table = {"source": source}
        if source == "plug":
            question = "Its name if there are several, such as DS18B20-2 [there is one]"
            return {"thermometer": table | _ask_optional("sensor", question)}
        if source == "mqtt":
            table |= _ask_key("topic", "The topic, such as zigbee2mqtt/fridge")
            table |= _ask_optional("path", "Its key in the JSON, such as temperature [no JSON]")
            table |= _ask_key("unit", "Its unit, C or F")
        else:
            table |= _ask_key("url", "Home Assistant's URL, such as http://192.168.1.5:8123")
            table |= _ask_key("entity", "The entity, such as sensor.fridge_temperature")
            table |= _ask_key("token", "A long-lived access token")
        if not ThermometerSpec(**table).is_internal():
            usual = str(plug_file.WIRELESS_INTERVAL_S)
            question = f"The most seconds between its readings [{usual}]"
            interval_s = _ask(question, lambda text: _whole_number(text or usual, 0, 900))  # noqa: B023
            return {"thermometer": table, "probe_interval_s": interval_s}
        note("That is a device's own temperature, and not the appliance's.")
    return {}


def _ask_broker(path: Path, needed: bool) -> dict[str, str]:
    def take(text: str) -> dict[str, str]:
        table = {"address": text.strip()} if text.strip() or needed else {}
        if table:
            plug_file.checked_broker(table, path)
        return table

    hint = "" if needed else " [none: ignore the grid]"
    table = _ask(f"Your MQTT broker, as HOST or HOST:PORT{hint}", take)
    if table and (user := _ask_optional("username", "Its user name [none]")):
        table |= user | _ask_optional("password", "Its password [none]")
    return table
