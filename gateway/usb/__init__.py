"""Boards on USB: finding their ports, talking to them, and bridging them to a broker."""
