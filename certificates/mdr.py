"""The relaxation behind maximum mean absolute deviation rounding (McCoy and Tropp 2011).

    α² = max ⟨XXᵀ, Z⟩   over   Z ⪰ 0 with unit diagonal

Any R with rows at most 1 long gives α ≥ ‖XᵀR‖_F, and any y > 0 gives
α² ≤ (Σ yᵢ) λ_max(Xᵀ diag(y)⁻¹ X). Also ‖Xv‖₁ ≤ α for every unit vector v.
"""

import math
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from .arithmetic import krylov
from .arithmetic.linalg import signs, symmetrize
from .arithmetic.rounding import PLAIN, UNIT_ROUNDOFF, Arithmetic, largest, row_norms
from .data.sums import Peak, Product, Sums
from .data.validation import Array, count, real
from .rows import Rows
from .solution import (
    FEASIBILITY,
    Assessment,
    Check,
    Malformed,
    Problem,
    Solution,
    gap_scale,
    require_shape,
)

# Theorem 2.2: 94 rounding trials keep this share of α with probability 0.999.
GUARANTEED_RATIO = 0.75
TRIALS = 94


def rounding_trials(delta: float, epsilon: float) -> int:
    """How many trials reach (1 − ε)√(2/π) α, except with probability δ (Theorem 2.2)."""
    delta, epsilon = real("delta", delta, 1e-300, 1), real("epsilon", epsilon, 1e-3, 1)
    return max(1, math.ceil(math.pi / 2 * math.log(1 / delta) / (epsilon * (2 - epsilon))))


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class MDRSolution(Solution):
    """Z = ``factor @ factor.T`` (n × k, unit rows), the dual y (n), and the rounded directions.

    Row j of ``components`` is rounded from the relaxation for X without the earlier directions.
    ``projections[j]`` is a p × k matrix V that proves that relaxation's value: rᵢ ∝ Vᵀxᵢ and
    yᵢ = ‖Vᵀxᵢ‖. It also stands in for ``factor`` and ``dual``, which are None for streamed data.
    The bounds are those of the first relaxation; ``gap`` is the worst of all.
    """

    components: Array
    factor: Array | None = None
    dual: Array | None = None
    projections: Array | None = None
    ratios: Array | None = None

    @property
    def ratio(self) -> float:
        """‖Xv‖₁/``upper`` for the first component v: no direction beats v by more than this."""
        return math.nan if self.ratios is None else float(self.ratios[0])


class _Stage(NamedTuple):
    value: float
    lower: float
    upper: float
    spread: float  # ‖Xv‖₁


@dataclass(frozen=True)
class MDR(Problem[MDRSolution]):
    """Maximise √⟨XXᵀ, Z⟩; then again for each further component, without the earlier ones."""

    n_components: int = 1

    name = "mdr"
    solution_type = MDRSolution

    def __post_init__(self) -> None:
        self._set(n_components=count("n_components", self.n_components))

    @property
    def streams(self) -> bool:
        return True

    def proven(self, gap: str, checks: tuple[Check, ...], tol: float) -> str:
        loss = next(check.value for check in checks if check.name == "rounding ratio")
        return (
            f"Certified optimal relaxation, to {gap}; each direction is only within its rounding "
            f"ratio, at least {math.floor(1000 * (1 - loss - tol)) / 1000:g}, of the best spread"
        )

    def assess(
        self, rows: Rows, solution: MDRSolution, arithmetic: Arithmetic, tol: float
    ) -> Assessment[MDRSolution]:
        m = min(self.n_components, rows.shape[1])
        _require_shapes(solution, *rows.shape, m)
        W, R, y = solution.components, solution.factor, solution.dual
        infeasibility = np.abs(W @ W.T - np.eye(m)).max()
        if R is not None:
            infeasibility = largest(infeasibility, np.abs(row_norms(R) - 1).max())
            R = _unit_rows(R)
        negative = 0.0
        if y is not None:
            y = y / gap_scale(np.abs(y).max(), 0)
            negative = largest(-y.min(), 0)
            y = np.maximum(y, 0) / gap_scale(np.maximum(y, 0).sum(), 0)

        Vs = [None] * m if solution.projections is None else list(solution.projections)
        W = _unit_rows(W) * signs(W)[:, None]
        stages = [_stage(rows, W[:0], W[0], Vs[0], R, y, arithmetic)]
        stages += [_stage(rows, W[:j], W[j], Vs[j], None, None, arithmetic) for j in range(1, m)]

        size = rows.sizes.frobenius
        scales = np.array([gap_scale(stage.upper, size) for stage in stages])
        gaps = np.array([abs(stage.upper - max(stage.lower, 0)) for stage in stages]) / scales
        uppers, spreads = np.array([(stage.upper, stage.spread) for stage in stages]).T
        ratios = np.divide(spreads, uppers, out=np.ones(m), where=uppers != 0)
        # Each α is known only to within the gap, which matters once the data is used up.
        losses = 1 - ratios - tol * scales / uppers
        stated = ratios if solution.ratios is None else solution.ratios
        checks = (
            Check("feasibility", float(infeasibility), FEASIBILITY),
            Check("dual sign", negative, tol),
            Check("rounding ratio", largest(*losses, 0), 1 - GUARANTEED_RATIO, "1 - |Xv|_1/upper"),
            Check("stated ratio", largest(*((stated - ratios) * uppers / scales), 0), tol),
        )
        repaired = replace(solution, components=W, factor=R, dual=y, ratios=ratios)
        value, lower, upper, _ = stages[0]
        return Assessment(value, lower, upper, size, checks, repaired, float(gaps.max()))


def _require_shapes(solution: MDRSolution, n: int, p: int, m: int) -> None:
    require_shape("components", solution.components, (m, p))
    for name, shape, most in (("factor", (n,), n), ("projections", (m, p), p)):
        if (array := getattr(solution, name)) is not None:
            columns = min(max(np.shape(array)[-1:] or (1,)), most)
            require_shape(name, array, (*shape, max(columns, 1)))
    for name, shape in (("dual", (n,)), ("ratios", (m,))):
        if (array := getattr(solution, name)) is not None:
            require_shape(name, array, shape)
    explicit = m == 1 and solution.factor is not None and solution.dual is not None
    if solution.projections is None and not explicit:
        raise Malformed("projections are needed, unless factor and dual prove a single component")


def _unit_rows(A: Array) -> Array:
    """Normalise each row; one with no direction becomes the first axis."""
    norms = row_norms(A)
    lost = ~((norms > 2.0**-400) & (norms < math.inf))
    unit: Array = A / np.where(lost, math.inf, norms)[:, None]
    unit[lost, 0] = 1.0
    return unit


def positive_dual(y: Array, norms: Array, row_sum: float, n: int) -> Array:
    """Raise the small entries of a y that adds up to about α, for rows of these norms.

    The best y is nowhere below ‖xᵢ‖²/α, and α ≤ ``row_sum``. The last term is for rows that
    deflation has left as rounding dust.
    """
    least = norms**2 / gap_scale(row_sum, 0)
    return np.maximum(y, least) + (2 * UNIT_ROUNDOFF * row_sum / n + 2.0**-200)


def _stage(
    rows: Rows,
    earlier: Array,
    v: Array,
    V: Array | None,
    factor: Array | None,
    shares: Array | None,
    arithmetic: Arithmetic,
) -> _Stage:
    """Bound α for the data without the ``earlier`` directions."""
    (n, p), wide, row_sum = rows.shape, rows.wide, rows.sizes.row_sum
    if V is not None:
        V = V / gap_scale(np.abs(V).max(), 0)
        V /= gap_scale(float(np.linalg.norm(V)), 0)

    def deflate(X: Array) -> Array:
        return X - (X @ earlier.T) @ earlier if len(earlier) else X

    def sums(X: Array, span: slice) -> Sums:
        X = deflate(X)
        T = X[:, :0] if V is None else X @ V
        R = _unit_rows(T) if factor is None else factor[span]
        y = row_norms(T) if shares is None else shares[span] * row_sum
        norms = row_norms(X)
        s = 1 / np.sqrt(positive_dual(y, norms, row_sum, n))
        Z = X if wide else X * s[:, None]
        gram = [s] if wide else Product(Z, Z)
        measures = float(norms.sum()), float(np.abs(X @ v).sum()), float((1 / s**2).sum())
        return X.T @ R, Peak(row_norms(R).max()), gram, *measures

    XtR, longest, gram, size, spread, weight = rows.fold(sums)
    if wide:
        s, X = np.concatenate(gram), deflate(rows.array)
        gram = (X @ X.T if len(earlier) else rows.outer_gram) * s * s[:, None]
    gram = symmetrize(gram)

    value = math.sqrt(float(row_norms(XtR) @ row_norms(XtR)))
    k = XtR.shape[1]
    length = arithmetic.above(longest, k)
    error = arithmetic.above(arithmetic.error(n) * size * length, n + p)
    lower = arithmetic.below((arithmetic.below(value, p + k) - error) / length)
    # The weights are yᵢ = 1/sᵢ² exactly, so the Gram matrix is that of the rows sᵢxᵢ.
    gram_error = arithmetic.error(max(n, p) + 2) * arithmetic.above(np.trace(gram), n + p)
    estimate = None if wide else confirmed_top(gram, XtR.T)
    top = arithmetic.above(arithmetic.top_eigenvalue(gram, estimate) + gram_error)
    upper = arithmetic.above(math.sqrt(largest(arithmetic.above(weight, n) * top, 0)))
    upper = min(upper, arithmetic.above(size, n + p))  # α ≤ Σ‖xᵢ‖ too
    if j := len(earlier):  # deflation is inexact, and a change E in the data moves α by ≤ ‖E‖₂,₁
        moved = arithmetic.above(arithmetic.error(p + j) * (j + 1) * row_sum, n + p)
        lower, upper = arithmetic.below(lower - moved), arithmetic.above(upper + moved)
    return _Stage(value, lower, upper, spread)


def confirmed_top(gram: Array, start: Array) -> float | None:
    """The top eigenvalue of a large matrix, if ``start`` leads to it, as an optimal XᵀR does."""
    if not (krylov.is_worthwhile(gram, start) and math.isfinite(size := PLAIN.norm(gram))):
        return None
    margin = PLAIN.error(len(gram)) * size
    t = float(krylov.ritz_pairs(gram, start, 1)[0].max(initial=0)) + margin
    return t + margin if krylov.is_below(gram, t, np.zeros((len(gram), 1))) else None
