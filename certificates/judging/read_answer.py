"""Tell from its shape what a plain array is an answer to, and which constraints it breaks."""

from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from certificates.arithmetic.rounding import Arithmetic, symmetric
from certificates.data.validation import Array, as_matrix, place
from certificates.decomposition import Decomposition
from certificates.reaper import SubspaceProblem
from certificates.reaper.lower_bound import Terms
from certificates.roc_pca import ROCPCA, search_tree
from certificates.rows import Rows
from certificates.solution import Problem, Solution

from .affine import of_affine
from .objective import (
    HUGE,
    Interval,
    of_components,
    of_direction,
    of_low_rank,
    of_projector,
    of_repaired,
)

LOW_RANK, PROJECTOR, COMPONENTS = "low-rank matrix", "projector", "components"
DIRECTION, AFFINE = "direction", "affine subspace"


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
    lacks_center: bool = False

    def values(self, arithmetic: Arithmetic) -> tuple[Interval, Interval]:
        """The objective as given, and once the violations that were let pass are mended."""
        given = self.objective(self.array, arithmetic)
        if self.repaired is None or self.violations:
            return given, given
        return given, self.repaired(self.array, arithmetic)

    def counterpart(self, solution: Any) -> Array:
        """The array of this kind that ``solution`` gives."""
        own: Array = solution.components
        if self.kind == LOW_RANK:
            own = solution.low_rank
        elif self.kind == PROJECTOR:
            own = solution.basis.T * solution.eigenvalues @ solution.basis
        elif self.kind == AFFINE:
            own = np.vstack([own, solution.center])[: len(self.array)]
        return own[:1] if self.kind == DIRECTION else own


def read_answer(problem: Problem[Any], rows: Rows, answer: Any, slack: float) -> Answer:
    """Read ``answer``; a constraint counts as broken if it is missed by more than ``slack``."""
    if isinstance(problem, Decomposition) and is_decomposition(answer):
        answer = answer[0]
    elif isinstance(problem, ROCPCA) and _has_center(answer):
        answer = np.vstack(answer)
    A, flat = _finite(answer)
    if isinstance(problem, Decomposition):
        found = _low_rank(problem, rows, A)
    elif isinstance(problem, SubspaceProblem):
        found = _subspace(problem, rows, A, slack)
    elif isinstance(problem, ROCPCA):
        found = _affine(problem, rows, A, slack)
    else:
        found = _direction(rows, A, slack)
    return found._replace(transposed=found.transposed and not flat)


def is_decomposition(answer: Any) -> bool:
    """Whether this is (L, S), as most packages return it, perhaps with more after it."""
    return (
        isinstance(answer, tuple | list)
        and len(answer) > 1
        and all(getattr(part, "ndim", 0) == 2 for part in answer[:2])
    )


def _has_center(answer: Any) -> bool:
    return isinstance(answer, tuple) and [np.ndim(part) for part in answer] == [2, 1]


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
    size = penalty.least_price * rows.sizes.frobenius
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
    violations += _skew_violations(A, slack)
    return Answer(COMPONENTS, A, transposed, violations, partial(of_components, rows, terms), size)


def _affine(problem: ROCPCA, rows: Rows, A: Array, slack: float) -> Answer:
    if problem.kind != "row":
        raise ValueError(
            "a plain array cannot be judged for element-type roc_pca, whose objective depends on "
            "the basis of the complement. Put the answer in a certificates.ROCSolution; "
            "certificates.certify then values it"
        )
    p, k = rows.shape[1], min(problem.n_components, rows.shape[1])
    shapes = [(k + 1, p), (k, p)] if problem.trims_rows else [(k + 1, p)]
    if A.shape not in shapes and A.T.shape not in shapes:
        optional = ", which may be left out" if problem.trims_rows else ""
        wanted = f"{k} × {p} components with the centre as one more row{optional}"
        raise _misfit(A, rows, problem.name, wanted)
    transposed = A.shape not in shapes
    A = A.T if transposed else A
    objective, size = partial(of_affine, rows, problem), search_tree.size(rows.array)
    violations = _skew_violations(A[:k], slack)
    return Answer(AFFINE, A, transposed, violations, objective, size, lacks_center=len(A) == k)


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


def _skew_violations(B: Array, slack: float) -> list[str]:
    if (skew := _skew(B)) <= slack:
        return []
    return [f"the components miss being orthonormal by {skew:.2g} (their span is valued)"]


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
