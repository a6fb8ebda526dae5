"""What the four decompositions share: X = L + C, the nuclear norm, and reading out."""

import math
from collections.abc import Callable, Iterator
from typing import Any, TypeAlias

import cvxpy as cp
import numpy as np

from certificates import DecompositionSolution
from certificates.toolkit import (
    UNIT_ROUNDOFF,
    Array,
    Decomposition,
    Penalty,
    Rows,
    clip_rows,
    frobenius,
    row_norms,
    svd,
)

from .conic import multiplier, value
from .oracle import Oracle
from .rescaling import Frame
from .size_limits import require_small, shape_of

# From (X, its observed cells or None, the weights) to a program. The dual of its first constraint
# is Y; if the weight a is positive, that of its second is Z.
Formula: TypeAlias = Callable[[Array, Any, Penalty], Any]


def split(X: Array, observed: Any, eta: float) -> tuple[Any, Any, list[Any]]:
    """The variables L and C, and the constraints ‖X − L − C‖_F ≤ η on the observed cells."""
    L, C = cp.Variable(X.shape, name="low_rank"), cp.Variable(X.shape, name="corruption")
    seen = L if observed is None else cp.multiply(observed, L)
    if not eta:
        return L, C, [seen + C == X]
    N = cp.Variable(X.shape, name="noise")
    return L, C, [seen + C + N == X, cp.norm(N, "fro") <= eta]


def row_sum(A: Any) -> Any:
    """‖A‖₂,₁."""
    return cp.sum(cp.norm(A, axis=1))


def nuclear_norm(L: Any, X: Array) -> tuple[Any, list[Any]]:
    """‖L‖_* as an expression to minimise and its cones, for an L on the scale of X.

    ‖L‖_* = min ½(tr W + Σ tr Tₖ) over [[Tₖ, Lₖ], [Lₖᵀ, W]] ⪰ 0, for blocks Lₖ of its rows. With one
    block this is `cvxpy.normNuc`, whose cone of order n + p costs n³; with many it is linear in n.
    The columns are partly equilibrated, because a solver cannot rescale within a cone.
    """
    if X.shape[0] < X.shape[1]:
        return nuclear_norm(L.T, X.T)
    n, p = X.shape
    lengths = row_norms(X.T)
    d = np.maximum(lengths / (lengths.max() or 1.0), 1e-6) ** 0.25
    d /= np.median(d)
    W = cp.Variable((p, p), symmetric=True)
    traces, cones = [cp.trace(np.diag(d**2) @ W)], []
    for block in np.array_split(np.arange(n), min(max(n // max(p, 8), 1), 200)):
        T = cp.Variable((len(block), len(block)), symmetric=True)
        B = L[block[0] : block[-1] + 1] @ np.diag(1 / d)
        traces.append(cp.trace(T))
        cones.append(cp.bmat([[T, B], [B.T, W]]) >> 0)
    return cp.sum(cp.hstack(traces)) / 2, cones


def decompose(
    problem: Decomposition, X: Any, formula: Formula, oracle: Oracle
) -> DecompositionSolution:
    """Scale the data and the weights, solve ``formula``, and return the certified answer."""
    rotates = problem.penalty.rotates
    require_small(problem.name, shape_of(X), rotates=rotates)
    rows = problem.read(X)
    if rows.observed is not None:
        rotates = False
        require_small(problem.name, rows.shape, rotates=False)
    frame = Frame(rows.array, rotate=rotates)
    eta = min(problem.penalty.eta / rows.unit, 2 * rows.sizes.frobenius)
    penalty = problem.penalty._replace(eta=eta)
    moderate = _moderate(penalty, frame)
    sdp = formula(frame.data, rows.observed, moderate)
    sdp = cp.Problem(sdp.objective / (1 + moderate.a), sdp.constraints)
    dual_unit = (1 + moderate.a) * min(_lesser(penalty) / _lesser(moderate), 1)

    def readings() -> Iterator[DecompositionSolution]:
        found = {
            name: frame.lift(value(variable)) * frame.scale
            for name, variable in sdp.var_dict.items()
            if name in ("low_rank", "corruption", "noise")
        }
        Y, Z = frame.lift(multiplier(sdp.constraints[0])) * dual_unit, None
        if penalty.a:
            Y, Z = _pair(Y, frame.lift(multiplier(sdp.constraints[1])) * dual_unit, penalty)
        noise = found.get("noise", np.zeros(rows.shape))
        noise *= min(1, eta / (frobenius(noise) or 1.0))
        for U, s, V in _low_ranks(rows, penalty, found["low_rank"], found["corruption"], noise):
            C = rows.array - (U * s) @ V - noise
            yield DecompositionSolution(
                problem=problem,
                left=U,
                singular_values=s * rows.unit,
                components=V,
                corruption=C * rows.unit,
                dual=Y if rows.observed is None else Y * rows.observed,
                spectral_dual=Z,
            )

    return oracle.finish(rows, oracle.solve(rows, sdp, readings))


def _moderate(penalty: Penalty, frame: Frame) -> Penalty:
    """Weights that a solver can work with and that have the same answer, in the frame's units.

    C = 0 for every b > 1 + a. L = 0 for every b < 1/√(np), where the dual is proportional to b,
    and for every a > b. Of a row's price and an entry's, one that is far the greater is never paid.
    """
    if penalty.capped:
        b, cap = (min(price, 2.0) for price in (penalty.b, penalty.cap))
        b, cap = min(b, 2 * cap * math.sqrt(frame.data.shape[1])), min(cap, 2 * b)
        lift = max(0.25 / math.sqrt(frame.data.size) / min(b, cap), 1.0)
        return penalty._replace(b=lift * b, cap=lift * cap)
    b = max(min(penalty.b, 2 * (1 + penalty.a)), 0.5 / math.sqrt(frame.data.size))
    return penalty._replace(b=b, a=min(penalty.a, 2 * b), eta=penalty.eta / (frame.scale or 1.0))


def _lesser(penalty: Penalty) -> float:
    return min(penalty.b, penalty.cap)


def _pair(Y: Array, Z: Array, penalty: Penalty) -> tuple[Array, Array]:
    """Make the duals feasible by moving Y: for large weights, its errors would swamp ‖Z‖₂ ≤ 1."""
    margin = 16 * UNIT_ROUNDOFF
    U, s, V = svd(Z)
    Z = (U * np.minimum(s, max(1 - margin * frobenius(Y), 0))) @ V
    Y = Z + clip_rows(Y - Z, penalty.a * (1 - margin))
    shrink = max(row_norms(Y).max() / penalty.b * (1 + margin), 1)
    return Y / shrink, Z / shrink


def _low_ranks(
    rows: Rows, penalty: Penalty, L: Array, C: Array, noise: Array
) -> Iterator[tuple[Array, Array, Array]]:
    """SVDs of L without the solver's dust: first in its spectrum, then in the corruption."""
    size = rows.sizes.frobenius
    U, s, V = svd(L)
    for dust in (1e-5, 1e-7, 1e-9):
        rank = int((s > dust * size).sum())
        yield U[:, :rank], s[:rank], V[:rank]
    small = penalty.cell_norms(C) <= 1e-7 * size
    C = np.where(small if penalty.entrywise else small[:, None], 0.0, C)
    fitted = rows.array - noise - C
    yield svd(fitted if rows.observed is None else np.where(rows.observed, fitted, L))
    yield U, s, V
