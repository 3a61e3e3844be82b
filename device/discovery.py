"""Home Assistant's discovery payload, apart from `home` so that a board can unload it.

It is pieced together from JSON text, which costs a board far less flash and heap than dicts.
"""

from device import line
from device.topics import topic

_CLASS = ',"dev_cla":"%s"'
_UNIT = ',"unit_of_meas":"%s"'
_IN_UNIT = _CLASS + _UNIT
_CELSIUS = _IN_UNIT % ("temperature", "°C")
_HOURS = _IN_UNIT % ("duration", "h") + ',"sug_dsp_prc":1'
_DIAGNOSTIC = ',"ent_cat":"diagnostic"'
_TOTAL = ',"stat_cla":"total_increasing"'
_MEASURED = ',"stat_cla":"measurement"'
_RANGE = ',"min":%d,"max":%d,"step":0.5,"mode":"box"'


def pieces(hello: dict, gateway_topic: "str | None"):  # type: ignore[no-untyped-def]
    """Yield it a component at a time, so that a board needs no large block of heap."""
    board_id = hello["id"]
    topics = [topic(board_id, "availability")] + ([gateway_topic] if gateway_topic else [])
    head = {
        "dev": {
            "ids": ["dd_" + board_id],
            "name": hello["name"],
            "mf": "Demand Dispatch",
            "mdl": hello["board"],
            "sw": hello["firmware"],
        },
        "o": {"name": "Demand Dispatch", "sw": hello["firmware"]},
        "avty": [{"t": name} for name in topics],
        "avty_mode": "all",
        "stat_t": topic(board_id, "state"),
    }
    yield line.to_json(head)[:-1]
    before = ',"cmps":{'
    for key, platform, name, value, extra in _entities(hello):
        value = (value or "$" + key).replace("$", "value_json.")
        if platform in ("binary_sensor", "switch"):
            value = "'ON' if %s else 'OFF'" % value
        if platform in ("number", "switch"):
            wanted = "'true' if value == 'ON' else 'false'"
            if platform == "number":
                # A box keeps what was typed in it until its state changes, so a refusal blanks it.
                value, wanted = "None if 'undo' in value_json else " + value, "value"
            command = ',"cmd_t":"%s","cmd_tpl":"{\\"%s\\": {{ %s }} }"'
            extra += command % (topic(board_id, "set"), key, wanted)
        else:
            # A broker that loses power with the board sends no will. Only sensors can expire.
            extra += ',"exp_aft":60'
        component = '%s"%s":{"p":"%s","name":"%s","unique_id":"dd_%s_%s","val_tpl":"{{ %s }}"%s}'
        yield (component % (before, key, platform, name, board_id, key, value, extra)).encode()
        before = ","
    yield b"}}"


def _entities(hello: dict) -> tuple:
    """Rows of key, platform, name, the value's template and further options.

    In a template `$key` is that key of the state, and "" stands for the row's own.
    """
    how = "" if hello.get("has_meter") else " estimate"
    percent = "$request and ($request * 100) | round(1)"
    own = _OWN_ROWS[hello["kind"]](hello) if hello["kind"] in _OWN_ROWS else ()
    return (
        ("temp_c", "sensor", "Temperature", "", _CELSIUS + _MEASURED),
        ("relay_on", "binary_sensor", "Relay", "", _CLASS % "running"),
        ("reason", "sensor", "Reason", "", ""),
        ("starts", "sensor", "Starts", "", _TOTAL),
        ("on_s", "sensor", "Run time", "($on_s / 3600) | round(2)", _HOURS + _TOTAL),
        ("power_w", "sensor", "Power" + how, "", _IN_UNIT % ("power", "W") + _MEASURED),
        ("energy_wh", "sensor", "Energy" + how, "", _IN_UNIT % ("energy", "Wh") + _TOTAL),
        ("request", "sensor", "Request", percent, _UNIT % "%"),
        ("heard", "binary_sensor", "Broadcast", "$request is number", _CLASS % "connectivity"),
        ("mileage", "sensor", "Mileage requested", "$mileage | round(1)", _TOTAL),
        ("problem", "binary_sensor", "Problem", "$problems", _CLASS % "problem"),
        ("problems", "sensor", "Problems", "$problems | join(', ') or 'ok'", _DIAGNOSTIC),
        ("opt_out", "switch", "Opt out", "", ""),
    ) + own


def _fridge_rows(hello: dict) -> tuple:
    top_c = 15 if hello.get("warm_band_ok") else 4
    return (
        ("band_low_c", "number", "Band low", "", _CELSIUS + _RANGE % (-30, top_c - 1)),
        ("band_high_c", "number", "Band high", "", _CELSIUS + _RANGE % (-29, top_c)),
        ("warm_events", "sensor", "Too-warm alarms", "", _TOTAL),
    )


def _pump_rows(_hello: dict) -> tuple:
    return (
        ("daily_hours", "number", "Daily hours", "", _UNIT % "h" + _RANGE % (1, 23)),
        ("hours_done", "sensor", "Hours done", "", _HOURS),
        ("hours_left", "sensor", "Hours left", "", _HOURS),
        ("frost", "binary_sensor", "Frost protection", "", _CLASS % "cold"),
    )


def _tank_rows(_hello: dict) -> tuple:
    return (
        ("band_low_c", "number", "Band low", "", _CELSIUS + _RANGE % (43, 73)),
        ("band_high_c", "number", "Band high", "", _CELSIUS + _RANGE % (45, 75)),
        ("top_c", "sensor", "Top of tank", "", _CELSIUS + _MEASURED),
        ("waited_s", "sensor", "Waited", "", _IN_UNIT % ("duration", "s")),
    )


# Here and not in `kinds`, so that a board can unload them.
_OWN_ROWS = {"fridge": _fridge_rows, "pool": _pump_rows, "water-heater": _tank_rows}
