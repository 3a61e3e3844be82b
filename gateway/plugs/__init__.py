"""Smart plugs and their thermometers. Only `web` does I/O; the rest is told the time."""
