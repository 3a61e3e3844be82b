"""Mutation testing of the board's code: `python -m tools.mutation --help`."""
