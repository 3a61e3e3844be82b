"""One module for each command, listed in `demand_dispatch.cli.app.COMMANDS`.

A module has a typer function named `command`, whose docstring is its help, and `EXAMPLES`, a list
of command lines. It imports numpy and anything heavier inside that function, to keep --help quick.
"""
