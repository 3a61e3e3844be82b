"""Each documented limit of a setting, a frame, a line and a report, from both sides."""

import pytest

from device import config, frame, gate, home, line, report, trust
from tests.firmware_port.rig import key

PEM = "-----BEGIN CERTIFICATE-----\n%s\n-----END CERTIFICATE-----\n"
WIDE_BAND = {"band_low_c": -30, "band_high_c": 15, "warm_band_ok": True}
NETWORK = {"wifi_ssid": "a", "mqtt_host": "a", "mqtt_user": "a"}


def takes(kind="fridge", **given):
    try:
        config.checked({"kind": kind, **given})
    except ValueError:
        return False
    return True


def parses(parse, data):
    try:
        parse(data)
    except ValueError:
        return False
    return True


@pytest.mark.parametrize(
    ("kind", "name", "default", "low", "high"),
    [
        ("fridge", "step_s", 2, 1, 60),
        ("fridge", "min_on_s", 180, 60, 3600),
        ("fridge", "min_off_s", 300, 180, 3600),
        ("fridge", "band_low_c", 1.0, -30, 14),
        ("fridge", "band_high_c", 4.0, -29, 15),
        ("fridge", "max_starts_per_hour", 5, 1, 10),
        ("fridge", "max_on_s", 0, 0, 86_400),
        ("fridge", "probe_offset_c", 0.0, -5, 5),
        ("fridge", "inverse_alpha", 0.001, 0.0001, 1),
        ("pool", "step_s", 2, 1, 300),
        ("pool", "min_on_s", 1800, 300, 14_400),
        ("pool", "min_off_s", 1800, 300, 14_400),
        ("pool", "daily_hours", 8.0, 1, 23),
        ("pool", "frost_c", 2.0, 1, 10),
        ("pool", "version", 1, 1, 1),
        ("pool", "watchdog_ms", 8000, 4000, 8388),
        ("pool", "utc_offset_min", 0, -720, 840),
        ("pool", "mqtt_port", 1883, 1, 65_535),
        ("pool", "power_w", 0, 0, 100_000),
    ],
)
def test_number_has_its_default_and_its_range(kind, name, default, low, high):
    others, past = WIDE_BAND if "band" in name else {}, 1 if type(default) is int else 0.01

    taken = [
        takes(kind, **others | {name: value}) for value in (low - past, low, high, high + past)
    ]

    assert config.checked({"kind": kind})[name] == default
    assert taken == [False, True, True, False]


@pytest.mark.parametrize(
    ("name", "most_bytes"),
    {
        "name": 64,
        "area": 32,
        "wifi_ssid": 32,
        "wifi_password": 64,
        "mqtt_host": 253,
        "mqtt_user": 128,
        "mqtt_password": 128,
        "ntp_host": 253,
    }.items(),
)
def test_text_has_its_length(name, most_bytes):
    assert takes(**NETWORK | {name: "a" * most_bytes})
    assert not takes(**NETWORK | {name: "a" * (most_bytes + 1)})


@pytest.mark.parametrize(
    ("name", "good", "bad", "others"),
    [
        ("name", "a b", "a\x1fb", {}),
        ("name", "a", "\ud800", {}),
        ("wifi_password", "8" * 8, "7" * 7, NETWORK),
        ("wifi_country", "GB", "G", {}),
        ("max_on_s", 180, 179, {}),
        ("max_on_s", 0, 1, {}),
        ("band_low_c", 3, 3.01, {}),
        ("band_high_c", 4, 4.01, {}),
        ("min_on_s", 3600, 3601, {"kind": "pool", "daily_hours": 1}),
        ("min_off_s", 3600, 3601, {"kind": "pool", "daily_hours": 23}),
        ("min_off_s", 7200, 7201, {"kind": "pool", "daily_hours": 13, "quiet_hours": [22, 7]}),
        ("quiet_hours", [0, 24], [-0.1, 1], {"kind": "pool"}),
        ("quiet_hours", [23, 24], [23, 24.1], {"kind": "pool"}),
        ("mqtt_ca", PEM % ("A" * 2544), PEM % ("A" * 2548), NETWORK | {"mqtt_tls": True}),
        ("mqtt_ca", PEM % "AAAA", PEM % "AAAAAA", NETWORK | {"mqtt_tls": True}),
        ("mqtt_ca", PEM % "AAAA", PEM % "AAAA" * 2, NETWORK | {"mqtt_tls": True}),
        *(
            ("mqtt_ca", PEM % "A+/=", (PEM % "AAAA").replace(a, b), NETWORK | {"mqtt_tls": True})
            for a in ("BEGIN", "END")
            for b in ("A", "Z")
        ),
        ("public_keys", ["8" * 511 + "1"], ["7" + "8" * 510 + "1"], {}),
        ("public_keys", ["f" * 512], ["f" * 513], {}),
        ("public_keys", [c * 512 for c in "9bd"], [c * 512 for c in "9bdf"], {}),
    ],
    ids=lambda value: (
        value if isinstance(value, str) and len(value) < 15 and value.isascii() else ""
    ),
)
def test_rule_between_settings_binds_exactly(name, good, bad, others):
    assert takes(**others | {name: good}) and not takes(**others | {name: bad})


def test_pins_are_those_on_the_header():
    unused = {"kind": "pool", "probe_pin": None, "button_pin": None}

    assert [pin for pin in range(-1, 31) if takes(relay_pin=pin, **unused)] == [
        *range(23),
        26,
        27,
        28,
    ]


def test_board_has_its_documented_defaults():
    full = config.checked({"kind": "fridge"})
    secure = config.checked({"kind": "pool", "mqtt_tls": True, "mqtt_ca": PEM % "AAAA", **NETWORK})

    assert [full[f"{part}_pin"] for part in ("relay", "probe", "button")] == [15, 16, 14]
    assert [name for name in full if full[name] is True] == ["home_assistant"]
    assert (full["name"], secure["name"], secure["mqtt_port"]) == ("Fridge", "Pool pump", 8883)


@pytest.mark.parametrize(
    ("given", "most_s"),
    [
        ({"max_on_s": 3600}, 57_600),
        ({"max_on_s": 3500, "min_off_s": 1700}, 57_600),  # each is rounded up to a step
        (
            {"max_on_s": 900, "min_on_s": 300, "min_off_s": 300, "max_starts_per_hour": 2},
            86_400 * 900 / 1950,
        ),
        ({"quiet_hours": [20, 8], "min_off_s": 300}, 42_600),
        ({"quiet_hours": [22, 7], "max_on_s": 3600}, 36_000),
        ({"quiet_hours": [22, 7.5], "max_on_s": 3600}, 35_400),
        ({"quiet_hours": [22, 7.75], "max_on_s": 3600}, 32_400),
        ({"quiet_hours": [22, 7.75], "max_on_s": 3600, "min_on_s": 1799}, 34_500),
    ],
)
def test_pump_may_ask_for_the_hours_that_fit_and_no_more(given, most_s):
    given = {"kind": "pool", "step_s": 300, **given}

    assert takes(daily_hours=(most_s - 1) / 3600, **given)
    with pytest.raises(ValueError, match=f"allow {most_s // 360 / 10} hours"):
        config.checked({"daily_hours": (most_s + 1) / 3600, **given})


@pytest.mark.parametrize(
    ("index", "low", "high"),
    [
        (3, 0, 10**15 - 1),
        (4, 0, 10**9 - 1),
        (5, 0, 10**9 - 1),
        (6, 1, 86_400),
        (7, -(10**7), 10**7),
        (8, 0, 10**9 - 1),
    ],
)
def test_field_of_a_frame_has_its_range(index, low, high):
    fields = ["DD1", "a", "b" * 32, 1, 2, 3, 4, 5, 6, "f" * 512]

    def with_value(value):
        return " ".join(map(str, [*fields[:index], value, *fields[index + 1 :]])).encode()

    taken = [parses(frame.decode, with_value(value)) for value in (low - 1, low, high, high + 1)]
    assert taken == [False, True, True, False]


def test_frame_is_oversized_from_701_bytes_and_a_request_lasts_to_the_millisecond():
    receiver = frame.Receiver("a", "b")
    for length in (700, 701):
        receiver.receive(b"x" * length)
    assert {name: count for name, count in receiver.ignored.items() if count} == {
        "malformed": 1,
        "oversized": 1,
    }

    assert receiver.receive(frame.encode("a", "b", 0, 0, 0, 2, -10))
    for elapsed_ms, request in ((1998, -10), (-5, -10), (1, -10), (1, None)):
        receiver.advance(elapsed_ms)
        assert receiver.request == request


def test_signature_checks_come_four_at_once_and_one_a_second():
    receiver = trust.SignedReceiver("home", "fridge", [key().public])
    forged = key().sign(1)[:-512] + b"1" * 512

    def checks(after_ms):
        before = receiver.ignored["forged"]
        receiver.advance(after_ms)
        for _ in range(6):
            receiver.receive(forged)
        return receiver.ignored["forged"] - before

    assert [checks(ms) for ms in (0, 999, -5, 1, 2000, 60_000)] == [4, 0, 0, 1, 2, 4]


@pytest.mark.parametrize(("elapsed_ms", "taken"), [(10_009, True), (10_010, False)])
def test_frame_is_late_once_its_lifetime_and_a_thousandth_have_passed(elapsed_ms, taken):
    receiver = trust.SignedReceiver("home", "fridge", [key().public])
    receiver.advance(60_000)
    assert receiver.receive(key().sign(1, time_s=0))

    for part_ms in (1, 1500, 2600, elapsed_ms - 4101):
        receiver.advance(part_ms)

    assert receiver.receive(key().sign(2, time_s=0)) == taken


def test_line_and_command_have_their_lengths():
    def encoded(length):
        return line.encode(1, "a", {"b": "c" * (length - 27)})

    assert len(encoded(6144)) == 6144 and line.Reader().feed(encoded(6144))
    assert not parses(encoded, 6145)
    assert (line.PROTOCOL, line.decode(line.encode(line.MAX_TAG, "a"))[0]) == (1, 999_999)
    assert not parses(line.decode, line.encode(1_000_000, "a"))
    assert parses(home.command, b"{}".ljust(256)) and not parses(home.command, b"{}".ljust(257))
    ids = ["a" * length for length in (0, 1, 32, 33)]
    assert [parses(home.discovery_topic, name) for name in ids] == [False, True, True, False]


def test_report_has_its_ranges():
    for values in ((False, 0, 0), (True, 1, 100_000)):
        decoded = report.decode(report.encode(*values))
        assert (decoded.joined, decoded.duty, decoded.power_w) == values
    for values in ((-0.01, 0), (1.01, 0), (0, -1), (0, 100_001)):
        assert not parses(lambda pair: report.encode(True, *pair), values)
    for text in (b"2 0 0", b"-1 0 0", b"0 1001 0", b"0 -1 0", b"0 0 100001", b"0 0 -1"):
        assert not parses(report.decode, b"DR1 " + text)
    assert report.encode(True, 0.5) == b"DR1 1 500 0"


def test_gates_optional_rules_do_nothing_unless_given():
    for on in (False, True):
        assert gate.gate(on, 300, 300, False, False, False, False, False, True) == on
        assert gate.gate(on, 300, 300, False, False, False, False, True, True) != on
