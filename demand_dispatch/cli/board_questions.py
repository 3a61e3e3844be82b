"""What `flash` asks on a terminal. Questions about safety have no default answer."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import typer

from demand_dispatch.cli.output import note
from demand_dispatch.formats.board_file import load_public_keys
from device import config as board_config
from gateway.flashing.boards import BOARDS, PicoModel

_FRIDGE_TYPES = {
    "mechanical": "a thermostat dial, and no display, fan or control board",
    "electronic": "a display, touch buttons or a control board",
    "frost-free": "sold as frost-free or no-frost, or has a fan inside",
    "inverter": "sold as inverter, linear or variable-speed",
    "unsure": "I do not know",
}
_MOTORS = {
    "single-speed": "it runs whenever it has power",
    "variable-speed": "it has its own keypad, timer or drive",
}
_HEATERS = {
    "none": "there is no heater",
    "interlocked": "it goes off 15 to 20 minutes before the pump stops, or needs no cooling",
    "no-interlock": "any other heater: the pump keeps its hours, but ignores the grid",
}
_CHLORINATORS = {
    "none": "there is no salt chlorinator",
    "interlocked": "it loses power with the pump AND has a flow switch",
    "other": "it lacks either of those, or I do not know",
}
_KINDS = {
    "fridge": "a fridge or freezer",
    "pool": "a pool pump",
    "water-heater": "an electric hot-water tank",
}
_TANK_TYPES = {
    "resistance": "a tank with plain elements and thermostat dials, and no display",
    "heat-pump": "it has a compressor or a fan, or is sold as hybrid",
    "gas": "it burns gas or oil",
    "instantaneous": "it has no tank, and heats water as it flows",
    "smart": "it has a display, an app, a control board or a powered anode",
    "unknown": "I do not know",
}
_POLARITIES = {
    "high": "the relay closes when its input is at 3.3 V",
    "low": "the relay closes when its input is at 0 V",
    "later": "I do not know yet: leave the pin undriven",
}
_REFUSALS = {
    "heat-pump": "cutting its power strains a heat pump's compressor and upsets its controls",
    "gas": "a burner's safety controls and flue fan must never lose power",
    "instantaneous": "it stores no heat, so cutting its power gives cold water at once",
    "smart": "its electronics need power at all times, and may not resume heating",
    "unknown": "only a plain resistance tank may have its power cut; look up the model first",
    "inverter": "cutting its power clears the pause that protects an inverter compressor",
    "electronic": "an electronic control restarts its timers at each cut, and may never defrost",
    "frost-free": "cutting its power puts off the defrosting of a frost-free fridge",
    "unsure": "a relay harms all but mechanical fridges; look up the model first",
    "variable-speed": "a variable-speed drive is not made to have its power cut every few hours",
    "other": "a chlorinator that is powered without flow makes gas, and its cell can burst",
}


def ask_board() -> PicoModel:
    return BOARDS[choose("Which board?", {name: board.title for name, board in BOARDS.items()})]


def ask_appliance(given: Mapping[str, Any]) -> dict[str, Any]:
    """`given`, with what it lacks of the appliance and relay. ValueError for an unsuitable one."""
    config = dict(given)

    def ask(key: str, question: str, answers: Mapping[str, str]) -> None:
        if config.get(key) is None:
            config[key] = choose(question, answers)

    ask("kind", "What will it switch?", _KINDS)
    if config["kind"] == "fridge":
        ask("fridge_type", "What type of fridge is it?", _FRIDGE_TYPES)
    elif config["kind"] == "water-heater":
        ask("heater_type", "What type of water heater is it?", _TANK_TYPES)
    elif "heater" not in config or "chlorinator" not in config:
        choose("What type of pump is it?", _MOTORS)
        ask("heater", "Does the pump feed a heater?", _HEATERS)
        ask("chlorinator", "Does it feed a salt chlorinator?", _CHLORINATORS)
    ask("relay_active", "Which level closes the relay? A wrong answer inverts it.", _POLARITIES)
    if config["relay_active"] == "later":
        del config["relay_active"]
    return config


def ask_settings(given: Mapping[str, Any], *, has_wifi: bool) -> dict[str, Any]:
    """`given`, with the band or hours, the operator's key and the network. Enter skips each."""
    config = dict(given)

    def ask(key: str, question: str) -> bool:
        while key not in config:
            answer = prompt(question, secret=key in board_config.SECRET_KEYS)
            if not answer:
                return False
            try:
                settings = _settings_in(answer, key)
                board_config.checked(config | settings)
                config.update(settings)
            except (ValueError, OSError) as error:
                note(str(error))
        return True

    note("\nPress Enter to take what is in brackets.")
    if config["kind"] == "pool":
        ask("daily_hours", "Hours to run each day [8]")
    elif config["kind"] == "water-heater":
        ask("band_low_c", "°C at which it calls for heat, and at which it stops [54 to 60]")
    else:
        # As one answer, or a freezer could end up with a fridge's top.
        ask("band_low_c", "Coldest and warmest °C; a freezer might be -22 to -18 [1 to 4]")
    ask("public_keys", "The operator's public key file [none: ignore the grid]")
    if has_wifi and ask("wifi_ssid", "Wi-Fi network [none: use USB]"):
        ask("wifi_password", "Wi-Fi password [none]")
        if ask("mqtt_host", "MQTT broker's name or address [none]") and ask(
            "mqtt_user", "MQTT user name [none]"
        ):
            ask("mqtt_password", "MQTT password [none]")
    return config


def cautions(kind: str, given: Mapping[str, Any]) -> list[str]:
    """What is assumed of the appliance, where the questions about it went unanswered."""
    if kind == "fridge" and "fridge_type" not in given:
        return ["Mechanical fridges only: a relay harms inverter, electronic and frost-free."]
    if kind == "pool" and not {"heater", "chlorinator"} <= set(given):
        return ["No heater or salt chlorinator is assumed unless the configuration names it."]
    if kind == "water-heater":
        assumed = "Plain resistance tanks only: never heat-pump, gas, instantaneous or electronic."
        fitting = "An electrician must fit a contactor, in series with the tank's own thermostats."
        return [assumed] * ("heater_type" not in given) + [fitting]
    return []


def choose(question: str, answers: Mapping[str, str]) -> str:
    width = max(map(len, answers))
    numbered = {str(number): name for number, name in enumerate(answers, start=1)}
    rows = [f"  {n}  {name:{width}}  {answers[name]}" for n, name in numbered.items()]
    note("\n".join(["", question, *rows]))
    answer = ""
    while answer not in answers:
        answer = prompt(f"Answer 1 to {len(answers)}").strip().lower()
        answer = numbered.get(answer, answer)
    if answer in _REFUSALS:
        raise ValueError(f"this appliance is unsuitable: {_REFUSALS[answer]}")
    return answer


def prompt(question: str, *, secret: bool = False) -> str:
    return typer.prompt(question, default="", show_default=False, hide_input=secret, err=True)


def _settings_in(answer: str, key: str) -> dict[str, Any]:
    if key == "public_keys":
        return {key: load_public_keys([Path(answer.strip(" '\"")).expanduser()])}
    if key == "daily_hours":
        return {key: _number(answer)}
    if key == "band_low_c":
        ends = answer.replace("to", " ").split()
        if len(ends) != 2:
            raise ValueError("give two temperatures, such as 2 to 4")
        return {key: _number(ends[0]), "band_high_c": _number(ends[1])}
    return {key: answer}


def _number(text: str) -> float:
    try:
        return float(text.replace(",", ".").replace("−", "-"))
    except ValueError:
        raise ValueError(f"{text!r} is not a number") from None
