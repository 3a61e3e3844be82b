"""The MQTT topics on which a board meets its owner and Home Assistant."""


def topic(board_id: str, leaf: str) -> str:
    """`leaf` is state, availability or set. The root differs from the broadcast's on purpose."""
    return "dd-home/%s/%s" % (_checked_id(board_id), leaf)


def discovery_topic(board_id: str) -> str:
    return "homeassistant/device/%s/config" % _checked_id(board_id)


def _checked_id(board_id: object) -> str:
    if (
        not isinstance(board_id, str)
        or not 0 < len(board_id) <= 32
        or board_id.strip("abcdefghijklmnopqrstuvwxyz0123456789-_")
    ):
        raise ValueError("a board's id must be 1 to 32 of a-z, 0-9, - and _")
    return board_id
