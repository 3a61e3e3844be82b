"""Answers to the requests of the serial protocol, which docs/protocol.md lists."""

from device import line
from firmware_port import heap
from firmware_port.arguments import BAD_VALUES, Refusal, checked_config, frame_bytes, whole_number
from firmware_port.control import Control
from firmware_port.store import MAINTENANCE_FILE, PAUSE_FILE

TYPE_CHECKING = False
if TYPE_CHECKING:
    from firmware_port.services import Services

_TEST_VERBS = ("test", "step", "inject", "fault")
_QUESTION_VERBS = ("hello", "status", "config")
_REBOOT_VERBS = ("configure", "reboot", "maintenance")
# What a board sends itself. A port that echoes must not start a conversation with it.
_OWN_VERBS = ("ok", "error", "state", "report", "crash")


def answer(application: "Services", tag: int, verb: str, body: dict) -> None:
    if verb in _OWN_VERBS:
        return
    if verb in _QUESTION_VERBS and not (tag and application.console.has_room(tag)):
        return  # nobody would see the answer
    # No other verb, or a gateway's traffic would keep a forgotten test going, and the fridge off.
    if application.test and verb in _TEST_VERBS:
        application.test.idle_ms = 0
    try:
        reply = _reply(application, verb, body)
    except Refusal as refusal:
        if tag:
            application.console.send(tag, "error", {"message": str(refusal)[:300]})
        return
    finally:
        heap.unload("config")
    if verb in _REBOOT_VERBS:
        application.close()
        application.store.remove(PAUSE_FILE)  # the owner may have mended the cause
        if tag:
            application.last_words(tag, "ok", reply)
        application.board.reset()
    if tag:
        application.console.send(tag, "ok", reply)


def _reply(application: "Services", verb: str, body: dict) -> dict:
    if verb == "signal":
        payload = frame_bytes(body.get("frame"))
        return {"accepted": _control(application).receive(payload, bool(body.get("retained")))}
    if verb in _TEST_VERBS:
        from firmware_port import testmode

        return testmode.reply(application, verb, body)
    if verb == "hello":
        return application.hello()
    if verb == "status":
        return application.state(True)
    if verb == "set":
        try:
            _control(application).update(body)
        except BAD_VALUES as error:
            raise Refusal(str(error))
        return application.state()
    if verb in ("config", "configure"):
        return _configuration(application, verb, body)
    if verb == "time":
        application.set_time(whole_number(body, "unix_s", 0, 0xFFFFFFFF))
    elif verb == "maintenance":
        _write(application, MAINTENANCE_FILE, b"")
    elif verb != "reboot":
        raise Refusal("unknown request")
    return {}


def _configuration(application: "Services", verb: str, body: dict) -> dict:
    from device import config

    if verb == "config":
        control = application.control
        return config.without_secrets(control.config if control else application.config or {})
    _write(application, config.CONFIG_FILE, line.to_json(_merged(application.config, body)))
    return application.hello()


def _control(application: "Services") -> Control:
    if not application.control:
        raise Refusal("the board is unconfigured: it needs kind and relay_active")
    return application.control


def _merged(old: "dict | None", changes: dict) -> dict:
    from device import config

    merged = dict(old or {})
    if changes.get("kind", merged.get("kind")) != merged.get("kind"):
        # A fridge's minimum times would be wrong for a pump.
        merged = {key: merged[key] for key in merged if key in config.BOARD_KEYS and key != "name"}
    if "mqtt_tls" in changes and merged.get("mqtt_port") in (1883, 8883):
        del merged["mqtt_port"]
    for key, value in changes.items():
        if value is None and key not in config.REMOVABLE_KEYS:
            merged.pop(key, None)
        else:
            merged[key] = value
    return checked_config(merged)


def _write(application: "Services", name: str, data: bytes) -> None:
    try:
        application.store.write(name, data)
    except OSError:
        raise Refusal("cannot write %s: the flash is full or worn out" % name)
