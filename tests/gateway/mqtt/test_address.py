import pytest
from hypothesis import given
from hypothesis import strategies as st

from gateway.mqtt.connection import BrokerAddress, parse_broker


@pytest.mark.parametrize(
    ("text", "host", "port", "tls"),
    [
        ("localhost", "localhost", 1883, False),
        (" 127.0.0.1:1884\n", "127.0.0.1", 1884, False),
        ("[::1]:1884", "::1", 1884, False),
        ("[::1]", "::1", 1883, False),
        ("::1", "::1", 1883, False),
        ("mqtt://localhost:1884/", "localhost", 1884, False),
        ("MQTTS://localhost", "localhost", 8883, True),
    ],
)
def test_usual_spellings(text, host, port, tls):
    assert parse_broker(text) == BrokerAddress(host, port, tls=tls)


@pytest.mark.parametrize(
    "text", ["", ":1883", "a:", "a:0", "a:65536", "a:x", "a:1:2", "[a]:1", "[::1", "ws://a", "a b"]
)
def test_bad_address_is_refused(text):
    with pytest.raises(ValueError, match="broker"):
        parse_broker(text)


def test_password_is_never_shown():
    address = parse_broker("localhost", username="ops", password="swordfish")
    assert address.password == "swordfish"
    with pytest.raises(ValueError, match="apart") as refusal:
        parse_broker("mqtt://ops:swordfish@localhost")
    assert "swordfish" not in f"{address} {address!r} {refusal.value}"


def test_password_needs_a_user_name():
    with pytest.raises(ValueError, match="user name"):
        parse_broker("localhost", password="swordfish")


def test_ca_file_must_exist_and_turns_tls_on(tmp_path):
    with pytest.raises(ValueError, match="CA file"):
        parse_broker("localhost", ca_file=tmp_path / "ca.pem")
    (tmp_path / "ca.pem").touch()
    assert parse_broker("localhost", ca_file=tmp_path / "ca.pem").tls


@given(st.text("a1.:[]/-% ٣", max_size=12) | st.ip_addresses().map(str))
def test_any_text_is_refused_or_survives_a_round_trip(text):
    try:
        address = parse_broker(text)
    except ValueError:
        return
    assert parse_broker(str(address)) == address
