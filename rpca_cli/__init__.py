"""The ``rpca`` command. Nothing heavy is imported until the arguments have been read."""

import os
import sys
from collections.abc import Sequence
from importlib import import_module

from rpca_cli import console
from rpca_cli.arguments import parser

__all__ = ["main"]


def main(argv: Sequence[str] | None = None) -> int:
    """Run the command and return its exit status: 0 it holds, 1 it does not, 2 bad input.

    >>> main(["check", "absent.npz"])
    2
    """
    console.tolerate_any_text()
    try:
        arguments = parser().parse_args(argv)
    except SystemExit as stop:  # argparse has printed the help, or what was wrong
        return int(stop.code or 0)
    status = 0
    try:
        try:
            with console.warnings_shown() as warned:
                outcome: console.Outcome = import_module(f"rpca_cli.{arguments.command}").run(
                    arguments, warned
                )
        except (ValueError, OSError, ImportError, MemoryError) as error:
            outcome = console.failure(error)
            status = 2
        except KeyboardInterrupt:
            outcome = console.failure("interrupted before there was a result")
            status = 130
        else:
            status = 0 if outcome.facts["ok"] else 1
        console.show(outcome, as_json=arguments.json)
    except BrokenPipeError:  # the reader, such as `head`, has seen enough
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
    return status
