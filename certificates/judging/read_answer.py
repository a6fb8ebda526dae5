"""Tell from its shape what a plain array is an answer to, and which constraints it breaks."""

from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from certificates.arithmetic.rounding import Arithmetic, symmetric
from certificates.data.validation import Array, as_matrix, place
from certificates.decomposition import Decomposition
from certificates.mdr import MDR
from certificates.reaper import SubspaceProblem
from certificates.reaper.lower_bound import Terms
from certificates.rows import Rows
from certificates.solution import Problem, Solution

from .objective import (
    HUGE,
    Interval,
    of_components,
    of_direction,
    of_low_rank,
    of_projector,
    of_repaired,
)

LOW_RANK, PROJECTOR, COMPONENTS, DIRECTION = (
    "low-rank matrix",
    "projector",
    "components",
    "direction",
)


class Answer(NamedTuple):
    """An array the right way round, and how its model values arrays of that kind."""

    kind: str
    array: Array
    transposed: bool
    violations: list[str]
    objective: Callable[[Array, Arithmetic], Interval]
    size: float  # of the data, as the model's relative gap measures it
    # The value of a feasible point next to the array, where `objective` takes it as given.
    repaired: Callable[[Array, Arithmetic], Interval] | None = None

    def values(self, arithmetic: Arithmetic) -> tuple[Interval, Interval]:
        """The objective as given, and once the violations that were let pass are mended."""
        given = self.objective(self.array, arithmetic)
        if self.repaired is None or self.violations:
            return given, given
        return given, self.repaired(self.array, arithmetic)


def read_answer(problem: Problem[Any], rows: Rows, answer: Any, slack: float) -> Answer:
    """Read ``answer``; a constraint counts as broken if it is missed by more than ``slack``."""
    if not isinstance(problem, Decomposition | SubspaceProblem | MDR):
        raise ValueError(
            f"a plain array cannot be judged for {problem.name}: its objective depends on a centre "
            "and a set of outliers as well as on the components. Put all three in a "
            f"certificates.{problem.solution_type.__name__}; certificates.certify then values it"
        )
    A, flat = _finite(answer)
    if isinstance(problem, Decomposition):
        found = _low_rank(problem, rows, A)
    elif isinstance(problem, SubspaceProblem):
        found = _subspace(problem, rows, A, slack)
    else:
        found = _direction(rows, A, slack)
    return found._replace(transposed=found.transposed and not flat)


def _finite(answer: Any) -> tuple[Array, bool]:
    """The answer as a matrix, and whether it was a vector."""
    if isinstance(answer, Solution):
        raise TypeError("judge takes a plain array; certificates.certify takes a Solution")
    try:
        shape = np.shape(answer)
    except ValueError:  # ragged, which as_matrix explains
        shape = ()
    if len(shape) == 2 and 0 in shape:  # rREAPER may keep no component
        return np.zeros(shape), False
    flat = len(shape) == 1
    A = as_matrix(np.asanyarray(answer)[None] if flat else answer, "the answer")
    if not np.isfinite(A).all():
        row, column = np.argwhere(~np.isfinite(A))[0]
        raise ValueError(f"the answer holds {A[row, column]} at {place(row, column)}")
    return A, flat


def _misfit(A: Array, rows: Rows, model: str, wanted: str) -> ValueError:
    return ValueError(
        "the answer is {} × {}, but on {} × {} data ".format(*A.shape, *rows.shape)
        + f"an answer to {model} is {wanted}"
    )


def _low_rank(problem: Decomposition, rows: Rows, A: Array) -> Answer:
    if rows.shape not in (A.shape, A.T.shape):
        raise _misfit(A, rows, problem.name, "the low-rank matrix, of the data's shape")
    transposed, penalty = A.shape != rows.shape, problem.penalty
    size = min(1 + penalty.a, penalty.b) * rows.sizes.frobenius
    objective = partial(of_low_rank, rows, penalty)
    return Answer(LOW_RANK, A.T if transposed else A, transposed, [], objective, size)


def _subspace(problem: SubspaceProblem, rows: Rows, A: Array, slack: float) -> Answer:
    p, terms = rows.shape[1], problem.working_terms(rows)
    if max(A.shape) != p:
        wanted = f"a {p} × {p} projector or k × {p} components"
        raise _misfit(A, rows, problem.name, wanted)
    transposed, size = A.shape[1] != p, terms.size(rows)
    A = A.T if transposed else A
    # A square matrix is a projector, unless it is a full set of components where those are allowed.
    full_set = terms.d == len(A) == p and _skew(A) <= slack < np.abs(A - np.eye(p)).max()
    if len(A) == p and not full_set:
        violations = _projector_violations(A, terms, slack)
        given, repaired = partial(of_projector, rows, terms), partial(of_repaired, rows, terms)
        return Answer(PROJECTOR, A, False, violations, given, size, repaired)
    violations = _count_violations("the number of components", len(A), terms, 0)
    if not (skew := _skew(A)) <= slack:
        violations.append(
            f"the components miss being orthonormal by {skew:.2g} (their span is valued)"
        )
    return Answer(COMPONENTS, A, transposed, violations, partial(of_components, rows, terms), size)


def _direction(rows: Rows, A: Array, slack: float) -> Answer:
    p = rows.shape[1]
    if A.shape not in ((1, p), (p, 1)):
        raise _misfit(A, rows, "mdr", f"one direction of {p} numbers: the first component")
    v, violations = A.reshape(1, p), []
    if not _skew(v) <= 2 * slack:
        violations = [f"its length is {np.linalg.norm(v):.7g}, not 1 (it is valued at length 1)"]
    objective = partial(of_direction, rows)
    return Answer(DIRECTION, v, False, violations, objective, rows.sizes.frobenius)


def _skew(B: Array) -> float:
    return float(np.abs(B @ B.T - np.eye(len(B))).max(initial=0))


def _projector_violations(P: Array, terms: Terms, slack: float) -> list[str]:
    if (peak := np.abs(P).max()) > HUGE:
        return [f"it has an entry of size {peak:.2g}"]
    violations, spectrum = [], np.linalg.eigvalsh(symmetric(P))
    if (asymmetry := np.abs(P - P.T).max()) > slack:
        hint = (
            f" (if these are all the axes, pass the first {terms.d})" if _skew(P) <= slack else ""
        )
        violations.append(f"it misses being symmetric by {asymmetry:.2g}{hint}")
    if spectrum[0] < -slack or spectrum[-1] > 1 + slack:
        violations.append(
            f"its eigenvalues run from {spectrum[0]:.7g} to {spectrum[-1]:.7g}, not within 0 and 1"
        )
    return violations + _count_violations("its trace", float(np.trace(P)), terms, slack * terms.d)


def _count_violations(what: str, count: float, terms: Terms, slack: float) -> list[str]:
    if count > terms.d + slack or (terms.exact_trace and count < terms.d - slack):
        return [f"{what} is {count:.7g}, not {'' if terms.exact_trace else 'at most '}{terms.d}"]
    return []
