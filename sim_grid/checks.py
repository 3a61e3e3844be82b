"""Refusing impossible parameters by name."""

import re
from numbers import Real


class ParameterError(ValueError):
    """A refusal whose message has each parameter's name in backticks: "give fewer `hours`".

    A value may follow, as in "`count=500`". The command line spells such names as its flags.
    """

    @property
    def parameters(self) -> tuple[str, ...]:
        """The names in the message, in order."""
        return tuple(dict.fromkeys(re.findall(r"`(\w+)(?:=[^`]*)?`", str(self))))


def check_range(name: str, value: float, low: float, high: float) -> None:
    """Raise ValueError, naming the field, unless low <= value <= high. NaN is refused."""
    if isinstance(value, bool) or not isinstance(value, Real) or not low <= value <= high:
        raise ValueError(f"{name} must be a number from {low:,.10g} to {high:,.10g}, got {value!r}")


def check_parameter(name: str, value: float, low: float, high: float) -> None:
    """As `check_range`, with a ParameterError: for what a user gives by keyword or by flag."""
    try:
        check_range(f"`{name}`", value, low, high)
    except ValueError as error:
        raise ParameterError(str(error)) from None
