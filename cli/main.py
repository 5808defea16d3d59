"""The `lotwise` command."""

import os
import shlex
import subprocess
import sys
from typing import Annotated

import typer

from .. import __version__
from ..errors import InputError, LotwiseError, OpenQuestions
from ..reports import terminal
from . import planning, problems, process, reference, sweeping

PLACEHOLDERS = ("NUMBER", "SHARE", "MONEY", "UNIT", "HEADER", "MARK", "ORDER", "VALUE")

app = typer.Typer(no_args_is_help=True, add_completion=False, rich_markup_mode=None, pretty_exceptions_enable=False)
for command in (
    problems.solve,
    problems.compare,
    problems.simulate,
    sweeping.sweep,
    sweeping.sensitivity,
    problems.derive,
    problems.export,
    planning.plan,
    planning.order,
    reference.models,
    reference.new,
):
    app.command()(command)


def _print_version(wanted: bool) -> None:
    if wanted:
        print(__version__)
        raise typer.Exit


@app.callback()
def lotwise(
    version: Annotated[bool, typer.Option("--version", help="Print the version.", callback=_print_version)] = False,
) -> None:
    """When to order or produce stock, and how much."""


def _for_the_shell(words: list[str]) -> str:
    return subprocess.list2cmdline(words) if sys.platform == "win32" else shlex.join(words)


def main(arguments: list[str] | None = None) -> None:
    """Exit with 0 for an answer, 2 for bad input and 1 for anything else."""
    if arguments is None:
        process.take_over()
    try:
        app(arguments, prog_name="lotwise")
    except LotwiseError as error:
        terminal.warn(f"error: {error}")
        if isinstance(error, OpenQuestions) and error.options:
            words = ["lotwise", *(sys.argv[1:] if arguments is None else arguments), *error.options]
            blanks = any(word.rpartition("=")[2] in PLACEHOLDERS for word in error.options)
            terminal.warn(f"Try{', with your values for the words in capitals' * blanks}:\n  {_for_the_shell(words)}")
        sys.exit(2 if isinstance(error, InputError) else 1)
    except BrokenPipeError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        sys.exit(1)
