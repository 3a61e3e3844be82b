"""Checking the values in a serial request."""

# Also too deeply nested or too long to quote, and too large for a float.
BAD_VALUES = (ValueError, RuntimeError, MemoryError, OverflowError)


class Refusal(Exception):
    """A request that is declined, with nothing changed. Any other exception is a crash."""


def whole_number(body: dict, key: str, low: int, high: int, default: "int | None" = None) -> int:
    value = body.get(key, default)
    if type(value) is not int or not low <= value <= high:
        raise Refusal("%s must be a whole number from %s to %s" % (key, low, high))
    return value


def frame_bytes(text: object) -> bytes:
    if not isinstance(text, str):
        raise Refusal("frame must be text")
    try:
        return text.encode()
    except UnicodeError:
        return b""


def checked_config(given: object) -> dict:
    from device import config, kinds

    try:
        full = config.checked(given)  # type: ignore[arg-type]
        kinds.load(kinds.kind(full["kind"]).controller[0])
        return full
    except BAD_VALUES as error:
        raise Refusal(str(error))
