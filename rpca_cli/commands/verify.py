"""``rpca verify``: run the conformance suite on someone's solver."""

import importlib
import importlib.util
import os
import sys
from argparse import Namespace
from collections.abc import Callable
from operator import attrgetter
from pathlib import Path
from types import ModuleType
from typing import Any

from rpca_cli.phrases import quoted
from rpca_cli.terminal.console import Outcome
from rpca_cli.terminal.progress import Bar
from rpca_ref import testing


def run(arguments: Namespace, _: list[str]) -> Outcome:
    """Test the solver on drawn and planted problems, or on one saved failure."""
    given = {key: vars(arguments)[key] for key in ("examples", "tol", "seed", "timeout")}
    given = {key: value for key, value in given.items() if value is not None}
    drawing = given.keys() & {"examples", "seed"} or arguments.variant or arguments.size != "auto"
    if arguments.replay and drawing:
        raise ValueError(
            "--replay draws nothing, so it takes no --examples, --seed, --size or --variant"
        )
    with Bar() as bar:

        def progress(done: int, total: int) -> None:
            bar.count(done, total)
            if done == total:
                bar.begin("Planted problems")

        is_program = arguments.solver is None
        solver = testing.Command(arguments.program) if is_program else _find(arguments.solver)
        bar.begin("Testing")
        if arguments.replay:
            report = testing.replay(solver, arguments.replay, **given)
        else:
            report = testing.verify(
                solver,
                arguments.model,
                variants=tuple(arguments.variant),
                save_to=arguments.out,
                size=arguments.size,
                progress=progress,
                **given,
            )
    return Outcome(report.as_dict(), str(report).splitlines())


def _find(name: str) -> Callable[..., Any]:
    place, _, attribute = name.rpartition(":")
    if not place or not attribute:
        raise ValueError(
            f"name the solver as MODULE:FUNCTION or FILE.py:FUNCTION, not {quoted(name)}"
        )
    try:
        module = _load(place)
    except (Exception, SystemExit) as error:  # importing runs the user's code
        raise ValueError(f"cannot import {place}: {type(error).__name__}: {error}") from None
    try:
        solver: Callable[..., Any] = attrgetter(attribute)(module)
    except AttributeError:
        raise ValueError(f"{place} has no {quoted(attribute)}") from None
    if not callable(solver):
        raise ValueError(f"{name} is a {type(solver).__name__}, not a function")
    return solver


def _load(place: str) -> ModuleType:
    """Import as `python -m MODULE` or `python FILE.py` would, with that folder on the path."""
    if not place.endswith(".py"):
        sys.path.insert(0, os.getcwd())
        return importlib.import_module(place)
    path = Path(place).resolve()
    sys.path.insert(0, str(path.parent))
    spec = importlib.util.spec_from_file_location(path.stem, path)
    assert spec is not None
    assert spec.loader is not None
    module = importlib.util.module_from_spec(spec)
    sys.modules.setdefault(path.stem, module)  # dataclasses and pickle look a module up by name
    spec.loader.exec_module(module)
    return module
