import json
import math

import pytest
from hypothesis import given
from hypothesis import strategies as st

from demand_dispatch.pilot.payloads import METER_FIELDS, SIGNAL_FIELDS, PayloadReader
from tests.demand_dispatch.pilot.bench import MIDNIGHT_S

SIGNAL = PayloadReader("signal", SIGNAL_FIELDS)
METER = PayloadReader("meter", METER_FIELDS, sums_lists=True)


@pytest.mark.parametrize(
    "payload",
    [b"-0.25", b" -.25\r\n", b"\xef\xbb\xbf-2.5e-1", b'"-0.25"', b'{"value": "-0.25", "id": 3}'],
)
def test_a_number_is_read_however_it_is_sent(payload):
    assert SIGNAL.read(payload) == (-0.25, None, "")


@pytest.mark.parametrize(
    "message",
    [
        {"Time": "2026-07-01T02:00:00", "ENERGY": {"Total": 3.1, "Power": 85}},
        {"ENERGY": {"Power": [80, 5]}},
        {"id": 0, "output": True, "apower": 85.0, "aenergy": {"total": 9}},
        {"method": "NotifyStatus", "params": {"switch:0": {"apower": 85}}},
        {"linkquality": 120, "power": 85},
    ],
)
def test_plugs_are_read_in_their_own_formats(message):
    assert METER.read(json.dumps(message).encode()) == (85, None, "")


@pytest.mark.parametrize(
    "payload",
    [
        *(b"", b"nan", b"-inf", b"1e999", b"0,2", b"1_0", b"0x1", b"true", b"\xff", "٣".encode()),
        *(b"{", b"[0.2]", b'{"value": NaN}', b'{"value": true}', b'{"value": null}'),
        *(b'{"value": [1]}', b'{"other": 1}', b"[" * 5000, b'{"value": ' + b"9" * 5000 + b"}"),
    ],
    ids=lambda payload: repr(payload[:20]),
)
def test_anything_else_is_refused(payload):
    with pytest.raises(ValueError, match=r"^(is|has|holds) "):
        SIGNAL.read(payload)


@pytest.mark.parametrize(
    ("stamp", "unix_s"),
    [
        (MIDNIGHT_S, MIDNIGHT_S),
        (1000 * MIDNIGHT_S, MIDNIGHT_S),
        ("2026-07-01T02:00:00+02:00", MIDNIGHT_S),
        ("2026-07-01T02:00:00", None),  # a local time
        (5000, None),  # an uptime
    ],
)
def test_a_date_counts_only_if_it_is_beyond_doubt(stamp, unix_s):
    assert SIGNAL.read(json.dumps({"value": 1, "time": stamp}).encode()).stamp_s == unix_s


@pytest.mark.parametrize("text", ["x" * 41, "\x1b" * 20])
def test_a_long_message_is_quoted_in_part(text):
    with pytest.raises(ValueError, match=r"^is not a number: '[ -~]{40}\.\.\.'$"):
        SIGNAL.read(text.encode())


def test_an_entry_of_a_list_has_its_own_date():
    entries = [{"measurementTime": f"2026-07-01T00:00:{s}Z", "hz": s} for s in (15, 30)]
    reader = PayloadReader("signal", (), "data[-1].hz")
    assert reader.read(json.dumps({"data": entries}).encode()) == (30, MIDNIGHT_S + 30, "")


def test_a_date_that_was_pointed_to_must_be_there():
    with pytest.raises(ValueError, match="time in 'at'"):
        PayloadReader("signal", SIGNAL_FIELDS, None, "at").read(b'{"value": 1}')


KEYS = st.sampled_from(["value", "time", "ENERGY", "Power"])
TREES = st.recursive(
    st.none() | st.booleans() | st.floats() | st.integers() | st.text(max_size=8),
    lambda inner: st.lists(inner, max_size=3) | st.dictionaries(KEYS, inner),
    max_leaves=6,
)


@given(st.binary(max_size=30) | TREES.map(lambda tree: json.dumps(tree).encode()))
def test_any_message_gives_a_finite_number_or_a_reason(payload):
    try:
        value = SIGNAL.read(payload).value
    except ValueError as error:
        assert 0 < len(str(error)) < 200
    else:
        assert math.isfinite(value)
