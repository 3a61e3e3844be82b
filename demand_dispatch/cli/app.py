"""The `demand-dispatch` command: the table of commands, and how a failure reaches the user."""

import sys
from collections.abc import Iterable, Sequence
from importlib import import_module
from typing import Annotated, Any

import typer

from demand_dispatch.cli import output
from demand_dispatch.cli.flag_groups import expand_groups
from demand_dispatch.cli.spelling import as_flags
from demand_dispatch.keywords import spelled_as
from demand_dispatch.shadows import check_packages

# Modules of demand_dispatch.cli.commands, in the order that --help lists them.
COMMANDS = [
    "run",
    "track",
    "score",
    "size",
    "sweep",
    "paper",
    "analyze",
    "inspect",
    "fit",
    "flash",
    "plug",
    "hil",
    "status",
    "gateway",
    "device",
    "keygen",
    "operator",
    "pilot",
]

PROGRAM = "demand-dispatch"
_EXAMPLES = [f"{PROGRAM} run --out out", f"{PROGRAM} run --help"]


def main(arguments: Sequence[str] | None = None) -> int:
    """Run one command line and return its exit status."""
    arguments = list(sys.argv[1:] if arguments is None else arguments) or ["--help"]
    output.tolerate_any_encoding()
    try:
        check_packages()
    except ImportError as error:
        output.show_error(str(error), as_json="--json" in arguments)
        return output.EXIT_BAD_INPUT
    names = arguments[:1] if arguments[0] in COMMANDS else COMMANDS
    if arguments[0] in COMMANDS:
        arguments = _fill_bare_flags(arguments)
    program: Any = typer.main.get_command(_build_app(names))
    chosen = program.commands.get(arguments[0], program)
    with spelled_as(as_flags(chosen.params)):
        return _run(program, arguments)


def _run(program: Any, arguments: list[str]) -> int:
    try:
        status = program(arguments, prog_name=PROGRAM, standalone_mode=False)
    except (KeyboardInterrupt, typer.Abort):
        status = output.EXIT_INTERRUPTED
    except Exception as error:
        message = _explain(error)
        if message is None:
            raise
        output.show_error(message, as_json="--json" in arguments)
        return output.EXIT_BAD_INPUT
    if status == output.EXIT_INTERRUPTED and not output.result_was_shown():
        output.show_error("interrupted", as_json="--json" in arguments)
    return status if isinstance(status, int) else 0


def _fill_bare_flags(arguments: list[str]) -> list[str]:
    """Typer has no flags whose value is optional, so a command lists them in `BARE_VALUES`."""
    values = getattr(
        import_module(f"demand_dispatch.cli.commands.{arguments[0]}"), "BARE_VALUES", {}
    )
    return [
        f"{word}={values[word]}" if word in values and after.startswith(("--", "-h")) else word
        for word, after in zip(arguments, [*arguments[1:], "--"], strict=True)
    ]


def _build_app(names: Iterable[str]) -> typer.Typer:
    # Plain help is quicker than rich's, and reads nobody's text as markup.
    app = typer.Typer(
        add_completion=False,
        rich_markup_mode=None,
        pretty_exceptions_enable=False,
        context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100},
    )
    app.callback(epilog=_epilog(_EXAMPLES))(_root)
    for name in names:
        module = import_module(f"demand_dispatch.cli.commands.{name}")
        # Given in full, the summary is wrapped; left to click, it is cut off at the line's end.
        summary = " ".join((module.command.__doc__ or "").partition("\n\n")[0].split())
        register = app.command(name, short_help=summary, epilog=_epilog(module.EXAMPLES))
        register(expand_groups(module.command))
    return app


def _epilog(examples: Sequence[str]) -> str:
    # A paragraph that opens with \b is not re-wrapped.
    return "\n".join(["\b", "Examples:", *(f"  {line}" for line in examples)])


def _show_version(wanted: bool) -> None:
    if wanted:
        from importlib.metadata import version

        print(PROGRAM, version(PROGRAM))
        raise typer.Exit


def _root(
    version: Annotated[
        bool,
        typer.Option("--version", callback=_show_version, is_eager=True, help="Show the version."),
    ] = False,
) -> None:
    """Fridges and pool pumps that balance a power grid by following one broadcast number."""


def _explain(error: Any) -> str | None:
    """The message for a failure that the user can mend; None for a bug, which keeps its trace."""
    if hasattr(error, "format_message"):  # a usage error, whose class moves between typer releases
        context = getattr(error, "ctx", None)
        path = context.command_path if context else PROGRAM
        return f"{error.format_message()}\nSee '{path} --help'."
    if isinstance(error, OSError) and error.strerror:
        return f"{error.filename}: {error.strerror}" if error.filename else error.strerror
    if isinstance(error, ValueError | OSError):
        return str(error)
    if isinstance(error, MemoryError):
        return "out of memory; try a smaller --count or fewer --hours"
    from gateway.mqtt.connection import BrokerError

    return str(error) if isinstance(error, BrokerError) else None
