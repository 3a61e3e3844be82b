"""The host's side of the wires: MQTT, the embedded broker and serial ports."""

import _dd_moved  # noqa: F401
