"""How a message names an argument, whoever reads it.

Errors, notes and reports write a keyword in backticks, alone or with a value: `step_s`, `hours=6`.
A Python user reads that as it stands. The command line puts a spelling of its own in force.
"""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import NamedTuple


class Spelling(NamedTuple):
    """`noun` is what the reader calls an argument, and `spell` rewrites a text for them."""

    noun: str
    spell: Callable[[str], str]


_AS_WRITTEN = Spelling("Keyword", str)
_in_force = ContextVar("spelling", default=_AS_WRITTEN)


def spelled(text: str) -> str:
    return _in_force.get().spell(text)


def argument_noun() -> str:
    return _in_force.get().noun


@contextmanager
def spelled_as(spelling: Spelling) -> Iterator[None]:
    token = _in_force.set(spelling)
    try:
        yield
    finally:
        _in_force.reset(token)
