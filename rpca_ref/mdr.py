"""Maximum mean absolute deviation rounding, and the norm it approximates (McCoy and Tropp 2011)."""

from collections.abc import Iterator
from typing import Any

import cvxpy as cp
import numpy as np

from certificates import MDR, MDRSolution
from certificates.toolkit import TRIALS, Array, Rows, complete, count, row_norms, settle, svd

from .solving.conic import value
from .solving.oracle import Oracle
from .solving.rescaling import Frame
from .solving.size_limits import require_small, shape_of

MOST_SIGNS = 24  # rows whose sign patterns are enumerated


def program(X: Array) -> Any:
    """α² = max ⟨XXᵀ, Z⟩ over Z ⪰ 0 with unit diagonal."""
    Z = cp.Variable((len(X), len(X)), symmetric=True, name="correlation")
    objective = cp.sum(cp.multiply(X @ X.T, Z))
    return cp.Problem(cp.Maximize(objective), [Z[np.diag_indices(len(X))] == 1, Z >> 0])


def tall_program(X: Array) -> Any:
    """The same relaxation with a p × p variable: α = max Σ √(xᵢᵀWxᵢ) over W ⪰ 0 with tr W = 1."""
    W = cp.Variable((X.shape[1], X.shape[1]), symmetric=True, name="covariance")
    U = _unit(X)
    objective = row_norms(X) @ cp.sqrt(cp.sum(cp.multiply(U @ W, U), axis=1))
    return cp.Problem(cp.Maximize(objective), [cp.trace(W) == 1, W >> 0])


def mdr(
    X: Any,
    *,
    n_components: int = 1,
    n_trials: int = TRIALS,
    tol: float = 1e-6,
    time_limit: float | None = None,
    solver: str | None = None,
) -> MDRSolution:
    """Find a unit v with ‖Xv‖₁ near its maximum, through α² = max ⟨XXᵀ, Z⟩, Z ⪰ 0, diag Z = 1.

    Z is rounded to the best of ``n_trials`` directions, drawn with a fixed seed. The bounds are on
    α, and ``ratio`` = ‖Xv‖₁/``upper``. Each of the further ``n_components`` repeats this without
    the earlier ones. The other arguments are those of `reaper`.

    >>> solution = mdr([[1, 0], [2, 0], [-3, 0], [0, 0]])
    >>> print(round(solution.objective, 6), round(solution.ratio, 6))
    6.0 1.0
    """
    problem, n_trials = MDR(n_components), count("n_trials", n_trials)
    oracle = Oracle(tol, time_limit, solver)
    require_small(problem.name, shape_of(X), rotates=True)
    rows = problem.read(X)
    frame, rng = Frame(rows.array, rotate=True), np.random.default_rng(0)
    m, k = min(problem.n_components, rows.shape[1]), frame.data.shape[1]

    free, directions, projections = np.eye(k), [], []  # the rows of `free` span what is left
    for _ in range(min(m, k)):
        rest = frame.data @ free.T
        V = _relax(rest, oracle)
        v = _round(rest, _unit(rest @ V), n_trials, rng)
        projections.append(frame.lift(V.T @ free).T)
        directions.append(v @ free)
        free = complete(v[None], len(v))[1:] @ free

    stacked = np.zeros((m, rows.shape[1], max(V.shape[1] for V in projections)))
    for slot, V in zip(stacked, projections, strict=False):
        slot[:, : V.shape[1]] = V
    scores = rows.array @ projections[0]
    solution = MDRSolution(
        problem=problem,
        components=complete(frame.lift(np.array(directions)), m),
        factor=_unit(scores),
        dual=row_norms(scores),
        projections=stacked if m > 1 else None,
    )
    return oracle.finish(rows, settle(rows, solution, oracle.tol))


def _relax(X: Array, oracle: Oracle) -> Array:
    """Solve the relaxation for the V that proves it: Z = RRᵀ with rᵢ ∝ Vᵀxᵢ, and yᵢ = ‖Vᵀxᵢ‖."""
    X = Frame(X, rotate=False).data
    (n, p), tall = X.shape, len(X) > max(2 * X.shape[1], 20)
    sdp = tall_program(X) if tall else program(X / n)

    def readings() -> Iterator[MDRSolution]:
        found = value(sdp.variables()[0])
        spectrum, vectors = np.linalg.eigh(found if tall else X.T @ found @ X)
        for dust in (1e-6, 1e-16):
            kept = spectrum >= min(dust * spectrum[-1], spectrum[-1])
            V = vectors[:, kept] * np.sqrt(np.abs(spectrum[kept]))
            # The optimality condition V ∝ XᵀR sets right the rows too short for the solver to see.
            for _ in range(3):
                V = X.T @ _unit(X @ V)
            yield MDRSolution(problem=MDR(), components=np.eye(1, p), projections=V[None])

    proof = oracle.solve(Rows(X), sdp, readings).projections
    assert proof is not None
    V: Array = proof[0]
    return V


def _round(X: Array, R: Array, n_trials: int, rng: np.random.Generator) -> Array:
    """Algorithm 1, steps 3 and 4: the best of the directions Xᵀ sign(Rg), for Gaussian g."""
    signs = np.where(rng.standard_normal((n_trials, R.shape[1])) @ R.T < 0, -1.0, 1.0)
    trials = _unit(signs @ X)
    best: Array = trials[np.abs(trials @ X.T).sum(axis=1).argmax()]
    return best


def _unit(A: Array) -> Array:
    """Normalise the rows. One that is zero becomes the first axis."""
    peaks = np.abs(A).max(axis=1, keepdims=True)
    A = np.where(peaks > 0, A / np.where(peaks > 0, peaks, 1.0), np.eye(1, A.shape[1]))
    unit: Array = A / row_norms(A)[:, None]
    return unit


def norm_2_to_1(X: Any) -> float:
    """‖X‖₂→₁ = max ‖Xv‖₁ over unit v = max ‖Xᵀs‖ over signs s, by trying them all (n ≤ 24).

    This is the quantity that `mdr` relaxes: it lies between √(2/π) α and α.

    >>> round(norm_2_to_1([[3, 0], [0, 4]]), 9)
    5.0
    """
    if (n := shape_of(X)[0]) > MOST_SIGNS:
        raise ValueError(
            f"norm_2_to_1 tries 2^(n − 1) sign patterns, so it takes at most {MOST_SIGNS} rows, "
            f"not {n:,}. rpca_fast.mdr bounds the norm from both sides"
        )
    rows = Rows.of(X)
    U, s, _ = svd(rows.array)
    first, *others = U * s
    halves = [first[None], np.zeros((1, len(s)))]  # the signed sums of each half of the rows
    for i, row in enumerate(others):
        halves[i % 2] = np.vstack([halves[i % 2] + row, halves[i % 2] - row])
    return float(max(row_norms(halves[0] + tail).max() for tail in halves[1])) * rows.unit
