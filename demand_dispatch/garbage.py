"""Sparing the cycle collector's time in work that makes millions of short-lived objects."""

import gc
from collections.abc import Iterator
from contextlib import contextmanager

_OBJECTS_BETWEEN_COLLECTIONS = 200_000  # Python's own 700 costs a fifth of reading or compiling


@contextmanager
def seldom_collected() -> Iterator[None]:
    """Look for reference cycles rarely. Everything else is still freed at once."""
    usual = gc.get_threshold()
    gc.set_threshold(_OBJECTS_BETWEEN_COLLECTIONS, *usual[1:])
    try:
        yield
    finally:
        gc.set_threshold(*usual)
