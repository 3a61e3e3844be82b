"""A board's configuration: the controller's settings and the board's own, in one flat object."""

from device import frame, kinds, line, settings, trust
from device.const import const

CONFIG_VERSION = 1
FIRMWARE_VERSION = "0.1.0"
CONFIG_FILE = "config.json"
DEFAULT_AREA = "home"
SECRET_KEYS = ("wifi_password", "mqtt_password")
MAX_CONFIG_BYTES = 5600  # so that it fits in one serial line
MOST_KEYS = 3
REMOVABLE_KEYS = ("probe_pin", "button_pin", "ntp_host")  # null means none, not the default

# The GPIOs on a Pico's header. The others serve its power supply, LED and radio.
_PINS = tuple(range(23)) + (26, 27, 28)
_PIN_DEFAULTS = (("relay_pin", 15), ("probe_pin", 16), ("button_pin", 14))
# Key, default, lowest, highest.
_WHOLE_NUMBERS = (
    ("version", CONFIG_VERSION, CONFIG_VERSION, CONFIG_VERSION),
    ("watchdog_ms", 8000, 4000, 8388),
    ("utc_offset_min", 0, -720, 840),
    ("mqtt_port", 1883, 1, 65535),
    ("power_w", 0, 0, 100000),
)
# Key, default, most bytes.
_TEXTS = (
    ("name", None, 64),
    ("area", DEFAULT_AREA, 32),
    ("relay_active", None, 64),
    ("wifi_ssid", None, 32),
    ("wifi_password", None, 64),
    ("wifi_country", None, 2),
    ("mqtt_host", None, 253),
    ("mqtt_user", None, 128),
    ("mqtt_password", None, 128),
    ("mqtt_ca", None, 2600),
    ("ntp_host", "pool.ntp.org", 253),
)
_SWITCHES = (
    ("unsigned", False),
    ("mqtt_tls", False),
    ("hourly_reports", False),
    ("home_assistant", True),
)
_NEEDS = (
    ("wifi_password", "wifi_ssid"),
    ("mqtt_password", "mqtt_user"),
    ("mqtt_user", "mqtt_host"),
    ("mqtt_tls", "mqtt_host"),
    ("mqtt_tls", "mqtt_ca"),
    ("mqtt_ca", "mqtt_tls"),
)
_HOST_CHARS = const("abcdefghijklmnopqrstuvwxyz0123456789.-_")
_BASE64_CHARS = const("abcdefghijklmnopqrstuvwxyz0123456789+/=")
BOARD_KEYS = ("public_keys",) + tuple(
    row[0] for rows in (_PIN_DEFAULTS, _WHOLE_NUMBERS, _TEXTS, _SWITCHES) for row in rows
)


def checked(given: dict, stored: bool = False) -> dict:
    """Return every key, with defaults filled in. A ValueError names the key, never a secret.

    `stored` is as in `device.create`.
    """
    if not isinstance(given, dict):
        raise ValueError("the configuration must be a JSON object with a kind")
    full: dict = {}
    for key, default, low, high in _WHOLE_NUMBERS:
        if key == "mqtt_port" and given.get("mqtt_tls"):
            default = 8883
        value = full[key] = given.get(key, default)
        if type(value) is not int or not low <= value <= high:
            span = str(low) if low == high else "a whole number from %d to %d" % (low, high)
            raise ValueError("%s must be %s, got %r" % (key, span, value))
    full.update(settings.checked(controller_settings(given), stored))
    for key, text, most_bytes in _TEXTS:
        full[key] = _text(key, given.get(key, text), most_bytes)
    for key, switch in _SWITCHES:
        full[key] = given.get(key, switch)
        if not isinstance(full[key], bool):
            raise ValueError("%s must be true or false, got %r" % (key, full[key]))
    full["name"] = full["name"] or kinds.kind(full["kind"]).label
    frame.topic(full["area"] or "", full["kind"])
    _check_wiring(given, full)
    _check_keys(given.get("public_keys", []), full)
    _check_network(full)
    if len(line.to_json(full)) > MAX_CONFIG_BYTES:
        raise ValueError("the configuration is over %d bytes; shorten mqtt_ca" % MAX_CONFIG_BYTES)
    return full


def is_configured(full: dict) -> bool:
    """Whether a board may drive its relay. Polarity has no default: a wrong guess means on."""
    return full["relay_active"] is not None


def controller_settings(config: dict) -> dict:
    return {key: config[key] for key in config if key not in BOARD_KEYS}


def without_secrets(config: dict) -> dict:
    return {key: config[key] for key in config if key not in SECRET_KEYS}


def ca_base64(pem: str) -> str:
    """The body of the one certificate in `mqtt_ca`."""
    parts = pem.split("-----")
    if len(parts) == 5 and parts[1] == "BEGIN CERTIFICATE" and parts[3] == "END CERTIFICATE":
        body = "".join(parts[2].split())
        if body and len(body) % 4 == 0 and not body.lower().strip(_BASE64_CHARS):
            return body
    raise ValueError("mqtt_ca must be the text of exactly one PEM certificate")


def _text(key: str, value: object, most_bytes: int) -> "str | None":
    if value is None or value == "":
        return None
    try:
        data = value.encode() if isinstance(value, str) else b""
    except UnicodeError:
        data = b""
    if not 0 < len(data) <= most_bytes or (key != "mqtt_ca" and min(data) < 32):
        raise ValueError("%s must be one line of text, of at most %d bytes" % (key, most_bytes))
    return str(value)


def _check_wiring(given: dict, full: dict) -> None:
    if full["relay_active"] not in (None, "high", "low"):
        raise ValueError("relay_active must be 'high' or 'low': the level that closes the relay")
    used: list = []
    optional = ("button_pin",) if kinds.kind(full["kind"]).needs_probe else REMOVABLE_KEYS
    for key, default in _PIN_DEFAULTS:
        pin = full[key] = given.get(key, default)
        if pin is None and key in optional:
            continue
        if type(pin) is not int or pin not in _PINS:
            raise ValueError("%s must be a GPIO number, 0 to 22 or 26 to 28, got %r" % (key, pin))
        if pin in used:
            raise ValueError("%s is GPIO %d, which is already in use" % (key, pin))
        used.append(pin)


def _check_keys(keys: object, full: dict) -> None:
    if not isinstance(keys, list) or len(keys) > MOST_KEYS:
        raise ValueError("public_keys must be a list of at most %d keys" % MOST_KEYS)
    for key in keys:
        trust.modulus_of(key)
        if keys.count(key) > 1:
            raise ValueError("public_keys lists a key twice")
    if keys and full["unsigned"]:
        raise ValueError("unsigned would switch off public_keys; give only one of them")
    full["public_keys"] = list(keys)


def _check_network(full: dict) -> None:
    for key, needed in _NEEDS:
        if full[key] and not full[needed]:
            raise ValueError("%s needs %s" % (key, needed))
    for key in ("mqtt_host", "ntp_host"):
        if (full[key] or "").lower().strip(_HOST_CHARS):
            raise ValueError("%s must be a host name or IPv4 address, with no port" % key)
    if full["wifi_password"] and len(full["wifi_password"].encode()) < 8:
        raise ValueError("wifi_password must have at least 8 characters")
    country = full["wifi_country"]
    if country and not (len(country) == 2 and country.isalpha() and country.isupper()):
        raise ValueError("wifi_country must be two capital letters, such as GB")
    if full["mqtt_ca"]:
        ca_base64(full["mqtt_ca"])
