"""How every solver ends: the checker sets the bounds and the status, and the user is warned."""

import inspect
import warnings
from dataclasses import replace

from .checker import examine
from .rows import Rows
from .solution import S, Status

_PACKAGES = {"certificates", "rpca_fast", "rpca_ref"}


class NotCertifiedWarning(UserWarning):
    """A solver stopped short of ``tol``. Its bounds still hold."""


class TrivialAnswerWarning(UserWarning):
    """The parameters make the answer trivial, such as a low-rank part of 0 or of X."""


class DominantRowsWarning(UserWarning):
    """A few rows are so large that the relative gap says little about the fit of the rest."""


def settle(rows: Rows, candidate: S, tol: float) -> S:
    """Return ``candidate`` repaired, with the checker's numbers and the status that they earn."""
    certificate, repaired, _ = examine(rows, candidate, tol)
    status = Status.INACCURATE
    if certificate.local:
        status = Status.STATIONARY if certificate.ok else status
    elif certificate.gap <= tol:
        status = Status.OPTIMAL
    settled: S = replace(
        repaired,
        objective=certificate.objective,
        lower=certificate.lower,
        upper=certificate.upper,
        gap=certificate.gap,
        tol=tol,
        status=status,
    )
    return settled


def conclude(rows: Rows, settled: S, stop: Status, remedy: str) -> S:
    """Hand over a settled solution. If it fell short, its status is ``stop``, with a warning."""
    name = settled.problem.name
    if settled.status not in (Status.OPTIMAL, Status.STATIONARY):
        settled = replace(settled, status=stop)
        shortfall = f"the gap is {settled.gap:.1e} where {settled.tol:.1e} was asked for"
        if not settled.problem.convex:
            found = examine(rows, settled, settled.tol).certificate
            shortfall = f"not stationary, failing {found.failures}" if found.local else shortfall
        warn(
            f"{name} is not certified ({stop}): {shortfall}. The bounds still hold. {remedy}",
            NotCertifiedWarning,
        )
    elif trivial := settled.problem.triviality(rows, settled):
        warn(trivial, TrivialAnswerWarning)
    excess = rows.sizes.row_sum / (rows.shape[0] * rows.sizes.typical_row)
    if excess > 1e3 and excess > (1e-2 / settled.tol) ** (1 / settled.problem.degree):
        warn(
            f"a few rows make the data {excess:.0e} times larger than its typical row would, so a "
            f"relative gap of {settled.tol:.0e} says little about how {name} fits the other rows. "
            "Remove or rescale the huge rows, or lower tol",
            DominantRowsWarning,
        )
    return settled


def warn(message: str, category: type[Warning]) -> None:
    """Warn at the line of the first caller outside this distribution."""
    frame, level = inspect.currentframe(), 1
    while frame and frame.f_globals.get("__name__", "").partition(".")[0] in _PACKAGES:
        frame, level = frame.f_back, level + 1
    warnings.warn(message, category, stacklevel=level)
