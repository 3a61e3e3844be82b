"""Feedback from one meter on a whole fleet, for a study and a live operator alike."""
