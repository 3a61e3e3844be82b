"""Rigs that put a broker, a board or the firmware itself into a simulation."""
