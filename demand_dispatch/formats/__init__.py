"""The files that users write: boards, fleets and loop designs."""
