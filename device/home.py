"""The owner's commands and Home Assistant's discovery, for board and gateway alike. No I/O."""

from device import line
from device.topics import discovery_topic as discovery_topic
from device.topics import topic as topic

BIRTH_TOPIC = "homeassistant/status"
MAX_COMMAND_BYTES = 256


def command(payload: bytes) -> dict:
    """The changes in a message from the `set` topic. The controller judges their values."""
    if len(payload) > MAX_COMMAND_BYTES:
        raise ValueError("a command holds at most %d bytes" % MAX_COMMAND_BYTES)
    return line.from_json(payload)


def discovery(hello: dict, gateway_topic: "str | None" = None) -> bytes:
    """The discovery payload of the board that sent this `hello`.

    `gateway_topic` is a gateway's own availability topic, which must then say online too.
    """
    from device.discovery import pieces

    return b"".join(pieces(hello, gateway_topic))
