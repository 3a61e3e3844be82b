"""Reaching an MQTT broker from a computer, and running one on loopback."""
