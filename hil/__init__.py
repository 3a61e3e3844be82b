"""Rigs that put devices in the loop."""

import _dd_moved  # noqa: F401
