"""``rpca judge``: bound how far someone else's answer is from optimal."""

import dataclasses
import inspect
from argparse import Namespace
from typing import Any

import numpy as np

from certificates import judge
from rpca_cli import models
from rpca_cli.reading import Options, Table, read
from rpca_cli.reading.suitability import require_suitable
from rpca_cli.results.verdicts import USUAL_TOL, problem_facts
from rpca_cli.terminal.console import Outcome
from rpca_cli.terminal.progress import Bar, Watch, on_ctrl_c
from rpca_fast import geometric_median


def run(arguments: Namespace, warned: list[str]) -> Outcome:
    """Solve the same problem, and hold the answer against our certified bounds."""
    solve, settings = models.solver(arguments), models.settings(arguments)
    _require_problem(arguments.model, solve, settings)
    tol = settings.get("tol", USUAL_TOL)
    settings["tol"] = tol / 10  # or our own gap could leave the verdict undecided
    with Bar() as bar:
        options = Options.among(vars(arguments) | {"stream": False})
        table = read(arguments.file, options, bar.following("Reading"))
        answer = _read_answer(arguments, table)
        _restore_empty_columns(table, answer)
        require_suitable(table, arguments.model)
        X = table.X - _center(table, arguments.center)
        bar.begin("Solving")
        watch = Watch(bar, settings["tol"])
        with on_ctrl_c(watch.on_interrupt):
            solution = solve(X, **settings, **({} if arguments.exact else {"callback": watch}))
        bar.begin("Judging")
        try:
            verdict = judge(X, answer.X, against=solution, tol=tol)
        except ValueError as error:  # a wrong shape may come from how the file was read
            raise ValueError(f"{error}. Read: {'; '.join(answer.account())}") from None
    centred = f", less the {arguments.center}" if arguments.center else ", as given (not centred)"
    data = table.account()
    read_in = [f"Data: {data[0]}{centred}", *data[1:], f"Answer: {answer.account()[0]}"]
    read_in += answer.account()[1:]
    facts = {
        "ok": verdict.ok,
        "refuted": verdict.refuted,
        "verdict": verdict.verdict,
        **problem_facts(verdict.problem),
        **{key: value for key, value in dataclasses.asdict(verdict).items() if key != "problem"},
        "n_samples": X.shape[0],
        "n_features": X.shape[1],
        "read": read_in,
        "warnings": warned,
    }
    shown = str(verdict).replace("rpca_ref.roc_pca", "--exact")
    return Outcome(facts, [*shown.splitlines(), "", *read_in])


def _require_problem(model: str, solve: Any, settings: dict[str, Any]) -> None:
    """The problem must be the other solver's, so nothing is chosen from the data here."""
    if model == "roc_pca" and not settings.keys() & {"n_outliers", "penalty"}:
        raise ValueError("roc_pca needs --outliers: give the value that the answer was made with")
    keywords = inspect.signature(solve).parameters
    if foreign := [key for key in settings if key in models.PARAMETERS and key not in keywords]:
        raise ValueError(
            f"{models.PARAMETERS[foreign[0]].flag} is for the fast solver, not for --exact"
        )
    if "n_components" in settings and "n_components" not in keywords:
        flags = " and ".join(models.PARAMETERS[key].flag for key in models.MODELS[model].parameters)
        raise ValueError(f"--components is no part of the {model} problem, which is set by {flags}")
    for key, keyword in list(keywords.items())[1:]:
        if keyword.default is keyword.empty and key not in settings:
            flag = models.PARAMETERS[key].flag if key in models.PARAMETERS else "--components"
            raise ValueError(f"{model} needs {flag}: give the value that the answer was made with")


def _read_answer(arguments: Namespace, table: Table) -> Table:
    options = Options(
        array=arguments.answer_array,
        header=0 if arguments.header == 0 else None,
        decimal=arguments.decimal,
        encoding=arguments.encoding,
        transpose=arguments.transpose and table.frame_shape is not None,
        stream=False,
    )
    try:
        answer = read(arguments.answer, options)
    except ValueError as error:
        raise ValueError(str(error).replace("--array", "--answer-array")) from None
    if arguments.transpose and table.frame_shape is None and answer.X.shape == table.X.shape[::-1]:
        answer.X = answer.X.T
        answer.notes.append("transposed, like the data")
    return answer


def _restore_empty_columns(table: Table, answer: Table) -> None:
    """The other solver may have had the whole of a matrix, and filled in its empty columns."""
    if table.has_names or list(table.set_aside) != ["empty"]:
        return
    p = len(table.columns) + len(table.set_aside["empty"])
    names = [f"column {j}" for j in range(1, p + 1)]
    if answer.X.shape == (len(table.X), p) and set(table.columns) < set(names):
        X = np.full(answer.X.shape, np.nan)
        X[:, np.isin(names, table.columns)] = table.X
        table.X, table.columns, table.set_aside = X, names, {}


def _center(table: Table, kind: str | None) -> Any:
    if kind is None:
        return 0.0
    if kind == "geometric-median":
        return geometric_median(table.X)
    return (np.nanmean if kind == "mean" else np.nanmedian)(table.X, axis=0)
