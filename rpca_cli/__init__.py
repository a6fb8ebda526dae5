"""The ``rpca`` command. Nothing heavy is imported until the arguments have been read."""

import os
import sys
from argparse import Namespace
from collections.abc import Sequence
from contextlib import redirect_stdout
from importlib import import_module

from rpca_cli.arguments import parser
from rpca_cli.terminal import console

__all__ = ["main"]


@console.any_text_tolerated()
def main(argv: Sequence[str] | None = None) -> int:
    """Run the command and return its exit status: 0 it holds, 1 it does not, 2 bad input.

    >>> main(["check", "absent.npz"])
    2
    """
    try:
        arguments = parser().parse_args(argv)
    except SystemExit as stop:  # argparse has printed the help, or what was wrong
        return int(stop.code or 0)
    outcome, status = _run(arguments)
    try:
        console.show(outcome, as_json=arguments.json)
    except BrokenPipeError:  # the reader, such as `head`, has seen enough
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
    return status


def _run(arguments: Namespace) -> tuple[console.Outcome, int]:
    try:
        # What a solver prints, ours or a user's, must not get into the result.
        with redirect_stdout(sys.stderr), console.warnings_shown() as warned:
            outcome = import_module(f"rpca_cli.commands.{arguments.command}").run(arguments, warned)
    except (ValueError, OSError, ImportError, MemoryError) as error:
        return console.failure(error), 2
    except KeyboardInterrupt:
        return console.failure("interrupted before there was a result"), 130
    return outcome, 0 if outcome.facts["ok"] else 1
