"""MicroPython's `const`, for both Pythons.

Its compiler writes such a value into the code that uses it. A name with a leading underscore then
takes no heap, and cannot be imported on a board.
"""

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import TypeVar

    Value = TypeVar("Value")


def const(value: "Value") -> "Value":
    return value
