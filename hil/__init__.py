"""Hardware in the loop: the harness, its scenarios and targets, and rigs for the closed loop."""

import _dd_moved  # noqa: F401
