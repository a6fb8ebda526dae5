"""How every solver ends: the checker sets the bounds and the status, and the user is warned."""

import inspect
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import replace
from typing import Any, TypeAlias

from .certificate import Certificate
from .checker import certify, examine
from .rows import Rows
from .solution import Problem, S, Status

_PACKAGES = {"certificates", "rpca_fast", "rpca_ref"}
Complaint: TypeAlias = tuple[str, type[Warning]]
_WITHHELD: ContextVar[list[Complaint] | None] = ContextVar("withheld", default=None)


class NotCertifiedWarning(UserWarning):
    """A solver stopped short of ``tol``. Its bounds still hold."""


class TrivialAnswerWarning(UserWarning):
    """The parameters make the answer trivial, such as a low-rank part of 0 or of X."""


class DominantRowsWarning(UserWarning):
    """A few rows are so large that the relative gap says little about the fit of the rest."""


def settle(rows: Rows, candidate: S, tol: float) -> S:
    """Return ``candidate`` repaired, with the checker's numbers and the status that they earn."""
    finding = examine(rows, candidate, tol)
    found, status = finding.certificate, Status.INACCURATE
    if found.local:
        status = Status.STATIONARY if found.ok else status
    elif found.gap <= tol:
        status = Status.OPTIMAL
    numbers = {name: getattr(found, name) for name in ("objective", "lower", "upper", "gap", "tol")}
    settled: S = replace(finding.repaired, status=status, **numbers)
    return carrying(finding.of(settled), settled)


def conclude(rows: Rows, settled: S, stop: Status, remedy: str, **record: Any) -> S:
    """Hand over a settled solution, with the ``record`` of its run and its certificate.

    If it fell short, its status is ``stop``, with a warning.
    """
    name, found = settled.problem.name, settled._certificate
    if not found.ok:  # it was the candidate that failed; the repaired solution may pass
        found = certify(rows, settled, settled.tol)
    if settled.status not in (Status.OPTIMAL, Status.STATIONARY):
        record["status"] = stop
        shortfall = f"the gap is {settled.gap:.1e} where {settled.tol:.1e} was asked for"
        shortfall = f"not stationary, failing {found.failures}" if found.local else shortfall
        warn(
            f"{name} is not certified ({stop}): {shortfall}. The bounds still hold. {remedy}",
            NotCertifiedWarning,
        )
    elif trivial := settled.problem.triviality(rows, settled):
        warn(trivial, TrivialAnswerWarning)
    if complaint := dominance(rows, settled.problem, settled.tol):
        warn(f"{complaint}, or lower tol", DominantRowsWarning)
    return carrying(found, replace(settled, **record))


def carrying(certificate: Certificate, solution: S) -> S:
    """A copy of ``solution`` that hands ``certificate`` on."""
    object.__setattr__(solution := replace(solution), "_certificate", certificate)
    return solution


def inflation(rows: Rows) -> float:
    """How many times larger the data is than if all its rows were typical."""
    return rows.sizes.row_sum / (rows.shape[0] * rows.sizes.typical_row)


def dominance(rows: Rows, problem: Problem[Any], tol: float) -> str | None:
    """Say so, if a few rows are so large that a gap of ``tol`` hides the fit of the rest."""
    if (excess := inflation(rows)) <= max(1e3, (1e-2 / tol) ** (1 / problem.degree)):
        return None
    return (
        f"a few rows make the data {excess:.0e} times larger than its typical row would, so a "
        f"relative gap of {tol:.0e} says little about how {problem.name} fits the other rows. "
        "Remove or rescale the huge rows"
    )


def warn(message: str, category: type[Warning]) -> None:
    """Warn at the line of the first caller outside this distribution."""
    frame, level = inspect.currentframe(), 1
    while frame and frame.f_globals.get("__name__", "").partition(".")[0] in _PACKAGES:
        frame, level = frame.f_back, level + 1
    if (kept := _WITHHELD.get()) is None:
        warnings.warn(message, category, stacklevel=level)
    else:
        kept.append((message, category))


@contextmanager
def withheld() -> Iterator[list[Complaint]]:
    """Gather our warnings instead of showing them. Unlike `warnings`' filters, it is per thread."""
    kept: list[Complaint] = []
    token = _WITHHELD.set(kept)
    try:
        yield kept
    finally:
        _WITHHELD.reset(token)


def warn_again(complaints: list[Complaint], *ignored: type[Warning]) -> None:
    """Pass on what was withheld, but for these categories."""
    for message, category in complaints:
        if category not in ignored:
            warn(message, category)
