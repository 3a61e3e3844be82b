"""Home Assistant's discovery payload, apart from `home` so that a board can unload it."""

from device import line
from device.topics import topic

_CELSIUS = {"dev_cla": "temperature", "unit_of_meas": "°C"}
_HOURS = {"dev_cla": "duration", "unit_of_meas": "h", "sug_dsp_prc": 1}
_TOTAL = {"stat_cla": "total_increasing"}
_DIAGNOSTIC = {"ent_cat": "diagnostic"}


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
    before = b',"cmps":{'
    for key, platform, name, value, extra in _entities(hello):
        component = {"p": platform, "name": name, "unique_id": "dd_%s_%s" % (board_id, key)}
        if platform in ("binary_sensor", "switch"):
            value = "'ON' if %s else 'OFF'" % value
        component["val_tpl"] = "{{ %s }}" % value
        if platform in ("number", "switch"):
            component["cmd_t"] = topic(board_id, "set")
            wanted = "value" if platform == "number" else "'true' if value == 'ON' else 'false'"
            component["cmd_tpl"] = '{"%s": {{ %s }} }' % (key, wanted)
        component.update(extra)
        yield before + line.to_json(key) + b":" + line.to_json(component)
        before = b","
    yield b"}}"


def _entities(hello: dict) -> list:
    """Rows of key, platform, name, the value's template and further options."""
    problems = "value_json.problems"
    rows: list = [
        ("temp_c", "sensor", "Temperature", "", dict(_CELSIUS, stat_cla="measurement")),
        ("relay_on", "binary_sensor", "Relay", "", {"dev_cla": "running"}),
        ("reason", "sensor", "Reason", "", {}),
        ("starts", "sensor", "Starts", "", _TOTAL),
        ("on_s", "sensor", "Run time", "(value_json.on_s / 3600) | round(2)", _HOURS | _TOTAL),
        ("mileage", "sensor", "Service delivered", "value_json.mileage | round(1)", _TOTAL),
        ("problem", "binary_sensor", "Problem", problems, {"dev_cla": "problem"}),
        ("problems", "sensor", "Problems", problems + " | join(', ') or 'ok'", _DIAGNOSTIC),
        ("opt_out", "switch", "Opt out", "", {}),
    ]
    rows += _OWN_ROWS[hello["kind"]](hello) if hello["kind"] in _OWN_ROWS else []
    return [(row[0], row[1], row[2], row[3] or "value_json." + row[0], row[4]) for row in rows]


def _fridge_rows(hello: dict) -> list:
    top_c = 15 if hello.get("warm_band_ok") else 4
    band = dict(_CELSIUS, step=0.5, mode="box")
    return [
        ("band_low_c", "number", "Band low", "", band | {"min": -30, "max": top_c - 1}),
        ("band_high_c", "number", "Band high", "", band | {"min": -29, "max": top_c}),
        ("warm_events", "sensor", "Too-warm alarms", "", _TOTAL),
    ]


def _pump_rows(_hello: dict) -> list:
    hours = {"min": 1, "max": 23, "step": 0.5, "unit_of_meas": "h", "mode": "box"}
    return [
        ("daily_hours", "number", "Daily hours", "", hours),
        ("hours_done", "sensor", "Hours done", "", _HOURS),
        ("hours_left", "sensor", "Hours left", "", _HOURS),
        ("frost", "binary_sensor", "Frost protection", "", {"dev_cla": "cold"}),
    ]


# Here and not in `kinds`, so that a board can unload them.
_OWN_ROWS = {"fridge": _fridge_rows, "pool": _pump_rows}
